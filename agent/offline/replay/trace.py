"""Reads a table's rows into a spool, and keeps each item's span."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from agent.config.fields import MAX_NAME
from agent.config.parameters import Parameter
from agent.config.specs import ItemSpec
from agent.offline.replay import limits
from agent.offline.replay.keys import Keys
from agent.offline.replay.mixing import COLUMNS_WATCHED, ITEMS_WATCHED, Mixing
from agent.offline.replay.recording import SAMPLE
from agent.offline.replay.roster import Roster, columns_of
from agent.offline.replay.spool import Spool
from agent.offline.replay.values import ColumnContext, CountColumns, ValueColumn
from agent.offline.tables import Cell, Chunk, TimeColumn
from agent.offline.tables.chunk import cell_text, gathered
from ledger.formats import iso

_ROWS_AT_ONCE = 200
_INTERVALS_READ_AGAIN, _ROWS_READ_AGAIN = 32, 30_000

_Times = NDArray[np.float64]
_Items = NDArray[np.intp]
_Plan = tuple[tuple[int, ValueColumn | CountColumns], ...]
"""The position of each of an item's parameters that has a column, and what reads it."""


class Period(NamedTuple):
    start: float
    end: float


class Trace:
    def __init__(
        self,
        context: ColumnContext,
        keys: Keys,
        roster: Roster,
        spool: Spool,
        period: Period,
        mixing: Mixing | None,
    ) -> None:
        self._mixing = mixing
        self._extents: list[tuple[float, float, int, int]] = []
        """Of each chunk, the earliest and the latest time, and the first and the last line."""
        self._context, self._table = context, context.table
        self._keys = keys
        self._roster = roster
        self._spool = spool
        self._period = period
        self._times = TimeColumn(self._table, keys.time, keys.clock, keys.item)
        self.specs: list[ItemSpec] = []
        self._by_name: dict[str, int] = {}
        self._by_cell: dict[Cell, int] = {}
        """An item's index, or -1 less the index of the cause for skipping its rows."""
        self._skip_causes: list[str] = []
        self._readers: dict[tuple[tuple[int, ...], Parameter], ValueColumn | CountColumns] = {}
        self._plans: dict[_Plan, int] = {}
        self._plan_of_parameters: dict[int, int] = {}
        self._plan_of_item = np.zeros(limits.ITEMS, np.intp)
        self._first, self._last = np.full(limits.ITEMS, np.inf), np.full(limits.ITEMS, -np.inf)
        self._earliest, self._latest = (np.inf, 0), (-np.inf, 0)

    @property
    def spans(self) -> dict[str, tuple[int, int]]:
        """Of the items that had a row."""
        return {
            spec.name: (int(first), int(last) + spec.interval)
            for spec, first, last in zip(self.specs, self._first, self._last, strict=False)
            if first <= last
        }

    def read(self, stem: str) -> Iterator[float]:
        """Yields the share of the file that is read."""
        if self._keys.item is None:
            for spec in self._roster.unnamed(stem):
                self._enrol(spec)
        for whole in gathered(self._table.chunks(), min(len(self._plans), _ROWS_AT_ONCE)):
            chunk, times = self._timed(replace(whole, cells=cache(whole.cells)))
            if len(chunk) and self._keys.item is None:
                self._read_shared(chunk, times)
            elif len(chunk) and self._keys.item is not None:
                self._read_named(chunk, times, self._keys.item)
            yield self._table.share_read
        for reader in self._readers.values():
            for remark in reader.remarks() if isinstance(reader, ValueColumn) else ():
                self._table.note(remark)
        if self._mixing:
            self._mixing.check()

    def _watch_for_mixing(self, chunk: Chunk, times: _Times, items: _Items) -> None:
        if self._mixing:
            self._mixing.see(chunk, times, items, self._judged_columns)
            self._extents.append((times.min(), times.max(), chunk.lines[0], chunk.lines[-1]))

    @property
    def _judged_columns(self) -> set[int]:
        return {column for columns, _ in self._readers for column in columns}

    def check_crowded(self, crowded: Mapping[int, float]) -> str | None:
        """Reads the first crowded rows of these items again, to see whether they are several series."""
        if not (self._mixing and crowded):
            return None
        spare = self._mixing.spare_columns(self._judged_columns)[:COLUMNS_WATCHED]
        cells: dict[int, list[Cell]] = {column: [] for column in spare}
        parts = []
        for chunk, times, items in self._crowded_rows(crowded) if spare else ():
            parts.append((times, items))
            for column in spare:
                cells[column] += chunk.cells(column)
            if len(cells[spare[0]]) > _ROWS_READ_AGAIN:
                break
        if not parts:
            return None
        times, items = map(np.concatenate, zip(*parts, strict=True))
        return self._mixing.check_crowded(cells, times, items)

    def _crowded_rows(self, crowded: Mapping[int, float]) -> Iterator[tuple[Chunk, _Times, _Items]]:
        # With no item column, all items have the same rows.
        chosen = list(crowded)[: 1 if self._keys.item is None else ITEMS_WATCHED]
        starts, ends = np.full((2, limits.ITEMS), np.nan)
        for item in chosen:
            starts[item] = crowded[item]
            ends[item] = min(
                crowded[item] + _INTERVALS_READ_AGAIN * self.specs[item].interval, self._period.end
            )
        start, end = np.nanmin(starts), np.nanmax(ends)
        lines = np.array([extent[2:] for extent in self._extents if extent[0] < end and extent[1] >= start])
        for whole in self._table.survey():
            if not ((lines[:, 0] <= whole.lines[-1]) & (lines[:, 1] >= whole.lines[0])).any():
                if whole.lines[0] > lines.max():
                    return
                continue
            times = self._times.read(whole)
            near = (times >= start) & (times < end)
            chunk, times, items = whole.where(near), times[near], np.full(near.sum(), chosen[0])
            if self._keys.item is not None:
                items = self._items_of(chunk, self._keys.item)
            wanted = (items >= 0) & (times >= starts[items]) & (times < ends[items])
            if wanted.any():
                yield chunk.where(wanted), times[wanted], items[wanted]

    def _timed(self, chunk: Chunk) -> tuple[Chunk, _Times]:
        times = self._times.read(chunk)
        self._table.skip(chunk, np.isnan(times), "no time can be read in it", self._keys.time)
        self._table.skip(chunk, times < self._period.start, "before the period", self._keys.time)
        self._table.skip(chunk, times >= self._period.end, "after the period", self._keys.time)
        keep = (times >= self._period.start) & (times < self._period.end)
        return chunk.where(keep), times[keep]

    def _read_shared(self, chunk: Chunk, times: _Times) -> None:
        self._watch_for_mixing(chunk, times, np.zeros(len(chunk), np.intp))
        plans = list(self._plans)
        for item in range(len(self.specs)):
            plan, filled = plans[self._plan_of_item[item]], np.ones(len(chunk), np.bool_)
            if len(self.specs) > 1 and not self._context.words.blank:
                # Items side by side start, stop and pause on their own: blank cells are no row of theirs.
                columns = [column for _, reader in plan for column in reader.columns]
                filled = np.any([_filled(chunk.cells(column)) for column in columns], axis=0)
            if count := int(filled.sum()):
                self._take(chunk.where(filled), times[filled], np.full(count, item), plan)

    def _read_named(self, chunk: Chunk, times: _Times, column: int) -> None:
        items = self._items_of(chunk, column)
        self._watch_for_mixing(chunk, times, items)
        for at, cause in enumerate(self._skip_causes):
            self._table.skip(chunk, items == -1 - at, cause, column)
        plan_of_row = np.where(items < 0, -1, self._plan_of_item[items])
        plans = list(self._plans)
        if (plan_of_row == plan_of_row[0]).all() and plan_of_row[0] >= 0:
            self._take(chunk, times, items, plans[plan_of_row[0]])
        else:
            order = np.argsort(plan_of_row, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(plan_of_row[order])) + 1):
                if (plan := plan_of_row[rows[0]]) >= 0:
                    self._take(chunk.take(rows), times[rows], items[rows], plans[plan])

    def _items_of(self, chunk: Chunk, column: int) -> _Items:
        cells = chunk.cells(column)
        if self._keys.more_item:
            parts = zip(*map(chunk.texts, (column, *self._keys.more_item)), strict=True)
            cells = ["/".join(filter(None, each)) for each in parts]
        try:
            return np.fromiter(map(self._by_cell.__getitem__, cells), np.intp, len(cells))
        except KeyError:
            pass
        if len(self._by_cell) > 2 * limits.ITEMS:
            self._by_cell.clear()
        for cell in dict.fromkeys(cells):
            if cell not in self._by_cell:
                self._by_cell[cell] = self._item_named(_as_name(cell))
        return np.fromiter(map(self._by_cell.__getitem__, cells), np.intp, len(cells))

    def _item_named(self, name: str) -> int:
        if name not in self._by_name:
            try:
                if not name:
                    raise ValueError("it names no item")
                self._by_name[name] = self._enrol(self._roster.named(name))
            except ValueError as cause:
                if str(cause) not in self._skip_causes:
                    self._skip_causes.append(str(cause))
                return -1 - self._skip_causes.index(str(cause))
        return self._by_name[name]

    def _enrol(self, spec: ItemSpec) -> int:
        if len(self.specs) == limits.ITEMS:
            raise self._table.error(
                f"the items are over the limit of {limits.ITEMS:,}; check --item, or split the file"
            )
        # Items that are judged alike share one dict of parameters.
        if id(spec.parameters) not in self._plan_of_parameters:
            plan = tuple(
                (position, self._reader(columns, parameter))
                for position, (name, parameter) in enumerate(spec.parameters.items())
                if (columns := columns_of(self._table, name, parameter))
            )
            self._plan_of_parameters[id(spec.parameters)] = self._plans.setdefault(plan, len(self._plans))
        self._plan_of_item[len(self.specs)] = self._plan_of_parameters[id(spec.parameters)]
        self.specs.append(spec)
        return len(self.specs) - 1

    def _reader(self, columns: tuple[int, ...], parameter: Parameter) -> ValueColumn | CountColumns:
        # Items with limits of their own still share a reader: to reading, a limit says only "is a ratio".
        alike = {key: 0.5 if 0 <= limit < 1 else 2.0 for key, limit in parameter.limits.items()}
        key = columns, parameter.model_copy(update={**alike, "nominal": None})
        if self._context.words.blank:
            # What stands in for a blank depends on the limits.
            key = columns, parameter
        if key not in self._readers:
            self._readers[key] = (
                ValueColumn(self._context, columns[0], parameter)
                if len(columns) == 1
                else CountColumns(self._context, columns[0], columns[1], parameter)
            )
        return self._readers[key]

    def _take(self, chunk: Chunk, times: _Times, items: _Items, plan: _Plan) -> None:
        self._widen_spans(chunk, times, items)
        grid = np.zeros((len(chunk), len(plan)), SAMPLE)
        grid["time"], grid["item"] = times[:, None], items[:, None]
        for at, (position, reader) in enumerate(plan):
            column = grid[:, at]
            column["parameter"] = position
            column["value"], column["frames"], column["bad_state"] = reader.read(chunk)
        samples = grid.ravel()
        present = ~np.isnan(samples["value"])
        self._spool.add(samples if present.all() else samples.compress(present))

    def _widen_spans(self, chunk: Chunk, times: _Times, items: _Items) -> None:
        np.minimum.at(self._first, items, times)
        np.maximum.at(self._last, items, times)
        self._earliest = min(self._earliest, (times.min(), int(chunk.lines[times.argmin()])))
        self._latest = max(self._latest, (times.max(), int(chunk.lines[times.argmax()])))
        (first, first_line), (last, last_line) = self._earliest, self._latest
        if last - first > limits.SPAN_YEARS * 365.25 * 86400:
            raise self._table.error(
                f"line {first_line} is dated {iso(first)} and line {last_line} {iso(last)}, which is over the"
                f" limit of {limits.SPAN_YEARS} years; leave out a stray date with --from or --to"
            )


def _as_name(cell: Cell) -> str:
    """Spreadsheets leave line breaks and no-break spaces in a cell, and macOS takes accents apart."""
    return re.sub(r" *[^\S ]\s*", " ", normalize("NFC", cell_text(cell)[: 4 * MAX_NAME]))


def _filled(cells: list[Cell]) -> NDArray[np.bool_]:
    return np.array([cell != "" for cell in cells]) if "" in cells else np.ones(len(cells), np.bool_)
