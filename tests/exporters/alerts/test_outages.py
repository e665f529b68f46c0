"""An alert reads here as (name, subject, start, end); once when it begins, and once when it ends."""

import pytest

from agent.engine.intake import NoDataReason
from ledger.formats import iso
from tests.rig import START, Rig, item

DOWN, FLAPPING = "HoldoffItemDown", "HoldoffItemFlapping"
OUTAGE, CYCLE = "..XXXXXXXXXXXX.", "X" * 10 + "." * 10
PORTS = [item(name, snmp={"device": "d"}, labels={"site": "north", "port": name}) for name in "pq"]


def once(subject, start, end, name=DOWN):
    return [(name, subject, start, None), (name, subject, start, end)]


def window(start, end, *items):
    return [{"items": items, "start": iso(START + start), "end": iso(START + end)}]


def outcome(rig):
    return rig.alerts[-1].annotations["outcome"]


SCENARIOS = {
    "an outage": ([item("a")], {}, {"a": OUTAGE}, once("a", 2, 14)),
    "blips": ([item("a")], {}, {"a": ".XXXXXXXXX" * 5 + "."}, []),
    "good seconds within an outage": (
        [item("a")],
        {},
        {"a": "." + "X" * 10 + "." * 9 + "X."},
        once("a", 1, 21),
    ),
    "alerts off": ([item("a", alert=False)], {}, {"a": OUTAGE}, []),
    "children behind a parent": (
        [item("a"), item("b", depends_on="a"), item("c", depends_on="b")],
        {},
        {"a": OUTAGE, "b": ".." + "-" * 40 + ".", "c": ".." + "-" * 50 + "."},
        once("a", 2, 14),
    ),
    "a child that stays silent": (
        [item("a"), item("b", depends_on="a", grace="20s")],
        {},
        {"a": OUTAGE, "b": ".." + "-" * 58 + "."},
        once("a", 2, 14) + once("b", 44, 60),
    ),
    "a child with a second way in": (
        [item("a", alert=False), item("b"), item("c", depends_on=["a", "b"])],
        {},
        {"a": OUTAGE, "b": ".", "c": ".." + "-" * 15 + "."},
        once("c", 3, 17),
    ),
    "a silent device": (
        PORTS,
        {},
        {"p": ".." + "-" * 15 + ".", "q": "..." + "-" * 16 + "."},
        once("d", 3, 19),
    ),
    "a device's only item": (PORTS[:1], {}, {"p": ".." + "-" * 15 + "."}, once("p", 3, 17)),
    "a bad port on a device that answers": (PORTS, {}, {"p": OUTAGE, "q": "."}, once("p", 2, 14)),
    "a port that is bad when its device is back": (
        PORTS,
        {},
        {"p": ".." + "-" * 15 + ".", "q": ".." + "-" * 15 + "X" * 20 + "."},
        once("d", 3, 26) + once("q", 17, 37),
    ),
    "a system": (
        [item("a", alert=False), item("b", alert=False)],
        {"systems": [{"name": "s", "parallel": ["a", "b"]}]},
        {"a": "." + "X" * 15 + ".", "b": "...." + "X" * 15 + "."},
        once("s", 4, 16),
    ),
    "inside maintenance": ([item("a")], {"maintenance": window(1, 14, "a")}, {"a": OUTAGE}, []),
    "past the end of maintenance": (
        [item("a")],
        {"maintenance": window(1, 13, "a")},
        {"a": OUTAGE},
        once("a", 13, 14),
    ),
    "from before maintenance": (
        [item("a")],
        {"maintenance": window(5, 60, "a")},
        {"a": OUTAGE},
        once("a", 2, 14),
    ),
    "a system whose member is in maintenance": (
        [item("a"), item("b")],
        {"maintenance": window(1, 30, "a"), "systems": [{"name": "s", "series": ["a", "b"]}]},
        {"a": OUTAGE, "b": "."},
        [],
    ),
    "flapping that ends up": (
        [item("a")],
        {"alerts": {"flapping": {"failures": 2, "calm": "25s"}}},
        {"a": "." + CYCLE * 4},
        once("a", 1, 11) + once("a", 21, 96, FLAPPING),
    ),
    "flapping that ends down": (
        [item("a")],
        {"alerts": {"flapping": {"failures": 2, "calm": "25s"}}},
        {"a": "." + CYCLE * 2 + "X" * 50 + "."},
        once("a", 1, 11) + once("a", 21, 75, FLAPPING) + once("a", 41, 91),
    ),
    "failures too far apart to be flapping": (
        [item("a")],
        {"alerts": {"flapping": {"failures": 2, "within": "20s"}}},
        {"a": "." + CYCLE * 2},
        once("a", 1, 11) + once("a", 21, 31),
    ),
    "flapping turned off": (
        [item("a")],
        {"alerts": {"flapping": "off"}},
        {"a": "." + CYCLE * 4},
        [event for start in (1, 21, 41, 61) for event in once("a", start, start + 10)],
    ),
}


@pytest.mark.parametrize(("items", "settings", "pictures", "expected"), SCENARIOS.values(), ids=SCENARIOS)
def test_scenario(rig, items, settings, pictures, expected):
    agent = rig(*items, **settings)
    agent.play(
        {
            name: picture.ljust(max(map(len, pictures.values())) + 25, ".")
            for name, picture in pictures.items()
        }
    )
    assert sorted(agent.told(), key=str) == sorted(expected, key=str)


def test_an_alert_tells_cause_limit_and_consequences(rig):
    agent = rig(
        item("a/1", labels={"site": "north"}, description="fibre"),
        item("spare"),
        item("slow", depends_on="a/1", interval="1m"),
        item("further", depends_on="slow"),
        item("dual", depends_on=["a/1", "spare"]),
        systems=[{"name": "backhaul", "parallel": ["a/1", "spare"]}],
    )
    agent.play({"a/1": OUTAGE} | dict.fromkeys(["spare", "slow", "further", "dual"], "."))
    [alert] = agent.alerts
    assert alert.labels == {"alertname": DOWN, "item": "a/1", "site": "north"}
    assert (alert.annotations["summary"], alert.url) == ("a/1 is down (flr)", "/item?name=a%2F1")
    assert alert.annotations["description"] == (
        "a/1 (fibre) is down since 2026-01-01T00:00:02Z: flr is 1 (bad above 0.5)."
        " 2 items are behind it. No redundancy is left in backhaul."
    )


def test_a_devices_alert_has_the_labels_that_its_items_share(rig):
    agent = rig(*PORTS)
    agent.play(dict.fromkeys("pq", "." + "-" * 15))
    [alert] = agent.alerts
    assert alert.labels == {"alertname": DOWN, "item": "d", "device": "d", "site": "north"}


@pytest.mark.parametrize("end", [Rig.stop, Rig.crash])
@pytest.mark.parametrize(
    ("items", "bad", "subject", "start"), [(PORTS[:1], "X", "p", 1), (PORTS, "-", "d", 2)]
)
def test_a_restart_in_mid_outage_starts_no_second_alert(rig, end, items, bad, subject, start):
    agent, names = rig(*items), [each["name"] for each in items]
    agent.play(dict.fromkeys(names, "." + bad * 19))
    end(agent)
    agent.now += 100
    agent.start()
    agent.play(dict.fromkeys(names, bad * 80 + "." * 15))
    assert agent.told() == once(subject, start, 200)


def test_flapping_goes_on_through_a_restart_and_ends_when_alerts_are_turned_off(rig):
    settings = {"alerts": {"flapping": {"failures": 2}}}
    agent = rig(item("a"), **settings)
    agent.play({"a": "." + CYCLE * 2})
    agent.stop()
    agent.start()
    agent.play({"a": CYCLE * 2})
    assert agent.told()[2:] == [(FLAPPING, "a", 21, None)]
    agent.reload(item("a", alert=False), **settings)
    agent.play({"a": "."})
    assert (agent.told()[2:], outcome(agent)) == (once("a", 21, 79, FLAPPING), "its alerts are off")


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("changed", "why"),
    [(item("b"), "it is no longer watched"), (item("a", alert=False), "its alerts are off")],
)
def test_an_alert_that_is_withdrawn_and_raised_again_has_a_new_id(rig, restart, changed, why):
    def configure(spec):
        agent.reload(spec)
        if restart:
            agent.stop()
            agent.start()

    agent = rig(item("a"))
    agent.play({"a": "." + "X" * 19})
    configure(changed)
    agent.wait(5)
    assert outcome(agent) == why
    configure(item("a"))
    agent.play({"a": "X" * 15})
    first, ended, second = agent.alerts
    assert second.ends_at is None and second.starts_at >= ended.ends_at > first.starts_at


def test_a_reload_that_changes_labels_or_limits_keeps_the_alert(rig):
    agent = rig(item("a", labels={"site": "north"}))
    agent.play({"a": "." + "X" * 19})
    agent.reload(item("a", labels={"site": "south"}, parameters={"flr": {"bad_above": 0.6}}))
    agent.play({"a": "X" * 20 + "." * 15})
    assert agent.told() == once("a", 1, 40)
    assert agent.alerts[1].labels["site"] == "north"


def test_a_port_that_is_shut_down_ends_its_alert_until_it_is_on_and_bad_again(rig):
    agent = rig(*PORTS[:1])
    agent.play({"p": "." + "X" * 19})
    for _ in range(20):
        agent.feed("p").excuse(NoDataReason.DISABLED, "shut down")
        agent.wait(1)
    assert outcome(agent) == "it is administratively down"
    agent.play({"p": "X" * 15})
    assert agent.told() == [*once("p", 1, 21), (DOWN, "p", 40, None)]


def test_a_port_that_is_shut_down_stays_quiet_through_a_restart_and_a_brief_negotiation(rig):
    agent = rig(*PORTS[:1])
    agent.play({"p": "." + "X" * 19})
    for second in range(20):
        if second == 10:
            agent.stop()
            agent.start()
        agent.feed("p").excuse(NoDataReason.DISABLED, "shut down")
        agent.wait(1)
    agent.play({"p": "XXX" + "." * 15})
    assert agent.told() == once("p", 1, 21)


def test_maintenance_entered_afterwards_ends_the_alert(rig):
    agent = rig(item("a"))
    agent.play({"a": "." + "X" * 19})
    agent.reload(item("a"), maintenance=window(0, 60, "a"))
    agent.play({"a": "X" * 10 + "." * 15})
    assert (len(agent.alerts), outcome(agent)) == (2, "maintenance covers it")
