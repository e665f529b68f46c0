"""The installed command, polling real snmpd and simulated devices."""

import socket
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from itertools import count

from agent.demo.device import Interface, SimulatedDevice
from agent.sources.snmp import mib
from agent.sources.snmp.plan import plan
from ledger.formats import iso
from tests.networks import two_hosts
from tests.processes import Agent, free_port, wait_for
from tests.servers import need
from tests.snmp_servers import PLAYPEN, Snmpd, net_snmp_environment

RUNS = {"nine": 9, "twelve": 12}


def outages(item):
    return [(outage["start"], outage["end"], outage["causes"]) for outage in item["outages"]]


def states(agent, names):
    return {agent.item(name).get("state") for name in names}


def have_ended(agent, names):
    return all(any(end for _, end, _ in outages(agent.item(name))) for name in names)


def polled_early(prefix):
    """A device's name that puts its polls a third into the second, far from the changes made at 0.8."""
    names = (f"{prefix}-{number}" for number in count())
    return next(name for name in names if 0.25 < plan(name, [], 1, has_patterns=True)[0].phase < 0.35)


def sleep_until(moment):
    time.sleep(max(moment - time.time(), 0))


def port(name, device, interface):
    return {"name": name, "snmp": {"device": device, "interface": interface}, "profile": "ethernet"}


def test_nine_bad_seconds_are_no_outage_and_twelve_are_one(tmp_path):
    oids = {run: f"{PLAYPEN}.{seconds}.0" for run, seconds in RUNS.items()}
    settings = [f"override -rw {oid} integer -2000" for oid in oids.values()]
    with Snmpd(tmp_path / "snmpd", *settings) as snmpd, SimulatedDevice([Interface("eth0")]) as doomed:
        versions = {"v2c": snmpd.device(), "v3": snmpd.device("sha256")}
        devices = {polled_early(version): device for version, device in versions.items()}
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
            for run, oid in oids.items()
        ]
        config = {
            "devices": devices | {"doomed": doomed.settings},
            "items": [*items, port("dead", "doomed", "eth0")],
        }
        with Agent(tmp_path, config) as agent:
            wait_for(lambda: states(agent, ["v2c-nine", "v3-nine", "dead"]) == {"up"})
            doomed.silent, start = True, int(time.time()) + 2
            sleep_until(start - 0.2)
            for oid in oids.values():
                snmpd.set(oid, -3000)
            for run, seconds in RUNS.items():
                sleep_until(start + seconds - 0.2)
                snmpd.set(oids[run], -2999)
            wait_for(lambda: have_ended(agent, ["v2c-twelve", "v3-twelve"]), every=1)
            found = {item["name"]: agent.item(item["name"]) for item in config["items"]}
            mttr = agent.metric("holdoff_mttr_seconds", item="v3-twelve", window="all")

    for version in versions:
        assert (found[f"{version}-nine"]["failures"], found[f"{version}-nine"]["blips"]) == (0, 1)
        assert outages(found[f"{version}-twelve"]) == [(iso(start), iso(start + 12), ["rx"])]
    assert mttr == 12
    assert [outage[1:] for outage in outages(found["dead"])] == [(None, ["silence"])]
    assert {found[name]["state"] for name in ("typo-nine", "refused-nine")} == {"unknown"}
    lines = [line for line in agent.log.splitlines() if "source=typo" in line or "source=refused" in line]
    assert len(lines) == 2 and "s3cret" not in agent.log
    assert "the community is wrong" in agent.log and "refuses our authentication" in agent.log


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


def test_slow_counters_restarts_and_traps(tmp_path):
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
        ports = [Interface("eth0", errors=9000), Interface("eth1", up=False, errors=10**7)]
        renumbered = stack.enter_context(SimulatedDevice(ports, refresh=3, community="slow"))
        devices = {name: device.settings for name, device in slow.items()} | {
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

        # The slowest device must have refreshed once, for its next refresh to show its refresh time.
        wait_for(lambda: agent.metric("holdoff_parameter_value", item="every-10-lossy", parameter="flr") == 0)
        start = time.time()
        lose(0.8)
        restarting.stop()
        time.sleep(1.2)  # Long enough for a poll to find its port closed.
        restarting.start()
        renumbered.restart(renumber=True)
        cut_from = time.time()
        ip("link set to-cut down", "link set shut down")
        trap = ["-v2c", "-ctraps", f"127.0.0.1:{trap_port}", "0", mib.LINK_DOWN, f"{mib.IF_INDEX}.0", "i"]
        command = [need("snmptrap"), *trap, str(socket.if_nametoindex("cut"))]
        subprocess.run(command, env=net_snmp_environment(tmp_path), check=True)
        cut_by = time.time()
        sleep_until(start + 30)
        lose(0)
        lossy = ["lossy", "every-5-lossy", "every-10-lossy"]
        wait_for(lambda: have_ended(agent, lossy), every=1)
        found = {item["name"]: agent.item(item["name"]) for item in items}
        monitored = {name for name in found if agent.metric("holdoff_monitored", item=name)}

    failures = {name: item["failures"] for name, item in found.items() if item["failures"]}
    assert failures == dict.fromkeys([*lossy, "cut"], 1)
    for name, refresh in zip(lossy, (3, 5, 10), strict=True):
        assert found[name]["outages"][0]["causes"] == ["flr"]
        assert abs(found[name]["down_seconds"] - 30) <= refresh + 2
    assert (
        int(cut_from) <= datetime.fromisoformat(found["cut"]["outages"][0]["start"]).timestamp() <= cut_by + 1
    )
    assert found["renumbered"]["blips"] == 0
    assert set(found) - monitored == {"shut"}
    assert agent.log.count("the device has restarted") == 3
