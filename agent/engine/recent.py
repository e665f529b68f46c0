"""The last minutes of every item, for its page and for the evidence of outages."""

import heapq
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agent.engine.journal import Transition
from detectors.criteria import MISSING
from detectors.judge import Block
from detectors.verdicts import UNMONITORED, Codes, Ints

_MOVED_AT_ONCE = 4096
AROUND = 30
"""Evidence reaches this far to either side of an outage's start and end."""


def _resize(ring: NDArray[Any], rows: int, blank: float) -> None:
    """In place: with many items the ring is most of the agent's memory, and a copy would double that."""
    before = len(ring)
    ring.resize((rows, ring.shape[1]), refcheck=False)
    ring[before:] = blank


def _keep(ring: NDArray[Any], rows: Ints) -> None:
    """`rows` rise, so each moves towards the front."""
    moved = np.flatnonzero(rows != np.arange(len(rows)))
    for at in range(moved.min(initial=len(rows)), len(rows), _MOVED_AT_ONCE):
        some = rows[at : at + _MOVED_AT_ONCE]
        ring[at : at + len(some)] = ring[some]
    _resize(ring, len(rows), 0)


class Recent:
    """A ring with a column for each second. No view of it may outlast a call, since its memory moves."""

    def __init__(self, kept: int) -> None:
        self.kept, self.until = kept, 0
        self._verdicts: Codes = np.zeros((0, kept), np.int8)
        self._levels: NDArray[np.float32] = np.zeros((0, kept), np.float32)

    def widen(self, items: int, slots: int) -> None:
        _resize(self._verdicts, items, UNMONITORED)
        _resize(self._levels, slots, np.nan)

    def keep(self, rows: Ints, slots: Ints) -> None:
        _keep(self._verdicts, rows)
        _keep(self._levels, slots)

    def skip(self, end: int) -> None:
        if len(seconds := np.arange(max(self.until, end - self.kept), end) % self.kept):
            self._verdicts[:, seconds], self._levels[:, seconds] = UNMONITORED, np.nan
        self.until = end

    def add(self, block: Block, low: int, high: int) -> None:
        """The block's seconds from `low` up to `high`."""
        low = max(low, high - self.kept)
        self.skip(low)
        seconds, part = np.arange(low, high) % self.kept, slice(low - block.start, high - block.start)
        self._verdicts[:, seconds] = block.verdicts[part].T
        with np.errstate(over="ignore"):
            self._levels[:, seconds] = np.where(block.grades[part] == MISSING, np.nan, block.values[part]).T
        self.until = high

    def seconds(self, row: int, slots: slice, start: int, end: int) -> tuple[int, Codes, NDArray[np.float32]]:
        """As much of the span as is kept, and where that starts."""
        start = max(start, self.until - self.kept)
        seconds = np.arange(start, min(end, self.until)) % self.kept
        return start, self._verdicts[row, seconds], self._levels[slots, seconds].T


class Wanted:
    """The edges of outages whose evidence is still to be taken, by the second from which it is complete."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._heap: list[tuple[int, Transition]] = []

    def add(self, transitions: Iterable[Transition]) -> None:
        for transition in transitions:
            heapq.heappush(self._heap, (transition.at + AROUND, transition))

    @property
    def next_due(self) -> int | None:
        return self._heap[0][0] if self._heap else None

    def due(self, until: int, most: float) -> Iterator[Transition]:
        """An edge that has left the ring is dropped, which bounds this queue."""
        while self._heap and self._heap[0][0] <= until and most > 0:
            due, transition = heapq.heappop(self._heap)
            if due > until - self._kept:
                most -= 1
                yield transition
