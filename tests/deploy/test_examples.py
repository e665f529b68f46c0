"""Every whole configuration in deploy/, the README and the docs passes `holdoff check`."""

import re
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WHOLE = re.compile(r"(?m)^items:")
FENCED = re.compile(r"(?ms)^ *```ya?ml\n(.*?)^ *```")
FILE_KEY = re.compile(r"""(\b\w+_file: *)["']?[^\s,}"']+["']?""")


def configurations():
    for path in sorted((ROOT / "deploy").rglob("*.y*ml")):
        if WHOLE.search(text := path.read_text()):
            yield pytest.param(text, id=str(path.relative_to(ROOT)))
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        page = path.read_text()
        for block in FENCED.finditer(page):
            if WHOLE.search(text := textwrap.dedent(block[1])):
                line = page.count("\n", 0, block.start()) + 1
                yield pytest.param(text, id=f"{path.relative_to(ROOT)}:{line}")


@pytest.mark.parametrize("text", list(configurations()))
def test_it_passes_the_check(text, cli, tmp_path, monkeypatch):
    for name in re.findall(r"\$\{(\w+)\}", text):
        monkeypatch.setenv(name, "https://192.0.2.1/hook" if "URL" in name else "long-enough-secret")
    (tmp_path / "secret").write_text("long-enough-secret\n")
    (tmp_path / "holdoff.yaml").write_text(FILE_KEY.sub(r"\1secret", text))
    result = cli("check", tmp_path / "holdoff.yaml")
    assert result.status == 0, result.err


def test_no_example_is_passed_over():
    examples = {str(path.relative_to(ROOT)) for path in (ROOT / "deploy" / "examples").glob("*.y*ml")}
    assert examples
    assert examples <= {found.id for found in configurations()}
