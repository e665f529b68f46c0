"""With incidents on. An alert reads here as (item, start, the second in which it left)."""

import random
from collections import Counter

import pytest

from agent.engine.incidents import Grouping
from agent.engine.surroundings import Surroundings
from ledger.formats import iso
from ledger.reader import LedgerReader
from tests.rig import START, item

PAIR = {"systems": [{"name": "s", "parallel": ["a", "b"]}]}
AB, MUTED = [item("a"), item("b")], [item("a", alert=False), item("b", alert=False)]


def bad(start, end, mark="X"):
    return "." * start + mark * (end - start) + "."


def play(r, pictures, seconds=130):
    left = []
    for at in range(seconds):
        r.play({name: picture[min(at, len(picture) - 1)] for name, picture in pictures.items()})
        began = [alert for alert in r.alerts if alert.ends_at is None][len(left) :]
        left += [
            (alert.labels["item"], alert.starts_at - START, r.snapshot.second - START) for alert in began
        ]
    return left


SCENARIOS = {
    "alone, no later than without incidents": (AB, {}, {"a": bad(5, 30), "b": "."}, [("a", 5, 14)]),
    "begun together": (AB, {}, {"a": bad(5, 30), "b": bad(8, 30)}, [("a", 5, 17)]),
    "begun apart": (AB, {}, {"a": bad(5, 30), "b": bad(11, 30)}, [("a", 5, 14), ("b", 11, 20)]),
    "a blip beside it": (AB, {}, {"a": bad(5, 30), "b": bad(8, 16)}, [("a", 5, 16)]),
    "the shortest outage is not lost by the wait": (
        AB,
        {},
        {"a": bad(5, 15), "b": bad(10, 19)},
        [("a", 5, 19)],
    ),
    "kept apart by a label": (
        [item("a", labels={"team": "x"}), item("b", labels={"team": "y"})],
        {"alerts": {"incidents": {"separate_by": "team"}}},
        {"a": bad(5, 30), "b": bad(5, 30)},
        [("a", 5, 14), ("b", 5, 14)],
    ),
    "a reading goes before silence": (AB, {}, {"a": bad(4, 30, "-"), "b": bad(7, 30)}, [("b", 7, 16)]),
    "the nearest goes first": (
        [item("a", depends_on="b"), item("b")],
        {},
        {"a": bad(5, 30), "b": bad(9, 30)},
        [("b", 9, 18)],
    ),
    "a muted root": ([MUTED[0], AB[1]], {}, {"a": bad(5, 30), "b": bad(6, 30)}, [("b", 6, 15)]),
    "still bad when the root is back": (
        AB,
        {},
        {"a": bad(5, 30), "b": bad(6, 80)},
        [("a", 5, 15), ("b", 39, 39)],
    ),
    "still silent when the root is back": (
        [item("a"), item("b", grace="20s")],
        {},
        {"a": bad(5, 30), "b": bad(5, 100, "-")},
        [("a", 5, 15), ("b", 59, 59)],
    ),
    "maintenance is nobody's root": (
        AB,
        {"maintenance": [{"items": "a", "start": iso(START), "end": iso(START + 60)}]},
        {"a": bad(5, 30), "b": bad(6, 30)},
        [("b", 6, 15)],
    ),
    "both legs at once": (AB, PAIR, {"a": bad(5, 30), "b": bad(7, 30)}, [("s", 7, 16)]),
    "leg by leg": (AB, PAIR, {"a": bad(5, 60), "b": bad(30, 60)}, [("a", 5, 14), ("s", 30, 39)]),
    "muted legs at once": (MUTED, PAIR, {"a": bad(5, 30), "b": bad(7, 30)}, [("s", 7, 16)]),
    "muted legs, one by one": (
        MUTED,
        PAIR,
        {"a": bad(5, 60), "b": bad(30, 60)},
        [("s", 5, 14), ("s", 30, 39)],
    ),
    "a weak link that is then cut": (
        [item("a"), item("b", depends_on="a")],
        {},
        {"a": bad(5, 80), "b": bad(40, 80, "-")},
        [("a", 5, 14), ("a", 40, 50)],
    ),
    "a slow item behind a cut is no news": (
        [item("a"), item("b", depends_on="a", interval="30s")],
        {},
        {"a": bad(5, 100), "b": bad(1, 100, "-")},
        [("a", 5, 14)],
    ),
}


@pytest.mark.parametrize(("items", "settings", "pictures", "expected"), SCENARIOS.values(), ids=SCENARIOS)
def test_scenario(rig, items, settings, pictures, expected):
    r = rig(*items, **{"alerts": {"incidents": True}, **settings})
    assert play(r, pictures) == expected
    assert not r.alerting.outbox.firing()


def test_muted_members_leave_it_to_their_system_to_say_that_redundancy_is_lost(rig):
    r = rig(*MUTED, **PAIR, alerts={"incidents": True})
    play(r, {"a": bad(5, 30), "b": "."}, 50)
    assert r.told() == [("HoldoffRedundancyLost", "s", 5, None), ("HoldoffRedundancyLost", "s", 5, 30)]


def test_the_alert_names_the_root_the_rest_and_who_is_cut_off(rig):
    items = item("a"), item("lossy", depends_on="a"), item("site", depends_on="a"), item("other")
    r = rig(*items, alerts={"incidents": True})
    play(r, {"a": bad(5, 30), "lossy": bad(5, 30), "site": bad(5, 30, "-"), "other": bad(6, 30)}, 20)
    (alert,) = r.alerts
    assert alert.annotations["summary"] == "a is down (flr), with 2 more; 1 item cut off"
    assert alert.annotations["description"] == (
        "a is down since 2026-01-01T00:00:05Z: flr is 1 (bad above 0.5). Also down: lossy."
        " Down at the same time, with no known relation: other. Cut off: site."
    )
    with LedgerReader(r.ledger) as history:
        (incident,) = history.incidents()
    assert (incident.root.item, [each.item for each in incident.cut_off]) == ("a", ["site"])
    assert [each.item for each in incident.outages if each.id in incident.joined_by_time] == ["other"]


def test_with_incidents_off_each_alerts_and_names_the_incident(rig):
    r = rig(*AB, **PAIR)
    assert len(play(r, {"a": bad(5, 30), "b": bad(7, 30)}, 20)) == 3
    assert {alert.annotations["incident"] for alert in r.alerts} == {"1"}


def test_an_item_named_like_its_device_has_an_alert_of_its_own(rig):
    r = rig(item("d", labels={"device": "d"}), *(item(name, snmp={"device": "d"}) for name in "pq"))
    play(r, {"d": bad(5, 30), "p": bad(5, 90, "-"), "q": bad(5, 90, "-")}, 50)
    assert len({alert.identity for alert in r.alerts}) == 2
    assert [alert.annotations["scope"] for alert in r.alerting.outbox.firing()] == ["device"]


def test_a_failure_that_cuts_off_10_000_items_is_one_alert(rig):
    r = rig(item("core"), item("r-{id}", depends_on="core"), alerts={"incidents": True})
    names = [f"r-{id}" for id in range(10_000)]
    r.play(dict.fromkeys(["core", *names], "."))
    r.play({"core": "X" * 15})
    assert [alert.annotations["cut_off"] for alert in r.alerts] == ["10000"]


def test_few_of_a_weeks_independent_outages_are_joined_and_a_burst_is_one_incident(rig):
    rng, week, r = random.Random(1), 7 * 86400, rig(item("r-{id}"))
    names = [f"r-{id}" for id in range(10_000)]
    r.play(dict.fromkeys(names, "...."))
    engine, grouping = r.live.engine, Grouping([])
    grouping.lay_out(Surroundings(engine.specs, engine.layout.rows, engine.judge))
    starts = {name: START + rng.randrange(week) for name in names[20:]}
    starts |= {name: START + week // 2 + rng.randrange(4) for name in names[:20]}
    edges = [
        (at + lasts, not lasts, name) for name, at in starts.items() for lasts in (0, rng.randint(10, 600))
    ]
    outages = {}
    for id, (at, begins, name) in enumerate(sorted(edges)):
        if begins:
            outages[name] = grouping.begin(name, id, at, ("flr",))
        else:
            grouping.end(name)
    sizes = Counter(outage.incident for outage in outages.values())
    assert {sizes[outages[name].incident] for name in names[:20]} == {20}
    assert 0 < sum(sizes[outages[name].incident] > 1 for name in names[20:]) < 0.02 * len(names)


@pytest.mark.parametrize("how", ["crash", "stop"])
@pytest.mark.parametrize("then", [".", "X"])
def test_an_alert_that_waits_for_other_items_outlasts_a_restart(rig, how, then):
    r = rig(*AB, alerts={"incidents": True})
    r.play({"a": bad(5, 18)[:-1], "b": bad(9, 18)[:-1]})
    assert (r.transitions, r.alerts) == ([("a", "down", 5)], [])
    getattr(r, how)()
    r.now += 60
    r.start()
    r.play({"a": then * 5 + "." * 20, "b": "."})
    r.crash()
    r.start()
    r.play({"a": "." * 5, "b": "."})
    assert [each[1:] for each in r.told()] == [("a", 5, None), ("a", 5, 78 + 5 * (then == "X"))]
