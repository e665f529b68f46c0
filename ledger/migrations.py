"""The steps from each format of the ledger to the next.

A step is never changed once it is released: users' files depend on it. It names its own tables and columns,
since `schema.py` only ever describes the latest format.
"""

import sqlite3
from collections.abc import Callable

Step = Callable[[sqlite3.Connection], None]


def _to_format_2(db: sqlite3.Connection) -> None:
    """Unreachable time, incidents, corrections and late samples. Each earlier outage is its own incident."""
    columns = {
        "accounts": ("unreachable", "unreachable_since", "upstream", "upstream_end"),
        "periods": ("upstream", "upstream_end"),
        "outages": ("incident", "cluster", "rank"),
    }
    for table, names in columns.items():
        for name in names:
            db.execute(f"ALTER TABLE {table} ADD COLUMN {name} INTEGER NOT NULL DEFAULT 0")
    for statement in (
        "ALTER TABLE outages ADD COLUMN direction TEXT",
        "UPDATE outages SET incident = id, cluster = id",
        "CREATE INDEX outages_by_incident ON outages (incident, cluster)",
        "CREATE INDEX periods_by_upstream ON periods (upstream, start) WHERE kind = 3",
        "INSERT INTO meta SELECT 'unreachable_since', value FROM meta WHERE key = 'judged_until'",
        "INSERT INTO meta SELECT 'aged_until', value FROM meta WHERE key = 'judged_until'",
        "ALTER TABLE culprits RENAME TO failed_members",
        "DROP INDEX culprits_by_item",
        "CREATE INDEX failed_members_by_item ON failed_members (item)",
        """CREATE TABLE entries (id INTEGER PRIMARY KEY AUTOINCREMENT,
            kind TEXT NOT NULL, subject INTEGER NOT NULL,
            who TEXT NOT NULL, at INTEGER NOT NULL, reason TEXT NOT NULL, before TEXT, after TEXT)""",
        "CREATE INDEX entries_by_subject ON entries (kind, subject)",
        """CREATE TABLE corrections (id INTEGER PRIMARY KEY AUTOINCREMENT,
            item INTEGER NOT NULL, start INTEGER NOT NULL,
            end INTEGER NOT NULL, state INTEGER NOT NULL, at INTEGER NOT NULL, entry INTEGER NOT NULL,
            withdrawn INTEGER NOT NULL, revision INTEGER NOT NULL)""",
        "CREATE INDEX corrections_by_item ON corrections (item, end)",
        "CREATE INDEX corrections_by_revision ON corrections (revision)",
        """CREATE TABLE verdicts (late INTEGER, item INTEGER, start INTEGER, code INTEGER NOT NULL,
            PRIMARY KEY (late, item, start)) WITHOUT ROWID""",
        """CREATE TABLE learned (item INTEGER, kind TEXT, value TEXT NOT NULL,
            PRIMARY KEY (item, kind)) WITHOUT ROWID""",
        """CREATE TABLE bins (item INTEGER NOT NULL, folded INTEGER NOT NULL, start INTEGER NOT NULL,
            end INTEGER NOT NULL, least_delay INTEGER NOT NULL, most_delay INTEGER NOT NULL,
            clock_steps INTEGER NOT NULL, available INTEGER NOT NULL, errored INTEGER NOT NULL,
            high_loss INTEGER NOT NULL, high_loss_runs INTEGER NOT NULL, sent INTEGER NOT NULL,
            lost INTEGER NOT NULL, delays BLOB NOT NULL, variations BLOB NOT NULL,
            UNIQUE (item, start))""",
        "CREATE INDEX bins_by_age ON bins (folded, start)",
    ):
        db.execute(statement)


STEPS: list[Step] = [_to_format_2]
"""The first leads from format 1 to format 2. Each runs in a transaction that it must not end."""


def latest_format() -> int:
    return 1 + len(STEPS)
