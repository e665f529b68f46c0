"""`holdoff annotate`."""

from typing import Annotated

import typer

from agent.cli.listings import print_outages
from agent.cli.output import JsonFlag, print_json
from agent.cli.target import MAX_ID, LedgerFlag, ReasonFlag, UrlFlag, target
from ledger.errors import InputError


def command(
    outage: Annotated[
        int, typer.Argument(metavar="ID", min=1, max=MAX_ID, help="As `holdoff outages` lists it.")
    ],
    cause: Annotated[str | None, typer.Option(help="What caused it, such as 'fibre cut'.")] = None,
    severity: Annotated[str | None, typer.Option(help="In your own terms, such as major.")] = None,
    users: Annotated[int | None, typer.Option(min=0, help="How many users it affected.")] = None,
    note: Annotated[str | None, typer.Option(help="Anything else.")] = None,
    action: Annotated[str | None, typer.Option(help="What was done about it.")] = None,
    reason: ReasonFlag = "",
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Record what is known of an outage. What is not given stays; an empty text clears any but --users."""
    given = {"cause": cause, "severity": severity, "users": users, "note": note, "action": action}
    changes = {key: None if value == "" else value for key, value in given.items() if value is not None}
    if not changes:
        raise InputError("give --cause, --severity, --users, --note or --action")
    annotated = target(url, ledger).annotate(outage, changes, reason)
    del annotated["evidence"]
    if as_json:
        print_json(annotated)
    else:
        print_outages([annotated])
