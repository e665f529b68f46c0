"""The worked examples in docs/rule.md and docs/silence.md are what the engine gives."""

import re
from pathlib import Path

import pytest

from tests.rig import item as link

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "rule.md").read_text()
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


@pytest.mark.parametrize("interval", [1, 10, 60])
def test_the_table_of_a_sender_that_falls_silent(rig, interval):
    [row] = re.findall(rf"(?m)^\| `{interval}s` \|(.*)", (DOCS / "silence.md").read_text())
    good_until, down_from, alert_at = (60 * int(m) + int(s) for m, s in re.findall(r"12:(\d\d):(\d\d)", row))
    unmonitored = int(re.search(r"(\d+) s", row)[1])
    r = rig(link("link", interval=f"{interval}s"))
    r.play({"link": "." + "-" * (alert_at - 2)})
    assert r.told() == []
    r.wait(1)
    assert r.told() == [("HoldoffItemDown", "link", down_from, None)]
    assert r.verdicts["link"] == "." * good_until + "?" * unmonitored + "X" * 10
