"""A ledger as format 1 wrote it must stay readable. Never make the file anew: users have such files.

An agent judged PICTURES into it, of which it saw 98 seconds. It has maintenance of `a` from 55 to 80, notes
on the first outage, and a receiver `pager` that has yet to hear of the outage that lasts.
"""

import shutil
from pathlib import Path

import pytest

from ledger.reader import LedgerReader
from ledger.records import Notes
from tests.rig import START, item

FIXTURE = Path(__file__).with_name("format-1.db")
ITEMS = (
    item("a", labels={"site": "Zürich"}, objective="99.9%", mk={"m": 18, "k": 20}),
    item("b"),
    item("radio-{id}"),
)
SETTINGS = {"systems": [{"name": "both", "parallel": ["a", "b"]}], "alerts": {"mk": False}}
PICTURES = {
    "a": "." * 10 + "X" * 15 + "." * 35 + "X" * 12 + "." * 28,
    "b": "." * 13 + "X" * 16 + "." * 16 + "XXX..wwww.",
    "radio-7": "." * 30 + "!" * 10 + "." * 40 + "X",
}


@pytest.fixture
def ledger(tmp_path):
    return shutil.copy(FIXTURE, tmp_path / "holdoff.db")


def spans(history):
    return [
        (
            each.id,
            each.item,
            each.start - START,
            each.end and each.end - START,
            each.down_seconds,
            each.causes,
        )
        for each in history.outages()[::-1]
    ]


def test_it_opens_whole(ledger):
    with LedgerReader(ledger) as history:
        assert [about.name for about in history.items] == ["a", "b", "both", "radio-7"]
        a, _, both, radio = history.items
        assert (a.labels, a.objective, a.mk[:2]) == ({"site": "Zürich"}, 0.999, (18, 20))
        assert (both.members, radio.template, radio.captured) == (("a", "b"), "radio-{id}", {"id": "7"})
        assert spans(history) == [
            (1, "a", 10, 25, 15, ("flr",)),
            (2, "b", 13, 29, 16, ("flr",)),
            (3, "both", 13, 25, 12, ("a", "b")),
            (4, "a", 60, 72, 12, ("flr",)),
            (5, "radio-7", 80, None, 18, ("flr",)),
        ]
        assert history.outage(1).notes == Notes(cause="fibre cut", users=120, note="Bagger in Zürich")
        assert [(w.start - START, w.end - START, w.comment) for w in history.maintenance()] == [
            (55, 80, "new optics")
        ]
        assert (history.outage(4).failed_at, history.outage(4).planned_seconds) == (None, 12)
        evidence = history.evidence(1)["start"]
        assert evidence.verdicts[START + 9 - evidence.start :][:17] == "." + "X" * 15 + "."
        assert evidence.values["flr"][START + 9 - evidence.start :][:2] == [0, 1]
        counters, figures = history.counters(), history.rolling()
        assert (counters.up + counters.down + counters.unmonitored).tolist() == [98] * 4
        assert (counters.down.tolist(), figures.down.tolist()) == ([27, 16, 12, 18], [15, 16, 12, 18])
        assert (counters.unmonitored.tolist(), counters.mk_violations[0]) == ([0, 0, 0, 9], 2)
        assert (history.blips() - [0, START, 0]).tolist() == [[1, 45, 3]]
        assert history.degraded(START, START + 3600).tolist() == [0, 4, 0, 0]


def test_an_agent_continues_it(ledger, rig):
    agent = rig(*ITEMS, **SETTINGS)
    (alert,) = agent.alerting.outbox.firing()
    assert [event.alert for event in agent.alerting.outbox.waiting("pager", 10)] == [alert]
    agent.crash()
    agent.now = 200
    agent.start()
    agent.play({"a": "." * 20 + "X" * 10 + "." * 15, "b": ".", "radio-7": "X" * 5 + "."})
    agent.stop()
    assert agent.told() == [
        ("HoldoffItemDown", "radio-7", 80, 205),
        ("HoldoffItemDown", "a", 220, None),
        ("HoldoffItemDown", "a", 220, 230),
    ]
    with LedgerReader(ledger) as history:
        assert spans(history)[4:] == [(5, "radio-7", 80, 205, 23, ("flr",)), (6, "a", 220, 230, 10, ("flr",))]
        assert history.counters().unmonitored.tolist() == [102, 102, 102, 111]
