"""Opening, refusing and copying the ledger's file."""

import os
import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from ledger.database import LedgerError, back_up, meta, open_existing, owning
from ledger.errors import InputError
from ledger.migrations import latest_format
from ledger.stored import load
from tests.rig import item

PAGE = 4096


@pytest.fixture
def live(rig):
    running = rig(item("a", down_after="2s", up_after="2s"))
    running.play({"a": ".XXXXX"})
    return running


@pytest.fixture
def ledger(live):
    live.stop()
    return live.ledger


def files(ledger):
    return {path.name: path.read_bytes() for path in ledger.parent.glob(f"{ledger.name}*")}


def sql(*statements):
    def change(ledger):
        with closing(sqlite3.connect(ledger, isolation_level=None)) as db:
            for statement in statements:
                db.execute(statement)

    return change


def edit(change):
    return lambda ledger: ledger.write_bytes(change(ledger.read_bytes()))


SPOILED = {
    "text": (edit(lambda _: b"listen: 127.0.0.1:10563\n" * 10), "damaged or is no ledger"),
    "one byte": (edit(lambda _: b"\n"), "damaged or is no ledger"),
    "cut short": (edit(lambda data: data[: len(data) // 2]), "damaged"),
    "zeroed header": (edit(lambda data: bytes(100) + data[100:]), "damaged"),
    "zeroed page": (edit(lambda data: data[: 2 * PAGE] + bytes(PAGE) + data[3 * PAGE :]), "damaged"),
    "byte within a row": (edit(lambda data: data.replace(b'{"name":"a"', b'{"nbme":"a"')), "damaged"),
    "lost item": (sql("DELETE FROM items"), "damaged"),
    "lost account": (sql("DELETE FROM accounts"), "damaged"),
    "lost key": (sql("DELETE FROM meta WHERE key = 'last_event'"), "damaged"),
    "lost table": (sql("DROP TABLE blips"), "damaged"),
    "newer": (
        sql("PRAGMA user_version = 99"),
        f"has format 99, and this holdoff reads up to {latest_format()}",
    ),
    "foreign": (sql("PRAGMA application_id = 7", "PRAGMA journal_mode = DELETE"), "another program's"),
    "foreign with a log": (sql("PRAGMA application_id = 0"), "another program's"),
}


@pytest.mark.parametrize("how", SPOILED)
def test_a_refused_file_is_untouched_and_gets_no_company(ledger, how):
    spoil, words = SPOILED[how]
    spoil(ledger)
    before = files(ledger)
    with pytest.raises(LedgerError, match=words), owning(ledger, load):
        pass
    assert files(ledger) == before


def test_damage_anywhere_is_refused_in_words_or_does_not_stop_a_start(ledger):
    whole, chance, refused = ledger.read_bytes(), random.Random(1), 0
    used = [at for at, byte in enumerate(whole) if byte]
    for at in chance.sample(used, 150):
        damaged = whole[:at] + bytes([whole[at] ^ 1 << chance.randrange(8)]) + whole[at + 1 :]
        ledger.write_bytes(damaged)
        try:
            with owning(ledger, load) as db:
                assert load(db).item_count == 1
        except LedgerError:
            refused += 1
            assert ledger.read_bytes() == damaged
    assert 0 < refused < 150


def test_one_owner_at_a_time_under_any_name_and_readers_beside_it(live, tmp_path):
    (tmp_path / "alias.db").symlink_to(live.ledger)
    for name in (live.ledger, tmp_path / "alias.db"):
        with pytest.raises(LedgerError, match="another holdoff is using"), owning(name):
            pass
        with closing(open_existing(name)) as db:
            assert meta(db) == meta(live.db)


@pytest.mark.parametrize(
    ("name", "words"), [(".", "is a folder"), ("no/such.db", "No such file or directory")]
)
def test_a_place_that_cannot_hold_a_ledger(tmp_path, name, words):
    with pytest.raises(LedgerError, match=words), owning(tmp_path / name):
        pass


def test_a_first_start_that_was_cut_short_does_not_stand_in_the_way(tmp_path):
    (tmp_path / "crashed").mkdir()
    with closing(sqlite3.connect(tmp_path / "holdoff.db", isolation_level=None)) as db:
        db.executescript("PRAGMA cache_size = 1; BEGIN; CREATE TABLE t AS SELECT zeroblob(100000)")
        shutil.copy(tmp_path / "holdoff.db-journal", tmp_path / "crashed")
    (tmp_path / "crashed/holdoff.db").touch()
    with owning(tmp_path / "crashed/holdoff.db", load) as db:
        assert load(db).item_count == 0


def test_a_backup_holds_the_last_commit_and_nothing_of_one_under_way(live, tmp_path):
    committed = list(live.db.iterdump())
    live.db.execute("BEGIN IMMEDIATE")
    live.db.execute("DELETE FROM outages")
    back_up(live.ledger, tmp_path / "copy.db")
    assert [path.name for path in tmp_path.glob("*copy*")] == ["copy.db"]
    with owning(tmp_path / "copy.db", load) as db:
        assert list(db.iterdump()) == committed


def test_a_backup_overwrites_nothing_and_leaves_nothing_when_it_fails(ledger, tmp_path):
    with pytest.raises(InputError, match="exists already"):
        back_up(ledger, ledger)
    with pytest.raises(InputError, match="no folder"):
        back_up(ledger, tmp_path / "no/copy.db")
    os.truncate(ledger, 3 * PAGE)
    with pytest.raises(LedgerError, match="damaged"):
        back_up(ledger, tmp_path / "copy.db")
    assert not list(tmp_path.glob("*copy*"))


def test_a_restored_backup_is_not_mixed_with_the_log_of_a_crash(live, tmp_path):
    restored, log = tmp_path / "restored.db", tmp_path / "restored.db-wal"
    back_up(live.ledger, restored)
    live.play({"a": "....."})
    shutil.copy(f"{live.ledger}-wal", log)
    before = restored.read_bytes()
    with pytest.raises(LedgerError, match=r"restored\.db-wal is left from"), owning(restored, load):
        pass
    assert restored.read_bytes() == before
    log.unlink()
    with owning(restored, load) as db:
        assert load(db).watched.open_outages.keys() == {"a"}
