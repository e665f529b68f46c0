"""The installed agent in one network namespace, and reflectors in another. All scenarios share one run."""

import subprocess
import time
from contextlib import ExitStack
from datetime import datetime
from statistics import median
from types import SimpleNamespace

import pytest

from tests.networks import two_hosts
from tests.processes import HOLDOFF, Agent, wait_for
from tests.stamp_servers import Reflect, stateless_reflector

pytestmark = pytest.mark.xdist_group("stamp")

CUT = 14
SESSIONS = {
    "out": {"host": "10.63.0.2"},
    "back": {"host": "fd63::2"},
    "lossy": {"host": "10.63.0.3", "count": 100},
    "both": {"host": "10.63.0.4", "count": 20},
    "stateless": {"host": "10.63.0.5", "port": 5862},
    "restarted": {"host": "10.63.0.6", "port": 6862},
    "behind": {"host": "10.63.0.2"},
    "fixed-1": {"host": "10.63.0.7", "source_port": 20862, "dscp": "ef"},
    "fixed-2": {"host": "10.63.0.8", "source_port": 20862, "size": 4000},
    "own": {"host": "127.0.0.1", "port": 7862},
    "typo": {"host": "10.63.0.99"},
}
OUT = ["ip daddr 10.63.0.3 udp dport 862 numgen inc mod 10 0 drop"]
BACK = ["ip saddr 10.63.0.3 udp sport 862 numgen inc mod 5 0 drop"]
CUT_OUT = [
    "ip daddr { 10.63.0.2, 10.63.0.5 } meta l4proto udp drop",
    "ip daddr 10.63.0.4 udp dport 862 numgen inc mod 2 0 drop",
]
CUT_BACK = [
    "ip6 saddr fd63::2 udp sport 862 drop",
    "ip saddr 10.63.0.4 udp sport 862 numgen inc mod 2 0 drop",
]


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def values(agent, name):
    return {key: each["value"] for key, each in agent.item(name)["parameters"].items()}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, seen = tmp_path_factory.mktemp("stamp"), SimpleNamespace(lossy=[], restarted=[])
    items = {name: {"name": name, "stamp": keys, "up_after": "3s"} for name, keys in SESSIONS.items()}
    items["behind"]["depends_on"] = "out"
    config = {"lateness": "3s", "reflect": {"listen": "127.0.0.1:7862", "allow": "127.0.0.1"}}
    with two_hosts() as network, ExitStack() as exits:
        with network.far_host():
            exits.enter_context(
                Reflect(folder / "far.log", "--allow", "10.63.0.0/24", "--allow", "fd63::/64")
            )
            arguments = ("--listen", "10.63.0.6:6862", "--allow", "10.63.0.1")
            restarted = exits.enter_context(Reflect(folder / "restarted.log", *arguments))
            exits.enter_context(stateless_reflector(("10.63.0.5", 5862), hold=0.05))
        network.filter(OUT, BACK)
        agent = exits.enter_context(Agent(folder, config | {"items": list(items.values())}))
        wait_for(lambda: all(agent.item(name)["state"] == "up" for name in SESSIONS if name != "typo"))
        # The time in which its thread waits for the CPU is no part of what the reflector owns up to.
        seen.stateless = wait_for(
            lambda: 0 < ((found := values(agent, "stateless"))["delay"] or 0) < 40 and found,
            what="a delay without the reflector's 50 ms",
        )
        stopped = time.time()
        restarted.stop()
        with network.far_host():
            restarted.start()
        seen.restart_took = time.time() - stopped

        def change(*rules):
            """The times between which it took effect."""
            before = time.time()
            network.filter(*rules)
            return before, time.time()

        seen.start = change(OUT + CUT_OUT, BACK + CUT_BACK)
        while time.time() < seen.start[1] + CUT:
            seen.lossy.append(values(agent, "lossy"))
            seen.restarted.append(values(agent, "restarted"))
            time.sleep(0.4)
        seen.end = change(OUT, BACK)
        agent.wait_until_judged(seen.end[1] + 6)
        wait_for(lambda: all(agent.item(name)["state"] == "up" for name in SESSIONS if name != "typo"))
        seen.items, seen.ledger = {name: agent.item(name) for name in SESSIONS}, agent.ledger
    return seen


@pytest.mark.parametrize(
    ("name", "direction"), [("out", "forward"), ("back", "backward"), ("both", "both"), ("stateless", None)]
)
def test_a_cut_is_one_outage_with_its_direction(run, name, direction):
    (outage,) = run.items[name]["outages"]
    assert outage["direction"] == direction
    for edge, (before, after) in {"start": run.start, "end": run.end}.items():
        assert before - 1 <= seconds(outage[edge]) <= after + 1


def test_the_listing_and_the_outages_page_name_the_direction(run, tmp_path):
    listing = subprocess.check_output([HOLDOFF, "outages", "back", "--ledger", run.ledger], text=True)
    assert "flr (backward)" in listing
    id, page = str(run.items["back"]["outages"][0]["id"]), tmp_path / "outage.html"
    subprocess.check_call([HOLDOFF, "outages", "--id", id, "--output", page, "--ledger", run.ledger])
    assert "on the way back from the far end" in page.read_text()


def test_shares_of_loss_are_measured_each_way(run):
    for field, share in {"forward_loss": 0.1, "backward_loss": 0.2, "flr": 0.28}.items():
        measured = [each[field] for each in run.lossy if each[field] is not None]
        assert median(measured) == pytest.approx(share, abs=0.015)


def test_a_stateless_reflector_gives_no_direction_beside_its_delay(run):
    assert (run.stateless["forward_loss"], run.stateless["backward_loss"]) == (None, None)


def test_a_restart_loses_only_what_was_sent_meanwhile(run):
    assert {each[field] for each in run.restarted for field in ("forward_loss", "backward_loss")} <= {0, None}
    assert (0, 0) in [
        (each["flr"], each["forward_loss"]) for each in run.restarted[len(run.restarted) // 2 :]
    ]
    assert run.items["restarted"]["down_seconds"] <= (run.restart_took + 1) * (run.restart_took > 9)


def test_nothing_else_fails(run):
    assert not any(run.items[name]["outages"] for name in ("lossy", "behind", "fixed-1", "fixed-2", "own"))
    assert run.items["behind"]["unreachable_seconds"] >= CUT - 2
    assert run.items["typo"]["state"] == "unknown"
