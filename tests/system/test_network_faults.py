"""One fault in a routed network: one alert, and every second booked where it belongs.

Each scenario has a lab and an agent of its own. They mostly wait, so all run side by side. They start in
the order in which they stand here, the longest first.
"""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from signal import SIGCONT, SIGSTOP

import pytest

from tests.alert_servers import Recorder
from tests.lab import Lab
from tests.processes import Agent, wait_for

pytestmark = pytest.mark.xdist_group("network-faults")

CHAIN = ["r1", "r2"], ["agent r1", "r1 r2", "r2 acme", "r2 brix"]
PAIR = ["r1", "r2"], ["agent r1", "r1 r2 a", "r1 r2 b", "r2 acme"]
RING = ["r1", "r2", "r3"], ["agent r1", "r1 r2", "r2 r3", "r3 r1", "r2 acme", "r3 brix"]
R2_PORTS = {"r2-to-r1", "r2-to-acme", "r2-to-brix"}
LEAVES = {"acme", "brix"}
PAST_GRACE = 75
"""Seconds, after which an item whose silence was only put up with would be down."""
SETTLED = 20
"""Seconds, after which any other item that a fault takes down has alerted."""

_starting = threading.Semaphore(2)
"""Not by the number of cores, of which a container may see more than it may use."""
SCENARIOS = {}


def scenario(function):
    SCENARIOS[function.__name__] = function
    return function


class Watch:
    """A lab, the agent that watches it, and the alerts that it sends."""

    def __init__(self, lab, agent, recorder):
        self.lab, self.agent, self._recorder = lab, agent, recorder

    def items(self):
        return {item["name"]: item for item in self.agent.get("/api/v1/items")["items"]}

    def having(self, figure):
        return {name for name, item in self.items().items() if item[figure]}

    def events(self, status):
        """A device's alert goes by the device's name."""
        return [
            (alert["alertname"], alert["item"] or alert["labels"].get("device"))
            for alert in self._recorder.alerts()
            if alert["status"] == status
        ]

    def annotations(self):
        return self._recorder.alerts()[0]["annotations"]

    def let_pass(self, seconds):
        end = time.time() + seconds
        time.sleep(seconds)
        self.agent.wait_until_judged(end)

    def wait_for_alerts(self, count):
        wait_for(lambda: len(self.events("firing")) >= count, 60, f"alert {count}")

    def wait_until_well(self):
        """Until all is up and heard, the ledger has that, and every alert is resolved."""

        def well():
            return all(item["state"] == "up" and item["verdict"] == "good" for item in self.items().values())

        wait_for(well, 60, "all items to be up", every=1)
        now = time.time()

        def booked():
            return all(
                datetime.fromisoformat(each["until"]).timestamp() > now for each in self.items().values()
            )

        wait_for(booked, 60, "the ledger to catch up", every=1)
        wait_for(lambda: not self.agent.get("/api/v1/alerts")["alerts"], what="the alerts to end", every=1)
        wait_for(lambda: len(self.events("resolved")) >= len(self.events("firing")), what="the resolutions")

    def expect(self, *, alerts, down, unreachable):
        self.wait_until_well()
        expected = [("HoldoffItemDown", name) for name in alerts]
        assert self.events("firing") == expected
        assert sorted(self.events("resolved")) == sorted(expected)
        assert self.having("down_seconds") == down
        assert self.having("unreachable_seconds") == unreachable


@contextmanager
def watching(folder, network, edit=lambda config: None):
    with ExitStack() as stack:
        # Starting takes far more CPU than running. All at once would starve the agents that already run.
        with _starting:
            lab, recorder = stack.enter_context(Lab(folder, *network)), stack.enter_context(Recorder())
            config = lab.discover() | {"lateness": "3s"}
            config["alerts"]["webhooks"] = [recorder.url]
            edit(config)
            watch = Watch(lab, stack.enter_context(Agent(folder, config)), recorder)
        watch.wait_until_well()
        yield watch


def outage_of(watch, name):
    (outage,) = watch.agent.item(name)["outages"]
    return outage


@scenario
def a_router_is_powered_off_and_its_snmpd_returns_late(folder):
    with watching(folder, CHAIN) as watch:
        watch.lab.power_off("r2")
        watch.wait_for_alerts(1)
        watch.lab.power_on("r2")
        watch.let_pass(90)
        watch.lab.routers["r2"].start_servers()
        watch.expect(alerts=["r1-to-r2"], down={"r1-to-r2"}, unreachable=R2_PORTS | LEAVES)
        port = watch.agent.item("r2-to-acme")
        assert port["unmonitored_seconds"] - port["unreachable_seconds"] >= 80


@scenario
def the_agent_restarts_in_mid_incident(folder):
    def unexplained():
        return {
            name: it["unmonitored_seconds"] - it["unreachable_seconds"] for name, it in watch.items().items()
        }

    with watching(folder, CHAIN) as watch:
        before = unexplained()
        watch.lab.pull("r1 r2")
        watch.wait_for_alerts(1)
        stopped = time.time()
        assert watch.agent.stop() == 0
        watch.agent.start()
        stop = time.time() - stopped
        watch.let_pass(PAST_GRACE)
        watch.lab.plug("r1 r2")
        watch.expect(alerts=["r1-to-r2"], down={"r1-to-r2"}, unreachable=R2_PORTS | LEAVES)
        assert watch.agent.item("r1-to-r2")["failures"] == 1
        lost = {name: seconds - before[name] for name, seconds in unexplained().items()}
        assert max(lost.values()) <= stop + 10, lost


@scenario
def the_agents_own_cable_is_pulled(folder):
    with watching(folder, CHAIN) as watch:
        watch.lab.pull("agent r1")
        watch.let_pass(PAST_GRACE)
        watch.lab.plug("agent r1")
        watch.expect(alerts=["gateway"], down={"gateway"}, unreachable=set())
        assert watch.agent.item("acme")["unmonitored_seconds"] >= PAST_GRACE - 5


@scenario
def a_router_is_powered_off_in_its_maintenance(folder):
    def plan(config):
        config["maintenance"] = [{"items": "r2-*", "start": datetime.now(UTC).isoformat(), "duration": "1h"}]

    with watching(folder, CHAIN, plan) as watch:
        watch.lab.power_off("r2")
        watch.let_pass(PAST_GRACE)
        watch.lab.power_on("r2")
        watch.lab.routers["r2"].start_servers()
        watch.expect(alerts=[], down=set(), unreachable=set())
        assert watch.agent.item("r1-to-r2")["planned_down_seconds"] >= PAST_GRACE - 5


@scenario
def the_core_cable_is_pulled(folder):
    with watching(folder, CHAIN) as watch:
        watch.lab.pull("r1 r2")
        watch.let_pass(PAST_GRACE)
        watch.lab.plug("r1 r2")
        watch.expect(alerts=["r1-to-r2"], down={"r1-to-r2"}, unreachable=R2_PORTS | LEAVES)
        assert watch.annotations()["cut_off"] == "5"
        outage = outage_of(watch, "r1-to-r2")
        assert outage["down_seconds"] >= PAST_GRACE - 5
        assert watch.agent.item("acme")["unreachable_seconds"] == pytest.approx(outage["down_seconds"], abs=8)


@scenario
def the_core_cable_is_pulled_with_depends_on_by_hand(folder):
    def by_hand(config):
        del config["topology"], config["alerts"]["incidents"]
        for item in config["items"]:
            if item["name"] in R2_PORTS:
                item["depends_on"] = "r1-to-r2"
            elif item["name"] in LEAVES:
                item |= {"depends_on": f"r2-to-{item['name']}", "objective": "99.9%"}

    with watching(folder, CHAIN, by_hand) as watch:
        watch.lab.pull("r1 r2")
        watch.wait_for_alerts(1)
        watch.let_pass(SETTLED)
        watch.lab.plug("r1 r2")
        watch.expect(alerts=["r1-to-r2"], down={"r1-to-r2"}, unreachable=R2_PORTS | LEAVES)
        acme = watch.agent.item("acme")
        up, lost = acme["up_seconds"], acme["unreachable_seconds"]
        assert lost == pytest.approx(outage_of(watch, "r1-to-r2")["down_seconds"], abs=8)
        assert acme["availability"] == 1
        assert acme["service_availability"] == pytest.approx(up / (up + lost))
        assert watch.agent.metric("holdoff_downtime_budget_seconds", item="acme", window="all") < 1 - lost


@scenario
def a_cable_in_a_ring_is_pulled(folder):
    with watching(folder, RING) as watch:
        watch.lab.pull("r2 r3")
        watch.lab.reroute()
        watch.wait_for_alerts(1)
        watch.let_pass(SETTLED)
        watch.lab.plug("r2 r3")
        watch.expect(alerts=["r2-to-r3"], down={"r2-to-r3", "r3-to-r2"}, unreachable=set())
        assert outage_of(watch, "r2-to-r3")["incident"] == outage_of(watch, "r3-to-r2")["incident"]


@scenario
def a_ring_is_slow_to_find_the_other_way(folder):
    with watching(folder, RING) as watch:
        watch.lab.pull("r1 r2")
        watch.wait_for_alerts(1)
        watch.lab.reroute()
        watch.let_pass(SETTLED)
        watch.lab.plug("r1 r2")
        watch.expect(
            alerts=["r1-to-r2"],
            down={"r1-to-r2", "r2-to-r1"},
            unreachable={"r2-to-r1", "r2-to-r3", "r2-to-acme", "acme"},
        )


@scenario
def snmpd_stalls_and_a_cable_behind_it_is_pulled(folder):
    with watching(folder, CHAIN) as watch:
        watch.lab.routers["r2"].snmpd.signal(SIGSTOP)
        watch.let_pass(SETTLED)
        assert watch.events("firing") == []
        watch.lab.pull("r2 acme")
        watch.wait_for_alerts(1)
        watch.lab.plug("r2 acme")
        wait_for(lambda: watch.events("resolved"), what="the resolution")
        watch.lab.routers["r2"].snmpd.signal(SIGCONT)
        watch.expect(alerts=["acme"], down={"acme"}, unreachable=set())
        assert watch.agent.item("r2-to-brix")["unmonitored_seconds"] >= SETTLED + 10


@scenario
def frames_are_lost_one_way_with_the_carrier_up(folder):
    with watching(folder, CHAIN) as watch:
        watch.lab.lose("r1 r2", towards="r2")
        watch.wait_for_alerts(1)
        watch.let_pass(SETTLED)
        watch.lab.lose("r1 r2", towards="r2", losing=False)
        watch.expect(alerts=["r2"], down=R2_PORTS, unreachable=LEAVES)


@scenario
def a_redundant_pair_fails_leg_by_leg(folder):
    def as_a_pair(config):
        config["systems"] = [{"name": "core", "parallel": ["r1-to-r2a", "r1-to-r2b"]}]

    with watching(folder, PAIR, as_a_pair) as watch:
        watch.lab.pull("r1 r2 a")
        watch.lab.reroute()
        watch.wait_for_alerts(1)
        watch.let_pass(5)
        watch.lab.pull("r1 r2 b")
        watch.wait_for_alerts(2)
        watch.let_pass(SETTLED)
        watch.lab.plug("r1 r2 a")
        watch.lab.plug("r1 r2 b")
        watch.expect(
            alerts=["r1-to-r2a", "core"],
            down={"r1-to-r2a", "r2-to-r1a", "r1-to-r2b", "core"},
            unreachable={"r2-to-r1a", "r2-to-r1b", "r2-to-acme", "acme"},
        )


@pytest.fixture(scope="module")
def runs(request, tmp_path_factory):
    """Starts the scenarios that were selected, each in a thread."""
    names = [test.callspec.params["name"] for test in request.session.items if test.path == request.path]
    with ThreadPoolExecutor(len(names)) as threads:
        yield {name: threads.submit(SCENARIOS[name], tmp_path_factory.mktemp(name)) for name in names}


@pytest.mark.parametrize("name", SCENARIOS)
def test_alerts_and_figures(runs, name):
    runs[name].result()
