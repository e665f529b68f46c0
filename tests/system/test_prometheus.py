"""From mosquitto through a single agent and two shards to one real Prometheus with the shipped rules."""

import re
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from agent.demo.device import Interface, SimulatedDevice
from tests.deploy.dashboard_queries import Dashboard
from tests.mqtt_servers import Mosquitto, Player
from tests.processes import Agent, fetch, wait_for
from tests.prometheus_server import SHIPPED, Prometheus, promtool

pytestmark = pytest.mark.xdist_group("prometheus")

PAGE = (Path(__file__).parents[2] / "docs" / "metrics.md").read_text()
# Silence before and after, so that every agent judges the very same seconds whenever it started.
PICTURES = {
    "east": "_..XXXXXXXXXXXX............_",
    "west": "_XXXXXXXXXX................_",
    "blip": "_.....XXX.................._",
    "calm": "_.........................._",
    "quoted": "_.........................._",
    "pattern": "_....XXXXXXXXXXX..........._",
    "serviced": "_.........................._",
}
NAMES = {id: id for id in PICTURES} | {"quoted": 'the "old" one\\it\'s $job', "pattern": "ca.m|(1+1) [x]*"}
OUTAGES = {"east": 12, "west": 10, NAMES["pattern"]: 11, "chain": 14}
OBSERVED = 26 * (len(PICTURES) + 1)


def configuration(broker):
    shared = {
        "parameters": {"flr": {"bad_above": 0.5, "hold": "1s"}},
        "on_silence": "unmonitored",
        "mk": {"m": 80, "k": 100},
        "objective": "99%",
        "labels": {"site": "north"},
    }
    return {
        "lateness": "5s",
        "brokers": {"plant": {"url": broker.url}},
        "alerts": {"mqtt": {"broker": "plant"}, "unobserved": "off"},
        "items": [
            {
                "name": name,
                "mqtt": {"broker": "plant", "topic": f"links/{id}/perf", "timestamp": "ts"},
                **shared,
            }
            for id, name in NAMES.items()
        ],
        "systems": [{"name": "chain", "series": ["east", "west"], "labels": shared["labels"]}],
        "contracts": [{"name": "acme", "items": "east", "objective": "99%"}],
        "maintenance": [{"items": "serviced", "start": "2020-01-01T00:00Z", "end": "2099-01-01T00:00Z"}],
    }


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """Prometheus, its jobs and the agents after the pictures' last second. The tests only read them."""
    tmp_path = tmp_path_factory.mktemp("played")
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path / "broker"))
        agents = [
            stack.enter_context(Agent(tmp_path / name, configuration(broker), *arguments))
            for name, arguments in {
                "single": [],
                "one": ["--shard", "1/2"],
                "two": ["--shard", "2/2"],
            }.items()
        ]
        ports = [agent.port for agent in agents]
        jobs = {"holdoff": ports[:1], "holdoff-shards": ports[1:], "holdoff-twice": ports}
        rules = ["recording-rules.yml", "item-alerts.yml", "agent-alerts.yml"]
        prometheus = stack.enter_context(Prometheus(tmp_path / "prometheus", jobs, rules))
        player = stack.enter_context(Player(broker, PICTURES))
        wait_for(lambda: len(prometheus.query("holdoff_source_connected == 1")) == 6, what="all to connect")
        player.play()
        observed = 'sum by (job) (job:holdoff_state_seconds:increase{window="all", state=~"up|down"})'
        slowest = "min by (job) (sum without (state) (holdoff_state_seconds_total{state=~'up|down'}))"
        expected = dict.fromkeys(jobs, 26), dict.fromkeys(jobs, OBSERVED)
        prometheus.stay_at(
            lambda: (prometheus.by("job", slowest), prometheus.by("job", observed)) == expected,
            120,
            "the last second",
        )
        yield SimpleNamespace(prometheus=prometheus, jobs=jobs, agents=agents)


@pytest.fixture
def prometheus(played):
    return played.prometheus


def test_promtool_accepts_a_scrape(played):
    assert promtool("check", "metrics", given=fetch(f"{played.agents[0].url}/metrics")[1]) == ""


def test_the_mttr_of_each_outage(prometheus):
    for window in ("all", "24h", "30d"):
        assert prometheus.by("item", f'holdoff_mttr_seconds{{job="holdoff", window="{window}"}}') == OUTAGES
    recorded = 'item:holdoff_operational_mttr:seconds{job="holdoff-twice", window="1h"}'
    assert prometheus.by("item", recorded) == pytest.approx(OUTAGES)


def test_the_fleet_figures(prometheus, played):
    jobs = played.jobs
    shares = prometheus.by("instance", 'count by (instance) (holdoff_monitored{job="holdoff-shards"})')
    assert (len(shares), sum(shares.values())) == (2, len(PICTURES) + 1)
    down = sum(OUTAGES.values())
    expected = {
        "availability:ratio": 1 - down / OBSERVED,
        "mtbf:seconds": (OBSERVED - down) / len(OUTAGES),
        "mttr:seconds": down / len(OUTAGES),
    }
    for name, value in expected.items():
        figure = f'job:holdoff_operational_{name}{{window="all"}}'
        assert prometheus.by("job", figure) == pytest.approx(dict.fromkeys(jobs, value))
    for job in jobs:
        key = ("stat", "Operational MTTR", "Operational MTTR")
        [(_, [mttr])] = Dashboard("holdoff-fleet", prometheus).run(key, job=job)
        assert mttr == pytest.approx(expected["mttr:seconds"], rel=0.05)


def test_one_alert_for_each_outage(prometheus):
    fired = [labels for labels, _ in prometheus.query('count_over_time(ALERTS{alertstate="firing"}[1h])')]
    shared = {"alertname": "HoldoffItemDown", "alertstate": "firing", "site": "north"}
    assert sorted(fired, key=lambda labels: labels.get("item", "")) == [
        {**shared, "item": name} for name in sorted(OUTAGES)
    ]


def test_the_dashboards_pick_one_item(prometheus):
    board = Dashboard("holdoff-item", prometheus)
    assert set(board.options("item", job="holdoff-twice")) == {*NAMES.values(), "chain"}
    for name in NAMES.values():
        [(labels, states)] = board.run(
            ("state-timeline", "State", "{{item}}"), job="holdoff-twice", item=name
        )
        assert labels == {"item": name}
        assert set(states) == ({3} if name == "serviced" else {0, 1, 2} if name in OUTAGES else {1, 2})


def metrics_of_a_device(folder):
    """The agents that Prometheus scrapes poll none."""
    with SimulatedDevice([Interface("eth0")]) as device:
        items = [{"name": "p", "snmp": {"device": "d", "interface": "eth0"}, "profile": "link"}]
        with Agent(folder, {"devices": {"d": device.settings}, "items": items}) as agent:
            wait_for(lambda: agent.metric("holdoff_source_values_asked_total", source="d"), what="a poll")
            return {each.name: set(each.labels) for each in agent.samples() if "source" in each.labels}


def test_the_page_lists_every_metric(prometheus, tmp_path):
    exported, recorded = metrics_of_a_device(tmp_path), set()
    for labels in prometheus.get("series", {"match[]": '{__name__=~".*holdoff_.*"}'}):
        name = re.sub(r"_(bucket|count|sum)$", "", labels["__name__"])
        if ":" in name:
            recorded.add(name)
        else:
            exported[name] = labels.keys() - {"__name__", "job", "instance", "item", "site", "le"}
    rows = re.findall(r"(?m)^\| `(holdoff_\w+)` \|([^|]*)\|", PAGE)
    assert exported == {name: set(re.findall(r"`(\w+)`", labels)) - {"item"} for name, labels in rows}
    assert recorded - {"item:holdoff_alert_firing:max"} == set(re.findall(r"\w+:holdoff_[\w:]+", PAGE))
    for path in SHIPPED.glob("*.yml"):
        assert set(re.findall(r"(?<![\w:])holdoff_\w+", path.read_text())) <= exported.keys()
    for query in re.findall(r"(?m)\| `(.+)` \|$", PAGE.partition("## Queries")[2]):
        prometheus.query(query)
