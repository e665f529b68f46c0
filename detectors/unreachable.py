"""Unreachable time: an item's silent seconds that an outage upstream is to blame for.

That an item is cut off is known at once, but whether the upstream item has an outage or a blip only ten
seconds later. So a stretch of silence waits, and is counted from the outage's back-dated start once there is
one. It is counted until the item is heard, and for at most its grace after the outage's end. No second is
ever counted and then taken back.
"""

import numpy as np

from detectors.accounts import Accounts
from detectors.columns import Columns
from detectors.rule import Rule
from detectors.topology import ABSENT
from detectors.verdicts import DOWN, Flags, Ints

NO_PERIODS: Ints = np.zeros((0, 5), np.int64)
"""Each is a row of item, start, end, upstream item, and the end of its outage if that had come, else 0."""


class Unreachable(Columns):
    def __init__(self, items: int) -> None:
        self.upstream: Ints = np.full(items, ABSENT)
        self.since: Ints = np.zeros(items, np.int64)
        self.counting: Flags = np.zeros(items, np.bool_)
        """Whether the open stretch, from `since`, is known to lie behind an outage."""
        self.outage_end: Ints = np.zeros(items, np.int64)
        self.seconds: Ints = np.zeros(items, np.int64)
        """Of the closed periods."""
        self._undecided = NO_PERIODS
        """Stretches that ended while the upstream item's bad run was still pending."""

    def keep(self, rows: Ints) -> None:
        moved = np.full(len(self.upstream) + 1, ABSENT)
        moved[rows] = np.arange(len(rows))
        self.upstream = moved[self.upstream]
        self._undecided = NO_PERIODS
        super().keep(rows)

    def resume(self, accounts: Accounts) -> Ints:
        """Returns the periods that a crash left open. Their upstream item is as the accounts give it."""
        self.seconds[:] = accounts.unreachable_total
        columns = (accounts.unreachable_since, accounts.until, accounts.upstream, accounts.upstream_end)
        return np.column_stack([np.arange(len(self.seconds)), *columns])[accounts.unreachable_since > 0]

    def close(self, second: int, rows: Ints | None) -> Ints:
        """For a pause in judging these items, or all. It also ends the stretches behind them."""
        affected = self.upstream != ABSENT
        if rows is not None:
            affected &= np.isin(np.arange(len(affected)), rows) | np.isin(self.upstream, rows)
        periods = self._close(np.flatnonzero(affected & self.counting), second)
        self.upstream[affected] = ABSENT
        return periods

    def _close(self, rows: Ints, end: Ints | int) -> Ints:
        since, end = self.since[rows], np.broadcast_to(end, rows.shape)
        self.seconds[rows] += end - since
        self.since[rows], self.counting[rows] = end, False
        return np.column_stack([rows, since, end, self.upstream[rows], self.outage_end[rows]])[since < end]

    def step(self, second: int, cut_by: Ints, grace: Ints, rule: Rule) -> Ints:
        """After the rule has judged the second. `cut_by` is ABSENT for an item that is not cut off in it."""
        rows = np.flatnonzero((cut_by != ABSENT) | (self.upstream != ABSENT))
        if not len(rows) and not len(self._undecided):
            return NO_PERIODS
        decided = self._decide(rule)
        old, new, counting = self.upstream[rows], cut_by[rows], self.counting[rows]
        is_cut, down = new != ABSENT, rule.state == DOWN

        # Behind two outages, the blame stays with the first while that lasts.
        new = np.where(is_cut & counting & down[old] & (rule.pending[old] == 0), old, new)
        changed_at = rule.last_transition[new]
        recovering = np.where(rule.pending[new] > 0, second + 1 - rule.pending[new], 0)
        outage_end = np.where(down[new], recovering, changed_at)
        same = counting & (new == old)
        counts = is_cut & (down[new] | same) & ((outage_end == 0) | (second < outage_end + grace[rows]))

        again = same & down[new] & (changed_at > self.since[rows])
        ends = counting & (~counts | ~same | again)
        closed = self._close(rows[ends], np.where(again, changed_at, second)[ends])

        waits = ~counting & ~is_cut & ~down[old] & (rule.pending[old] > 0)
        stretches = np.column_stack([rows, self.since[rows], 0 * rows + second, old, 0 * rows])
        self._undecided = np.concatenate([self._undecided, stretches[waits]])
        just_fell = ~counting & ~is_cut & down[old] & (rule.pending[old] == 0)

        self.since[rows[old == ABSENT]] = second
        begins = counts & ~self.counting[rows]
        self.since[rows[begins]] = np.maximum(self.since[rows], changed_at)[begins]
        self.upstream[rows], self.counting[rows], self.outage_end[rows] = new, counts, outage_end * counts
        return np.concatenate([decided, closed, self._count(stretches[just_fell], rule)])

    def _decide(self, rule: Rule) -> Ints:
        stretches, upstream = self._undecided, self._undecided[:, 3]
        fell = rule.state[upstream] == DOWN
        self._undecided = stretches[~fell & (rule.pending[upstream] > 0)]
        return self._count(stretches[fell], rule)

    def _count(self, stretches: Ints, rule: Rule) -> Ints:
        """As far as they lie within the outage."""
        stretches[:, 1] = np.maximum(stretches[:, 1], rule.last_transition[stretches[:, 3]])
        periods = stretches[stretches[:, 1] < stretches[:, 2]]
        np.add.at(self.seconds, periods[:, 0], periods[:, 2] - periods[:, 1])
        return periods
