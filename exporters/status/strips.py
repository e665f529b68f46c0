"""State strips: an item's periods summed into a row of equal cells."""

from collections import OrderedDict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from detectors.verdicts import Ints
from ledger.history import History
from ledger.records import Period, Unreachable

CELLS = 60
MAX_KEPT = 4000
_DAY = 86400
_YEAR = 365 * _DAY
_SPANS = (60, 120, 300, 900, 3600, 6 * 3600, _DAY, 7 * _DAY, 30 * _DAY, 90 * _DAY)
_KINDS = ("up", "down", "unmonitored", "planned")


class Grid(NamedTuple):
    """Cells lie at whole multiples of their width, so a finished cell stays as it is."""

    start: int
    width: int

    @property
    def end(self) -> int:
        return self.start + CELLS * self.width


def grid_for(first: int, until: int, window: int | None) -> Grid:
    """Over the window, or over less while the ledger is too young to fill it."""
    age = until - first
    span = next((span for span in _SPANS if span >= age), -(-age // _YEAR) * _YEAR)
    width = -(-min(span, window or span) // CELLS)
    return Grid((-(-until // width) - CELLS) * width, width)


def _cells(periods: Sequence[Period], grid: Grid) -> Ints:
    cells = np.zeros((CELLS, len(_KINDS)), np.int64)
    edges = grid.start + grid.width * np.arange(CELLS + 1)
    if periods:
        bounds = np.array([*(period.start for period in periods), periods[-1].end])
        kinds = np.array(["planned" if p.planned and p.state == "down" else p.state for p in periods])
        for column, kind in enumerate(_KINDS):
            running = np.append(0, np.cumsum(np.diff(bounds) * (kinds == kind)))
            cells[:, column] = np.diff(np.rint(np.interp(edges, bounds, running)))
    return cells


def with_unreachable(cells: list[list[int]], stretches: Sequence[Unreachable], grid: Grid) -> list[list[int]]:
    """Moves these seconds from unmonitored to a fifth column. They are back-dated, so they are not kept."""
    edges = grid.start + grid.width * np.arange(CELLS + 1)
    behind = np.zeros(CELLS, np.int64)
    for stretch in stretches:
        behind += np.diff(edges.clip(stretch.start, stretch.end))
    return [
        [up, down, max(unmonitored - seconds, 0), planned, seconds]
        for (up, down, unmonitored, planned), seconds in zip(cells, behind.tolist(), strict=True)
    ]


class Strips:
    """Remembers what it has summed, so that a page left open reads only the new periods. For one thread."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, tuple[int, int, Ints]] = OrderedDict()
        self._entered: object = None

    def forget_if_restated(self, history: History) -> None:
        """Maintenance that is entered afterwards changes the past, and so does a person's correction."""
        entered = list(history.maintenance()), history.entries("correction"), history.entries("withdrawal")
        if entered != self._entered:
            self._entered = entered
            self._kept.clear()

    def strip(self, history: History, name: str, grid: Grid, corrected: int = 0) -> list[list[int]]:
        """For each cell, the seconds up, down, unmonitored, and down as planned.

        `corrected` is the item's corrected seconds in all time, which late samples change with no entry.
        """
        cells, read_until = np.zeros((CELLS, len(_KINDS)), np.int64), grid.start
        # Labels decide which maintenance covers an item.
        key = name, grid.width, corrected, tuple(history.items[history.positions[name]].labels.items())
        if kept := self._kept.pop(key, None):
            start, until, earlier = kept
            if 0 <= (shift := (grid.start - start) // grid.width) < CELLS:
                cells[: CELLS - shift], read_until = earlier[shift:], max(until, grid.start)
        if periods := history.periods(name, read_until, grid.end):
            cells += _cells(periods, grid)
            read_until = periods[-1].end
        self._kept[key] = grid.start, read_until, cells
        if len(self._kept) > MAX_KEPT:
            self._kept.popitem(last=False)
        return list(cells.tolist())
