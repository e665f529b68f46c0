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

KEPT = 300
AROUND = 30
"""Evidence reaches this far to either side of an outage's start and end."""


def _widened(ring: NDArray[Any], width: int, blank: float) -> NDArray[Any]:
    if width <= ring.shape[1]:
        return ring
    spare = width - ring.shape[1] + ring.shape[1] // 8
    return np.pad(ring, ((0, 0), (0, spare)), constant_values=blank)


class Recent:
    """A ring with a line for each second."""

    def __init__(self) -> None:
        self.until = 0
        self._verdicts: Codes = np.zeros((KEPT, 0), np.int8)
        self._levels: NDArray[np.float32] = np.zeros((KEPT, 0), np.float32)

    def widen(self, items: int, slots: int) -> None:
        self._verdicts = _widened(self._verdicts, items, UNMONITORED)
        self._levels = _widened(self._levels, slots, np.nan)

    def keep(self, rows: Ints, slots: Ints) -> None:
        self._verdicts, self._levels = self._verdicts.take(rows, axis=1), self._levels.take(slots, axis=1)

    def skip(self, end: int) -> None:
        lines = np.arange(max(self.until, end - KEPT), end) % KEPT
        self._verdicts[lines], self._levels[lines] = UNMONITORED, np.nan
        self.until = end

    def add(self, block: Block, low: int, high: int) -> None:
        """The block's seconds from `low` up to `high`."""
        low = max(low, high - KEPT)
        self.skip(low)
        lines, part = np.arange(low, high) % KEPT, slice(low - block.start, high - block.start)
        self._verdicts[lines, : block.verdicts.shape[1]] = block.verdicts[part]
        with np.errstate(over="ignore"):
            levels = np.where(block.grades[part] == MISSING, np.nan, block.values[part])
            self._levels[lines, : levels.shape[1]] = levels
        self.until = high

    def seconds(self, row: int, slots: slice, start: int, end: int) -> tuple[int, Codes, NDArray[np.float32]]:
        """As much of the span as is kept, and where that starts."""
        start = max(start, self.until - KEPT)
        lines = np.arange(start, min(end, self.until)) % KEPT
        return start, self._verdicts[lines, row], self._levels[lines, slots]


class Wanted:
    """The edges of outages whose evidence is still to be taken, by the second from which it is complete."""

    def __init__(self) -> None:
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
            if due > until - KEPT:
                most -= 1
                yield transition
