"""The flags that fill `Conventions`. Every command that reads a table offers them: messages name them."""

from datetime import tzinfo
from typing import Annotated

import typer

from agent.errors import InputError
from agent.tables.conventions import DateOrder, DecimalMark, DurationUnit, RepeatedHour, TimeUnit
from agent.times import parse_zone

TimezoneFlag = Annotated[
    str | None,
    typer.Option(
        "--timezone", metavar="ZONE", help="Zone of times without an offset, such as Europe/Berlin."
    ),
]
DateOrderFlag = Annotated[DateOrder | None, typer.Option("--date-order", help="How to read 03/04/2026.")]
RepeatedHourFlag = Annotated[
    RepeatedHour | None,
    typer.Option("--repeated-hour", help="How to read a time in the hour that repeats as clocks go back."),
]
TimeUnitFlag = Annotated[
    TimeUnit | None, typer.Option("--time-unit", help="Unit of times that are plain numbers.")
]
DurationUnitFlag = Annotated[
    DurationUnit | None, typer.Option("--duration-unit", help="Unit of a duration written as 90 or 1:30.")
]
DecimalFlag = Annotated[
    DecimalMark | None, typer.Option("--decimal", help="The decimal mark, for 1.234 and 1,234.")
]
EncodingFlag = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="The file's code page, such as cp1250.")
]
SheetFlag = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet.")]


def zone_from_flag(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else parse_zone(name)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
