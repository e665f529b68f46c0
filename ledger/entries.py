"""What people enter in a ledger, maintenance and notes, and what ages out of it. Each needs a transaction."""

import sqlite3
from collections.abc import Mapping, Sequence

import msgspec
from msgspec import json, structs

from ledger import audit
from ledger.bulk import as_text
from ledger.records import Notes, Signature, Window
from ledger.restating import item_of_added
from ledger.schema import NO_ITEM

_DELETED_AT_ONCE = 5_000


def read_maintenance(db: sqlite3.Connection) -> list[Window]:
    rows = db.execute("SELECT id, window FROM maintenance")
    return [structs.replace(json.decode(text, type=Window), id=id) for id, text in rows]


def _maintenance_changed(db: sqlite3.Connection) -> None:
    db.execute("UPDATE meta SET value = value + 1 WHERE key IN ('revision', 'maintenance_revision')")


def add_maintenance(db: sqlite3.Connection, window: Window, by: Signature | None = None) -> Window:
    """Here and below, a change that is signed goes on the record."""
    _maintenance_changed(db)
    window = structs.replace(window, entered=by.at) if by else window
    id = db.execute("INSERT INTO maintenance (window) VALUES (?)", [as_text(window)]).lastrowid or 0
    if by:
        audit.record(
            db, "maintenance", id, structs.replace(by, reason=by.reason or window.comment), None, window
        )
    return structs.replace(window, id=id)


def end_maintenance(
    db: sqlite3.Connection, id: int, at: int | None = None, by: Signature | None = None
) -> Window | None:
    """Cuts a window short `at` a time, or takes it out of all figures. None if there is no such."""
    row = db.execute("SELECT window FROM maintenance WHERE id = ?", [id]).fetchone()
    if row is None:
        return None
    before = json.decode(row[0], type=Window)
    after = None if at is None or at <= before.start else structs.replace(before, end=min(at, before.end))
    _maintenance_changed(db)
    if after:
        db.execute("UPDATE maintenance SET window = ? WHERE id = ?", [as_text(after), id])
    else:
        db.execute("DELETE FROM maintenance WHERE id = ?", [id])
    if by and after != before:
        audit.record(db, "maintenance", id, by, before, after)
    return structs.replace(after or before, id=id)


def withdraw(db: sqlite3.Connection, id: int, by: Signature, *, erase: bool) -> Window | None:
    """At a person's request. Raises ValueError for a window that the agent would only enter again."""
    for window in (each for each in read_maintenance(db) if each.id == id and each.configured):
        if window.end > by.at or id in _scheduled(db):
            raise ValueError(f"window {id} comes from the configuration; change it there and reload")
    return end_maintenance(db, id, None if erase else by.at, by)


def _scheduled(db: sqlite3.Connection) -> list[int]:
    """The ids of the windows that were in the configuration when an agent last read it."""
    row = db.execute("SELECT value FROM learned WHERE item = ? AND kind = 'scheduled'", [NO_ITEM]).fetchone()
    return json.decode(row[0], type=list[int]) if row else []


def schedule(db: sqlite3.Connection, wanted: Sequence[Window], now: int | None) -> None:
    """Enters the configuration's windows. Those that it no longer has end `now`, so the past stays."""
    missing = {as_text(window): window for window in wanted}
    by = None if now is None else Signature("configuration", now)
    ids = []
    for window in read_maintenance(db):
        unwanted = missing.pop(as_text(structs.replace(window, id=0, entered=0)), None) is None
        if unwanted and window.configured and now is not None and window.end > now:
            end_maintenance(db, window.id, now, by)
        ids += [] if unwanted else [window.id]
    ids += [add_maintenance(db, window, by).id for window in missing.values()]
    if now is not None and ids != _scheduled(db):
        db.execute("REPLACE INTO learned VALUES (?, 'scheduled', ?)", [NO_ITEM, as_text(ids)])


def annotate(
    db: sqlite3.Connection, outage: int, changes: Mapping[str, object], by: Signature | None = None
) -> None:
    """Keys that are not given stay, and None clears one. Does nothing if there can be no such outage.

    Raises ValueError for a key or a value that notes cannot have.
    """
    if row := db.execute("SELECT notes FROM outages WHERE id = ?", [outage]).fetchone():
        before = json.decode(row[0] or "{}")
    elif db.execute("SELECT 1 FROM items WHERE id = ?", [item_of_added(outage)]).fetchone():
        # An outage that a correction added has no row, so its last entry holds its notes.
        before = next((entry.after for entry in reversed(audit.read_entries(db, "notes", outage))), {})
    else:
        return
    notes = msgspec.convert({**before, **changes}, Notes)
    db.execute("UPDATE outages SET notes = ? WHERE id = ?", [as_text(notes), outage])
    if by and notes != msgspec.convert(before, Notes):
        audit.record(db, "notes", outage, by, before, notes)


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
