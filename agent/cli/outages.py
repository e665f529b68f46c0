"""`holdoff outages`."""

import time
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.listings import print_outages
from agent.cli.output import JsonFlag, note, print_json, print_table
from agent.cli.paging import collect
from agent.cli.period import FromFlag, MonthFlag, TimezoneFlag, ToFlag, stated_period, stated_zone
from agent.cli.report_file import check_destination, write_whole
from agent.cli.target import MAX_ID, ItemsArgument, LabelFlag, LedgerFlag, UrlFlag, label_filter, target
from agent.cli.targets import Target
from detectors.verdicts import NEVER, VERDICT_NAMES
from exporters.documents import Document
from exporters.queries import MEMBERS, ItemQuery, OutageQuery
from ledger.errors import InputError
from ledger.formats import UNDEFINED, iso
from ledger.records import MARKS


def command(
    names: ItemsArgument = None,
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    labels: LabelFlag = None,
    month: MonthFlag = None,
    since: FromFlag = None,
    until: ToFlag = None,
    timezone: TimezoneFlag = None,
    ongoing: Annotated[bool, typer.Option("--ongoing", help="Only outages that have not ended.")] = False,
    limit: Annotated[int, typer.Option(min=0, help="How many of the latest to show; 0 for all.")] = 50,
    id: Annotated[
        int | None, typer.Option("--id", min=1, max=MAX_ID, help="One outage, with its evidence.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="With --id: write it as a page that needs nothing else."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List outages, latest first, or show one with the values around its start and its end."""
    where = target(url, ledger)
    if id is not None:
        if names or labels:
            raise InputError("--id names one outage; give it without items or labels")
        if output:
            check_destination(output, ledger or Path("holdoff.db"))
            write_whole(_page(where, id, stated_zone(timezone) or UTC).encode(errors="replace"), output)
        else:
            (print_json if as_json else _print_one)(where.outage(id))
        return
    if output:
        raise InputError("--output writes one outage; name it with --id")
    start, end = stated_period(month, since, until, stated_zone(timezone), int(time.time()))
    query = OutageQuery(
        tuple(names or ()), label_filter(labels), start or 0, NEVER if end is None else end, ongoing
    )
    outages, more = collect(where.outages, "outages", query, limit or NEVER)
    if as_json:
        print_json({"outages": outages})
    elif outages:
        print_outages(outages, incidents=True)
    else:
        note("there are no such outages")
    if more:
        note(f"these are the latest {limit}; --limit 0 gives all")


def _page(where: Target, id: int, zone: tzinfo) -> str:
    from exporters.report.outage_page import outage_page

    outage = where.outage(id)
    (item,) = [
        each
        for each in where.items(ItemQuery((outage["item"],), outages=0))
        if each["name"] == outage["item"]
    ]
    incident = None if outage["corrected"] == "withdrawn" else where.incident(id, MEMBERS)
    return outage_page(outage, item, incident, zone, int(time.time()))


def _print_one(outage: Document) -> None:
    print_outages([outage], incidents=True)
    names = list(dict.fromkeys(name for edge in outage["evidence"].values() for name in edge["values"]))
    edges, rows = {outage["start"]: "outage starts", outage["end"]: "outage ends"}, {}
    for evidence in outage["evidence"].values():
        start = datetime.fromisoformat(evidence["start"]).timestamp()
        for offset, mark in enumerate(evidence["verdicts"]):
            second = iso(start + offset)
            values = (
                evidence["values"][name][offset] if name in evidence["values"] else None for name in names
            )
            cells = [UNDEFINED if value is None else f"{value:.7g}" for value in values]
            rows[second] = [second, VERDICT_NAMES[MARKS.index(mark)], *cells, edges.get(second, "")]
    if rows:
        print()
        print_table(["SECOND", "VERDICT", *names, ""], [rows[second] for second in sorted(rows)], right=names)
    else:
        note("it has no evidence: it was imported, or is older than retention.evidence")
