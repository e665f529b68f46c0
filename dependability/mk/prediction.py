"""The best answer for a window in bounded time, and a check of the independence that it rests on."""

import math
from dataclasses import dataclass
from typing import Literal

from dependability.mk.bounds import mk_lower_bound
from dependability.mk.exact import DEFAULT_EFFORT, mk_exact
from dependability.mk.window import check_window
from dependability.validity import OutOfRange, require


@dataclass(frozen=True)
class MkMttf:
    """Mean iterations to the first violation. With the method `bound`, the true mean is at least this."""

    iterations: float
    method: Literal["exact", "bound"]


def mk_mttf(m: int, k: int, f: float, effort: int = DEFAULT_EFFORT) -> MkMttf:
    """Exact where `effort` state updates are enough, else the proven lower bound. Infinite only for f = 0."""
    check_window(m, k, f)
    try:
        return MkMttf(mk_exact(m, k, f, effort), "exact")
    except OutOfRange:
        return MkMttf(mk_lower_bound(m, k, f), "bound")


def bursty(iterations: int, bad: int, bad_runs: int) -> bool:
    """Whether `bad` iterations in `bad_runs` unbroken runs are plainly more bunched than independent ones.

    In a random order, the number of bad iterations that follow a bad one is hypergeometric. Bursty means at
    least twice as many as expected, and a chance below 1 in 1,000 by Chernoff's bound.
    """
    require(0 <= bad_runs <= bad <= iterations, "the counts must obey runs <= bad <= iterations")
    repeats = bad - bad_runs
    if bad < 2 or not repeats:
        return False
    expected = bad * (bad - 1) / iterations
    surprise = repeats * math.log(repeats / expected) - repeats + expected
    # Where most iterations are bad, repeats cannot double; there the runs halve instead.
    expected_runs = bad - expected
    scarcity = (expected_runs - bad_runs) ** 2 / (2 * expected_runs)
    return (repeats >= 2 * expected and surprise > math.log(1000)) or (
        bad_runs <= expected_runs / 2 and scarcity > math.log(1000)
    )
