"""The fault tests at full length: fifty kills, a minute's freeze, and a year on a fake clock.

Each part ends with an AssertionError if a promise is broken. Together they take about a quarter of an hour.
"""

import argparse
import logging
import os
import tempfile
from pathlib import Path

from tests.agent.daemon.crashes import crash_repeatedly
from tests.agent.daemon.interruptions import HOUR, interrupt
from tests.agent.daemon.year import COUNTED, assert_flat, live_through

FROZEN_FOR = 60
SQLITE_CACHES = 20
"""MB, which fill as the ledger grows."""
DAYS, NAMES_A_DAY = 365, 50


def kills(folder: Path, options: argparse.Namespace) -> None:
    tally = crash_repeatedly(folder, options.kills, options.seed)
    print(f"kill -9, {options.kills} times with seed {options.seed}: {tally.outages} outages")
    print(f"  none lost or doubled of {tally.log_lines} log lines and {tally.webhooks} webhook events")
    print(f"  {tally.repeated_webhooks} events were posted again, under the same id")
    print(
        f"  no counter fell in {tally.scrapes} scrapes; at most {tally.most_seconds_lost} judged seconds lost"
    )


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
    assert max(resident[-30:]) < max(resident[30:60]) + SQLITE_CACHES


def main() -> None:
    parts = {part.__name__: part for part in (year, freeze, kills)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), options)


if __name__ == "__main__":
    main()
