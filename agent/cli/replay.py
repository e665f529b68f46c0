"""`holdoff replay`: recorded samples through the engine."""

import json
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from agent.cli import table_flags
from agent.cli.flags import parsed
from agent.cli.listings import print_items, print_outages
from agent.cli.output import JsonFlag, note
from agent.cli.period import FromFlag, MonthFlag, TimezoneFlag, ToFlag, stated_period, stated_zone
from agent.cli.progress import progress_bar
from agent.config.fields import whole_seconds
from agent.loading import load_config
from agent.offline.replay.criteria import Criteria
from agent.offline.replay.player import Player, Request
from agent.offline.replay.trace import Period
from agent.offline.replay.words import Blank
from agent.offline.tables import Conventions
from exporters.documents import Document
from ledger.errors import InputError

_OUTAGES_SHOWN = 50


def _option(name: str, metavar: str, help_text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help_text, show_default=False)


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A table, or the output of ping, fping, iperf3 or Prometheus; - is standard input.",
        ),
    ],
    config: Annotated[Path | None, _option("--config", "CONFIG", "Judge by this configuration.")] = None,
    ledger: Annotated[Path | None, _option("--ledger", "PATH", "Keep the result in this ledger.")] = None,
    as_json: JsonFlag = False,
    time_columns: Annotated[
        list[str] | None,
        _option("--time", "COLUMN", "The column of times; twice for a date and a time of day."),
    ] = None,
    item: Annotated[
        list[str] | None, _option("--item", "COLUMN", "The column of items' names. Repeatable.")
    ] = None,
    merge: Annotated[
        bool, typer.Option("--merge", help="Judge several series in the rows as one item.")
    ] = False,
    wide: Annotated[bool, typer.Option("--wide", help="Each judged column is an item of its own.")] = False,
    interval: Annotated[
        str | None, _option("--interval", "DURATION", "How often rows come, such as 60s. Default: 1s.")
    ] = None,
    bad_above: Annotated[
        list[str] | None, _option("--bad-above", "COLUMN=LIMIT", "A higher value is bad. Repeatable.")
    ] = None,
    bad_below: Annotated[
        list[str] | None, _option("--bad-below", "COLUMN=LIMIT", "A lower value is bad. Repeatable.")
    ] = None,
    bad_if: Annotated[
        list[str] | None, _option("--bad-if", "COLUMN=WORD", "This word is bad. Repeatable.")
    ] = None,
    blank: Annotated[
        Blank | None, typer.Option("--blank", help="What a blank cell means. Default: no sample.")
    ] = None,
    ignore: Annotated[
        list[str] | None, _option("--ignore", "COLUMN=SENTINEL", "This value is no sample. Repeatable.")
    ] = None,
    in_percent: Annotated[
        bool | None,
        typer.Option(
            "--percent/--no-percent", help="Whether a loss ratio of 37 is 37 %.", show_default=False
        ),
    ] = None,
    month: MonthFlag = None,
    since: FromFlag = None,
    until: ToFlag = None,
    timezone: TimezoneFlag = None,
    date_order: table_flags.DateOrderFlag = None,
    repeated_hour: table_flags.RepeatedHourFlag = None,
    time_unit: table_flags.TimeUnitFlag = None,
    decimal: table_flags.DecimalFlag = None,
    encoding: table_flags.EncodingFlag = None,
    sheet: table_flags.SheetFlag = None,
    header: table_flags.HeaderFlag = None,
    where: table_flags.WhereFlag = None,
) -> None:
    """Run recorded samples through the engine.

    A table with the columns time, optionally item, and flr or lost and total needs no flags: a second is bad
    when more than half of its frames are lost.
    """
    own = {
        "--bad-above": bad_above,
        "--bad-below": bad_below,
        "--bad-if": bad_if,
        "--ignore": ignore,
        "--interval": interval,
    }
    if config and (given := [flag for flag, value in (own | {"--wide": wide}).items() if value]):
        raise InputError(f"{given[0]} does not go with --config, which says how each item is read and judged")
    zone = stated_zone(timezone)
    start, end = stated_period(month, since, until, zone, int(time.time()))
    request = Request(
        path=file,
        conventions=Conventions(
            zone=zone,
            date_order=date_order,
            repeated_hour=repeated_hour,
            time_unit=time_unit,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            header=header,
            where=where or (),
        ),
        judging=load_config(config, sources=False)
        if config
        else Criteria(bad_above or (), bad_below or (), ignore or (), bool(in_percent), bad_if or ()),
        interval=_interval(interval) if interval else None,
        wide=wide,
        time=time_columns or (),
        item=item or (),
        blank=blank,
        merge=merge,
        percent=in_percent,
        period=Period(start or 0, math.inf if end is None else end),
        ledger=ledger,
    )
    with ExitStack() as stack:
        with _remarks() as remarks, progress_bar() as progress:
            items = stack.enter_context(Player(request, remarks.append, progress).play())
        (_print_json if as_json else _print_tables)(items)


def _interval(text: str) -> int:
    seconds = parsed("--interval", whole_seconds, int(text) if text.isdecimal() and len(text) < 20 else text)
    if not 1 <= seconds <= 86400:
        raise InputError("--interval: must be from 1s to 1d")
    return seconds


@contextmanager
def _remarks() -> Iterator[list[str]]:
    """Printed once the progress bar is gone, and also before a refusal, which they may explain."""
    remarks: list[str] = []
    try:
        yield remarks
    finally:
        for remark in remarks:
            note(remark)


def _print_json(items: Iterator[Document]) -> None:
    """An item at a time: the whole document for a large file would take most of the replay's memory."""
    print('{\n  "items": [', end="")
    for at, item in enumerate(items):
        text = msgspec.json.format(json.dumps(item, allow_nan=False), indent=2)
        print("," * (at > 0) + f"\n{text}".replace("\n", "\n    "), end="")
    print("\n  ]\n}")


def _print_tables(items: Iterator[Document]) -> None:
    figures: list[Document] = []
    latest: list[Document] = []
    count = 0
    for item in items:
        count += len(item["outages"])
        latest = sorted(latest + item["outages"], key=itemgetter("start"))[-_OUTAGES_SHOWN:]
        figures.append(item | {"outages": []})
    print_items(figures)
    if latest:
        print()
        print_outages(latest)
    if count > len(latest):
        note(f"these are the latest {len(latest)} of {count:,} outages; --json gives all")
