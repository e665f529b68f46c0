"""`holdoff status`."""

from datetime import datetime, timedelta
from typing import Annotated

import typer

from agent.cli.listings import print_items
from agent.cli.output import JsonFlag, note, print_json
from agent.cli.target import ItemsArgument, LabelFlag, LedgerFlag, UrlFlag, label_filter, target
from exporters.documents import Document
from exporters.queries import ItemQuery
from ledger.history import ALL


def _urgency(item: Document) -> tuple[bool, bool, bool, str]:
    return item["state"] != "down", not item.get("behind"), item.get("monitored", True), item["name"]


def _with_ends(items: list[Document]) -> list[Document]:
    """A ledger also has the items that were removed, in the state that they had then."""
    ends = [datetime.fromisoformat(item["until"]) for item in items]
    recent = max(ends) - timedelta(minutes=5)
    return [
        item | {"remarks": [f"as of {item['until']}"] * (end < recent)}
        for item, end in zip(items, ends, strict=True)
    ]


def command(
    names: ItemsArgument = None,
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    labels: LabelFlag = None,
    window: Annotated[str, typer.Option(help="all, or a rolling window such as 24h.")] = ALL,
    as_json: JsonFlag = False,
) -> None:
    """Show each item's state and figures, those that are down first."""
    where = target(url, ledger)
    query = ItemQuery(tuple(names or ()), label_filter(labels), window)
    items = where.items(query if as_json else query._replace(outages=0))
    if as_json:
        print_json({"items": items})
    elif items:
        print_items(sorted(_with_ends(items) if ledger else items, key=_urgency))
    else:
        note("no item has these labels" if labels else "there are no items yet")
    for problem in where.problems():
        note(problem)
