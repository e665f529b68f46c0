"""A stretch of seconds as it is drawn: values against limits, verdicts, and the states that follow."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from exporters.documents import Document
from ledger.records import Evidence
from ledger.snapshot import Criteria, Item

Spans = Sequence[tuple[int, int]]


class Downtime(NamedTuple):
    start: int
    end: int | None
    causes: Sequence[str]


def states(seconds: Evidence, outages: Iterable[Downtime], pending: int = 0, cut_off: Spans = ()) -> str:
    """A character a second: `.` up, `X` down, `?` unmonitored, `U` unreachable, `~` pending."""
    count = len(seconds.verdicts)
    found = ["."] * count
    for outage in outages:
        end = count if outage.end is None else min(outage.end - seconds.start, count)
        for at in range(max(outage.start - seconds.start, 0), end):
            found[at] = "X"
    for at in range(max(count - pending, 0), count):
        found[at] = "~"
    found = ["?" if v == "?" else state for v, state in zip(seconds.verdicts, found, strict=True)]
    for start, end in cut_off:
        for at in range(max(start - seconds.start, 0), min(end - seconds.start, count)):
            found[at] = "U"
    return "".join(found)


def _limits(criteria: Criteria) -> list[Document]:
    limits: list[Document] = []
    for key, limit in criteria.limits.items():
        level, side = key.split("_")
        if side == "drop":
            side, limit = "at or below", round((criteria.nominal or 0) - limit, 9)
        limits.append({"level": level, "side": side, "value": limit})
    return limits


def _parameter(name: str, values: list[float | None], criteria: Criteria | None) -> Document:
    drawn: Document = {"name": name, "values": values, "unit": "", "limits": [], "states": "", "names": {}}
    if criteria:
        drawn |= {"unit": criteria.unit or "", "limits": _limits(criteria)}
        drawn["names"] = names = {str(code): word for code, word in criteria.state_names.items()}
        if listed := dict.fromkeys(names.get(each, each) for each in criteria.bad_if or criteria.good_if):
            drawn["states"] = f"{'bad' if criteria.bad_if else 'good'} if {' or '.join(listed)}"
    return drawn


def _decisions(outages: Iterable[Downtime], down_after: int, up_after: int) -> list[Document]:
    """The runs that made a transition. An (m,k) failure needs no run of a fixed length."""
    runs: list[Document] = []
    for outage in outages:
        if "mk" not in outage.causes:
            runs.append({"start": outage.start, "seconds": down_after, "verdict": "bad"})
        if outage.end is not None:
            runs.append({"start": outage.end, "seconds": up_after, "verdict": "good"})
    return runs


def timeline(
    seconds: Evidence, item: Item | None, outages: Sequence[Downtime], pending: int = 0, cut_off: Spans = ()
) -> Document:
    """`item` is None for one that is no longer watched: its limits are not known."""
    criteria = item.parameters if item else {}
    return {
        "start": seconds.start,
        "verdicts": seconds.verdicts,
        "states": states(seconds, outages, pending, cut_off),
        "decisions": _decisions(outages, item.down_after, item.up_after) if item else [],
        "parameters": [
            _parameter(name, values, criteria.get(name)) for name, values in seconds.values.items()
        ],
    }
