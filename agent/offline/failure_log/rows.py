"""A failure log's rows with their cells read, but not yet checked."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from agent.offline.tables import Cell, DurationColumn, Table, TimeColumn
from agent.offline.tables.conventions import DecimalMark
from agent.offline.tables.number_column import read_number
from agent.offline.tables.time_column import is_time_of_day


class Row(NamedTuple):
    """A number is NaN where its cell is empty or cannot be read; `texts` tells which."""

    line: int
    texts: dict[str, str]
    start: float
    end: float
    duration: float
    users: float


def read_rows(table: Table, columns: Mapping[str, int], item: str) -> Iterator[Row]:
    """`item` is for a log with no such column."""
    start = _moments(table, columns, columns["start"], columns.get("start_date"))
    end = duration = None
    if "end" in columns:
        end = _moments(table, columns, columns["end"], columns.get("end_date", columns.get("start_date")))
    if "duration" in columns:
        duration = DurationColumn(table, columns["duration"])
    for chunk in table.chunks():
        absent = [math.nan] * len(chunk)
        users = chunk.cells(columns["users"]) if "users" in columns else [""] * len(chunk)
        texts = zip(*(chunk.texts(at) for at in columns.values()), strict=True)
        yield from map(
            Row,
            chunk.lines.tolist(),
            ({"item": item} | dict(zip(columns, cells, strict=True)) for cells in texts),
            start.read(chunk).tolist(),
            end.read(chunk).tolist() if end else absent,
            duration.read(chunk).tolist() if duration else absent,
            (_count(cell, table.conventions.decimal) for cell in users),
        )


def _count(cell: Cell, mark: DecimalMark | None) -> float:
    """People are counted whole, so the mark in 2,400 or 2.400 parts thousands."""
    values, unit = read_number(cell)
    if unit.lower() not in ("", "user", "users", "customer", "customers"):
        return math.nan
    return values.get(mark, math.nan) if mark else max(values.values(), default=math.nan)


def _moments(table: Table, columns: Mapping[str, int], column: int, date: int | None) -> TimeColumn:
    """Many logs keep the date in one column and the times of day in others."""
    if date is not None:
        cells = (text for chunk in table.survey() for text in chunk.texts(column) if text[:1].isdigit())
        # In a log, 9.30 is half past nine; elsewhere it may be a count of seconds.
        if is_time_of_day(re.sub(r"^(\d\d?)\.", r"\1:", next(cells, ""))):
            return TimeColumn(table, date, clock=column, series=columns.get("item"))
    return TimeColumn(table, column, series=columns.get("item"))
