"""Links that each send an hour's backlog at once, through mosquitto: how soon their figures are right.

Each link has an outage of 40 s in that hour, and goes on sending a sample a second.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.load import cpu_seconds, peak_megabytes
from tests.mqtt_servers import Firehose, Mosquitto, publish_packet
from tests.processes import Agent, wait_for

ITEM = {
    "name": "link-{id}",
    "mqtt": {"broker": "b", "topic": "links/{id}", "timestamp": "ts"},
    "parameters": {"flr": {"bad_above": 0.5}},
}


def second_of(links: int, at: int, flr: int) -> bytes:
    return b"".join(publish_packet(f"links/{link}", {"ts": at, "flr": flr}) for link in range(links))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=1000)
    parser.add_argument("--seconds", type=int, default=3600)
    parser.add_argument("--wait", type=int, default=240, help="seconds after which to give up")
    links, seconds = (arguments := parser.parse_args()).links, arguments.seconds
    stand_in, good, bad = b"1000000000", second_of(links, 10**9, 0), second_of(links, 10**9, 1)

    def at(second: int, packets: bytes = good) -> bytes:
        return packets.replace(stand_in, str(second).encode())

    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name), "max_queued_messages 0") as broker,
        Agent(Path(name), {"brokers": {"b": {"url": broker.url}}, "items": [ITEM]}) as agent,
        Firehose(broker) as hose,
    ):
        wait_for(lambda: agent.get("/api/v1/status")["sources"][0]["connected"])
        first = sent = int(time.time())

        def keep_sending() -> None:
            nonlocal sent
            while sent <= time.time():
                hose.pour(at(sent))
                sent += 1

        def wrong() -> list[dict[str, object]]:
            keep_sending()
            items = agent.get("/api/v1/items?outages=0")["items"]
            return [each for each in items if each["down_seconds"] != 40 or each["up_seconds"] < seconds - 40]

        wait_for(lambda: keep_sending() or sent > first + 6)
        began, cpu = time.monotonic(), cpu_seconds(agent)
        for offset in range(seconds):
            hose.pour(at(first - seconds + offset, bad if 100 <= offset < 140 else good))
            keep_sending()
        while left := wrong():
            if time.monotonic() > began + arguments.wait:
                sys.exit(f"{len(left)} links are still wrong, such as {left[0]}\n{agent.log[-1500:]}")
            time.sleep(1)
        took, cpu = time.monotonic() - began, cpu_seconds(agent) - cpu
        late, alerts = agent.metric("holdoff_late_ticks_total"), agent.metric("holdoff_alerts_total")
        print(f"{links * seconds:,} late samples of {links:,} links: all figures right after {took:.0f} s")
        print(f"CPU {cpu:.0f} s, {peak_megabytes(agent):.0f} MB, {late:.0f} late ticks, {alerts:.0f} alerts")


if __name__ == "__main__":
    main()
