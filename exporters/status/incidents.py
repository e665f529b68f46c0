"""The list of incidents or outages across all items, and one incident's page."""

from collections import defaultdict
from typing import NamedTuple

from detectors.verdicts import NEVER
from exporters.documents import Document, incident_document
from exporters.status.catalogue import search_text
from exporters.status.network import network
from exporters.status.record import entered, outage_row
from ledger.formats import duration, listed
from ledger.history import History
from ledger.records import Incident
from ledger.snapshot import Snapshot

PAGE_ROWS = 25
MAX_MEMBERS = 50
MAX_EVENTS = 60


class Listing(NamedTuple):
    search: str
    outages: bool
    """Each outage by itself, in place of incidents."""
    ongoing: bool
    before: int | None


def _matching(history: History, search: str) -> list[str] | None:
    """Also among the items that are no longer watched."""
    if not (words := search.casefold().split()):
        return None
    texts = ((item.name, search_text(item)) for item in history.every_item())
    return [name for name, text in texts if all(word in text for word in words)]


def _summary(history: History, incident: Incident, now: int) -> Document:
    counted = incident_document(history, incident, 1)
    return {
        "id": incident.id,
        "start": incident.start,
        "end": incident.end,
        "length": duration((incident.end or now) - incident.start),
        "planned": all(outage.failed_at is None for outage in incident.outages),
        "root": outage_row(incident.root),
        "outage_count": counted["outage_count"],
        "cut_off_count": counted["cut_off_count"],
        "acknowledged": counted["acknowledged"],
    }


def incident_list(history: History, listing: Listing, now: int) -> Document:
    names, more = _matching(history, listing.search), PAGE_ROWS + 1
    if listing.outages:
        outages = history.outages(names, ongoing=listing.ongoing, before=listing.before, limit=more)
        rows = list(map(outage_row, outages))
    else:
        incidents = history.incidents(names, ongoing=listing.ongoing, before=listing.before, limit=more)
        rows = [_summary(history, each, now) for each in incidents]
    return {"outages": listing.outages, "rows": rows[:PAGE_ROWS], "older": len(rows) > PAGE_ROWS}


def _events(history: History, incident: Incident, cut_off: list[Document]) -> list[Document]:
    """What happened to several items in one second is one event."""
    alike: dict[tuple[int, int, str, str], list[str]] = defaultdict(list)
    for outage in incident.outages:
        alike[outage.start, 0, "planned" if outage.failed_at is None else "down", "Down"].append(outage.item)
        if outage.end is not None:
            ending = ("retired", "No longer watched") if outage.unwatched else ("up", "Up again")
            alike[outage.end, 2, *ending].append(outage.item)
    for stretch in cut_off:
        alike[stretch["start"], 1, "unreachable", "Cut off"].append(stretch["item"])
        if stretch["end"] is not None:
            alike[stretch["end"], 3, "up", "No longer cut off"].append(stretch["item"])
    events: list[Document] = [
        {"at": at, "kind": kind, "title": title, "text": listed(names, 4)}
        for (at, _, kind, title), names in sorted(alike.items())
    ]
    items = {outage.id: outage.item for outage in incident.outages}
    for entry in history.entries("notes"):
        if entry.subject in items:
            cause = entry.after.get("cause")
            is_new = cause and cause != entry.before.get("cause")
            text = f"{items[entry.subject]}: {cause}" if is_new else items[entry.subject]
            events.append(
                {"at": entry.by.at, "kind": "retired", "title": f"Noted by {entry.by.who}", "text": text}
            )
    return sorted(events, key=lambda event: event["at"])


def incident_page(history: History, snapshot: Snapshot, id: int) -> Document | None:
    """One that corrections have struck keeps its page, where they can be withdrawn."""
    if not (asked := history.outage(id)):
        return None
    incident = history.incident(id) or Incident(id, asked, [asked], frozenset(), [])
    now, until = snapshot.second + 1, history.counters().until
    cut_off: list[Document] = [
        {
            "item": each.item,
            "behind": each.upstream,
            "start": each.start,
            "end": None
            if incident.end is None and each.end == until[history.positions[each.item]]
            else each.end,
            "length": duration(each.end - each.start),
            "planned": each.planned_seconds == each.end - each.start,
        }
        for each in incident.cut_off
    ]
    events, shown = _events(history, incident, cut_off), incident.outages[:MAX_MEMBERS]
    names = {asked.item, *(outage.item for outage in shown)}
    return _summary(history, incident, now) | {
        "description": history.items[history.positions[incident.root.item]].description,
        "outages": [
            outage_row(each) | {"joined_by_time": each.id in incident.joined_by_time} for each in shown
        ],
        "cut_off": cut_off[:MAX_MEMBERS],
        "more_cut_off": max(len(cut_off) - MAX_MEMBERS, 0),
        "events": events[:MAX_EVENTS],
        "more_events": max(len(events) - MAX_EVENTS, 0),
        "network": network(snapshot.layout, incident),
        "entered": entered(history, names, now, min(incident.start, asked.start), incident.end or NEVER),
    }
