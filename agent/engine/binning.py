"""Counts loss and delay for the items that have bins: probes, and those under a contract.

Only available time counts, and a second's state is not known while its run is pending. Such seconds are held
here until the rule settles them. A run that has just been settled has the state that the rule is in.
"""

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np

from agent.config.specs import ItemSpec
from agent.engine.intake import Heard, Increase, Probed
from detectors.criteria import Samples
from detectors.judge import Judge
from detectors.verdicts import BAD, DOWN, NEVER, UNMONITORED, Flags, Ints
from ledger.bins import CELLS, NUMBERS, QUARTER_HOUR, Counted
from ledger.contracts import Contract
from ledger.histogram import BUCKETS, buckets_of
from ledger.snapshot import Layout, carried

WRITTEN_EVERY = 30
HIGH_LOSS_RUN = 5
"""MEF 10.2.1's p, at the default of MEF-SOAM-PM-MIB."""
_MOST_FRAMES = 1e12
"""In one sample, so that no sum can overflow."""
_ITEM, _START, _END, _LEAST, _MOST, _STEPS, _AVAILABLE, _ERRORED, _HIGH_LOSS, _RUNS, _SENT, _LOST = range(12)
_NO_FRAMES: Ints = np.zeros(0, np.int64)


def _ratio(spec: ItemSpec) -> int:
    """The position of the parameter whose counts are its frames, or -1."""
    named = list(spec.parameters.items())
    return next((at for at, (name, each) in enumerate(named) if each.lost or name == "flr"), -1)


class Binning:
    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self.in_maintenance: Callable[[Ints, int], Flags] = lambda rows, second: rows < 0
        self.configure(())
        self._rows = self._positions = self._order = np.zeros(0, np.int64)
        self._carried: Ints = np.zeros((4, 0), np.int64)
        """For each of those: when its tally began, whether in maintenance, its last delay and that second."""
        self._held: list[Counted] = []
        self._settled: list[Counted] = []
        self._written_at = 0
        self._stepped = False

    def configure(self, contracts: Sequence[Contract]) -> None:
        tests = [contract.covers() for contract in contracts]

        def has_bins(spec: ItemSpec) -> bool:
            is_probe = bool(spec.binding and spec.binding.is_probe)
            return is_probe or any(covers((spec.name, *spec.formerly), spec.labels) for covers in tests)

        self._has_bins = has_bins
        self._layout: Layout | None = None

    def clock_stepped(self) -> None:
        self._stepped = True

    def follow(self, layout: Layout, specs: Sequence[ItemSpec]) -> None:
        if layout is self._layout:
            return
        rows = np.flatnonzero(layout.column(self._has_bins, np.bool_)).tolist()
        self._layout, self._rows = layout, np.array(rows, np.int64)
        before, self._positions = self._positions, layout.positions[self._rows]
        self._order = np.argsort(self._positions)
        self._intervals = np.array([specs[row].interval for row in rows], np.int64)
        self._is_polled = np.array([bool(specs[row].device) for row in rows], np.bool_)
        self._index_of_row = np.full(len(specs), -1)
        self._index_of_row[self._rows] = np.arange(len(rows))
        ratios = np.array([_ratio(specs[row]) for row in rows], np.int64)
        self._index_of_slot = np.full(layout.slots[-1], -1)
        self._index_of_slot[(layout.slots[self._rows] + ratios)[ratios >= 0]] = np.flatnonzero(ratios >= 0)
        self._carried = carried(self._carried.T, before, self._positions).T
        kept = ((each, np.isin(each.seconds[:, _ITEM], self._positions)) for each in self._held)
        self._held = [each.only(rows, rows) for each, rows in kept if rows.any()]

    def count(self, second: int, samples: Samples, heard: Heard, *, stalled: bool) -> None:
        """Takes the second that was just judged."""
        stepped, self._stepped = self._stepped or stalled, False
        if not len(self._rows):
            return
        verdicts = self._judge.items.verdict[self._rows]
        table = np.zeros((len(verdicts), 1 + len(NUMBERS)), np.int64)
        table[:, _ITEM], table[:, _START] = self._positions, self._tally_starts(second)
        table[:, [_END, _LEAST, _STEPS, _AVAILABLE]] = second + 1, NEVER, stepped, 1
        index = self._index_of_slot[samples.slot]
        counts = (index >= 0) & (samples.frames <= _MOST_FRAMES) & ~self._is_polled[index]
        for column, values in ((_SENT, samples.frames), (_LOST, samples.value)):
            table[:, column] = np.bincount(index[counts], values[counts], len(table)).round()
        self._count_increases(table, heard.increases)
        monitored = verdicts != UNMONITORED
        frames = self._count_probes(second, table, heard.probed, monitored)
        table[:, _HIGH_LOSS] = verdicts == BAD
        # A sender may give its loss as a ratio, which tells of an errored second and of no frames.
        lossy = np.bincount(index[(index >= 0) & (samples.value > 0)], minlength=len(table)) > 0
        table[:, _ERRORED] = (verdicts == BAD) | (table[:, _LOST] > 0) | lossy
        table[:, _RUNS] = (verdicts == BAD) & (self._judge.rule.pending[self._rows] == HIGH_LOSS_RUN)
        self._held.append(Counted(table, frames).only(monitored, monitored))
        self.settle()

    def _tally_starts(self, second: int) -> Ints:
        since, was_planned = self._carried[:2]
        planned = self.in_maintenance(self._rows, second)
        since[(since == 0) | (was_planned != planned)] = second
        was_planned[:] = planned
        return np.asarray(np.maximum(since, second // QUARTER_HOUR * QUARTER_HOUR))

    def _count_increases(self, table: Ints, increases: Sequence[Increase]) -> None:
        found = [(feed.slot + at, lost, total) for feed, at, lost, total in increases if feed.row >= 0]
        slot, lost, total = np.array(found, np.float64).reshape(-1, 3).T
        index = self._index_of_slot[slot.astype(np.int64)]
        counts = (index >= 0) & (total <= _MOST_FRAMES)
        for column, values in ((_SENT, total), (_LOST, lost)):
            table[:, column] += np.bincount(index[counts], values[counts], len(table)).astype(np.int64)

    def _count_probes(self, second: int, table: Ints, probed: Probed, monitored: Flags) -> Ints:
        """Fills in the probes' columns, and returns their frames."""
        heard = [(feed.row, len(delays), sent) for feed, (delays, sent) in probed.items()]
        if not heard:
            return _NO_FRAMES
        row, replies, sent = np.array(heard, np.int64).T
        index = self._index_of_row[row]
        wanted = (row >= 0) & (index >= 0) & monitored[index]
        seconds = np.fromiter(chain.from_iterable(delays for delays, _ in probed.values()), np.float64)
        delays = np.rint(np.nan_to_num(seconds).clip(0, 3600) * 1e6).astype(np.int64)
        delays = delays[np.repeat(wanted, replies)]
        told = wanted & (sent > 0)
        table[index[told], _SENT], table[index[told], _LOST] = sent[told], (sent - replies)[told].clip(0)
        if not len(delays):
            return _NO_FRAMES

        index, replies = index[wanted & (replies > 0)], replies[wanted & (replies > 0)]
        first = np.cumsum(replies) - replies
        table[index, _LEAST] = np.minimum.reduceat(delays, first)
        table[index, _MOST] = np.maximum.reduceat(delays, first)
        last_delay, last_second = self._carried[2:]
        before, is_paired = np.roll(delays, 1), np.ones(len(delays), np.bool_)
        before[first], is_paired[first] = (
            last_delay[index],
            second - last_second[index] <= self._intervals[index],
        )
        last_delay[index], last_second[index] = delays[first + replies - 1], second
        base = np.repeat(index * CELLS, replies)
        variations = base + BUCKETS + buckets_of(np.abs(delays - before))
        return np.concatenate([base + buckets_of(delays), variations[is_paired]])

    def settle(self) -> None:
        """After anything that may have ended a pending run."""
        if not self._held:
            return
        rule, positions, rows = self._judge.rule, self._positions[self._order], self._rows[self._order]
        is_pending, is_down = rule.pending[rows] > 0, rule.state[rows] == DOWN
        still_held: list[Counted] = []
        while self._held:
            counted = self._held.pop()
            item = np.searchsorted(positions, counted.seconds[:, _ITEM])
            waits, down = is_pending[item], is_down[item]
            still_held.append(counted.only(waits, waits))
            if not waits.all():
                settled = counted.only(~waits, ~down)
                settled.seconds[down[~waits], _AVAILABLE:] = 0
                settled.seconds[down[~waits], _LEAST : _MOST + 1] = NEVER, 0
                self._settled.append(settled)
            elif len(still_held) > 1:
                # A run has no holes, so none that has ended reaches further back.
                break
        self._held += [each for each in reversed(still_held) if len(each.seconds)]

    def take(self, now: int, *, at_once: bool) -> list[Counted]:
        if not at_once and now - self._written_at < WRITTEN_EVERY:
            return []
        settled, self._settled, self._written_at = self._settled, [], now
        return settled
