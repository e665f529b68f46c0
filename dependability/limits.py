"""Two-sided confidence limits of an MTBF, for a constant failure rate and an observation cut off by time."""

import math
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dependability.validity import Floats, amounts, require


@dataclass(frozen=True)
class Limits:
    """`upper` is None while no failure has been seen."""

    lower: float
    upper: float | None


@overload
def mtbf_lower(up: float, failures: int, confidence: float = 0.9) -> float: ...
@overload
def mtbf_lower(up: NDArray[Any], failures: ArrayLike, confidence: float = 0.9) -> Floats: ...
def mtbf_lower(up: ArrayLike, failures: ArrayLike, confidence: float = 0.9) -> float | Floats:
    """The lower limit, for numbers or arrays. It exists with no failure, and is 0 with no up time."""
    amounts("up time", up)
    counts = amounts("the number of failures", failures)
    # Many items share few counts, and the quantile is the slow part.
    distinct, position = np.unique(counts, return_inverse=True)
    quantiles = _half_chi2(1 - tail(confidence), distinct + 1)[position].reshape(np.shape(failures))
    lower: Floats = np.asarray(up, dtype=np.float64) / quantiles
    return lower if lower.ndim else float(lower)


def mtbf_limits(up: float, failures: int, confidence: float = 0.9) -> Limits:
    """Both limits for `failures` in `up` time."""
    require(0 < up < math.inf, "no up time was observed")
    lower = mtbf_lower(up, failures, confidence)
    if not failures:
        return Limits(lower, None)
    return Limits(lower, up / float(_half_chi2(tail(confidence), np.array([failures], np.float64))[0]))


def tail(confidence: float) -> float:
    """The chance left on each side of two-sided limits."""
    require(0 < confidence < 1, f"confidence must be above 0 and below 1, not {confidence:g}")
    return (1 - confidence) / 2


def _half_chi2(p: float, half_degrees: Floats) -> Floats:
    from scipy.special import gammaincinv

    return np.asarray(gammaincinv(half_degrees, p), dtype=np.float64)
