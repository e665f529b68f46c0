"""A window's inputs. Iterations fail independently with probability f; k - m + 1 within k violate it."""

import numpy as np

from dependability.validity import Floats, probability, require

LARGEST_K = 1_000_000
# No time is given above this, so that a product with any period is still a finite float.
LONGEST = 1e250


def check_window(m: int, k: int, f: float) -> None:
    require(1 <= m <= k, f"a window needs 1 <= m <= k, not m = {m} and k = {k}")
    require(k <= LARGEST_K, f"k must be at most {LARGEST_K:,}")
    probability("the failure probability", f)


def binomial(n: int, f: float) -> Floats:
    """The chance of 0 to `n` failures in `n` iterations, for 0 < f < 1, accurate far into both tails."""
    mode = min(int((n + 1) * f), n)
    above, below = np.arange(mode, n), np.arange(mode, 0, -1)
    rising = np.cumprod(below / (n - below + 1) * (1 - f) / f)[::-1]
    falling = np.cumprod((n - above) / (above + 1) * f / (1 - f))
    terms = np.concatenate([rising, [1.0], falling])
    return np.asarray(terms / terms.sum())
