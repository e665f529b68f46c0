"""CPU for a message, in holdoff and in mqtt-exporter, which only relays values.

Both subscribe to one mosquitto at once, get the same messages, and are scraped every 15 s. Each item sends
three fields once a second; the items are spread evenly over the second. The `bench` extra brings the peer.
"""

import argparse
import os
import random
import re
import shutil
import sys
import tempfile
import threading
import time
import urllib.request
from pathlib import Path

from tests.mqtt_servers import Firehose, Mosquitto, publish_packet
from tests.processes import Agent, Process, fetch, free_port, listening, wait_for

SCRAPE_EVERY = 15
SLICES_A_SECOND = 1000
PARAMETERS = {
    "flr": {"bad_above": 0.5},
    "pilot": {"nominal": -20, "bad_drop": 10},
    "noise": {"bad_above": 1e6},
}


def publish(broker: Mosquitto, items: int, stopped: threading.Event) -> None:
    chance, slices = random.Random(items), [b""] * (4 * SLICES_A_SECOND)
    for message in range(4 * items):
        levels = {"flr": 0.01, "pilot": -20, "noise": 50_000}
        fields = {name: round(level * chance.uniform(0.9, 1.1), 4) for name, level in levels.items()}
        slices[message * SLICES_A_SECOND // items] += publish_packet(f"links/{message % items}/perf", fields)
    with Firehose(broker) as hose:
        began, poured = time.monotonic(), 0
        while not stopped.wait(began + poured / SLICES_A_SECOND - time.monotonic()):
            hose.pour(slices[poured % len(slices)])
            poured += 1


def cpu_seconds(process: Process) -> float:
    fields = Path(f"/proc/{process.child.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def total(url: str, metric: str) -> float:
    return sum(map(float, re.findall(rf"(?m)^{metric}(?:{{.*}})? (\S+)$", fetch(url)[1])))


def measure(folder: Path, peer_command: str, items: int, scrapes: int) -> str:
    port, stopped = free_port(), threading.Event()
    item = {
        "name": "link-{id}",
        "mqtt": {"broker": "b", "topic": "links/{id}/perf"},
        "parameters": PARAMETERS,
    }
    with Mosquitto(folder, "set_tcp_nodelay true") as broker:
        settings = {"MQTT_PORT": broker.port, "PROMETHEUS_ADDRESS": "127.0.0.1", "PROMETHEUS_PORT": port}
        environment = os.environ | {name: str(value) for name, value in settings.items()}
        with (
            Agent(folder, {"brokers": {"b": {"url": broker.url}}, "items": [item]}) as agent,
            Process([peer_command], folder / "peer.log", lambda: listening(port), env=environment) as peer,
        ):
            ours, theirs = f"{agent.url}/metrics", f"http://127.0.0.1:{port}/metrics"
            threading.Thread(target=publish, args=(broker, items, stopped), daemon=True).start()
            try:
                wait_for(lambda: total(ours, "holdoff_up") == items, what="all items to be up", every=2)
                taken, relayed = (
                    Count(ours, "holdoff_samples_total"),
                    Count(theirs, "mqtt_message_total"),
                )
                began, before = time.monotonic(), (cpu_seconds(agent), cpu_seconds(peer))
                for scrape in range(scrapes):
                    for url in (ours, theirs):
                        scrape_like_prometheus(url)
                    time.sleep(max(began + (scrape + 1) * SCRAPE_EVERY - time.monotonic(), 0))
                sent = items * (time.monotonic() - began)
                our_cpu, their_cpu = cpu_seconds(agent) - before[0], cpu_seconds(peer) - before[1]
                our_rate, their_rate = taken.rate() / len(PARAMETERS), relayed.rate()
                late = agent.metric("holdoff_late_ticks_total")
            finally:
                stopped.set()
    return (
        f"{items:>10} {our_rate:>9.0f} {their_rate:>9.0f} {1e6 * our_cpu / sent:>11.1f}"
        f" {1e6 * their_cpu / sent:>8.1f} {our_cpu / their_cpu:>6.2f} {late:>11.0f}"
    )


class Count:
    """Shows whether a subscriber kept up. CPU is divided by messages sent, which favours one that did not."""

    def __init__(self, url: str, metric: str) -> None:
        self._url, self._metric = url, metric
        self._since, self._first = time.monotonic(), total(url, metric)

    def rate(self) -> float:
        now = time.monotonic()
        return (total(self._url, self._metric) - self._first) / (now - self._since)


def scrape_like_prometheus(url: str) -> None:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(url, headers={"Accept-Encoding": "gzip"}), timeout=10) as answer:
        answer.read()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("items", type=int, nargs="*", default=[2000, 5000])
    parser.add_argument("--scrapes", type=int, default=4, help="how many periods of 15 s to measure")
    arguments = parser.parse_args()
    peer = shutil.which("mqtt-exporter", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    if not peer:
        sys.exit("mqtt-exporter is not installed; get it with: pip install '.[bench]'")
    print("messages/s  we took  peer took  holdoff µs  peer µs  ratio  late ticks")
    for items in arguments.items:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(Path(folder), peer, items, arguments.scrapes), flush=True)


if __name__ == "__main__":
    main()
