"""MTTF under a failure rate that repeats (C. Tanguy). The clock starts at the beginning of a period.

A profile is `rates`, each holding for its share of `durations`: one number for steps of equal length.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from dependability.validity import Floats, amounts, not_negative, positive, probability, require

BOLTZMANN = 8.617333262e-5  # eV/K
_ZERO_CELSIUS = 273.15


def periodic_mttf(rates: ArrayLike, durations: ArrayLike) -> float:
    """Exact for any step profile."""
    levels, lengths = _profile(rates, durations)
    integral = np.append(0, np.cumsum(levels * lengths))
    lived = np.exp(-integral[:-1]) * _time_lived(levels, lengths)
    return float(lived.sum() / -math.expm1(-integral[-1]))


def periodic_mttf_approximation(rates: ArrayLike, durations: ArrayLike) -> float:
    """The second-order expansion for a short period: at most one failure expected in it."""
    levels, lengths = _profile(rates, durations)
    edges = np.append(0, np.cumsum(lengths))
    period = float(edges[-1])
    mean = float(levels @ lengths) / period
    _require_short(mean * period)
    deviation = levels - mean
    integral = np.append(0, np.cumsum(deviation * lengths))
    first, last = integral[:-1], integral[1:]
    # On a period of length 1, so that no power of a time overflows.
    phase = edges / period
    moment = period * (deviation @ np.diff(phase**2)) / 2
    square = (first**2 + first * last + last**2) @ np.diff(phase) / 3
    bend = period * (deviation @ np.diff((phase - 0.5) ** 3)) / 3
    return float(1 + moment + square / 2 - mean * period * bend / 2) / mean


def two_level_mttf(high: float, low: float, share: float, period: float) -> float:
    """The rate is `high` for the first `share` of each period, then `low`."""
    probability("the share of the period", share)
    positive("the period", period)
    return periodic_mttf([high, low], [share * period, (1 - share) * period])


def two_level_random_mttf(
    high: float, low: float, share: float, period: float, starts: ArrayLike | None = None
) -> float:
    """The low stretch begins at a random time in each period: any of `starts`, or anywhere that it fits."""
    probability("the share of the period", share)
    positive("the period", period)
    positive("the high rate", high)
    require(low <= high, "the low rate exceeds the high rate")
    levels, lengths = _profile([high, low], [share * period, (1 - share) * period])
    high_time, low_time = _time_lived(levels, lengths)
    if starts is None:
        reaches_low = high_time / lengths[0] if share else 1.0
    else:
        moments = amounts("start times", starts)
        require(
            moments.size > 0 and moments.max() <= lengths[0] * (1 + 1e-12),
            "the low stretch must begin early enough to end within the period",
        )
        reaches_low = np.exp(-high * moments).mean()
    gain = (1 - low / high) * low_time / -math.expm1(-float(levels @ lengths))
    return float(1 / high + gain * reaches_low)


def sinusoid_mttf(mean: float, amplitude: float, period: float) -> float:
    """Exact for the rate mean + amplitude · cos(2π t / period)."""
    _check_sinusoid(mean, amplitude, period)
    # Through the first half period the integral of the rate is at least mean · t; exp(-50) is nothing.
    end = period if mean * period <= 100 else 50 / mean
    panels = 64
    nodes, weights = np.polynomial.legendre.leggauss(16)
    t = (np.arange(panels)[:, None] + (nodes + 1) / 2) * (end / panels)
    survival = np.exp(-t * (mean + amplitude * np.sinc(2 * t / period)))
    return float((survival @ weights).sum() * end / panels / 2 / -math.expm1(-mean * period))


def sinusoid_mttf_fast(mean: float, amplitude: float, period: float) -> float:
    """The approximation for a fast cycle: at most one failure expected in a period."""
    _check_sinusoid(mean, amplitude, period)
    _require_short(mean * period)
    radian = period / math.tau
    return (1 - (mean * radian) * (amplitude * radian) + (amplitude * radian) ** 2 / 4) / mean


def sinusoid_mttf_slow(mean: float, amplitude: float, period: float) -> float:
    """The approximation for a slow cycle, in which the first failure comes while the rate is at its peak."""
    _check_sinusoid(mean, amplitude, period)
    expected = (mean + amplitude) * period
    require(
        expected >= 10 * math.tau,
        f"the long-period approximation needs 63 failures a period at the peak rate, not {expected:.3g}",
    )
    return 1 / (mean + amplitude)


def arrhenius(activation_energy: float, reference: float, temperature: float) -> float:
    """How many times the rate at `reference` the rate at `temperature` is. In eV and degrees Celsius."""
    not_negative("the activation energy", activation_energy)
    for celsius in (reference, temperature):
        require(-_ZERO_CELSIUS < celsius < math.inf, f"{celsius:g} °C is not above absolute zero")
    coldness = 1 / (reference + _ZERO_CELSIUS) - 1 / (temperature + _ZERO_CELSIUS)
    exponent = activation_energy / BOLTZMANN * coldness
    require(abs(exponent) < 100, "the temperatures are too far apart for this activation energy")
    return math.exp(exponent)


def temperature_rates(
    rate: float, activation_energy: float, reference: float, temperatures: ArrayLike
) -> Floats:
    """The rate profile of a part that fails at `rate` when at the `reference` temperature."""
    positive("the failure rate", rate)
    profile = np.asarray(temperatures, dtype=np.float64).ravel()
    return np.array([rate * arrhenius(activation_energy, reference, celsius) for celsius in profile])


def _profile(rates: ArrayLike, durations: ArrayLike) -> tuple[Floats, Floats]:
    levels, lengths = amounts("failure rates", rates), amounts("durations", durations)
    require(lengths.size in (1, levels.size), "give one duration, or one for each rate")
    lengths = np.broadcast_to(lengths, levels.shape)
    with np.errstate(over="ignore"):
        expected = float(levels @ lengths)
    require(expected > 0, "the failure rate is 0 throughout, so no failure ever comes")
    _require_computable(expected)
    return levels, lengths


def _time_lived(levels: Floats, lengths: Floats) -> Floats:
    """The mean time survived within each step, by one that enters it alive."""
    return np.asarray(np.divide(-np.expm1(-levels * lengths), levels, out=lengths.copy(), where=levels > 0))


def _check_sinusoid(mean: float, amplitude: float, period: float) -> None:
    positive("the mean rate", mean)
    not_negative("the amplitude", amplitude)
    positive("the period", period)
    require(amplitude <= mean, "the amplitude exceeds the mean, so the failure rate would be negative")
    _require_computable(mean * period)


def _require_computable(expected: float) -> None:
    require(1e-100 < expected < 1e100, "the failures expected in a period must be between 1e-100 and 1e100")


def _require_short(expected: float) -> None:
    require(
        expected <= 1,
        f"the short-period approximation needs at most 1 expected failure a period, not {expected:.3g}",
    )
