"""Which items share a request, and when in the second it leaves. No I/O."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from agent.sources.snmp import mib
from agent.sources.snmp.polled_item import Watch

# Requests leave in a few slots, since each waking of the loop costs more than a poll does. The end of the
# second is left free, so that a reply lands in the second of its request.
_FIRST_SLOT, _SLOT, _SLOTS = 0.03, 0.02, 40
_EARLY = 0.01


@dataclass(eq=False, slots=True)
class Batch:
    interval: int
    oids: list[str] = field(default_factory=list)
    watches: list[tuple[Watch, list[str]]] = field(default_factory=list)
    """Each with the OIDs that it had when this was planned."""
    phase: float = 0.0
    turn: int = 0
    turns: int = 1

    def delay(self, now: float) -> float:
        """Until it is next due. A timer that fired a moment early does not make it due again."""
        return self.interval + _EARLY - (now + _EARLY - self.phase) % self.interval

    def is_probe(self, now: float) -> bool:
        """Of a device that does not answer, the batches of one interval take turns."""
        return round((now - self.phase) / self.interval) % self.turns == self.turn


def plan(name: str, watches: Iterable[Watch], max_oids: int, has_patterns: bool) -> list[Batch]:
    """An item's OIDs stay in one request, so that its counters are of one moment."""
    by_interval: defaultdict[int, list[Batch]] = defaultdict(list)
    for watch in watches:
        interval = watch.feed.spec.interval
        batches = by_interval[interval]
        needed = dict.fromkeys([mib.SYS_UPTIME] * watch.is_surveyed + watch.oids)
        if not batches or len(needed.keys() | batches[-1].oids) > max_oids:
            batches.append(Batch(interval))
        batches[-1].oids = list(dict.fromkeys(batches[-1].oids) | needed)
        batches[-1].watches.append((watch, watch.oids))
    if has_patterns and not by_interval:
        by_interval[1].append(Batch(1, [mib.SYS_UPTIME]))
    start = zlib.crc32(name.encode())
    for interval, batches in by_interval.items():
        for turn, batch in enumerate(batches):
            slot = (start + turn * _SLOTS // len(batches)) % _SLOTS
            batch.phase = start // _SLOTS % interval + _FIRST_SLOT + slot * _SLOT
            batch.turn, batch.turns = turn, len(batches)
    return [batch for batches in by_interval.values() for batch in batches]
