"""Which items share a request, and when in the second it leaves. No I/O."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from agent.sources.snmp import mib
from agent.sources.snmp.polled_item import PolledItem

# Requests leave in a few slots, since each waking of the loop costs more than a poll does. The end of the
# second is left free, so that a reply lands in the second of its request.
_FIRST_SLOT, _SLOT, _SLOTS = 0.03, 0.02, 40
_EARLY = 0.01


@dataclass(eq=False, slots=True)
class PollGroup:
    interval: int
    oids: list[str] = field(default_factory=list)
    items: list[tuple[PolledItem, list[str]]] = field(default_factory=list)
    """Each with the OIDs that it had when this was planned."""
    phase: float = 0.0
    turn: int = 0
    turns: int = 1

    def delay(self, now: float) -> float:
        """Until it is next due. A timer that fired a moment early does not make it due again."""
        return self.interval + _EARLY - (now + _EARLY - self.phase) % self.interval

    def is_probe(self, now: float) -> bool:
        """Of a device that does not answer, the groups of one interval take turns."""
        return round((now - self.phase) / self.interval) % self.turns == self.turn


def plan(name: str, items: Iterable[PolledItem], max_oids: int, has_patterns: bool) -> list[PollGroup]:
    """An item's OIDs stay in one request, so that its counters are of one moment."""
    by_interval: defaultdict[int, list[PollGroup]] = defaultdict(list)
    for item in items:
        interval = item.feed.spec.interval
        groups = by_interval[interval]
        needed = dict.fromkeys([mib.SYS_UPTIME] * item.is_surveyed + item.oids)
        if not groups or len(needed.keys() | groups[-1].oids) > max_oids:
            groups.append(PollGroup(interval))
        groups[-1].oids = list(dict.fromkeys(groups[-1].oids) | needed)
        groups[-1].items.append((item, item.oids))
    if has_patterns and not by_interval:
        by_interval[1].append(PollGroup(1, [mib.SYS_UPTIME]))
    start = zlib.crc32(name.encode())
    for interval, groups in by_interval.items():
        for turn, group in enumerate(groups):
            slot = (start + turn * _SLOTS // len(groups)) % _SLOTS
            group.phase = start // _SLOTS % interval + _FIRST_SLOT + slot * _SLOT
            group.turn, group.turns = turn, len(groups)
    return [group for groups in by_interval.values() for group in groups]
