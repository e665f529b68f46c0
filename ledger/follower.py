"""Keeps up with a ledger that an agent may be writing, by fetching only what each commit changed."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

import numpy as np
from msgspec import json

from detectors.accounts import Accounts
from detectors.verdicts import NEVER, Flags, Ints
from ledger.accounting import Accounting, Rolling
from ledger.bulk import as_text, numbers
from ledger.database import meta, open_existing, plain_errors, transaction
from ledger.entries import read_maintenance
from ledger.history import ALL, Figures
from ledger.planned import NOTHING, ItemSpans, Planned
from ledger.records import About, Window
from ledger.restating import Restatements
from ledger.schema import ACCOUNT_COLUMNS

T = TypeVar("T")
_ABOUT, _NAMES = json.Decoder(About), json.Decoder(tuple[str, ...])
_CORRECTED_SINCE = """SELECT item FROM corrections WHERE revision > ?
    UNION SELECT id FROM items WHERE revision > ? AND id IN ({})"""


class Follower:
    """In a `with` block it answers from one commit; `read` answers from the latest each time."""

    def __init__(self, path: Path, windows: Mapping[str, int] = {}) -> None:
        self._path = path
        self._db = open_existing(path)
        self._lengths = {ALL: NEVER, **windows}
        self._exits = ExitStack()
        self._forget()

    def _forget(self) -> None:
        self.items: list[About] = []
        self.positions: dict[str, int] = {}
        self._former: dict[str, int] = {}
        self._meta = {"revision": -1, "maintenance_revision": -1}
        self._accounts: Ints = np.zeros((0, len(Accounts._fields)), np.int64)
        self._windows: list[Window] = []
        self._planned = Planned([])
        self._own: list[Ints] = []
        self._spans = ItemSpans([]), ItemSpans([])
        self._failed_members: dict[str, list[tuple[int, tuple[str, ...]]]] = defaultdict(list)
        self._last_members_row = 0
        self._now = 0
        self._restatements = Restatements()
        self._start_totals_afresh()

    def _start_totals_afresh(self) -> None:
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

    def read(self, reading: Callable[[Self], T]) -> T:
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
            self._start_totals_afresh()

    def _catch_up(self) -> None:
        db, known, latest = self._db, self._meta, meta(self._db)
        if latest["revision"] == known["revision"]:
            return
        relabelled = self._read_items(known["revision"])
        rows = numbers(db, f"SELECT {ACCOUNT_COLUMNS} FROM accounts WHERE revision > ?", [known["revision"]])
        self._accounts = np.pad(self._accounts, ((0, len(self.items) - len(self._accounts)), (0, 0)))
        self._accounts[rows[:, 0]] = rows
        ended_at = Accounts(*self._accounts.T).until
        self._removed: Flags = (ended_at > 0) & (ended_at <= latest["judged_until"])
        """The items that an agent has gone on without."""
        accounts = Accounts(*self._accounts.T.copy()).settled(latest["judged_until"])

        past_changed = relabelled and bool(self._planned)
        if latest["maintenance_revision"] != known["maintenance_revision"]:
            before, self._windows = self._windows, read_maintenance(db)
            old, new = ({as_text(w) for w in each if w.start < self._now} for each in (before, self._windows))
            past_changed |= old != new
            self._planned, self._own = Planned(self._windows), []
        if past_changed:
            self._own, self._last_members_row = [], 0
            self._failed_members.clear()
            self._start_totals_afresh()
        self._plan_spans()
        self._accounting = Accounting(db, accounts, *self._spans)
        query = _CORRECTED_SINCE.format(",".join(map(str, self._restatements.of_items)))
        corrected = numbers(db, query, [known["revision"]] * 2)[:, 0].tolist()
        self._restatements = self._restatements.following(
            db, self._accounting, self.items, self.positions, corrected
        )
        self._meta, self._figures = latest, {}
        self._now = max(latest["judged_until"], int(accounts.until.max(initial=0)))

    def _turn_back(self, windows: list[Window], in_force: str, names: Collection[str]) -> None:
        """Makes a copy of a follower answer, for these items, with other maintenance and corrections."""
        wanted = {self.positions[name] for name in names}
        for item in (waiting := list(wanted)):
            members = {self.positions[name] for name in self.items[item].members if name in self.positions}
            waiting += members - wanted
            wanted |= members
        if windows != self._windows:
            self._windows, self._planned, self._own = windows, Planned(windows), []
            self._failed_members, self._last_members_row = defaultdict(list), 0
            self._plan_spans()
        self._accounting = Accounting(self._db, self._accounting.accounts, *self._spans)
        self._restatements = Restatements().following(
            self._db, self._accounting, self.items, self.positions, wanted, in_force
        )
        self._start_totals_afresh()

    def _read_items(self, revision: int) -> bool:
        """Returns whether an item that was there before has another name, other labels or another peer."""
        relabelled = False
        for id, text in sorted(
            self._db.execute("SELECT id, about FROM items WHERE revision > ?", [revision])
        ):
            about = _ABOUT.decode(text)
            if id < len(self.items):
                before, self.items[id] = self.items[id], about
                relabelled |= (about.earlier, about.labels, about.peer) != (
                    before.earlier,
                    before.labels,
                    before.peer,
                )
                if about.name != before.name and self.positions.get(before.name) == id:
                    del self.positions[before.name]
                self.positions[about.name] = id
            else:
                self.items.append(about)
                self.positions[about.name] = id
                relabelled |= about.peer in self.positions
            self._former |= {each.name: id for each in about.earlier}
        return relabelled

    def _plan_spans(self) -> None:
        news = self.items[len(self._own) :]
        self._own += [self._planned.own(item, self._about) if self._planned else NOTHING for item in news]
        query = "SELECT id, item, start, members FROM failed_members WHERE id > ?"
        failed_members = self._db.execute(query, [self._last_members_row]).fetchall() if self._planned else []
        for self._last_members_row, item, start, members in failed_members:
            history = self._failed_members[self.items[item].name]
            if history and not self._planned.touches(history[-1][0], start):
                # Far from any maintenance it cannot matter who was bad, so only the gap is remembered.
                history[-1:] = [] if len(history) == 1 or not history[-2][1] else [(history[-1][0], ())]
            history.append((start, _NAMES.decode(members)))
        if news or failed_members:
            excused = list(self._own)
            for name in self._failed_members:
                position = self.positions[name]
                excused[position] = self._planned.excused(
                    self.items[position], self._about, self._failed_members
                )
            self._spans = ItemSpans(list(self._own)), ItemSpans(excused)

    def _about(self, name: str) -> About | None:
        position = self.positions.get(name, self._former.get(name))
        return None if position is None else self.items[position]

    def rolling(self, window: str = ALL) -> Figures:
        accounting, revision = self._accounting, self._meta["revision"]
        if not self._figures:
            for each in self._rolling.values():
                each.advance(accounting, self._now, self._last_period, self._counted_revision)
            if self._counted_revision:
                self._add(
                    accounting.closed(
                        f"id > {self._last_period}", f"closing_revision > {self._counted_revision}"
                    )
                )
            else:
                self._first_totals()
            (self._last_period,) = self._db.execute("SELECT coalesce(max(id), 0) FROM periods").fetchone()
            self._counted_revision = revision
            self._figures = {
                name: self._corrected(each.sums(accounting), each.start, NEVER)
                for name, each in self._rolling.items()
            }
        return self._figures[window]

    def _corrected(self, of_closed: Ints, start: int, end: int) -> Figures:
        adjustment = self._restatements.adjustment(self._accounting, start, end)
        return self._accounting.figures(of_closed + adjustment, start, end)

    def _add(self, events: Ints) -> None:
        for each in self._rolling.values():
            each.add(self._accounting, events)

    def _first_totals(self) -> None:
        """Reads only the events in a rolling window or near maintenance; the accounts stand for the rest."""
        accounting, blank = self._accounting, ItemSpans([NOTHING] * len(self.items))
        unplanned, rest = Accounting(self._db, accounting.accounts, blank, blank), accounting.all_closed()
        recent = [(each.start, NEVER) for name, each in self._rolling.items() if name != ALL]
        spans = [*recent, *((window.start, window.end) for window in self._windows)]
        for events in accounting.near(np.array(spans, np.int64).reshape(-1, 2)):
            if len(events):
                self._add(events)
                rest -= unplanned.sums(events)
        self._rolling[ALL].add_sums(rest)
