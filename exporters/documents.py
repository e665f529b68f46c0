"""The JSON that the API answers with and the commands print."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from msgspec import convert, structs

from detectors.verdicts import NEVER, STATE_NAMES, UNMONITORED, VERDICT_NAMES, Flags, Reason
from ledger.formats import iso
from ledger.history import ALL, Counters, History
from ledger.records import Correction, Entry, Evidence, Incident, Outage, Signature, Unreachable, Window
from ledger.snapshot import REASONS, Snapshot

Document = dict[str, Any]


def _moment(second: int | None) -> str | None:
    return None if second is None else iso(second)


def _defined(number: float) -> float | None:
    return number if math.isfinite(number) else None


def outage_document(outage: Outage) -> Document:
    return {
        "id": outage.id,
        "item": outage.item,
        "start": iso(outage.start),
        "end": _moment(outage.end),
        "down_seconds": outage.down_seconds,
        "causes": list(outage.causes),
        "planned": outage.failed_at is None,
        "planned_seconds": outage.planned_seconds,
        "failed_at": _moment(outage.failed_at),
        "incident": outage.incident,
        "direction": outage.direction,
        "corrected": outage.corrected,
        "unwatched": outage.unwatched,
        "notes": structs.asdict(outage.notes),
    }


def unreachable_document(stretch: Unreachable) -> Document:
    return {
        "item": stretch.item,
        "behind": stretch.upstream,
        "outage": stretch.outage,
        "start": iso(stretch.start),
        "end": iso(stretch.end),
        "unreachable_seconds": stretch.end - stretch.start - stretch.planned_seconds,
        "planned_seconds": stretch.planned_seconds,
    }


def incident_document(history: History, incident: Incident, members: int) -> Document:
    """Each of its two lists ends after `members` entries; the counts are of all."""
    # Those of an incident that has ended are over, even where an item's record stops within one.
    until = history.counters().until if incident.end is None else None
    return {
        "id": incident.id,
        "start": iso(incident.start),
        "end": _moment(incident.end),
        "acknowledged": _signed(incident.acknowledged) if incident.acknowledged else None,
        "root": outage_document(incident.root),
        "outage_count": len(incident.outages),
        "outages": [
            outage_document(outage) | {"joined_by_time": outage.id in incident.joined_by_time}
            for outage in incident.outages[:members]
        ],
        "cut_off_count": len({stretch.item for stretch in incident.cut_off}),
        "cut_off": [
            unreachable_document(stretch)
            | {"ongoing": until is not None and stretch.end == until.item(history.positions[stretch.item])}
            for stretch in incident.cut_off[:members]
        ],
        "truncated": max(len(incident.outages), len(incident.cut_off)) > members,
    }


def evidence_document(evidence: Evidence) -> Document:
    return {"start": iso(evidence.start), "verdicts": evidence.verdicts, "values": evidence.values}


def window_document(window: Window) -> Document:
    times = {"start": iso(window.start), "end": iso(window.end), "entered": _moment(window.entered or None)}
    return structs.asdict(window) | times


def _signed(by: Signature) -> Document:
    return {"who": by.who, "at": iso(by.at), "reason": by.reason}


def correction_document(correction: Correction) -> Document:
    return {
        "id": correction.id,
        "item": correction.item,
        "from": iso(correction.start),
        "to": iso(correction.end),
        "as": correction.state,
        "automatic": not correction.entry,
        **_signed(correction.by),
        "withdrawn": _signed(correction.withdrawn_by) if correction.withdrawn_by else None,
    }


def entry_document(entry: Entry) -> Document:
    def shown(value: object) -> object:
        is_window = entry.kind == "maintenance" and value
        return window_document(convert(value, Window)) | {"id": entry.subject} if is_window else value

    about = {"id": entry.id, "kind": entry.kind, "subject": entry.subject}
    return about | _signed(entry.by) | {"before": shown(entry.before), "after": shown(entry.after)}


def _stretches(history: History, counters: Counters, names: Sequence[str]) -> dict[str, list[Unreachable]]:
    by_item = defaultdict(list)
    if ever := [name for name in names if counters.unreachable[history.positions[name]]]:
        for stretch in history.unreachable(ever):
            by_item[stretch.item].append(stretch)
    return by_item


def item_documents(
    history: History, names: Sequence[str], outages: Iterable[Outage], window: str = ALL, latest: int = NEVER
) -> Iterator[Document]:
    """Seconds, failures and the figures are over the window and leave maintenance out.

    An item lists its `latest` upstream outages.
    """
    by_item = defaultdict(list)
    for outage in outages:
        by_item[outage.item].append(outage_document(outage))
    counters, figures = history.counters(), history.rolling(window)
    availability, mtbf, mttr = figures.availability, figures.mtbf, figures.mttr
    service, stretches = figures.service_availability, _stretches(history, counters, names)
    for name in names:
        at = history.positions[name]
        item = history.items[at]
        cut_off = stretches.get(name, [])
        mk = {"m": item.mk[0], "k": item.mk[1]} if item.mk else {}
        yield {
            "name": name,
            "state": STATE_NAMES[counters.state[at]],
            "up_seconds": int(figures.up[at]),
            "down_seconds": int(figures.down[at]),
            "unmonitored_seconds": int(figures.unmonitored[at]),
            "unreachable_seconds": int(figures.unreachable[at]),
            "corrected_seconds": int(figures.corrected[at]),
            "failures": int(figures.failures[at]),
            "blips": int(counters.blips[at]),
            "availability": _defined(float(availability[at])),
            "service_availability": _defined(float(service[at])),
            "mtbf_seconds": _defined(float(mtbf[at])),
            "mttr_seconds": _defined(float(mttr[at])),
            "outages": by_item[name],
            "upstream_outages": list(map(unreachable_document, cut_off[max(len(cut_off) - latest, 0) :])),
            "behind": cut_off[-1].upstream if cut_off and cut_off[-1].end == counters.until[at] else None,
            "mk": {"violations": int(counters.mk_violations[at]), **mk},
            "planned_up_seconds": int(figures.planned_up[at]),
            "planned_down_seconds": int(figures.planned_down[at]),
            "planned_outages": int(figures.planned_outages[at]),
            "bad_seconds": int(counters.bad_seconds[at]),
            "degraded_seconds": int(counters.degraded_seconds[at]),
            "first": iso(counters.first[at]),
            "until": iso(counters.until[at]),
            "last_transition": _moment(int(counters.last_transition[at]) or None),
            "labels": item.labels,
            "description": item.description,
            "objective": item.objective,
            "counts_unreachable": item.counts_unreachable,
            "members": list(item.members),
            "down_after_seconds": item.down_after,
            "up_after_seconds": item.up_after,
            "formerly": list(dict.fromkeys(each.name for each in item.earlier if each.name != name)),
        }


def is_unreachable(snapshot: Snapshot, rows: int | slice = slice(None)) -> Flags:
    """Silent behind the item in `snapshot.behind`, whose failure may still be short of an outage."""
    excused = (snapshot.verdict[rows] == UNMONITORED) & (snapshot.reason[rows] == Reason.UNREACHABLE)
    return np.asarray((snapshot.behind[rows] >= 0) & (excused | (snapshot.cut_off_for[rows] > 0)))


def behind(snapshot: Snapshot, row: int) -> str | None:
    if snapshot.behind[row] < 0 or not is_unreachable(snapshot, row):
        return None
    return snapshot.layout.items[int(snapshot.behind[row])].name


def with_live_state(document: Document, snapshot: Snapshot) -> Document:
    """Adds what only a running agent knows. The state is the live one, which a failing ledger may lack."""
    row = snapshot.layout.rows.get(document["name"])
    if row is None:
        return document | {"watched": False, "behind": None}
    item, first = snapshot.layout.items[row], int(snapshot.layout.slots[row])
    parameters = {
        name: {"value": _defined(float(snapshot.values[slot])), "verdict": snapshot.parameter_verdict(slot)}
        for slot, name in enumerate(item.parameters, first)
    }
    return document | {
        "watched": True,
        "state": STATE_NAMES[snapshot.state[row]],
        "last_transition": _moment(int(snapshot.since[row]) or None),
        "monitored": bool(snapshot.verdict[row] != UNMONITORED),
        "verdict": VERDICT_NAMES[snapshot.verdict[row]],
        "reason": REASONS[Reason(snapshot.reason[row])] or None,
        "behind": behind(snapshot, row),
        "pending_seconds": int(snapshot.pending[row]),
        "in_maintenance": bool(snapshot.in_maintenance[row]),
        "spare_members": int(snapshot.spare[row]) if item.members else None,
        "redundancy_lost": len(item.members) > item.at_least and int(snapshot.spare[row]) == 0,
        "parameters": parameters,
        "mk": document["mk"] | ({"margin": int(snapshot.mk_margin[row])} if item.mk else {}),
    }
