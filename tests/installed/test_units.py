"""The units under a real systemd, installed by the commands in the docs."""

import json
import time

import pytest

from agent.sources.snmp import mib
from tests.alert_servers import Recorder
from tests.installed.debian import run
from tests.installed.machine import URL, Machine, get, item
from tests.processes import fetch, wait_for
from tests.servers import need
from tests.snmp_servers import Snmpd, net_snmp_environment

LINK_DOWN = "1.3.6.1.6.3.1.1.5.3"
PORT = {"name": "port", "snmp": {"device": "switch", "interface": "lo"}, "profile": "ethernet"}


@pytest.fixture(scope="module")
def config(network, folder):
    with Snmpd(folder / "snmpd") as snmpd:
        yield {
            "ledger": "/var/lib/holdoff/holdoff.db",
            "devices": {"switch": snmpd.device(community="${SNMP_COMMUNITY}")},
            "items": [PORT],
        }


@pytest.fixture(scope="module")
def installed(network, folder, config):
    network.allow_ping_sockets(False)
    with Machine(folder) as machine:
        machine.will_type("holdoff.yaml", json.dumps(config))
        machine.will_type("environment", "SNMP_COMMUNITY=public\n")
        machine.follow("deployment.md", "Install")
        yield machine


@pytest.fixture
def machine(installed, config):
    """With the agent newly started on the first configuration."""
    installed.configure(config)
    installed.shell("sudo systemctl restart holdoff")
    yield installed
    print(installed.journal()[-5000:])


def wait_until_good(name):
    wait_for(lambda: item(name).get("verdict") == "good", 30, f"{name} to be good")


def test_it_is_ready_when_the_start_returns_and_polls_with_the_secret(machine):
    assert fetch(f"{URL}/-/ready")[0] == 200
    wait_until_good("port")
    assert "process_cpu_seconds_total" in fetch(f"{URL}/metrics")[1]
    log = machine.shell(f"sudo journalctl -o cat _SYSTEMD_INVOCATION_ID={machine.show('InvocationID')}")
    assert log
    assert [line for line in log.splitlines() if "WARNING" in line.upper() or "ERROR" in line.upper()] == []


def test_the_sandbox_is_in_force(machine):
    pid = machine.show("MainPID")
    status = dict(line.split(":", 1) for line in machine.shell(f"cat /proc/{pid}/status").splitlines())
    assert status["Uid"].split()[0] == machine.shell("id -u holdoff")
    assert (int(status["NoNewPrivs"]), int(status["Seccomp"])) == (1, 2)
    options = f"sudo findmnt --task {pid} --noheadings --output VFS-OPTIONS --target"
    assert machine.shell(f"{options} /opt/holdoff").startswith("ro")
    assert machine.shell(f"{options} /var/lib/holdoff").startswith("rw")


def test_a_reload_takes_a_new_item_and_refuses_a_mistake(machine, config):
    pid = machine.show("MainPID")
    machine.configure(config | {"items": [PORT, PORT | {"name": "second"}]})
    machine.shell("sudo systemctl reload holdoff")
    wait_until_good("second")

    machine.configure(config | {"itmes": []})
    machine.shell("if sudo systemctl reload holdoff; then exit 1; fi")
    assert "itmes" in machine.journal()
    assert item("second")["watched"]
    assert (machine.show("MainPID"), machine.show("ActiveState")) == (pid, "active")


def test_a_mistake_fails_the_start_and_is_not_tried_again(machine, config):
    machine.configure(config | {"itmes": []})
    machine.shell("if sudo systemctl restart holdoff; then exit 1; fi")
    assert (machine.show("ActiveState"), machine.show("ExecMainStatus")) == ("failed", "2")


def test_ping_works_once_it_is_allowed_and_a_cut_path_is_notified(machine, config, network):
    with Recorder() as chat:
        path = {"name": "branch", "ping": {"host": "10.63.0.2"}}
        machine.configure(config | {"items": [path], "alerts": {"notify": [f"json://127.0.0.1:{chat.port}"]}})
        machine.shell("sudo systemctl restart holdoff")
        wait_for(lambda: "ping_group_range" in machine.journal(), what="the log to name the setting")
        machine.follow("deployment.md", "Allow ping")
        wait_until_good("branch")
        network.drop({"10.63.0.2": 10})
        (message,) = wait_for(lambda: chat.bodies, what="the alert")
    assert "branch" in message["title"]
    assert item("branch")["state"] == "down"


def test_a_trap_arrives_on_port_162(machine, config, folder):
    machine.configure(config | {"traps": {"listen": "127.0.0.1:162"}})
    machine.follow("deployment.md", "Allow ports below 1024")
    wait_until_good("port")

    def believed():
        trap = ["-v2c", "-cpublic", "127.0.0.1:162", "0", LINK_DOWN, f"{mib.IF_INDEX}.1", "i", "1"]
        run(need("snmptrap"), *trap, env=net_snmp_environment(folder))
        return item("port")["parameters"]["link"]["verdict"] == "bad"

    wait_for(believed, 20, "the trap to count", every=1)


def test_the_reflector_answers(machine, config):
    machine.follow("stamp.md", "As a service")
    assert machine.show("ActiveState", "holdoff-reflect") == "active"
    machine.shell("sudo sed -i s/192.0.2.0/10.63.0.0/ /etc/holdoff/reflect")
    machine.configure(config | {"items": [{"name": "stamp", "stamp": {"host": "10.63.0.1"}}]})
    machine.shell("sudo systemctl restart holdoff-reflect holdoff")
    wait_until_good("stamp")
    assert item("stamp")["parameters"]["flr"]["value"] == 0


def test_the_watchdog_is_fed_and_restarts_a_frozen_agent(machine):
    pid, fed = machine.show("MainPID"), machine.show("WatchdogTimestampMonotonic")
    wait_for(lambda: machine.show("WatchdogTimestampMonotonic") != fed, 40, "the watchdog to be fed")
    wait_until_good("port")
    unmonitored, frozen = item("port")["unmonitored_seconds"], time.monotonic()
    machine.shell("sudo systemctl kill --signal=STOP holdoff")
    wait_for(lambda: machine.show("MainPID") not in (pid, "0"), 100, "the restart", every=1)
    gap = time.monotonic() - frozen
    assert "Watchdog timeout" in machine.journal()
    wait_for(
        lambda: item("port")["unmonitored_seconds"] >= unmonitored + gap - 2, what="the gap to be booked"
    )
    wait_until_good("port")


def test_it_starts_at_boot_with_its_ledger(machine):
    first = wait_for(lambda: item("port")["first"], what="a second in the ledger")
    machine.reboot()
    wait_until_good("port")
    assert item("port")["first"] == first
    assert get("/api/v1/status")["judged_until"] > first
