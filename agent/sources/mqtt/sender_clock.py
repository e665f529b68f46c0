"""What a sender's timestamps mean: whether its clock is off, and whether a message is late."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.engine.intake import Channel
from agent.sources.mqtt.cadence import BURST

STEADY_FOR = 30
"""Seconds after which another delay is the usual one."""
NO_CLOCK = 946_684_800
"""The year 2000. An earlier time is a device's uptime or a clock that was never set."""
MAX_HELD_BYTES = 64 << 20
_BYTES_A_MESSAGE = 500
"""What a decoded message costs beyond its payload, roughly."""


def _usual(delay: float, batch_span: float, lateness: int) -> float:
    """The newest sample of a batch may be as old as the batch is long, with nothing wrong with the clock."""
    is_right = -lateness < delay <= lateness + (batch_span + 1 if batch_span > lateness else 0)
    return 0.0 if is_right else delay


class SenderClock:
    __slots__ = ("_confirmed_at", "_other_since", "other", "usual")

    def __init__(self, usual: float | None) -> None:
        self.usual = usual
        """Arrival less timestamp, or 0 for a clock that is right. None for a sender that is on probation."""
        self.other = math.inf
        """A delay that is not the usual one, and may become it."""
        self._other_since = self._confirmed_at = 0.0

    @property
    def is_changing(self) -> bool:
        """Whether another delay has been seen twice running."""
        return self.other < math.inf and self._confirmed_at - self._other_since >= BURST

    def is_late(self, at: float, channel: Channel, heard_every: int, batch_span: float) -> bool:
        usual, now, lateness = self.usual or 0, channel.clock(), channel.lateness
        delay = now - at
        if usual >= 0 and -lateness < delay and (delay <= lateness or at >= channel.open_from):
            self.usual, self.other = 0.0, math.inf
            return False
        if usual and abs(delay - usual) <= lateness:
            is_drift = abs(delay - usual) < BURST and not batch_span
            self.usual, self.other = usual + (delay - usual) / 16 * is_drift, math.inf
            return False
        if abs(delay - self.other) <= lateness:
            self._confirmed_at = now
            if now - self._other_since < 2 * BURST:
                self.other = min(self.other, delay)
            elif now - self._other_since >= STEADY_FOR:
                usual = self.usual = _usual(self.other, batch_span, lateness)
                self.other = math.inf
        elif delay < self.other or now - self._confirmed_at > max(
            2.5 * heard_every, STEADY_FOR * (not heard_every)
        ):
            self.other, self._other_since, self._confirmed_at = delay, now, now
        return delay - usual > lateness


class Proof(NamedTuple):
    usual: float
    held: list[tuple[float, object]]
    """The timestamps and parts of the messages that came meanwhile."""


@dataclass(slots=True)
class _Newcomer:
    heard_at: float = -math.inf
    oldest: float = math.inf
    newest: float = -math.inf
    """These three are of its latest burst."""
    before: tuple[float, float, float] | None = None
    size: int = _BYTES_A_MESSAGE
    held: list[tuple[float, object]] = field(default_factory=list)


class Probation:
    """Senders whose first timestamp is far from now. It may be an old message that a bridge resent."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._newcomers: dict[object, _Newcomer] = {}
        self._size = 0

    def prove(self, sender: object, at: float, part: object, size: int) -> Proof | None:
        """None, and the message is held, until one comes on time or shows that the sender's clock runs."""
        now, lateness = self._channel.clock(), self._channel.lateness
        new = self._newcomers.pop(sender, None)
        self._size -= new.size if new else 0
        if min(now - lateness, self._channel.open_from) <= at < now + lateness:
            return Proof(0.0, new.held if new else [])
        new = new or _Newcomer()
        if now - new.heard_at >= BURST:
            new.before = (new.heard_at, new.oldest, new.newest) if new.held else None
            new.heard_at, new.oldest, new.newest = now, at, at
        new.oldest, new.newest = min(new.oldest, at), max(new.newest, at)
        if new.before:
            heard_at, oldest, newest = new.before
            kept_time = at > newest and abs(now - at - (heard_at - newest)) <= lateness
            if kept_time or at < NO_CLOCK:
                return Proof(_usual(min(heard_at - newest, now - at), newest - oldest, lateness), new.held)
        new.held.append((at, part))
        new.size += size + _BYTES_A_MESSAGE
        self._newcomers[sender] = new
        self._size += new.size
        while self._size > MAX_HELD_BYTES:
            self._size -= self._newcomers.pop(next(iter(self._newcomers))).size
            self._channel.reject("overload", "too many old messages came from senders that are not yet known")
        return None
