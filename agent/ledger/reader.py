"""Reading a ledger, also beside the agent that writes it."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

import numpy as np
from msgspec import json

from agent.ledger.batch import Seconds, as_text
from agent.ledger.books import NO_EVENTS, Books, Rolling
from agent.ledger.bulk import numbers
from agent.ledger.database import meta, open_existing, plain_errors, transaction
from agent.ledger.entries import read_maintenance
from agent.ledger.planned import NOTHING, Lines, Planned
from agent.ledger.schema import ACCOUNT_COLUMNS, Accounts
from detectors.verdicts import DOWN, NEVER, PERIOD_NAMES, UNMONITORED, UP, Ints
from exporters.history import ALL, About, Counters, Evidence, Figures, History, Notes, Outage, Period, Window

T = TypeVar("T")
_ABOUT, _CAUSES, _NOTES = json.Decoder(About), json.Decoder(tuple[str, ...]), json.Decoder(Notes)
_NO_NOTES = Notes()


class LedgerReader:
    """A `History`. In a `with` block it answers from one commit; `read` answers from the latest each time."""

    def __init__(self, path: Path, windows: Mapping[str, int] = {}) -> None:
        self._path = path
        self._db = open_existing(path)
        self._lengths = {ALL: NEVER, **windows}
        self._exits = ExitStack()
        self._forget()

    def _forget(self) -> None:
        self.items: list[About] = []
        self.positions: dict[str, int] = {}
        self._meta = {"revision": -1, "maintenance_revision": -1}
        self._accounts: Ints = np.zeros((0, len(Accounts._fields)), np.int64)
        self._windows: list[Window] = []
        self._planned = Planned([])
        self._own: list[Ints] = []
        self._lines = Lines([]), Lines([])
        self._culprits: dict[str, list[tuple[int, tuple[str, ...]]]] = defaultdict(list)
        self._last_culprit = 0
        self._now = 0
        self._start_books_afresh()

    def _start_books_afresh(self) -> None:
        self._rolling = {name: Rolling(length) for name, length in self._lengths.items()}
        self._figures: dict[str, Figures] = {}
        self._last_period = self._counted_revision = 0

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.callback(self.close)
            stack.enter_context(plain_errors(self._path, "read"))
            stack.enter_context(transaction(self._db, "DEFERRED"))
            self._catch_up()
            self._exits = stack.pop_all()
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        # An OSError of the caller's own, such as a closed pipe, is not the ledger's.
        self._exits.__exit__(*((None, None, None) if isinstance(error, OSError) else (kind, error, trace)))

    def close(self) -> None:
        self._db.close()

    def read(self, reading: Callable[[History], T]) -> T:
        with plain_errors(self._path, "read"), transaction(self._db, "DEFERRED"):
            try:
                self._catch_up()
                return reading(self)
            except sqlite3.Error:
                self._forget()
                raise

    def set_windows(self, windows: Mapping[str, int]) -> None:
        if self._lengths != (lengths := {ALL: NEVER, **windows}):
            self._lengths = lengths
            self._start_books_afresh()

    def _catch_up(self) -> None:
        db, known, latest = self._db, self._meta, meta(self._db)
        if latest["revision"] == known["revision"]:
            return
        relabelled = self._read_items(known["revision"])
        rows = numbers(db, f"SELECT {ACCOUNT_COLUMNS} FROM accounts WHERE revision > ?", [known["revision"]])
        self._accounts = np.pad(self._accounts, ((0, len(self.items) - len(self._accounts)), (0, 0)))
        self._accounts[rows[:, 0]] = rows
        accounts = Accounts(*self._accounts.T.copy()).settled(latest["judged_until"])

        past_changed = relabelled and bool(self._planned)
        if latest["maintenance_revision"] != known["maintenance_revision"]:
            before, self._windows = self._windows, read_maintenance(db)
            old, new = ({as_text(w) for w in each if w.start < self._now} for each in (before, self._windows))
            past_changed |= old != new
            self._planned, self._own = Planned(self._windows), []
        if past_changed:
            self._own = []
            self._start_books_afresh()
        self._draw_lines()
        self._books = Books(db, accounts, *self._lines)
        self._meta, self._figures = latest, {}
        self._now = max(latest["judged_until"], int(accounts.until.max(initial=0)))

    def _read_items(self, revision: int) -> bool:
        """Returns whether an item that was there before has other labels now."""
        relabelled = False
        for id, text in sorted(
            self._db.execute("SELECT id, about FROM items WHERE revision > ?", [revision])
        ):
            about = _ABOUT.decode(text)
            if id < len(self.items):
                relabelled |= about.labels != self.items[id].labels
                self.items[id] = about
            else:
                self.items.append(about)
                self.positions[about.name] = id
        return relabelled

    def _draw_lines(self) -> None:
        news = self.items[len(self._own) :]
        self._own += [
            self._planned.own(item.name, item.labels) if self._planned else NOTHING for item in news
        ]
        query = "SELECT id, item, start, members FROM culprits WHERE id > ?"
        culprits = self._db.execute(query, [self._last_culprit]).fetchall() if self._planned else []
        for self._last_culprit, item, start, members in culprits:
            self._culprits[self.items[item].name].append((start, _CAUSES.decode(members)))
        if news or culprits:
            excused = list(self._own)
            for name in self._culprits:
                position = self.positions[name]
                excused[position] = self._planned.excused(self.items[position], self._about, self._culprits)
            self._lines = Lines(list(self._own)), Lines(excused)

    def _about(self, name: str) -> About | None:
        return self.items[self.positions[name]] if name in self.positions else None

    def counters(self) -> Counters:
        accounts = self._books.accounts
        totals = {PERIOD_NAMES[kind]: accounts.total(kind) for kind in (UP, DOWN, UNMONITORED)}
        columns = accounts._asdict() | totals
        return Counters._make(columns[name] for name in Counters._fields)

    def rolling(self, window: str = ALL) -> Figures:
        books, revision = self._books, self._meta["revision"]
        if not self._figures:
            for each in self._rolling.values():
                each.advance(books, self._now, self._last_period, self._counted_revision)
            news = f"id > {self._last_period}", f"closing_revision > {self._counted_revision}"
            for events in [books.closed(*news)] if self._counted_revision else books.scan("1"):
                for each in self._rolling.values():
                    each.add(books, events)
            (self._last_period,) = self._db.execute("SELECT coalesce(max(id), 0) FROM periods").fetchone()
            self._counted_revision = revision
            self._figures = {name: each.figures(books) for name, each in self._rolling.items()}
        return self._figures[window]

    def figures(self, start: int, end: int) -> Figures:
        books = self._books
        sums = books.sums(NO_EVENTS)
        for events in books.scan(f"end > {start:d} AND start < {end:d}"):
            sums += books.sums(events, start, end)
        return books.figures(sums, start, end)

    def outages(
        self,
        names: Collection[str] | None = None,
        start: int = 0,
        end: int = NEVER,
        *,
        ongoing: bool = False,
        before: int | None = None,
        limit: int | None = None,
    ) -> list[Outage]:
        conditions = [f"start < {end:d}", f"(end IS NULL OR end > {start:d})"]
        if names is not None:
            ids = [self.positions[name] for name in names if name in self.positions]
            conditions.append(f"item IN ({','.join(map(str, ids))})")
        if ongoing:
            conditions.append("closing_revision IS NULL")
        if before is not None:
            conditions.append(f"(start, id) < (SELECT start, id FROM outages WHERE id = {before:d})")
        order = f"ORDER BY start DESC, id DESC LIMIT {-1 if limit is None else limit:d}"
        return self._outages(f"{' AND '.join(conditions)} {order}")

    def latest_outages(self, names: Collection[str], each: int) -> list[Outage]:
        ids = [self.positions[name] for name in names]
        latest = f"SELECT id FROM outages WHERE item = chosen.value ORDER BY start DESC LIMIT {each:d}"
        chosen = f"SELECT found.id FROM json_each('{ids}') chosen, outages found WHERE found.id IN ({latest})"
        return self._outages(f"id IN ({chosen}) ORDER BY start")

    def outage(self, id: int) -> Outage | None:
        return next(iter(self._outages(f"id = {id:d}")), None)

    def _outages(self, condition: str) -> list[Outage]:
        figures = "item, start, coalesce(end, 0), coalesce(last_bad, 0), coalesce(down_seconds, -down_before)"
        rows = self._db.execute(
            f"SELECT id, end, causes, notes, {figures} FROM outages WHERE {condition}"
        ).fetchall()
        if not rows:
            return []
        books, accounts = self._books, self._books.accounts
        item, start, end, last_bad, down = np.array([row[4:] for row in rows], np.int64).T
        lasting = np.flatnonzero(end == 0)
        if len(lasting):
            of = item[lasting]
            end[lasting], last_bad[lasting] = accounts.until[of], accounts.last_bad[of]
            down[lasting] += accounts.total(DOWN)[of]
        derived = (
            down,
            books.planned_seconds(item, start, end, down),
            books.failed_at(item, start, last_bad),
        )
        return [
            Outage(
                id=row[0],
                item=self.items[row[4]].name,
                start=row[5],
                end=row[1],
                down_seconds=seconds,
                planned_seconds=planned,
                failed_at=None if failed_at == NEVER else failed_at,
                causes=_CAUSES.decode(row[2]),
                notes=_NOTES.decode(row[3]) if row[3] else _NO_NOTES,
            )
            for row, (seconds, planned, failed_at) in zip(rows, np.transpose(derived).tolist(), strict=True)
        ]

    def evidence(self, id: int) -> dict[str, Evidence]:
        query = (
            "SELECT edge, start, parameters, verdicts, levels FROM evidence WHERE outage = ? ORDER BY start"
        )
        return {
            edge: Seconds(
                start,
                json.decode(names),
                np.frombuffer(verdicts, np.int8),
                np.frombuffer(levels, "<f4").reshape(len(verdicts), -1),
            ).evidence()
            for edge, start, names, verdicts, levels in self._db.execute(query, [id])
        }

    def periods(self, name: str, start: int = 0, end: int = NEVER) -> list[Period]:
        books, item = self._books, self.positions[name]
        start, end = max(start, int(books.accounts.first[item])), min(end, int(books.accounts.until[item]))
        if start >= end:
            return []
        not_up, own, excused = books.not_up(item, start, end), books.own.sets[item], books.excused.sets[item]
        edges = np.unique(np.concatenate([[[start, end]], not_up[:, 1:], own, excused]).clip(start, end))
        at = np.searchsorted(not_up[:, 2], edges[:-1], side="right")
        kind, low, _ = np.append(not_up, [[UP, 0, 0]], axis=0)[at].T
        kinds = np.where(low <= edges[:-1], kind, UP)
        within = [
            np.searchsorted(spans.reshape(-1), edges[:-1], side="right") % 2 for spans in (own, excused)
        ]
        planned = np.where(kinds == DOWN, within[1], within[0]) > 0
        news = np.flatnonzero(np.diff(2 * kinds + planned, prepend=-1))
        return [
            Period(low, high, PERIOD_NAMES[kind], is_planned)
            for (low, high), kind, is_planned in zip(
                pairwise([*edges[news].tolist(), end]),
                kinds[news].tolist(),
                planned[news].tolist(),
                strict=True,
            )
        ]

    def blips(self, start: int = 0, end: int = NEVER, name: str | None = None) -> Ints:
        chosen = "" if name is None else f"AND item = {self.positions[name]}"
        query = f"SELECT item, start, seconds FROM blips WHERE start >= ? AND start < ? {chosen}"
        rows = numbers(self._db, query, (start, end))
        rows = rows[np.argsort(rows[:, 1], kind="stable")]
        return rows[self._books.excused.free_from(rows[:, 0], rows[:, 1]) < rows[:, 1] + rows[:, 2]]

    @property
    def blips_since(self) -> int:
        return self._meta["blips_since"]

    def degraded(self, start: int, end: int) -> Ints:
        query = "SELECT item, sum(seconds) FROM degraded WHERE hour >= ? AND hour < ? GROUP BY item"
        item, seconds = numbers(self._db, query, (start, end)).T
        return np.bincount(item, seconds, len(self.items)).astype(np.int64)

    def maintenance(self) -> Sequence[Window]:
        return self._windows
