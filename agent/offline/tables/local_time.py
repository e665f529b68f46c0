"""From a wall clock's time to UTC, through the hours that daylight saving repeats and leaves out."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

# Zones change their offset on a quarter of an hour.
_STEP = 900
_WALL_1970 = datetime(1970, 1, 1)  # noqa: DTZ001


def both_readings(
    wall: NDArray[np.float64], zone: tzinfo, abbreviation: str = ""
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """UTC by the offset before a change of the clocks, and by the one after it.

    They are equal for most times. The first is the earlier in a repeated hour, and the later in one that was
    left out. An `abbreviation` such as CEST picks the offset, and gives NaN if the zone does not use it then.
    """
    steps, step_of_row = np.unique(wall // _STEP, return_inverse=True)
    offsets = np.full((2, len(steps)), np.nan)
    for at, step in enumerate(steps.tolist()):
        moment = _WALL_1970 + timedelta(seconds=step * _STEP)
        folds = [moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
        if abbreviation:
            folds = [fold for fold in folds if fold.tzname() == abbreviation]
        if folds:
            offsets[:, at] = [
                (fold.utcoffset() or timedelta()).total_seconds() for fold in (folds[0], folds[-1])
            ]
    return wall - offsets[0, step_of_row], wall - offsets[1, step_of_row]


@dataclass
class _Passage:
    """One series of rows on its way through one repeated hour."""

    latest: float
    steps: dict[bool, int] = field(default_factory=lambda: {True: 0, False: 0})
    leaps: dict[bool, list[int]] = field(default_factory=lambda: {True: [], False: []})


class RepeatedHours:
    """Rows in order that pass through a repeated hour twice show, by one leap, where the clocks went back."""

    def __init__(self) -> None:
        self._passages: dict[tuple[Hashable, int], _Passage] = {}

    def see(self, series: Hashable, line: int, first: float, second: float) -> None:
        passage = self._passages.setdefault(_key(series, first), _Passage(first))
        step, passage.latest = first - passage.latest, first
        if step:
            passage.steps[step > 0] += 1
            if abs(step) >= (second - first) / 2 and len(passage.leaps[step > 0]) < 2:
                passage.leaps[step > 0].append(line)

    def is_second(self, series: Hashable, line: int, first: float) -> bool | None:
        """None where the order of the rows does not tell."""
        passage = self._passages.get(_key(series, first))
        if passage is None or passage.steps[True] == passage.steps[False]:
            return None
        oldest_first = passage.steps[True] > passage.steps[False]
        leaps = passage.leaps[not oldest_first]
        return (line >= leaps[0]) == oldest_first if len(leaps) == 1 else None


def _key(series: Hashable, moment: float) -> tuple[Hashable, int]:
    return series, int(moment // (30 * 86400))
