"""A large live fleet: MQTT links of three parameters at 1 Hz through mosquitto, scraped every 15 s.

A new link appears before each scrape.
"""

import argparse
import multiprocessing
import re
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.load import PARAMETERS, SCRAPE_EVERY, Scraper, cpu_seconds, peak_megabytes, publish
from tests.mqtt_servers import Mosquitto, Sender
from tests.processes import Agent, wait_for

_COUNTED = re.compile(
    rb'^holdoff_(?:state_seconds_total\{.*"(unmonitored)"\}|(late)_ticks_total) (\S+)$', re.M
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("links", type=int, nargs="?", default=100_000)
    parser.add_argument("--scrapes", type=int, default=4)
    parser.add_argument("--recent", nargs="+", default=["90s", "5m"], help="a run for each value of this key")
    arguments = parser.parse_args()
    for recent in arguments.recent:
        measure(arguments.links, arguments.scrapes, recent)


def measure(links: int, scrapes: int, recent: str) -> None:
    item = {
        "name": "link-{id}",
        "mqtt": {"broker": "b", "topic": "links/{id}/perf"},
        "parameters": PARAMETERS,
    }
    config = {"items": [item], "max_items": links + scrapes, "recent": recent, "alerts": {"incidents": True}}
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name), "max_queued_messages 200000") as broker,
        Agent(Path(name), config | {"brokers": {"b": {"url": broker.url}}}) as agent,
    ):
        # In a process of its own, so that reading a scrape never holds up the links' messages.
        forked = multiprocessing.get_context("fork")
        publisher = forked.Process(target=publish, args=(broker, links, forked.Event()), daemon=True)
        publisher.start()
        try:
            wait_for(lambda: agent.get("/api/v1/status")["items"] == links, 120, "all links", every=2)
            time.sleep(25)
            scrape = Scraper(f"{agent.url}/metrics")
            first = bytes(scrape())
            began, cpu, took = time.monotonic(), cpu_seconds(agent), []
            with Sender(broker) as sender:
                for count in range(1, scrapes + 1):
                    sender.send(f"links/new-{count}/perf", dict.fromkeys(PARAMETERS, 0))
                    time.sleep(max(began + count * SCRAPE_EVERY - time.monotonic(), 0))
                    asked, text = time.monotonic(), scrape()
                    took.append(time.monotonic() - asked)
            cores, peak = (cpu_seconds(agent) - cpu) / (time.monotonic() - began), peak_megabytes(agent)
        finally:
            publisher.kill()
    before, after = _counts(first), _counts(bytes(text))
    unmonitored, late = (after[key] - before[key] for key in (b"unmonitored", b"late"))
    print(f"{links:,} links with recent: {recent}: {cores:.2f} of a core, {peak:.0f} MB")
    print(
        f"  a scrape of {len(text) / 1e6:.0f} MB in {statistics.median(took):.2f} s, at most {max(took):.2f}"
    )
    print(f"  {late:.0f} late ticks, {unmonitored:.0f} unmonitored seconds", flush=True)


def _counts(text: bytes) -> Counter[bytes]:
    """The new links send once, and are left out."""
    counts: Counter[bytes] = Counter()
    for found in _COUNTED.finditer(text):
        counts[found[1] or found[2]] += int(float(found[3])) * (b"new-" not in found[0])
    return counts


if __name__ == "__main__":
    main()
