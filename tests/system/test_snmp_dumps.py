"""`discover`, `check` and `run` on recordings of real devices, served by snmpsim."""

import math
import os
import subprocess

import pytest
import yaml

from tests.processes import HOLDOFF, Agent, wait_for
from tests.snmp_servers import Snmpsim, dump

SENSOR, CISCO, JUNIPER = "2.1.99.1.1.1.4", "4.1.9.9.91.1.1.1.1.4", "4.1.2636.3.60.1.1.1.1.5"
ARISTA_PORTS = (5, 7, 19, 23, 47, 48, 51, 52)

# For each level: the OID of its raw value in the recording, and how that becomes dBm.
LEVELS = {
    "ubiquiti-m5": {
        ("ath0", "signal"): ("4.1.41112.1.4.5.1.5.1", float),
        ("ath0", "noise"): ("4.1.41112.1.4.5.1.8.1", float),
    },
    "arista-dcs-7150s-52-cl": {
        (f"Ethernet{port}", "rx"): (f"{SENSOR}.1003{port:02}213", lambda raw: 10 * math.log10(raw / 10_000))
        for port in ARISTA_PORTS
    },
    "cisco-c3750": {
        (port, "rx"): (f"{CISCO}.{sensor}", lambda raw: raw / 10)
        for port, sensor in {"Gi1/0/1": 1023, "Gi1/0/6": 1029}.items()
    },
    "juniper-mx960-13-3r9-13": {
        (f"xe-{port}", "rx"): (f"{JUNIPER}.{ifindex}", lambda raw: raw / 100)
        for port, ifindex in {"1/2/0": 628, "0/2/0": 631, "1/3/1": 634, "0/3/1": 636}.items()
    },
}


def raw_value(recording, oid):
    (line,) = (line for line in recording.splitlines() if line.startswith(f"1.3.6.1.{oid}|".encode()))
    return int(line.split(b"|")[2])


def exported_levels(agent):
    return {
        (sample.labels["item"], sample.labels["parameter"]): sample.value
        for sample in agent.samples()
        if sample.name == "holdoff_parameter_value" and sample.labels["parameter"] not in ("link", "flr")
    }


def test_the_levels_exported_are_those_recorded(tmp_path):
    recordings = {name: dump(name) for name in [*LEVELS, "cisco-n5000"]}
    config = {"devices": {}, "items": []}
    with Snmpsim(tmp_path, recordings) as server:
        drafts = {}
        for name in recordings:
            command = [HOLDOFF, "discover", f"127.0.0.1:{server.port}", "--name", name, "--timeout", "10s"]
            environment = os.environ | {"SNMP_COMMUNITY": name}
            text = subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout
            drafts[name] = yaml.safe_load(text.replace("${SNMP_COMMUNITY}", name))
        (tmp_path / "last.yaml").write_text(text)
        subprocess.run([HOLDOFF, "check", tmp_path / "last.yaml"], env=environment, check=True)
        for name in LEVELS:
            config["devices"] |= drafts[name]["devices"]
            config.setdefault("systems", []).extend(drafts[name].get("systems", ()))
            # snmpsim is too slow to be asked for every port every second.
            config["items"] += [item | {"interval": "9s"} for item in drafts[name]["items"]]
        watched = len(config["items"]) + len(config["systems"])
        with Agent(tmp_path, config) as agent:
            wait_for(lambda: agent.metric("holdoff_up") == watched, 60, every=1)
            # A port is up by its state, which may come in another reply than its level.
            count = sum(map(len, LEVELS.values()))
            levels = wait_for(lambda: len(found := exported_levels(agent)) >= count and found, every=1)

    expected = {
        (f"{name}-{interface}", parameter): to_dbm(raw_value(recordings[name], oid))
        for name, levels in LEVELS.items()
        for (interface, parameter), (oid, to_dbm) in levels.items()
    }
    assert levels == pytest.approx(expected, abs=0.005)
    for item in config["items"]:
        for parameter, keys in item.get("parameters", {}).items():
            assert keys["nominal"] == pytest.approx(levels[item["name"], parameter])
    # This recording names no sensor, so none can be tied to a port. Its 0 means no light.
    nexus = {item["name"]: item for item in drafts["cisco-n5000"]["items"]}
    stray = nexus["cisco-n5000-sensor-25828"]
    assert (
        stray["parameters"]["rx"]["nominal"] == raw_value(recordings["cisco-n5000"], f"{CISCO}.25828") / 1000
    )
    assert stray["alert"] is False and "cisco-n5000-sensor-25876" not in nexus
