"""Keeps up with a ledger that an agent may be writing, by fetching only what each commit changed."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from operator import attrgetter
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

import numpy as np
from msgspec import json

from detectors.accounts import Accounts
from detectors.verdicts import NEVER, Flags, Ints
from ledger.abouts import read_abouts
from ledger.accounting import Accounting, Rolling
from ledger.bulk import as_text, numbers
from ledger.database import meta, open_existing, plain_errors, transaction
from ledger.entries import read_maintenance
from ledger.held import Held, HeldPositions, NotHeld, current_items, item_count
from ledger.history import ALL, Figures
from ledger.planned import NOTHING, ItemSpans, Planned
from ledger.records import About, Window
from ledger.restating import Restatements
from ledger.schema import ACCOUNT_COLUMNS

T = TypeVar("T")
_NAMES = json.Decoder(tuple[str, ...])
_PICKED_BY = attrgetter("earlier", "labels", "peer")
_CORRECTED_SINCE = """SELECT item FROM corrections WHERE revision > ?
    UNION SELECT id FROM items WHERE revision > ? AND id IN ({})"""
FEW_RETIRED = 64
"""Letting go of retired items means counting afresh, so it waits for so many, and an eighth of all held."""


class Follower:
    """In a `with` block it answers from one commit; `read` answers from the latest each time.

    With `read` it lets go of the items that have no time in any window.
    """

    def __init__(self, path: Path, windows: Mapping[str, int] = {}) -> None:
        self._path = path
        self._db = open_existing(path)
        self._lengths = {ALL: NEVER, **windows}
        self._exits = ExitStack()
        self._forget()

    def _forget(self) -> None:
        self.items: list[About] = []
        self._positions: dict[str, int] = {}
        self._held = Held(np.zeros(0, np.int64), 0)
        self._needed_retired = 0
        """How many retired items were kept at the last letting go."""
        self._former: dict[str, int] = {}
        self._meta = {"revision": -1, "maintenance_revision": -1}
        self._accounts: Ints = np.zeros((len(Accounts._fields), 0), np.int64)
        """A line for each field."""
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
        """`reading` begins again, on a passing reader of all items, if it asks for one that was let go."""
        with plain_errors(self._path, "read"), transaction(self._db, "DEFERRED"), suppress(NotHeld):
            try:
                self._choose_items()
                self._catch_up()
                return reading(self)
            except sqlite3.Error:
                self._forget()
                raise
        with type(self)(self._path, self._lengths) as whole:
            return reading(whole)

    @property
    def positions(self) -> Mapping[str, int]:
        return self._positions if self._held.is_whole else HeldPositions(self._db, self._positions)

    def positions_of(self, ids: Ints) -> Ints:
        return self._held.positions(ids)

    def every_item(self) -> Sequence[About]:
        if not self._held.is_whole:
            raise NotHeld
        return self.items

    def _id(self, name: str) -> int:
        return self._held.ids.item(self.positions[name])

    def _choose_items(self) -> None:
        db, latest = self._db, meta(self._db)
        if latest["revision"] == (known := self._meta["revision"]):
            return
        longest = max((length for name, length in self._lengths.items() if name != ALL), default=0)
        since = latest["judged_until"] - longest
        if known < 0:
            ended_at = numbers(db, "SELECT until FROM accounts")[:, 0]
        else:
            ended_at = Accounts(*self._accounts).until
        spare = np.count_nonzero((ended_at > 0) & (ended_at < since)) - self._needed_retired
        if spare > max(FEW_RETIRED, len(ended_at) // 8) or self._held.lacks_news(db, known):
            self._forget()
            self._held = current_items(db, since)
            recent = "SELECT count(*) FROM accounts WHERE until = 0 OR until >= ?"
            self._needed_retired = len(self._held.ids) - db.execute(recent, [since]).fetchone()[0]

    def set_windows(self, windows: Mapping[str, int]) -> None:
        if self._lengths != (lengths := {ALL: NEVER, **windows}):
            self._lengths = lengths
            self._start_totals_afresh()

    def _catch_up(self) -> None:
        db, known, latest = self._db, self._meta, meta(self._db)
        if latest["revision"] == known["revision"]:
            return
        held = self._held = self._held.grown(item_count(db))
        relabelled = self._read_items(known["revision"])
        rows = numbers(
            db, f"SELECT {ACCOUNT_COLUMNS} FROM accounts WHERE {self._news(known['revision'], 'item')}"
        )
        rows = held.among(rows)
        upstream = Accounts(*rows.T).upstream
        upstream[:] = held.positions(upstream)
        # A new array each time, since the last commit's figures may still be read from the old one.
        self._accounts = np.pad(self._accounts, ((0, 0), (0, len(self.items) - self._accounts.shape[1])))
        self._accounts[:, rows[:, 0]] = rows.T
        ended_at = Accounts(*self._accounts).until
        self._removed: Flags = (ended_at > 0) & (ended_at <= latest["judged_until"])
        """The items that an agent has gone on without."""
        accounts = Accounts(*self._accounts).settled(latest["judged_until"])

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
        self._accounting = Accounting(db, held, accounts, *self._spans)
        query = _CORRECTED_SINCE.format(",".join(map(str, held.ids[list(self._restatements.of_items)])))
        corrected = held.among(numbers(db, query, [known["revision"]] * 2))[:, 0].tolist()
        self._restatements = self._restatements.following(
            db, self._accounting, self.items, self._positions, corrected
        )
        self._meta, self._figures = latest, {}
        self._now = max(latest["judged_until"], int(accounts.until.max(initial=0)))

    def _news(self, revision: int, id: str) -> str:
        """The condition for rows that have changed since. At first, it spares reading those not held."""
        if revision >= 0 or self._held.is_whole:
            return f"revision > {revision}"
        return f"{id} IN (SELECT value FROM json_each('{self._held.ids.tolist()}'))"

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
        self._accounting = Accounting(self._db, self._held, self._accounting.accounts, *self._spans)
        self._restatements = Restatements().following(
            self._db, self._accounting, self.items, self._positions, wanted, in_force
        )
        self._start_totals_afresh()

    def _read_items(self, revision: int) -> bool:
        """Returns whether an item that was there before has another name, other labels or another peer."""
        relabelled = False
        for at, about in self._changed_items(revision):
            if at < len(self.items):
                before, self.items[at] = self.items[at], about
                relabelled |= _PICKED_BY(about) != _PICKED_BY(before)
                if about.name != before.name and self._positions.get(before.name) == at:
                    del self._positions[before.name]
            else:
                self.items.append(about)
                relabelled |= about.peer in self._positions
            self._positions[about.name] = at
            self._former |= {each.name: at for each in about.earlier}
        return relabelled

    def _changed_items(self, revision: int) -> Iterator[tuple[int, About]]:
        """With their positions, in that order."""
        changed = numbers(self._db, f"SELECT id FROM items WHERE {self._news(revision, 'id')}")
        positions = np.sort(self._held.among(changed)[:, 0])
        return zip(positions.tolist(), read_abouts(self._db, self._held.ids[positions]), strict=True)

    def _plan_spans(self) -> None:
        news = self.items[len(self._own) :]
        self._own += [self._planned.own(item, self._about) if self._planned else NOTHING for item in news]
        query = "SELECT id, item, start, members FROM failed_members WHERE id > ?"
        failed_members = self._db.execute(query, [self._last_members_row]).fetchall() if self._planned else []
        systems = self._held.positions(np.array([row[1] for row in failed_members], np.int64)).tolist()
        for system, (self._last_members_row, _, start, members) in zip(systems, failed_members, strict=True):
            if system == len(self.items):
                continue
            history = self._failed_members[self.items[system].name]
            if history and not self._planned.touches(history[-1][0], start):
                # Far from any maintenance it cannot matter who was bad, so only the gap is remembered.
                history[-1:] = [] if len(history) == 1 or not history[-2][1] else [(history[-1][0], ())]
            history.append((start, _NAMES.decode(members)))
        if news or failed_members:
            excused = list(self._own)
            for name in self._failed_members:
                position = self._positions[name]
                excused[position] = self._planned.excused(
                    self.items[position], self._about, self._failed_members
                )
            self._spans = ItemSpans(list(self._own)), ItemSpans(excused)

    def _about(self, name: str) -> About | None:
        position = self._positions.get(name, self._former.get(name))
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
        unplanned = Accounting(self._db, self._held, accounting.accounts, blank, blank)
        rest = accounting.all_closed()
        recent = [(each.start, NEVER) for name, each in self._rolling.items() if name != ALL]
        spans = [*recent, *((window.start, window.end) for window in self._windows)]
        for events in accounting.near(np.array(spans, np.int64).reshape(-1, 2)):
            if len(events):
                self._add(events)
                rest -= unplanned.sums(events)
        self._rolling[ALL].add_sums(rest)
