"""One trace through mosquitto, delivered in five ways at once."""

import random
import time
from collections import defaultdict
from itertools import pairwise

import pytest

from ledger.reader import LedgerReader
from tests.agent.engine.senders import WAYS
from tests.mqtt_servers import Mosquitto, Sender
from tests.processes import Agent, wait_for

pytestmark = pytest.mark.xdist_group("late-samples")

PICTURE = "." * 14 + "XXXX.." + "X" * 25 + "...XX" + "." * 12 + "X" * 9 + "." + "X" * 11 + "." * 17
FIGURES = ("up", "down", "unmonitored", "failures", "repair_seconds")
ITEM = {
    "name": "{id}",
    "mqtt": {"broker": "b", "topic": "links/{id}", "timestamp": "ts"},
    "parameters": {"flr": {"bad_above": 0.5}},
}


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    folder, due = tmp_path_factory.mktemp("late"), defaultdict(list)
    for way in WAYS:
        for arrival, at in way(range(len(PICTURE)), random.Random(3)):
            due[min(arrival, len(PICTURE))].append((way.__name__, at))
    with (
        Mosquitto(folder) as broker,
        Agent(folder, {"brokers": {"b": {"url": broker.url}}, "items": [ITEM]}) as agent,
        Sender(broker) as sender,
    ):
        wait_for(lambda: agent.get("/api/v1/status")["sources"][0]["connected"])
        start, counters = int(time.time()) + 1, []
        for second in range(len(PICTURE) + 1):
            time.sleep(max(start + second + 0.1 - time.time(), 0))
            for name, at in due[second]:
                sender.send(f"links/{name}", {"ts": start + at, "flr": int(PICTURE[at] == "X")})
            if second % 10 == 5:
                totals = (each for each in agent.samples() if each.name.endswith("_total"))
                counters.append({(each.name, *each.labels.values()): each.value for each in totals})
        agent.wait_until_judged(start + len(PICTURE) + 2)
    return agent, start, counters


def figures(ledger, name, start):
    with LedgerReader(ledger) as history:
        found = history.figures(start, start + len(PICTURE))
        outages = [(each.start, each.end) for each in history.outages([name], end=start + len(PICTURE))]
        return {key: getattr(found, key).item(history.positions[name]) for key in FIGURES}, outages


@pytest.mark.parametrize("name", [way.__name__ for way in WAYS])
def test_the_figures_are_those_of_a_replay(delivered, cli, tmp_path, name):
    agent, start, _ = delivered
    rows = (f"{start + at},{name},{int(mark == 'X')}\n" for at, mark in enumerate(PICTURE))
    (trace := tmp_path / "trace.csv").write_text("time,item,flr\n" + "".join(rows))
    assert cli("replay", trace, "--bad-above", "flr=0.5", "--ledger", tmp_path / "replayed.db").status == 0
    expected = figures(tmp_path / "replayed.db", name, start)
    assert expected[0]["down"] == 41
    assert figures(agent.ledger, name, start) == expected


def test_no_counter_falls(delivered):
    *_, counters = delivered
    fallen = [key for old, new in pairwise(counters) for key in old if new[key] < old[key]]
    assert len(counters[-1]) > 50 and fallen == []
