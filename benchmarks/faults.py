"""The fault tests at full length: a thousand kills, a minute's freeze, and a year on a fake clock.

Each part ends with an AssertionError if a promise is broken, and then leaves its ledgers and logs behind.
"""

import argparse
import logging
import math
import os
import shutil
import tempfile
from pathlib import Path

from tests.agent.daemon.crashes import SHARES, crash_repeatedly
from tests.agent.daemon.interruptions import HOUR, interrupt
from tests.agent.daemon.year import COUNTED, assert_flat, live_through

FROZEN_FOR = 60
DAYS, NAMES_A_DAY = 365, 50


def kills(folder: Path, options: argparse.Namespace) -> None:
    shares = {
        kind: share for kind, share in SHARES.items() if options.during in (None, kind.__name__.lower())
    }
    wanted = {
        kind: math.ceil(options.kills * share / sum(shares.values()) - 1e-9) for kind, share in shares.items()
    }
    print(f"kill -9 with seed {options.seed}: nothing announced may be lost or doubled", flush=True)
    for kind, tally in crash_repeatedly(folder, wanted, options.seed, options.at_once).items():
        print(f"  {kind.__name__.lower()}: {tally.pop('hits')} of {tally.pop('kills')} kills hit it")
        print("   ", ", ".join(f"{count:,} {what}" for what, count in tally.items()))


def freeze(folder: Path, _: argparse.Namespace) -> None:
    unmonitored = {fault: gap.result().unmonitored for fault, gap in interrupt(folder, FROZEN_FOR).items()}
    print("Unmonitored seconds of a sound link; no false outage, and an open one went on")
    print(f"  frozen for {FROZEN_FOR} s: {unmonitored['frozen']}")
    print(f"  clock {HOUR} s forward: {unmonitored['forward']}")
    print(f"  clock {FROZEN_FOR} s back: {unmonitored['back']}")


def year(folder: Path, _: argparse.Namespace) -> None:
    logging.disable(logging.WARNING)
    print(f"A year with {NAMES_A_DAY} items a day under fresh names")
    print("  day", *COUNTED, "ledger kB", "held kB", "resident MB", sep="  ")
    days, resident = [], []
    for number, day in enumerate(live_through(folder, DAYS, NAMES_A_DAY), 1):
        days.append(day)
        resident.append(
            int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
        )
        if number in (1, DAYS) or number % 30 == 0:
            counts = (f"{count:{len(what)}}" for what, count in day.counts.items())
            sizes = f"{day.ledger / 1e3:9.0f}  {day.memory / 1e3:7.0f}  {resident[-1]:11.1f}"
            print(f"  {number:3}", *counts, sizes, sep="  ", flush=True)
    for name, month in (("second", slice(30, 60)), ("last", slice(-30, None))):
        held = max(day.memory for day in days[month]) / 1e6
        print(f"  at most {held:.2f} MB held and {max(resident[month]):.0f} MB resident in the {name} month")
    assert_flat(days[30:60], days[-30:])
    assert max(resident[-30:]) < 1.1 * max(resident[30:60])


def main() -> None:
    parts = {part.__name__: part for part in (year, freeze, kills)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument(
        "--during", choices=[kind.__name__.lower() for kind in SHARES], help="only these kills"
    )
    parser.add_argument("--at-once", type=int, default=12, help="agents side by side")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        folder = Path(tempfile.mkdtemp(prefix="holdoff-faults-"))
        parts[name](folder, options)
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
