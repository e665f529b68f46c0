"""The installed command, fed by real mosquitto."""

import math
import signal
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from ledger.formats import iso
from tests.mqtt_servers import PAYLOADS, Firehose, Mosquitto, Player, Sender, publish_packet
from tests.processes import Agent, wait_for

LATENESS = "4s"  # lets a sender on a busy machine fall behind without its time being distrusted
WILL = {"topic": "links/{id}/status", "good_if": "online", "hold": "forever"}
shares_an_agent = pytest.mark.xdist_group("mqtt")
shares_brokers = pytest.mark.xdist_group("mqtt-brokers")
FAULTS = {"killed": signal.SIGKILL, "stopped": signal.SIGTERM, "frozen": signal.SIGSTOP}
BROKERS = [*FAULTS, "paused", "sound"]


def radios(broker="plant", **keys):
    mqtt = {"broker": broker, "topic": "links/{id}/perf", "timestamp": "ts"}
    return {"name": f"{broker}-{{id}}", "mqtt": mqtt, "profile": "y1563", **keys}


def all_up(agent, names):
    return all(agent.item(name).get("state") == "up" for name in names)


def outages(item):
    return [(outage["start"], outage["end"], outage["causes"]) for outage in item["outages"]]


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """What one agent made of all the pictures, played side by side."""
    tmp_path = tmp_path_factory.mktemp("played")
    pictures = {
        "nine": ".XXXXXXXXX.",
        "twelve": ".XXXXXXXXXXXX.",
        "counted": ".hhLLLLLLLLLLh.",
        "silent": "._____________.",
        "one-lost": "._.._._.",
        "garbled": ".?????????????.",
        "will": ".",
        "slow": "_" + ".____" * 60,
    }
    payloads = PAYLOADS | {"h": {"lost": 5, "total": 10}, "L": {"lost": 6, "total": 10}, "?": '{"flr":'}
    with Mosquitto(tmp_path) as broker, Sender(broker, will=("links/will/status", "Offline")) as device:
        device.send("links/stale/perf", {"flr": 1}, retain=True)
        device.send("links/will/status", "Online", retain=True)
        config = {"lateness": LATENESS, "brokers": {"plant": {"url": broker.url}}}
        with (
            Agent(tmp_path, {**config, "items": [radios(parameters={"link": WILL})]}) as agent,
            Player(broker, pictures, payloads=payloads) as player,
        ):
            wait_for(lambda: all_up(agent, [f"plant-{name}" for name in pictures if name != "slow"]))
            start = player.play()
            device.die()
            wait_for(lambda: [end for _, end, _ in outages(agent.item("plant-silent")) if end], 60, every=1)
            items = {name: agent.item(f"plant-{name}") for name in [*pictures, "stale"]}
            mttr = agent.metric("holdoff_mttr_seconds", item="plant-twelve", window="all")
            malformed = agent.metric("holdoff_samples_rejected_total", reason="malformed")
    return SimpleNamespace(items=items, start=start, mttr=mttr, malformed=malformed, log=agent.log)


@shares_an_agent
def test_twelve_bad_seconds_are_an_outage(played):
    assert outages(played.items["twelve"]) == [(iso(played.start + 1), iso(played.start + 13), ["flr"])]
    assert (played.items["twelve"]["down_seconds"], played.mttr) == (12, 12)


@shares_an_agent
def test_counts_are_bad_only_above_half_lost(played):
    assert outages(played.items["counted"]) == [(iso(played.start + 3), iso(played.start + 13), ["flr"])]


@shares_an_agent
def test_silence_is_an_outage(played):
    # The last sample before a silence stands for one more second.
    assert outages(played.items["silent"]) == [(iso(played.start + 2), iso(played.start + 14), ["silence"])]


@shares_an_agent
def test_a_last_will_begins_an_outage(played):
    assert [outage[1:] for outage in outages(played.items["will"])] == [(None, ["link"])]


@shares_an_agent
def test_nothing_less_is_an_outage(played):
    quiet = {
        name: (played.items[name]["failures"], played.items[name]["blips"])
        for name in ("nine", "one-lost", "garbled")
    }
    assert quiet == {"nine": (0, 1), "one-lost": (0, 0), "garbled": (0, 0)}


@shares_an_agent
def test_garbled_messages_are_unmonitored_time(played):
    assert played.items["garbled"]["unmonitored_seconds"] >= 12 and played.malformed == 13


@shares_an_agent
def test_a_retained_message_makes_no_item(played):
    assert played.items["stale"] == {}


@shares_an_agent
def test_a_slow_senders_pace_is_learned(played):
    assert (played.items["slow"]["remarks"], played.items["slow"]["failures"]) == (["sends every 5 s"], 0)


@pytest.fixture(scope="module")
def failed(tmp_path_factory):
    """What one agent made of brokers that failed, each in its own way, and came back."""
    tmp_path = tmp_path_factory.mktemp("failed")
    with ExitStack() as stack:
        brokers = {name: stack.enter_context(Mosquitto(tmp_path / name)) for name in BROKERS}
        for broker in brokers.values():
            player = stack.enter_context(Player(broker, {"a": "."}, will=("links/a/status", "Offline")))
            player.send("links/a/status", "Online", retain=True)
        config = {
            "brokers": {name: {"url": broker.url} for name, broker in brokers.items()},
            "items": [radios(name, parameters={"link": WILL}, down_after="3s") for name in BROKERS],
        }
        agent = stack.enter_context(Agent(tmp_path, config))
        wait_for(lambda: all_up(agent, [f"{name}-a" for name in BROKERS]))

        for name, fault in {**FAULTS, "paused": signal.SIGSTOP}.items():
            brokers[name].signal(fault)
        struck = int(time.time())
        # Past `down_after`, and well short of the ten seconds after which the agent would hang up.
        agent.wait_until_judged(struck + 5)
        brokers["paused"].signal(signal.SIGCONT)
        agent.wait_until_judged(struck + 12)
        monitored = {name: agent.metric("holdoff_monitored", item=f"{name}-a") for name in FAULTS}
        brokers["frozen"].signal(signal.SIGCONT)
        for name in ("killed", "stopped"):
            brokers[name].stop()
            brokers[name].start()
        before = {name: agent.item(f"{name}-a")["up_seconds"] for name in BROKERS}
        wait_for(lambda: all(agent.item(f"{n}-a")["up_seconds"] >= before[n] + 3 for n in BROKERS), every=1)
        wait_for(lambda: agent.item("paused-a")["corrected_seconds"], what="late samples to be filled in")
        items = {name: agent.item(f"{name}-a") for name in BROKERS}
    return SimpleNamespace(items=items, monitored=monitored)


@shares_brokers
@pytest.mark.parametrize("fault", FAULTS)
def test_a_broker_that_fails_makes_unmonitored_seconds_and_no_outage(failed, fault):
    assert (failed.monitored[fault], failed.items[fault]["failures"]) == (0, 0)
    # A frozen broker hands over what was sent meanwhile, which may have been filled in by now.
    filled_in = failed.items[fault]["corrected_seconds"] if fault == "frozen" else 0
    assert failed.items[fault]["unmonitored_seconds"] + filled_in >= 10


@shares_brokers
def test_a_broker_that_pauses_makes_no_outage_and_what_it_held_up_is_filled_in(failed):
    assert failed.items["paused"]["failures"] == 0
    assert failed.items["paused"]["corrected_seconds"] >= 3


@shares_brokers
def test_a_sound_broker_is_heard_while_others_fail(failed):
    assert failed.items["sound"]["failures"] == 0
    assert failed.items["sound"]["up_seconds"] >= failed.items["killed"]["up_seconds"] + 10


def peak_megabytes(agent):
    return int(Path(f"/proc/{agent.child.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def test_a_flood_takes_bounded_memory_shows_in_metrics_and_makes_no_outage(tmp_path):
    steady = {f"s{index}": "." for index in range(20)}
    mqtt = {"broker": "plant", "topic": "flood"}
    flooded = {"name": "flooded", "mqtt": mqtt, "parameters": {"p": {"field": "[0]"}}}
    # NaN is not JSON, and takes the slow way through the parser.
    wave = publish_packet("flood", [0, *[math.nan] * 1000]) * 300
    with Mosquitto(tmp_path) as broker, Player(broker, steady), Firehose(broker) as hose:
        items = [radios(down_after="3s"), {**flooded, "on_silence": "unmonitored"}]
        with Agent(tmp_path, {"brokers": {"plant": {"url": broker.url}}, "items": items}) as agent:
            wait_for(lambda: all_up(agent, [f"plant-{name}" for name in steady]))
            agent.samples()  # The first scrape loads what it needs.
            memory = peak_megabytes(agent)

            def flood():
                for _ in range(30):
                    hose.pour(wave)
                    time.sleep(0.08)

            def has_overwhelmed():
                flood()
                item = agent.item("plant-s0")
                return (
                    # What was only held up is filled in afterwards.
                    item["unmonitored_seconds"] + item["corrected_seconds"] >= 3
                    and "messages are being dropped" in broker.log
                    and agent.metric("holdoff_samples_rejected_total", reason="overload")
                )

            flood()
            # How soon that is depends on the machine.
            wait_for(has_overwhelmed, 90, "the flood to cost seconds and messages", every=0)
            # Long enough for an outage to be declared, had the lost seconds been held against the links.
            agent.wait_until_judged(time.time() + 4)
            wait_for(lambda: agent.metric("holdoff_monitored", item="plant-s0"), what="the link to be heard")
            assert peak_megabytes(agent) - memory < 60 * len(wave) / 2**20 / 4
            assert agent.metric("holdoff_failures_total") == 0
