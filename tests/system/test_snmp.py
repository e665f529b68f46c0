"""The installed command, polling real snmpd and simulated devices."""

import math
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

from agent.demo.device import Interface, SimulatedDevice
from agent.sources.snmp import mib
from agent.sources.snmp.load import SLOWDOWNS
from agent.sources.snmp.plan import plan
from ledger.formats import iso
from tests.networks import two_hosts
from tests.processes import Agent, free_port, wait_for
from tests.servers import need
from tests.snmp_servers import PLAYPEN, Relay, Snmpd, net_snmp_environment

RUNS = {"nine": 9, "twelve": 12}
VERSIONS = ["v2c", "v3"]
REFRESH = {"lossy": 3, "every-5-lossy": 5, "every-10-lossy": 10}
"""Seconds between updates of each lossy port's counters."""
shares_levels = pytest.mark.xdist_group("snmp-levels")
shares_ports = pytest.mark.xdist_group("snmp-ports")


def outages(item):
    return [(outage["start"], outage["end"], outage["causes"]) for outage in item["outages"]]


def states(agent, names):
    return {agent.item(name).get("state") for name in names}


def heard(agent):
    return {
        each.labels["item"] for each in agent.samples() if each.name == "holdoff_monitored" and each.value
    }


def have_ended(agent, names):
    return all(any(end for _, end, _ in outages(agent.item(name))) for name in names)


def polled_early(prefix):
    """A device's name that puts its polls early in the second, so that a late one still falls within it."""
    names = (f"{prefix}-{number}" for number in count())
    return next(name for name in names if 0.1 <= plan(name, [], 1, has_patterns=True)[0].phase <= 0.2)


def port(name, device, interface):
    return {"name": name, "snmp": {"device": device, "interface": interface}, "profile": "ethernet"}


@pytest.fixture(scope="module")
def levels(tmp_path_factory):
    """What one agent made of levels that dropped, a device that died and wrong credentials."""
    tmp_path, start = tmp_path_factory.mktemp("levels"), math.inf
    oids = {
        version: {run: f"{PLAYPEN}.{number}.{seconds}.0" for run, seconds in RUNS.items()}
        for number, version in enumerate(VERSIONS)
    }
    settings = [f"override -rw {oid} integer -2000" for each in oids.values() for oid in each.values()]

    def set_for_the_next_second(version, reply):
        """Straight after a poll, so that no change can overtake one."""
        if (at := int(time.time()) + 1 - start) >= 0:
            for run, seconds in RUNS.items():
                snmpd.set(oids[version][run], -3000 if at < seconds else -2999)
        return reply

    with (
        Snmpd(tmp_path / "snmpd", *settings) as snmpd,
        Relay(snmpd.port) as v2c,
        Relay(snmpd.port) as v3,
        SimulatedDevice([Interface("eth0")]) as doomed,
    ):
        v2c.alter, v3.alter = (partial(set_for_the_next_second, version) for version in VERSIONS)
        devices = {
            polled_early("v2c"): snmpd.device(port=v2c.port),
            polled_early("v3"): snmpd.device("sha256", port=v3.port),
        }
        devices |= {
            "typo": snmpd.device(community="s3cret"),
            "refused": snmpd.device("sha1", auth="s3cret-too"),
        }
        items = [
            {
                "name": f"{device.partition('-')[0]}-{run}",
                "snmp": {"device": device},
                "parameters": {"rx": {"oid": oid, "scale": 0.01, "nominal": -20, "bad_drop": 10}},
            }
            for device in devices
            for run, oid in oids["v3" if device.startswith("v3") else "v2c"].items()
        ]
        config = {
            "devices": devices | {"doomed": doomed.settings},
            "items": [*items, port("dead", "doomed", "eth0")],
        }
        with Agent(tmp_path, config) as agent:
            wait_for(lambda: states(agent, ["v2c-nine", "v3-nine", "dead"]) == {"up"})
            doomed.silent, start = True, int(time.time()) + 2
            wait_for(lambda: have_ended(agent, ["v2c-twelve", "v3-twelve"]), every=1)
            found = {item["name"]: agent.item(item["name"]) for item in config["items"]}
            mttr = agent.metric("holdoff_mttr_seconds", item="v3-twelve", window="all")
    return SimpleNamespace(items=found, start=start, mttr=mttr, log=agent.log)


@shares_levels
@pytest.mark.parametrize("version", VERSIONS)
def test_nine_bad_seconds_are_no_outage(levels, version):
    item = levels.items[f"{version}-nine"]
    assert (item["failures"], item["blips"]) == (0, 1)


@shares_levels
@pytest.mark.parametrize("version", VERSIONS)
def test_twelve_bad_seconds_are_an_outage(levels, version):
    assert outages(levels.items[f"{version}-twelve"]) == [(iso(levels.start), iso(levels.start + 12), ["rx"])]


@shares_levels
def test_the_outage_shows_in_the_mttr(levels):
    assert levels.mttr == 12


@shares_levels
def test_a_device_that_falls_silent_is_an_outage(levels):
    assert [outage[1:] for outage in outages(levels.items["dead"])] == [(None, ["silence"])]


@shares_levels
def test_wrong_credentials_are_no_outage_and_one_line_each_without_the_secret(levels):
    assert {levels.items[name]["state"] for name in ("typo-nine", "refused-nine")} == {"unknown"}
    lines = [line for line in levels.log.splitlines() if "source=typo" in line or "source=refused" in line]
    assert len(lines) == 2 and "s3cret" not in levels.log
    assert "the community is wrong" in levels.log and "refuses our authentication" in levels.log


def ip(*commands):
    subprocess.run([need("ip"), "-batch", "-"], input="\n".join(commands), text=True, check=True)


@contextmanager
def cables(names):
    """Ports that get 500 frames a second but for `idle`. The kernel discards as oversized the share set."""
    for name in names:
        ip(
            f"link add {name} mtu 600 type veth peer name to-{name}",
            f"link set {name} up",
            f"link set to-{name} up",
        )
    loss, stopped = dict.fromkeys(set(names) - {"idle"}, 0.0), threading.Event()

    def feed(wire):
        while not stopped.wait(0.02):
            for name, share in loss.items():
                for frame in range(10):
                    with suppress(OSError):
                        size = 1000 if frame < 10 * share else 60
                        wire.sendto((b"\2" * 12 + b"\x08\x00").ljust(size, b"\0"), (f"to-{name}", 0))

    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        feeder = threading.Thread(target=feed, args=[wire])
        feeder.start()
        try:
            yield loss
        finally:
            stopped.set()
            feeder.join()


def datagrams_to_closed_ports():
    """In this thread's network namespace."""
    lines = Path("/proc/thread-self/net/snmp").read_text().splitlines()
    names, counts = (line.split() for line in lines if line.startswith("Udp:"))
    return int(counts[names.index("NoPorts")])


@pytest.fixture(scope="module")
def ports(tmp_path_factory):
    """What one agent made of slow counters, restarts and a trap, side by side."""
    tmp_path = tmp_path_factory.mktemp("ports")
    names, trap_port = ["lossy", "clean", "idle", "cut", "shut"], free_port()
    with two_hosts(), cables(names) as loss, ExitStack() as stack:
        snmpd, restarting = (stack.enter_context(Snmpd(tmp_path / name)) for name in ("snmpd", "restarting"))
        slow = {
            f"every-{refresh}": stack.enter_context(
                SimulatedDevice(
                    [Interface("lossy"), Interface("idle", rate=0)], refresh=refresh, community="slow"
                )
            )
            for refresh in (5, 10)
        }
        interfaces = [Interface("eth0", errors=9000), Interface("eth1", up=False, errors=10**7)]
        renumbered = stack.enter_context(SimulatedDevice(interfaces, refresh=3, community="slow"))
        # Only snmpd's refresh time is left to be learned: these would take most of the loss to show theirs.
        devices = {name: each.settings | {"refresh": f"{each.refresh}s"} for name, each in slow.items()} | {
            "snmpd": snmpd.device(trap_community="traps"),
            "v2c": restarting.device(),
            "v3": restarting.device("sha256"),
            "renumbered": renumbered.settings,
        }
        items = [port(name, "snmpd", name) for name in names]
        items += [port(f"{device}-{name}", device, name) for device in slow for name in ("lossy", "idle")]
        items += [
            port("v2c", "v2c", "clean"),
            port("v3", "v3", "clean"),
            port("renumbered", "renumbered", "eth0"),
        ]
        items = [item | {"up_after": "4s"} for item in items]
        config = {"devices": devices, "items": items, "traps": {"listen": f"127.0.0.1:{trap_port}"}}
        agent = stack.enter_context(Agent(tmp_path, config))
        wait_for(lambda: states(agent, [item["name"] for item in items]) == {"up"})

        def lose(share):
            loss["lossy"] = share
            for device in slow.values():
                device.interface("lossy").loss = share

        # snmpd must have refreshed once, for its next refresh to show its refresh time.
        wait_for(lambda: agent.metric("holdoff_parameter_value", item="lossy", parameter="flr") == 0)
        start = time.time()
        lose(0.8)
        restarting.stop()
        missed = datagrams_to_closed_ports()
        wait_for(lambda: datagrams_to_closed_ports() >= missed + 2, what="polls to find the port closed")
        restarting.start()
        renumbered.restart(renumber=True)
        cut_from = time.time()
        ip("link set to-cut down", "link set shut down")
        trap = ["-v2c", "-ctraps", f"127.0.0.1:{trap_port}", "0", mib.LINK_DOWN, f"{mib.IF_INDEX}.0", "i"]
        command = [need("snmptrap"), *trap, str(socket.if_nametoindex("cut"))]
        subprocess.run(command, env=net_snmp_environment(tmp_path), check=True)
        cut_by = time.time()
        time.sleep(max(start + 30 - time.time(), 0))
        lose(0)
        lasted = int(time.time() - start)
        wait_for(lambda: have_ended(agent, REFRESH), every=1)
        found = {item["name"]: agent.item(item["name"]) for item in items}
        slowed = bool(agent.metric("holdoff_source_slowed"))
        # A slow poll leaves a port unmonitored for a second.
        monitored = wait_for(lambda: len(names := heard(agent)) >= len(items) - 1 and names, every=1)
    return SimpleNamespace(
        items=found,
        monitored=monitored,
        slowed=slowed,
        lasted=lasted,
        cut_from=cut_from,
        cut_by=cut_by,
        log=agent.log,
    )


@shares_ports
def test_only_lossy_and_cut_ports_fail(ports):
    failures = {name: item["failures"] for name, item in ports.items.items() if item["failures"]}
    assert failures == dict.fromkeys([*REFRESH, "cut"], 1)


@shares_ports
@pytest.mark.parametrize("name", REFRESH)
def test_loss_is_timed_to_within_a_refresh_of_slow_counters(ports, name):
    assert ports.items[name]["outages"][0]["causes"] == ["flr"]
    # On a busy machine replies are slow, so that the loss may be found two sparse readings later.
    late = 2 * SLOWDOWNS[-1] * ports.slowed
    assert abs(ports.items[name]["down_seconds"] - ports.lasted) <= REFRESH[name] + 2 + late


@shares_ports
def test_a_cut_with_a_trap_is_dated_to_the_second(ports):
    start = datetime.fromisoformat(ports.items["cut"]["outages"][0]["start"]).timestamp()
    assert int(ports.cut_from) <= start <= ports.cut_by + 1


@shares_ports
def test_renumbered_interfaces_make_no_blip(ports):
    assert ports.items["renumbered"]["blips"] == 0


@shares_ports
def test_only_a_port_that_is_shut_down_is_unmonitored(ports):
    assert set(ports.items) - ports.monitored == {"shut"}


@shares_ports
def test_each_restart_is_logged_once(ports):
    assert ports.log.count("the device has restarted") == 3
