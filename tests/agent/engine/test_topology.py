"""One fault in a network: who alerts, and whose time it is. Each fault begins at second 5."""

import random

import pytest

from agent.engine.own_link import Route
from ledger.formats import iso
from ledger.reader import LedgerReader
from tests.agent.engine.routers import Routers, ping, router_of
from tests.rig import START

LINE, RING = ["r0-r1", "r1-r2"], ["r0-r1", "r1-r2", "r2-r0"]
BEHIND_R0 = {"r1>r0", "r1>r2", "r2>r1", "r1>h", "r2>h", "h1", "h2"}


def for_a_while(net, faults, fault, seconds=30):
    faults.add(fault)
    net.run(seconds)
    faults.remove(fault)
    return net.run(25)


def test_a_pulled_cable_is_down_and_all_behind_it_unreachable(rig):
    net = Routers(rig, LINE)
    for_a_while(net, net.pulled, ("r0", "r1"))
    assert (net.alerts(), net.booked()) == ([("r0>r1", 5)], {"r0>r1": 30})
    # A poll's value stands for one more second.
    assert net.booked("unreachable_seconds") == {name: 29 + name.startswith("h") for name in BEHIND_R0}
    assert net.rig.document("h2")["service_availability"] == 28 / 58
    assert net.rig.alerts[0].annotations["summary"] == "r0>r1 is down (flr); 7 items cut off"


def test_a_cable_in_a_ring_is_one_incident_whichever_end_shows_it_first(rig):
    net = Routers(rig, RING)
    net.lag["r1>r2"] = 3
    for_a_while(net, net.pulled, ("r1", "r2"))
    assert (net.alerts(), net.booked()) == ([("r1>r2", 8)], {"r1>r2": 30, "r2>r1": 30})
    with LedgerReader(net.rig.ledger) as history:
        (incident,) = history.incidents()
    assert ([each.item for each in incident.outages], incident.joined_by_time) == (["r1>r2", "r2>r1"], set())


def test_a_router_that_is_switched_off_in_a_ring_and_whose_agent_returns_late(rig):
    net = Routers(rig, RING)
    net.stalled.add("r1")
    for_a_while(net, net.off, "r1").run(65)
    net.stalled.clear()
    net.run(15)
    assert (net.alerts(), net.booked()) == ([("r0>r1", 5)], {"r0>r1": 30, "r2>r1": 30})
    assert net.booked("unreachable_seconds")["r1>h"] == 29


def test_a_stalled_agent_is_no_outage_and_hides_none(rig):
    net = Routers(rig, LINE)
    net.stalled.add("r1")
    for_a_while(net.run(20), net.pulled, ("r2", "h"))
    assert (net.alerts(), net.booked()) == ([("r2>h", 25)], {"r2>h": 30})
    assert net.rig.verdicts["r1>h"] == "." * 6 + "?" * 72
    net.run(50)
    assert net.rig.told()[-1][:2] == ("HoldoffUnobserved", "r1") and len(net.alerts()) == 2


def test_a_router_that_only_forwards_is_alive_without_any_echo(rig):
    net = Routers(rig, LINE)
    net.stalled.add("r1")
    net.rig.live.intake.channel(("snmp", "r1")).alive = lambda: None
    assert (net.run(30).alerts(), net.booked()) == ([], {})


def test_an_item_that_insists_on_silence_alerts_by_itself_and_then_its_device(rig):
    net = Routers(rig, ["r0-r1"], keys={"r1>h": {"on_silence": "bad"}}, alerts={})
    net.ports.remove("r1>h")
    net.run(30).muted.add("r1")
    assert net.run(30).alerts() == [("r1>h", 6), ("r1", 36)]


def test_loss_with_every_carrier_up_is_the_nearest_silent_routers(rig):
    net = Routers(rig, LINE)
    for_a_while(net, net.muted, "r1")
    assert (net.alerts(), net.booked()) == ([("r1", 6)], dict.fromkeys(["r1>r0", "r1>r2", "r1>h"], 29))
    assert net.booked("unreachable_seconds") == dict.fromkeys(["r2>r1", "r2>h", "h1", "h2"], 29)
    assert net.rig.told()[-1] == ("HoldoffItemDown", "r1", 6, 35)


def test_silence_while_a_ring_finds_its_new_path_has_one_grace(rig):
    net = Routers(rig, RING, grace="20s")
    net.pulled.add(("r0", "r1"))
    net.muted.add("r1")
    assert (net.run(22).alerts(), set(net.booked())) == ([("r0>r1", 5)], {"r0>r1"})
    assert (net.run(20).alerts(), net.rig.transitions[-1]) == ([("r0>r1", 5)], ("r1>h", "down", 27))


def test_a_weak_cable_that_forwards_hides_nothing_and_alerts_again_when_it_is_cut(rig):
    net = Routers(rig, LINE)
    net.weak.add("r0>r1")
    net.run(30).muted.add("r1")
    assert net.run(30).alerts() == [("r0>r1", 5), ("r0>r1", 35)]
    assert net.rig.alerts[1].annotations["summary"].startswith("Now worse: r0>r1 is down")


def test_maintenance_on_a_router_covers_its_cables_and_what_is_behind_it(rig):
    window = {"labels": {"device": "r1"}, "start": iso(START), "end": iso(START + 36)}
    net = Routers(rig, LINE, maintenance=[window])
    net.muted.add("r2")
    net.off.add("r1")
    net.run(30).off.clear()
    net.run(20).muted.clear()
    net.run(15)
    assert (net.alerts(), net.booked(), net.booked("unreachable_seconds")) == ([], {}, {})
    assert net.booked("planned_down_seconds") == {"r0>r1": 30}


@pytest.mark.parametrize("end", ["stop", "crash"])
def test_a_restart_in_mid_incident_costs_little_more_than_its_own_time(rig, end):
    net = Routers(rig, LINE)
    net.muted.add("r1")
    r = net.run(32).rig
    getattr(r, end)()
    r.now += 20
    r.start()
    net.run(30).muted.clear()
    assert net.run(25).alerts() == [("r1", 6)]
    assert 20 <= r.document("r1>h")["unmonitored_seconds"] <= 30
    assert 81 - 30 <= r.document("r2>h")["unreachable_seconds"] <= 81 - 20


def test_the_agents_own_cable_is_the_uplinks_outage_and_nobody_elses_time(rig):
    net = Routers(rig, LINE, ping("gateway", "192.0.2.254"), topology={"uplink": "gateway"})
    for muted, seconds in ((set(), 3), ({"r0"}, 30), (set(), 25)):
        net.muted = muted
        net.run(seconds, lambda: net.probe("gateway", 10 * len(net.muted)))
    assert (net.alerts(), net.booked(), net.booked("unreachable_seconds")) == (
        [("gateway", 8)],
        {"gateway": 30},
        {},
    )


def test_without_an_uplink_a_lost_carrier_is_one_alert_for_the_agent(rig):
    net = Routers(rig, LINE, keys={"h0": {"on_local_fault": "bad"}})
    own_link = net.rig.live.intake.own_link
    own_link.report({}, dict.fromkeys(own_link.addresses, "eth0 has no carrier"))
    net.muted.add("r0")
    net.run(130).muted.clear()
    own_link.report({}, {})
    assert (net.run(25).booked(), net.alerts()) == ({"h0": 130}, [("h0", 5), ("holdoff", 5)])
    assert not net.rig.alerting.outbox.firing()


@pytest.mark.parametrize(
    ("losses", "since", "until", "verdicts"),
    [
        ("007XXX700", 2.3, 6.7, "..?????.."),
        ("007XXXX70", 3.1, 5.5, "..??????."),
        ("00XXXX000", 3.1, 6.0, "..????..."),
        ("007000700", 2.2, 2.9, "..?...X.."),
        ("000077770", 0.0, 99.0, "....XXXX."),
    ],
    ids=["within seconds", "reported late", "total loss reported late", "brief", "it answers all the same"],
)
def test_echoes_that_the_agents_own_link_lost_are_no_blip(rig, losses, since, until, verdicts):
    """`losses` has each second's lost echoes of ten, and the fault is reported from `since` to `until`."""
    r = rig(ping("path", "192.0.2.9"), ping("tunnel", "192.0.2.9", on_local_fault="bad"))
    own_link, reports = r.live.intake.own_link, {since: {"192.0.2.9": "no carrier"}, until: {}}
    for second, mark in enumerate(losses + "00"):
        for moment in [moment for moment in reports if int(moment) == second]:
            r.now = moment
            own_link.report({}, reports[moment])
        r.now = second
        for feed in r.live.intake.feeds.values():
            feed.counts(0, 10 if mark == "X" else int(mark), 10)
            if mark == "X":
                feed.unanswered(START + second)
        r.wait(1)
    assert r.verdicts == {"path": verdicts, "tunnel": losses.replace("0", ".").replace("7", "X")}


def test_a_router_that_failed_behind_another_is_one_alert_however_many_cables_lead_to_it(rig):
    net = Routers(rig, RING)
    net.off = {"r0"}
    net.run(25).off = {"r0", "r1"}
    net.run(25).off = {"r1"}
    assert [name for name, _ in net.run(25).alerts()] in (["r0", "r0>r1"], ["r0", "r2>r1"])
    net.off, net.pulled = set(), {("r0", "r1")}
    (left,) = net.run(25).rig.alerting.outbox.firing()
    assert left.labels["item"] in ("r0>r1", "r1>r0")


def test_a_failing_uplink_excuses_only_what_is_routed_through_it(rig):
    net = Routers(rig, LINE, ping("gateway", "192.0.2.254"), topology={"uplink": "gateway"})
    own_link = net.rig.live.intake.own_link
    own_link.report({each: Route("eth1", each) for each in own_link.addresses}, {})
    net.run(3, lambda: net.probe("gateway", 0)).run(20, lambda: net.probe("gateway", 10)).muted.add("r2")
    assert net.run(20, lambda: net.probe("gateway", 10)).alerts() == [("gateway", 8), ("r2", 29)]


def touched(fault):
    return {fault} if isinstance(fault, str) else set(fault)


def owners(fault, net):
    """The names under which a fault may be booked, or alert."""
    if isinstance(fault, str):
        return {fault, *(name for name in net.ports if fault in name.split(">"))}
    return {">".join(fault), ">".join(fault[::-1])}


@pytest.mark.parametrize("seed", range(10, 22))
def test_random_faults_in_random_networks_against_a_plain_model(rig, seed):
    rng = random.Random(seed)
    size = rng.randint(3, 7)
    cables = {(rng.randrange(far), far) for far in range(1, size)}
    cables |= {tuple(sorted(rng.sample(range(size), 2))) for _ in range(rng.randint(0, 3))}
    net = Routers(rig, [f"r{a}-r{b}" for a, b in sorted(cables)])
    net.lag.update({name: rng.randint(0, 3) for name in net.ports})
    unused, lasting, begun_at, seen_at = [*net.cables, *net.names], [], {}, {}
    firing = []

    for phase in range(12):
        # Two faults that meet at one router look alike from outside.
        possible = [each for each in unused if not any(touched(each) & touched(other) for other in lasting)]
        if possible and phase < 9 and rng.random() < (0.4 if lasting else 1):
            lasting.append(fault := rng.choice(possible))
            unused.remove(fault)
            begun_at[fault] = phase
        elif lasting:
            lasting.remove(rng.choice(lasting))
        net.off, net.pulled = ({each for each in lasting if isinstance(each, kind)} for kind in (str, tuple))
        reached = net.paths()
        for fault in lasting:
            if fault == "r0" or any(router_of(name) in reached for name in owners(fault, net)):
                seen_at.setdefault(fault, phase)
        firing.append({alert.labels["item"] for alert in net.run(25).rig.alerting.outbox.firing()})

    alerts = [alert for alert in net.rig.alerts if alert.ends_at is None]
    blamed = [
        [
            fault
            for fault, phase in seen_at.items()
            if alert.labels["item"] in owners(fault, net) and 25 * phase <= alert.starts_at - START
        ]
        for alert in alerts
    ]
    assert all(blamed), "an alert without a fault"
    for fault, phase in seen_at.items():
        own = sum(max(faults, key=seen_at.get) == fault for faults in blamed)
        if begun_at[fault] == phase:
            assert own == 1, fault
        else:
            # It came to light with another's repair. Its port may still have an alert, or others show with
            # it.
            with_others = list(seen_at.values()).count(phase) > 1
            assert own <= 1 + with_others and (with_others or firing[phase] & owners(fault, net)), fault
    assert set(net.booked()) <= {name for fault in seen_at for name in owners(fault, net)}


def test_a_wrong_topology_hides_no_bad_value(rig):
    net = Routers(rig, RING, topology={"cables": [["r0>r1", "r1>r0"], ["r1>r2", "r2>r1"]]})
    net.pulled.add(("r0", "r1"))
    net.run(20).pulled.add(("r2", "h"))
    assert (net.run(20).alerts()[1:], net.booked()["r2>h"]) == ([("r2>h", 25)], 18)
