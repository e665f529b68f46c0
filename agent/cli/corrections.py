"""`holdoff corrections`."""

import time
from typing import Annotated

import typer

from agent.cli.listings import print_changes, print_corrections
from agent.cli.output import JsonFlag, note, print_json
from agent.cli.paging import collect
from agent.cli.period import FromFlag, MonthFlag, TimezoneFlag, ToFlag, stated_period, stated_zone
from agent.cli.target import (
    MAX_ID,
    ItemsArgument,
    LabelFlag,
    LedgerFlag,
    ReasonFlag,
    UrlFlag,
    label_filter,
    target,
)
from detectors.verdicts import NEVER
from exporters.queries import OutageQuery
from ledger.errors import InputError


def command(
    names: ItemsArgument = None,
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    labels: LabelFlag = None,
    month: MonthFlag = None,
    since: FromFlag = None,
    until: ToFlag = None,
    timezone: TimezoneFlag = None,
    limit: Annotated[int, typer.Option(min=0, help="How many of the latest to show; 0 for all.")] = 50,
    changes: Annotated[
        bool, typer.Option("--changes", help="List all that people changed, maintenance and notes too.")
    ] = False,
    withdraw: Annotated[
        int | None, typer.Option(metavar="ID", min=1, max=MAX_ID, help="Take this one back, with --reason.")
    ] = None,
    reason: ReasonFlag = "",
    as_json: JsonFlag = False,
) -> None:
    """List corrections, latest first and withdrawn ones included, or withdraw one."""
    where = target(url, ledger)
    if (withdraw or changes) and (names or labels):
        raise InputError("--withdraw and --changes take no items or labels")
    if withdraw:
        correction = where.withdraw_correction(withdraw, reason)
        print_json(correction) if as_json else print_corrections([correction])
        return
    start, end = stated_period(month, since, until, stated_zone(timezone), int(time.time()))
    query = OutageQuery(tuple(names or ()), label_filter(labels), start or 0, NEVER if end is None else end)
    key, ask = ("changes", where.changes) if changes else ("corrections", where.corrections)
    found, more = collect(ask, key, query, limit or NEVER)
    if as_json:
        print_json({key: found})
    elif found:
        (print_changes if changes else print_corrections)(found)
    else:
        note(f"there are no such {key}")
    if more:
        note(f"these are the latest {limit}; --limit 0 gives all")
