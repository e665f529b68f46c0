"""The one way a formula declines: `OutOfRange`, with the reason in words that a user can read."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class OutOfRange(ValueError):
    """The formula does not hold for these inputs, or the data cannot support the figure."""


def require(condition: bool | np.bool_, reason: str) -> None:
    if not condition:
        raise OutOfRange(reason)


def positive(name: str, value: float) -> None:
    require(0 < value < math.inf, f"{name} must be above 0 and finite, not {value:g}")


def not_negative(name: str, value: float) -> None:
    require(0 <= value < math.inf, f"{name} must be 0 or more and finite, not {value:g}")


def probability(name: str, value: float) -> None:
    require(0 <= value <= 1, f"{name} must be between 0 and 1, not {value:g}")


def amounts(name: str, values: ArrayLike) -> Floats:
    """`values` as a flat array of finite numbers, none negative."""
    array = np.asarray(values, dtype=np.float64).ravel()
    require(np.all(np.isfinite(array) & (array >= 0)), f"{name} must be 0 or more and finite")
    return array
