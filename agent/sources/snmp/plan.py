"""Which items share a request, and when in the second it leaves. No I/O."""

import zlib
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from agent.sources.snmp import mib
from agent.sources.snmp.polled_item import PolledItem
from agent.sources.snmp.selection import Ask, SpotCheck

# Requests leave in a few slots, since each waking of the loop costs more than a poll does. The end of the
# second is left free, so that a reply lands in the second of its request.
_FIRST_SLOT, _SLOT, _SLOTS = 0.03, 0.02, 40
_EARLY = 0.01
_STRIDES, _MOST_TOGETHER = (8, 4, 2), 100
"""Rounds begin only in every so many slots, as long as about that many devices at most begin together."""


@dataclass(eq=False, slots=True)
class Request:
    oids: dict[str, None] = field(default_factory=dict)
    asks: list[Ask] = field(default_factory=list)
    spot_check: SpotCheck | None = None


@dataclass(eq=False, slots=True)
class PollGroup:
    """The items of one interval. Each time that it is due, they are asked in a round of requests."""

    interval: int
    items: dict[PolledItem, list[str]] = field(default_factory=dict)
    """Each with the OIDs that it had when this was planned."""
    phase: float = 0.0
    spacing: float = _SLOT
    """Seconds between the requests of a round."""
    began: float = 0.0
    """When the present round did, on a clock that does not step."""
    next_request: float = 0.0
    unsent: deque[Request] = field(default_factory=deque)
    probes: int = 0
    _packed: tuple[list[Ask], list[Request]] | None = None

    def requests(self, asks: list[Ask], max_oids: int, spot_check: SpotCheck | None) -> list[Request]:
        """Most rounds ask what the last one did."""
        if spot_check:
            return pack(asks, max_oids, spot_check)
        if not self._packed or self._packed[0] != asks:
            self._packed = asks, pack(asks, max_oids)
        return self._packed[1]

    def delay(self, now: float) -> float:
        """Until it is next due. A timer that fired a moment early does not make it due again."""
        return self.interval + _EARLY - (now + _EARLY - self.phase) % self.interval

    def put_unsent_first(self) -> None:
        """So that the same items are not left out of every round."""
        first = {item: self.items[item] for request in self.unsent for item, _ in request.asks}
        self.items = first | self.items
        self.unsent.clear()


def pack(asks: Iterable[Ask], max_oids: int, spot_check: SpotCheck | None = None) -> list[Request]:
    """An item's OIDs stay in one request, so that its counters are of one moment."""
    requests = [last := Request()]
    for ask in asks:
        item, oids = ask
        needed = dict.fromkeys([mib.SYS_UPTIME] * item.is_surveyed + oids)
        if last.oids and len(last.oids) + sum(oid not in last.oids for oid in needed) > max_oids:
            requests.append(last := Request())
        last.oids |= needed
        last.asks.append(ask)
    if spot_check:
        if len(last.oids) >= max_oids:
            requests.append(last := Request())
        last.oids[spot_check.oid], last.spot_check = None, spot_check
    if not last.oids:
        # Only a reply lets the last values stand, and starts the survey for a pattern.
        last.oids[mib.SYS_UPTIME] = None
    return requests


def plan(
    name: str, items: Iterable[PolledItem], max_oids: int, has_patterns: bool, devices: int = 1
) -> list[PollGroup]:
    """`devices` is how many the agent polls."""
    by_interval: defaultdict[int, dict[PolledItem, list[str]]] = defaultdict(dict)
    for item in items:
        by_interval[item.feed.spec.interval][item] = item.oids
    if has_patterns and not by_interval:
        by_interval[1] = {}
    start, groups = zlib.crc32(name.encode()), []
    stride = next((each for each in _STRIDES if devices * each <= _MOST_TOGETHER * _SLOTS), 1)
    for interval, members in by_interval.items():
        requests = len(pack(members.items(), max_oids))
        slot = start % max(_SLOTS + 1 - requests, 1) // stride * stride
        phase = start // _SLOTS % interval + _FIRST_SLOT + slot * _SLOT
        groups.append(PollGroup(interval, members, phase, _SLOT * min(_SLOTS / requests, 1)))
    return groups
