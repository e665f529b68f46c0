"""The report as JSON. Times are in UTC, durations in seconds, and a figure that was left out is null."""

import math
from dataclasses import asdict, is_dataclass

import numpy as np

from dependability import WeibullFit
from exporters.documents import Document, outage_document, unreachable_document
from exporters.report.building import Entry, Report, Study
from exporters.report.changes import Change
from exporters.report.findings import Findings
from exporters.report.records import Loss
from ledger.formats import iso


def as_document(report: Report) -> Document:
    terms = report.terms
    return {
        "from": iso(terms.start),
        "to": iso(terms.end),
        "timezone": str(terms.zone),
        "made": iso(report.made),
        "task_seconds": terms.task,
        "repair_within_seconds": terms.repair_within,
        "degraded_worth": terms.degraded_worth,
        "unreachable_known_from": unreachable_known_from(report),
        "totals": _findings(report.totals),
        "items": [item_fields(entry) for entry in report.entries],
        "outages": [outage_fields(loss) for loss in report.losses],
        "upstream_outages": list(map(unreachable_document, report.cut_off)),
        "changes": list(map(change_fields, report.changes)),
        "timeline": {**asdict(report.timeline), "starts": list(map(iso, report.timeline.starts))},
        "fleet": _study(report.fleet),
        "details": [_study(study) for study in report.details],
    }


def unreachable_known_from(report: Report) -> str | None:
    return None if report.unreachable_known_from is None else iso(report.unreachable_known_from)


def item_fields(entry: Entry) -> Document:
    about = entry.about
    return {
        "name": about.name,
        "description": about.description,
        "labels": about.labels,
        "members": list(about.members),
        "imported": about.imported,
        "in_totals": entry.in_totals,
        "counts_unreachable": about.counts_unreachable,
        **_findings(entry.indices),
    }


def outage_fields(loss: Loss) -> Document:
    return outage_document(loss.outage) | {
        "failure_in_period": loss.is_failure,
        "unplanned_seconds_in_period": loss.unplanned,
        "planned_seconds_in_period": loss.planned,
    }


def change_fields(change: Change) -> Document:
    event = change.event
    return {
        "item": change.item,
        "kind": event.kind,
        "what": event.what,
        "start": iso(event.start),
        "end": iso(event.end),
        "who": event.by.who,
        "at": iso(event.by.at),
        "reason": event.by.reason,
        "entry": event.entry,
        "before": change.before,
        "after": change.after,
    }


def _study(study: Study) -> Document:
    return {
        "items": [about.name for about in study.items],
        "indices": _findings(study.indices),
        "analysis": _findings(study.analysis),
    }


def _findings(found: Findings) -> Document:
    return {**{name: _plain(value) for name, value in found.values.items()}, "left_out": found.left_out}


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list):
        return [_plain(one) for one in value]
    if is_dataclass(value):
        meaning = {"meaning": value.meaning} if isinstance(value, WeibullFit) else {}
        return {name: _plain(one) for name, one in vars(value).items()} | meaning
    return value
