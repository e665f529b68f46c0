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
_LEAST_WINDOW = 2


class Load:
    """Times are in seconds, on a clock that does not step."""

    def __init__(self) -> None:
        self.values = 0
        """Asked in all polls so far."""
        self._step = 0
        self._window = MAX_IN_FLIGHT - _KEPT_FOR_FIRST
        """How many may be in flight when one leaves that is not the first of its round."""
        self._queued_at = -math.inf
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

    def can_ask_twice(self, now: float) -> bool:
        """Whether to leave a seldom needed value for a second question: that is quick, or spares a queue."""
        return min(self._replies) < NEAR_REPLY or now - self._queued_at < _PROMPT_SECONDS

    @property
    def is_behind(self) -> bool:
        return bool(self._waiting) and self._was_queued

    @property
    def _was_queued(self) -> bool:
        """Whether the last reply waited in the device, as opposed to being long on its way."""
        return (took := self._replies[-1]) > SLOW_REPLY and took > min(self._replies) + SLOW_REPLY

    def values_a_second(self, now: float) -> float:
        """Over the last 30 whole seconds."""
        span = min(int(now) - self._asked[0][0], 30) if self._asked else 0
        return sum(count for at, count in self._asked if 0 < int(now) - at <= span) / max(span, 1)

    def has_room(self, is_first: bool) -> bool:
        most = MAX_IN_FLIGHT if is_first else self._window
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
        # Replies that are ever later show a queue that grows. A path that became longer delays all alike.
        if (was_queued := self._was_queued) and self._replies[-1] > self._replies[-2] + NEAR_REPLY:
            self._window, self._queued_at = max(self._window // 2, _LEAST_WINDOW), now
        elif not was_queued or abs(self._replies[-1] - self._replies[-2]) < NEAR_REPLY:
            self._window = min(self._window + 1, MAX_IN_FLIGHT - _KEPT_FOR_FIRST)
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
