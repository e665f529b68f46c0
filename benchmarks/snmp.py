"""CPU for a poll of 10 OIDs, in holdoff and in snmp_exporter, one after the other against one snmpd.

holdoff polls every device each second, judges and stores, and is scraped every 15 s. snmp_exporter is scraped
for the same OIDs over kept-alive connections, as fast as the machine allows up to the same rate. The polls
are counted by snmpd. `python -m tests.servers prometheus-snmp-exporter` gets the peer.
"""

import argparse
import http.client
import json
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from benchmarks.load import SCRAPE_EVERY, Scraper, cpu_seconds
from tests.processes import Agent, Process, free_port, listening, wait_for
from tests.servers import find
from tests.snmp_servers import AUTH, PLAYPEN, PRIVACY, Snmpd

OIDS = [f"{PLAYPEN}.{number}.0" for number in range(10)]
GETS_RECEIVED = "1.3.6.1.2.1.11.15.0"
CONNECTIONS = 8
PEER_KEYS = {
    "v2c": {"version": 2, "auth": {"community": "public"}},
    "v3": {
        "version": 3,
        "auth": {"username": "sha1", "security_level": "authPriv", "password": AUTH, "priv_password": PRIVACY}
        | {"auth_protocol": "SHA", "priv_protocol": "AES"},
    },
}


def cost(process: Process, snmpd: Snmpd, work: Callable[[], object]) -> tuple[float, float]:
    """Polls a second, and µs of CPU for each."""
    began, cpu, gets = time.monotonic(), cpu_seconds(process), snmpd.get(GETS_RECEIVED)
    work()
    polls = snmpd.get(GETS_RECEIVED) - gets
    return polls / (time.monotonic() - began), 1e6 * (cpu_seconds(process) - cpu) / polls


def ours(folder: Path, snmpd: Snmpd, version: str, devices: int, scrapes: int) -> tuple[float, float]:
    parameters = {f"p{number}": {"oid": oid, "bad_below": -30} for number, oid in enumerate(OIDS)}
    names = [f"device-{number}" for number in range(devices)]
    config = {
        "devices": dict.fromkeys(names, snmpd.device("sha1" if version == "v3" else None)),
        "profiles": {"ten": {"parameters": parameters}},
        "items": [{"name": name, "snmp": {"device": name}, "profile": "ten"} for name in names],
    }

    def scrape() -> None:
        began = time.monotonic()
        for period in range(1, scrapes + 1):
            Scraper(f"{agent.url}/metrics")()
            time.sleep(max(began + period * SCRAPE_EVERY - time.monotonic(), 0))

    with Agent(folder, config) as agent:
        wait_for(lambda: agent.metric("holdoff_up") == devices, what="all items to be up", every=2)
        taken, gets = agent.metric("holdoff_samples_total"), snmpd.get(GETS_RECEIVED)
        figures = cost(agent, snmpd, scrape)
        polls = snmpd.get(GETS_RECEIVED) - gets
        if agent.metric("holdoff_samples_total") - taken < 0.9 * polls * len(OIDS):
            sys.exit("holdoff's polls gave too few samples for its figure to mean anything")
    return figures


def theirs(folder: Path, snmpd: Snmpd, version: str, rate: int, seconds: int) -> tuple[float, float]:
    metrics = [
        {"name": f"p{n}", "oid": oid.removesuffix(".0"), "type": "gauge"} for n, oid in enumerate(OIDS)
    ]
    settings, port = folder / "snmp.yml", free_port()
    settings.write_text(json.dumps({"ten": {"get": OIDS, "metrics": metrics} | PEER_KEYS[version]}))

    def scrape(_: int) -> None:
        began, done = time.monotonic(), 0
        with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            while time.monotonic() < began + seconds:
                connection.request("GET", f"/snmp?module=ten&target=127.0.0.1:{snmpd.port}")
                if b"\np9 -20\n" not in connection.getresponse().read():
                    sys.exit("snmp_exporter did not return the values")
                done += 1
                time.sleep(max(began + done * CONNECTIONS / rate - time.monotonic(), 0))

    command = [
        find("prometheus-snmp-exporter"),
        f"--config.file={settings}",
        f"--web.listen-address=127.0.0.1:{port}",
    ]
    with (
        Process(command, folder / "peer.log", lambda: listening(port)) as peer,
        ThreadPoolExecutor(CONNECTIONS) as pool,
    ):
        return cost(peer, snmpd, lambda: list(pool.map(scrape, range(CONNECTIONS))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", default=["v2c:500", "v2c:2000", "v3:500"], metavar="VERSION:DEVICES"
    )
    parser.add_argument("--scrapes", type=int, default=2, help="how many periods of 15 s to measure")
    arguments = parser.parse_args()
    if not (find("prometheus-snmp-exporter") and find("snmpd")):
        sys.exit("get snmpd and the peer with: python -m tests.servers prometheus-snmp-exporter")
    print("version  devices  our polls/s  peer polls/s  holdoff µs  peer µs  ratio")
    for version, devices in (case.split(":") for case in arguments.cases):
        with (
            tempfile.TemporaryDirectory() as folder,
            Snmpd(Path(folder), *(f"override {oid} integer -20" for oid in OIDS)) as snmpd,
        ):
            our_rate, our_cpu = ours(Path(folder), snmpd, version, int(devices), arguments.scrapes)
            rate, cpu = theirs(Path(folder), snmpd, version, int(devices), arguments.scrapes * SCRAPE_EVERY)
        figures = f"{our_rate:>12.0f} {rate:>13.0f} {our_cpu:>11.0f} {cpu:>8.0f} {our_cpu / cpu:>6.2f}"
        print(f"{version:>7} {devices:>8} {figures}", flush=True)


if __name__ == "__main__":
    main()
