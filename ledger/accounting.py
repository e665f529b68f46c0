"""From the ledger's periods and outages to figures over a span of time, with maintenance left out."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dependability.spans import merged
from detectors.accounts import Accounts
from detectors.verdicts import DOWN, NEVER, UNMONITORED, UP, Ints
from ledger.bulk import numbers
from ledger.held import Held
from ledger.history import Figures
from ledger.planned import ItemSpans
from ledger.schema import LONG, LONG_EVENT, UNREACHABLE
from ledger.segments import NO_SEGMENTS, overlaid

OUTAGE, CORRECTED = UNREACHABLE + 1, UNREACHABLE + 2
NO_EVENTS: Ints = np.zeros((0, 6), np.int64)
"""Each is a row of item, kind, start, end, and two more numbers.

For an OUTAGE those are its last bad second and its down seconds; for UNREACHABLE the end of the outage
upstream and its item; for the other kinds 0.
"""

_PERIODS = "SELECT item, kind, start, end, upstream_end, upstream FROM periods"
_OUTAGES = f"SELECT item, {OUTAGE}, start, end, last_bad, down_seconds FROM outages WHERE end IS NOT NULL"
_IDS_AT_ONCE = 20_000
_SECONDS_AT_ONCE = 7 * 86400


Changes = Callable[[int], Ints]
"""By item, the segments that corrections restate."""


def _unchanged(_: int) -> Ints:
    return NO_SEGMENTS


class AvailabilityTotals(NamedTuple):
    """What events add up to for each item. Those of disjoint sets can be added and subtracted."""

    down: Ints
    excused_down: Ints
    unmonitored: Ints
    not_up_in_windows: Ints
    failures: Ints
    planned_outages: Ints
    recoveries: Ints
    repair_seconds: Ints
    unreachable: Ints
    planned_unreachable: Ints
    corrected: Ints


class Accounting:
    """Valid for one commit. An item is its position among those held."""

    def __init__(
        self, db: sqlite3.Connection, held: Held, accounts: Accounts, own: ItemSpans, excused: ItemSpans
    ) -> None:
        self._db, self.held, self.accounts, self.own, self.excused = db, held, accounts, own, excused
        self._lasting = held.among(
            numbers(db, "SELECT item, start, down_before FROM outages WHERE closing_revision IS NULL")
        )
        item, start, _ = self._lasting.T
        kind, zeros = np.full(len(item), OUTAGE), np.zeros(len(accounts.item), np.int64)
        outages = np.column_stack([item, kind, start, 0 * item + NEVER, accounts.last_bad[item], 0 * item])
        periods = np.column_stack(
            [accounts.item, accounts.period, accounts.since, accounts.until, zeros, zeros]
        )
        behind = (accounts.unreachable_since, accounts.until, accounts.upstream_end, accounts.upstream)
        unreachable = np.column_stack([accounts.item, zeros + UNREACHABLE, *behind])[behind[0] > 0]
        self._open = np.concatenate([outages, periods[accounts.period != UP], unreachable])

    def closed(self, periods: str, outages: str) -> Ints:
        """The closed events that meet these two conditions."""
        return self._events(f"{_PERIODS} WHERE {periods} UNION ALL {_OUTAGES} AND {outages}")

    def _events(self, query: str, arguments: Sequence[int] = ()) -> Ints:
        events = self.held.among(numbers(self._db, query, arguments))
        behind = events[:, 1] == UNREACHABLE
        events[behind, 5] = self.held.positions(events[behind, 5])
        return events

    def scan(self, condition: str) -> Iterator[Ints]:
        """As `closed`, for a condition that much of the ledger may meet: in blocks, past the indices."""
        highest = "SELECT max(coalesce((SELECT max(id) FROM periods), 0), coalesce(max(id), 0)) FROM outages"
        for low in range(0, self._db.execute(highest).fetchone()[0] + 1, _IDS_AT_ONCE):
            some = f"id >= {low} AND id < {low + _IDS_AT_ONCE} AND +({condition})"
            yield self.closed(some, some)

    def near(self, spans: Ints) -> Iterator[Ints]:
        """Once each, all closed events that overlap these spans, and some that do not."""
        yield self.closed(LONG, LONG)
        recorded = self.accounts.first.min(initial=NEVER), self.accounts.until.max(initial=0) + 1
        for low, high in merged((spans - [LONG_EVENT, 0]).clip(*recorded)).astype(np.int64).tolist():
            for start in range(low, high, _SECONDS_AT_ONCE):
                short = f"start >= {start} AND start < {min(start + _SECONDS_AT_ONCE, high)} AND NOT {LONG}"
                yield self.closed(short, short)

    def all_closed(self) -> Ints:
        """The sums of all closed events if there were no maintenance. The accounts hold those."""
        accounts, (lasting, _, down_before) = self.accounts, self._lasting.T
        ended, repair, none = accounts.failures.copy(), accounts.total(DOWN), 0 * accounts.item
        ended[lasting] -= 1
        repair[lasting] = down_before
        totals = dict.fromkeys(AvailabilityTotals._fields, none)
        totals |= {
            "down": accounts.down,
            "unmonitored": accounts.unmonitored,
            "unreachable": accounts.unreachable,
        }
        totals |= {"failures": ended, "recoveries": ended, "repair_seconds": repair}
        return np.array(list(totals.values()))

    def failed_at(self, item: Ints, start: Ints, last_bad: Ints) -> Ints:
        """From when each outage is a failure; NEVER for a planned one."""
        free = self.excused.free_from(item, start)
        return np.where((free == start) | (free <= last_bad), free, NEVER)

    def planned_seconds(
        self, item: Ints, start: Ints, end: Ints, down_seconds: Ints, changes: Changes
    ) -> Ints:
        """Of outages."""
        planned = self.excused.covered(item, start, end)
        for at in np.flatnonzero((planned > 0) & (down_seconds != end - start)).tolist():
            periods = self.segments(item.item(at), start.item(at), end.item(at), changes)
            _, low, high = periods[periods[:, 0] == DOWN].T
            planned[at] = self.excused.covered(0 * low + item[at], low, high).sum()
        return planned

    def planned_unreachable(self, events: Ints) -> Ints:
        """Seconds in either item's maintenance, and those after a planned outage's end."""
        item, _, start, end, upstream_end, upstream = events.T
        ended_planned = self.excused.covered(upstream, upstream_end - 1, upstream_end) > 0
        tail = np.where(ended_planned, upstream_end.clip(start, end), end)
        return np.asarray(self.own.covered_by_either(item, self.excused, upstream, start, tail) + end - tail)

    def segments(self, item: int, start: int, end: int, changes: Changes = _unchanged) -> Ints:
        """As much of the span as the item's record has."""
        accounts = self.accounts
        start, end = max(start, accounts.first.item(item)), min(end, accounts.until.item(item))
        if start >= end:
            return NO_SEGMENTS
        query = "SELECT kind, start, end FROM periods WHERE item = ? AND end > ? AND start < ? AND kind < ?"
        rows = numbers(self._db, query, (self.held.ids.item(item), start, end, UNREACHABLE))
        rows = np.append(
            rows[np.argsort(rows[:, 1])], [[accounts.period[item], accounts.since[item], NEVER]], axis=0
        )
        return overlaid(rows, changes(item), start, end)

    def unreachable_events(self, item: int, start: int, end: int) -> Ints:
        closed = self._events(
            f"{_PERIODS} WHERE item = ? AND end > ? AND start < ? AND kind = ?",
            (self.held.ids.item(item), start, end, UNREACHABLE),
        )
        return np.concatenate(
            [closed, self._open[(self._open[:, 0] == item) & (self._open[:, 1] == UNREACHABLE)]]
        )

    def may_grow(self, items: Sequence[int], second: int) -> bool:
        """Whether the record of one of these has yet to get past that second."""
        return bool((self.accounts.until[list(items)] <= second).any())

    def sums(self, events: Ints, start: int = 0, end: int = NEVER, changes: Changes = _unchanged) -> Ints:
        """The fields of `AvailabilityTotals`, a line each."""

        def by_item(item: Ints, weights: np.ndarray) -> Ints:
            return np.bincount(item, weights, len(self.accounts.item)).astype(np.int64)

        item, kind, low, high = events[events[:, 1] < UNREACHABLE, :4].T
        low, high = low.clip(start, end), high.clip(start, end)
        of_periods = (
            (high - low) * (kind == DOWN),
            self.excused.covered(item, low, high) * (kind == DOWN),
            (high - low) * (kind == UNMONITORED),
            self.own.covered(item, low, high),
        )
        lines = [by_item(item, weights) for weights in of_periods]

        item, _, low, high, last_bad, down = events[events[:, 1] == OUTAGE].T
        failed_at = self.failed_at(item, low, last_bad)
        ended = (failed_at < NEVER) & (start < high) & (high <= end) & (high < NEVER)
        repair = down * ended
        repair[ended] -= self.planned_seconds(item[ended], low[ended], high[ended], down[ended], changes)
        failed = (start <= failed_at) & (failed_at < end)
        planned = (failed_at == NEVER) & (start <= low) & (low < end)
        lines += [by_item(item, weights) for weights in (failed, planned, ended, repair)]

        behind = events[events[:, 1] == UNREACHABLE]
        behind[:, 2:4] = behind[:, 2:4].clip(start, end)
        excused = self.planned_unreachable(behind)
        unplanned = behind[:, 3] - behind[:, 2] - excused
        lines += [by_item(behind[:, 0], weights) for weights in (unplanned, excused)]

        item, _, low, high = events[events[:, 1] == CORRECTED, :4].T
        return np.array([*lines, by_item(item, high.clip(start, end) - low.clip(start, end))])

    def figures(self, of_closed: Ints, start: int, end: int) -> Figures:
        sums = AvailabilityTotals(*(of_closed + self.sums(self._open, start, end)))
        low, high = self.accounts.first.clip(start, end), self.accounts.until.clip(start, end)
        planned_up = self.own.covered(self.accounts.item, low, high) - sums.not_up_in_windows
        up = high - low - sums.down - sums.unmonitored - planned_up
        down = sums.down - sums.excused_down
        return Figures(up, down, sums.unmonitored, planned_up, sums.excused_down, *sums[4:])


class Rolling:
    """The sums over one window, kept up as events close and as time passes."""

    def __init__(self, length: int) -> None:
        self._length = length
        self.start = 0
        self._inside: Ints = np.zeros((len(AvailabilityTotals._fields), 0), np.int64)
        """Of the events that began within the window."""
        self._edge = NO_EVENTS
        """The events that began before it and reach into it: at most three for each item."""

    def advance(self, accounting: Accounting, now: int, last_period: int, revision: int) -> None:
        """The last two say how far `add` has got."""
        grown = len(accounting.accounts.item) - self._inside.shape[1]
        self._inside = np.pad(self._inside, ((0, 0), (0, grown))) if grown else self._inside
        start = max(now - self._length, self.start)
        if start > self.start and revision:
            span = f"start >= {self.start} AND start < {start}"
            # The plus keeps SQLite on the index of starts.
            events = accounting.closed(
                f"{span} AND +id <= {last_period}", f"{span} AND +closing_revision <= {revision}"
            )
            if len(events):
                self._inside -= accounting.sums(events)
                self._edge = np.concatenate([self._edge, events])
        self.start = start
        self._edge = self._edge[self._edge[:, 3] > start]

    def add(self, accounting: Accounting, events: Ints) -> None:
        within = events[:, 2] >= self.start
        if within.any():
            self._inside += accounting.sums(events[within])
        self._edge = np.concatenate([self._edge, events[~within & (events[:, 3] > self.start)]])

    def add_sums(self, sums: Ints) -> None:
        """Of events that will never leave the window."""
        self._inside += sums

    def sums(self, accounting: Accounting) -> Ints:
        return self._inside + accounting.sums(self._edge, self.start)
