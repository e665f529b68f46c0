"""Lower bounds on the mean number of iterations to the first violation."""

import math
from itertools import accumulate, product

import numpy as np

from dependability.mk.window import LONGEST, binomial, check_window
from dependability.validity import Floats, require

# The bound is tight as f tends to 0, where rounding alone could lift it above the exact value.
_ROUNDING = 1e-9


def mk_lower_bound(m: int, k: int, f: float) -> float:
    """A proven bound for every window and every f, in time and memory proportional to k.

    The mean is the sum over n of the chance of no violation in n iterations. Up to n = k that is binomial.
    Beyond it, Harris's inequality applies: events that more failures make less likely are positively
    correlated. It gives two geometric tails, of which the larger is taken.
    """
    check_window(m, k, f)
    if f == 0:
        return math.inf
    fatal = k - m + 1
    if f == 1:
        return float(fatal)
    # Given survival so far, an iteration violates no more often than one with no such condition.
    hazard = f * float(binomial(k - 1, f)[fatal - 1 :].sum())
    if hazard < 1 / LONGEST:
        return LONGEST * (1 - _ROUNDING)

    # Wald's identity turns the first k + 1 terms into a count of failures.
    head = float(binomial(k + 1, f) @ np.minimum(np.arange(k + 2), fatal)) / f
    window = binomial(k, f)
    holds, breaks = float(window[:fatal].sum()), float(window[fatal:].sum())
    by_iteration = holds * (1 - hazard) / hazard

    # The reflection principle gives the chance of a violation within 2k iterations, which span k + 1 windows.
    room = float(window[:fatal] @ np.arange(fatal - 1, -1, -1))
    double_breaks = breaks * (1 + holds) + float(window[fatal]) * room
    double_holds = max(0.0, 1 - double_breaks)
    by_stretch = k * double_holds + (k + 1) * double_holds**2 / double_breaks
    return min(head + max(by_iteration, by_stretch), LONGEST) * (1 - _ROUNDING)


def mk_published_estimate(m: int, k: int, f: float) -> float:
    """The formula of Gujarati, Nasri and Brandenburg, summed over every n. It is not always a lower bound."""
    check_window(m, k, f)
    require(0 < f < 1, "the published formula needs a failure probability above 0 and below 1")
    require(k >= 3, "the published formula needs a window of at least 3")
    fatal = k - m + 1
    last_straw = f * float(binomial(k - 1, f)[fatal - 1])
    broken = [_violated(fatal, k, extra, f) for extra in range(4)]
    require(broken[3] > 1 / LONGEST, f"the result exceeds {LONGEST:g} iterations")

    early = _violated_early(fatal, k, f)
    total = last_straw * float(np.arange(1, k) @ (1 - early[:-1]))
    for remainder, lost in enumerate([float(early[-1]), *broken[:3]]):
        # The sum over u of (k + remainder + 4u) · R^u, written in 1 - R.
        series = k + remainder + 4 * (1 - broken[3]) / broken[3]
        total += last_straw / broken[3] * (1 - lost) * series
    return total


def mk_published_bound(m: int, k: int, f: float, exact: float | None = None) -> float:
    """The published formula, only where `exact` or else the proven bound shows that it is a bound."""
    estimate = mk_published_estimate(m, k, f)
    if exact is None:
        require(estimate <= mk_lower_bound(m, k, f), "the published formula is not known to be a bound here")
    else:
        require(estimate <= exact, "the published formula exceeds the exact value here, so it is no bound")
    return estimate


def _violated_early(fatal: int, k: int, f: float) -> Floats:
    """1 - R(fatal, k, c) for each c < k: the chance that the fatal failure has come."""
    c = np.arange(fatal, k - 1)
    logs = fatal * math.log(f) + np.append(0, np.cumsum(np.log(c * (1 - f) / (c - fatal + 1))))
    return np.minimum(np.append(np.zeros(fatal), np.cumsum(np.exp(logs)))[:k], 1)


def _violated(fatal: int, k: int, extra: int, f: float) -> float:
    """1 - R(fatal, k, k + extra): the iterations common to all windows are binomial, the rest enumerated."""
    common: Floats = binomial(k - extra, f)
    at_least = [float(common[max(fatal - outer, 0) :].sum()) for outer in range(extra + 1)]
    chance = 0.0
    for outer in product((0, 1), repeat=2 * extra):
        so_far = [0, *accumulate(outer)]
        worst = max(so_far[start + extra] - so_far[start] for start in range(extra + 1))
        chance += f ** so_far[-1] * (1 - f) ** (2 * extra - so_far[-1]) * at_least[worst]
    return min(chance, 1.0)
