"""`holdoff incidents`."""

import time
from typing import Annotated

import typer

from agent.cli.output import JsonFlag, note, print_json, print_table
from agent.cli.paging import collect
from agent.cli.period import FromFlag, MonthFlag, TimezoneFlag, ToFlag, stated_period, stated_zone
from agent.cli.target import MAX_ID, ItemsArgument, LabelFlag, LedgerFlag, UrlFlag, label_filter, target
from detectors.verdicts import NEVER
from exporters.documents import Document
from exporters.queries import MEMBERS, OutageQuery
from ledger.errors import InputError
from ledger.formats import counted, duration, printable

_MEMBERS_IN_A_LIST = 10


def command(
    names: ItemsArgument = None,
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    labels: LabelFlag = None,
    month: MonthFlag = None,
    since: FromFlag = None,
    until: ToFlag = None,
    timezone: TimezoneFlag = None,
    ongoing: Annotated[bool, typer.Option("--ongoing", help="Only incidents that have not ended.")] = False,
    limit: Annotated[int, typer.Option(min=0, help="How many of the latest to show; 0 for all.")] = 20,
    id: Annotated[
        int | None,
        typer.Option("--id", min=1, max=MAX_ID, help="One incident in full, by its id or an outage's."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List incidents, latest first, each with its root, its outages and what it cut off."""
    where = target(url, ledger)
    if id is not None:
        if names or labels:
            raise InputError("--id names one incident; give it without items or labels")
        (print_json if as_json else _print_one)(where.incident(id, MAX_ID))
        return
    start, end = stated_period(month, since, until, stated_zone(timezone), int(time.time()))
    query = OutageQuery(
        tuple(names or ()), label_filter(labels), start or 0, NEVER if end is None else end, ongoing
    )
    members = MEMBERS if as_json else _MEMBERS_IN_A_LIST
    incidents, more = collect(lambda page: where.incidents(page, members), "incidents", query, limit or NEVER)
    if as_json:
        print_json({"incidents": incidents})
    elif incidents:
        for number, incident in enumerate(incidents):
            print(end="\n" * bool(number))
            _print_one(incident)
    else:
        note("there are no such incidents")
    if more:
        note(f"these are the latest {limit}; --limit 0 gives all")


def print_heading(incident: Document) -> None:
    root, id = incident["root"], incident["id"]
    span = f"{incident['start']} to {incident['end']}" if incident["end"] else f"since {incident['start']}"
    extent = counted(incident["outage_count"], "outage")
    if incident["cut_off_count"]:
        extent += f", {counted(incident['cut_off_count'], 'item')} cut off"
    print(f"Incident {id}: {printable(root['item'])}, {span}; {extent}")
    if by := incident.get("acknowledged"):
        reason = f": {by['reason']}" if by["reason"] else ""
        print(printable(f"Acknowledged by {by['who']} at {by['at']}{reason}"))


def _print_one(incident: Document) -> None:
    root, id = incident["root"], incident["id"]
    print_heading(incident)
    rows = [
        [
            "root" if outage["id"] == root["id"] else "down",
            outage["item"],
            outage["id"],
            outage["start"],
            outage["end"] or "still down",
            duration(outage["down_seconds"]),
            "; ".join(_remarks(outage)),
        ]
        for outage in incident["outages"]
    ]
    rows += [
        [
            "cut off",
            stretch["item"],
            "",
            stretch["start"],
            "still cut off" if stretch["ongoing"] else stretch["end"],
            duration(stretch["unreachable_seconds"] + stretch["planned_seconds"]),
            f"behind {stretch['behind']}" + "; planned" * (not stretch["unreachable_seconds"]),
        ]
        for stretch in incident["cut_off"]
    ]
    print_table(["ROLE", "ITEM", "OUTAGE", "START", "END", "FOR", "WHY"], rows, ["OUTAGE", "FOR"])
    if incident["truncated"]:
        print(f"and more; --id {id} shows all")


def _remarks(outage: Document) -> list[str]:
    cause = outage["notes"]["cause"] or ", ".join(outage["causes"])
    marks = ["planned"] * outage["planned"] + ["joined by time alone"] * outage["joined_by_time"]
    return [cause, *marks] if cause else marks
