"""(m,k) windows: at least m of any k consecutive iterations must be good.

Only bad iterations are stored, as spans on one number line on which every item has a stretch of its own. So
the cost follows the number of bad runs in the windows, whatever k is.
"""

import numpy as np

from detectors.columns import Columns
from detectors.runs import Runs, previous, running_sum
from detectors.verdicts import BAD, NEVER, UNMONITORED, Codes, Flags, Ints

_STRETCH = 40
_ORIGIN = 1 << 30


def _iterations(seconds: Ints, interval: Ints) -> Ints:
    """In a run of equal verdicts: the nearest whole number of intervals, so jitter adds and hides none."""
    return np.maximum((seconds + (interval - 1 - interval // 2)) // interval, seconds > 0)


class MkWindows(Columns):
    def __init__(self, m: Ints, k: Ints, fails: Flags, interval: Ints) -> None:
        """k is 0 for an item with no window."""
        self.k, self.allowed, self.fails, self.interval = k, k - m, fails, interval
        self.bad: Ints = np.zeros(len(k), np.int64)
        self.violations: Ints = np.zeros(len(k), np.int64)
        self.count: Ints = np.full(len(k), _ORIGIN)
        self.run_verdict: Codes = np.full(len(k), UNMONITORED, np.int8)
        self.run_seconds: Ints = np.zeros(len(k), np.int64)
        self._starts: Ints = np.zeros(0, np.int64)
        self._ends: Ints = np.zeros(0, np.int64)

    def keep(self, rows: Ints) -> None:
        moved = np.full(len(self.k), -1)
        moved[rows] = np.arange(len(rows))
        old = self._starts >> _STRETCH
        kept, shift = moved[old] >= 0, (moved[old] - old) << _STRETCH
        self._starts, self._ends = (self._starts + shift)[kept], (self._ends + shift)[kept]
        super().keep(rows)

    def contents(self) -> Ints:
        """Rows of item and a span of bad iterations, counted from the next one, so both are at most 0."""
        row = self._starts >> _STRETCH
        now = (row << _STRETCH) + self.count[row]
        return np.column_stack([row, np.maximum(self._starts - now, -self.k[row]), self._ends - now])

    def restore(self, contents: Ints) -> None:
        """Into windows that are empty. These may be shorter than those that it came from."""
        contents = contents[contents[:, 2] > -self.k[contents[:, 0]]]
        row, start, end = contents[np.lexsort((contents[:, 1], contents[:, 0]))].T
        start, now = np.maximum(start, -self.k[row]), (row << _STRETCH) + self.count[row]
        self._insert(now + start, now + end)
        np.add.at(self.bad, row, end - start)

    def busy(self, verdicts: Codes) -> Flags:
        """The items whose window this block can change, or whose last run was bad."""
        return np.asarray((self.k > 0) & ((self.bad > 0) | (verdicts == BAD).any(axis=0)))

    def step(self, runs: Runs) -> Ints:
        """For each run, the second at which it takes its item down; NEVER for most."""
        forced_at = np.full(len(runs.row), NEVER)
        at = np.flatnonzero(self.k[runs.row])
        if not len(at):
            return forced_at
        row, verdict, first, last = runs.row[at], runs.verdict[at], runs.first[at], runs.last[at]
        k, allowed, interval, bad = self.k[row], self.allowed[row], self.interval[row], verdict == BAD
        earlier = self.run_seconds[row] * (first & (verdict == self.run_verdict[row]))
        seconds = earlier + (runs.end - runs.start)[at]
        done = _iterations(earlier, interval)
        added = (_iterations(seconds, interval) - done) * (verdict != UNMONITORED)
        count = self.count[row] + running_sum(added, first)
        end = (row << _STRETCH) + count
        self._insert((end - added)[bad & (added > 0)], end[bad & (added > 0)])

        totals = np.append(0, np.cumsum(self._ends - self._starts))
        # The count of bad iterations only rises during a bad run and only falls during a good one.
        in_window = self._before(end, totals) - self._before(end - k, totals)
        violated = in_window > allowed
        entered = violated & ~previous(violated, first, self.bad[row] > allowed)
        np.add.at(self.violations, row[entered], 1)

        failing = np.flatnonzero(violated & bad & (added > 0) & self.fails[row])
        base, low, high = (end - added)[failing], np.ones_like(failing), added[failing]
        while (low < high).any():
            middle = (low + high) // 2
            seen = self._before(base + middle, totals) - self._before(base + middle - k[failing], totals)
            over = seen > allowed[failing]
            low, high = np.where(over, low, middle + 1), np.where(over, middle, high)
        index, step = done[failing] + low - 1, interval[failing]
        forced_at[at[failing]] = (runs.start[at] - earlier)[failing] + (index * step + step // 2) * (
            index > 0
        )

        row = row[last]
        self.bad[row], self.count[row] = in_window[last], count[last]
        self.run_verdict[row], self.run_seconds[row] = verdict[last], seconds[last]
        self._forget()
        return forced_at

    def _insert(self, starts: Ints, ends: Ints) -> None:
        if len(starts):
            where = np.searchsorted(self._starts, starts)
            starts, ends = np.insert(self._starts, where, starts), np.insert(self._ends, where, ends)
            apart = starts[1:] != ends[:-1]
            self._starts, self._ends = starts[np.append(True, apart)], ends[np.append(apart, True)]

    def _before(self, points: Ints, totals: Ints) -> Ints:
        """How many bad iterations lie before each point of the number line."""
        ended = np.searchsorted(self._ends, points, side="right")
        return np.asarray(totals[ended] + np.maximum(points - np.append(self._starts, 1 << 62)[ended], 0))

    def _forget(self) -> None:
        row = self._starts >> _STRETCH
        kept = self._ends > (row << _STRETCH) + self.count[row] - self.k[row]
        self._starts, self._ends = self._starts[kept], self._ends[kept]
