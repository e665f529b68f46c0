"""Loss from running counters that wrap, restart and refresh more slowly than they are read. No I/O.

Read every second, counters that refresh every third give differences of 0, 0 and a burst. So a ratio is
repeated for the device's refresh time, and only a longer standstill is an idle link. Between two refreshes
the counters need not be read at all. Times here are in polls.
"""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median_low

from agent.sources.loss_counters import Loss, LossCounters

MAX_LEARNED_REFRESH = 15
"""Seconds. A longer standstill is never taken for slow counters."""
BUSY_FRAMES = 100
MAX_MISSED_POLLS = 10
_TICKS = 100


IDLE = Loss(0, 0)


class Uptime:
    """Tells a restart from the wrap of sysUpTime after 497 days."""

    def __init__(self) -> None:
        self._last: tuple[int, float] | None = None

    def restarted(self, ticks: int, sent: float, now: float) -> bool:
        last, self._last = self._last, (ticks, now)
        if last is None or ticks == last[0]:
            return False
        before, then = last
        if ticks > before:
            return ticks < 0.9 * _TICKS * (sent - then - 1)
        overtaken = before - ticks <= _TICKS * (then - sent + 0.02) and sent < then
        wrapped = ticks + 2**32 - before <= 1.1 * _TICKS * (now - then + 10)
        return not (overtaken or wrapped)


class Refresh:
    """A device's refresh time: the shortest at which any of its counters was seen to move."""

    def __init__(self, interval: int, configured: int | None) -> None:
        self.interval = interval
        self.longest = max(MAX_LEARNED_REFRESH // interval, 1)
        self.fixed = configured is not None
        self.polls = math.ceil(configured / interval) if configured else None
        self.is_known = self.fixed
        """Whether it is configured, or two gaps in a row have shown it."""

    def learn(self, gap: int, gap_before: int | None) -> None:
        """Two gaps in a row are averaged, since jitter turns 3, 3 into 2, 4."""
        if self.fixed:
            return
        if gap_before:
            mean = math.ceil((gap + gap_before) / 2)
            self.polls = min(mean, self.polls or mean) if self.is_known else mean
            self.is_known = True
        elif not self.is_known:
            self.polls = min(gap, self.polls or gap)


class PolledLoss:
    """One parameter's counters, read in the device's rhythm."""

    def __init__(self, refresh: Refresh, lost_terms: int, includes_lost: bool) -> None:
        self._refresh = refresh
        self._counters = LossCounters(lost_terms, includes_lost=includes_lost, wraps=True)
        self._read_at = self._moved_at = 0.0
        self._standing: Loss | None = None
        self._timed = False
        """Whether `_moved_at` is when the counters moved, and not only when we saw that they had."""
        self._gap: int | None = None
        self._busy_gaps: deque[int] = deque(maxlen=5)
        self._polled_at = 0.0
        self._told: Loss | None = None
        self.increase: Loss | None = None
        """What the last reading added to the counters, which is never repeated."""
        self._is_unsure = False
        """Whether errors wait for their packets, or the counters moved sooner than expected."""

    @property
    def refresh(self) -> int | None:
        """A busy port's own rhythm counts too: line cards may be slower than the rest of the device."""
        polls = self._refresh.polls
        if polls and len(self._busy_gaps) >= 3 and not self._refresh.fixed:
            return max(polls, median_low(self._busy_gaps))
        return polls

    @property
    def standing(self) -> Loss | None:
        """The last ratio, until the link is found idle."""
        return None if self._told is IDLE else self._standing

    @property
    def is_busy(self) -> bool:
        """Whether it has traffic enough to show each refresh, and has shown three."""
        return len(self._busy_gaps) >= 3 and self._is_expected(self._polled_at)

    def age(self, now: float) -> int:
        """Polls since the counters were seen to move. `now` is in seconds, as for all public methods."""
        return round(now / self._refresh.interval - self._moved_at)

    def is_due(self, now: float, every: int) -> bool:
        """Whether to read counters that refresh at most once in `every` polls."""
        if self._told is None or self._is_unsure:
            return True
        every, polls = min(every, self.refresh or 1), now / self._refresh.interval
        if self._is_expected(polls):
            # Until they move, which finds the moment of a refresh that comes late.
            return self.age(now) >= every
        return round(polls - self._read_at) >= every

    def is_quiet(self, now: float) -> bool:
        return not self._is_expected(now / self._refresh.interval)

    def last_packets(self) -> float | None:
        """The first of the counters of all or of delivered frames."""
        return self._counters.last[self._counters.lost_terms] if self._counters.last else None

    def forget(self) -> None:
        self._counters.last = self._told = None

    def repeat(self, now: float) -> Loss | None:
        """For a poll that did not ask for the counters."""
        self._polled_at = now / self._refresh.interval
        return self._told

    def read(self, counts: Sequence[int], now: float) -> Loss | None:
        """None while it cannot be told. `now` is on a clock that does not step."""
        self.increase = None
        self._told = self._read(counts, now / self._refresh.interval)
        return self._told

    def _is_expected(self, now: float) -> bool:
        loss, patience = self._standing, max(self._refresh.longest, self.refresh or 0) + 1
        return bool(loss and (loss.lost or loss.total >= BUSY_FRAMES) and now - self._moved_at <= patience)

    def _read(self, counts: Sequence[int], now: float) -> Loss | None:
        missed, unheard = round(now - self._read_at) - 1, round(now - self._polled_at) - 1
        self._read_at = self._polled_at = now
        if self._counters.last is None or unheard > MAX_MISSED_POLLS:
            return self._start(counts, now)
        age = round(now - self._moved_at)
        if counts == self._counters.last:
            self._is_unsure &= age < (self.refresh or 0)
            return self._standstill(age)
        if (loss := self._counters.since_last(counts)) is None:
            return self._start(counts, now)
        others = self._counters.has_others(loss)
        if others and not any(self._counters.last[self._counters.lost_terms :]):
            # snmpd's first 64-bit reading can be 0, and the next the count since the machine started.
            return self._start(counts, now)
        if not others and self._standing and self._standing.lost < self._standing.total:  # noqa: SIM102
            # Errors can be refreshed out of step with packets: they wait for the packets of their time.
            if age < (self.refresh or 0) + ((self.refresh or 0) > 1):
                self._is_unsure = True
                return self._standing
        loss, refresh = Loss(loss.lost, max(loss)), self.refresh or 1
        self.increase = loss
        if unheard < missed > refresh:
            # Of a slow device. A sample has the frames of one refresh, however many were passed over.
            share = refresh / (missed + 1)
            loss = Loss(loss.lost * share, loss.total * share)
        self._is_unsure = missed <= 0 and age < refresh - 1
        self._learn(age if self._timed and missed <= 0 else 0, loss.total)
        self._counters.last, self._standing, self._moved_at, self._timed = counts, loss, now, missed <= 0
        return loss

    def _start(self, counts: Sequence[int], now: float) -> Loss | None:
        self._counters.last, self._standing, self._moved_at, self._timed, self._gap = (
            counts,
            None,
            now,
            False,
            None,
        )
        return None

    def _standstill(self, age: int) -> Loss | None:
        refresh = self.refresh
        if refresh is None:
            if age >= self._refresh.longest:
                return IDLE
            return self._standing if self._standing and not self._standing.lost else None
        if age < refresh:
            return self._standing
        # Jitter makes a refresh one poll late. The next poll tells that from an idle link.
        return None if age == refresh and (self._standing is None or self._standing.lost) else IDLE

    def _learn(self, gap: int, frames: float) -> None:
        if not 1 <= gap <= self._refresh.longest:
            self._gap = None
            return
        self._refresh.learn(gap, self._gap)
        self._gap = gap
        if frames >= BUSY_FRAMES:
            self._busy_gaps.append(gap)
        else:
            self._busy_gaps.clear()
