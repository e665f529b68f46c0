"""Numbers as people write them: `0,5`, `1 234.5`, `-63 dBm`, `37 %`."""

import math
import re
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from agent.offline.tables.chunk import Cell, Chunk, quoted
from agent.offline.tables.conventions import DecimalMark
from agent.offline.tables.header import unit_of
from agent.offline.tables.table import Table

_LONGEST = 100
_PLAIN_SIGNS = str.maketrans(
    "−–‐‑－\xa0\u202f\u2009’％．，０１２３４５６７８９", "-----   '%.,0123456789", "\u200b\u200e\u200f"
)
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>\d[\d.,' ]*?|[.,]\d+)(?P<power>[eE][-+]?\d+)?(?P<after>-?)"
    r" *(?P<unit>%|°?[^\W\d_]+(?:/[^\W\d_]+)?)?"
)
_FORMS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})(\{decimal}\d*)?")
    for mark, decimal, other in ((DecimalMark.POINT, ".", ","), (DecimalMark.COMMA, ",", "."))
}
_EITHER_WAY = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE])")
_WRAPPED = re.compile(r"""=?"(.*)"|'(.*?)'?|\((.*)\)""")
_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "mins": 60.0}
_NO_VALUE = dict.fromkeys(["", " ", "-", "NA", "N/A", "n/a", "null", "NULL", "None", "#N/A"], "nan")


class Reading(NamedTuple):
    """A number's value under each decimal mark that its spelling allows, and the unit after it."""

    values: dict[DecimalMark, float]
    unit: str = ""


def read_number(cell: Cell) -> Reading:
    if not isinstance(cell, str):
        return Reading(dict.fromkeys(DecimalMark, float(str(cell + 0))))
    text = cell.translate(_PLAIN_SIGNS).strip()
    if len(text) > _LONGEST:
        return Reading({})
    if wrapped := _WRAPPED.fullmatch(text):
        text = f"-{wrapped[3]}" if wrapped[3] else wrapped[1] or wrapped[2] or ""
    if text.lower().lstrip("+-") in ("inf", "infinity") and text[1] not in "+-":
        return Reading(dict.fromkeys(DecimalMark, float(text)))
    number = _NUMBER.fullmatch(text)
    if not number:
        return Reading({})
    values = {}
    for mark, form in _FORMS.items():
        # Nobody groups thousands before an exponent.
        if (parts := form.fullmatch(number["digits"])) and not (
            number["power"] and re.search(r"\D", parts[1])
        ):
            whole, fraction = re.sub(r"\D", "", parts[1]), (parts[3] or ".")[1:]
            values[mark] = float(
                f"{number['sign'] or number['after']}{whole}.{fraction}{number['power'] or ''}"
            )
    return Reading(values, number["unit"] or "")


class Numbers(NamedTuple):
    values: NDArray[np.float64]
    in_percent: NDArray[np.bool_]  # the cell had a percent sign; its value is as written, 37 for `37 %`


class NumberColumn:
    """`beside` are other columns of numbers, which may show the decimal mark where this one does not."""

    def __init__(
        self, table: Table, column: int, beside: Collection[int] = (), wanted_unit: str = ""
    ) -> None:
        self._wanted_unit = wanted_unit
        self._table = table
        self._column = column
        self._beside = beside
        self._mark = table.conventions.decimal
        self.unit = ""
        """What has stood after the numbers so far, such as dBm."""

    def read(self, chunk: Chunk) -> Numbers:
        cells = chunk.cells(self._column)
        if plain := self._read_plain(cells):
            return plain
        distinct = {cell: at for at, cell in reversed(list(enumerate(cells)))}
        values, in_percent = np.empty(len(cells)), np.zeros(len(cells), dtype=np.bool_)
        for cell, at in sorted(distinct.items(), key=lambda entry: entry[1]):
            reading, line = read_number(cell), int(chunk.lines[at])
            values[at], in_percent[at] = self.value(reading, cell, line), reading.unit == "%"
            if reading.values and reading.unit in _SECONDS and (common := self._common_time_unit):
                values[at] = float(f"{values[at] * _SECONDS[reading.unit] / _SECONDS[common]:.12g}")
                self._keep_to_one_unit(common, cell, line)
            elif reading.values and reading.unit:
                self._keep_to_one_unit(reading.unit, cell, line)
        firsts = np.fromiter(map(distinct.__getitem__, cells), np.intp, len(cells))
        return Numbers(values[firsts], in_percent[firsts])

    def _read_plain(self, cells: list[Cell]) -> Numbers | None:
        """The whole column at once, where it holds no more than decimal commas, percent signs and blanks."""
        percent, marks = False, set[DecimalMark]()
        try:
            text = "\n".join(cast(list[str], cells))
        except TypeError:
            if any(isinstance(cell, str) for cell in set(cells) - {""}):
                return None
        else:
            marks = {mark for mark, sign in zip(DecimalMark, ".,", strict=True) if sign in text}
            if "_" in text or (marks - {self._mark} and _EITHER_WAY.search(text)):
                return None
            percent = text.count("%\n") + text.endswith("%") == len(cells) == text.count("%")
            if percent or DecimalMark.COMMA in marks:
                plain = (text.replace("%", "") if percent else text).replace(",", ".").split("\n")
                if len(plain) != len(cells):
                    return None
                cells = cast(list[Cell], plain)
        for attempt in (cells, map(cast(dict[Cell, Cell], _NO_VALUE).get, cells, cells)):
            try:
                values = np.fromiter(map(float, attempt), np.float64, len(cells))
            except (ValueError, OverflowError):
                continue
            if len(marks) == 1 and self._mark is None:
                self._mark = marks.pop()
            return Numbers(values, np.full(len(cells), percent))
        return None

    def value(self, reading: Reading, cell: Cell, line: int) -> float:
        values = set(reading.values.values())
        if len(values) < 2:
            return values.pop() if values else math.nan
        if self._mark is None:
            self._mark = self._shown_mark or self._assumed_mark(reading, cell, line)
        return reading.values[self._mark]

    @cached_property
    def _shown_mark(self) -> DecimalMark | None:
        for chunk in self._table.survey():
            for columns in ([self._column], self._beside):
                readings = (read_number(cell) for column in columns for cell in set(chunk.cells(column)))
                shown = {mark for one in readings if len(one.values) == 1 for mark in one.values}
                if shown:
                    return shown.pop() if len(shown) == 1 else None
        return None

    def _assumed_mark(self, reading: Reading, cell: Cell, line: int) -> DecimalMark:
        low, high = sorted(reading.values.values(), key=abs)
        doubt = f"{quoted(cell)} under {quoted(self._table.columns[self._column])} is {low:g} or {high:g}"
        # Where commas part the cells, or a program wrote them, a point is the decimal mark.
        if "." in str(cell) and self._table.delimiter not in (";", None):
            if self._table.delimiter != ",":
                self._table.note(f"{doubt}; read as {low:g}, and --decimal comma says otherwise", line)
            return DecimalMark.POINT
        raise self._table.error(
            f"{doubt}; name the decimal mark with --decimal point or --decimal comma", line
        )

    @cached_property
    def _common_time_unit(self) -> str | None:
        """Grafana writes each value in the unit that suits it: `23.4 ms`, then `1.20 s`."""
        name = self._table.columns[self._column]
        # Outside brackets, `rtt_min` is a minimum, and `to the US` may be a place.
        word, bracketed = unit_of(name), name.rstrip().endswith((")", "]"))
        heading = word if word in _SECONDS and (bracketed or not word.startswith("min")) else ""
        units = {heading} if heading and not self._wanted_unit and (bracketed or heading != "us") else set()
        for chunk in self._table.survey():
            units |= {read_number(cell).unit for cell in set(chunk.cells(self._column))} & _SECONDS.keys()
            if len(units) > 1:
                common = next(unit for unit in (self._wanted_unit, heading, "ms") if unit in _SECONDS)
                self._table.note(
                    f"{quoted(name)} has several units of time; it and its limit are read in {common}"
                )
                return common
        return None

    def _keep_to_one_unit(self, unit: str, cell: Cell, line: int) -> None:
        self.unit = self.unit or unit
        if unit.casefold() != self.unit.casefold():
            raise self._table.error(
                f"{quoted(cell)} under {quoted(self._table.columns[self._column])} follows values in"
                f" {self.unit}; give the whole column one unit",
                line,
            )
