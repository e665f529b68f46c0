"""What operators and their machines do to a running agent."""

import os
import resource
import socket
import subprocess
import threading
from contextlib import suppress
from signal import SIGHUP

import pytest

from ledger.reader import LedgerReader
from tests.agent.daemon.plant import ONCE, QUICK, Plant, link, port
from tests.processes import fetch, free_port, wait_for


@pytest.fixture
def systemd():
    """The value for NOTIFY_SOCKET, and the messages that have come to it."""
    name, messages = f"holdoff-test-{os.getpid()}", []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        receiver.bind(f"\0{name}")

        def receive():
            while message := receiver.recv(100):
                messages.append(message.decode())

        thread = threading.Thread(target=receive)
        thread.start()
        yield f"@{name}", messages
        receiver.sendto(b"", f"\0{name}")
        thread.join()


def reload(agent):
    """Returns the problem, if the old configuration stays."""
    before = agent.log.count("reloaded")
    agent.signal(SIGHUP)
    wait_for(lambda: agent.log.count("reloaded") > before, what="the reload", every=0.05)
    return agent.get("/api/v1/status")["reload_problem"]


def test_dead_devices_bad_reloads_a_second_agent_and_a_backup_disturb_nothing_else(tmp_path, systemd, cli):
    address, messages = systemd
    dead, alive = [f"dead{n}" for n in range(8)], [f"alive{n}" for n in range(8)]
    with (
        Plant(tmp_path, {"steady": ".", "shaky": ".XX."}, dead + alive) as plant,
        socket.socket(type=socket.SOCK_DGRAM) as taken,
    ):
        items = [link("steady"), *(port(name, **QUICK) for name in dead), *map(port, alive)]
        items.append(link("shaky", mk={"m": 999, "k": 1000}))
        agent = plant.agent("agent", items, env={"NOTIFY_SOCKET": address})
        agent.ready = lambda: "READY=1" in messages
        agent.start()
        assert fetch(f"{agent.url}/-/ready")[0] == 200 and len(agent.states()) == len(items)
        agent.wait_until_all_up()
        died_at = plant.play({"shaky": ".XX."})
        for name in dead:
            plant.devices[name].silent = True

        second = subprocess.run(agent.command, capture_output=True, text=True, timeout=60)
        assert second.returncode == 1
        assert (
            second.stderr
            == f"holdoff: another holdoff is using the ledger {agent.ledger}; each needs its own\n"
        )

        taken.bind(("127.0.0.1", free_port()))
        traps = {"listen": f"127.0.0.1:{taken.getsockname()[1]}"}
        elsewhere = {"items": [link("other")], "alerts": {}}
        for spoil, words in [
            (lambda: agent.config_path.write_text("items: [{name: a"), "holdoff.yaml"),
            (lambda: agent.configure(agent.config | elsewhere | {"latenes": "5s"}), "lateness"),
            (lambda: agent.configure(agent.config | elsewhere | {"traps": traps}), "cannot listen for traps"),
            (agent.config_path.unlink, "holdoff.yaml"),
        ]:
            spoil()
            assert words in reload(agent)
            assert agent.scrape()["holdoff_config_last_reload_successful"] == 0

        agent.wait_until(**dict.fromkeys(dead, "down"))
        assert agent.metric("holdoff_source_connected", protocol="snmp") == len(alive)
        assert cli("backup", tmp_path / "copy.db", "--ledger", agent.ledger).status == 0
        for name in dead:
            plant.devices[name].silent = False
        agent.configure(agent.config | {"ledger": "other.db"})
        assert reload(agent) is None and "only at a restart" in agent.log
        agent.wait_until_all_up()
        assert agent.scrape()["holdoff_config_last_reload_successful"] == 1
        wait_for(lambda: "shaky" in agent.told(), what="the (m,k) alert")
        assert agent.stop() == 0

        assert agent.told() == dict.fromkeys(dead, ONCE) | {"shaky": ["firing"]}
        assert agent.log.count("msg=alert alertname=HoldoffMkViolated item=shaky status=firing since=") == 1
        outages = agent.outages()
        assert sorted((each.item, each.causes) for each in outages) == [(name, ("silence",)) for name in dead]
        for name in ("steady", *alive):
            kinds = agent.kinds(name, died_at)
            assert kinds.count("up") >= 0.7 * len(kinds) > 0
    assert {path.name for path in tmp_path.glob("*copy*")} == {"copy.db"}
    with LedgerReader(tmp_path / "copy.db") as copy:
        assert {(each.id, each.start, each.end) for each in copy.outages()} == {
            (each.id, each.start, None) for each in outages
        }
    wait_for(lambda: messages[-1] == "STOPPING=1")
    assert messages[0] == "READY=1" and set(messages[1:-1]) == {"WATCHDOG=1"}
    assert len(messages) > len(kinds)


def test_too_few_descriptors_make_unmonitored_seconds_and_no_outage(tmp_path, systemd):
    address, messages = systemd
    devices = [f"switch{n}" for n in range(8)]
    with Plant(tmp_path, {"broken": "."}, devices) as plant:
        items = [link("broken", **QUICK), *(port(name, down_after="5s") for name in devices)]
        agent = plant.agent("agent", items, env={"NOTIFY_SOCKET": address}).start()
        agent.wait_until_all_up()
        limits = resource.prlimit(agent.child.pid, resource.RLIMIT_NOFILE)

        # The same devices under other names need sockets of their own, and the limit leaves two.
        twins = {f"twin{n}": plant.devices[name].settings for n, name in enumerate(devices)}
        agent.config["devices"] |= twins
        agent.config["items"] += [port(name, down_after="5s") for name in twins]
        agent.configure(agent.config)
        used = {int(name) for name in os.listdir(f"/proc/{agent.child.pid}/fd")}
        free = [number for number in range(max(used) + 4) if number not in used]
        resource.prlimit(agent.child.pid, resource.RLIMIT_NOFILE, (free[2], limits[1]))
        agent.signal(SIGHUP)
        wait_for(lambda: "too many open files" in agent.log.lower(), what="a line that names the cause")

        beats, start = len(messages), plant.play({"broken": ".XXXXX."})
        agent.signal(SIGHUP)
        with suppress(OSError):
            fetch(f"{agent.url}/metrics")
        wait_for(lambda: "msg=up item=broken" in agent.log, what="an outage to be judged and stored")
        assert len(messages) > beats + 5
        assert [(each.item, each.start, each.end) for each in agent.outages()] == [
            ("broken", start + 1, start + 6)
        ]

        resource.prlimit(agent.child.pid, resource.RLIMIT_NOFILE, limits)
        agent.wait_until_all_up()
        wait_for(lambda: agent.told() == {"broken": ONCE}, what="the alerts")
        assert agent.metric("holdoff_failures_total") == 1
        assert agent.stop() == 0
        assert sum("unmonitored" in agent.kinds(name, start + 5, start + 6) for name in twins) >= 4
        assert "Traceback" not in agent.log
