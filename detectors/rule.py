"""The ten-second rule of ITU-T Y.1563 and G.602.

A transition is back-dated to the start of the run that makes it, so every second of a run has the same
state. A run long enough sets the state, and a shorter one inherits it. Only an item's latest run can still
grow; while it opposes the state and is too short, its seconds are pending.

Time is accounted for in periods: up, down or unmonitored. `seconds` holds the closed ones, and the open one
reaches from `since` to the first pending second.
"""

from typing import NamedTuple

import numpy as np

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
        row, first, last = runs.row, runs.first, runs.last
        bad, good = runs.verdict == BAD, runs.verdict == GOOD
        began_down = self.state[row] == DOWN
        carried = first & (self.pending[row] > 0)
        continued = carried & np.where(began_down, good, bad)
        start = runs.start - self.pending[row] * continued
        length = runs.end - start

        due = start + self.down_after[row] - 1
        known_at = np.minimum(due, forced_at)
        falls, rises = bad & (known_at < runs.end), good & (length >= self.up_after[row])
        down = latest(falls, falls | rises, first, began_down)
        was_down = previous(down, first, began_down)
        pending = last & np.where(down, good, bad)

        run_causes = self._causes(runs, bad & ~was_down, known_at, causes)
        run_causes |= self.pending_causes[row] * continued | MK * (forced_at <= due)
        last_bad = latest(runs.end - 1, bad, first, self.last_bad[row])
        blips = self._blips(runs, carried & ~continued & ~began_down, bad & ~down & ~last, start)
        counted = self._degraded(runs, degraded, down, pending, continued)
        kind = np.where(bad | good, down, UNMONITORED).astype(np.int8)
        periods, down_total = self._periods(runs, kind, start)

        at = np.flatnonzero(down != was_down)
        fell = at[down[at]]
        np.add.at(self.failures, row[fell], 1)
        # Where an item appears twice in one assignment, numpy keeps the later value.
        self.causes[row[at]] = run_causes[at] * down[at]
        self.last_transition[row[at]] = start[at]
        self.state[row[bad | good]] = np.where(down, DOWN, UP)[bad | good]
        self.pending[row[last]] = (length * pending)[last]
        self.pending_causes[row[last]] = (run_causes * (pending & bad))[last]
        self.last_bad[row[last]] = last_bad[last]
        columns = (row, down, start, known_at, run_causes, last_bad, down_total)
        return Changes(Transitions._make(column[at] for column in columns), periods, blips, counted)

    def _causes(self, runs: Runs, wanted: Flags, known_at: Ints, block: Ints) -> Ints:
        causes = np.zeros(len(wanted), np.int64)
        if wanted.any():
            low = runs.cell[wanted]
            high = low + (np.minimum(known_at + 1, runs.end) - runs.start)[wanted]
            edges = np.column_stack([low, high]).reshape(-1)
            causes[wanted] = np.bitwise_or.reduceat(np.append(runs.cells(block), 0), edges)[::2]
        return causes

    def _blips(self, runs: Runs, broken: Flags, ended: Flags, start: Ints) -> Ints:
        """Pending runs that this block breaks at once, and bad runs that end within it."""
        held = self.pending[runs.row[broken]]
        blips = np.concatenate(
            [
                np.column_stack([runs.row[broken], runs.start[broken] - held, held]),
                np.column_stack([runs.row[ended], start[ended], (runs.end - start)[ended]]),
            ]
        )
        np.add.at(self.blips, blips[:, 0], 1)
        np.add.at(self.bad_seconds, blips[:, 0], blips[:, 2])
        return blips

    def _degraded(self, runs: Runs, block: Flags, down: Flags, pending: Flags, continued: Flags) -> Ints:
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

    def _periods(self, runs: Runs, kind: Codes, start: Ints) -> tuple[Ints, Ints]:
        """Closes a period wherever the kind changes. Also returns each such run's earlier down time."""
        was = previous(kind, runs.first, self.period[runs.row])
        at = np.flatnonzero(kind != was)
        row, end, closed = runs.row[at], start[at], was[at]
        first, last = firsts(row), lasts(row)
        since = previous(end, first, self.since[row])
        down_total = np.zeros(len(kind), np.int64)
        down_total[at] = self.seconds[row, DOWN] + running_sum((end - since) * (closed == DOWN), first)
        np.add.at(self.seconds, (row, closed), end - since)
        self.period[row[last]], self.since[row[last]] = kind[at][last], end[last]
        return np.column_stack([row, closed, since, end])[end > since], down_total

    def missing_causes(self, verdicts: Codes, causes: Ints, missing: Ints) -> Flags | None:
        """The good seconds that cannot end an outage, because a parameter among its causes is missing.

        None if that depends on a transition within this block: then the block has to be judged in parts.
        """
        good = verdicts == GOOD
        masked = good & (missing & self.causes != 0)
        if len(verdicts) > 1:
            possible = np.bitwise_or.reduce(causes, axis=0) | self.pending_causes | self.causes
            stays_down = (self.state == DOWN) & ~(good & ~masked).any(axis=0)
            if ((good & (missing & possible != 0)).any(axis=0) & ~stays_down).any():
                return None
        return np.asarray(masked)
