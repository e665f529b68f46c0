"""Live predictions from measured figures. Each is NaN where its formula does not hold."""

import math
import time
from contextlib import suppress

import numpy as np

from dependability import OutOfRange, bursty, mk_mttf, redundant
from detectors.verdicts import Floats, Ints
from ledger.history import History
from ledger.snapshot import Layout

_SECONDS_A_SCRAPE = 0.1
_REMEMBERED = 50_000
_STEPS_A_DECADE = 24


class MkPredictions:
    """Solves each window on a grid of shares, and interpolates: on logarithmic axes the curve is near a line.

    Solving takes time, so a scrape solves what it can, and an item has no figure until its turn has come.
    """

    def __init__(self) -> None:
        self._solved: dict[tuple[int, int, int], float] = {}

    def seconds(self, windows: Ints, bad: Ints, up: Ints) -> Floats:
        """`windows` has rows of m, k and interval. The seconds are those within up time."""
        predicted, known = np.full(len(windows), np.nan), np.flatnonzero(bad)
        position = np.log10(bad[known] / up[known]) * _STEPS_A_DECADE
        upper = np.ceil(position).astype(np.int64)
        cells, which = np.unique(np.column_stack([windows[known, :2], upper]), axis=0, return_inverse=True)
        deadline = time.thread_time() + _SECONDS_A_SCRAPE
        ends = [
            [self._logarithm(m, k, at, deadline) for at in (step, step - 1)] for m, k, step in cells.tolist()
        ]
        high, low = np.array(ends).reshape(-1, 2)[which.reshape(-1)].T
        with np.errstate(all="ignore"):
            predicted[known] = np.exp(high + (low - high) * (upper - position)) * windows[known, 2]
        return predicted

    def _logarithm(self, m: int, k: int, step: int, deadline: float) -> float:
        if (m, k, step) not in self._solved and time.thread_time() < deadline:
            if len(self._solved) >= _REMEMBERED:
                self._solved.clear()
            self._solved[m, k, step] = math.nan
            with suppress(OutOfRange):
                iterations = mk_mttf(m, k, 10 ** (step / _STEPS_A_DECADE)).iterations
                self._solved[m, k, step] = math.log(iterations)
        return self._solved.get((m, k, step), math.nan)


def burstiness(interval: Ints, up: Ints, bad: Ints, blips: Ints) -> Floats:
    """1 where the bad seconds within up time are plainly more bunched than the (m,k) prediction assumes."""
    bad, verdicts = np.maximum(bad // interval, blips), np.full(len(up), np.nan)
    counts = np.column_stack([np.maximum(up // interval, bad), bad, blips])[blips > 0]
    verdicts[blips > 0] = [bursty(*each) for each in counts.tolist()]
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
