"""`holdoff report`: the SLA and dependability report for a period, or a contract's statement."""

import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.flags import parsed
from agent.cli.output import json_text, note
from agent.cli.period import FromFlag, MonthFlag, ToFlag, stated_period, stated_zone
from agent.cli.report_contract import named_contract, statement
from agent.cli.report_file import check_destination, write_whole
from agent.cli.target import LabelFlag, label_filter
from agent.config.document import suggest
from agent.config.fields import parse_objective
from agent.durations import parse_duration
from agent.loading import load_config
from agent.offline.prediction.quantities import parse_share
from exporters.label_filter import LabelFilter
from exporters.report import (
    ROWS,
    Report,
    Sheet,
    Statement,
    Terms,
    as_csv,
    as_document,
    as_html,
    build_report,
    statement_csv,
    statement_document,
    statement_html,
)
from ledger.errors import InputError
from ledger.formats import iso
from ledger.history import History
from ledger.name_patterns import name_matcher
from ledger.reader import LedgerReader
from ledger.records import About


class Format(StrEnum):
    HTML = "html"
    CSV = "csv"
    JSON = "json"


def command(
    ledger: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="The ledger; an agent may be writing it. Default: that of --config."
        ),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The configuration that has the contract.")
    ] = None,
    contract: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write this contract's statement.")
    ] = None,
    month: MonthFlag = None,
    since: FromFlag = None,
    until: ToFlag = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Of the period and of the page's times. Default: UTC.")
    ] = None,
    patterns: Annotated[
        list[str] | None,
        typer.Option("--item", metavar="PATTERN", help="Items of this name; * is any text. Repeatable."),
    ] = None,
    labels: LabelFlag = None,
    form: Annotated[
        Format | None, typer.Option("--format", help="Default: as --output ends, else html.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")
    ] = None,
    table: Annotated[Sheet | None, typer.Option(help="What the rows of the CSV are. Default: items.")] = None,
    objective: Annotated[
        str | None, typer.Option(metavar="PERCENT", help="For items with none of their own, such as 99.9%.")
    ] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The page's heading.")] = None,
    rows: Annotated[
        int, typer.Option(metavar="N", min=1, help="The most rows in a table of the page.")
    ] = ROWS,
    details: Annotated[
        int, typer.Option(metavar="N", min=0, help="Analyse the N items that failed most on their own.")
    ] = Terms.details,
    task: Annotated[
        str, typer.Option(metavar="DURATION", help="The task's length, for interval availability.")
    ] = "1h",
    repair_within: Annotated[
        str, typer.Option(metavar="DURATION", help="The time allowed for a repair, for maintainability.")
    ] = "1h",
    degraded_worth: Annotated[
        str, typer.Option(metavar="SHARE", help="What a degraded second is worth, for effectiveness.")
    ] = str(Terms.degraded_worth),
) -> None:
    """Write the SLA and dependability report for a period, or a contract's statement.

    Without a period, a report covers all that the ledger has of the chosen items, and a statement this month.
    """
    loaded = load_config(config, sources=False, contracts_alone=True) if config else None
    if not (ledger := ledger or (loaded.settings.ledger if loaded else None)):
        raise InputError("give --ledger, or --config with the file that names the ledger")
    form = form or _format_of(output)
    if output:
        check_destination(output, ledger)
    elif form is Format.HTML and sys.stdout.isatty():
        raise InputError("give --output report.html, or --format csv or json")
    if table and form is not Format.CSV:
        raise InputError("--table goes with --format csv")
    now, sheet = int(time.time()), table or Sheet.ITEMS
    options = Terms(
        0,
        0,
        objective=None if objective is None else parsed("--objective", parse_objective, objective),
        task=parsed("--task", parse_duration, task),
        repair_within=parsed("--repair-within", parse_duration, repair_within),
        degraded_worth=parsed("--degraded-worth", parse_share, degraded_worth),
        details=details,
    )
    if contract is not None:
        settled = {"--item": patterns, "--label": labels, "--objective": objective, "--timezone": timezone}
        if given := [flag for flag, value in settled.items() if value]:
            raise InputError(f"{given[0]} does not go with --contract, whose terms settle that")
        made = statement(ledger, named_contract(loaded, contract), (month, since, until), options, now)
        text = _rendered_statement(made, form, sheet, title, rows)
    else:
        zone = stated_zone(timezone) or UTC
        stated = stated_period(month, since, until, zone, now)
        with LedgerReader(ledger) as history:
            names = _chosen(history.items, patterns or (), label_filter(labels))
            start, end = _period(history, names, *stated, now)
            report = build_report(history, names, replace(options, start=start, end=end, zone=zone), now)
        text = _rendered(report, form, sheet, "Availability report" if title is None else title, rows)
    write_whole(text.encode(errors="replace"), output)


def _rendered_statement(made: Statement, form: Format, sheet: Sheet, title: str | None, rows: int) -> str:
    if form is Format.HTML:
        return statement_html(made, title, rows)
    if form is Format.CSV:
        return statement_csv(made, sheet)
    return json_text(statement_document(made)) + "\n"


def _rendered(report: Report, form: Format, sheet: Sheet, title: str, rows: int) -> str:
    if form is Format.HTML:
        return as_html(report, title, rows)
    if form is Format.CSV:
        return as_csv(report, sheet)
    return json_text(as_document(report)) + "\n"


def _format_of(output: Path | None) -> Format:
    ending = output.suffix.lower().removeprefix(".") if output else ""
    if ending in ("pdf", "xlsx"):
        raise InputError(
            f"--output: a report is html, csv or json, not {ending}; a browser prints the page to PDF"
        )
    return Format(ending) if ending in tuple(Format) else Format.HTML


def _chosen(items: Sequence[About], patterns: Sequence[str], labels: LabelFilter) -> list[str]:
    if not items:
        raise InputError("the ledger has no items yet")
    names = [about.name for about in items]
    for pattern in patterns:
        if not any(map(name_matcher([pattern]), names)):
            raise InputError(f"--item {pattern}: no item has such a name; {suggest(pattern, names)}")
    for name, value in labels.pairs:
        if not any(about.labels.get(name) == value for about in items):
            raise InputError(f"--label {name}={value}: no item has that label")
    matches = name_matcher(patterns or ["*"])
    chosen = [about.name for about in items if matches(about.name) and labels.admits(about.labels)]
    if not chosen:
        raise InputError("no item fits all of --item and --label")
    return chosen


def _period(
    history: History, names: Sequence[str], start: int | None, end: int | None, now: int
) -> tuple[int, int]:
    counters, at = history.counters(), [history.positions[name] for name in names]
    first, until = counters.first[at], counters.until[at]
    if not (recorded := first < until).any():
        raise InputError("the ledger has no time of these items yet")
    earliest, latest = int(first[recorded].min()), int(until[recorded].max())
    start, end = earliest if start is None else start, latest if end is None else end
    if start >= latest or end <= earliest:
        raise InputError(
            f"these items have no time in that period, only from {iso(earliest)} to {iso(latest)}"
        )
    if end > max(now, latest):
        end = max(now, latest)
        note(f"the period is not over, so the report ends at {iso(end)}")
    return start, end
