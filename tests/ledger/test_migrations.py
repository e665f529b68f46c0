"""The mechanism is tried with two made-up steps after the real ones, on every sample ledger."""

import os
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ledger.database import LedgerError, open_existing, owning
from ledger.migrations import STEPS, latest_format
from ledger.schema import TABLES

SAMPLES = sorted(Path(__file__).parent.glob("format-*.db"))
LATEST = latest_format()


def add_table(db):
    db.execute("CREATE TABLE added (step)")
    db.execute("INSERT INTO added VALUES (1)")


def add_row(db):
    db.execute("INSERT INTO added VALUES (2)")


@pytest.fixture
def steps():
    STEPS.extend([add_table, add_row])
    yield STEPS
    del STEPS[LATEST - 1 :]


@pytest.fixture(params=SAMPLES, ids=lambda path: path.stem)
def ledger(request, tmp_path):
    return Path(shutil.copy(request.param, tmp_path / "holdoff.db"))


def ask(path, query):
    with closing(sqlite3.connect(path)) as db:
        return db.execute(query).fetchall()


def format_of(path):
    return ask(path, "PRAGMA user_version")[0][0]


def contents(path):
    with closing(sqlite3.connect(path)) as db:
        return list(db.iterdump())


def copies(ledger):
    return sorted(path.name for path in ledger.parent.glob("*.format-*"))


def on_the_file(action):
    """A step that does its work, and then `action` unless this is the rehearsal on a temporary copy."""

    def step(db):
        add_row(db)
        if db.execute("PRAGMA database_list").fetchone()[2]:
            action(db)

    return step


def test_every_format_has_a_sample():
    # sqlite.org/fileformat.html, 1.3: the user version is at offset 60.
    assert [int.from_bytes(path.read_bytes()[60:64]) for path in SAMPLES] == list(range(1, LATEST + 1))


def test_a_migrated_ledger_has_the_tables_of_a_new_one(ledger):
    query = """SELECT m.name, c.name, c.type, c."notnull", c.pk
        FROM sqlite_master m LEFT JOIN pragma_table_info(m.name) c UNION SELECT key, 0, 0, 0, 0 FROM meta"""
    with owning(ledger) as old, closing(sqlite3.connect(":memory:")) as new:
        new.executescript(TABLES)
        assert {*new.execute(query)} == {*old.execute(query)}


def test_the_steps_run_in_order_after_a_copy_is_made(ledger, steps):
    old, before = format_of(ledger), contents(ledger)
    for _ in range(2):
        with owning(ledger) as db:
            assert db.execute("SELECT step FROM added").fetchall() == [(1,), (2,)]
    assert (format_of(ledger), copies(ledger)) == (LATEST + 2, [f"holdoff.db.format-{old}"])
    copy = ledger.with_name(copies(ledger)[0])
    assert (format_of(copy), contents(copy)) == (old, before)


@pytest.mark.parametrize("command", [["status"], ["outages"], ["maintenance", "list"]], ids=" ".join)
def test_a_command_that_only_reads_leaves_an_older_ledger_as_it_is(ledger, steps, cli, command):
    before = ledger.read_bytes()
    assert cli(*command, "--ledger", ledger, "--json").json
    assert (ledger.read_bytes(), copies(ledger)) == (before, [])


def test_a_backup_keeps_the_format(ledger, steps, cli):
    assert cli("backup", ledger.with_name("copy.db"), "--ledger", ledger).status == 0
    assert format_of(ledger.with_name("copy.db")) == format_of(ledger) <= LATEST


def test_a_command_that_writes_migrates(ledger, steps, cli):
    assert cli("annotate", 1, "--cause", "ice", "--ledger", ledger, "--json").json["notes"]["cause"] == "ice"
    assert (format_of(ledger), len(copies(ledger))) == (LATEST + 2, 1)


def test_a_ledger_is_not_migrated_under_an_older_agent(ledger):
    with owning(ledger):
        STEPS.append(add_table)
        try:
            with pytest.raises(LedgerError, match="upgrade that agent first"):
                open_existing(ledger, writable=True)
        finally:
            STEPS.pop()
    assert format_of(ledger) == LATEST


def test_a_step_that_cannot_work_is_not_begun(ledger, steps):
    steps[-1], before = lambda db: db.execute("SELECT * FROM absent"), ledger.read_bytes()
    with pytest.raises(LedgerError, match=r"cannot migrate the ledger .*no such table"), owning(ledger):
        pass
    assert (ledger.read_bytes(), copies(ledger)) == (before, [])


def test_a_step_that_fails_leaves_the_format_before_it(ledger, steps):
    steps[-1] = on_the_file(lambda db: db.execute("SELECT * FROM absent"))
    with pytest.raises(LedgerError, match="no such table"), owning(ledger):
        pass
    assert (format_of(ledger), ask(ledger, "SELECT step FROM added")) == (LATEST + 1, [(1,)])


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_killed_migration_is_finished_by_the_next_start(ledger, steps):
    outages = ask(ledger, "SELECT id, start, end FROM outages")
    steps[-1] = on_the_file(lambda _: os.kill(os.getpid(), signal.SIGKILL))
    if not (child := os.fork()):
        try:
            owning(ledger).__enter__()
        finally:
            os._exit(0)
    assert os.waitpid(child, 0)[1] == signal.SIGKILL
    steps[-1] = add_row
    with owning(ledger) as db:
        assert db.execute("SELECT step FROM added").fetchall() == [(1,), (2,)]
        assert db.execute("SELECT id, start, end FROM outages").fetchall() == outages


def test_a_second_upgrade_overwrites_no_copy_and_repeats_none(ledger, steps):
    old, original = format_of(ledger), ledger.read_bytes()
    for changed, expected in ((False, 1), (False, 1), (True, 2)):
        ledger.write_bytes(original)
        if changed:
            with closing(sqlite3.connect(ledger)) as db, db:
                db.execute("UPDATE outages SET notes = '{}'")
        with owning(ledger):
            assert copies(ledger) == [f"holdoff.db.format-{old}", f"holdoff.db.format-{old}.2"][:expected]
