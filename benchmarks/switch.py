"""Values asked of a simulated 48-port switch, configured by `holdoff discover` and polled by the agent.

The switch counts each value in its replies, those of walks too. All ports are up and busy in both directions.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

from agent.demo.device import Interface, SimulatedDevice
from agent.sources.snmp import ber, mib
from tests.processes import HOLDOFF, Agent

PORTS, LEARNING = 48, 40
INCOMING_TWIN = {f"{mib.IF_ENTRY}.{out}": f"{mib.IF_ENTRY}.{out - 6}" for out in (17, 18, 19, 20)} | {
    f"{mib.IF_X_ENTRY}.{out}": f"{mib.IF_X_ENTRY}.{out - 4}" for out in (11, 12, 13)
}


class Switch(SimulatedDevice):
    """It sends as many frames as it receives."""

    def __init__(self, refresh: float) -> None:
        outgoing = {f"{column}.{port + 1}": 0 for column in INCOMING_TWIN for port in range(PORTS)}
        super().__init__((Interface(f"Gi0/{port + 1}") for port in range(PORTS)), outgoing, refresh=refresh)
        self.given = self.states = 0

    def _value(self, oid: str, is_v1: bool) -> bytes | None:
        column, _, index = oid.rpartition(".")
        return super()._value(f"{INCOMING_TWIN.get(column, column)}.{index}", is_v1)

    def _answer(self, request: ber.Pdu, is_v1: bool) -> bytes:
        self.given += len(request.bindings) * (request.error_index if request.kind == ber.GET_BULK else 1)
        self.states += sum(oid.startswith(f"{mib.IF_OPER_STATUS}.") for oid, _ in request.bindings)
        return super()._answer(request, is_v1)


def measure(refresh: float, seconds: int) -> str:
    with tempfile.TemporaryDirectory() as folder, Switch(refresh) as switch:
        command = [HOLDOFF, "discover", f"127.0.0.1:{switch.port}"]
        draft = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        if draft.count("profile: [ethernet, output-discards]") != PORTS:
            sys.exit("discover did not give every port both directions' counters")
        config = yaml.safe_load(draft)
        config["devices"] = dict.fromkeys(config["devices"], switch.settings)
        with Agent(Path(folder), config) as agent:
            time.sleep(LEARNING)
            began, given, states = time.monotonic(), switch.given, switch.states
            time.sleep(seconds)
            took, given, states = time.monotonic() - began, switch.given - given, switch.states - states
            resolution = agent.metric("holdoff_source_resolution_seconds")
            up = agent.metric("holdoff_up")
    return f"{refresh:>7g} {given / took:>9.1f} {states / took:>14.1f} {resolution:>11.0f} {up:>9.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("refresh", nargs="*", type=float, default=[5, 1], help="seconds between refreshes")
    parser.add_argument("--seconds", type=int, default=120, help="how long to count")
    arguments = parser.parse_args()
    print("refresh  values/s  link states/s  resolution  ports up")
    for refresh in arguments.refresh:
        print(measure(refresh, arguments.seconds), flush=True)


if __name__ == "__main__":
    main()
