"""The flags that say which agent or ledger a command is about, and which of its items."""

import os
from base64 import b64encode
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.flags import parsed
from agent.cli.targets import Target
from exporters.label_filter import LabelFilter, parse_label_filter
from ledger.errors import InputError

DEFAULT_URL = "http://127.0.0.1:10563"
MAX_ID = 10**18 - 1

UrlFlag = Annotated[
    str | None,
    typer.Option(
        "--url",
        metavar="URL",
        help=f"A running agent. Default: $HOLDOFF_URL, or {DEFAULT_URL}. Its token or password is read from"
        " $HOLDOFF_TOKEN or $HOLDOFF_PASSWORD.",
    ),
]
LedgerFlag = Annotated[
    Path | None, typer.Option("--ledger", metavar="PATH", help="A ledger's file, in place of an agent.")
]
LabelFlag = Annotated[
    list[str] | None,
    typer.Option("--label", metavar="NAME=VALUE", help="Only items with this label. Repeatable."),
]
ReasonFlag = Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why; it stays on the record.")]
ItemsArgument = Annotated[list[str] | None, typer.Argument(metavar="ITEM", help="Default: all.")]


def target(url: str | None, ledger: Path | None) -> Target:
    if url and ledger:
        raise InputError("give --url or --ledger, not both")
    if ledger:
        from agent.cli.targets.local import Local

        return Local(ledger)
    from agent.cli.targets.remote import Remote

    environment, authorization = os.environ, None
    if token := environment.get("HOLDOFF_TOKEN", "").strip():
        if not (token.isascii() and token.isprintable()):
            raise InputError("HOLDOFF_TOKEN must be ASCII text on one line")
        authorization = f"Bearer {token}"
    elif password := environment.get("HOLDOFF_PASSWORD"):
        login = f"{environment.get('HOLDOFF_USERNAME', 'holdoff')}:{password}"
        authorization = f"Basic {b64encode(os.fsencode(login)).decode()}"
    ca_file = Path(environment["HOLDOFF_CA_FILE"]) if environment.get("HOLDOFF_CA_FILE") else None
    return Remote(url or environment.get("HOLDOFF_URL") or DEFAULT_URL, authorization, ca_file)


def label_filter(texts: list[str] | None) -> LabelFilter:
    return parsed("--label", parse_label_filter, texts or [])
