"""The load that several benchmarks put on an agent, and its cost."""

import mmap
import os
import random
import threading
import time
import urllib.request
from pathlib import Path

from tests.mqtt_servers import Firehose, Mosquitto, publish_packet
from tests.processes import Process

SCRAPE_EVERY = 15
SLICES_A_SECOND = 1000
_LARGEST_SCRAPE = 1 << 30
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


def peak_megabytes(process: Process) -> float:
    status = Path(f"/proc/{process.child.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


class Scraper:
    """As Prometheus does it: gzip is offered, and the answer goes into a buffer that is kept."""

    def __init__(self, url: str) -> None:
        self._request = urllib.request.Request(url, headers={"Accept-Encoding": "gzip"})
        self._buffer = memoryview(mmap.mmap(-1, _LARGEST_SCRAPE))

    def __call__(self) -> memoryview:
        opener, size = urllib.request.build_opener(urllib.request.ProxyHandler({})), 0
        with opener.open(self._request, timeout=60) as answer:
            while read := answer.readinto(self._buffer[size:]):
                size += read
        return self._buffer[:size]
