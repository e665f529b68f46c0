"""What people enter in a ledger, maintenance and notes, and what ages out of it. Each needs a transaction."""

import sqlite3
from collections.abc import Mapping, Sequence

import msgspec
from msgspec import json, structs

from ledger.batch import as_text
from ledger.records import Notes, Window

_DELETED_AT_ONCE = 5_000


def read_maintenance(db: sqlite3.Connection) -> list[Window]:
    rows = db.execute("SELECT id, window FROM maintenance")
    return [structs.replace(json.decode(text, type=Window), id=id) for id, text in rows]


def _maintenance_changed(db: sqlite3.Connection) -> None:
    db.execute("UPDATE meta SET value = value + 1 WHERE key IN ('revision', 'maintenance_revision')")


def add_maintenance(db: sqlite3.Connection, window: Window) -> Window:
    _maintenance_changed(db)
    id = db.execute("INSERT INTO maintenance (window) VALUES (?)", [as_text(window)]).lastrowid
    return structs.replace(window, id=id)


def end_maintenance(db: sqlite3.Connection, id: int, at: int | None = None) -> Window | None:
    """Cuts a window short `at` a time, or removes it as if it had never been. None if there is no such."""
    row = db.execute("SELECT window FROM maintenance WHERE id = ?", [id]).fetchone()
    if row is None:
        return None
    window = json.decode(row[0], type=Window)
    _maintenance_changed(db)
    if at is None or at <= window.start:
        db.execute("DELETE FROM maintenance WHERE id = ?", [id])
    else:
        window = structs.replace(window, end=min(at, window.end))
        db.execute("UPDATE maintenance SET window = ? WHERE id = ?", [as_text(window), id])
    return structs.replace(window, id=id)


def withdraw(db: sqlite3.Connection, id: int, now: int, *, erase: bool) -> Window | None:
    """At a person's request. Raises ValueError for a window that the agent would only enter again."""
    if any(each.id == id and each.configured and each.end > now for each in read_maintenance(db)):
        raise ValueError(f"window {id} comes from the configuration; change it there and reload")
    return end_maintenance(db, id, None if erase else now)


def schedule(db: sqlite3.Connection, wanted: Sequence[Window], now: int | None) -> None:
    """Enters the configuration's windows. Those that it no longer has end `now`, so the past stays."""
    missing = {as_text(window): window for window in wanted}
    for window in read_maintenance(db):
        unwanted = missing.pop(as_text(structs.replace(window, id=0)), None) is None
        if unwanted and window.configured and now is not None and window.end > now:
            end_maintenance(db, window.id, now)
    for window in missing.values():
        add_maintenance(db, window)


def annotate(db: sqlite3.Connection, outage: int, changes: Mapping[str, object]) -> None:
    """Keys that are not given stay, and None clears one. Does nothing if there is no such outage.

    Raises ValueError for a key or a value that notes cannot have.
    """
    row = db.execute("SELECT notes FROM outages WHERE id = ?", [outage]).fetchone()
    if row:
        notes = msgspec.convert({**json.decode(row[0] or "{}"), **changes}, Notes)
        db.execute("UPDATE outages SET notes = ? WHERE id = ?", [as_text(notes), outage])


def expire(db: sqlite3.Connection, evidence_before: int, blips_before: int) -> None:
    """A bounded step, so that a shorter retention holds up no commit."""
    db.execute(
        "DELETE FROM evidence WHERE rowid IN (SELECT rowid FROM evidence WHERE start < ? LIMIT ?)",
        [evidence_before, _DELETED_AT_ONCE],
    )
    oldest = "SELECT start FROM blips WHERE start < ? ORDER BY start LIMIT ?"
    (last,) = db.execute(f"SELECT max(start) FROM ({oldest})", [blips_before, _DELETED_AT_ONCE]).fetchone()
    if last is not None:
        db.execute("DELETE FROM blips WHERE start <= ?", [last])
        db.execute("UPDATE meta SET value = max(value, ?) WHERE key = 'blips_since'", [last + 1])
