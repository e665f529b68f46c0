"""CPU for a message, in holdoff and in mqtt-exporter, which only relays values.

Both subscribe to one mosquitto at once, get the same messages, and are scraped every 15 s. Each item sends
three fields once a second; the items are spread evenly over the second. `make bench` installs the peer.
"""

import argparse
import os
import re
import shutil
import sys
import tempfile
import threading
import time
from pathlib import Path

from benchmarks.load import PARAMETERS, SCRAPE_EVERY, Scraper, cpu_seconds, publish
from tests.mqtt_servers import Mosquitto
from tests.processes import Agent, Process, fetch, free_port, listening, wait_for
from tests.servers import HOME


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
                        Scraper(url)()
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("items", type=int, nargs="*", default=[2000, 5000])
    parser.add_argument("--scrapes", type=int, default=4, help="how many periods of 15 s to measure")
    arguments = parser.parse_args()
    peer = shutil.which("mqtt-exporter", path=f"{HOME / 'peer/bin'}:{os.environ['PATH']}")
    if not peer:
        sys.exit("mqtt-exporter is not installed; `make bench` gets it")
    print("messages/s  we took  peer took  holdoff µs  peer µs  ratio  late ticks")
    for items in arguments.items:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(Path(folder), peer, items, arguments.scrapes), flush=True)


if __name__ == "__main__":
    main()
