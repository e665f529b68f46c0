"""A running agent with live MQTT items and a long history: memory, start, and scrapes.

In each week of the history every item has one outage, seven blips and one gap, and the fleet has a
maintenance window. Outages of the last 90 days have their evidence.
"""

import argparse
import re
import statistics
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from benchmarks.load import PARAMETERS, Scraper, publish
from detectors.accounts import Accounts
from detectors.verdicts import DOWN, UNMONITORED
from ledger.batch import Batch, Seconds
from ledger.database import owning, transaction
from ledger.entries import add_maintenance
from ledger.records import About, OpenOutage, Window
from tests.mqtt_servers import Mosquitto
from tests.processes import Agent, fetch, wait_for

DAY, WEEK = 86400, 7 * 86400
OUTAGE, GAP, SCRAPES = 120, 30, 8


def write_history(path: Path, items: int, weeks: int) -> None:
    chance, item, now = np.random.default_rng(0), np.arange(items), int(time.time())
    first, zeros = now - weeks * WEEK, np.zeros(items, np.int64)
    seconds = Seconds(0, list(PARAMETERS), np.zeros(60, np.int8), np.ones((60, len(PARAMETERS)), np.float32))
    with owning(path) as db, transaction(db):
        for week in range(weeks):
            batch, monday = Batch(), first + week * WEEK
            start, id = monday + chance.integers(0, 6 * DAY, items), week * items + item + 1
            batch.begun = [
                (of, week * OUTAGE, OpenOutage(own, at, ("flr",), own, own, 0))
                for own, of, at in np.column_stack([id, item, start]).tolist()
            ]
            batch.ended = [
                np.column_stack([id, start + OUTAGE, start + OUTAGE - 1, zeros + (week + 1) * OUTAGE])
            ]
            gap = zeros + monday + WEEK - GAP
            batch.periods = [
                np.column_stack([item, zeros + DOWN, start, start + OUTAGE]),
                np.column_stack([item, zeros + UNMONITORED, gap, gap + GAP]),
            ]
            batch.blips = [np.column_stack([item, zeros + monday + day * DAY, zeros + 3]) for day in range(7)]
            batch.evidence = [
                (outage.id, edge, seconds._replace(start=outage.start))
                for *_, outage in batch.begun
                for edge in ("start", "end")
                if outage.start > now - 90 * DAY
            ]
            batch.write(db)
            add_maintenance(db, Window(monday + DAY, monday + DAY + 7200, ("*",)))
        totals = {"down": OUTAGE, "unmonitored": GAP, "up": WEEK - OUTAGE - GAP, "failures": 1, "blips": 7}
        columns = dict.fromkeys(Accounts._fields, zeros) | {
            key: zeros + n * weeks for key, n in totals.items()
        }
        columns |= {"item": item, "first": zeros + first, "since": zeros + now, "heard": zeros + 1}
        columns["bad_seconds"] = 21 * weeks + item % 500
        abouts = [
            (id, About(f"link-{id}", template="link-{id}", captured={"id": str(id)})) for id in range(items)
        ]
        accounts = np.column_stack(Accounts(**columns))
        Batch(items=abouts, accounts=[accounts], meta={"judged_until": now}).write(db)


def ticks_within(metrics: str) -> dict[float, float]:
    buckets = re.findall(r'(?m)^holdoff_tick_duration_seconds_bucket{le="(.*)"} (.*)', metrics)
    return {float(bound): float(count) for bound, count in buckets}


def measure(folder: Path, items: int, weeks: int) -> str:
    write_history(folder / "holdoff.db", items, weeks)
    size, stopped = (folder / "holdoff.db").stat().st_size, threading.Event()
    item = {
        "name": "link-{id}",
        "mqtt": {"broker": "b", "topic": "links/{id}/perf"},
        "parameters": PARAMETERS,
    }
    with Mosquitto(folder) as broker:
        agent = Agent(
            folder, {"brokers": {"b": {"url": broker.url}}, "items": [item | {"mk": {"m": 98, "k": 100}}]}
        )
        threading.Thread(target=publish, args=(broker, items, stopped), daemon=True).start()
        began = time.monotonic()
        with agent:
            ready = time.monotonic() - began
            Scraper(f"{agent.url}/metrics")()
            first = time.monotonic() - began - ready
            wait_for(lambda: agent.item(f"link-{items - 1}")["monitored"])
            scrapes, before = [], ticks_within(fetch(f"{agent.url}/metrics")[1])
            for _ in range(SCRAPES):
                # Long enough for a new commit, and so timed that a tick falls due during the scrape.
                time.sleep(5.9 - time.time() % 1)
                began = time.monotonic()
                text = fetch(f"{agent.url}/metrics")[1]
                scrapes.append(time.monotonic() - began)
            after = ticks_within(text)
            ticks = {bound: count - before[bound] for bound, count in after.items()}
            slowest = min(bound for bound, count in ticks.items() if count == max(ticks.values()))
            late = float(re.findall(r"(?m)^holdoff_late_ticks_total (.*)", text)[0])
            assert text.count("\nholdoff_mttr_seconds{") >= 2 * items
            peak = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{agent.child.pid}/status").read_text())[0])
            stopped.set()
    return (
        f"{items:>6} {weeks:>6} {size / 1e6:>10.0f} {peak * 1024 / 1e6:>8.0f} {ready:>8.2f} {first:>13.2f}"
        f" {statistics.median(scrapes):>9.2f} {max(scrapes):>10.2f} {text.count(chr(10)):>7}"
        f" {slowest:>14} {late:>11.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", metavar="ITEMSxWEEKS", default=["1000x52", "10000x5", "10000x52"])
    sizes = [tuple(map(int, size.split("x"))) for size in parser.parse_args().sizes]
    print(
        " items  weeks  ledger MB  peak MB  ready s  1st scrape s  scrape s  longest s   lines"
        "  ticks within s  late ticks"
    )
    for items, weeks in sizes:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(Path(folder), items, weeks), flush=True)


if __name__ == "__main__":
    main()
