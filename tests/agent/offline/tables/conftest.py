from contextlib import ExitStack

import pytest

from agent.offline.tables import Conventions, open_table


@pytest.fixture
def table_of(tmp_path):
    """Opens text or bytes as a table whose header is known by time, item or flr."""
    with ExitStack() as stack:

        def open_content(content, **conventions):
            path = tmp_path / "t"
            path.unlink(missing_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            return stack.enter_context(open_table(path, ["time", "item", "flr"], Conventions(**conventions)))

        yield open_content
