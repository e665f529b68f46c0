"""`holdoff import`: a failure log from a spreadsheet into a ledger."""

import time
from pathlib import Path
from typing import Annotated

import typer

from agent.cli import table_flags
from agent.cli.flags import parsed
from agent.cli.output import JsonFlag, note, print_json
from agent.cli.period import FromFlag, MonthFlag, TimezoneFlag, ToFlag, stated_period, stated_zone
from agent.config.fields import check_name
from agent.offline.failure_log import joined, read_failure_log
from agent.offline.failure_log.checks import one_line
from agent.offline.failure_log.columns import HEADINGS
from agent.offline.failure_log.importing import Outcome, import_failures
from agent.offline.tables import Conventions
from ledger.errors import InputError
from ledger.formats import counted, duration, iso, listed

_NAMES_SHOWN = 5


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, JSON Lines or xlsx.")],
    ledger: Annotated[Path, typer.Option(metavar="PATH", help="The ledger; it is made if there is none.")],
    month: MonthFlag = None,
    since: FromFlag = None,
    until: ToFlag = None,
    timezone: TimezoneFlag = None,
    items: Annotated[
        list[str] | None,
        typer.Option(
            "--item", metavar="NAME", help="An item that was observed, even if it has no row. Repeatable."
        ),
    ] = None,
    known_items: Annotated[
        bool, typer.Option("--known-items", help="All items of earlier imports were observed too.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Where an earlier import differs, this log is right.")
    ] = False,
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="FIELD=HEADING", help="The log's name for a column. Repeatable."),
    ] = None,
    as_json: JsonFlag = False,
    date_order: table_flags.DateOrderFlag = None,
    repeated_hour: table_flags.RepeatedHourFlag = None,
    time_unit: table_flags.TimeUnitFlag = None,
    duration_unit: table_flags.DurationUnitFlag = None,
    decimal: table_flags.DecimalFlag = None,
    encoding: table_flags.EncodingFlag = None,
    sheet: table_flags.SheetFlag = None,
    header: table_flags.HeaderFlag = None,
    where: table_flags.WhereFlag = None,
) -> None:
    """Load a failure log kept in a spreadsheet.

    Its columns are item, start, end or duration, and optionally cause, severity, users and action. A log
    of Up and Down events, and the problems that Zabbix exports, are read too. State the
    period that it covers: in that period, all time that it does not list counts as up.
    """
    zone, now = stated_zone(timezone), int(time.time())
    start, end = stated_period(month, since, until, zone, now)
    if start is None or end is None:
        raise InputError("state the period that the log covers, with --month or with --from and --to")
    if end > now:
        raise InputError(
            "the period reaches into the future, which nobody has observed; give --from and --to now"
        )
    also = [parsed("--item", check_name, one_line(text)) for text in items or ()]
    conventions = Conventions(
        zone,
        date_order,
        repeated_hour,
        time_unit,
        duration_unit,
        decimal,
        encoding,
        sheet,
        header,
        where or (),
    )
    log = read_failure_log(file, start, end, now, conventions, dict(map(_heading, columns or ())), also)
    also += log.observed
    if not (log.failures or also or known_items):
        raise InputError(f"{file}: it has no rows; if nothing failed, give --item NAME or --known-items")
    failures = joined(log.failures)
    outcome = import_failures(
        ledger, failures, (start, end), also=also, known_items=known_items, replace=replace
    )
    for remark in [*log.notes, *_remarks(outcome)]:
        note(remark)
    down = sum(failure.end - failure.start for failure in failures)
    if as_json:
        print_json(
            {
                "from": iso(start),
                "to": iso(end),
                "rows": len(log.failures),
                "failures": len(failures),
                "down_seconds": down,
                "items_changed": outcome.items_changed,
                "outages_added": outcome.outages_added,
                "outages_removed": outcome.outages_removed,
            }
        )
        return
    once = " (rows that overlap count once)" if len(failures) < len(log.failures) else ""
    print(f"Period: {iso(start)} to {iso(end)}")
    rows, distinct = counted(len(log.failures), "row"), counted(len(failures), "failure")
    print(f"Log:    {rows}, {distinct}{once}, down for {duration(down)}")
    print(f"Ledger: {_change(outcome)}")


def _change(outcome: Outcome) -> str:
    if not outcome.items_changed:
        return "unchanged; it has all of this already"
    removed = f", {outcome.outages_removed:,} removed" if outcome.outages_removed else ""
    items, outages = counted(outcome.items_changed, "item"), counted(outcome.outages_added, "outage")
    return f"{items} written, {outages} added{removed}"


def _remarks(outcome: Outcome) -> list[str]:
    remarks = []
    if outcome.notes_kept:
        remarks.append(
            f"for {counted(outcome.notes_kept, 'failure')} the ledger keeps another cause, severity, number"
            " of users or action; --replace takes the log's"
        )
    if outcome.not_named:
        names = listed(outcome.not_named, _NAMES_SHOWN)
        remarks.append(f"not in this log, so not observed in its period: {names}; if up, give --known-items")
    return remarks


def _heading(text: str) -> tuple[str, str]:
    field, _, heading = (part.strip() for part in text.partition("="))
    if field not in HEADINGS or not heading:
        raise InputError(
            f"--column {text[:60]}: write FIELD=HEADING, where FIELD is one of {', '.join(HEADINGS)}"
        )
    return field, heading
