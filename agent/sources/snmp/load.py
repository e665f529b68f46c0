"""How a device copes with its polls, and how much less is therefore asked of it. No I/O."""

import math
from collections import deque

MAX_IN_FLIGHT = 32
_KEPT_FOR_FIRST = 10
"""Places for the first request of each round, so that a silent device is asked throughout a time-out."""
SLOWDOWNS = (1, 2, 5)
"""Seconds between two readings of counters and levels."""
SLOW_REPLY, PROMPT_REPLY, NEAR_REPLY = 0.5, 0.25, 0.08
_SLOW_SECONDS, _AMONG, _PROMPT_SECONDS = 3, 15, 60
_OVERTAKEN_BY = 1


class Load:
    """Times are in seconds, on a clock that does not step."""

    def __init__(self) -> None:
        self.values = 0
        """Asked in all polls so far."""
        self._step = 0
        self._waiting: dict[object, float] = {}
        self._answered_sent = self._prompt_since = -math.inf
        self._slow_seconds: deque[int] = deque(maxlen=_SLOW_SECONDS)
        self._replies: deque[float] = deque([0.0], maxlen=64)
        self._asked: deque[list[int]] = deque(maxlen=31)
        """Of recent seconds, each with its number of values."""

    @property
    def slowdown(self) -> int:
        return SLOWDOWNS[self._step]

    @property
    def in_flight(self) -> int:
        """A request is lost, and no load, once one that left a second after it has been answered."""
        return sum(sent > self._answered_sent - _OVERTAKEN_BY for sent in self._waiting.values())

    @property
    def is_near(self) -> bool:
        """Whether a second question still gets its answer in the second of the first."""
        return min(self._replies) < NEAR_REPLY

    @property
    def is_behind(self) -> bool:
        """Whether requests queue in the device, as opposed to being long on their way."""
        return bool(self._waiting) and self._replies[-1] > min(self._replies) + SLOW_REPLY

    def values_a_second(self, now: float) -> float:
        """Over the last 30 whole seconds."""
        span = min(int(now) - self._asked[0][0], 30) if self._asked else 0
        return sum(count for at, count in self._asked if 0 < int(now) - at <= span) / max(span, 1)

    def has_room(self, is_first: bool) -> bool:
        most = MAX_IN_FLIGHT - (0 if is_first else _KEPT_FOR_FIRST)
        return len(self._waiting) < most or self.in_flight < most

    def sent(self, request: object, now: float) -> None:
        self._waiting[request] = now

    def ended(self, request: object) -> None:
        self._waiting.pop(request, None)

    def asked(self, values: int, now: float) -> None:
        self.values += values
        if not self._asked or self._asked[-1][0] != int(now):
            self._asked.append([int(now), 0])
        self._asked[-1][1] += values

    def answered(self, sent: float, now: float) -> None:
        if self._answered_sent == -math.inf:
            self._replies.clear()
        self._answered_sent = max(self._answered_sent, sent)
        self._replies.append(now - sent)
        if now - sent > SLOW_REPLY:
            self.fell_behind(now)
        elif now - sent > PROMPT_REPLY:
            self._prompt_since = now
        elif self._step and now - self._prompt_since >= _PROMPT_SECONDS:
            self._step, self._prompt_since = self._step - 1, now

    def fell_behind(self, now: float) -> None:
        """One slow second is no news: it may be a stall of our own."""
        self._prompt_since, seconds = now, self._slow_seconds
        if int(now) not in seconds:
            seconds.append(int(now))
        if len(seconds) == _SLOW_SECONDS and now - seconds[0] <= _AMONG:
            self._step = min(self._step + 1, len(SLOWDOWNS) - 1)
            seconds.clear()
