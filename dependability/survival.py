"""What up intervals say with no distribution assumed: survival, hazard and trend.

`failed` holds the intervals that ended in a failure, and `running` those that were cut short (censored).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dependability.validity import Floats, amounts, not_negative, positive, require

_FEWEST_FOR_TREND = 5


@dataclass(frozen=True, eq=False)
class Survival:
    """A step curve: 1 until `times[0]`, then `probabilities[i]` from `times[i]` on, known up to `longest`."""

    times: Floats
    probabilities: Floats
    longest: float

    def at(self, t: float) -> float:
        """P(t0): the share of up intervals longer than `t`."""
        not_negative("the time", t)
        steps = int(np.searchsorted(self.times, t, side="right"))
        share = float(self.probabilities[steps - 1]) if steps else 1.0
        require(t <= self.longest or share == 0, "no up interval was watched for that long")
        return share


@dataclass(frozen=True, eq=False)
class Hazard:
    """Failure rate by age: bin `i` runs from `edges[i]` to `edges[i + 1]`. NaN where none reached a bin."""

    edges: Floats
    rates: Floats
    failures: NDArray[np.intp]
    reached: NDArray[np.intp]


@dataclass(frozen=True)
class Trend:
    """`direction` is `worsening`, `improving` or `none`; `score` is standard normal under a steady rate."""

    direction: str
    score: float
    p_value: float


def kaplan_meier(failed: ArrayLike, running: ArrayLike = ()) -> Survival:
    """The failure-free probability as a curve over age."""
    ended, everything = _intervals(failed, running)
    times, failures = np.unique(ended, return_counts=True)
    at_risk = everything.size - np.searchsorted(everything, times)
    return Survival(times, np.cumprod(1 - failures / at_risk, dtype=np.float64), float(everything[-1]))


def hazard(failed: ArrayLike, running: ArrayLike = (), bins: int | ArrayLike = 10) -> Hazard:
    """Failures in an age bin / (intervals that reached it · its width). `bins` is a count or the edges."""
    ended, everything = _intervals(failed, running)
    require(ended.size > 0, "no failure was seen")
    if isinstance(bins, int | np.integer):
        require(bins > 0, "at least one bin is needed")
        bins = np.linspace(0, everything[-1], int(bins) + 1)
    edges = amounts("bin edges", bins)
    require(edges.size > 1 and np.all(np.diff(edges) > 0), "the age bins have no width")
    failures = np.histogram(ended, edges)[0]
    reached = everything.size - np.searchsorted(everything, edges[:-1])
    rates = np.divide(
        failures, reached * np.diff(edges), out=np.full(reached.size, np.nan), where=reached > 0
    )
    return Hazard(edges, rates, failures, reached)


def trend(failure_times: ArrayLike, up: float, significance: float = 0.05) -> Trend:
    """Laplace's test. Each failure is given by the up time gathered before it, out of `up` in all."""
    times = amounts("failure times", failure_times)
    require(
        times.size >= _FEWEST_FOR_TREND,
        f"a trend needs at least {_FEWEST_FOR_TREND} failures, and there are {times.size}",
    )
    positive("up time", up)
    require(times.max() <= up * (1 + 1e-9), "a failure lies after the end of the observation")
    score = (float(times.mean()) / up - 0.5) * math.sqrt(12 * times.size)
    p_value = math.erfc(abs(score) / math.sqrt(2))
    direction = "none" if p_value > significance else "worsening" if score > 0 else "improving"
    return Trend(direction, score, p_value)


def _intervals(failed: ArrayLike, running: ArrayLike) -> tuple[Floats, Floats]:
    ended = amounts("up intervals", failed)
    everything = np.sort(np.concatenate([ended, amounts("running intervals", running)]))
    require(everything.size > 0, "no up interval was observed")
    return ended, everything
