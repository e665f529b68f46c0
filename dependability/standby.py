"""Cold standby: one unit runs, the others cannot fail while they wait, and the switch-over never fails."""

import math
from collections.abc import Iterable

import numpy as np

from dependability.redundancy import Repairable
from dependability.validity import not_negative, positive, require

MOST_UNITS = 6


def standby_reliability(mtbfs: Iterable[float], t: float) -> float:
    """The chance that the units, used up in turn with no repair, last for `t`."""
    from scipy.linalg import expm

    means = list(mtbfs)
    _check_count(len(means))
    not_negative("the time", t)
    for mean in means:
        positive("a unit's MTBF", mean)
    # A unit that would be used up 1e12 times over adds nothing, and a larger figure would overflow.
    rates = np.array([min(t / mean, 1e12) for mean in means])
    return float(np.clip(expm(np.diag(-rates) + np.diag(rates[:-1], 1))[0].sum(), 0, 1))


def standby_figures(units: Iterable[tuple[float, float]]) -> Repairable:
    """From each unit's (MTBF, MTTR). The first unit that works runs, and repairs go on side by side."""
    pairs = list(units)
    _check_count(len(pairs))
    # A state is the bit mask of the units under repair.
    size = 1 << len(pairs)
    rates = np.zeros((size, size))
    for unit, (mtbf, mttr) in enumerate(pairs):
        positive("a unit's MTBF", mtbf)
        positive("a unit's MTTR", mttr)
        bit = 1 << unit
        for state in range(size):
            if state & bit:
                rates[state, state ^ bit] = 1 / mttr
            elif state % bit == bit - 1:
                rates[state, state | bit] = 1 / mtbf

    # Eliminating states this way subtracts nothing, so rare states keep their digits.
    with np.errstate(all="ignore"):
        for state in range(size - 1, 0, -1):
            rates[:state, state] /= rates[state, :state].sum()
            rates[:state, :state] += np.outer(rates[:state, state], rates[state, :state])
        weights = np.ones(size)
        for state in range(1, size):
            weights[state] = weights[:state] @ rates[:state, state]
    up, down = float(weights[:-1].sum()), float(weights[-1])
    require(
        math.isfinite(up + down) and down > 1e-250 * up,
        "the system's MTBF is outside the range that can be computed",
    )
    repair = 1 / sum(1 / mttr for _, mttr in pairs)
    return Repairable(repair * up / down, repair, down / (up + down))


def _check_count(units: int) -> None:
    require(1 <= units <= MOST_UNITS, f"a standby group has 1 to {MOST_UNITS} units, not {units}")
