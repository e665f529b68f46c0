"""An agent whose ledger cannot be written, or must not be."""

import json
import re
import resource
import socket
import sqlite3
import subprocess
from contextlib import closing, contextmanager

import pytest

from ledger.database import owning
from tests.agent.daemon.plant import ONCE, QUICK, Plant, link
from tests.processes import HOLDOFF, free_port, wait_for


@contextmanager
def full(agent):
    """No file may grow beyond the present length of the write-ahead log."""
    length = agent.ledger.with_name("holdoff.db-wal").stat().st_size
    before = resource.prlimit(agent.child.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(agent.child.pid, resource.RLIMIT_FSIZE, (length, before[1]))
    yield "cannot write the ledger"
    if agent.child.poll() is None:
        resource.prlimit(agent.child.pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def locked(agent):
    with closing(sqlite3.connect(agent.ledger, 30, isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        yield "database is locked"


@contextmanager
def moved(agent):
    elsewhere = agent.ledger.rename(agent.folder / "elsewhere")
    yield "was moved, removed or replaced"
    elsewhere.rename(agent.ledger)


@contextmanager
def hung(agent):
    (agent.folder / "hang").touch()
    yield "has not taken a commit"
    (agent.folder / "hang").unlink()


FAULTS = {fault.__name__: fault for fault in (full, locked, moved, hung)}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """An agent for each fault, side by side."""
    with Plant(tmp_path_factory.mktemp("faults"), {"steady": "."} | dict.fromkeys(FAULTS, ".")) as plant:

        def live_through(name):
            agent = plant.agent(name, [link("steady"), link(name, **QUICK)], rigged=name == "hung").start()
            agent.wait_until_all_up()
            with FAULTS[name](agent) as words:
                start = plant.play({name: ".X...XXXXX."})
                wait_for(lambda: agent.told() == {name: ONCE}, what=f"the alerts of {name}")
                series = agent.scrape()
                assert words in agent.get("/api/v1/status")["ledger_problem"]
                assert (series["holdoff_ledger_writable"], series[f'holdoff_up{{item="{name}"}}']) == (0, 1)
                assert series["holdoff_ledger_errors_total"] >= 1
                # Counters go only as far as they are committed.
                assert series[f'holdoff_failures_total{{item="{name}"}}'] == 0
                assert 1 <= agent.log.count(words) <= 2 and agent.log.count("outage=1") == 2
            wait_for(lambda: agent.scrape()["holdoff_ledger_writable"], what=f"{name} to recover")
            wait_for(lambda: agent.item(name)["mttr_seconds"], what=f"the backlog of {name}")
            assert [(each.item, each.start, each.end) for each in agent.outages()] == [
                (name, start + 5, start + 10)
            ]
            assert agent.kinds(name, start, start + 11) == ["up"] * 5 + ["down"] * 5 + ["up"]
            assert agent.item(name)["blips"] == 1
            assert agent.get("/api/v1/outages/1")["evidence"].keys() == {"start", "end"}
            assert "the ledger is written again" in agent.log

            with FAULTS[name](agent):
                assert agent.stop() == 1
            assert re.search("last commit.* unmonitored", agent.log) and "Traceback" not in agent.log
            assert agent.told() == {name: ONCE} and len(agent.outages()) == 1

        return plant.side_by_side(live_through, FAULTS)


@pytest.mark.xdist_group("ledger-faults")
@pytest.mark.parametrize("fault", FAULTS)
def test_detection_and_alerts_go_on_without_the_ledger_and_the_backlog_is_written(outcomes, fault):
    outcomes[fault].result()


def refusal(folder, *, listen=None, **options):
    """The one line with which an agent declines to start."""
    config = folder / "holdoff.yaml"
    settings = {"brokers": {"plant": {"url": f"mqtt://127.0.0.1:{free_port()}"}}, "items": [link("a")]}
    config.write_text(json.dumps({"listen": listen or f"127.0.0.1:{free_port()}", **settings}))
    result = subprocess.run([HOLDOFF, "run", config], capture_output=True, text=True, timeout=60, **options)
    assert (result.returncode, result.stdout) == (1, "")
    (line,) = result.stderr.splitlines()
    return line


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("INSERT INTO maintenance (window) VALUES ('{\"sta')", "is damaged"),
        ("PRAGMA user_version = 999", "upgrade holdoff"),
        ("PRAGMA application_id = 0", "another program's database"),
    ],
    ids=["damaged", "newer", "foreign"],
)
def test_a_file_that_is_not_ours_to_write_is_refused_and_untouched(tmp_path, change, words):
    ledger = tmp_path / "holdoff.db"
    with owning(ledger) as db:
        db.execute(change)
    before = {path: path.read_bytes() for path in tmp_path.glob("holdoff.db*")}
    line = refusal(tmp_path)
    assert words in line and str(ledger) in line
    assert {path: path.read_bytes() for path in tmp_path.glob("holdoff.db*")} == before


def test_a_disk_that_is_full_from_the_start_is_one_line(tmp_path):
    line = refusal(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)))
    assert line.startswith(f"holdoff: cannot write the ledger {tmp_path}/holdoff.db: ")
    with owning(tmp_path / "holdoff.db") as db:
        assert db.execute("SELECT count(*) FROM items").fetchone() == (0,)


def test_a_port_in_use_is_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        line = refusal(tmp_path, listen=address)
    assert line == f"holdoff: cannot listen on {address}: the port is in use; change `listen`"
