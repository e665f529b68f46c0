"""The flags that fill `Conventions`. Every command that reads a table offers them: messages name them."""

from typing import Annotated

import typer

from agent.offline.tables.conventions import DateOrder, DecimalMark, DurationUnit, RepeatedHour, TimeUnit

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
HeaderFlag = Annotated[
    str | None, typer.Option("--header", metavar="NAME,NAME", help="The columns of a file with no header.")
]
WhereFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--where", metavar="COLUMN=VALUE", help="Read only such rows; != leaves them out. Repeatable."
    ),
]
SheetFlag = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The workbook's sheet.")]
