"""The ten-second rule of ITU-T Y.1563, for all items at once.

The standard says: unavailable time begins at the onset of ten consecutive severely errored seconds, and
those ten are part of it. Available time begins again at the onset of ten consecutive seconds that are not
severely errored, and those ten are available. Here such seconds are called bad and good, and the two tens
are `down_after` and `up_after`.

                   ten bad seconds in a row
              UP ----------------------------> DOWN
                 <----------------------------
                   ten good seconds in a row

    verdicts   ..XXXX...XXXXXXXXXXXX...XX............
    state      uuuuuuuuuddddddddddddddddduuuuuuuuuuuu
                 a blip ^ dated here,    ^ dated here
                          known 10 s on

Since a transition is dated from the first second of its run, all seconds of a run have the same state. So
the rule works on runs of equal verdicts, not on seconds:

1. A run that is long enough decides the state: a bad one DOWN, a good one UP.
2. Any other run inherits the state of the run before it. A short bad run in up time is a blip.
3. Only an item's latest run can still grow. While it opposes the state and is too short, its seconds are
   pending: they are in no total, and are joined to the next block's first run if that continues it.

holdoff adds three things to the standard. An unmonitored second ends a run, keeps the state, and is neither
up nor down time. An (m,k) window may make a bad run decide before its tenth second. And late samples may show
that an item is in the other state, which `overrule` then puts it in.

Time is accounted for in periods: up, down or unmonitored. `seconds` holds the closed ones, and the open one
reaches from `since` to the first pending second. Nothing outside this package writes any of this state.

Every array in `step` has one entry a run, ordered by item and then by time. tests/detectors/model.py has the
same rule for one item and one second at a time, and the two are tested against each other.
"""

from typing import NamedTuple

import numpy as np

from detectors.accounts import KEPT_AS_IS, Accounts
from detectors.columns import Columns
from detectors.runs import Runs, firsts, lasts, latest, previous, running_sum
from detectors.verdicts import BAD, DOWN, GOOD, MK, UNKNOWN, UNMONITORED, UP, Codes, Flags, Ints


class Transitions(NamedTuple):
    row: Ints
    down: Flags
    at: Ints
    known_at: Ints
    """For a failure, the second that decided it."""
    causes: Ints
    last_bad: Ints
    down_total: Ints
    """The item's down seconds in all time before `at`."""


class Changes(NamedTuple):
    """What a block settled. Each is ordered by item, and within an item by time."""

    transitions: Transitions
    periods: Ints
    """Rows of item, kind, start and end."""
    blips: Ints
    """Rows of item, start and seconds."""
    degraded: Ints
    """Rows of item, second and a count of degraded seconds."""
    unreachable: Ints = np.zeros((0, 5), np.int64)
    """Closed periods, as `detectors.unreachable` gives them."""
    codes: Ints = np.zeros((0, 3), np.int64)
    """As `detectors.hindsight` gives them."""


class _WholeRuns(NamedTuple):
    """The runs with the pending seconds of earlier blocks in front."""

    start: Ints
    length: Ints
    continued: Flags
    broke_pending: Flags
    began_down: Flags
    """The item's state before this block."""


class _States(NamedTuple):
    down: Flags
    was_down: Flags
    """In the run before."""
    pending: Flags
    known_at: Ints
    """The second at which a bad run decides the state, if it lasts until then."""
    forced: Flags
    """Whether that is by the (m,k) window."""


def _in_long_runs(block: Flags, carried: Ints, length: Ints) -> Flags:
    """The flags in runs of at least that length. A run at the start has `carried` seconds already."""
    seconds = np.arange(len(block))[:, None]
    before = np.maximum.accumulate(np.where(block, -1 - carried, seconds), axis=0)
    after = np.minimum.accumulate(np.where(block, len(block), seconds)[::-1], axis=0)[::-1]
    return np.asarray(block & (after - before > length))


class Rule(Columns):
    def __init__(self, down_after: Ints, up_after: Ints, first: Ints) -> None:
        def zeros() -> Ints:
            return np.zeros(len(first), np.int64)

        self.down_after, self.up_after = down_after, up_after
        self.state: Codes = np.full(len(first), UNKNOWN, np.int8)
        self.period: Codes = np.full(len(first), UNMONITORED, np.int8)
        self.since = first.copy()
        self.seconds: Ints = np.zeros((len(first), 3), np.int64)
        self.pending, self.pending_causes, self.pending_degraded = zeros(), zeros(), zeros()
        self.causes, self.last_bad, self.last_transition = zeros(), zeros(), zeros()
        self.failures, self.blips, self.bad_seconds, self.degraded_seconds = (
            zeros(),
            zeros(),
            zeros(),
            zeros(),
        )

    def unsteady(self, verdicts: Codes) -> Flags:
        """The items for which this block does more than lengthen the open period."""
        return np.asarray((verdicts != self.period).any(axis=0) | (self.pending > 0))

    def step(self, runs: Runs, forced_at: Ints, causes: Ints, degraded: Flags) -> Changes:
        """`forced_at` is the second at which a run fails by its (m,k) window; the other two are blocks."""
        whole = self._join_pending(runs)
        states = self._decide(runs, whole, forced_at)
        run_causes = self._causes(runs, whole, states, causes)
        last_bad = latest(runs.end - 1, runs.bad, runs.first, self.last_bad[runs.row])

        blips = self._count_blips(runs, whole, states)
        counted = self._count_degraded(runs, whole, states, degraded)
        periods, down_total = self._close_periods(runs, whole, states)

        at = np.flatnonzero(states.down != states.was_down)
        columns = (runs.row, states.down, whole.start, states.known_at, run_causes, last_bad, down_total)
        transitions = Transitions._make(column[at] for column in columns)
        self._make_transitions(transitions)
        self._carry_over(runs, whole, states, run_causes, last_bad)
        return Changes(transitions, periods, blips, counted)

    def _join_pending(self, runs: Runs) -> _WholeRuns:
        """An item's first run either continues its pending seconds, or breaks them off."""
        pending, began_down = self.pending[runs.row], self.state[runs.row] == DOWN
        carried = runs.first & (pending > 0)
        continued = carried & np.where(began_down, runs.good, runs.bad)
        start = runs.start - pending * continued
        return _WholeRuns(start, runs.end - start, continued, carried & ~continued, began_down)

    def _decide(self, runs: Runs, whole: _WholeRuns, forced_at: Ints) -> _States:
        """The rule itself: points 1 to 3 above."""
        tenth_bad = whole.start + self.down_after[runs.row] - 1
        known_at = np.minimum(tenth_bad, forced_at)
        falls = runs.bad & (known_at < runs.end)
        rises = runs.good & (whole.length >= self.up_after[runs.row])

        down = latest(falls, falls | rises, runs.first, whole.began_down)
        was_down = previous(down, runs.first, whole.began_down)

        pending = runs.last & np.where(down, runs.good, runs.bad)
        return _States(down, was_down, pending, known_at, forced_at <= tenth_bad)

    def _make_transitions(self, transitions: Transitions) -> None:
        row, down = transitions.row, transitions.down
        np.add.at(self.failures, row[down], 1)
        # Where an item appears twice in one assignment, numpy keeps the later value.
        self.causes[row], self.last_transition[row] = transitions.causes * down, transitions.at

    def _carry_over(
        self, runs: Runs, whole: _WholeRuns, states: _States, causes: Ints, last_bad: Ints
    ) -> None:
        """What the next block starts from."""
        judged, last, rows = runs.bad | runs.good, runs.last, runs.row[runs.last]
        self.state[runs.row[judged]] = np.where(states.down, DOWN, UP)[judged]
        self.pending[rows] = (whole.length * states.pending)[last]
        self.pending_causes[rows] = (causes * (states.pending & runs.bad))[last]
        self.last_bad[rows] = last_bad[last]

    def resume(self, accounts: Accounts) -> Ints:
        """Goes on from a former run. The time since is unmonitored; returns the periods that this closes."""
        for name in KEPT_AS_IS:
            getattr(self, name)[:] = getattr(accounts, name)
        self.seconds[:] = np.column_stack([accounts.up, accounts.down, accounts.unmonitored])
        rows = np.flatnonzero(accounts.period != UNMONITORED)
        kind, since, until = accounts.period[rows], accounts.since[rows], accounts.until[rows]
        self.seconds[rows, kind] += until - since
        self.period[rows], self.since[rows] = UNMONITORED, until
        return np.column_stack([rows, kind, since, until])[since < until]

    def overrule(self, row: Ints, down: Flags, at: Ints, causes: Ints, now: int) -> Changes:
        """For items whose latest second does not bear out their state. No settled second changes its kind."""
        settled, has_pending = now - self.pending[row], self.pending[row] > 0
        earliest = np.where(down, 0, np.where(has_pending, settled, self.since[row]))
        at = np.minimum(np.maximum(np.maximum(at, earliest), self.last_transition[row] + ~down), settled)

        rows, end = row[has_pending], settled[has_pending]
        periods = np.column_stack([rows, self.period[rows], self.since[rows], end])
        self.seconds[rows, self.period[rows]] += end - self.since[rows]
        self.period[rows], self.since[rows] = np.where(down, DOWN, UP)[has_pending], end
        self.pending[row] = self.pending_causes[row] = self.pending_degraded[row] = 0

        transitions = Transitions(row, down, at, at, causes, self.last_bad[row], self.seconds[row, DOWN])
        self.state[row] = np.where(down, DOWN, UP)
        self._make_transitions(transitions)
        none = np.zeros((0, 3), np.int64)
        return Changes(transitions, periods[periods[:, 2] < periods[:, 3]], none, none)

    def _causes(self, runs: Runs, whole: _WholeRuns, states: _States, block: Ints) -> Ints:
        """Of each bad run in up time: all that was bad in it, up to the second that decides it."""
        wanted, known_at = runs.bad & ~states.was_down, states.known_at
        causes = np.zeros(len(wanted), np.int64)
        if wanted.any():
            low = runs.cell[wanted]
            high = low + (np.minimum(known_at + 1, runs.end) - runs.start)[wanted]
            edges = np.column_stack([low, high]).reshape(-1)
            causes[wanted] = np.bitwise_or.reduceat(np.append(runs.cells(block), 0), edges)[::2]
        return causes | self.pending_causes[runs.row] * whole.continued | MK * states.forced

    def _count_blips(self, runs: Runs, whole: _WholeRuns, states: _States) -> Ints:
        """Pending runs that this block breaks at once, and bad runs that end within it."""
        broken, ended = whole.broke_pending & ~whole.began_down, runs.bad & ~states.down & ~runs.last
        held = self.pending[runs.row[broken]]
        blips = np.concatenate(
            [
                np.column_stack([runs.row[broken], runs.start[broken] - held, held]),
                np.column_stack([runs.row[ended], whole.start[ended], whole.length[ended]]),
            ]
        )
        np.add.at(self.blips, blips[:, 0], 1)
        np.add.at(self.bad_seconds, blips[:, 0], blips[:, 2])
        return blips

    def _count_degraded(self, runs: Runs, whole: _WholeRuns, states: _States, block: Flags) -> Ints:
        """They count in up time only, so those of a pending recovery wait for it."""
        down, pending, continued = states.down, states.pending, whole.continued
        cells = np.flatnonzero(runs.cells(block))
        run = np.searchsorted(runs.cell, cells, side="right") - 1
        held = self.pending_degraded[runs.row] * continued
        waiting = (np.bincount(run, minlength=len(down)) + held) * pending
        self.pending_degraded[runs.row[runs.last]] = waiting[runs.last]
        released = np.flatnonzero(held * ~down)
        cells, run = cells[~down[run]], run[~down[run]]
        counted = np.concatenate(
            [
                np.column_stack([runs.row[released], runs.start[released] - 1, held[released]]),
                np.column_stack([runs.row[run], runs.start[run] + cells - runs.cell[run], np.ones_like(run)]),
            ]
        )
        np.add.at(self.degraded_seconds, counted[:, 0], counted[:, 2])
        return counted

    def _close_periods(self, runs: Runs, whole: _WholeRuns, states: _States) -> tuple[Ints, Ints]:
        """Closes a period wherever the kind changes. Also returns each such run's earlier down time."""
        kind = np.where(runs.bad | runs.good, states.down, UNMONITORED).astype(np.int8)
        was = previous(kind, runs.first, self.period[runs.row])
        at = np.flatnonzero(kind != was)
        row, end, closed = runs.row[at], whole.start[at], was[at]
        first, last = firsts(row), lasts(row)
        since = previous(end, first, self.since[row])
        down_total = np.zeros(len(kind), np.int64)
        down_total[at] = self.seconds[row, DOWN] + running_sum((end - since) * (closed == DOWN), first)
        np.add.at(self.seconds, (row, closed), end - since)
        self.period[row[last]], self.since[row[last]] = kind[at][last], end[last]
        return np.column_stack([row, closed, since, end])[end > since], down_total

    def missing_causes(self, verdicts: Codes, causes: Ints, missing: Ints, windowed: Flags) -> Flags | None:
        """The good seconds that cannot end an outage, because a parameter among its causes is missing.

        None if that depends on a transition within this block: then the block has to be judged in parts.
        `windowed` are the items that an (m,k) window can fail.
        """
        good = verdicts == GOOD
        masked = good & (missing & self.causes != 0)
        if len(verdicts) > 1:
            possible = np.bitwise_or.reduce(causes, axis=0) | self.pending_causes | self.causes
            if len(rows := np.flatnonzero((good & (missing & possible != 0)).any(axis=0))):
                down, pending = self.state[rows] == DOWN, self.pending[rows]
                # A blip gives an outage no causes, and a good run that is too short ends none.
                falling = _in_long_runs(
                    verdicts[:, rows] == BAD,
                    pending * ~down,
                    np.where(windowed[rows], 1, self.down_after[rows]),
                )
                rising = _in_long_runs((good & ~masked)[:, rows], pending * down, self.up_after[rows])
                possible = (
                    np.bitwise_or.reduce(causes[:, rows] * falling, axis=0)
                    | (self.pending_causes | self.causes)[rows]
                )
                affected = (good[:, rows] & (missing[:, rows] & possible != 0)).any(axis=0)
                if (affected & np.where(down, rising.any(axis=0), falling.any(axis=0))).any():
                    return None
        return np.asarray(masked)
