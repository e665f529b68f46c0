"""The report as one HTML file that needs nothing else: no script, font or image."""

from collections.abc import Collection, Sequence
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from exporters.report import illustrations, wording
from exporters.report.building import Entry, Report
from exporters.report.records import Loss
from exporters.report.terms import Terms
from ledger.formats import UNDEFINED, counted, duration, percent
from ledger.records import Unreachable

ROWS = 200
"""The most rows in a table, unless more are asked for."""


def environment(terms: Terms) -> Environment:
    pages = Environment(
        loader=PackageLoader("exporters.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(
        chance=wording.chance,
        clock=partial(wording.wall_clock, zone=terms.zone),
        counted=counted,
        duration=duration,
        exact=wording.exact,
        number=wording.number,
        objective=wording.objective,
        percent=percent,
        rough=wording.rough_percent,
    )
    pages.globals.update(terms=terms, draw=illustrations, UNDEFINED=UNDEFINED)
    return pages


def as_html(report: Report, title: str, most_rows: int) -> str:
    """A table longer than `most_rows` keeps its worst rows, and says so."""
    pages = environment(report.terms)
    pages.globals.update(report=report)
    in_totals = {entry.about.name for entry in report.entries if entry.in_totals}
    return pages.get_template("report.html").render(
        title=title,
        most_rows=most_rows,
        in_totals=in_totals,
        entries=sorted(report.entries, key=_worst_first)[:most_rows],
        losses=_longest(report.losses, in_totals, most_rows),
        cut_off=_longest_cut_off(report.cut_off, most_rows),
    )


def _worst_first(entry: Entry) -> tuple[bool, bool, float, float]:
    found = entry.indices
    met = found["objective_met"] is not False
    return not entry.in_totals, met, found["service_availability"] or 0, found["observed_ratio"]


def _longest(losses: Sequence[Loss], in_totals: Collection[str], count: int) -> list[Loss]:
    kept = sorted(
        losses, key=lambda loss: (loss.outage.item not in in_totals, -loss.unplanned, -loss.planned)
    )[:count]
    return sorted(kept, key=lambda loss: loss.outage.start)


def _longest_cut_off(stretches: Sequence[Unreachable], count: int) -> list[Unreachable]:
    kept = sorted(stretches, key=lambda each: each.start - each.end + each.planned_seconds)[:count]
    return sorted(kept, key=lambda each: each.start)
