"""Frames lost between two readings of running counters. When a reading counts is up to each protocol."""

import operator
from collections.abc import Sequence
from typing import NamedTuple


class Loss(NamedTuple):
    lost: float
    total: float


def increase(before: float, after: float) -> float | None:
    """None if the counter was reset. A wrap falls from the upper half of the range into the lower."""
    if after >= before:
        return after - before
    size = 2**32 if before < 2**32 else 2**64
    return after + size - before if after and size // 2 < before - after < size else None


class LossCounters:
    """A reading has the counters of lost frames first, then those of all frames or of the delivered ones."""

    def __init__(self, lost_terms: int, *, includes_lost: bool, wraps: bool) -> None:
        """Unless the counters are known to be 32 or 64 bits wide and to wrap, any fall is a restart."""
        self.lost_terms, self._includes_lost, self._wraps = lost_terms, includes_lost, wraps
        self.last: Sequence[float] | None = None

    def since_last(self, counts: Sequence[float]) -> Loss | None:
        """None for the first reading, and for the first after a restart."""
        if self.last is None or not (self._wraps or all(map(operator.le, self.last, counts))):
            return None
        steps = [step for step in map(increase, self.last, counts) if step is not None]
        if len(steps) < len(counts):
            return None
        lost, others = sum(steps[: self.lost_terms]), sum(steps[self.lost_terms :])
        return Loss(lost, others if self._includes_lost else lost + others)

    def has_others(self, loss: Loss) -> bool:
        """Whether the counters of all or of delivered frames moved."""
        return loss.total > (0 if self._includes_lost else loss.lost)
