"""What an agent or a replay picks up from the ledger when it starts."""

import sqlite3
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from msgspec import json

from detectors.accounts import Accounts
from detectors.verdicts import Flags, Ints
from ledger.backfill import lately_filled
from ledger.bulk import numbers
from ledger.database import meta, transaction
from ledger.records import About, Event, OpenOutage, Pace
from ledger.schema import ACCOUNT_COLUMNS, NO_ITEM

_RECENT_STARTS = """SELECT start / 60, count(*) FROM outages
    WHERE start > (SELECT value - 86400 FROM meta WHERE key = 'judged_until') AND id = incident GROUP BY 1"""
_MOST_FAILED_MEMBERS = 100_000
"""Of one system."""
_UNSETTLED_FOR = 600
FAILURES = "failures of "
LISTENER = "listener "


@dataclass
class Stored:
    meta: dict[str, int]
    items: list[About]
    accounts: Ints
    """A row of `Accounts` for each item."""
    open_outages: dict[str, OpenOutage]
    """By item."""
    recent_starts: list[tuple[int, int]]
    """The last day's minutes, each with the number of incidents that began in it."""
    last_outage: int
    failed_members: dict[str, list[tuple[int, tuple[str, ...]]]]
    paces: dict[str, tuple[Pace, ...]]
    """By item."""
    mk_windows: dict[int, list[list[int]]]
    """By position, as `MkWindows.contents` gives them."""
    recent_failures: dict[str, list[int]]
    """By the subject of an alert, the times that count towards flapping."""
    listeners: dict[str, dict[str, Any]]
    """By its section of the configuration, what a listener keeps over a restart."""
    lately_filled: dict[int, int]
    """By position, the end of late samples that the last agent may not have been done with."""
    events: list[Event]
    firing: list[Event]
    receivers: dict[str, int]

    @property
    def watched(self) -> Flags:
        """The items that the last agent was watching when it stopped."""
        return np.asarray(Accounts(*self.accounts.T).until == 0)


def load(db: sqlite3.Connection) -> Stored:
    about, names, event = json.Decoder(About), json.Decoder(tuple[str, ...]), json.Decoder(Event)
    paces = lru_cache(1024)(json.Decoder(tuple[Pace, ...]).decode)
    with transaction(db, "DEFERRED"):
        items = [about.decode(text) for (text,) in db.execute("SELECT about FROM items ORDER BY id")]
        lasting = db.execute(
            "SELECT item, id, start, causes, incident, cluster, rank FROM outages WHERE"
            " closing_revision IS NULL"
        ).fetchall()
        events = [
            (event.decode(text), firing) for text, firing in db.execute("SELECT event, firing FROM events")
        ]
        accounts = numbers(db, f"SELECT {ACCOUNT_COLUMNS} FROM accounts")
        return Stored(
            meta=meta(db),
            items=items,
            accounts=accounts[np.argsort(accounts[:, 0])],
            open_outages={
                items[item].name: OpenOutage(id, start, names.decode(causes), *rest)
                for item, id, start, causes, *rest in lasting
            },
            recent_starts=db.execute(_RECENT_STARTS).fetchall(),
            last_outage=db.execute("SELECT coalesce(max(id), 0) FROM outages").fetchone()[0],
            failed_members=_failed_members(
                db, items, [start for item, _, start, *_ in lasting if items[item].members]
            ),
            paces={
                items[item].name: paces(text)
                for item, text in db.execute("SELECT item, value FROM learned WHERE kind = 'paces'")
            },
            mk_windows={
                item: json.decode(text, type=list[list[int]])
                for item, text in db.execute("SELECT item, value FROM learned WHERE kind = 'mk'")
            },
            recent_failures={
                kind.removeprefix(FAILURES): json.decode(text, type=list[int])
                for kind, text in db.execute("SELECT kind, value FROM learned WHERE item = ?", [NO_ITEM])
                if kind.startswith(FAILURES)
            },
            listeners={
                kind.removeprefix(LISTENER): json.decode(text)
                for kind, text in db.execute("SELECT kind, value FROM learned WHERE item = ?", [NO_ITEM])
                if kind.startswith(LISTENER)
            },
            lately_filled=lately_filled(db, meta(db)["judged_until"] - _UNSETTLED_FOR),
            events=[each for each, _ in events],
            firing=[each for each, firing in events if firing],
            receivers=dict(db.execute("SELECT name, acknowledged FROM receivers")),
        )


def _failed_members(
    db: sqlite3.Connection, items: list[About], starts: list[int]
) -> dict[str, list[tuple[int, tuple[str, ...]]]]:
    """Of every system, since it may be a member of another: back to the first of these open outages."""
    failed_members: dict[str, list[tuple[int, tuple[str, ...]]]] = {}
    latest, since = (
        "SELECT start, members FROM failed_members WHERE item = ? ORDER BY id DESC LIMIT ?",
        min(starts, default=0),
    )
    for position, item in enumerate(items if starts else ()):
        if item.members:
            history = failed_members[item.name] = []
            for start, members in db.execute(latest, [position, _MOST_FAILED_MEMBERS]):
                history.append((start, json.decode(members, type=tuple[str, ...])))
                if start <= since:
                    break
            history.reverse()
    return failed_members
