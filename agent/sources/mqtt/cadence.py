"""How often a sender is heard, and how often it measures, from its arrivals and its timestamps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from agent.config.specs import ItemSpec

BURST = 0.5
"""Messages that follow each other within this many seconds are one arrival."""
_LONGEST_BURST = 2
_IRREGULAR_AFTER = 6
_LONGEST_PACE = 86400


class Arrival(NamedTuple):
    gap: float
    """Until the next."""
    span: float
    """Of the timestamps of a batch that does not fit in the open seconds; 0 for any other arrival."""
    step: float
    """The least between two of them."""


def _agree(arrivals: Sequence[Arrival]) -> bool:
    gaps = [arrival.gap for arrival in arrivals]
    return max(gaps) <= 1.25 * min(gaps) + 0.4 and len({bool(arrival.span) for arrival in arrivals}) == 1


def _whole(seconds: float) -> int:
    return min(max(round(seconds), 1), _LONGEST_PACE)


class Cadence:
    __slots__ = (
        "_arrivals",
        "_began",
        "_counted",
        "_faster_for",
        "_high",
        "_low",
        "_step",
        "batched",
        "heard_at",
        "heard_every",
        "measured_every",
    )

    def __init__(self, heard_every: int, measured_every: int, batched: bool) -> None:
        self.heard_every, self.measured_every, self.batched = heard_every, measured_every, batched
        self._arrivals: tuple[Arrival, ...] = ()
        self._faster_for = self._low = self._high = self._counted = 0.0
        self._step = math.inf
        self.heard_at = self._began = -math.inf

    @property
    def batch_span(self) -> float:
        """Of the last arrival that is complete, or else of this one so far."""
        span = self._arrivals[-1].span if self._arrivals else 0
        return span or (self._high - self._low if self._step < math.inf else 0)

    def restart(self) -> None:
        self.heard_at = self._began = -math.inf

    def hear(self, now: float, at: float, kept_up: float, spec: ItemSpec, lateness: int) -> float:
        """`at` is 0 without a timestamp. Returns the gap before the arrival that this begins, or else 0."""
        last, self.heard_at, span = self.heard_at, now, self._high - self._low
        gap = now - self._began
        if now - last < BURST:
            if gap < _LONGEST_BURST or span > gap + lateness:
                if at > self._high:
                    self._high = at
                elif at < self._low:
                    self._low = at
                if (step := abs(at - self._counted)) >= BURST:
                    self._step, self._counted = step if step < self._step else self._step, at
                return 0
            gap = 1
        if gap < 1.5 and self.heard_every == 1 and not self.batched:
            self._arrivals = ()
        elif gap < kept_up:
            is_batch = span > last - self._began + lateness - 1 and span > lateness
            self._arrivals = (
                *self._arrivals[1 - _IRREGULAR_AFTER :],
                Arrival(gap, span * is_batch, self._step),
            )
            self._learn(spec)
        self._began, self._step = now, math.inf
        self._low = self._high = self._counted = at
        return gap if gap < kept_up else 0

    def _learn(self, spec: ItemSpec) -> None:
        arrivals, heard_every = self._arrivals, self.heard_every
        if not heard_every:
            if len(arrivals) >= 2 and _agree(arrivals[-2:]):
                self._accept(arrivals[-2:])
            elif len(arrivals) == _IRREGULAR_AFTER:
                self._accept([max(arrivals)])
            return
        # A few extra messages, such as those of a fade, must not make the usual pause an outage.
        is_faster = arrivals[-1].gap < 0.75 * heard_every
        self._faster_for = (self._faster_for + arrivals[-1].gap) * is_faster
        if len(recent := arrivals[-3:]) < 3 or not _agree(recent):
            return
        gap = min(arrival.gap for arrival in recent)
        # A slower pace may be lost messages, so it first makes an outage, unless timestamps leave no hole.
        lost_none = all(
            arrival.span and arrival.span + arrival.step >= 0.75 * arrival.gap for arrival in recent
        )
        has_alerted = gap > heard_every * 5 // 2 + spec.down_after or spec.on_silence != "bad"
        if gap > 1.25 * heard_every + 0.25:
            is_new = lost_none or has_alerted
        else:
            is_new = self._faster_for >= 2.5 * heard_every or bool(recent[-1].span) != self.batched
        if is_new:
            self._accept(recent)

    def _accept(self, arrivals: Sequence[Arrival]) -> None:
        self.heard_every = _whole(sum(arrival.gap for arrival in arrivals) / len(arrivals))
        self.batched, self._faster_for = bool(arrivals[-1].span), 0
        step = min(arrival.step for arrival in arrivals)
        self.measured_every = _whole(min(step, self.heard_every))
