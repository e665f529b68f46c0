"""`holdoff report`: the SLA and dependability report for a period."""

import json
import os
import sys
import time
from collections.abc import Sequence
from datetime import UTC
from difflib import get_close_matches
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.output import note
from agent.cli.period import FromFlag, MonthFlag, ToFlag, stated_period
from agent.cli.target import LabelFlag, label_filter
from agent.config.schema import parse_objective
from agent.durations import parse_duration
from agent.errors import HoldoffError, InputError
from agent.ledger.planned import name_matcher
from agent.ledger.reader import LedgerReader
from agent.tables.flags import zone_from_flag
from exporters.formats import iso
from exporters.history import About, History
from exporters.label_filter import LabelFilter
from exporters.report import Report, Sheet, Terms, as_csv, as_document, as_html, build_report


class Format(StrEnum):
    HTML = "html"
    CSV = "csv"
    JSON = "json"


def command(
    ledger: Annotated[Path, typer.Option(metavar="PATH", help="The ledger; an agent may be writing it.")],
    month: MonthFlag = None,
    since: FromFlag = None,
    until: ToFlag = None,
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="Of the period and of the page's times.")
    ] = "UTC",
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
    title: Annotated[str, typer.Option(metavar="TEXT", help="The page's heading.")] = "Availability report",
    rows: Annotated[
        int, typer.Option(metavar="N", min=1, help="The most rows in a table of the page.")
    ] = 200,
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
        float, typer.Option(metavar="SHARE", help="What a degraded second is worth, for effectiveness.")
    ] = Terms.degraded_worth,
) -> None:
    """Write the SLA and dependability report for a period.

    Without a period it covers all that the ledger has of the chosen items.
    """
    form = form or _format_of(output)
    _check_output(output, ledger, form)
    if table and form is not Format.CSV:
        raise InputError("--table goes with --format csv")
    if not 0 <= degraded_worth <= 1:
        raise InputError("--degraded-worth must be from 0 to 1")
    zone, now = zone_from_flag(timezone) or UTC, int(time.time())
    stated = stated_period(month, since, until, zone, now)
    with LedgerReader(ledger) as history:
        names = _chosen(history.items, patterns or (), label_filter(labels))
        terms = Terms(
            *_period(history, names, *stated, now),
            zone=zone,
            objective=_objective(objective),
            task=_length("--task", task),
            repair_within=_length("--repair-within", repair_within),
            degraded_worth=degraded_worth,
            details=details,
        )
        report = build_report(history, names, terms, now)
    _write(_rendered(report, form, table or Sheet.ITEMS, title, rows).encode(errors="replace"), output)


def _rendered(report: Report, form: Format, sheet: Sheet, title: str, rows: int) -> str:
    if form is Format.HTML:
        return as_html(report, title, rows)
    if form is Format.CSV:
        return as_csv(report, sheet)
    return json.dumps(as_document(report), indent=2, allow_nan=False) + "\n"


def _format_of(output: Path | None) -> Format:
    ending = output.suffix.lower().removeprefix(".") if output else ""
    if ending in ("pdf", "xlsx"):
        raise InputError(
            f"--output: a report is html, csv or json, not {ending}; a browser prints the page to PDF"
        )
    return Format(ending) if ending in tuple(Format) else Format.HTML


def _check_output(output: Path | None, ledger: Path, form: Format) -> None:
    if output is None:
        if form is Format.HTML and sys.stdout.isatty():
            raise InputError("give --output report.html, or --format csv or json")
    elif os.path.realpath(output) in (
        os.path.realpath(ledger) + end for end in ("", "-wal", "-shm", ".lock")
    ):
        raise InputError(f"--output {output} is the ledger itself; choose another name")
    elif os.path.isdir(output) or not os.path.isdir(output.parent):
        raise InputError(f"--output {output}: name a file in a folder that exists")


def _chosen(items: Sequence[About], patterns: Sequence[str], labels: LabelFilter) -> list[str]:
    if not items:
        raise InputError("the ledger has no items yet")
    names = [about.name for about in items]
    for pattern in patterns:
        if not any(map(name_matcher([pattern]), names)):
            close = get_close_matches(pattern, names, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"the ledger has {names[0]!r}, for one"
            raise InputError(f"--item {pattern}: no item has such a name; {hint}")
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


def _objective(text: str | None) -> float | None:
    try:
        return None if text is None else parse_objective(text)
    except ValueError as error:
        raise InputError(f"--objective: {error}") from None


def _length(flag: str, text: str) -> float:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _write(content: bytes, output: Path | None) -> None:
    """A file appears whole or not at all, so that a web server never hands out half a report."""
    if output is None:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()
        return
    try:
        if output.exists() and not output.is_file():
            output.write_bytes(content)
            return
        target = Path(os.path.realpath(output))
        partial = target.with_name(f".holdoff-report.{os.getpid()}")
        try:
            partial.write_bytes(content)
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise HoldoffError(f"cannot write {output}: {error.strerror}") from None
