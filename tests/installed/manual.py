"""The commands that the docs tell an operator to type."""

import re

from tests.installed.debian import CHECKOUT


def commands(page, heading):
    """The shell blocks between this heading and the next."""
    text = (CHECKOUT / "docs" / page).read_text()
    section = re.search(rf"(?ms)^#+ {re.escape(heading)}\n(.*?)(?=^##+ |\Z)", text)
    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```", section[1]) if section else []
    assert blocks, f"docs/{page} has no commands under {heading!r}"
    return "".join(blocks)
