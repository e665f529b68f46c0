"""Finds a column that tells several series apart within what would be judged as one item.

Columns of text, and those with names such as `host`, are watched while the first items are read. That would
be too slow for all columns and items, so the rest get a second look, only where an item's rows come faster
than its interval.
"""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from agent.offline.replay.keys import Keys
from agent.offline.replay.words import says_no_answer
from agent.offline.tables import Cell, Chunk, Table
from agent.offline.tables.chunk import cell_text, quoted
from agent.offline.tables.header import folded
from agent.offline.tables.number_column import read_number
from ledger.formats import listed

_Times = NDArray[np.float64]
_Items = NDArray[np.intp]

_QUANTITIES = ("field", "measurement", "metric", "name")
_IDENTIFIERS = {
    *("host", "target", "device", "link", "interface", "ifname", "ifindex", "port", "instance", "url", "ip"),
    *("address", "destination", "dst", "sensor", "monitor", "series", "site", "node", "circuit", "probe"),
}
_STATES = frozenset(("up", "down", "true", "false", "ok", "fail", "good", "bad", "yes", "no"))
COLUMNS_WATCHED, ITEMS_WATCHED = 32, 200
_SERIES, _TIMES_KEPT, _COMPARED = 2000, 64, 8


@dataclass
class _Series:
    """The earliest and the latest times of the rows that share one cell."""

    count: int = 0
    times: _Times = field(default_factory=lambda: np.zeros(0))

    def add(self, times: _Times) -> None:
        self.count += len(times)
        times = np.unique(np.concatenate([self.times, times]))
        self.times = np.delete(times, slice(_TIMES_KEPT, -_TIMES_KEPT))

    def overlaps(self, other: "_Series") -> bool:
        return bool(self.times[0] <= other.times[-1] and other.times[0] <= self.times[-1])

    @property
    def is_regular(self) -> bool:
        """One row at a time, at a steady pace, as the values of a measurement never come."""
        steps = np.diff(self.times[:_TIMES_KEPT])
        if len(steps) < 2 or (len(self.times) < 2 * _TIMES_KEPT and self.count > 1.1 * len(self.times)):
            return False
        return _is_steady(steps, float(np.median(steps)))

    def runs_beside(self, other: "_Series") -> bool:
        """Both come at a steady pace and in turns, which the states of one series do not."""
        return any(
            _in_turns(self.times[end], other.times[end])
            for end in (slice(_TIMES_KEPT), slice(-_TIMES_KEPT, None))
        )


def _is_steady(steps: _Times, pace: float) -> bool:
    return bool(np.mean(abs(steps - pace) <= pace / 4) >= 0.8)


def _in_turns(one: _Times, other: _Times) -> bool:
    fewest = min(len(one), len(other))
    if fewest < 3:
        return False
    if len(np.intersect1d(one, other)) >= 0.8 * fewest:
        return True
    steps = [np.diff(one), np.diff(other)]
    steady = all(_is_steady(each, float(np.median(steps[0]))) for each in steps)
    return bool(steady and len(np.unique(np.searchsorted(one, other))) >= max(0.5 * fewest, 3))


_Seen = dict[tuple[int, Cell], _Series]
"""By item, and by its cell in one column."""


def _add_rows(seen: _Seen, cells: list[Cell], times: _Times, items: _Items, rows: NDArray[np.intp]) -> None:
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    keys = (items * len(codes) + np.fromiter(map(codes.__getitem__, cells), np.intp, len(cells)))[rows]
    order = np.argsort(keys, kind="stable")
    for group in np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1):
        seen.setdefault((int(items[group[0]]), cells[group[0]]), _Series()).add(times[group])


def _is_state(text: str) -> bool:
    return text.casefold() in _STATES or says_no_answer(text)


def _by_item(seen: _Seen, with_states: bool) -> list[dict[str, _Series]]:
    """Each item's series by their cells, the longest first."""
    by_item: dict[int, dict[str, _Series]] = {}
    for (item, cell), series in sorted(seen.items(), key=lambda entry: -entry[1].count):
        if cell_text(cell) and (with_states or not _is_state(cell_text(cell))):
            by_item.setdefault(item, {}).setdefault(cell_text(cell), series)
    return list(by_item.values())


def _are_numbered_series(found: dict[str, _Series]) -> bool:
    longest = list(found.values())[:_COMPARED]
    return all(one.is_regular for one in longest) and any(
        a.runs_beside(b) for a, b in combinations(longest, 2)
    )


class Mixing:
    def __init__(self, table: Table, keys: Keys) -> None:
        self._table, self._keys = table, keys
        self._seen: dict[int, _Seen] | None = None

    def see(self, chunk: Chunk, times: _Times, items: _Items, judged: Collection[int]) -> None:
        if self._seen is None:
            free = [at for at in self.spare_columns(judged) if self._may_name_series(chunk, at)]
            self._seen = {at: {} for at in free[:COLUMNS_WATCHED]}
        if not self._seen:
            return
        rows = np.flatnonzero((items >= 0) & (items < ITEMS_WATCHED))
        for column, seen in self._seen.items():
            if len(seen) < _SERIES and len(rows):
                _add_rows(seen, chunk.cells(column), times, items, rows)

    def spare_columns(self, judged: Collection[int]) -> list[int]:
        taken = {*judged, *self._keys.columns}
        return [at for at, name in enumerate(self._table.columns) if name and at not in taken]

    def _is_identifier(self, column: int) -> bool:
        name = folded(self._table.columns[column])
        return name in _QUANTITIES or bool(
            {name, name.removesuffix("id"), name.removesuffix("name")} & _IDENTIFIERS
        )

    def _may_name_series(self, chunk: Chunk, column: int) -> bool:
        if self._is_identifier(column) or folded(self._table.columns[column]) in ("id", "table"):
            return True
        readings = (read_number(cell) for cell in chunk.cells(column)[:5] if cell != "")
        return any(not reading.values for reading in readings)

    def check(self) -> None:
        """Refuses series that run at the same time, and remarks on those that follow one another."""
        for column, seen in sorted((self._seen or {}).items(), key=lambda entry: self._rank(entry[0])):
            named = self._is_identifier(column)
            by_item = _by_item(seen, with_states=named)
            self._refuse_if_simultaneous(column, by_item)
            if named and (several := next((found for found in by_item if len(found) > 1), None)):
                self._table.note(f"judged as one item, though {self._describe(column, list(several))}")

    def check_crowded(self, cells: Mapping[int, list[Cell]], times: _Times, items: _Items) -> str | None:
        """The second look, at some rows' cells by column. Raises as `check` does, or gives a remark.

        A column of numbers is not refused, since it may as well number the probes of each second.
        """
        remark = None
        for column in sorted(cells, key=self._rank):
            if len(set(zip(items.tolist(), cells[column], strict=True))) > 0.9 * len(times):
                continue
            seen: _Seen = {}
            _add_rows(seen, cells[column], times, items, np.arange(len(times)))
            named = self._is_identifier(column)
            by_item = _by_item(seen, with_states=named)
            if named or not any(read_number(cell).values for found in by_item for cell in found):
                self._refuse_if_simultaneous(column, by_item)
            elif found := next(filter(_are_numbered_series, by_item), None):
                remark = (
                    remark
                    or f"judged as one item, though it seems that {self._describe(column, list(found))}"
                )
        return remark

    def _refuse_if_simultaneous(self, column: int, by_item: list[dict[str, _Series]]) -> None:
        named = self._is_identifier(column)
        for found in by_item:
            pairs = combinations(list(found.values())[:_COMPARED], 2)
            if any(a.overlaps(b) if named else a.runs_beside(b) for a, b in pairs):
                raise self._table.error(
                    f"{self._describe(column, list(found))}, or --merge to judge them as one"
                )

    def _rank(self, column: int) -> tuple[bool, bool, bool]:
        name = folded(self._table.columns[column])
        return name not in _QUANTITIES, not self._is_identifier(column), name == "table"

    def _describe(self, column: int, cells: list[str]) -> str:
        columns = self._table.columns
        naming = [at for at in (self._keys.item, *self._keys.more_item, column) if at is not None]
        apart = " ".join(f"--item {shlex.quote(columns[at][:100])}" for at in naming)
        one = shlex.quote(f"{columns[column][:100]}={cells[0][:200]}")
        return (
            f"{quoted(columns[column])} holds several series ({listed([quoted(cell) for cell in cells], 5)});"
            f" give --where {one} to read one, or {apart} to judge each"
        )
