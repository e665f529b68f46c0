"""Whether failures follow a trend, the hour of the day or the day of the week.

The tests take failures as independent, and one storm would pass for a bad weekday. So they count a burst
once: a failure that follows another, of any item, within a fifth of the mean gap belongs to its burst.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

import dependability as maths
from dependability.validity import require
from exporters.report.findings import NO_FAILURE, Findings
from exporters.report.records import Record
from exporters.report.terms import Terms

_BURST_SHARE = 0.2
_FEWEST_FOR_TREND = 5
_FEWEST_FOR_PROFILE = 10
_CYCLES = (("hour", 0, 86400, "days"), ("weekday", 1, 7 * 86400, "weeks"))


def add_patterns(found: Findings, records: Sequence[Record], terms: Terms) -> None:
    seen = [record for record in records if record.up.size]
    watched = float(np.ptp([record.up[[0, -1], [0, 1]] for record in seen])) if seen else 0
    times = np.concatenate([[], *(record.failure_times for record in seen)])
    order = np.argsort(times)
    firsts = order[np.diff(times[order], prepend=-np.inf) >= _BURST_SHARE * watched / max(times.size, 1)]

    def enough(fewest: int, what: str) -> None:
        once = " (a burst counts once)" if firsts.size < times.size else ""
        require(firsts.size >= fewest, f"{what} needs at least {fewest} failures, not {firsts.size}{once}")

    def trend() -> maths.Trend:
        enough(_FEWEST_FOR_TREND, "a trend")
        # A failure's place in its own item's up time, so that items observed for unlike spans can be pooled.
        places = np.concatenate([ups[:-1] / ups[-1] for ups in (record.up_at_failures for record in seen)])
        return maths.trend(places[firsts], 1)

    def profile(axis: int, cycle: int, cycles: str) -> maths.RateProfile:
        week: maths.WeeklyCounts = found.need("week")
        enough(_FEWEST_FOR_PROFILE, "a profile")
        require(watched >= 2 * cycle, f"a profile needs at least two {cycles} of observation")
        bursts, up = maths.weekly_counts([], times[firsts], terms.zone).failures, week.up_seconds.sum(axis)
        test = maths.rate_profile(bursts.sum(axis), up)
        return replace(maths.rate_profile(week.failures.sum(axis), up), p_value=test.p_value, flat=test.flat)

    def periodic_mttf(name: str, cycle: int) -> float:
        rates: maths.RateProfile = found.need(name)
        require(not rates.flat, "the failure rate is not shown to vary, so the MTBF stands")
        return rates.mttf(cycle)

    found.find("trend", trend)
    found.find("week", lambda: _week(records, terms))
    for name, axis, cycle, cycles in _CYCLES:
        found.find(f"rate_by_{name}", partial(profile, axis, cycle, cycles))
        found.find(f"periodic_mttf_by_{name}_seconds", partial(periodic_mttf, f"rate_by_{name}", cycle))


def _week(records: Sequence[Record], terms: Terms) -> maths.WeeklyCounts:
    times = np.concatenate([record.failure_times for record in records])
    require(times.size > 0, NO_FAILURE)
    # Sorting time by the wall clock is slow, so it is done once for each number of items that are up
    # together, not once for each item. In a large fleet that number takes few values.
    spans = np.concatenate([record.up for record in records])
    edges, at = np.unique(spans.ravel(), return_inverse=True)
    items_up = np.cumsum(np.bincount(at, np.tile([1, -1], len(spans))))[:-1]
    pieces, up = np.column_stack([edges[:-1], edges[1:]]), np.zeros((7, 24))
    for count in np.unique(items_up[items_up > 0]):
        up += count * maths.weekly_counts(pieces[items_up == count], [], terms.zone).up_seconds
    return maths.WeeklyCounts(maths.weekly_counts([], times, terms.zone).failures, up)
