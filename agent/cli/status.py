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


def _load(device: Document) -> str:
    return (
        f"{device['name']}: {'answers slowly; ' * device['slowed']}"
        f"asked for {device['values_per_second']:.0f} values a second, "
        f"resolution {device['resolution_seconds']} s, requests in flight: {device['requests_in_flight']}"
    )


def command(
    names: ItemsArgument = None,
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    labels: LabelFlag = None,
    window: Annotated[str, typer.Option(help="all, or a rolling window such as 24h.")] = ALL,
    load: Annotated[bool, typer.Option("--load", help="Also show what each device is asked.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show each item's state and figures, those that are down first."""
    where = target(url, ledger)
    query = ItemQuery(tuple(names or ()), label_filter(labels), window)
    items = where.items(query if as_json else query._replace(outages=0))
    devices = where.devices()
    if as_json:
        print_json({"items": items} | ({"devices": devices} if load else {}))
    elif items:
        print_items(sorted(_with_ends(items) if ledger else items, key=_urgency))
    else:
        note("no item has these labels" if labels else "there are no items yet")
    for device in devices:
        if device["slowed"] or (load and not as_json):
            note(_load(device))
    for problem in where.problems():
        note(problem)
