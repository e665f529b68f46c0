"""A block of verdicts as runs of equal ones, which is how the rule and the (m,k) windows see it."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from detectors.verdicts import BAD, GOOD, Codes, Flags, Ints

Array = TypeVar("Array", bound=NDArray[Any])


def firsts(row: Ints) -> Flags:
    """Marks each item's first entry in a list that is ordered by item."""
    return np.diff(row, prepend=-1).astype(np.bool_)


def lasts(row: Ints) -> Flags:
    return np.diff(row, append=-1).astype(np.bool_)


def previous(values: Array, first: Flags, carried: Array) -> NDArray[Any]:
    """Each entry's predecessor within its item; the first has what is `carried` over for it."""
    return np.where(first, carried, np.roll(values, 1))


def latest(values: NDArray[Any], marked: Flags, first: Flags, carried: NDArray[Any]) -> NDArray[Any]:
    """The value at the last marked entry so far within each item, or what is `carried` over for it."""
    source = np.maximum.accumulate(np.where(marked | first, np.arange(len(first)), 0))
    return np.where(marked, values, carried)[source]


def running_sum(values: Ints, first: Flags) -> Ints:
    """Within each item, this entry included."""
    total = np.cumsum(values)
    before: Ints = latest(total - values, first, first, total)
    return total - before


class Runs:
    """The runs of some items, ordered by item and then by time."""

    def __init__(self, verdicts: Codes, rows: Ints, start: int, end: int) -> None:
        """`verdicts` has a line for each second from `start`; its last line stands until `end`."""
        self._rows, seconds = rows, len(verdicts)
        cells = self.cells(verdicts)
        edge = np.ones(len(cells), np.bool_)
        np.not_equal(cells[1:], cells[:-1], out=edge[1:])
        edge[::seconds] = True
        self.cell = np.flatnonzero(edge)
        column, offset = np.divmod(self.cell, seconds)
        self.row: Ints = rows[column]
        self.verdict: Codes = cells[self.cell]
        self.bad: Flags = self.verdict == BAD
        self.good: Flags = self.verdict == GOOD
        self.first: Flags = offset == 0
        self.last: Flags = np.roll(self.first, -1)
        self.start: Ints = start + offset
        self.end: Ints = np.where(self.last, end, np.roll(self.start, -1))

    def cells(self, block: Array) -> NDArray[Any]:
        """These items' part of a block as one line, in which `cell` gives where each run starts."""
        return block.T[self._rows].reshape(-1)
