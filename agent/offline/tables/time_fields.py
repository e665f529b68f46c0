"""The digits of many times at once, grouped by layout, and the calendar's arithmetic on them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import cast

import numpy as np
from numpy.typing import NDArray

from agent.offline.tables.chunk import Cell
from agent.offline.tables.conventions import DateOrder, TimeUnit
from agent.offline.tables.time_layout import LONGEST, Layout, layout_of
from agent.times import EPOCH_UNIT_STEP

Integers = NDArray[np.int64]

_SHAPE = bytes.maketrans(b"123456789", b"000000000")
_PLAIN_SIGNS = str.maketrans("−–\xa0\u202f\u2009\n", "--    ", "\u200b\u200e\u200f")
_SCIENTIFIC = re.compile(r"\s*\d([.,]\d{1,20})?[eE]\+?\d\d?\s*")
_DIGITS_UNDER_A_SECOND = {TimeUnit.S: 0, TimeUnit.MS: 3, TimeUnit.US: 6, TimeUnit.NS: 9}
_EXCEL_DAY_OF_1970 = 25569


@dataclass(frozen=True)
class Fields:
    rows: NDArray[np.intp]
    layout: Layout
    characters: NDArray[np.uint8]

    def _number(self, positions: list[int]) -> Integers:
        value = np.zeros(len(self.rows), dtype=np.int64)
        for position in positions:
            value *= 10
            value += self.characters[:, position] - ord("0")
        return value

    def _field(self, name: str) -> Integers:
        return self._number(self.layout.digits.get(name, []))

    def _milliseconds(self, positions: list[int]) -> Integers:
        return self._number(positions[:3]) * int(10 ** (3 - len(positions[:3])))

    def counted_seconds(self, unit: TimeUnit | None) -> NDArray[np.float64]:
        """A count since 1970, cut to milliseconds as text: a float would round .999999999 up a second."""
        whole, fraction = self.layout.digits["whole"], self.layout.digits.get("fraction", [])
        if unit is TimeUnit.EXCEL:
            days = self._number(whole[:9]) + self._number(fraction[:12]) / 10.0 ** len(fraction[:12])
            return cast(NDArray[np.float64], np.rint((days - _EXCEL_DAY_OF_1970) * 86400))
        finer = sum(10.0 ** (len(whole) - 1) >= EPOCH_UNIT_STEP * step for step in (1, 1e3, 1e6))
        point = len(whole) - (_DIGITS_UNDER_A_SECOND[unit] if unit else 3 * finer)
        under = self._milliseconds(whole[max(point, 0) :] + fraction) // 10 ** max(-point, 0)
        return cast(NDArray[np.float64], self._number(whole[: max(point, 0)][:18]) + under / 1000)

    def days(self, order: DateOrder | None) -> NDArray[np.float64]:
        """Days since 1970, or NaN for a date that the calendar lacks. `order` places `a`, `b` and `c`."""
        names = {"y": "year", "m": "month", "d": "day"}
        if order and "a" in self.layout.digits:
            names = dict(zip(order.value, "abc", strict=True))
        year, month, day = (self._field(names[letter]) for letter in "ymd")
        if len(self.layout.digits[names["y"]]) <= 2:
            year += np.where(year < 70, 2000, 1900)
        month += self.layout.month or 0
        months = (year - 1970) * 12 + month - 1
        earliest = months.min()
        starts = np.arange(earliest, months.max() + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
        days = starts[months - earliest] + day - 1
        return np.where(
            (month >= 1) & (month <= 12) & (day >= 1) & (days < starts[months - earliest + 1]), days, np.nan
        )

    def clock_seconds(self) -> NDArray[np.float64]:
        """Seconds since midnight, less the offset if there is one."""
        hour, minute, second = map(self._field, ("hour", "minute", "second"))
        real = (minute < 60) & (second <= 60) & (hour * 3600 + minute * 60 + second <= 86400)
        if self.layout.half:
            real &= hour <= 12
            hour = hour % 12 + (12 if self.layout.half == "p" else 0)
        offset = self._field("offset_hour") * 3600 + self._field("offset_minute") * 60
        # A leap second has no number of its own, and joins the second before it.
        seconds = hour * 3600 + minute * 60 + np.minimum(second, 59) - self.layout.offset_sign * offset
        fraction = self._milliseconds(self.layout.digits.get("fraction", [])) / 1000
        return np.where(real & (offset <= 18 * 3600), seconds + fraction, np.nan)


def group_by_layout(cells: list[Cell], compact_dates: bool) -> Iterator[Fields]:
    """Cells that have the shape of no time are in no group."""
    data = _joined(cells)
    shapes, characters = data.translate(_SHAPE), np.frombuffer(data, dtype=np.uint8)
    first = shapes[: shapes.index(b"\n") + 1]
    if len(shapes) == len(first) * len(cells) and shapes == first * len(cells):
        if layout := _layout(first[:-1], compact_dates):
            yield Fields(np.arange(len(cells)), layout, characters.reshape(len(cells), -1))
        return
    each = shapes.split(b"\n")[:-1]
    codes = {shape: code for code, shape in enumerate(dict.fromkeys(each))}
    code_of_row = np.fromiter(map(codes.__getitem__, each), np.intp, len(each))
    ends = np.flatnonzero(characters == ord("\n"))
    for shape, code in codes.items():
        if layout := _layout(shape, compact_dates):
            rows = np.flatnonzero(code_of_row == code)
            yield Fields(rows, layout, characters[ends[rows, None] + np.arange(-len(shape), 0)])


def _layout(shape: bytes, compact_dates: bool) -> Layout | None:
    return layout_of(shape, compact_dates) if len(shape) <= LONGEST else None


def _joined(cells: list[Cell]) -> bytes:
    try:
        text = "\n".join(cast(list[str], cells))
    except TypeError:
        text = "\n".join(map(str, cells))
    scientific = "e+" in text or "E+" in text or _SCIENTIFIC.match(text)
    if scientific or not text.isascii() or text.count("\n") >= len(cells):
        text = "\n".join(_plain(str(cell)) for cell in cells)
    return text.encode() + b"\n"


def _plain(text: str) -> str:
    if _SCIENTIFIC.fullmatch(text):
        return f"{Decimal(text.replace(',', '.')):f}"
    return text.translate(_PLAIN_SIGNS)
