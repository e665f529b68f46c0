"""Mission indices (I. Ushakov): the share of all start times in a history from which a task succeeds.

A history is its `up` and `down` spans, each a (start, end). Time in neither was not observed, and a start
counts only if the whole mission after it was observed. The shares are integrated exactly, not sampled.
"""

import numpy as np
from numpy.typing import ArrayLike

from dependability.spans import inside, merged, time_before
from dependability.validity import Floats, not_negative, positive, require


def mission_unbroken(up: ArrayLike, down: ArrayLike, task: float, within: float) -> float:
    """The task finds one unbroken up stretch of its length `within` the time allowed."""
    _check_deadline(task, within)
    stretches = merged(up)
    long_enough = stretches[stretches[:, 1] - stretches[:, 0] >= task]
    return _share(merged(long_enough + np.array([task - within, -task])), _starts(up, down, within))


def mission_gathered(up: ArrayLike, down: ArrayLike, task: float, within: float) -> float:
    """The task, which can pause, gathers its length of up time `within` the time allowed."""
    _check_deadline(task, within)
    starts, outages = _starts(up, down, within), merged(down)
    # Between these corners the down time met is linear in the start, with a slope of -1, 0 or 1.
    corners = np.unique(np.concatenate([starts, outages, outages - within]))
    widths = np.diff(corners)
    middles = corners[:-1] + widths / 2
    spare = within - task - (time_before(outages, middles + within) - time_before(outages, middles))
    level = inside(outages, middles + within) == inside(outages, middles)
    successes = np.where(level, widths * (spare >= -1e-12 * within), np.clip(widths / 2 + spare, 0, widths))
    counted = inside(starts, middles)
    return float((successes * counted).sum() / (widths * counted).sum())


def mission_tolerant(up: ArrayLike, down: ArrayLike, task: float, idle: float) -> float:
    """The task meets no outage that is longer than the `idle` time it tolerates."""
    positive("the task's length", task)
    not_negative("the tolerated idle time", idle)
    outages = merged(down)
    too_long = outages[outages[:, 1] - outages[:, 0] > idle]
    return 1 - _share(merged(too_long - np.array([task, 0])), _starts(up, down, task))


def _check_deadline(task: float, within: float) -> None:
    positive("the task's length", task)
    positive("the time allowed", within)
    require(task <= within, "the task is longer than the time allowed for it")


def _starts(up: ArrayLike, down: ArrayLike, length: float) -> Floats:
    observed = merged(np.concatenate([merged(up), merged(down)]))
    starts = observed - np.array([0, length])
    starts = starts[starts[:, 0] < starts[:, 1]]
    require(starts.size > 0, "no stretch observed without a gap is longer than the mission")
    return np.asarray(starts, dtype=np.float64)


def _share(chosen: Floats, starts: Floats) -> float:
    return min(1.0, float(np.diff(time_before(chosen, starts)).sum() / np.diff(starts).sum()))
