"""A measured failure rate by hour of day or of week, and whether it differs from flat."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dependability.periodic import periodic_mttf
from dependability.spans import merged, time_before
from dependability.validity import Floats, amounts, require

_FEWEST_FAILURES = 10
_DRAWS = 1999
_QUARTER = 900
_DAY = 86400
_LONGEST_YEARS = 100


@dataclass(frozen=True, eq=False)
class WeeklyCounts:
    """Arrays of 7 weekdays (Monday first) by 24 hours. Sum over axis 0 for hours of day, 1 for weekdays."""

    failures: NDArray[np.intp]
    up_seconds: Floats


@dataclass(frozen=True, eq=False)
class RateProfile:
    """Failures per up time in each bin: NaN where a bin has no up time. `flat` means not shown to differ."""

    rates: Floats
    mean_rate: float
    p_value: float
    flat: bool

    def mttf(self, period: float) -> float:
        """From the start of the first bin, where the bins divide `period` evenly."""
        require(not np.isnan(self.rates).any(), "part of the cycle was never observed while up")
        return periodic_mttf(self.rates, period / self.rates.size)


def weekly_counts(up: ArrayLike, failure_times: ArrayLike, zone: tzinfo = UTC) -> WeeklyCounts:
    """Sorts one item's up spans (start, end) and failures, in Unix seconds, by the wall clock of `zone`."""
    spans, moments = merged(up), np.asarray(failure_times, dtype=np.float64).ravel()
    everything = np.concatenate([spans.ravel(), moments])
    if not everything.size:
        return WeeklyCounts(np.zeros((7, 24), np.intp), np.zeros((7, 24)))
    require(np.ptp(everything) <= _LONGEST_YEARS * 366 * _DAY, f"the history exceeds {_LONGEST_YEARS} years")
    days = np.arange(everything.min() // _DAY, everything.max() // _DAY + 2) * _DAY
    # Zones change their offset on a quarter hour and by whole quarters, so a quarter lies in one local hour.
    quarters = days[:-1, None] + np.arange(0, _DAY, _QUARTER)
    daily = _offsets(days, zone)
    local = quarters + daily[:-1, None]
    for day in np.flatnonzero(np.diff(daily)):
        local[day] = quarters[day] + _offsets(quarters[day], zone)
    # 1 January 1970 was a Thursday.
    hours = ((local.ravel() // 3600 + 3 * 24) % 168).astype(np.intp)
    up_seconds = np.diff(time_before(spans, np.append(quarters, days[-1])))
    failed_in = hours[((moments - days[0]) // _QUARTER).astype(np.intp)]
    return WeeklyCounts(
        np.bincount(failed_in, minlength=168).reshape(7, 24),
        np.bincount(hours, up_seconds, minlength=168).astype(np.float64).reshape(7, 24),
    )


def rate_profile(failures: ArrayLike, up: ArrayLike, significance: float = 0.05) -> RateProfile:
    """From the failures and the up time in each bin. Needs 10 failures.

    Flatness is a likelihood-ratio test whose p-value comes from seeded draws, because the chi-squared
    approximation fails with few failures a bin. It takes failures as independent.
    """
    counts, exposure = amounts("failures", failures), amounts("up time", up)
    require(counts.size == exposure.size, "give failures and up time for the same bins")
    seen = exposure > 0
    require(seen.sum() > 1, "up time was observed in fewer than two parts of the cycle")
    total = int(counts[seen].sum())
    require(
        total >= _FEWEST_FAILURES,
        f"a profile needs at least {_FEWEST_FAILURES} failures, and there are {total}",
    )
    shares = exposure[seen] / exposure.sum()
    samples = np.vstack([counts[seen], np.random.default_rng(0).multinomial(total, shares, _DRAWS)])
    scores = (samples * np.log(np.maximum(samples, 1) / (total * shares))).sum(axis=1)
    p_value = float(np.mean(scores >= scores[0] - 1e-9))
    rates = np.divide(counts, exposure, out=np.full(counts.size, np.nan), where=seen)
    return RateProfile(rates, float(counts.sum() / exposure.sum()), p_value, p_value > significance)


def _offsets(moments: Floats, zone: tzinfo) -> Floats:
    offsets = (datetime.fromtimestamp(moment, zone).utcoffset() for moment in moments.tolist())
    return np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])
