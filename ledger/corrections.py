"""Entering corrections, by people and from late samples alike. `restating` applies them when reading.

Each function needs a transaction, and raises ValueError for a request that is wrong.
"""

import sqlite3

import numpy as np

from detectors.accounts import Accounts
from detectors.verdicts import PERIOD_NAMES, Ints
from ledger import audit
from ledger.bulk import numbers, write_rows
from ledger.database import meta
from ledger.formats import iso
from ledger.records import MAX_NOTE, Correction, Signature
from ledger.schema import ACCOUNT_COLUMNS
from ledger.segments import overlaid

LATE_SAMPLES = "late samples"
_RUNNING_WITHIN = 120
"""An agent that has judged this recently is taken to be recording the time up to now."""
UNCORRECTED = -1


def correct(db: sqlite3.Connection, item: str, start: int, end: int, state: str, by: Signature) -> int:
    """Returns the correction's id."""
    _check_reason(by)
    if state not in PERIOD_NAMES:
        raise ValueError(f"seconds can be restated as {', '.join(PERIOD_NAMES)}; not as {state[:40]!r}")
    if end <= start:
        raise ValueError("it ends before it starts")
    if end > by.at:
        raise ValueError(f"{iso(end)} is in the future; only past time can be corrected")
    rows = numbers(
        db, f"SELECT {ACCOUNT_COLUMNS} FROM accounts JOIN items ON id = item WHERE name = ?", [item]
    )
    if not len(rows):
        raise ValueError(f"there is no item {item!r}")
    judged_until, account = meta(db)["judged_until"], Accounts(*rows.T)
    is_watched = not account.until.item() and by.at - judged_until < _RUNNING_WITHIN
    first, until = account.first.item(), account.settled(judged_until).until.item()
    if start < first or (end > until and not is_watched):
        raise ValueError(f"that is outside the record of {item}, which is from {iso(first)} to {iso(until)}")
    row = account.item.item(), start, end, PERIOD_NAMES.index(state), by.at
    id = db.execute("INSERT INTO corrections VALUES (NULL, ?, ?, ?, ?, ?, 0, 0, 0)", row).lastrowid or 0
    _sign(db, id, "entry", audit.record(db, "correction", id, by))
    return id


def withdraw_correction(db: sqlite3.Connection, id: int, by: Signature) -> bool:
    """Returns whether there is such a correction."""
    _check_reason(by)
    if not (row := db.execute("SELECT withdrawn FROM corrections WHERE id = ?", [id]).fetchone()):
        return False
    if row[0]:
        raise ValueError(f"correction {id} is withdrawn already")
    _sign(db, id, "withdrawn", audit.record(db, "withdrawal", id, by))
    return True


def _check_reason(by: Signature) -> None:
    if not by.reason.strip() or len(by.reason) > MAX_NOTE:
        raise ValueError(f"give a reason, of up to {MAX_NOTE:,} characters; it stays on the record")


def _sign(db: sqlite3.Connection, id: int, column: str, entry: int) -> None:
    db.execute(
        f"UPDATE corrections SET {column} = ?, revision = ? WHERE id = ?", [entry, meta(db)["revision"], id]
    )


def correct_automatically(db: sqlite3.Connection, item: int, segments: Ints, at: int) -> None:
    """Replaces the automatic corrections in the time of these segments, whose kind may be UNCORRECTED.

    Neighbours of one state are joined, so a sender that is always late costs a row for each change of state.
    """
    near = "FROM corrections WHERE item = ? AND end >= ? AND start <= ? AND entry = 0 AND withdrawn = 0"
    span = item, segments.item(0, 1), segments.item(-1, 2)
    earlier = numbers(db, f"SELECT state, start, end, id, at {near}", span)
    earlier = earlier[np.argsort(earlier[:, 1])]
    start, end = int(earlier[:, 1].min(initial=span[1])), int(earlier[:, 2].max(initial=span[2]))
    rows = overlaid(earlier[:, :3], segments, start, end, UNCORRECTED)
    rows = rows[rows[:, 0] != UNCORRECTED]
    if np.array_equal(rows, earlier[:, :3]):
        return
    db.execute("UPDATE meta SET value = value + 1 WHERE key = 'revision'")
    revision = meta(db)["revision"]
    # One that only grows keeps its id, and one that stays as it is its time too.
    ids = {(state, since): id for state, since, _, id, _ in earlier.tolist()}
    made = {(state, since, until): then for state, since, until, _, then in earlier.tolist()}
    db.execute(f"DELETE {near}", span)
    # No row may be left to tell readers of the change.
    db.execute("UPDATE items SET revision = ? WHERE id = ?", [revision, item])
    write_rows(
        db,
        "INSERT INTO corrections {rows}",
        (
            (
                ids.get((state, since)),
                item,
                since,
                until,
                state,
                made.get((state, since, until), at),
                0,
                0,
                revision,
            )
            for state, since, until in rows.tolist()
        ),
    )


def read_corrections(db: sqlite3.Connection, condition: str) -> list[Correction]:
    rows = db.execute(
        f"""SELECT c.id, items.name, start, end, state, entry, c.at, made.who, made.reason,
            undone.who, undone.at, undone.reason
        FROM (SELECT * FROM corrections WHERE {condition}) c JOIN items ON items.id = item
        LEFT JOIN entries made ON made.id = entry LEFT JOIN entries undone ON undone.id = withdrawn
        ORDER BY c.id DESC"""
    )
    return [
        Correction(
            id,
            name,
            start,
            end,
            PERIOD_NAMES[state],
            entry,
            Signature(who, at, reason) if entry else Signature("holdoff", at, LATE_SAMPLES),
            None if undone[0] is None else Signature(*undone),
        )
        for id, name, start, end, state, entry, at, who, reason, *undone in rows
    ]
