"""A parameter's samples from its column, or from its two columns of frame counts.

Bare numbers are read a column at a time. Everything else goes through the engine's own `Reader`, once for
each distinct cell, so that a file and a live message are read alike.
"""

import math
import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.config.parameters import Parameter
from agent.engine.reading import Reader, Rejected
from agent.offline.replay.criteria import received_and_sent
from agent.offline.replay.rejections import Rejections
from agent.offline.replay.words import Blank, Words
from agent.offline.tables import Chunk, NumberColumn, Table
from agent.offline.tables.chunk import cell_text, quoted
from agent.offline.tables.header import unit_of

_Floats = NDArray[np.float64]
_Rows = NDArray[np.intp]
_PERCENT_WORDS = ("%", "percent", "pct")
_STATES_SHOWN = 8


class Values(NamedTuple):
    value: _Floats
    """NaN where the row has no sample."""
    frames: _Floats | float = math.nan
    bad_state: NDArray[np.bool_] | bool = False


@dataclass(frozen=True)
class ColumnContext:
    """What the columns of one table share."""

    table: Table
    rejections: Rejections
    percent: bool | None
    """Whether a ratio without a sign is a percentage; None leaves that to the header."""
    how_to_ignore: str
    """Advice, with {cell}, or the {pair} of column and cell, to fill."""
    value_columns: Sequence[int]
    words: Words = field(default_factory=Words)


@lru_cache(maxsize=1 << 15)
def _outcome(reader: Reader, text: str) -> tuple[float, bool, str, str]:
    """The value and whether it is a bad state, or else the reason for having none, and that in words."""
    try:
        return *reader.read(text), "", ""
    except Rejected as rejected:
        return math.nan, False, rejected.reason, str(rejected) if text else "the cell is blank"


class ValueColumn:
    def __init__(self, context: ColumnContext, column: int, parameter: Parameter) -> None:
        self._context = context
        self._column = column
        self.columns: tuple[int, ...] = (column,)
        self._parameter = parameter
        self._reader = Reader(parameter)
        self._numbers = NumberColumn(context.table, column, context.value_columns, parameter.unit or "")
        self._good_states: dict[str, None] = {}
        self._sentinels: list[float] = []
        for entry in parameter.ignore:
            with suppress(ValueError):
                self._sentinels.append(float(entry))
        self._ignored_texts = {entry.strip().casefold() for entry in parameter.ignore}
        self._least = -math.inf if parameter.valid_min is None else parameter.valid_min
        self._most = math.inf if parameter.valid_max is None else parameter.valid_max
        self._is_ratio = (parameter.unit or "").casefold() == "ratio" and parameter.scale == 1
        self._name = context.table.columns[column]
        self._in_percent = self._is_ratio and (
            self._header_says_percent() if context.percent is None else context.percent
        )

    def read(self, chunk: Chunk) -> Values:
        values = Values(np.full(len(chunk), np.nan), math.nan, np.zeros(len(chunk), np.bool_))
        if self._parameter.bad_if or self._parameter.good_if:
            self._read_texts(chunk, np.arange(len(chunk)), chunk.texts(self._column), values)
            return values
        numbers, signed = self._numbers.read(chunk)
        wordy = np.isnan(numbers) | self._are_words(chunk)
        ignored = np.isin(numbers, self._sentinels) & ~wordy
        self.reject(chunk, ignored, "ignored", "it is listed under ignore")
        left = ~(wordy | ignored)
        unit = "" if self._numbers.unit == "%" else self._numbers.unit
        in_percent = left & (signed | self._in_percent)
        self._read_quantities(chunk, in_percent, numbers, "%", values)
        if unit:
            self._read_quantities(chunk, left & ~in_percent, numbers, unit, values)
        else:
            self._read_bare(chunk, left & ~in_percent, numbers, values.value)
        if len(rows := np.flatnonzero(wordy)):
            cells = chunk.cells(self._column)
            words = [cells[row] for row in rows.tolist()]
            texts = {word: cell_text(word) for word in set(words)}
            self._read_texts(chunk, rows, list(map(texts.__getitem__, words)), values)
        return values

    def reject(self, chunk: Chunk, rows: NDArray[np.bool_], reason: str, why: str) -> None:
        if rows.any():
            self._count(chunk, int(rows.argmax()), int(rows.sum()), reason, why)

    def _count(self, chunk: Chunk, first: int, count: int, reason: str, why: str) -> None:
        cell = chunk.cells(self._column)[first]
        self._context.rejections.count(self._column, reason, count, int(chunk.lines[first]), cell, why)

    def _are_words(self, chunk: Chunk) -> NDArray[np.bool_] | bool:
        """Cells that pass for numbers and are none: true and false, and sentinels such as `-40 dBm`."""
        cells = chunk.cells(self._column)
        words: set[object] = {True, False} if bool in set(map(type, cells)) else set()
        if len(self._sentinels) < len(self._parameter.ignore):
            words |= {cell for cell in set(cells) if cell_text(cell).casefold() in self._ignored_texts}
        return bool(words) and np.array([isinstance(cell, str | bool) and cell in words for cell in cells])

    def _read_bare(self, chunk: Chunk, rows: NDArray[np.bool_], numbers: _Floats, into: _Floats) -> None:
        with np.errstate(over="ignore"):
            scaled = numbers * self._parameter.scale + self._parameter.offset
        outside = rows & ~((scaled >= self._least) & (scaled <= self._most))
        np.copyto(into, scaled, where=rows & ~outside)
        doubtful = rows & (numbers > 1) & (numbers <= 100)
        if self._is_ratio and self._context.percent is None and doubtful.any():
            at = int(doubtful.argmax())
            cell = f"{numbers[at]:.15g}"
            ignore = self._context.how_to_ignore.format(cell=cell, pair=shlex.quote(f"{self._name}={cell}"))
            raise self._context.table.error(
                f"{quoted(chunk.cells(self._column)[at])} under {quoted(self._name)} is no ratio from 0 to 1;"
                f" give --percent if the column is in percent, and otherwise --no-percent or {ignore}",
                int(chunk.lines[at]),
            )
        self.reject(chunk, outside, "out_of_range", f"it is outside {self._least:g} to {self._most:g}")

    def _read_quantities(
        self, chunk: Chunk, rows: NDArray[np.bool_], numbers: _Floats, unit: str, into: Values
    ) -> None:
        if rows.any():
            distinct, codes = np.unique(numbers[rows], return_inverse=True)
            texts = [f"{number!r} {unit}" for number in distinct.tolist()]
            self._read_distinct(chunk, np.flatnonzero(rows), texts, codes, into)

    def _read_texts(self, chunk: Chunk, rows: _Rows, texts: list[str], into: Values) -> None:
        distinct = {text: code for code, text in enumerate(dict.fromkeys(texts))}
        codes = np.fromiter(map(distinct.__getitem__, texts), np.intp, len(texts))
        self._read_distinct(chunk, rows, list(distinct), codes, into)

    def _read_distinct(self, chunk: Chunk, rows: _Rows, texts: list[str], codes: _Rows, into: Values) -> None:
        values, bad_states, reasons, whys = zip(*map(self._read_text, texts), strict=True)
        into.value[rows] = np.array(values)[codes]
        assert isinstance(into.bad_state, np.ndarray)
        into.bad_state[rows] = np.array(bad_states)[codes]
        if self._parameter.bad_if and self._context.words.usual:
            self._see_good_states(
                [t for t, bad, no in zip(texts, bad_states, reasons, strict=True) if not (bad or no)]
            )
        for reason in set(reasons) - {""}:
            found = np.flatnonzero((np.array(reasons) == reason)[codes])
            self._count(chunk, rows[found[0]], len(found), reason, whys[codes[found[0]]])

    def _see_good_states(self, texts: list[str]) -> None:
        for text in texts:
            if text and len(self._good_states) <= _STATES_SHOWN:
                self._good_states[text.casefold()] = None

    def remarks(self) -> Iterator[str]:
        """With --bad-if, every other word is good, also a fault that the user did not think of."""
        if len(self._good_states) > 1:
            states = ", ".join(map(quoted, list(self._good_states)[:_STATES_SHOWN]))
            more = " and others" * (len(self._good_states) > _STATES_SHOWN)
            yield (
                f"under {quoted(self._name)}, {states}{more} count as good;"
                f" if one is a fault, add --bad-if {shlex.quote(f'{self._name}=WORD')}"
            )

    def _read_text(self, text: str) -> tuple[float, bool, str, str]:
        value, bad, reason, why = _outcome(self._reader, text)
        if reason not in ("no_value", "not_a_value"):
            return value, bad, reason, why
        if meaning := self._context.words.meaning(text, reason, self._name, self._parameter):
            return *meaning, "", ""
        if reason == "no_value" and self._context.words.blank and not text:
            return value, bad, "", ""
        if reason == "no_value" and self._context.words.blank is None:
            why += "; say what a blank means with --blank good or --blank bad"
        elif self._context.words.usual and self._parameter.judged and text[:1].isalpha():
            why += f"; if it is a fault, give --bad-if {shlex.quote(f'{self._name}={text[:60]}')}"
        return value, bad, reason, why

    def _header_says_percent(self) -> bool:
        table = self._context.table
        if unit_of(self._name) not in _PERCENT_WORDS:
            return False
        # A spreadsheet shows 0.37 as 37 % and saves 0.37, so there the header alone proves nothing.
        if table.delimiter is None and not any(
            ((numbers.values > 1) & (numbers.values <= 100) | numbers.in_percent).any()
            for numbers in map(self._numbers.read, table.survey())
        ):
            raise table.header_error(
                f"{quoted(self._name)} has no number over 1, so 0.37 could be 37 % or 0.37 %",
                "give --no-percent for the first, or --percent for the second",
            )
        return True


class CountColumns:
    """Lost frames, and either all frames or the delivered ones. Or else received frames, and sent ones."""

    def __init__(self, context: ColumnContext, lost: int, other: int, parameter: Parameter) -> None:
        count = Parameter(ignore=parameter.ignore, valid_min=0, valid_max=1e300)
        self._lost, self._other = ValueColumn(context, lost, count), ValueColumn(context, other, count)
        self._parameter = parameter
        self.columns = (lost, other)
        self._blank = context.words.blank
        self._counts_received = (
            self.columns == received_and_sent(context.table)
            and not parameter.delivered
            and context.table.find(parameter.lost or "") != lost
        )

    def read(self, chunk: Chunk) -> Values:
        lost, other = self._lost.read(chunk).value, self._other.read(chunk).value
        if self._counts_received:
            return self._with_blanks(chunk, self._from_received(chunk, lost, other))
        frames = other + lost if self._parameter.delivered else other
        # Running counters need not have started together, so only their steps can be compared.
        too_many = (lost > frames) & (not self._parameter.counters)
        self._lost.reject(chunk, too_many, "too_many", "more frames are lost than there were")
        return self._with_blanks(chunk, Values(np.where(too_many | np.isnan(frames), np.nan, lost), frames))

    def _from_received(self, chunk: Chunk, received: _Floats, sent: _Floats) -> Values:
        self._lost.reject(chunk, received > sent, "too_many", "more frames are received than were sent")
        return Values(np.where(received > sent, np.nan, sent - received), sent)

    def _with_blanks(self, chunk: Chunk, values: Values) -> Values:
        if self._blank is None or self._parameter.counters:
            return values
        blank = np.any([np.array(chunk.texts(column)) == "" for column in self.columns], axis=0)
        frames = np.where(blank, self._parameter.min_frames, values.frames)
        return Values(np.where(blank, frames * (self._blank is Blank.BAD), values.value), frames)
