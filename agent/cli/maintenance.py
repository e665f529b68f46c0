"""`holdoff maintenance`."""

import time
from collections.abc import Sequence
from typing import Annotated

import typer

from agent.cli.output import JsonFlag, note, print_json, print_table
from agent.cli.period import TimezoneFlag
from agent.cli.target import MAX_ID, LabelFlag, LedgerFlag, ReasonFlag, UrlFlag, label_filter, target
from exporters.documents import Document
from exporters.queries import ItemQuery
from ledger.errors import InputError
from ledger.formats import iso
from ledger.name_patterns import name_matcher

command = typer.Typer(
    help="Enter, list and withdraw maintenance windows. Their seconds count neither as up nor as down.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
_Id = Annotated[int, typer.Argument(metavar="ID", min=1, max=MAX_ID, help="As `list` shows it.")]


@command.command("add")
def add(
    items: Annotated[
        list[str] | None, typer.Argument(metavar="ITEM", help="Names, in which * stands for any text.")
    ] = None,
    labels: LabelFlag = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="May be past. Default: now.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Or give --duration.")] = None,
    duration: Annotated[str | None, typer.Option(metavar="DURATION", help="Such as 2h.")] = None,
    timezone: TimezoneFlag = None,
    comment: Annotated[str, typer.Option(help="What the work is.")] = "",
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Enter a window, ahead of the work or afterwards."""
    if not (items or labels):
        raise InputError("name the items that it covers, or give --label; '*' covers all")
    if bool(end) == bool(duration):
        raise InputError("give one of --duration and --to")
    where, chosen = target(url, ledger), label_filter(labels)
    if repeated := [name for name, values in chosen.values.items() if len(values) > 1]:
        raise InputError(f"--label: a window takes one value of {repeated[0]!r}; enter one window for each")
    names = [item["name"] for item in where.items(ItemQuery(labels=chosen, outages=0))]
    request = {"items": items, "labels": dict(chosen.pairs), "start": start, "end": end, "duration": duration}
    _show([where.add_maintenance({**request, "timezone": timezone, "comment": comment})], as_json)
    for pattern in items or ["*"]:
        if not any(map(name_matcher([pattern]), names)):
            note(f"no item matches {pattern!r}{' with these labels' if labels else ''} so far")


@command.command("list")
def list_windows(
    everything: Annotated[bool, typer.Option("--all", help="Also those that are over.")] = False,
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """List the present and coming windows; those of the configuration up to 35 days ahead."""
    windows = target(url, ledger).maintenance(0 if everything else int(time.time()))
    if as_json:
        print_json(windows)
    elif windows["maintenance"]:
        _show(windows["maintenance"], as_json=False)
    else:
        note("there are no windows" + ("" if everything else " now or to come; --all shows past ones"))


@command.command("end")
def end(
    id: _Id,
    reason: ReasonFlag = "",
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """End a window now, because the work is done."""
    window = target(url, ledger).end_maintenance(id, reason, erase=False)
    _show([window], as_json)
    note("it had not begun, and is removed" if window["end"] > iso(time.time() + 1) else "it is over")


@command.command("remove")
def remove(
    id: _Id,
    reason: ReasonFlag = "",
    url: UrlFlag = None,
    ledger: LedgerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Take a window back: its seconds count again. The record keeps that it was there."""
    _show([target(url, ledger).end_maintenance(id, reason, erase=True)], as_json)
    note("it is removed")


def _show(windows: Sequence[Document], as_json: bool) -> None:
    if as_json:
        print_json(windows[0])
        return
    rows = [
        [
            window["id"],
            window["start"],
            window["end"],
            ", ".join([*window["items"], *(f"{name}={value}" for name, value in window["labels"].items())]),
            "configuration" if window["configured"] else "entered",
            window["comment"],
        ]
        for window in windows
    ]
    print_table(["ID", "START", "END", "COVERS", "FROM", "COMMENT"], rows, right=["ID"])
