"""The record of who changed what, when and why."""

import sqlite3

from msgspec import json

from ledger.bulk import as_text
from ledger.records import Entry, Signature


def record(
    db: sqlite3.Connection,
    kind: str,
    subject: int,
    by: Signature,
    before: object = None,
    after: object = None,
) -> int:
    """Within the transaction that makes the change. Returns the entry's id."""
    db.execute("UPDATE meta SET value = value + 1 WHERE key = 'revision'")
    row = (kind, subject, by.who, by.at, by.reason, as_text(before), as_text(after))
    return db.execute("INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row).lastrowid or 0


def read_entries(db: sqlite3.Connection, kind: str | None = None, subject: int | None = None) -> list[Entry]:
    given = {key: value for key, value in (("kind", kind), ("subject", subject)) if value is not None}
    conditions = " AND ".join(f"{key} = :{key}" for key in given) or "1"
    return [
        Entry(id, its_kind, its_subject, Signature(who, at, reason), json.decode(before), json.decode(after))
        for id, its_kind, its_subject, who, at, reason, before, after in db.execute(
            f"SELECT * FROM entries WHERE {conditions} ORDER BY id", given
        )
    ]
