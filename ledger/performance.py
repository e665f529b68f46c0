"""The carriers' figures of loss and delay, from an item's tallies and its time as the ledger has it today."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dependability.spans import common, length, merged, time_before
from detectors.verdicts import Floats
from ledger.bins import DAY, Tally
from ledger.contract_figures import spans_of
from ledger.contracts import Contract, as_written
from ledger.history import History

_LAG = 60
"""Seconds by which a running agent's tallies may trail its account."""


@dataclass(frozen=True)
class Performance:
    """Outside maintenance. Delays are in seconds."""

    tally: Tally
    up: int
    """Of which the tally covers `tally.available`."""
    unavailable: int
    percentile: float
    is_observed: bool = True
    """False if so much of the period was not observed that no objective can be called met."""

    @property
    def loss_ratio(self) -> Fraction | None:
        return Fraction(self.tally.lost, self.tally.sent) if self.tally.sent else None

    @property
    def least_delay(self) -> float | None:
        return self.tally.least_delay / 1e6 if len(self.tally.delays.counts) else None

    @property
    def delay(self) -> float | None:
        if (found := self.tally.delays.percentile(as_written(self.percentile))) is None:
            return None
        return min(max(round(found), self.tally.least_delay), self.tally.most_delay) / 1e6

    @property
    def delay_range(self) -> float | None:
        return None if (delay := self.delay) is None else round(delay - self.tally.least_delay / 1e6, 6)

    @property
    def delay_variation(self) -> float | None:
        found = self.tally.variations.percentile(as_written(self.percentile))
        return None if found is None else round(found) / 1e6

    def is_enough_for(self, contract: Contract) -> bool:
        return self.tally.available >= as_written(contract.min_observed) * (self.up - _LAG)

    def meets_loss(self, contract: Contract) -> bool | None:
        """None without that objective, or without enough to judge by."""
        if contract.max_loss is None or self.loss_ratio is None or not self.is_enough_for(contract):
            return None
        return self._verdict(self.loss_ratio <= as_written(contract.max_loss))

    def meets_delay(self, contract: Contract) -> bool | None:
        if contract.max_delay is None or self.delay is None or not self.is_enough_for(contract):
            return None
        return self._verdict(self.delay <= contract.max_delay)

    def _verdict(self, is_met: bool) -> bool | None:
        return None if is_met and not self.is_observed else is_met


class Bin(NamedTuple):
    start: int
    end: int
    is_complete: bool
    is_suspect: bool
    planned: int
    performance: Performance


def _within(spans: Floats, edges: Sequence[tuple[int, int]]) -> list[int]:
    if not len(spans) or not edges:
        return [0] * len(edges)
    return [round(each) for each in np.diff(time_before(spans, np.array(edges, np.float64))).ravel().tolist()]


def _counting(tallies: Sequence[Tally], up: Floats) -> list[bool]:
    """A tally cannot be split, so it counts only while all its available time is still among `up`."""
    seconds = _within(up, [(tally.start, tally.end) for tally in tallies])
    return [tally.available <= each for tally, each in zip(tallies, seconds, strict=True)]


def under_contract(
    history: History, contract: Contract, name: str, start: int, end: int
) -> Performance | None:
    """Within its service hours. Down time counts whatever its cause. None if no bins were kept."""
    if not (tallies := history.tallies(name, start, end)):
        return None
    periods, hours = history.periods(name, start, end), contract.service_hours(start, end)
    up, down = (common(spans_of(periods, state), hours) for state in ("up", "down"))
    kept = [tally for tally, counts in zip(tallies, _counting(tallies, up), strict=True) if counts]
    return Performance(Tally.total(kept), length(up), length(down), contract.delay_percentile)


def read_bins(history: History, name: str, size: int, start: int, end: int, percentile: float) -> list[Bin]:
    """Those that overlap the span and have data, earliest first."""
    start, end = start // size * size, -(-end // size) * size
    if not (tallies := history.tallies(name, start, end, folded=size == DAY)):
        return []
    periods, until = history.periods(name, start, end), history.counters().until.item(history.positions[name])
    up, down = spans_of(periods, "up"), spans_of(periods, "down")
    judged = zip(tallies, _counting(tallies, up), strict=True)
    groups = {low: list(each) for low, each in groupby(judged, lambda each: each[0].start // size * size)}
    # What a running agent has yet to write is not missing.
    written = tallies[-1].end if until - tallies[-1].end <= _LAG and until < end + _LAG else until
    edges = [(low, min(low + size, written)) for low in groups]
    planned = merged([period[:2] for period in periods if period.planned])
    observed = merged([period[:2] for period in periods if period.state != "unmonitored"])
    corrected = merged(
        [(c.start, c.end) for c in history.corrections([name], start, end) if not c.withdrawn_by]
    )
    columns = (_within(spans, edges) for spans in (up, down, planned, observed, corrected))
    bins = []
    for (low, high), up_in, down_in, planned_in, seen, restated in zip(edges, *columns, strict=True):
        tally = Tally.total([tally for tally, counts in groups[low] if counts])
        stepped = any(each.clock_steps for each, _ in groups[low])
        is_suspect = stepped or restated > 0 or seen < high - low or tally.available != up_in
        performance = Performance(tally, up_in, down_in, percentile)
        bins.append(Bin(low, low + size, high == low + size, is_suspect, planned_in, performance))
    return bins


def summed(bins: Sequence[Bin], percentile: float) -> Performance:
    parts = [each.performance for each in bins]
    tally = Tally.total([part.tally for part in parts])
    return Performance(
        tally, sum(part.up for part in parts), sum(part.unavailable for part in parts), percentile
    )
