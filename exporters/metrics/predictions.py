"""Live predictions from measured figures. Each is NaN where its formula does not hold."""

import time
from contextlib import suppress

import numpy as np

from dependability import OutOfRange, bursty, mk_mttf, redundant
from detectors.verdicts import Floats, Ints
from exporters.history import Counters, History
from exporters.snapshot import Layout

_EFFORT = 2_000_000
_SECONDS_A_SCRAPE = 0.03
_REMEMBERED = 50_000


class MkPredictions:
    """Solving takes time, so a scrape solves what it can; the other items keep their last answer."""

    def __init__(self) -> None:
        self._solved: dict[tuple[int, int, float], float] = {}
        self._latest: dict[int, tuple[tuple[int, int, int], float]] = {}
        self._turn = 0

    def seconds(self, layout: Layout, rows: Ints, counters: Counters) -> Floats:
        """For these rows. The share of bad seconds is that within up time: outages are not chance errors."""
        at = layout.positions[rows]
        shares = (counters.bad_seconds[at] / np.maximum(counters.up[at], 1)).tolist()
        deadline = time.monotonic() + _SECONDS_A_SCRAPE
        latest: dict[int, tuple[tuple[int, int, int], float]] = {}
        predicted = np.full(len(rows), np.nan)
        self._turn += 1
        for index in np.random.default_rng(self._turn).permutation(np.flatnonzero(shares)).tolist():
            item, position = layout.items[rows[index]], int(at[index])
            assert item.mk
            window, key = (
                (item.mk.m, item.mk.k, item.interval),
                (item.mk.m, item.mk.k, float(f"{shares[index]:.3g}")),
            )
            if key not in self._solved and (not latest or time.monotonic() < deadline):
                self._solve(key)
            if key in self._solved:
                latest[position] = window, self._solved[key] * item.interval
            elif position in self._latest and self._latest[position][0] == window:
                latest[position] = self._latest[position]
            predicted[index] = latest[position][1] if position in latest else np.nan
        self._latest = latest
        return predicted

    def _solve(self, key: tuple[int, int, float]) -> None:
        if len(self._solved) >= _REMEMBERED:
            self._solved.clear()
        try:
            self._solved[key] = mk_mttf(*key, _EFFORT).iterations
        except OutOfRange:
            self._solved[key] = np.nan


def burstiness(layout: Layout, rows: Ints, counters: Counters) -> Floats:
    """1 where the bad seconds within up time are plainly more bunched than the (m,k) prediction assumes."""
    at, verdicts = layout.positions[rows], np.full(len(rows), np.nan)
    table = np.column_stack([rows, counters.up[at], counters.bad_seconds[at], counters.blips[at]])
    for index in np.flatnonzero(table[:, 3]).tolist():
        row, up, bad, runs = table[index].tolist()
        interval = layout.items[row].interval
        bad = max(bad // interval, runs)
        verdicts[index] = bursty(max(up // interval, bad), bad, runs)
    return verdicts


def system_predictions(layout: Layout, rows: Ints, history: History) -> Floats:
    """A line each for MTBF, MTTR and availability, from the members' figures over all time."""
    figures, predicted = history.rolling(), np.full((3, len(rows)), np.nan)
    mtbf, mttr = figures.mtbf, figures.mttr
    for index, row in enumerate(rows.tolist()):
        system = layout.items[row]
        at = [history.positions[name] for name in system.members if name in history.positions]
        if len(at) == len(system.members) and np.isfinite(mtbf[at] + mttr[at]).all():
            with suppress(OutOfRange):
                whole = redundant(zip(mtbf[at], mttr[at], strict=True), system.at_least, system.down_after)
                predicted[:, index] = whole.mtbf, whole.mttr, whole.availability
    return predicted
