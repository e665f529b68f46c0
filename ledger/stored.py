"""What an agent or a replay picks up from the ledger when it starts, and when a retired item comes back."""

import sqlite3
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from msgspec import json

from detectors.accounts import Accounts
from detectors.verdicts import Ints
from ledger.abouts import read_abouts
from ledger.backfill import lately_filled
from ledger.bulk import as_text, numbers
from ledger.database import meta, plain_errors, transaction
from ledger.held import item_count
from ledger.records import About, Event, OpenOutage, Pace
from ledger.schema import ACCOUNT_COLUMNS, NO_ITEM

T = TypeVar("T")
_RECENT_STARTS = """SELECT start / 60, count(*) FROM outages
    WHERE start > (SELECT value - 86400 FROM meta WHERE key = 'judged_until') AND id = incident GROUP BY 1"""
_PACES = """SELECT name, value FROM learned JOIN accounts USING (item) JOIN items ON id = item
    WHERE kind = 'paces' AND (until = 0 OR json_extract(about, '$.template') IS NULL)"""
_MOST_FAILED_MEMBERS = 100_000
"""Of one system."""
_UNSETTLED_FOR = 600
FAILURES = "failures of "
LISTENER = "listener "
WAITING = "waiting outages"
_ABOUT, _NAMES = json.Decoder(About), json.Decoder(tuple[str, ...])


class Items(NamedTuple):
    """Some of the ledger's items, in the order of their ids."""

    abouts: list[About]
    accounts: Ints
    """A settled row of `Accounts` for each."""
    open_outages: dict[str, OpenOutage]
    """By item."""


class Retired:
    """Finds the items that are no longer watched, so that no memory is spent on them."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db, self._path = db, Path(db.execute("PRAGMA database_list").fetchone()[2])
        self._last_agent_until = meta(db)["judged_until"]

    def named(self, names: Collection[str]) -> Items:
        """Raises LedgerError."""
        with plain_errors(self._path, "read"):
            chosen = "SELECT id FROM items WHERE name IN (SELECT value FROM json_each(?))"
            return _items(self._db, self._last_agent_until, chosen, as_text(list(names)))

    def whole_before(self) -> int:
        """The ledger has all of an item whose account this agent ended before that second."""
        try:
            until = meta(self._db)["judged_until"]
        except sqlite3.Error:
            return 0
        return until if until > self._last_agent_until else 0


@dataclass
class Stored:
    meta: dict[str, int]
    item_count: int
    watched: Items
    """Those that the last agent was watching when it stopped."""
    retired: Retired
    recent_starts: list[tuple[int, int]]
    """The last day's minutes, each with the number of incidents that began in it."""
    last_outage: int
    failed_members: dict[str, list[tuple[int, tuple[str, ...]]]]
    paces: dict[str, tuple[Pace, ...]]
    """By item, except those that a pattern found and that have gone."""
    mk_windows: dict[int, list[list[int]]]
    """By position, as `MkWindows.contents` gives them."""
    recent_failures: dict[str, list[int]]
    """By the subject of an alert, the times that count towards flapping."""
    waiting_outages: list[int]
    """Those whose first alert was still waiting."""
    listeners: dict[str, dict[str, Any]]
    """By its section of the configuration, what a listener keeps over a restart."""
    lately_filled: dict[str, int]
    """By item, the end of late samples that the last agent may not have been done with."""
    events: list[Event]
    firing: list[Event]
    receivers: dict[str, int]


def load(db: sqlite3.Connection) -> Stored:
    """`db` goes on serving `retired`."""
    event, paces = json.Decoder(Event), lru_cache(1024)(json.Decoder(tuple[Pace, ...]).decode)
    with transaction(db, "DEFERRED"):
        state = meta(db)
        # Every row is decoded, so that a damaged one is met now and not when its item comes back.
        abouts = ((id, _ABOUT.decode(text)) for id, text in db.execute("SELECT id, about FROM items"))
        systems, system_starts = {id: about.name for id, about in abouts if about.members}, []
        lasting = "SELECT item, start, causes FROM outages WHERE closing_revision IS NULL"
        for item, start, causes in db.execute(lasting):
            _NAMES.decode(causes)
            system_starts += [start] * (item in systems)
        events = [
            (event.decode(text), firing) for text, firing in db.execute("SELECT event, firing FROM events")
        ]
        return Stored(
            meta=state,
            item_count=item_count(db),
            watched=_items(db, state["judged_until"], "SELECT item FROM accounts WHERE until = 0"),
            retired=Retired(db),
            recent_starts=db.execute(_RECENT_STARTS).fetchall(),
            last_outage=db.execute("SELECT coalesce(max(id), 0) FROM outages").fetchone()[0],
            failed_members={
                name: _failed_members(db, id, min(system_starts))
                for id, name in systems.items()
                if system_starts
            },
            paces={name: paces(text) for name, text in db.execute(_PACES)},
            mk_windows={
                item: json.decode(text, type=list[list[int]])
                for item, text in db.execute("SELECT item, value FROM learned WHERE kind = 'mk'")
            },
            recent_failures=_of_the_agent(db, FAILURES, list[int]),
            waiting_outages=_of_the_agent(db, WAITING, list[int]).get("", []),
            listeners=_of_the_agent(db, LISTENER, dict[str, Any]),
            lately_filled=lately_filled(db, state["judged_until"] - _UNSETTLED_FOR),
            events=[each for each, _ in events],
            firing=[each for each, firing in events if firing],
            receivers=dict(db.execute("SELECT name, acknowledged FROM receivers")),
        )


def _of_the_agent(db: sqlite3.Connection, prefix: str, shape: type[T]) -> dict[str, T]:
    """What it has learned under the kinds that begin so, by the rest of the kind."""
    rows = db.execute("SELECT kind, value FROM learned WHERE item = ?", [NO_ITEM])
    return {
        kind.removeprefix(prefix): json.decode(text, type=shape)
        for kind, text in rows
        if kind.startswith(prefix)
    }


def _items(db: sqlite3.Connection, judged_until: int, chosen: str, *arguments: object) -> Items:
    """`chosen` selects their ids."""
    ids = np.sort(numbers(db, chosen, arguments)[:, 0])
    abouts = dict(zip(ids.tolist(), read_abouts(db, ids), strict=True))
    accounts = numbers(db, f"SELECT {ACCOUNT_COLUMNS} FROM accounts WHERE item IN ({chosen})", arguments)
    lasting = db.execute(
        f"""SELECT item, id, start, causes, incident, cluster, rank FROM outages
        WHERE closing_revision IS NULL AND +item IN ({chosen}) ORDER BY id""",
        arguments,
    )
    return Items(
        list(abouts.values()),
        np.column_stack(Accounts(*accounts[np.argsort(accounts[:, 0])].T).settled(judged_until)),
        {
            abouts[item].name: OpenOutage(id, start, _NAMES.decode(causes), *rest)
            for item, id, start, causes, *rest in lasting
        },
    )


def _failed_members(db: sqlite3.Connection, system: int, since: int) -> list[tuple[int, tuple[str, ...]]]:
    """Back to that second. A system that is up needs them too, since it may be a member of another."""
    latest, history = "SELECT start, members FROM failed_members WHERE item = ? ORDER BY id DESC LIMIT ?", []
    for start, members in db.execute(latest, [system, _MOST_FAILED_MEMBERS]):
        history.append((start, _NAMES.decode(members)))
        if start <= since:
            break
    return history[::-1]
