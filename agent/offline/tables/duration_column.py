"""Durations as people write them in a log: `1:30:00`, `1h 30m`, `1,5 h`, `PT90M`, or `90` under a unit."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from agent.durations import parse_duration
from agent.offline.tables.chunk import Cell, Chunk, cell_text, quoted
from agent.offline.tables.header import unit_of
from agent.offline.tables.number_column import NumberColumn, read_number
from agent.offline.tables.table import Table

_CLOCK = re.compile(r"(?:(\d{1,5}) ?d(?:ays?)?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,9})?))?")
_ISO = re.compile(r"p(\d+d)?(?:t(.+))?")
# In `1M 3d` the M is a month, which has no one length.
_MONTHS = re.compile(r"\d ?m[ ,]*\d+ ?[wdhm](?!s)|y[ ,]*\d+ ?m\b")


class DurationColumn:
    def __init__(self, table: Table, column: int) -> None:
        self._table = table
        self._column = column
        self._numbers = NumberColumn(table, column)
        self._unit = _seconds(f"1 {table.conventions.duration_unit or unit_of(table.columns[column])}")

    @property
    def has_unit(self) -> bool:
        return not math.isnan(self._unit)

    def read(self, chunk: Chunk) -> NDArray[np.float64]:
        """Seconds, or NaN where a cell holds no duration."""
        cells = zip(chunk.cells(self._column), chunk.lines.tolist(), strict=True)
        seconds = np.array([self._read(cell, line) for cell, line in cells], dtype=np.float64)
        return np.where(np.isfinite(seconds) & (seconds >= 0), seconds, np.nan)

    def _read(self, cell: Cell, line: int) -> float:
        text = cell_text(cell).lower()
        if clock := _CLOCK.fullmatch(text):
            days, first, second = int(clock[1] or 0), int(clock[2]), int(clock[3])
            if clock[4] or clock[1]:
                return days * 86400 + first * 3600 + second * 60 + float((clock[4] or "0").replace(",", "."))
            if self._unit not in (60, 3600):
                raise self._table.error(
                    f"{quoted(cell)} is hours and minutes, or minutes and seconds;"
                    " say which with --duration-unit h or --duration-unit min",
                    line,
                )
            return (first * 60 + second) * self._unit / 60
        if _MONTHS.search(text):
            return math.nan
        reading = read_number(cell)
        if not reading.values:
            iso = _ISO.fullmatch(text)
            return _seconds((iso[1] or "") + (iso[2] or "") if iso else text.replace(", ", " "))
        value = self._numbers.value(reading, cell, line)
        if reading.unit:
            return value * _seconds(f"1 {reading.unit}")
        if value and math.isnan(self._unit):
            raise self._table.error(
                f"the duration {quoted(cell)} has no unit; give one with --duration-unit s, min, h or d", line
            )
        return value and value * self._unit


def _seconds(text: str) -> float:
    try:
        return parse_duration(text)
    except ValueError:
        return math.nan
