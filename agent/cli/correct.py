"""`holdoff correct`."""

import time
from enum import StrEnum
from typing import Annotated

import typer

from agent.cli.listings import print_corrections
from agent.cli.output import JsonFlag, print_json
from agent.cli.period import FromFlag, TimezoneFlag, ToFlag, stated_period, stated_zone
from agent.cli.target import MAX_ID, LedgerFlag, ReasonFlag, UrlFlag, target
from ledger.errors import InputError


class State(StrEnum):
    UP = "up"
    DOWN = "down"
    UNMONITORED = "unmonitored"


def command(
    state: Annotated[State, typer.Option("--as", help="What those seconds were.")],
    reason: ReasonFlag,
    item: Annotated[str | None, typer.Argument(metavar="ITEM", help="With --from and --to.")] = None,
    since: FromFlag = None,
    until: ToFlag = None,
    timezone: TimezoneFlag = None,
    outage: Annotated[
        int | None, typer.Option(metavar="ID", min=1, max=MAX_ID, help="In place of the item and the times.")
    ] = None,
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Restate an item's past seconds. What was measured is kept, and so is who changed it, when and why."""
    if [bool(given) for given in (item, since, until)] != [not outage] * 3:
        raise InputError("give ITEM with --from and --to, or --outage alone")
    start, end = stated_period(None, since, until, stated_zone(timezone), int(time.time()))
    what = {"outage": outage} if outage else {"item": item, "from": start, "to": end}
    correction = target(url, ledger).correct({**what, "as": state.value}, reason)
    if as_json:
        print_json(correction)
    else:
        print_corrections([correction])
