"""The worked examples in docs/rule.md are what the engine gives."""

import re
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "rule.md").read_text()
CONFIG = "items: [{name: link, parameters: {flr: {bad_above: 0.5, hold: 1s}}}]"


def test_the_table_of_traces(cli, tmp_path):
    table = re.findall(r"(?m)^\| `([.X?]+)` \| (\d+) \| (\d+) \| (\d+) \| (\d+) \|", PAGE)
    assert table
    (tmp_path / "holdoff.yaml").write_text(CONFIG)
    for trace, *figures in table:
        rows = [
            f"{1767225600 + second},{int(mark == 'X')}" for second, mark in enumerate(trace) if mark != "?"
        ]
        (tmp_path / "link.csv").write_text("\n".join(["time,flr", *rows]))
        [item] = cli("replay", tmp_path / "link.csv", "--config", tmp_path / "holdoff.yaml", "--json").json[
            "items"
        ]
        assert [str(item[key]) for key in ("up_seconds", "down_seconds", "failures", "blips")] == figures, (
            trace
        )
