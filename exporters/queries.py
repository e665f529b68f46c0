"""The questions that the API and the commands put to a history, and their answers as JSON."""

from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

from detectors.verdicts import NEVER
from exporters.documents import (
    Document,
    correction_document,
    entry_document,
    evidence_document,
    incident_document,
    item_documents,
    outage_document,
    window_document,
)
from exporters.label_filter import LabelFilter
from ledger.history import ALL, History
from ledger.name_patterns import name_matcher
from ledger.records import Correction, Entry, Incident, Outage

MAX_PAGE = 1000
MEMBERS = 100
"""How many of an incident's outages, and of what it cut off, are listed unless more are asked for."""
_LONGEST_GUESS, _MOST_GUESSES = 60, 5000
_Listed = TypeVar("_Listed", Outage, Incident, Correction, Entry)


class NotFound(LookupError):
    pass


class ItemQuery(NamedTuple):
    names: tuple[str, ...] = ()
    labels: LabelFilter = LabelFilter()
    window: str = ALL
    outages: int = 5
    """How many of each item's latest outages to give."""


class OutageQuery(NamedTuple):
    names: tuple[str, ...] = ()
    labels: LabelFilter = LabelFilter()
    start: int = 0
    end: int = NEVER
    ongoing: bool = False
    before: int | None = None
    limit: int = 100


def _chosen(
    history: History, names: tuple[str, ...], labels: LabelFilter, *, retired: bool = True
) -> list[str]:
    patterns = [name for name in names if name not in history.positions]
    items = [history.items[history.positions[name]] for name in names if name in history.positions]
    for pattern in patterns:
        matches = name_matcher([pattern])
        if not (found := [item for item in history.every_item() if matches(item.name)]):
            close = get_close_matches(pattern[:_LONGEST_GUESS], islice(history.positions, _MOST_GUESSES), 1)
            raise NotFound(
                f"there is no item {pattern!r}" + "".join(f"; did you mean {name!r}?" for name in close)
            )
        items += found
    if not names:
        items += history.every_item() if retired else history.items
    items = list({item.name: item for item in items}.values())
    return [item.name for item in items if labels.admits(item.labels)]


def items(history: History, query: ItemQuery, among: Mapping[str, int] | None = None) -> list[Document]:
    """Unless the query names items, only those `among` the watched ones."""
    names = _chosen(history, query.names, query.labels, retired=among is None)
    if among is not None and not query.names:
        names = [name for name in names if name in among]
    outages = history.latest_outages(names, query.outages) if query.outages else []
    return list(item_documents(history, names, outages, query.window, query.outages))


def _names(history: History, query: OutageQuery) -> list[str] | None:
    return _chosen(history, query.names, query.labels) if query.names or query.labels.values else None


def _page(
    key: str, found: Sequence[_Listed], limit: int, document: Callable[[_Listed], Document]
) -> Document:
    """The first of those found, and the id to go on from if there are more."""
    page = found[:limit]
    return {key: list(map(document, page)), "next": page[-1].id if len(found) > len(page) else None}


def outages(history: History, query: OutageQuery) -> Document:
    names = _names(history, query)
    found = history.outages(
        names, query.start, query.end, ongoing=query.ongoing, before=query.before, limit=query.limit + 1
    )
    return _page("outages", found, query.limit, outage_document)


def outage(history: History, id: int) -> Document:
    if (found := history.outage(id)) is None:
        raise NotFound(f"there is no outage {id}")
    evidence = {edge: evidence_document(seconds) for edge, seconds in history.evidence(id).items()}
    corrected = history.corrections([found.item], found.start, found.end or NEVER)
    return outage_document(found) | {
        "evidence": evidence,
        "corrections": list(map(correction_document, corrected)),
        "changes": list(map(entry_document, history.entries("notes", id))),
    }


def spelled_out(history: History, request: Mapping[str, object]) -> dict[str, object]:
    """A request for a correction, with the item and the times of the `outage` that it names, if it does."""
    if (id := request.get("outage")) is None:
        return {key: value for key, value in request.items() if key != "outage"}
    if request.keys() & {"item", "from", "to"}:
        raise ValueError("give an outage, or an item with its times, not both")
    if type(id) is not int or not 0 < id < NEVER or (found := history.outage(id)) is None:
        raise NotFound(f"there is no outage {str(id)[:40]}")
    end = found.end or history.counters().until.item(history.positions[found.item])
    return spelled_out(
        history, {**request, "outage": None, "item": found.item, "from": found.start, "to": end}
    )


def corrections(history: History, query: OutageQuery) -> Document:
    found = history.corrections(_names(history, query), query.start, query.end)
    found = [each for each in found if each.id < (query.before or NEVER)]
    return _page("corrections", found, query.limit, correction_document)


def correction(history: History, id: int) -> Document:
    if (found := history.correction(id)) is None:
        raise NotFound(f"there is no correction {id}")
    return correction_document(found)


def changes(history: History, query: OutageQuery) -> Document:
    """All that was entered on the record in the query's time, latest first."""
    found = [
        entry
        for entry in reversed(history.entries())
        if query.start <= entry.by.at < query.end and entry.id < (query.before or NEVER)
    ]
    return _page("changes", found, query.limit, entry_document)


def incidents(history: History, query: OutageQuery, members: int = MEMBERS) -> Document:
    names = _names(history, query)
    found = history.incidents(
        names, query.start, query.end, ongoing=query.ongoing, before=query.before, limit=query.limit + 1
    )
    return _page("incidents", found, query.limit, partial(incident_document, history, members=members))


def incident(history: History, id: int, members: int = MEMBERS) -> Document:
    if (found := history.incident(id)) is None:
        raise NotFound(f"there is no incident {id}")
    return incident_document(history, found, members)


def maintenance(history: History, since: int) -> Document:
    windows = sorted(
        (each for each in history.maintenance() if each.end > since), key=lambda each: each.start
    )
    return {"maintenance": list(map(window_document, windows))}
