"""Rows a second and peak memory of `holdoff replay`, start-up included, for a size and for ten times it."""

import argparse
import os
import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

FIRST_DAY = date(2026, 1, 1)
OUTAGE_EVERY, OUTAGE_LASTS, BLIP_EVERY = 3600, 15, 700


class Shape(NamedTuple):
    name: str
    items: int
    newest_first: bool = False
    step: int = 1
    sparse: bool = False
    """It has a second column, which is filled only in a blip."""
    flags: tuple[str, ...] = ()


SHAPES = [
    Shape("1 item", 1),
    Shape("100 items", 100),
    Shape("10,000 items", 10_000),
    Shape("100 items, newest first", 100, newest_first=True),
    Shape("1 item, a row a minute", 1, step=60),
    Shape("1,000 items, 5 min apart", 1000, step=300),
    Shape("a column only when bad", 1, sparse=True),
    Shape("the same, --blank good", 1, sparse=True, flags=("--blank", "good")),
]


def write_trace(path: Path, shape: Shape, rows: int) -> int:
    """Returns the number of outages in it."""
    length, outages = rows // shape.items, 0
    with path.open("w") as file:
        file.write("time,item,flr,errors\n" if shape.sparse else "time,item,flr\n")
        for at in reversed(range(length)) if shape.newest_first else range(length):
            days, second = divmod(at * shape.step, 86400)
            day = FIRST_DAY + timedelta(days)
            time = f"{day}T{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}Z"
            for item in range(shape.items):
                phase = (at + item * 37) % OUTAGE_EVERY
                begins = at - phase
                down = phase < OUTAGE_LASTS and 0 <= begins <= length - OUTAGE_LASTS
                blip = shape.step == 1 and phase % BLIP_EVERY == 100
                outages += down and phase == 0
                errors = (",7" if phase % 50 == 30 else ",") if shape.sparse else ""
                file.write(f"{time},link-{item},0.{9 if down or blip else 0}{(at + item) % 97:02}{errors}\n")
    return outages


def measure(path: Path, shape: Shape, outages: int) -> tuple[float, float]:
    """Seconds of CPU and peak megabytes."""
    command = [sys.executable, "-m", "agent", "replay", str(path), "--json", "--interval", f"{shape.step}s"]
    command += ["--bad-above", "flr=0.5", "--bad-above", "errors=0"] * shape.sparse
    command += shape.flags
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        # Counted line by line: a child's peak memory starts at this process's.
        found = sum(b'"start":' in line for line in output)
    if process.returncode or found != outages:
        raise SystemExit(f"{shape.name}: exit status {process.returncode}, {found} of {outages} outages")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500_000, help="the smaller size")
    rows = parser.parse_args().rows
    print(f"{'trace':26}{'rows':>11}{'CPU s':>8}{'rows/s':>11}{'peak MB':>9}{'time ×':>8}{'memory ×':>10}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.csv"
        for shape in SHAPES:
            smaller = None
            for size in (rows, 10 * rows):
                cpu, memory = measure(path, shape, write_trace(path, shape, size))
                growth = f"{cpu / smaller[0]:8.1f}{memory / smaller[1]:10.2f}" if smaller else ""
                print(
                    f"{shape.name:26}{size:11,}{cpu:8.2f}{size / cpu:11,.0f}{memory:9.0f}{growth}", flush=True
                )
                smaller = cpu, memory


if __name__ == "__main__":
    main()
