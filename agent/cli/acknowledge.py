"""`holdoff acknowledge`."""

from typing import Annotated

import typer

from agent.cli.incidents import print_heading
from agent.cli.output import JsonFlag, print_json
from agent.cli.target import MAX_ID, LedgerFlag, ReasonFlag, UrlFlag, target


def command(
    id: Annotated[
        int, typer.Argument(metavar="ID", min=1, max=MAX_ID, help="An incident's, or one of its outages'.")
    ],
    reason: ReasonFlag = "",
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Record that you have taken an incident on, which stops its reminders."""
    (print_json if as_json else print_heading)(target(url, ledger).acknowledge(id, reason))
