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
        self._due = now
        self._quickest = math.inf
        self._long_queues = 0

    def behind(self, sent: float, answered: float, messages: int) -> bool:
        """Takes a round trip, with the number of messages that came while it was under way."""
        took, late = answered - sent, answered - min(sent, self._due)
        self._due = max(sent + ROUND_TRIP_EVERY, answered)
        self._quickest = min(self._quickest, took)
        # To a distant broker, messages are on the wire without having waited.
        queued = messages * (1 - self._quickest / took) if took > 0 else 0
        self._long_queues = self._long_queues + 1 if queued >= LONG_QUEUE else 0
        return late > SLOW_ROUND_TRIP or self._long_queues >= LONG_QUEUES_IN_A_ROW
