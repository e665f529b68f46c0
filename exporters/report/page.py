"""The report as one HTML file that needs nothing else: no script, font or image."""

from collections.abc import Sequence
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from exporters.formats import UNDEFINED, duration, percent
from exporters.report import illustrations, wording
from exporters.report.building import Entry, Report
from exporters.report.records import Loss


def as_html(report: Report, title: str, most_rows: int) -> str:
    """A table longer than `most_rows` keeps its worst rows, and says so."""
    environment = Environment(
        loader=PackageLoader("exporters.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        chance=wording.chance,
        clock=partial(wording.wall_clock, zone=report.terms.zone),
        counted=wording.counted,
        duration=duration,
        exact=wording.exact,
        number=wording.number,
        objective=wording.objective,
        percent=percent,
        rough=wording.rough_percent,
    )
    environment.globals.update(report=report, terms=report.terms, draw=illustrations, UNDEFINED=UNDEFINED)
    return environment.get_template("report.html").render(
        title=title,
        entries=sorted(report.entries, key=_worst_first)[:most_rows],
        losses=_longest(report.losses, most_rows),
    )


def _worst_first(entry: Entry) -> tuple[bool, float, float]:
    found = entry.indices
    return found["objective_met"] is not False, found["availability"] or 0, found["observed_ratio"]


def _longest(losses: Sequence[Loss], count: int) -> list[Loss]:
    kept = sorted(losses, key=lambda loss: (-loss.unplanned, -loss.planned))[:count]
    return sorted(kept, key=lambda loss: loss.outage.start)
