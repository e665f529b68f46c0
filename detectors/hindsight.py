"""The rule, run again over seconds that late samples have filled.

Two records of an item have a code for each second: the verdicts that it got when it was judged, and those of
the samples that came late. A code is a verdict, plus SAMPLED if the second had a sample of its own.
"""

from typing import NamedTuple

import numpy as np

from detectors.columns import Columns
from detectors.mk import MkWindows
from detectors.rule import Rule
from detectors.runs import Runs
from detectors.verdicts import BAD, DOWN, GOOD, UNMONITORED, UP, Codes, Flags, Ints

SAMPLED = 4
_VERDICT = SAMPLED - 1
_HOLES_KEPT, _ONE_MORE_HOLE_EVERY = 200, 300


class Trail(Columns):
    """Finds the seconds in which an item's code changes, so that a steady item costs no write."""

    def __init__(self, items: int) -> None:
        self.code: Codes = np.full(items, UNMONITORED, np.int8)
        self.holes: Ints = np.full(items, _HOLES_KEPT)
        """How many more missed seconds are recorded. A sender at a second's edge misses every other one."""
        self.judged_at: Ints = np.zeros(items, np.int64)
        """The last second that was good or bad."""

    def step(self, second: int, kept: Flags, verdicts: Codes, sampled: Flags, silent: Flags) -> Ints:
        """`kept` are the items that may get late samples. Returns rows of item, second and its new code."""
        if second % _ONE_MORE_HOLE_EVERY == 0:
            self.holes = np.minimum(self.holes + 1, _HOLES_KEPT)
        hole = ~sampled & ~silent & (self.code >= SAMPLED)
        sampled = sampled | (hole & (self.holes == 0))
        self.holes -= hole & ~sampled
        self.judged_at[verdicts != UNMONITORED] = second
        return self._change(second, np.where(kept, verdicts | sampled * np.int8(SAMPLED), UNMONITORED))

    def pause(self, second: int, rows: Ints | None) -> Ints:
        """These items, or all, are not judged from that second on."""
        code = self.code.copy()
        code[slice(None) if rows is None else rows] = UNMONITORED
        return self._change(second, code)

    def _change(self, second: int, code: Codes) -> Ints:
        rows = np.flatnonzero(code != self.code)
        self.code[rows] = code[rows]
        return np.column_stack([rows, 0 * rows + second, code[rows]])


class RuleTerms(NamedTuple):
    interval: int
    hold: int
    down_after: int
    up_after: int
    m: int
    k: int
    """0 unless a violation of the window takes the item down."""

    @property
    def run(self) -> int:
        """Seconds within which any run has decided the state."""
        return max(self.down_after, self.up_after)

    @property
    def reach(self) -> int:
        """How far one sample can bear on other seconds, apart from the state that it leaves."""
        return self.run + self.hold + self.k * self.interval


def late_runs(row: Ints, second: Ints, bad: Flags, interval: Ints) -> Ints:
    """Rows of item, start, end and verdict. A sample's own seconds last an interval, or up to the next."""
    cells, cell = np.unique(row << 34 | second, return_inverse=True)
    row, start, verdict = cells >> 34, cells & (1 << 34) - 1, (np.bincount(cell, bad) > 0).astype(np.int64)
    end = start + np.minimum(interval[row], np.diff(cells, append=1 << 62))
    goes_on = (row[1:] == row[:-1]) & (start[1:] == end[:-1]) & (verdict[1:] == verdict[:-1])
    first, last = np.append(True, ~goes_on), np.append(~goes_on, True)
    return np.column_stack([row[first], start[first], end[last], verdict[first]])


def filled(judged: Codes, late: Codes, terms: RuleTerms) -> tuple[Codes, Flags]:
    """The verdicts with late samples in the seconds that had none, and the seconds that now have one."""
    is_late = (late >= SAMPLED) & (judged < SAMPLED)
    sampled, seconds = is_late | (judged >= SAMPLED), np.arange(len(judged))
    latest = np.maximum.accumulate(seconds * sampled)
    # The very last sample is not held: the next batch may yet bring that second's own.
    stands = is_late[latest] & (seconds - latest <= terms.hold - terms.interval) & (seconds <= latest[-1])
    return (np.where(stands, late[latest], judged) & _VERDICT).astype(np.int8), sampled


def deciding(verdicts: Codes, terms: RuleTerms) -> Ints:
    """The seconds at which a run has just become long enough to decide the state."""
    runs = Runs(verdicts[:, None], np.zeros(1, np.int64), 0, len(verdicts))
    decided_at = runs.start + np.where(runs.bad, terms.down_after, terms.up_after)
    return np.asarray(decided_at[(runs.bad | runs.good) & (decided_at <= runs.end)])


def kinds(verdicts: Codes, terms: RuleTerms, began_down: bool) -> Codes:
    """Whether each second is up, down or unmonitored. The end breaks a run, as that of a replay does."""
    interval, _, down_after, up_after, m, k = np.array([terms]).T
    rule, windows = Rule(down_after, up_after, 0 * k), MkWindows(m, k, k > 0, interval)
    rule.state[:] = DOWN if began_down else UP
    block = np.append(verdicts, np.int8(UNMONITORED))[:, None]
    runs = Runs(block, np.zeros(1, np.int64), 0, len(block))
    periods = rule.step(runs, windows.step(runs), (block == BAD).astype(np.int64), block < GOOD).periods
    result = np.full(len(verdicts), UNMONITORED, np.int8)
    for _, kind, start, end in periods.tolist():
        result[start:end] = kind
    return result
