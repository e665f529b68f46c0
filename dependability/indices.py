"""Reliability indices, after I. Ushakov. Times are in any one unit unless a function names seconds."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from dependability.validity import amounts, not_negative, positive, probability, require

HOUR = 3600.0
YEAR = 8760 * HOUR

_CLASSES = (
    (0.9999999, "ultra"),
    (0.999999, "very high"),
    (0.99999, "high"),
    (0.9999, "fault tolerant"),
    (0.999, "well managed"),
    (0.99, "managed"),
    (0.9, "unmanaged"),
)


def mttf(first_failures: ArrayLike, running: ArrayLike = ()) -> float:
    """Mean time to the first failure. `running` holds the up times of items that have not failed yet."""
    failed = amounts("times to failure", first_failures)
    require(failed.size > 0, "no failure was seen")
    return float((failed.sum() + amounts("running times", running).sum()) / failed.size)


def mtbf(up: float, failures: int) -> float:
    """Mean up time between failures."""
    not_negative("up time", up)
    require(failures > 0, "no failure was seen")
    return up / failures


def mttr(repairs: ArrayLike) -> float:
    """Mean length of the finished repairs."""
    times = amounts("repair times", repairs)
    require(times.size > 0, "no outage has ended")
    return float(times.mean())


def failure_rate(up: float, failures: int) -> float:
    """Failures per unit of up time."""
    not_negative("the number of failures", failures)
    require(up > 0, "no up time was observed")
    return failures / up


def afr(rate_per_second: float) -> float:
    """A failure rate as failures per year of 8,760 hours."""
    return rate_per_second * YEAR


def fpmh(rate_per_second: float) -> float:
    """A failure rate as failures per million hours."""
    return rate_per_second * 1e6 * HOUR


def availability(mtbf: float, mttr: float) -> float:
    """The long-run share of time up. Total up time and total down time give the same figure."""
    not_negative("up time", mtbf)
    not_negative("down time", mttr)
    require(mtbf + mttr > 0, "no time was observed")
    return mtbf / (mtbf + mttr)


def point_availability(mtbf: float, mttr: float, t: float) -> float:
    """K(t): the chance of being up at `t` after a working start, with constant rates."""
    positive("MTBF", mtbf)
    positive("MTTR", mttr)
    not_negative("the time", t)
    return (mtbf + mttr * math.exp(-t / mtbf - t / mttr)) / (mtbf + mttr)


def reliability(mtbf: float, t: float) -> float:
    """The chance of no failure within `t`, at a constant rate."""
    positive("MTBF", mtbf)
    not_negative("the time", t)
    return math.exp(-t / mtbf)


def equivalent_rate(reliability: float, t: float) -> float:
    """The constant failure rate that gives this reliability over `t`."""
    require(0 < reliability <= 1, f"reliability must be above 0 and at most 1, not {reliability:g}")
    positive("the time", t)
    return abs(math.log(reliability)) / t


def interval_availability(mtbf: float, mttr: float, task: float) -> float:
    """R(t0): the chance of being up at a random moment and staying up for `task`."""
    return availability(mtbf, mttr) * reliability(mtbf, task)


def operational_availability(mtbm: float, mdt: float) -> float:
    """Availability from the mean time between maintenance and the mean down time, planned work included."""
    return availability(mtbm, mdt)


def maintainability(repairs: ArrayLike, t: float) -> float:
    """M(t): the share of repairs done within `t`."""
    times = amounts("repair times", repairs)
    not_negative("the time", t)
    require(times.size > 0, "no outage has ended")
    return float(np.mean(times <= t))


def exponential_maintainability(mttr: float, t: float) -> float:
    """M(t) where repair times are exponential."""
    positive("MTTR", mttr)
    not_negative("the time", t)
    return -math.expm1(-t / mttr)


def effectiveness(states: Iterable[tuple[float, float]]) -> float:
    """W from (worth, probability) for each state. The time spent in each may stand for its probability."""
    pairs = list(states)
    weights = amounts("the states' times", [weight for _, weight in pairs])
    require(weights.sum() > 0, "no time was observed")
    return float(np.average([worth for worth, _ in pairs], weights=weights))


def yearly_down_time(modes: Iterable[tuple[float, float]]) -> float:
    """Down time a year from (failures a year, length of each), where outages do not overlap."""
    total = 0.0
    for count, length in modes:
        not_negative("failures a year", count)
        not_negative("the length of an outage", length)
        total += count * length
    return total


def availability_class(availability: float) -> str:
    """The highest class that is reached, from `unmanaged` (90 %) to `ultra` (99.99999 %)."""
    probability("availability", availability)
    # 1 - 1e-4 and 9999 / 10000 may differ in the last bit.
    return next((name for least, name in _CLASSES if availability >= least - 1e-15), "below unmanaged")
