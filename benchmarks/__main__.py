"""Runs the named benchmarks, or all, one after another. docs/performance.md has the figures."""

import subprocess
import sys

ALL = (
    "snmp",
    "switch",
    "mqtt",
    "stamp",
    "fleet",
    "backfill",
    "engine",
    "incidents",
    "history",
    "replay",
    "mk",
    "truth",
    "faults",
)

failed = []
for name in sys.argv[1:] or ALL:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        failed.append(name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
