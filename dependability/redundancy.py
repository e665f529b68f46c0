"""Elements in series, in parallel or k of n, where an overlap shorter than a threshold is no failure.

V. Netes (2022) gives T = T1 T2 / (r1 + r2 - 2h) and r = (r1 r2 - h²) / (r1 + r2 - 2h) for a pair. That is the
classic result for repairs shortened by h, with h added back to the system's repair. In this form it folds in
any number of elements, and sums over every set of elements whose loss stops a k-of-n system.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from dependability.validity import not_negative, positive, require

# What "r << T" is taken to mean. The formulas understate the MTBF by about the sum of r / T.
_MOST_EACH = 0.1
_MOST_IN_ALL = 0.2


@dataclass(frozen=True)
class Repairable:
    """The long-run figures of something that fails and is repaired."""

    mtbf: float
    mttr: float
    unavailability: float

    @property
    def availability(self) -> float:
        return 1 - self.unavailability


def redundant(elements: Iterable[tuple[float, float]], at_least: int = 1, threshold: float = 0) -> Repairable:
    """A system that needs `at_least` of its independent (MTBF, MTTR) elements. A threshold of 0 is classic.

    The elements' figures are those measured after the threshold, so that no repair is shorter than it.
    """
    pairs = [(float(mtbf), float(mttr)) for mtbf, mttr in elements]
    require(1 <= at_least <= len(pairs), f"a system cannot need {at_least} of {len(pairs)} elements")
    not_negative("the threshold", threshold)
    for mtbf, mttr in pairs:
        positive("an element's MTBF", mtbf)
        positive("an element's MTTR", mttr)
    if at_least == len(pairs):
        return _series(pairs, threshold)

    for number, (mtbf, mttr) in enumerate(pairs, 1):
        require(mttr > threshold, f"the MTTR of element {number} is not longer than the threshold")
        require(
            mttr / mtbf <= _MOST_EACH,
            f"the MTTR of element {number} is more than a tenth of its MTBF; the formula needs rare outages",
        )
    require(
        sum(mttr / mtbf for mtbf, mttr in pairs) <= _MOST_IN_ALL,
        f"MTTR / MTBF adds up to more than {_MOST_IN_ALL} over the elements; the formula needs rare outages",
    )
    # Over the elements so far: the share of time that j of them are down together, and how often that begins.
    fatal = len(pairs) - at_least + 1
    share, rate = [1.0] + [0.0] * fatal, [0.0] * (fatal + 1)
    for mtbf, mttr in pairs:
        down = (mttr - threshold) / mtbf
        for j in range(fatal, 0, -1):
            rate[j] += rate[j - 1] * down + share[j - 1] / mtbf
            share[j] += share[j - 1] * down
    require(1e-300 < rate[fatal] < 1e300, "the system's MTBF is outside the range that can be computed")
    mtbf, mttr = 1 / rate[fatal], share[fatal] / rate[fatal] + threshold
    return Repairable(mtbf, mttr, mttr / (mtbf + mttr))


def _series(pairs: list[tuple[float, float]], threshold: float) -> Repairable:
    for number, (_, mttr) in enumerate(pairs, 1):
        require(mttr >= threshold, f"the MTTR of element {number} is shorter than the threshold")
    rate = sum(1 / mtbf for mtbf, _ in pairs)
    ratios = [mttr / mtbf for mtbf, mttr in pairs]
    require(math.isfinite(rate + sum(ratios)), "the system's MTBF is outside the range that can be computed")
    return Repairable(1 / rate, sum(ratios) / rate, -math.expm1(-sum(map(math.log1p, ratios))))
