"""What each item is asked in a round. States always are; counters and levels when they are due. No I/O."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from agent.sources.snmp.counters import PolledLoss, Refresh
from agent.sources.snmp.load import Load
from agent.sources.snmp.polled_item import LONGEST_UNREAD, PolledItem

Ask = tuple[PolledItem, list[str]]


class SpotCheck(NamedTuple):
    """A counter that should not have moved since it was read."""

    oid: str
    packets: float


class Selection:
    """For the items of one device that have the same interval."""

    def __init__(self, interval: int, configured_refresh: int | None) -> None:
        self.refresh = Refresh(interval, configured_refresh)
        self.spot_check: SpotCheck | None = None
        """To be asked in the round that was selected last."""
        self._every = 1
        """The fewest polls between two refreshes of any counters."""
        self._checks = 0
        self._relearn_until = -math.inf
        self._slowdown = 0
        self._timed: PolledItem | None = None

    def relearn(self, now: float) -> None:
        """A spot check has failed, so all counters are read in each poll for two refreshes."""
        self._relearn_until = now + (2 * self._every + 0.5) * self.refresh.interval

    def select(self, items: Sequence[PolledItem], load: Load, now: float) -> list[Ask]:
        busy = [each.ratio for item in items for each in item.counters if each.ratio and each.ratio.is_busy]
        if self.refresh.fixed:
            self._every = self.refresh.polls or 1
        else:
            # Counters that seldom move may belong to a fast device with little traffic.
            self._every = min(ratio.refresh or 1 for ratio in busy) if busy else 1
        every = 1 if now < self._relearn_until else self._every
        stretch = max(load.slowdown // self.refresh.interval, 1)
        self.spot_check = None
        if load.slowdown != self._slowdown or stretch > 1:
            self._slowdown = load.slowdown
            for item in items:
                item.slow_down(stretch * self.refresh.interval)
        if every == stretch == 1:
            return [(item, item.oids) for item in items]

        # Quiet ports have no rhythm of their own to show, and follow that of a busy one.
        is_beat = bool(busy) and busy[0].age(now) in (every, every + 1)
        due = {item for item in items if not item.is_off and _has_news(item, now, every, is_beat)}
        admin = not load.can_ask_twice(now)
        if stretch > 1:
            chosen = self._take_turns(items, due, stretch, load, now)
            return [
                (
                    item,
                    item.select(admin=admin, levels=item in chosen, counters=item in chosen and item in due),
                )
                for item in items
            ]
        if not self.refresh.fixed:
            self._choose_spot_check([item for item in items if item not in due], busy, now)
        return [(item, item.select(admin=admin, levels=True, counters=item in due)) for item in items]

    def _take_turns(
        self, items: Sequence[PolledItem], due: set[PolledItem], stretch: int, load: Load, now: float
    ) -> set[PolledItem]:
        """An even share in each round, those first that have waited longest."""
        interval, detailed = self.refresh.interval, [item for item in items if item.has_details]
        pause = LONGEST_UNREAD if load.is_behind else (stretch - 0.5) * interval
        waiting = [
            item
            for item in detailed
            if now - item.details_asked >= pause and (item in due or item.has_levels)
        ]
        waiting.sort(key=lambda item: item.details_asked)
        chosen = set(waiting[: math.ceil(len(detailed) / stretch)])
        chosen.update(item for item in detailed if not item.is_off and item.is_urgent)
        if not self.refresh.is_known:
            chosen.update(self._to_time(detailed))
        for item in chosen:
            item.details_asked = now
        return chosen

    def _to_time(self, items: Sequence[PolledItem]) -> list[PolledItem]:
        """Sparse readings cannot show the refresh time, so until then the busiest port is always read."""
        items = [item for item in items if item.counters and not item.is_off]
        if self._timed not in items or not _frames(self._timed):
            self._timed = max(items, key=_frames, default=None)
        return [self._timed] if self._timed else []

    def _choose_spot_check(
        self, resting: Sequence[PolledItem], busy: Sequence[PolledLoss], now: float
    ) -> None:
        # Not in the last poll before a refresh, which jitter may bring forward.
        latest, is_busy = max(self._every - 2, 1), set(busy).__contains__
        checks = [
            SpotCheck(each.packets_oid, packets)
            for item in resting
            for each in item.counters
            if each.ratio
            and is_busy(each.ratio)
            and each.ratio.age(now) <= latest
            and not each.may_be_bad
            and (packets := each.ratio.last_packets())
        ]
        if checks:
            self._checks += 1
            self.spot_check = checks[self._checks % len(checks)]


def _frames(item: PolledItem | None) -> float:
    losses = (each.ratio.standing for each in (item.counters if item else ()) if each.ratio)
    return sum(loss.total for loss in losses if loss)


def _has_news(item: PolledItem, now: float, every: int, is_beat: bool) -> bool:
    ratios = [each.ratio for each in item.counters if each.ratio]
    return any(ratio.is_due(now, every) for ratio in ratios) or (
        is_beat and all(ratio.is_quiet(now) for ratio in ratios)
    )
