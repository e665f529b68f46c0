"""Series that only a number tells apart, or that lie far down a file of many items."""

import random
import re
import shlex

import pytest

from tests.agent.offline.replay.pictures import START, by_name, only, rows, seconds, table

FAULTY, QUIET = "..XXX.....", "." * 10
SLOW = ("--interval", "60s")


def apart(result):
    return shlex.split(re.search(r"or (--item .*) to judge each", result.err)[1])


def lagging(picture, cells, lag):
    return [f"{START + lag + 60 * at},{cells}" for at in range(len(picture))]


@pytest.mark.parametrize("lag", [0, 3, 30])
@pytest.mark.parametrize("order", [list, sorted, lambda lines: sorted(lines, reverse=True)])
def test_series_that_a_number_tells_apart(replay, lag, order):
    lines = rows(FAULTY, "-60.5,100,0", "-80.5,100,1", step=60) + lagging(QUIET, "-60.5,200,0", lag)
    content = table("time,rx,vlan,flr", order(lines))
    items = by_name(replay(content, *SLOW, *apart(replay(content, *SLOW))))
    assert (seconds(items["100"]), seconds(items["200"])) == ((420, 180, 0), (600, 0, 0))
    assert "vlan" not in replay(content, *SLOW, "--merge").err


@pytest.mark.parametrize(
    ("column", "one", "other", "status"), [("host", "a", "b", 2), ("Ziel", "a", "b", 2), ("vlan", 1, 2, 0)]
)
def test_series_within_the_last_of_many_items(replay, column, one, other, status):
    plain = (rows(QUIET, f"link-{at},{one},0", step=60) for at in range(250))
    mixed = rows(FAULTY, f"last,{one},0", f"last,{one},1", step=60) + lagging(QUIET, f"last,{other},0", 3)
    content = table(f"time,item,{column},flr", *plain, mixed)
    result = replay(content, *SLOW)
    assert result.status == status
    assert seconds(by_name(replay(content, *SLOW, *apart(result)))[f"last/{one}"]) == (420, 180, 0)


def test_a_second_series_that_begins_blocks_later(replay):
    first = rows("." * 30_000, "100,0")
    content = table("time,vlan,flr", sorted(first + rows(" " * 25_000 + "." * 50, "200,0")))
    assert apart(replay(content)) == ["--item", "vlan"]


@pytest.mark.parametrize("a_second", [1, 2, 10])
@pytest.mark.parametrize("whole_seconds", [True, False])
def test_measurements_and_counts_are_no_series(replay, a_second, whole_seconds):
    chance = random.Random(a_second)
    lines = (
        f"{START + (at // a_second if whole_seconds else at / a_second)},"
        f"{at},{chance.randint(9, 10)},{chance.randint(-63, -60)},{at // 20 % 2},{at % 2 * (a_second == 1)},0"
        for at in range(200 * a_second)
    )
    result = replay(table("time,seq,packets,rx,mcs,channel,flr", lines))
    assert (seconds(only(result)), "several series" in result.err) == ((200, 0, 0), False)


@pytest.mark.parametrize("cells", [["12", "13", "12", "13", "12", "n/a"], ["reply", "reply", "Timed out"]])
def test_the_results_of_each_seconds_probes_are_no_series(replay, cells):
    content = table("time,result,flr", (f"{START + at},{cell},0" for at in range(30) for cell in cells))
    assert seconds(only(replay(content))) == (30, 0, 0)
