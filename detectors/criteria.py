"""From samples to the value that stands for each parameter in each second, and whether it meets a criterion.

A slot is one parameter of one item.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from detectors.columns import Columns
from detectors.verdicts import NEVER, Codes, Flags, Floats, Ints

FINE, WARNED, FAILED, MISSING = 0, 1, 2, 3


class Limits(NamedTuple):
    """A value is bad, or at its warning level, outside the two bounds."""

    bad_low: float
    bad_high: float
    warn_low: float
    warn_high: float
    min_frames: int
    hold: int
    has_limit: bool = True
    """Also by a list of states."""

    @classmethod
    def of(
        cls, limits: Mapping[str, float], nominal: float, offset: float, min_frames: int, hold: int
    ) -> "Limits":
        """`limits` has keys such as `bad_above` and `warn_drop`. A `hold` of NEVER is for ever."""

        def slack(limit: float) -> float:
            # Binary floats miss a decimal limit by a rounding error: -30.1 is not quite -20.1 less 10.
            return 1e-12 * max(abs(limit), abs(nominal), abs(offset))

        def bounds(level: str) -> tuple[float, float]:
            low, high = -math.inf, math.inf
            if (above := limits.get(f"{level}_above")) is not None:
                high = above + slack(above)
            if (below := limits.get(f"{level}_below")) is not None:
                low = below - slack(below)
            if (drop := limits.get(f"{level}_drop")) is not None:
                low = max(low, nominal - drop + slack(drop))
            return low, high

        return cls(*bounds("bad"), *bounds("warn"), min_frames, hold)


class Samples(NamedTuple):
    """In time order."""

    second: Ints
    slot: Ints
    value: Floats
    """NaN withdraws the value that stands."""
    frames: Floats
    """NaN unless `value` counts lost frames."""
    bad_state: Flags

    @classmethod
    def none(cls) -> "Samples":
        return cls._make(np.zeros(0, kind) for kind in (np.int64, np.int64, np.float64, np.float64, np.bool_))

    def between(self, start: int, end: int) -> "Samples":
        low, high = np.searchsorted(self.second, [start, end])
        return Samples._make(column[low:high] for column in self)


class Criteria(Columns):
    def __init__(self, limits: Sequence[Limits]) -> None:
        table = np.array(limits, np.float64).reshape(-1, len(Limits._fields)).T.copy()
        self.bad_low, self.bad_high, self.warn_low, self.warn_high, self.min_frames = table[:-2]
        self.hold: Ints = table[-2].astype(np.int64)
        self.has_limit: Flags = table[-1] > 0
        self.value: Floats = np.full(len(limits), np.nan)
        self.grade: Codes = np.full(len(limits), MISSING, np.int8)
        self.expires: Ints = np.full(len(limits), -NEVER)
        self.judged_grade, self.judged_value = self.grade.copy(), self.value.copy()
        """What decided the last second."""
        self.late_at: Ints = np.zeros(len(limits), np.int64)
        self.late_grade, self.late_value = self.grade.copy(), self.value.copy()
        """The newest sample that came late. It is shown, and decides no present second."""

    def step(self, start: int, seconds: int, samples: Samples) -> tuple[Codes, Floats]:
        """The grade and the value of each slot in each second. A value means nothing where it is MISSING."""
        slots = len(self.hold)
        cell = (samples.second - start) * slots + samples.slot
        value, grade = self._graded(samples, cell, seconds * slots)

        # Each cell points at the sample that stands for it: first the ones held over, then the new ones.
        standing = np.zeros((seconds, slots), np.int32)
        standing[0] = np.arange(slots, dtype=np.int32)
        flat = standing.reshape(-1)
        flat[cell] = np.arange(slots, slots + len(cell), dtype=np.int32)
        if seconds > 1:
            np.maximum.accumulate(standing, axis=0, out=standing)
        # Of several samples in a second, the worst decides that second, and the last stands on.
        last = standing[-1].copy()
        for worse in (WARNED, FAILED):
            chosen = np.flatnonzero(grade == worse)
            flat[cell[chosen]] = chosen + slots

        expires = np.concatenate([self.expires, samples.second + self.hold[samples.slot]]).take(standing)
        grade, value = np.concatenate([self.grade, grade]), np.concatenate([self.value, value])
        grades, values = grade.take(standing), value.take(standing)
        grades[expires <= np.arange(start, start + seconds)[:, None]] = MISSING
        self.expires, self.grade, self.value = expires[-1].copy(), grade.take(last), value.take(last)
        self.grade[grades[-1] == MISSING] = MISSING
        self.judged_grade, self.judged_value = grades[-1], values[-1]
        return grades, values

    def grade_late(self, samples: Samples) -> Codes:
        """These are in any order."""
        cells, cell = np.unique(samples.slot << 34 | samples.second, return_inverse=True)
        value, grade = self._graded(samples, cell, len(cells))
        order = np.lexsort((grade, cell))
        order = order[samples.second[order] >= self.late_at[samples.slot[order]]]
        slot = samples.slot[order]
        self.late_at[slot] = samples.second[order]
        self.late_grade[slot], self.late_value[slot] = grade[order], value[order]
        return grade

    def set_holds(self, slots: Ints, hold: Ints) -> None:
        """Also for the values that stand."""
        self.expires[slots] += hold - self.hold[slots]
        self.hold[slots] = hold

    def _graded(self, samples: Samples, cell: Ints, cells: int) -> tuple[Floats, Codes]:
        slot, value = samples.slot, samples.value
        counted = np.flatnonzero(~np.isnan(samples.frames))
        too_few = counted
        if len(counted):
            at = cell[counted]
            lost = np.bincount(at, value[counted], cells)[at]
            frames = np.bincount(at, samples.frames[counted], cells)[at]
            value = value.copy()
            value[counted] = np.divide(lost, frames, out=np.zeros(len(at)), where=frames > 0)
            too_few = counted[frames < self.min_frames[slot[counted]]]
        grade = ((value < self.warn_low[slot]) | (value > self.warn_high[slot])).astype(np.int8)
        grade[(value < self.bad_low[slot]) | (value > self.bad_high[slot]) | samples.bad_state] = FAILED
        grade[too_few] = FINE
        grade[np.isnan(value)] = MISSING
        return value, grade

    def drop(self, slots: Flags, before: int) -> None:
        """In these slots, a value that came before that second no longer stands."""
        self.expires[slots & (self.expires - self.hold < before)] = -NEVER
