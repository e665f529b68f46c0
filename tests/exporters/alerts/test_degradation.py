import pytest

from agent.engine.intake import NoDataReason
from ledger.formats import iso
from tests.rig import START, Rig, item

MK, WARNING, UNOBSERVED = "HoldoffMkViolated", "HoldoffParameterWarning", "HoldoffUnobserved"
DOWN = "HoldoffItemDown"
QUICK = {"warning": "10s", "unobserved": "10s"}
WINDOW = {"m": 18, "k": 20}
PORTS = [item(name, snmp={"device": "d"}) for name in "pq"]
MAINTENANCE = [{"items": "*", "start": iso(START), "duration": "1h"}]

SCENARIOS = {
    "a violation": ([item("a", mk=WINDOW)], {}, {"a": ".X.X.X" + "." * 80}, [(MK, "a", 6, 21)]),
    "violations turned off": (
        [item("a", mk=WINDOW)],
        {"alerts": {"mk": False}},
        {"a": ".X.X.X" + "." * 20},
        [],
    ),
    "a violation that is part of an outage": (
        [item("a", mk=WINDOW)],
        {},
        {"a": "." + "X" * 12 + "." * 40},
        [(DOWN, "a", 1, 13)],
    ),
    "a violation that fails": (
        [item("a", mk={**WINDOW, "fails": True})],
        {},
        {"a": ".X.X.X" + "." * 40},
        [(DOWN, "a", 5, 6)],
    ),
    "a lasting warning": ([item("a")], {}, {"a": "." + "w" * 10 + "." * 65}, [(WARNING, "a", 1, 11)]),
    "short warnings": ([item("a")], {}, {"a": ".wwwwwwwww" * 3 + "....."}, []),
    "a value at the edge": ([item("a")], {}, {"a": ("w" * 10 + "." * 10) * 3}, [(WARNING, "a", 0, None)]),
    "warnings turned off": ([item("a")], {"alerts": {"warning": "off"}}, {"a": "w" * 20}, []),
    "an item that was never heard": (
        [item("a"), item("b")],
        {},
        {"a": ".", "b": "-" * 15 + "." * 65},
        [(UNOBSERVED, "b", 0, 15)],
    ),
    "unreadable messages": (
        [item("a"), item("b")],
        {},
        {"a": ".", "b": "." + "!" * 20},
        [(UNOBSERVED, "b", 2, None)],
    ),
    "nothing heard through a broker": (
        [item(name) for name in "abc"],
        {},
        dict.fromkeys("abc", "-" * 20 + "....."),
        [(UNOBSERVED, "b", 0, 20)],
    ),
    "a device that never answered": (PORTS, {}, {"p": "-" * 20}, [(UNOBSERVED, "d", 0, None)]),
    "a device that stops answering": (PORTS, {}, dict.fromkeys("pq", "." + "-" * 30), [(DOWN, "d", 2, None)]),
    "a never heard child of a failed parent": (
        [item("a"), item("c", depends_on="a")],
        {},
        {"a": "X" * 30},
        [(DOWN, "a", 0, None)],
    ),
    "in maintenance": (
        [item("a", mk=WINDOW), item("b"), item("c")],
        {"maintenance": MAINTENANCE},
        {"a": ".X.X.X" + "." * 20, "b": "w"},
        [],
    ),
    "alerts off": (
        [item("a", mk=WINDOW, alert=False), item("b", alert=False), item("c", alert=False)],
        {},
        {"a": ".X.X.X" + "." * 20, "b": "w"},
        [],
    ),
    "observation turned off": (PORTS, {"alerts": {"unobserved": "off"}}, {"p": "-" * 20}, []),
}


def alerts(agent):
    """Each alert once, as name, subject, start and end."""
    return list({told[:3]: told for told in agent.told()}.values())


@pytest.mark.parametrize(("items", "settings", "pictures", "expected"), SCENARIOS.values(), ids=SCENARIOS)
def test_scenario(rig, items, settings, pictures, expected):
    agent = rig(*items, **{**settings, "alerts": QUICK | settings.get("alerts", {})})
    agent.play(pictures)
    assert alerts(agent) == expected


def test_a_lost_broker_is_one_alert_also_across_a_restart(rig):
    agent = rig(*map(item, "xyz"), alerts=QUICK)
    agent.play(dict.fromkeys("xyz", "....."))
    agent.broker_alive = False
    agent.wait(25)
    agent.stop()
    agent.start()
    agent.wait(20)
    agent.broker_alive = True
    agent.play(dict.fromkeys("xyz", "....."))
    assert alerts(agent) == [(UNOBSERVED, "b", 3, 50)]
    assert agent.alerts[0].labels == {"alertname": UNOBSERVED, "broker": "b"}


def test_a_broker_behind_a_failed_parent_raises_no_alert(rig):
    agent = rig(PORTS[0], item("x", depends_on="p"), item("y", depends_on="p"), alerts=QUICK)
    agent.play(dict.fromkeys("pxy", "....."))
    agent.broker_alive = False
    agent.play({"p": "X" * 40})
    assert alerts(agent) == [(DOWN, "p", 5, None)]


@pytest.mark.parametrize("end", [Rig.stop, Rig.crash])
def test_an_outages_seconds_make_no_violation_after_a_restart(rig, end):
    agent = rig(item("a", mk={"m": 95, "k": 100}))
    agent.play({"a": "." + "X" * 12 + "." * 20})
    end(agent)
    agent.start()
    agent.play({"a": "." * 20})
    assert alerts(agent) == [(DOWN, "a", 1, 13)]


@pytest.mark.parametrize(
    ("items", "choices"), [([item("b")], {"unobserved": "off"}), ([item("a")], {"warning": "off"})]
)
def test_a_warning_outlasts_a_restart_and_ends_when_removed_or_turned_off(rig, items, choices):
    agent = rig(item("a"), alerts=QUICK)
    agent.play({"a": "w" * 15})
    assert agent.alerts[0].annotations["description"].endswith("flr is 0.1 (warning above 0.05).")
    agent.stop()
    agent.start()
    agent.play({"a": "w" * 15})
    assert len(agent.alerts) == 1
    agent.reload(*items, alerts=choices)
    agent.wait(3)
    assert [alert.status for alert in agent.alerts] == ["firing", "resolved"]


def test_a_warning_ends_when_its_port_is_shut_down(rig):
    agent = rig(PORTS[0], alerts=QUICK)
    agent.play({"p": "w" * 15})
    for _ in range(65):
        agent.feed("p").excuse(NoDataReason.DISABLED, "shut down")
        agent.wait(1)
    assert alerts(agent) == [(WARNING, "p", 0, 16)]


def test_a_step_of_the_clock_raises_no_alert(rig):
    agent = rig(item("x"), item("y"))
    agent.play(dict.fromkeys("xy", "." * 9))
    agent.jump(3600)
    agent.play(dict.fromkeys("xy", "." * 9))
    assert agent.told() == []


def test_the_ragged_start_of_an_outage_is_no_violation_of_its_own(rig):
    agent = rig(item("a", mk={"m": 95, "k": 100}))
    agent.play({"a": "." + "X" * 7 + ".." + "X" * 20 + "." * 150})
    assert alerts(agent) == [(DOWN, "a", 10, 30)]


def test_a_violation_is_forgotten_with_its_window(rig):
    agent = rig(item("a", mk=WINDOW))
    agent.play({"a": ".X.X.X...."})
    agent.reload(item("a"))
    agent.play({"a": "." * 20})
    assert agent.told() == []


def test_an_item_that_is_unreadable_after_its_planned_outage_is_unobserved(rig):
    window = {"items": "a", "start": "2026-01-01T00:00:00Z", "duration": "1m"}
    agent = rig(item("a"), maintenance=[window])
    agent.play({"a": "." + "X" * 20 + "!" * 200})
    assert [each[:2] for each in agent.told()] == [("HoldoffUnobserved", "a")]


@pytest.mark.parametrize(("alert", "subject"), [(False, "s"), (True, "b")])
def test_a_system_that_cannot_be_judged_alerts_unless_its_member_does(rig, alert, subject):
    agent = rig(item("a"), item("b", alert=alert), systems=[{"name": "s", "series": ["a", "b"]}])
    agent.play({"a": ".", "b": "." + "!" * 150})
    assert [each[:2] for each in agent.told()] == [("HoldoffUnobserved", subject)]
