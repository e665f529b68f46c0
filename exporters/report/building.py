"""Gathers all that a report says, whatever its format."""

from collections.abc import Collection
from dataclasses import dataclass

from exporters.report.analysis import analyse
from exporters.report.changes import Change, read_changes
from exporters.report.findings import Findings
from exporters.report.indices import add_objective, indices
from exporters.report.records import Loss, Record, elements, read_records, services
from exporters.report.terms import Terms
from exporters.report.timeline import Timeline, timeline
from ledger.history import History
from ledger.records import About, Outage, Unreachable

_FEWEST_FOR_DETAIL = 5


@dataclass(frozen=True)
class Entry:
    """`in_totals` is false for a member of a system that is in the report too."""

    about: About
    in_totals: bool
    indices: Findings


@dataclass(frozen=True)
class Study:
    """The engineer's view of one item, or of several taken together."""

    items: list[About]
    indices: Findings
    analysis: Findings


@dataclass(frozen=True)
class Report:
    """`totals` and `timeline` count a system in place of its members. `fleet` does the reverse."""

    terms: Terms
    made: int
    entries: list[Entry]
    totals: Findings
    timeline: Timeline
    losses: list[Loss]
    cut_off: list[Unreachable]
    upstream: dict[int, Outage]
    """The outages that `cut_off` names, by id."""
    unreachable_known_from: int | None
    """None if unreachable time is known for the whole period."""
    changes: list[Change]
    fleet: Study
    details: list[Study]


def build_report(history: History, names: Collection[str], terms: Terms, now: int) -> Report:
    records = read_records(history, names, terms)
    known = {about.name: about for about in history.items}
    counted, parts = services(records, known) or records, elements(records, known) or records

    def study(group: list[Record]) -> Study:
        analysis = analyse(group, terms, history.blips_since)
        return Study([record.about for record in group], indices(group, terms), analysis)

    def entry(record: Record, in_totals: bool) -> Entry:
        found = indices([record], terms)
        add_objective(found, record.about.objective or terms.objective, record.about.counts_unreachable)
        return Entry(record.about, in_totals, found)

    in_totals = set(counted)
    failing = [one for one in records if one.figures.failures.item() >= _FEWEST_FOR_DETAIL and [one] != parts]
    failing.sort(key=lambda record: -record.figures.failures.item())
    cut_off = sorted((stretch for one in records for stretch in one.cut_off), key=lambda each: each.start)
    upstream = map(history.outage, {stretch.outage for stretch in cut_off})
    return Report(
        terms=terms,
        made=now,
        entries=[entry(record, record in in_totals) for record in records],
        totals=indices(counted, terms),
        timeline=timeline(counted, terms),
        losses=sorted((loss for one in records for loss in one.losses), key=lambda loss: loss.outage.start),
        cut_off=cut_off,
        upstream={outage.id: outage for outage in upstream if outage},
        unreachable_known_from=history.unreachable_since if terms.start < history.unreachable_since else None,
        changes=read_changes(history, sorted(names), terms.start, terms.end),
        fleet=study(parts),
        details=[study([record]) for record in failing[: terms.details]],
    )
