"""Carries the (m,k) windows over a restart."""

from collections import defaultdict

import numpy as np

from detectors.judge import Judge
from detectors.verdicts import Ints
from ledger.batch import Batch

_MANY, _MANY_EVERY = 2000, 60
"""So many bad runs, in all windows together, are written only once in so many seconds, and at a stop."""


class KeptWindows:
    def __init__(self, stored: dict[int, list[list[int]]]) -> None:
        self._stored = stored
        """By position, as the ledger has them."""
        self._written_at = 0

    def restore(self, judge: Judge, positions: Ints) -> None:
        """Into the items that were added last."""
        rows = enumerate(positions.tolist() if self._stored else (), len(judge.windows.k) - len(positions))
        spans = [(row, *span) for row, position in rows for span in self._stored.get(position, ())]
        judge.restore_windows(np.array(spans, np.int64).reshape(-1, 3))

    def enter(self, batch: Batch, judge: Judge, positions: Ints, now: int, *, at_once: bool) -> None:
        contents = judge.windows.contents()
        if len(contents) > _MANY and now < self._written_at + _MANY_EVERY and not at_once:
            return
        windows = defaultdict(list)
        for row, *span in contents.tolist():
            windows[positions.item(row)].append(span)
        for position in windows.keys() | self._stored.keys():
            if (spans := windows.get(position, [])) != self._stored.get(position):
                batch.learned.append((position, "mk", spans))
        self._stored, self._written_at = dict(windows), now
