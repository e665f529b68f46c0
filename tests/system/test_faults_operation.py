"""What operators and their machines do to a running agent."""

import os
import resource
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from signal import SIGHUP
from types import SimpleNamespace

import pytest

from agent.cli import main
from ledger.reader import LedgerReader
from tests.agent.daemon.plant import ONCE, QUICK, Plant, link, port
from tests.processes import fetch, free_port, wait_for

DEAD, ALIVE = [f"dead{n}" for n in range(8)], [f"alive{n}" for n in range(8)]
BAD_RELOADS = {
    "malformed": "holdoff.yaml",
    "misspelt": "lateness",
    "port taken": "cannot listen for traps",
    "missing": "holdoff.yaml",
}
shares_an_agent = pytest.mark.xdist_group("operation")


@contextmanager
def listening_systemd():
    """The value for NOTIFY_SOCKET, and the messages that have come to it."""
    name, messages = f"holdoff-test-{os.getpid()}", []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        receiver.bind(f"\0{name}")

        def receive():
            while message := receiver.recv(100):
                messages.append(message.decode())

        thread = threading.Thread(target=receive)
        thread.start()
        try:
            yield f"@{name}", messages
        finally:
            receiver.sendto(b"", f"\0{name}")
            thread.join()


@pytest.fixture
def systemd():
    with listening_systemd() as listener:
        yield listener


def reload(agent):
    """Returns the problem, if the old configuration stays."""
    before = agent.log.count("reloaded")
    agent.signal(SIGHUP)
    wait_for(lambda: agent.log.count("reloaded") > before, what="the reload", every=0.05)
    return agent.get("/api/v1/status")["reload_problem"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """What was seen of one agent through dead devices, bad reloads, a second agent and a backup."""
    tmp_path, seen = tmp_path_factory.mktemp("run"), SimpleNamespace(bad_reloads={})
    with (
        listening_systemd() as (address, messages),
        Plant(tmp_path, {"steady": ".", "shaky": ".XX."}, DEAD + ALIVE) as plant,
        socket.socket(type=socket.SOCK_DGRAM) as taken,
    ):
        items = [link("steady"), *(port(name, **QUICK) for name in DEAD), *map(port, ALIVE)]
        items.append(link("shaky", mk={"m": 999, "k": 1000}))
        agent = plant.agent("agent", items, env={"NOTIFY_SOCKET": address})
        agent.ready = lambda: "READY=1" in messages
        agent.start()
        seen.when_ready = fetch(f"{agent.url}/-/ready")[0], len(agent.states())
        agent.wait_until_all_up()
        seen.died_at = plant.play({"shaky": ".XX."})
        for name in DEAD:
            plant.devices[name].silent = True

        seen.second = subprocess.run(agent.command, capture_output=True, text=True, timeout=60)

        taken.bind(("127.0.0.1", free_port()))
        traps = {"listen": f"127.0.0.1:{taken.getsockname()[1]}"}
        elsewhere = {"items": [link("other")], "alerts": {}}
        for name, spoil in {
            "malformed": lambda: agent.config_path.write_text("items: [{name: a"),
            "misspelt": lambda: agent.configure(agent.config | elsewhere | {"latenes": "5s"}),
            "port taken": lambda: agent.configure(agent.config | elsewhere | {"traps": traps}),
            "missing": agent.config_path.unlink,
        }.items():
            spoil()
            seen.bad_reloads[name] = reload(agent), agent.scrape()["holdoff_config_last_reload_successful"]

        agent.wait_until(**dict.fromkeys(DEAD, "down"))
        with suppress(AssertionError):  # A device is given up on by its own time-out, not by the rule.
            wait_for(lambda: agent.metric("holdoff_source_connected", protocol="snmp") == len(ALIVE))
        seen.connected = agent.metric("holdoff_source_connected", protocol="snmp")
        with pytest.raises(SystemExit) as backup:
            main(["backup", str(tmp_path / "copy.db"), "--ledger", str(agent.ledger)])
        seen.backup_status = backup.value.code or 0
        for name in DEAD:
            plant.devices[name].silent = False
        agent.configure(agent.config | {"ledger": "other.db"})
        problem = reload(agent)
        agent.wait_until_all_up()
        seen.good_reload = problem, agent.scrape()["holdoff_config_last_reload_successful"]
        wait_for(lambda: "shaky" in agent.told(), what="the (m,k) alert")
        wait_for(lambda: agent.metric("holdoff_alert_backlog") == 0, what="the recoveries to be told")
        seen.status = agent.stop()
    return SimpleNamespace(agent=agent, folder=tmp_path, messages=messages, **vars(seen))


@shares_an_agent
def test_systemd_hears_of_readiness_every_second_and_the_stop(run):
    assert run.when_ready == (200, len(run.agent.config["items"]))
    assert (run.messages[0], run.messages[-1], run.status) == ("READY=1", "STOPPING=1", 0)
    assert set(run.messages[1:-1]) == {"WATCHDOG=1"}
    assert len(run.messages) > len(run.agent.kinds(ALIVE[-1], run.died_at))


@shares_an_agent
def test_a_second_agent_on_the_ledger_is_refused(run):
    refusal = f"holdoff: another holdoff is using the ledger {run.agent.ledger}; each needs its own\n"
    assert (run.second.returncode, run.second.stderr) == (1, refusal)


@shares_an_agent
@pytest.mark.parametrize("name", BAD_RELOADS)
def test_a_bad_reload_is_refused_with_its_cause(run, name):
    problem, successful = run.bad_reloads[name]
    assert BAD_RELOADS[name] in problem and successful == 0


@shares_an_agent
def test_a_reload_with_another_ledger_succeeds_and_asks_for_a_restart(run):
    assert run.good_reload == (None, 1) and "only at a restart" in run.agent.log


@shares_an_agent
def test_each_dead_device_is_one_outage(run):
    assert run.connected == len(ALIVE)
    outages = sorted((each.item, each.causes) for each in run.agent.outages())
    assert outages == [(name, ("silence",)) for name in DEAD]


@shares_an_agent
def test_only_dead_devices_and_a_violated_window_are_told_and_once(run):
    assert run.agent.told() == dict.fromkeys(DEAD, ONCE) | {"shaky": ["firing"]}
    assert run.agent.log.count("msg=alert alertname=HoldoffMkViolated item=shaky status=firing since=") == 1


@shares_an_agent
def test_sound_links_are_watched_throughout(run):
    for name in ("steady", *ALIVE):
        kinds = run.agent.kinds(name, run.died_at)
        assert kinds.count("up") >= 0.7 * len(kinds) > 0


@shares_an_agent
def test_a_backup_in_mid_outage_is_one_file_with_the_open_outages(run):
    assert run.backup_status == 0
    assert {path.name for path in run.folder.glob("*copy*")} == {"copy.db"}
    with LedgerReader(run.folder / "copy.db") as copy:
        assert {(each.id, each.start, each.end) for each in copy.outages()} == {
            (each.id, each.start, None) for each in run.agent.outages()
        }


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
