"""The JSON that the API answers with and the commands print."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from msgspec import structs

from detectors.verdicts import STATE_NAMES, UNMONITORED, VERDICT_NAMES, Reason
from ledger.formats import iso
from ledger.history import ALL, History
from ledger.records import Evidence, Outage, Window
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
        "notes": structs.asdict(outage.notes),
    }


def evidence_document(evidence: Evidence) -> Document:
    return {"start": iso(evidence.start), "verdicts": evidence.verdicts, "values": evidence.values}


def window_document(window: Window) -> Document:
    return structs.asdict(window) | {"start": iso(window.start), "end": iso(window.end)}


def item_documents(
    history: History, names: Sequence[str], outages: Iterable[Outage], window: str = ALL
) -> Iterator[Document]:
    """Seconds, failures and the three figures are over the window and leave maintenance out."""
    by_item = defaultdict(list)
    for outage in outages:
        by_item[outage.item].append(outage_document(outage))
    counters, figures = history.counters(), history.rolling(window)
    availability, mtbf, mttr = figures.availability, figures.mtbf, figures.mttr
    service = figures.service_availability
    for name in names:
        at = history.positions[name]
        item = history.items[at]
        mk = {"m": item.mk[0], "k": item.mk[1]} if item.mk else {}
        yield {
            "name": name,
            "state": STATE_NAMES[counters.state[at]],
            "up_seconds": int(figures.up[at]),
            "down_seconds": int(figures.down[at]),
            "unmonitored_seconds": int(figures.unmonitored[at]),
            "unreachable_seconds": int(figures.unreachable[at]),
            "failures": int(figures.failures[at]),
            "blips": int(counters.blips[at]),
            "availability": _defined(float(availability[at])),
            "service_availability": _defined(float(service[at])),
            "mtbf_seconds": _defined(float(mtbf[at])),
            "mttr_seconds": _defined(float(mttr[at])),
            "outages": by_item[name],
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
            "members": list(item.members),
        }


def with_live_state(document: Document, snapshot: Snapshot) -> Document:
    """Adds what only a running agent knows. The state is the live one, which a failing ledger may lack."""
    row = snapshot.layout.rows.get(document["name"])
    if row is None:
        return document | {"watched": False}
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
        "pending_seconds": int(snapshot.pending[row]),
        "in_maintenance": bool(snapshot.in_maintenance[row]),
        "spare_members": int(snapshot.spare[row]) if item.members else None,
        "redundancy_lost": len(item.members) > item.at_least and int(snapshot.spare[row]) == 0,
        "parameters": parameters,
        "mk": document["mk"] | ({"margin": int(snapshot.mk_margin[row])} if item.mk else {}),
    }
