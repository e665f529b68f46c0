"""One real outage makes one notification, and nothing else makes any; with mosquitto and Alertmanager."""

import signal
import sqlite3
from contextlib import ExitStack, closing, contextmanager, suppress
from types import SimpleNamespace

import pytest

from agent.demo.device import Interface, SimulatedDevice
from ledger.formats import iso
from tests.alert_servers import Alertmanager, Recorder
from tests.mqtt_servers import Mosquitto, Player
from tests.processes import Agent, fetch, wait_for

ONCE = ["firing", "resolved"]
LATENESS = "4s"  # lets the player fall behind on a busy machine without its samples coming late
TOKEN = "maintenance-token"
BLIPPERS, CHILDREN = [f"blips-{n}" for n in range(25)], [f"child-{n}" for n in range(50)]
ALERTED = ["outage", "parent", "sw", "a12", "b12", "both12", "overruns"]
shares_an_agent = pytest.mark.xdist_group("alerts")


def link(name, **keys):
    mqtt = {"broker": "plant", "topic": f"links/{name}/perf", "timestamp": "ts"}
    return {"name": name, "mqtt": mqtt, "parameters": {"flr": {"bad_above": 0.5}}, **keys}


def configuration(broker, alerts, items, **sections):
    brokers = {"plant": {"url": broker.url}}
    return {"lateness": LATENESS, "brokers": brokers, "alerts": alerts, "items": items, **sections}


def notified(recorder):
    """The statuses in order, by item."""
    by_item = {}
    for alert in recorder.alerts():
        by_item.setdefault(alert["labels"]["item"], []).append(alert["status"])
    return by_item


def wait_until_up(agent, count):
    wait_for(lambda: agent.metric("holdoff_up") == count, what=f"{count} items to be up", every=0.5)


@contextmanager
def serving(folder):
    with Mosquitto(folder) as broker, Recorder() as pager, Alertmanager(folder, pager) as alertmanager:
        yield broker, alertmanager, pager


@pytest.fixture
def servers(tmp_path):
    with serving(tmp_path) as running:
        yield running


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """What one agent told of outages, blips, dependencies, systems and maintenance, side by side."""
    tmp_path = tmp_path_factory.mktemp("played")
    pictures = {
        "outage": ".XXXXXXXXXXXX.",
        **dict.fromkeys(BLIPPERS, ".XXXXXXXXX" * 4 + "."),
        "parent": ".XXXXXXXXXXXX.",
        **dict.fromkeys(CHILDREN, "." + "_" * (12 + 30) + "."),
        "a6": ".XXXXXXXXX....",
        "b6": "....XXXXXXXXX.",
        "a12": ".XXXXXXXXXXXXXXX....",
        "b12": "....XXXXXXXXXXXXXXX.",
        "planned": "......XXXXXXXXXXXX.",
        "overruns": "......XXXXXXXXXXXXXXXXXXXXX.",
    }
    items = [link(name, depends_on=["parent"] * (name in CHILDREN)) for name in pictures]
    items[0]["labels"] = {"site": "north"}
    items.append({"name": "sw-{interface}", "snmp": {"device": "sw", "interface": "*"}, "profile": "link"})
    with (
        serving(tmp_path) as (broker, alertmanager, pager),
        Recorder() as hook,
        SimulatedDevice(Interface(f"eth{n}") for n in range(48)) as switch,
    ):
        config = configuration(
            broker,
            {"alertmanager": alertmanager.url, "webhooks": hook.url},
            items,
            devices={"sw": switch.settings},
            systems=[{"name": f"both{n}", "parallel": [f"a{n}", f"b{n}"]} for n in (6, 12)],
            web={"token": TOKEN},
        )
        with Player(broker, pictures) as player, Agent(tmp_path / "agent", config) as agent:
            wait_until_up(agent, len(pictures) + 48 + 2)
            start, switch.silent = player.play(), True
            window = {"items": ["planned", "overruns"], "start": iso(start + 4), "end": iso(start + 22)}
            status, text = fetch(
                f"{agent.url}/api/v1/maintenance", window, {"Authorization": f"Bearer {TOKEN}"}
            )
            assert status == 201, text
            wait_for(lambda: hook.alerts(item="sw"), what="the switch's alert")
            switch.silent = False

            agent.wait_until_judged(start + 55)
            # A notification that never comes is for the tests to name.
            with suppress(AssertionError):
                wait_for(lambda: min(len(pager.alerts()), len(hook.alerts())) >= 2 * len(ALERTED))
            figures = {each["name"]: each for each in agent.get("/api/v1/items")["items"]}
            told = {"hook": notified(hook), "pager": notified(pager)}
    return SimpleNamespace(start=start, url=agent.url, hook=hook, pager=pager, told=told, figures=figures)


@shares_an_agent
@pytest.mark.parametrize("name", ALERTED)
def test_a_real_fault_fires_once_and_resolves_once(played, name):
    assert played.told["hook"].get(name) == played.told["pager"].get(name) == ONCE


@shares_an_agent
def test_nothing_else_is_notified(played):
    assert {*played.told["hook"], *played.told["pager"]} - {*ALERTED} == set()


@shares_an_agent
def test_an_alert_has_the_outages_labels_times_values_and_page(played):
    start, (firing, resolved) = played.start, played.pager.alerts(item="outage")
    assert firing["labels"] == {"alertname": "HoldoffItemDown", "item": "outage", "site": "north"}
    assert (firing["startsAt"], resolved["endsAt"]) == (iso(start + 1), iso(start + 13))
    assert firing["annotations"]["values"] == "flr is 1 (bad above 0.5)"
    assert firing["generatorURL"] == f"{played.url}/item?name=outage"
    left = next(request.at for request in played.hook.requests if request.json["item"] == "outage")
    print(f"the alert left {left - (start + 11):.2f} s after the end of the tenth bad second")


@shares_an_agent
def test_blips_are_counted(played):
    assert sum(played.figures[name]["blips"] for name in BLIPPERS) == 100


@shares_an_agent
def test_children_behind_a_failed_parent_do_not_fail(played):
    assert played.pager.alerts(item="parent")[0]["annotations"]["behind"] == "50"
    children = [played.figures[name] for name in CHILDREN]
    assert {(child["failures"], child["state"]) for child in children} == {(0, "up")}


@shares_an_agent
def test_each_port_of_a_dead_switch_has_its_outage(played):
    assert [played.figures[f"sw-eth{n}"]["failures"] for n in range(48)] == [1] * 48


@shares_an_agent
def test_a_parallel_system_fails_only_if_its_members_overlap_for_ten_seconds(played):
    systems = [played.figures[name] for name in ("both6", "both12")]
    assert [(each["failures"], each["down_seconds"]) for each in systems] == [(0, 0), (1, 12)]


@shares_an_agent
def test_an_outage_within_maintenance_is_no_failure(played):
    assert (played.figures["planned"]["failures"], played.figures["planned"]["availability"]) == (0, 1)


@shares_an_agent
def test_an_outage_that_overruns_maintenance_counts_from_its_end(played):
    assert (played.figures["overruns"]["failures"], played.figures["overruns"]["down_seconds"]) == (1, 5)
    assert played.pager.alerts(item="overruns")[0]["startsAt"] == iso(played.start + 22)


def test_restarts_and_reloads_in_mid_outage_lose_no_recovery_and_start_no_second_alert(tmp_path, servers):
    broker, alertmanager, pager = servers
    names, away = ["kept", "changed", "removed", "unattended"], Recorder()

    def config(items):
        webhooks = [{"name": "hook", "url": hook.url}, {"name": "away", "url": away.url}]
        return configuration(broker, {"alertmanager": alertmanager.url, "webhooks": webhooks}, items)

    def is_on_record():
        """A crash repeats what a receiver has taken since the last commit."""
        with closing(sqlite3.connect(agent.ledger)) as db:
            return all(taken >= 4 for name, taken in db.execute("SELECT * FROM receivers") if name != "away")

    with (
        Recorder() as hook,
        Player(broker, dict.fromkeys(names, ".X")) as player,
        Agent(tmp_path / "agent", config([link(name) for name in names])) as agent,
    ):
        wait_until_up(agent, 4)
        player.play()
        wait_for(lambda: len(pager.alerts()) == 4, what="four alerts")
        wait_for(is_on_record, what="the ledger to have the deliveries")
        agent.stop(signal.SIGKILL)
        agent.start()

        agent.configure(
            config([link("kept", labels={"new": "x"}), link("changed", up_after="5s"), link("unattended")])
        )
        agent.signal(signal.SIGHUP)
        wait_for(lambda: pager.statuses(item="removed") == ONCE, what="the removed item's resolution")

        player.play({"unattended": "."})
        agent.stop()
        agent.start()
        alertmanager.stop()
        player.play({"kept": ".", "changed": "."})
        wait_for(lambda: hook.statuses(item="changed") == ONCE, what="a recovery while Alertmanager is away")
        alertmanager.start()
        with away:
            wait_for(
                lambda: min(len(each.alerts()) for each in (pager, hook, away)) >= 8, what="the recoveries"
            )
        assert agent.item("removed")["failures"] == 1

    assert notified(pager) == notified(hook) == dict.fromkeys(names, ONCE)
    assert away.bodies == hook.bodies


def test_two_agents_on_the_same_item_notify_once(tmp_path, servers):
    broker, alertmanager, pager = servers
    with Recorder() as hook, Player(broker, {"a": ".XXXXXXXXXXXX."}) as player, ExitStack() as stack:
        config = configuration(broker, {"alertmanager": alertmanager.url, "webhooks": hook.url}, [link("a")])
        for agent in [stack.enter_context(Agent(tmp_path / name, config)) for name in ("east", "west")]:
            wait_until_up(agent, 1)
        player.play()
        wait_for(
            lambda: len(hook.bodies) == 4 and "resolved" in pager.statuses(), 60, "both agents' recoveries"
        )
    assert pager.statuses() == ONCE
    assert (hook.statuses(), len({body["id"] for body in hook.bodies})) == (
        ["firing"] * 2 + ["resolved"] * 2,
        2,
    )
