"""The exact mean number of iterations to the first violation, from an absorbing Markov chain.

A failure stops mattering once m good iterations have followed it. So a state is k - m slots, each holding the
number of good iterations that one failure still waits for (0 if free), and there are C(k, m) states.

Stepping the chain gives, for every state, the chance of surviving n iterations and the chance of violating at
the next. Every later hazard is an average of those ratios, so their least and greatest bracket the rest of
the sum, and they meet within a few windows. Only positive numbers are added, so nothing cancels.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dependability.mk.bounds import mk_lower_bound
from dependability.mk.window import LONGEST
from dependability.validity import OutOfRange, require

DEFAULT_EFFORT = 20_000_000
_MOST_STATES = 1_000_000
_STEP_OVERHEAD = 1000
_TOLERANCE = 1e-11
_CHECK_EVERY = 8
_TOO_LARGE = "the window has too many states to be solved exactly"


def mk_exact(m: int, k: int, f: float, effort: int = DEFAULT_EFFORT) -> float:
    """Gives up with `OutOfRange` after `effort` state updates, or at once if they cannot be enough."""
    bound = mk_lower_bound(m, k, f)
    if f in (0, 1):
        return bound
    require(bound < LONGEST / 2, f"the result exceeds {LONGEST / 2:g} iterations")
    if m == k:
        return 1 / f
    if m == k - 1:
        return (1 - 1 / math.expm1(m * math.log1p(-f))) / f
    if m == 1:
        return math.expm1(-k * math.log(f)) / (1 - f)

    # C(k, m) is itself slow to compute for a large window, and is then far past the limit.
    states = math.comb(k, m) if min(m, k - m) < 16 else math.inf
    steps = int(effort / (states + _STEP_OVERHEAD))
    require(states <= _MOST_STATES and steps >= 3 * k, _TOO_LARGE)
    return _solve(m, k, f, steps)


def _solve(m: int, k: int, f: float, steps: int) -> float:
    after_good, after_bad = _transitions(m, k - m)
    # Row 0 survives and row 1 violates next. The last column is the violation, which does neither.
    chances = np.zeros((2, after_good.size))
    chances[0, :-1] = 1
    chances[1, :-1] = f * (after_bad[:-1] == after_bad[-1])
    lived = 0.0
    for step in range(steps):
        alive = float(chances[0, 0])
        if step % _CHECK_EVERY == 0:
            possible = chances[0] > 0
            if not possible[0]:
                return lived
            hazards = chances[1][possible] / chances[0][possible]
            least, most = float(hazards.min()), float(hazards.max())
            if least > 0 and alive / least - alive / most <= _TOLERANCE * (lived + alive / most):
                return lived + alive / float(hazards[0])
        lived += alive
        bad = chances.take(after_bad, axis=1)
        bad *= f
        chances = chances.take(after_good, axis=1)
        chances *= 1 - f
        chances += bad
    raise OutOfRange(_TOO_LARGE)


@lru_cache(maxsize=4)
def _transitions(m: int, slots: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The state after a good and after a bad iteration. State 0 is the empty window, the last the violation.

    With waits w1 <= w2 <= …, a state's number is the sum of C(wi + i - 1, i). A good iteration lowers each
    wait; a bad one needs w1 = 0, drops it and appends m. Both new numbers are sums over the slots too, so
    they are built up a slot at a time, and the states themselves are never listed.
    """
    good = np.maximum(np.arange(m + 1) - 1, 0)
    bad = np.zeros(m + 1, np.intp)
    free = np.arange(m + 1) == 0
    for i in range(2, slots + 1):
        sizes = [math.comb(wait + i - 1, i - 1) for wait in range(m + 1)]
        earlier = np.concatenate([np.arange(size) for size in sizes])
        good = good[earlier] + np.repeat([math.comb(max(w - 1, 0) + i - 1, i) for w in range(m + 1)], sizes)
        bad = bad[earlier] + np.repeat([math.comb(w + i - 2, i - 1) for w in range(m + 1)], sizes)
        free = free[earlier]
    violation = good.size
    bad = np.where(free, bad + math.comb(m + slots - 1, slots), violation)
    return np.append(good, violation), np.append(bad, violation)
