"""A failure that cuts off many items: the longest tick from the cut to the recovery, and the alerts.

Two devices are joined by a cable, and the pinged hosts are behind the far one. The clock is a fake.
"""

import argparse
import asyncio
import ipaddress
import json
import logging
import tempfile
import time
from pathlib import Path

from agent.daemon.tick_loop import TickLoop
from agent.daemon.tuning import tune_interpreter
from agent.loading import load_config
from ledger.database import owning
from ledger.stored import load

HOSTS = ipaddress.ip_network("127.64.0.0/10")


def configuration(hosts: int) -> dict[str, object]:
    link = {"link": {"oid": "1.3.6.1.2.1.2.2.1.8.1", "bad_above": 1}}
    ports = {"near": "r1", "far": "r2", "access": "r2"}
    return {
        "devices": {f"r{n}": {"host": f"127.0.0.{n}", "community": "public"} for n in (1, 2)},
        "items": [
            *(
                {"name": name, "snmp": {"device": device}, "parameters": link}
                for name, device in ports.items()
            ),
            *({"name": f"host-{n}", "ping": {"host": str(HOSTS[n + 1])}} for n in range(hosts)),
        ],
        "topology": {"entry": "r1", "cables": [["near", "far"]], "networks": {"access": str(HOSTS)}},
        "alerts": {"incidents": True},
    }


async def measure(folder: Path, hosts: int) -> str:
    (folder / "c.yaml").write_text(json.dumps(configuration(hosts)))
    config, now, ticks = load_config(folder / "c.yaml"), float(int(time.time())), []
    with owning(config.settings.ledger) as db:
        ticker = TickLoop(config, db, load(db), clock=lambda: now)
        near, far, access, *probes = ticker.live.intake.feeds.values()
        for is_cut in [False] * 10 + [True] * 30 + [False] * 20:
            near.sample(0, 2 if is_cut else 1)
            for port in () if is_cut else (far, access):
                port.sample(0, 1)
            for probe in probes:
                probe.counts(0, 10 * is_cut, 10)
                if is_cut:
                    probe.unanswered(int(now))
            now += 1
            ticker.live.beat()
            began = time.perf_counter()
            while ticker.live.lag >= 0:
                await ticker.tick()
            ticks.append(time.perf_counter() - began)
            await ticker.commits.commit()
        ticker.commits.close()
    return f"{hosts:>7} {1e3 * max(ticks[10:]):>11.0f} {ticker.alerting.raised:>7}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hosts", type=int, nargs="*", default=[10_000])
    sizes = parser.parse_args().hosts
    tune_interpreter()
    logging.getLogger("holdoff").addHandler(logging.NullHandler())
    print("  hosts  longest ms  alerts", flush=True)
    for hosts in sizes:
        with tempfile.TemporaryDirectory() as folder:
            print(asyncio.run(measure(Path(folder), hosts)))


if __name__ == "__main__":
    main()
