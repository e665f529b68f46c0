"""Whether messages may have been lost between the broker and us, told from round trips.

An answer queues behind the messages that the broker has for us, so it measures that queue. A broker drops
what does not fit in it, and tells nobody.
"""

import math

ROUND_TRIP_EVERY = 0.5
SLOW_ROUND_TRIP = 1.0
LONG_QUEUE = 900
"""Messages; just under mosquitto's default max_queued_messages."""
LONG_QUEUES_IN_A_ROW = 4
"""Senders on one clock make a long queue each second, which is gone by the next round trip."""


class Backlog:
    """For one connection. Times are monotonic."""

    def __init__(self, now: float) -> None:
        self.heard_at = now
        """Of the last message or answer."""
        self._sent = self._behind_at = now
        self._overdue_at = self._quickest = math.inf
        self._messages = self._long_queues = 0

    def count_message(self, now: float) -> float | None:
        """Returns for how many seconds we have kept up; None if this message has been held up."""
        self._messages += 1
        self.heard_at = now
        return None if now > self._overdue_at else now - self._behind_at

    def sent(self, now: float) -> None:
        self._sent, self._messages = now, 0
        self._overdue_at = min(self._overdue_at, now + SLOW_ROUND_TRIP)

    def answered(self, now: float) -> bool:
        """Returns whether we or the broker were behind since the last answer."""
        took, self.heard_at = now - self._sent, now
        self._quickest = min(self._quickest, took)
        # To a distant broker, messages are on the wire without having waited.
        queued = self._messages * (1 - self._quickest / took) if took > 0 else 0
        self._long_queues = self._long_queues + 1 if queued >= LONG_QUEUE else 0
        behind = now > self._overdue_at or self._long_queues >= LONG_QUEUES_IN_A_ROW
        if behind:
            self._behind_at = now
        self._overdue_at = max(self._sent + ROUND_TRIP_EVERY, now) + SLOW_ROUND_TRIP
        return behind
