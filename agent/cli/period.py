"""The flags that state a period: `--month`, or `--from` and `--to`, in the `--timezone`."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated

import typer

from agent.cli.flags import parsed
from agent.cli.output import note
from agent.times import parse_stated_time, parse_zone
from ledger.calendar import month_span
from ledger.errors import InputError

MonthFlag = Annotated[str | None, typer.Option("--month", metavar="YYYY-MM", help="One calendar month.")]
FromFlag = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="The period's start: 2026-11-01 or 2026-11-01T06:00."),
]
ToFlag = Annotated[
    str | None,
    typer.Option("--to", metavar="TIME", help="The first moment after the period: 2026-12-01, or now."),
]
TimezoneFlag = Annotated[
    str | None,
    typer.Option(
        "--timezone", metavar="ZONE", help="Zone of times without an offset, such as Europe/Berlin."
    ),
]

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def stated_zone(name: str | None) -> tzinfo | None:
    return None if name is None else parsed("--timezone", parse_zone, name)


def stated_period(
    month: str | None, since: str | None, until: str | None, zone: tzinfo | None, now: int
) -> tuple[int | None, int | None]:
    """Its first second and the first after it, each None if not stated. With no zone, times are in UTC."""
    zone = zone or UTC
    if month is not None:
        if since is not None or until is not None:
            raise InputError("give --month, or --from and --to, not both")
        return parsed("--month", lambda text: month_span(text, zone), month)
    start, end = _moment("--from", since, zone, now), _moment("--to", until, zone, now)
    if start is not None and end is not None and start >= end:
        raise InputError("--from must be before --to; a date alone means the start of that day")
    if until and end and _DATE.fullmatch(until):
        next_day = datetime.fromtimestamp(end, zone) + timedelta(days=1)
        if next_day.day == 1:
            note(f"the period ends as {until} begins; to take that day in, give --to {next_day:%Y-%m-%d}")
    return start, end


def _moment(flag: str, text: str | None, zone: tzinfo, now: int) -> int | None:
    if text is None:
        return None
    if text.strip().lower() == "now":
        return now
    return int(parsed(flag, lambda given: parse_stated_time(given, zone), text))
