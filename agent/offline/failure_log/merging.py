"""Joins what a log says of one item with what earlier imports said.

A row is an observation too: where it reaches past the stated period, the item is known to have been down.
So a log need not repeat a failure that began before its period.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import structs
from numpy.typing import ArrayLike

from agent.offline.failure_log.failures import Failure, overlapping
from dependability.spans import inside, merged
from ledger.formats import iso
from ledger.records import Notes

Span = tuple[int, int]


class Timeline(NamedTuple):
    """All that is known of one item. It was up in the `observed` time that no failure covers."""

    observed: list[Span]
    failures: list[Failure]


class Contradiction(ValueError):
    pass


def merge(known: Timeline, logged: Sequence[Failure], period: Span, replace: bool) -> Timeline:
    """With `replace` the log is right wherever the two differ. Raises Contradiction."""
    start, end = period
    carried_over = not any(failure.start < start for failure in logged)
    restated = [
        failure
        for failure in known.failures
        if failure.start < end and failure.end > start and not (carried_over and failure.start < start)
    ]
    observed, kept = known.observed, known.failures
    if replace:
        dropped = set(restated)
        observed, kept = without(observed, _spans(restated)), [one for one in kept if one not in dropped]
    else:
        _check_agreement(known, restated, logged, period)
    failures = [_as_one(group, replace) for group in overlapping([*kept, *logged])]
    if replace:
        failures = _with_earlier_notes(failures, restated)
    observed = union([*observed, period, *_spans(logged)])
    for failure in failures:
        if failure.ongoing and failure.end < observed[-1][1]:
            raise Contradiction(
                f"the failure of {iso(failure.start)} is open, but later time is observed;"
                " list it in this log, with its end or as open"
            )
    return Timeline(observed, failures)


def union(spans: ArrayLike) -> list[Span]:
    return [(int(start), int(end)) for start, end in merged(spans)]


def without(spans: Sequence[Span], holes: Sequence[Span]) -> list[Span]:
    if not spans or not holes:
        return list(spans)
    kept, cut = merged(spans), merged(holes)
    edges = np.unique(np.concatenate([kept, cut]))
    pieces = np.column_stack([edges[:-1], edges[1:]])
    return union(pieces[inside(kept, edges[:-1]) > inside(cut, edges[:-1])])


def _spans(failures: Sequence[Failure]) -> list[Span]:
    return [(failure.start, failure.end) for failure in failures]


def _check_agreement(
    known: Timeline, restated: Sequence[Failure], logged: Sequence[Failure], period: Span
) -> None:
    down, up = _spans(logged), without(known.observed, _spans(known.failures))
    within = [(max(one.start, period[0]), min(one.end, period[1])) for one in restated]
    differences = [
        *((span, "down", "up") for span in without(down, without(down, up))),
        *((span, "up", "down") for span in without(within, down)),
    ]
    if differences:
        (low, high), here, there = min(differences)
        raise Contradiction(
            f"it is {here} from {iso(low)} to {iso(high)} in this log, but {there} in an earlier import;"
            " if this log is right, give --replace"
        )


def _as_one(group: Sequence[Failure], log_first: bool) -> Failure:
    if len(group) == 1:
        return group[0]
    # Of an open failure and one that ends at the same second, the one with the end knows more.
    last = max(group, key=lambda one: (one.end, not one.ongoing))
    ranked = sorted(group, key=lambda one: (one.id is None) != log_first)
    id = next((one.id for one in group if one.id is not None), None)
    return Failure(last.item, group[0].start, last.end, last.ongoing, _first_given(ranked), id)


def _with_earlier_notes(failures: Sequence[Failure], replaced: Sequence[Failure]) -> list[Failure]:
    """A corrected failure keeps its id, and whatever was noted on it that the log leaves blank."""
    corrected, waiting = [], list(reversed(replaced))
    for failure in failures:
        while waiting and waiting[-1].end <= failure.start:
            waiting.pop()
        if failure.id is None and waiting and waiting[-1].start < failure.end:
            earlier = waiting.pop()
            failure = failure._replace(id=earlier.id, notes=_first_given([failure, earlier]))
        corrected.append(failure)
    return corrected


def _first_given(failures: Sequence[Failure]) -> Notes:
    fields = zip(*(structs.astuple(failure.notes) for failure in failures), strict=True)
    return Notes(*(next((value for value in values if value is not None), None) for values in fields))
