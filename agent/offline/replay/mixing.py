"""Finds a column that tells several series apart within what would be judged as one item."""

import shlex
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from agent.offline.replay.keys import Keys
from agent.offline.tables import Cell, Chunk, Table
from agent.offline.tables.chunk import cell_text, quoted
from agent.offline.tables.header import folded
from agent.offline.tables.number_column import read_number
from ledger.formats import listed

_Times = NDArray[np.float64]

_QUANTITIES = ("field", "measurement", "metric", "name")
_IDENTIFIERS = {
    *("host", "target", "device", "link", "interface", "ifname", "ifindex", "port", "instance", "url", "ip"),
    *("address", "destination", "dst", "sensor", "monitor", "series", "site", "node", "circuit", "probe"),
}
_STATES = frozenset(("up", "down", "true", "false", "ok", "fail", "good", "bad", "yes", "no"))
_COLUMNS, _ITEMS, _SERIES, _TIMES_KEPT, _COMPARED = 32, 200, 2000, 64, 8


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

    def runs_beside(self, other: "_Series") -> bool:
        """Both come at a steady pace and in turns, which the states of one series do not."""
        return any(
            _in_turns(self.times[end], other.times[end])
            for end in (slice(_TIMES_KEPT), slice(-_TIMES_KEPT, None))
        )


def _in_turns(one: _Times, other: _Times) -> bool:
    fewest = min(len(one), len(other))
    if fewest < 3:
        return False
    if len(np.intersect1d(one, other)) >= 0.8 * fewest:
        return True
    steps = [np.diff(one), np.diff(other)]
    pace = np.median(steps[0])
    steady = all(np.mean(abs(each - pace) <= pace / 4) >= 0.8 for each in steps)
    return bool(steady and len(np.unique(np.searchsorted(one, other))) >= max(0.5 * fewest, 3))


class Mixing:
    def __init__(self, table: Table, keys: Keys) -> None:
        self._table, self._keys = table, keys
        self._seen: dict[int, dict[tuple[int, Cell], _Series]] | None = None

    def see(self, chunk: Chunk, times: _Times, items: NDArray[np.intp], judged: Collection[int]) -> None:
        if self._seen is None:
            free = (
                at
                for at, name in enumerate(self._table.columns)
                if name and at not in judged and at not in self._keys.columns
            )
            self._seen = {at: {} for at in [at for at in free if self._may_name_series(chunk, at)][:_COLUMNS]}
        if not self._seen:
            return
        rows = np.flatnonzero((items >= 0) & (items < _ITEMS))
        for column, seen in self._seen.items():
            if len(seen) >= _SERIES or not len(rows):
                continue
            cells = chunk.cells(column)
            codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
            keys = (items * len(codes) + np.fromiter(map(codes.__getitem__, cells), np.intp, len(cells)))[
                rows
            ]
            order = np.argsort(keys, kind="stable")
            for group in np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1):
                seen.setdefault((int(items[group[0]]), cells[group[0]]), _Series()).add(times[group])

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
            by_item: dict[int, dict[str, _Series]] = {}
            for (item, cell), series in sorted(seen.items(), key=lambda entry: -entry[1].count):
                if cell_text(cell) and (named or cell_text(cell).casefold() not in _STATES):
                    by_item.setdefault(item, {}).setdefault(cell_text(cell), series)
            for found in by_item.values():
                pairs = combinations(list(found.values())[:_COMPARED], 2)
                if any(a.overlaps(b) if named else a.runs_beside(b) for a, b in pairs):
                    raise self._table.error(
                        f"{self._describe(column, list(found))}, or --merge to judge them as one"
                    )
            if named and (several := next((found for found in by_item.values() if len(found) > 1), None)):
                self._table.note(f"judged as one item, though {self._describe(column, list(several))}")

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
