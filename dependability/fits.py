"""Maximum-likelihood fits to up intervals. `running` holds those that were cut short (right-censored)."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from dependability.limits import Limits, mtbf_limits, tail
from dependability.validity import Floats, OutOfRange, amounts, require

_SHAPES = (0.01, 1000.0)


@dataclass(frozen=True)
class ExponentialFit:
    """A constant failure rate. Of two fits to the same data, the one with the lower `aic` is the better."""

    mean: float
    limits: Limits
    log_likelihood: float
    aic: float


@dataclass(frozen=True)
class WeibullFit:
    """No failure comes before `location`. The limits of the shape take the location as known."""

    shape: float
    scale: float
    location: float
    shape_lower: float
    shape_upper: float
    log_likelihood: float
    aic: float

    @property
    def mean(self) -> float:
        return self.location + self.scale * math.gamma(1 + 1 / self.shape)

    @property
    def meaning(self) -> str:
        """What the shape says, as far as its limits allow."""
        if self.shape_upper < 1:
            return "early failures: the failure rate falls with the time since the last repair"
        if self.shape_lower > 1:
            return "wear: the failure rate rises with the time since the last repair"
        return "random failures: the data do not tell the failure rate from a constant one"

    def survival(self, t: ArrayLike) -> Floats:
        """The fitted chance of lasting longer than each `t`."""
        with np.errstate(over="ignore"):
            return np.exp(-(self._scaled_age(t) ** self.shape))

    def hazard(self, t: ArrayLike) -> Floats:
        """The fitted failure rate at each age `t`."""
        with np.errstate(divide="ignore", over="ignore"):
            rate = self.shape / self.scale * self._scaled_age(t) ** (self.shape - 1)
        return np.where(np.asarray(t, dtype=np.float64) < self.location, 0.0, rate)

    def _scaled_age(self, t: ArrayLike) -> Floats:
        return np.maximum(np.asarray(t, dtype=np.float64) - self.location, 0) / self.scale


def fit_exponential(failed: ArrayLike, running: ArrayLike = (), confidence: float = 0.9) -> ExponentialFit:
    """Needs 3 failures."""
    ended, cut = _sample(failed, running, 3, "an exponential fit")
    up = float(ended.sum() + cut.sum())
    log_likelihood = -ended.size * (math.log(up / ended.size) + 1)
    limits = mtbf_limits(up, ended.size, confidence)
    return ExponentialFit(up / ended.size, limits, log_likelihood, 2 - 2 * log_likelihood)


def fit_weibull(failed: ArrayLike, running: ArrayLike = (), confidence: float = 0.9) -> WeibullFit:
    """Shape and scale. Needs 5 failures."""
    return _weibull(*_sample(failed, running, 5, "a Weibull fit"), 0.0, confidence)


def fit_weibull3(failed: ArrayLike, running: ArrayLike = (), confidence: float = 0.9) -> WeibullFit:
    """Shape, scale and a failure-free time of 0 or more. Needs 10 failures.

    The likelihood grows without limit as the location nears the shortest interval, so the estimate is the
    best local maximum short of that. Data with a shape below 1 have none.
    """
    from scipy.optimize import minimize_scalar

    ended, cut = _sample(failed, running, 10, "a three-parameter Weibull fit")
    shortest = float(ended.min())

    def loss(share: float) -> float:
        return -_weibull(ended, cut, share * shortest, confidence).log_likelihood

    shares = (1 - np.geomspace(1, 1e-6, 49)).tolist()
    losses = [math.inf, *map(loss, shares)]
    peaks = [i for i in range(len(shares) - 1) if losses[i] > losses[i + 1] <= losses[i + 2]]
    require(bool(peaks), "the likelihood has no maximum with three parameters; use the two-parameter fit")
    peak = min(peaks, key=lambda i: losses[i + 1])
    bounds = (shares[max(peak - 1, 0)], shares[peak + 1])
    refined = float(minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-10}).x)
    fit = _weibull(ended, cut, min(shares[peak], refined, key=loss) * shortest, confidence)
    return replace(fit, aic=fit.aic + 2)


def _sample(failed: ArrayLike, running: ArrayLike, fewest: int, fit: str) -> tuple[Floats, Floats]:
    ended = amounts("up intervals", failed)
    require(ended.size >= fewest, f"{fit} needs at least {fewest} failures, and there are {ended.size}")
    require(ended.min() > 0, "an up interval that ended in a failure must be longer than 0")
    return ended, amounts("running intervals", running)


def _weibull(ended: Floats, cut: Floats, location: float, confidence: float) -> WeibullFit:
    from scipy.optimize import brentq

    count = ended.size
    logs = np.log(np.concatenate([ended, cut[cut > location]]) - location)
    # Relative to the longest interval, no power overflows.
    longest = float(logs.max())
    logs -= longest
    mean_log = float(logs[:count].mean())

    def slope(shape: float) -> float:
        return 1 / shape + mean_log - float(np.average(logs, weights=np.exp(shape * logs)))

    if not slope(_SHAPES[0]) > 0 > slope(_SHAPES[1]):
        raise OutOfRange("the up intervals are too much alike, or too far apart, for a Weibull fit")
    shape = float(brentq(slope, *_SHAPES, xtol=1e-13))
    powers = np.exp(shape * logs)
    log_scale = math.log(powers.sum() / count) / shape
    log_likelihood = count * (math.log(shape) - shape * log_scale + (shape - 1) * mean_log - longest - 1)
    require(longest + log_scale < 700, "the up intervals are too far apart for a Weibull fit")

    # The observed information of log(shape), with the scale profiled out.
    spread = float(np.average((logs - np.average(logs, weights=powers)) ** 2, weights=powers))
    factor = math.exp(-NormalDist().inv_cdf(tail(confidence)) / math.sqrt(count * (1 + shape**2 * spread)))
    return WeibullFit(
        shape=shape,
        scale=math.exp(longest + log_scale),
        location=location,
        shape_lower=shape / factor,
        shape_upper=shape * factor,
        log_likelihood=log_likelihood,
        aic=4 - 2 * log_likelihood,
    )
