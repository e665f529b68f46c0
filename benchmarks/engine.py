"""The engine alone: a tick, and a failure of every item in the same second.

Items have three parameters and an (m,k) window, and each second one in a hundred of them is bad. A tick is
judging a second, taking the snapshot and deciding on alerts. The clock is a fake; the ledger is a real file.
"""

import argparse
import asyncio
import json
import logging
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from agent.daemon.tick_loop import TickLoop
from agent.daemon.tuning import tune_interpreter
from agent.loading import load_config
from benchmarks.load import PARAMETERS
from ledger.database import owning
from ledger.stored import load

TICKS = 120


async def measure(folder: Path, items: int) -> str:
    item = {
        "name": "link-{id}",
        "mqtt": {"broker": "b", "topic": "links/{id}"},
        "parameters": PARAMETERS,
        "mk": {"m": 90, "k": 100},
        "max_items": items + 5,
    }
    (folder / "c.yaml").write_text(
        json.dumps({"brokers": {"b": {"url": "mqtt://192.0.2.1"}}, "items": [item]})
    )
    config, chance, now = load_config(folder / "c.yaml"), random.Random(0), float(int(time.time()))
    with owning(config.settings.ledger) as db:
        watch = TickLoop(config, db, load(db), clock=lambda: now)
        committing = asyncio.create_task(watch.commits.run())
        channel = watch.live.intake.channel(("mqtt", "b"))
        channel.up()
        watch.alerting.outbox.subscribe(["receiver"])
        feeds = [channel.found(watch.live.templates[0], {"id": str(id)}) for id in range(items)]

        async def second(bad_share: float) -> float:
            nonlocal now
            for feed in feeds:
                feed.sample(0, float(chance.random() < bad_share))
                feed.sample(1, -20.0)
                feed.sample(2, 5e4)
            channel.alive_until = now = now + 1
            watch.live.beat()
            began = time.perf_counter()
            while watch.live.lag >= 0:
                await watch.tick()
            return time.perf_counter() - began

        ticks = []
        for count in range(TICKS):
            ticks.append(await second(0.01))
            if count % 5 == 0:
                await watch.commits.commit()
        growing = []
        for id in range(5):
            feeds.append(channel.found(watch.live.templates[0], {"id": f"new-{id}"}))
            growing.append(await second(0.01))
        for share in [0] * 2 + [1] * 11:
            await second(share)
        took, began = await second(1), time.perf_counter()
        while watch.alerting.outbox.backlog("receiver") < len(feeds):
            await asyncio.sleep(0.01)
        took += time.perf_counter() - began
        committing.cancel()
        assert (
            db.execute("SELECT count(*) FROM outages").fetchone() == (len(feeds),)
            and not watch.commits.errors
        )
    steady, peak = sorted(ticks[10:]), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    median = statistics.median(steady)
    in_ticks = f"{1e3 * median:>10.1f} {1e3 * steady[-1]:>11.1f} {1e3 * max(growing):>12.1f}"
    return f"{items:>7} {in_ticks} {took:>11.2f} {peak:>8.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("items", type=int, nargs="*", default=[10_000, 100_000])
    sizes = parser.parse_args().items
    if len(sizes) == 1:
        tune_interpreter()
        logging.getLogger("holdoff").addHandler(logging.NullHandler())
        with tempfile.TemporaryDirectory() as folder:
            print(asyncio.run(measure(Path(folder), sizes[0])))
        return
    print("  items  median ms  longest ms  new item ms  all fail s  peak MB", flush=True)
    for items in sizes:
        subprocess.run([sys.executable, "-m", "benchmarks.engine", str(items)], check=True)


if __name__ == "__main__":
    main()
