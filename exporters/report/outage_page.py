"""One outage with its evidence, as an HTML file that needs nothing else."""

from collections.abc import Iterator
from datetime import datetime, tzinfo
from itertools import groupby
from typing import NamedTuple

from detectors.verdicts import VERDICT_NAMES
from exporters.documents import Document
from exporters.report import wording
from exporters.report.drawing import Axis, Drawing
from exporters.report.page import environment
from exporters.report.plots import WIDE
from exporters.report.terms import Terms
from ledger.records import MARKS

_LEFT, _TOP, _BOTTOM = 60, 16, 76


class Second(NamedTuple):
    at: int
    verdict: str
    values: dict[str, float | None]


def _second(moment: str) -> int:
    return int(datetime.fromisoformat(moment).timestamp())


def outage_page(outage: Document, item: Document, incident: Document | None, zone: tzinfo, now: int) -> str:
    """The three documents are those of the API."""
    pages = environment(Terms(_second(outage["start"]), now, zone))

    def clock(moment: str | int) -> str:
        return wording.wall_clock(_second(moment) if isinstance(moment, str) else moment, zone)

    pages.filters["clock"] = clock
    edges = {_second(outage[key]): key for key in ("start", "end") if outage[key]}
    stretches = list(_stretches(outage))
    names = list(dict.fromkeys(name for stretch in stretches for second in stretch for name in second.values))
    plots = [_plot(name, stretch, edges, zone) for stretch in stretches for name in names]
    return pages.get_template("outage.html").render(
        outage=outage,
        item=item,
        incident=incident,
        zone=zone,
        now=now,
        names=names,
        edges=edges,
        seconds=[second for stretch in stretches for second in stretch],
        plots=plots,
    )


def _stretches(outage: Document) -> Iterator[list[Second]]:
    """The evidence of a short outage's two edges overlaps, and is then one stretch."""
    seconds = {
        at: Second(
            at,
            VERDICT_NAMES[MARKS.index(mark)],
            {name: each[offset] for name, each in edge["values"].items()},
        )
        for edge in outage["evidence"].values()
        for offset, mark in enumerate(edge["verdicts"])
        for at in [_second(edge["start"]) + offset]
    }
    for _, run in groupby(enumerate(sorted(seconds)), key=lambda pair: pair[1] - pair[0]):
        yield [seconds[at] for _, at in run]


def _plot(name: str, seconds: list[Second], edges: dict[int, str], zone: tzinfo) -> Drawing:
    first, last = (wording.wall_clock(each.at, zone) for each in (seconds[0], seconds[-1]))
    drawing, x = (
        Drawing(f"{name}, {first} to {last[11:]}", _BOTTOM + 16, WIDE),
        Axis(len(seconds), _LEFT, WIDE - 8),
    )
    drawing.legend = [("bad-second", "bad second"), ("unseen", "unmonitored")]
    values = [value for each in seconds if (value := each.values.get(name)) is not None]
    low, high = min(values, default=0), max(values, default=0)
    y = Axis(high - low or 1, _BOTTOM - 4, _TOP + 4)
    for index, second in enumerate(seconds):
        if second.verdict != "good":
            style = "bad-second" if second.verdict == "bad" else "unseen"
            drawing.box(x(index), _TOP, x(1) - x(0) + 0.2, _BOTTOM - _TOP, style)
    for value in {low, high} if values else ():
        drawing.line([(x(0), y(value - low)), (x(len(seconds)), y(value - low))], "grid")
        drawing.label(_LEFT - 5, y(value - low) + 3, f"{value:.5g}", "end")
    for index, second in enumerate(seconds):
        if (value := second.values.get(name)) is not None:
            drawing.dot(x(index + 0.5), y(value - low), "measured")
        if second.at in edges:
            drawing.line([(x(index), _TOP - 2), (x(index), _BOTTOM)], "down")
            drawing.label(x(index), _TOP - 5, f"outage {edges[second.at]}s")
        if second.at % 15 == 0:
            drawing.label(x(index), _BOTTOM + 12, wording.wall_clock(second.at, zone)[11:19])
    return drawing
