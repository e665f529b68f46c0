"""Times as people write them: counts since 1970 in any unit, ISO 8601, and the dates of spreadsheets."""

import re
from collections.abc import Iterator
from datetime import UTC, tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from agent.offline.tables.chunk import Cell, Chunk, cell_text, quoted
from agent.offline.tables.conventions import DateOrder, RepeatedHour, TimeUnit
from agent.offline.tables.header import unit_of
from agent.offline.tables.local_time import RepeatedHours, both_readings
from agent.offline.tables.table import Table
from agent.offline.tables.time_fields import Fields, group_by_layout
from agent.times import LAST_SECOND
from ledger.errors import InputError

_Seconds = NDArray[np.float64]

_COMPACT_DATE = re.compile(r"20\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_EXCEL_DAY = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_ROUNDED_BY_EXCEL = re.compile(r"\d[.,]\d{1,5}E\+\d+")
_TIME_OF_DAY = re.compile(
    r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(z|utc|[-+][\d:]+)?", re.IGNORECASE
)
_ORDER_WORDS = {DateOrder.DMY: "day first", DateOrder.MDY: "month first", DateOrder.YMD: "year first"}


def is_time_of_day(text: str) -> bool:
    """Such a column needs its date from another."""
    return bool(_TIME_OF_DAY.fullmatch(text))


class TimeColumn:
    """`clock` is a column with the time of day, where `column` has only the date. `series` is a column, such
    as the item's, within each value of which the rows are likely to be in order."""

    def __init__(
        self, table: Table, column: int, clock: int | None = None, series: int | None = None
    ) -> None:
        self._table = table
        self._column = column
        self._clock = clock
        self._series = series
        names = [table.columns[at] for at in (column, clock) if at is not None]
        self._zone = UTC if {"utc", "gmt"} & set(map(unit_of, names)) else table.conventions.zone
        self._unit = table.conventions.time_unit
        self._order = table.conventions.date_order
        self._compact_dates: bool | None = None

    def read(self, chunk: Chunk) -> _Seconds:
        """Seconds since 1970 in whole milliseconds, or NaN where a cell holds no time."""
        seconds = np.full(len(chunk), np.nan)
        for rows, first, second in self._readings(chunk):
            seconds[rows] = first
            if (twice := first < second).any():
                seconds[rows[twice]] = self._in_repeated_hour(chunk, rows[twice], first[twice], second[twice])
        return np.where((seconds >= 0) & (seconds < LAST_SECOND), seconds, np.nan)

    def _cells(self, chunk: Chunk) -> list[Cell]:
        if self._clock is None:
            return chunk.cells(self._column)
        pairs = zip(chunk.texts(self._column), chunk.texts(self._clock), strict=True)
        return [f"{day} {clock}" if clock else "" for day, clock in pairs]

    def _error(self, chunk: Chunk, row: int, cause: str) -> InputError:
        return self._table.error(f"{quoted(self._cells(chunk)[row])} {cause}", int(chunk.lines[row]))

    def _groups(self, chunk: Chunk) -> Iterator[Fields]:
        cells = self._cells(chunk)
        if self._compact_dates is None:
            self._look_at_first(chunk, cells)
        return group_by_layout(cells, bool(self._compact_dates)) if cells else iter(())

    def _look_at_first(self, chunk: Chunk, cells: list[Cell]) -> None:
        """Some plain numbers would read as times in the 1970s, and are likelier something else."""
        for row, text in enumerate(map(cell_text, cells)):
            if text[:1].isdigit():
                if _ROUNDED_BY_EXCEL.fullmatch(text):
                    cause = "was rounded by a spreadsheet; format the column as a whole number and save again"
                    raise self._error(chunk, row, cause)
                if not self._unit and _EXCEL_DAY.fullmatch(text):
                    cause = (
                        "is a spreadsheet's day number, or seconds; give --time-unit excel or --time-unit s"
                    )
                    raise self._error(chunk, row, cause)
                self._compact_dates = not self._unit and bool(_COMPACT_DATE.fullmatch(text))
                return

    def _readings(self, chunk: Chunk) -> Iterator[tuple[NDArray[np.intp], _Seconds, _Seconds]]:
        """Rows, and each one's earliest and latest meaning."""
        for fields in self._groups(chunk):
            if "whole" in fields.layout.digits:
                seconds, local = fields.counted_seconds(self._unit), self._unit is TimeUnit.EXCEL
            else:
                seconds = self._days(chunk, fields) * 86400 + fields.clock_seconds()
                local = not fields.layout.offset_sign
            if not local:
                yield fields.rows, seconds, seconds
            elif (real := (seconds > -86400) & (seconds < LAST_SECOND)).any():
                rows = fields.rows[real]
                yield rows, *self._from_local(chunk, rows, seconds[real], fields.layout.zone)

    def _from_local(
        self, chunk: Chunk, rows: NDArray[np.intp], wall: _Seconds, abbreviation: str
    ) -> tuple[_Seconds, _Seconds]:
        zone: tzinfo | None = self._zone
        if zone is None:
            lack = f"has only {abbreviation} for a zone" if abbreviation else "has no time zone"
            raise self._error(chunk, rows[0], f"{lack}; give --timezone UTC, or a name such as Europe/Berlin")
        first, second = both_readings(wall, zone, abbreviation)
        if (foreign := np.isnan(first)).any():
            raise self._error(chunk, rows[foreign.argmax()], f"is no time of {zone}; check --timezone")
        if (left_out := first > second).any():
            cause = f"never came in {zone}, where the clocks went forward then; check --timezone"
            raise self._error(chunk, rows[left_out.argmax()], cause)
        return first, second

    def _days(self, chunk: Chunk, fields: Fields) -> _Seconds:
        if "a" in fields.layout.digits and not self._order:
            readings = {order: fields.days(order) for order in self._likeliest_orders}
            days, *others = readings.values()
            for other in others:
                if (differ := (days != other) & ~(np.isnan(days) & np.isnan(other))).any():
                    ways = " or ".join(f"--date-order {order} ({_ORDER_WORDS[order]})" for order in readings)
                    raise self._error(chunk, fields.rows[differ.argmax()], f"is ambiguous; give {ways}")
            return days
        return fields.days(self._order)

    @cached_property
    def _likeliest_orders(self) -> list[DateOrder]:
        """The orders that make a date of every cell that any order does: one 13/04/2026 settles it."""
        orders = list(DateOrder)
        for chunk in self._table.survey():
            for fields in self._groups(chunk):
                if "a" not in fields.layout.digits:
                    continue
                real = {order: ~np.isnan(fields.days(order)) for order in DateOrder}
                a, c = fields.layout.digits["a"], fields.layout.digits["c"]
                real[DateOrder.YMD] &= len(a) == len(c)
                if fields.characters[0, a[-1] + 1] == ord("."):
                    # With points, the day comes first wherever it can.
                    for order in (DateOrder.MDY, DateOrder.YMD):
                        real[order] &= ~real[DateOrder.DMY]
                dates = np.any(list(real.values()), axis=0)
                fitting = [order for order in orders if real[order][dates].all()]
                if not fitting:
                    row = fields.rows[(dates & ~real[orders[0]]).argmax()]
                    cause = f"is not {_ORDER_WORDS[orders[0]]}, like others; mend it or give --date-order"
                    raise self._error(chunk, row, cause)
                orders = fitting
        return orders

    def _in_repeated_hour(
        self, chunk: Chunk, rows: NDArray[np.intp], first: _Seconds, second: _Seconds
    ) -> _Seconds:
        series, stated = self._series_of(chunk), self._table.conventions.repeated_hour
        seconds = np.full(len(rows), np.nan)
        for at, row in enumerate(rows.tolist()):
            is_second = self._repeated_hours.is_second(series[row], chunk.lines[row], first[at])
            if is_second is None and stated is None:
                cause = (
                    f"came twice in {self._zone}, where the clocks went back, and the order of the rows does"
                    " not tell which is meant; give --repeated-hour first, second or skip"
                )
                raise self._error(chunk, row, cause)
            if is_second is not None or stated is not RepeatedHour.SKIP:
                later = stated is RepeatedHour.SECOND if is_second is None else is_second
                seconds[at] = second[at] if later else first[at]
        return seconds

    def _series_of(self, chunk: Chunk) -> list[str]:
        return [""] * len(chunk) if self._series is None else chunk.texts(self._series)

    @cached_property
    def _repeated_hours(self) -> RepeatedHours:
        hours = RepeatedHours()
        for chunk in self._table.survey():
            twice = sorted(
                (rows[at], first[at], second[at])
                for rows, first, second in self._readings(chunk)
                for at in np.flatnonzero(first < second)
            )
            series = self._series_of(chunk) if twice else []
            for row, first, second in twice:
                hours.see(series[row], int(chunk.lines[row]), float(first), float(second))
        return hours
