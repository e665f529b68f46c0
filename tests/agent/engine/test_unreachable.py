"""Which seconds are unreachable. A sample stands for two seconds, so silence begins one after its picture."""

import pytest

from ledger.formats import iso
from ledger.reader import LedgerReader
from tests.rig import START, item

HELD = {"flr": {"bad_above": 0.5, "hold": "forever"}}


def stretches(r):
    r.commit()
    with LedgerReader(r.ledger) as history:
        return [
            (each.item, each.start - START, each.end - START, each.outage) for each in history.unreachable()
        ]


def marks(*runs):
    return "".join(mark * count for mark, count in zip(runs[::2], runs[1::2], strict=True))


CASES = {
    "until it is heard": ({}, marks(".", 5, "X", 20), marks(".", 5, "-", 30), [(6, 35, 1)]),
    "a blip": ({}, marks(".", 5, "X", 9), marks(".", 5, "-", 30), []),
    "from the outage's start": ({}, marks(".", 8, "X", 20), marks(".", 5, "-", 23), [(8, 28, 1)]),
    "heard before the outage is known": ({}, marks(".", 5, "X", 10), marks(".", 5, "-", 6), [(6, 11, 1)]),
    "heard as the outage is known": ({}, marks(".", 5, "X", 10), marks(".", 5, "-", 9), [(6, 14, 1)]),
    "at most grace past the end": (
        {"grace": "15s"},
        marks(".", 5, "X", 20),
        marks(".", 5, "-", 42),
        [(6, 40, 1)],
    ),
    "a grace under up_after": ({"grace": "3s"}, marks(".", 5, "X", 20), marks(".", 5, "-", 30), [(6, 28, 1)]),
    "two outages": (
        {},
        marks(".", 5, "X", 12, ".", 12, "X", 12),
        marks(".", 5, "-", 40),
        [(6, 29, 1), (29, 45, 2)],
    ),
    "a held value": ({"parameters": HELD}, marks(".", 5, "X", 20), marks(".", 1, "-", 60), [(5, 35, 1)]),
    "a held value that is sent again": (
        {"parameters": HELD},
        marks(".", 5, "X", 20),
        marks(".", 1, "-", 8),
        [(5, 9, 1)],
    ),
}


@pytest.mark.parametrize(("keys", "parent", "child", "expected"), CASES.values(), ids=CASES)
def test_pictures(rig, keys, parent, child, expected):
    r = rig(item("p"), item("c", depends_on="p", **keys))
    r.play({"p": parent.ljust(80, "."), "c": child + "."})
    assert stretches(r) == [("c", *each) for each in expected]
    assert r.document("c")["unreachable_seconds"] == sum(end - start for start, end, _ in expected)


def test_a_grandchild_names_the_outage_at_the_top(rig):
    r = rig(item("g"), item("p", depends_on="g"), item("c", depends_on="p"))
    r.play(
        {
            "g": marks(".", 5, "X", 20, ".", 40),
            "p": marks(".", 5, "-", 25, ".", 1),
            "c": marks(".", 5, "-", 30, ".", 1),
        }
    )
    assert stretches(r) == [("p", 6, 30, 1), ("c", 6, 35, 1)]


@pytest.mark.parametrize(("window", "unplanned"), [((0, 25), 0), ((0, 20), 15), ((15, 22), 22)])
def test_behind_planned_down_time_it_is_planned(rig, window, unplanned):
    maintenance = [{"items": "p", "start": iso(START + window[0]), "end": iso(START + window[1])}]
    r = rig(item("p"), item("c", depends_on="p"), maintenance=maintenance)
    r.play({"p": marks(".", 5, "X", 20, ".", 40), "c": marks(".", 5, "-", 30, ".", 1)})
    assert r.document("c")["unreachable_seconds"] == unplanned


@pytest.mark.parametrize(
    ("form", "counts", "seconds"),
    [("series", "counts", 19), ("series", "apart", 19), ("parallel", "counts", 0)],
)
def test_a_system_is_unreachable_when_its_members_silence_decides_it(rig, form, counts, seconds):
    members = item("a", depends_on="p", unreachable=counts), item("b")
    r = rig(item("p"), *members, systems=[{"name": "s", form: ["a", "b"]}])
    r.play({"p": marks(".", 5, "X", 20, ".", 20), "a": marks(".", 5, "-", 20, ".", 1), "b": "."})
    assert r.document("s")["unreachable_seconds"] == seconds
    assert r.config.specs[-1].counts_unreachable == (counts == "counts")


def test_excused_time_does_not_count_towards_forgetting(rig):
    r = rig(item("p"), item("r-{id}", depends_on="p", forget_after="1m", grace="5s"))
    r.play({"p": marks(".", 5, "X", 100, ".", 40), "r-1": ".....-"})
    assert ("r-1", "down", 120) in r.transitions and "r-1" in r.live.intake.feeds
    r.play({"p": "." * 45})
    assert "r-1" not in r.live.intake.feeds


@pytest.mark.parametrize("restart", [False, True])
def test_a_dead_item_stays_when_its_pattern_is_respelt(rig, restart):
    r = rig(item("r-{id}"))
    r.play({"r-1": ".." + "-" * 20})
    if restart:
        r.stop()
        r.configure([item("r-{n}")], {})
        r.start()
    else:
        r.reload(item("r-{n}"))
    r.wait(30)
    assert (r.told(), r.document("r-1")["state"]) == ([("HoldoffItemDown", "r-1", 3, None)], "down")
    assert r.verdicts["r-1"].endswith("X" * 20)
