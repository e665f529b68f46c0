"""Moves back what an agent recorded while its clock was far ahead."""

import sqlite3
from typing import NamedTuple

import numpy as np
from msgspec import json, structs

from detectors.accounts import Accounts
from detectors.verdicts import NEVER, UNMONITORED, Ints
from ledger import audit
from ledger.batch import ADD_DEGRADED
from ledger.bulk import as_text, numbers, write_rows
from ledger.database import meta
from ledger.entries import end_maintenance, read_maintenance
from ledger.formats import duration
from ledger.records import About, Event, Signature
from ledger.schema import ACCOUNT_COLUMNS
from ledger.stored import FAILURES

_TIMES = {
    "accounts": (
        "first",
        "until",
        "since",
        "last_transition",
        "last_bad",
        "unreachable_since",
        "upstream_end",
    ),
    "periods": ("start", "end", "upstream_end"),
    "outages": ("start", "end", "last_bad"),
    "blips": ("start",),
    "failed_members": ("start",),
    "evidence": ("start",),
    "verdicts": ("start",),
    "corrections": ("start", "end"),
}


class Leap(NamedTuple):
    """A stretch in which no item was observed."""

    start: int
    end: int

    def taken_out(self, second: int) -> int:
        return min(second, max(second - self.end, 0) + self.start)


def _in_all(spans: Ints, items: int) -> Ints:
    """The time that all items have among these. Spans that touch stay apart: an agent ran between them."""
    edges, steps = spans.reshape(-1), np.tile([1, -1], len(spans))
    order = np.lexsort((steps, edges))
    at = np.flatnonzero(np.cumsum(steps[order]) >= items)
    return np.column_stack([edges[order][at], edges[order][at + 1]])


def find_leap(db: sqlite3.Connection, now: int) -> Leap:
    """The last one that is as long as the ledger is ahead. Raises ValueError."""
    judged_until = meta(db)["judged_until"]
    if (ahead := judged_until - now) <= 0:
        raise ValueError("the ledger is not ahead of this machine's clock, so there is nothing to rewind")
    accounts = Accounts(*numbers(db, f"SELECT {ACCOUNT_COLUMNS} FROM accounts").T).settled(judged_until)
    observed_until = np.where(accounts.period == UNMONITORED, accounts.since, accounts.until)
    long = f"SELECT start, end FROM periods WHERE kind = {UNMONITORED} AND end - start >= {ahead}"
    before, after = (0 * accounts.first, accounts.first), (observed_until, 0 * observed_until + NEVER)
    unobserved = np.concatenate([numbers(db, long), np.column_stack(before), np.column_stack(after)])
    spans = _in_all(unobserved, len(accounts.item)).clip(max=judged_until)
    spans = spans[(spans[:, 0] > 0) & (spans[:, 1] - spans[:, 0] >= ahead)]
    if not len(spans):
        raise ValueError(
            f"the ledger is {duration(ahead)} ahead, but has no leap that long; check this machine's clock"
        )
    return Leap(*spans[-1].tolist())


def rewind(db: sqlite3.Connection, leap: Leap, by: Signature) -> None:
    """Within a transaction, beside no agent."""
    db.create_function("moved", 1, lambda at: at and leap.taken_out(at), deterministic=True)
    db.execute(
        f"""UPDATE accounts SET unmonitored = unmonitored - coalesce((
            SELECT sum(end - start - moved(end) + moved(start)) FROM periods
            WHERE item = accounts.item AND end > {leap.start} AND kind = {UNMONITORED}), 0)"""
    )
    for table, columns in _TIMES.items():
        changes = ", ".join(f"{column} = moved({column})" for column in columns)
        later = " OR ".join(f"{column} > {leap.start}" for column in columns)
        db.execute(f"UPDATE OR REPLACE {table} SET {changes} WHERE {later}")
    db.execute("DELETE FROM periods WHERE start = end")
    # Moved, they would no longer lie on the quarter hour.
    db.execute("DELETE FROM bins WHERE end > ?", [leap.start])
    later = f"FROM degraded WHERE hour > {leap.start}"
    degraded = db.execute(f"SELECT item, moved(hour) / 3600 * 3600, seconds {later}").fetchall()
    db.execute(f"DELETE {later}")
    write_rows(db, ADD_DEGRADED, degraded)
    db.execute("UPDATE meta SET value = moved(value) WHERE key LIKE '%_until' OR key LIKE '%_since'")
    db.execute("DELETE FROM learned WHERE kind = 'paces' OR kind LIKE ?", [f"{FAILURES}%"])
    _move_documents(db, leap, by.at)
    audit.record(db, "rewind", 0, by, leap._asdict())


def _move_documents(db: sqlite3.Connection, leap: Leap, now: int) -> None:
    moved = leap.taken_out
    for sequence, text in db.execute("SELECT sequence, event FROM events").fetchall():
        event = json.decode(text, type=Event)
        ends_at = event.alert.ends_at and moved(event.alert.ends_at)
        alert = structs.replace(event.alert, starts_at=moved(event.alert.starts_at), ends_at=ends_at)
        event = structs.replace(event, at=moved(event.at), alert=alert)
        db.execute("UPDATE events SET event = ? WHERE sequence = ?", [as_text(event), sequence])
    for id, text in db.execute("""SELECT id, about FROM items WHERE about LIKE '%"earlier"%'""").fetchall():
        about = json.decode(text, type=About)
        earlier = tuple(structs.replace(each, until=moved(each.until)) for each in about.earlier)
        db.execute(
            "UPDATE items SET about = ? WHERE id = ?", [as_text(structs.replace(about, earlier=earlier)), id]
        )
    for window in read_maintenance(db):
        if window.configured and window.start > now:
            end_maintenance(db, window.id)
        elif not window.configured and window.start >= leap.end and window.entered >= leap.end:
            times = {key: moved(getattr(window, key)) for key in ("start", "end", "entered")}
            text = as_text(structs.replace(window, id=0, **times))
            db.execute("UPDATE maintenance SET window = ? WHERE id = ?", [text, window.id])
