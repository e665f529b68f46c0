"""A large live fleet: MQTT links of three parameters at 1 Hz through mosquitto, scraped every 15 s.

A new link appears before each scrape.
"""

import argparse
import re
import statistics
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

from benchmarks.load import (
    PARAMETERS,
    SCRAPE_EVERY,
    cpu_seconds,
    peak_megabytes,
    publish,
    scrape_like_prometheus,
)
from tests.mqtt_servers import Mosquitto, Sender
from tests.processes import Agent, wait_for

_COUNTED = re.compile(
    rb'^holdoff_(?:state_seconds_total\{.*"(unmonitored)"\}|(late)_ticks_total) (\S+)$', re.M
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("links", type=int, nargs="?", default=100_000)
    parser.add_argument("--scrapes", type=int, default=4)
    links, scrapes, stopped = (arguments := parser.parse_args()).links, arguments.scrapes, threading.Event()
    item = {
        "name": "link-{id}",
        "mqtt": {"broker": "b", "topic": "links/{id}/perf"},
        "parameters": PARAMETERS,
    }
    config = {"items": [item], "max_items": links + scrapes, "alerts": {"incidents": True}}
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name), "max_queued_messages 200000") as broker,
        Agent(Path(name), config | {"brokers": {"b": {"url": broker.url}}}) as agent,
        Sender(broker) as sender,
    ):
        threading.Thread(target=publish, args=(broker, links, stopped), daemon=True).start()
        try:
            wait_for(lambda: agent.get("/api/v1/status")["items"] == links, 120, "all links", every=2)
            time.sleep(25)
            before = _counts(scrape_like_prometheus(url := f"{agent.url}/metrics"))
            began, cpu, took = time.monotonic(), cpu_seconds(agent), []
            for count in range(1, scrapes + 1):
                sender.send(f"links/new-{count}/perf", dict.fromkeys(PARAMETERS, 0))
                time.sleep(max(began + count * SCRAPE_EVERY - time.monotonic(), 0))
                asked, text = time.monotonic(), scrape_like_prometheus(url)
                took.append(time.monotonic() - asked)
            cores, peak = (cpu_seconds(agent) - cpu) / (time.monotonic() - began), peak_megabytes(agent)
        finally:
            stopped.set()
    after = _counts(text)
    unmonitored, late = (after[key] - before[key] for key in (b"unmonitored", b"late"))
    print(
        f"{links:,} links: {cores:.2f} of a core, {peak:.0f} MB, a scrape in {statistics.median(took):.1f} s"
    )
    print(f"{late:.0f} late ticks, {unmonitored:.0f} unmonitored seconds")


def _counts(text: bytes) -> Counter[bytes]:
    """The new links send once, and are left out."""
    counts: Counter[bytes] = Counter()
    for found in _COUNTED.finditer(text):
        counts[found[1] or found[2]] += int(float(found[3])) * (b"new-" not in found[0])
    return counts


if __name__ == "__main__":
    main()
