"""One failure of a log, and the rule that rows of one item which overlap count once."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ledger.records import Notes


class Failure(NamedTuple):
    item: str
    start: int
    end: int
    ongoing: bool = False
    """It had not ended by `end`, where the observation stops."""
    notes: Notes = Notes()
    id: int | None = None
    """The outage's, once it is in a ledger."""


def overlapping(failures: Iterable[Failure]) -> list[list[Failure]]:
    """In groups, by item and start. Failures that touch are in one group: no second between them was up."""
    groups: list[list[Failure]] = []
    item, reach = None, 0
    for failure in sorted(failures, key=lambda one: one[:3]):
        if failure.item != item or failure.start > reach:
            groups.append([])
            item, reach = failure.item, 0
        groups[-1].append(failure)
        reach = max(reach, failure.end)
    return groups


def joined(rows: Iterable[Failure]) -> list[Failure]:
    """One failure for each group of rows that overlap."""
    return [group[0] if len(group) == 1 else _as_one(group) for group in overlapping(rows)]


def _as_one(rows: Sequence[Failure]) -> Failure:
    def each(texts: Iterable[str | None], between: str) -> str | None:
        return between.join(dict.fromkeys(filter(None, texts))) or None

    notes = [row.notes for row in rows]
    end, ongoing = max((row.end, row.ongoing) for row in rows)
    together = Notes(
        cause=each(sorted(one.cause or "" for one in notes), " + "),
        severity=each((one.severity for one in notes), " / "),
        # Two tickets for one outage tell of the same users.
        users=max((one.users for one in notes if one.users is not None), default=None),
        action=each((one.action for one in notes), " / "),
    )
    return Failure(rows[0].item, rows[0].start, end, ongoing, together)
