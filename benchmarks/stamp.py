"""CPU at each end for 1,000 STAMP sessions of 10 packets a second, between two network namespaces.

The agent judges and stores, and is scraped every 15 s. Each end may take half a core, with no late tick.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.load import SCRAPE_EVERY, Scraper, cpu_seconds, peak_megabytes
from tests.networks import two_hosts
from tests.processes import Agent, wait_for
from tests.stamp_servers import Reflect

COUNT = 10
MOST_CORES = 0.5


def replies_received(agent: Agent) -> int:
    lines = Path(f"/proc/{agent.child.pid}/net/snmp").read_text().splitlines()
    return int([line for line in lines if line.startswith("Udp:")][1].split()[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, default=1000)
    parser.add_argument("--scrapes", type=int, default=2, help="how many periods of 15 s to measure")
    arguments = parser.parse_args()
    items = [
        {"name": f"path-{n}", "stamp": {"host": f"10.63.0.{2 + n % 8}"}} for n in range(arguments.sessions)
    ]
    with tempfile.TemporaryDirectory() as folder, two_hosts() as network:
        with network.far_host():
            reflector = Reflect(Path(folder, "reflect.log"), "--allow", "10.63.0.1").start()
        try:
            with Agent(Path(folder), {"items": items}) as agent:
                wait_for(lambda: agent.metric("holdoff_up") == len(items), what="all items to be up", every=3)
                late, ends = agent.metric("holdoff_late_ticks_total"), (agent, reflector)
                began, replies, cpu = time.monotonic(), replies_received(agent), list(map(cpu_seconds, ends))
                for period in range(1, arguments.scrapes + 1):
                    Scraper(f"{agent.url}/metrics")()
                    time.sleep(max(began + period * SCRAPE_EVERY - time.monotonic(), 0))
                seconds, replies = time.monotonic() - began, replies_received(agent) - replies
                cores = [(cpu_seconds(end) - before) / seconds for end, before in zip(ends, cpu, strict=True)]
                megabytes = list(map(peak_megabytes, ends))
                late = agent.metric("holdoff_late_ticks_total") - late
                blips = agent.metric("holdoff_blips_total")
        finally:
            reflector.stop()
    print(
        f"{len(items)} sessions, {replies / seconds:.0f} replies/s, {late:.0f} late ticks, {blips:.0f} blips"
    )
    for name, share, peak in zip(("agent", "reflector"), cores, megabytes, strict=True):
        print(f"{name:>9}: {share:.2f} cores, {peak:.0f} MB")
    if max(cores) > MOST_CORES or late or blips or replies < 0.95 * COUNT * len(items) * seconds:
        sys.exit("over half a core, a late tick, a false blip, or too few packets")


if __name__ == "__main__":
    main()
