"""Down time in each hour, day, month or year of the period, by the report's time zone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from dependability.spans import merged, time_before
from exporters.report.records import Record
from exporters.report.terms import Terms

_DAY = 86400
_STEPS = (("hour", 3 * _DAY), ("day", 125 * _DAY), ("month", 3660 * _DAY))


@dataclass(frozen=True)
class Timeline:
    step: str
    starts: list[int]
    down_seconds: list[int]
    planned_down_seconds: list[int]
    cut_off_seconds: list[int]
    """Unreachable time, planned or not."""
    observed_ratios: list[float]


def timeline(records: Sequence[Record], terms: Terms) -> Timeline:
    step = next((name for name, longest in _STEPS if terms.end - terms.start <= longest), "year")
    starts = list(_starts(step, terms))
    edges = np.array([*starts, terms.end], np.float64)
    seconds = np.zeros((2, len(starts)))
    observed, cut_off = np.zeros((2, len(starts)))
    for record in records:
        observed += np.diff(time_before(record.observed, edges))
        if record.losses:
            seconds += np.diff([time_before(spans, edges) for spans in (record.down, record.planned_down)])
        if record.cut_off:
            behind = np.diff(time_before(merged([(each.start, each.end) for each in record.cut_off]), edges))
            cut_off += behind
            observed += behind * record.about.counts_unreachable
    down, planned_down = seconds.round().astype(int).tolist()
    ratios = (observed / np.diff(edges) / len(records)).tolist()
    return Timeline(step, starts, down, planned_down, cut_off.round().astype(int).tolist(), ratios)


def _starts(step: str, terms: Terms) -> Iterator[int]:
    second = terms.start
    while second < terms.end:
        yield second
        moment = datetime.fromtimestamp(second, terms.zone)
        midnight = moment.replace(hour=0, minute=0, second=0, fold=0)
        if step == "hour":
            second += 3600 - moment.minute * 60 - moment.second
        elif step == "day":
            second = int((midnight + timedelta(days=1)).timestamp())
        elif step == "month":
            second = int((midnight.replace(day=1) + timedelta(days=31)).replace(day=1).timestamp())
        else:
            second = int(midnight.replace(year=moment.year + 1, month=1, day=1).timestamp())
