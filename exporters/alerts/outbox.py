"""Alert events on their way out: one numbered queue, and each receiver's place in it.

This is the copy in memory. The ledger stores the events, `cursors` and the firing alerts, and restores them.
"""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice

from msgspec import structs

from exporters.alerts.receivers.retry import LOG_PERIOD
from ledger.records import Alert, Event, Identity

MAX_EVENTS = 250_000


class MemoryOutbox:
    def __init__(
        self,
        events: Iterable[Event],
        cursors: Mapping[str, int],
        firing: Iterable[Alert],
        last_sequence: int,
        capacity: int = MAX_EVENTS,
    ) -> None:
        self.dropped = 0
        """Events pushed out by newer ones before every receiver had them."""
        self._capacity = capacity
        self._events = {event.sequence: event for event in events}
        self._unreleased: deque[Event] = deque()
        self._released = self._last = last_sequence
        self._oldest = min(self._events, default=last_sequence + 1)
        self._cursors = {name: min(cursor, last_sequence) for name, cursor in cursors.items()}
        self._firing: dict[Identity, Alert] = {alert.identity: alert for alert in firing}
        self._reminded = {
            event.alert.identity: sequence
            for sequence, event in sorted(self._events.items())
            if event.reminder and event.alert.identity in self._firing
        }
        # What fired when a receiver was added. It gets these first, numbered from -n to -1.
        self._introductions: dict[str, list[Alert]] = {}
        self._news = asyncio.Event()
        self._warned_at = -math.inf
        self._trim()

    def add(self, alert: Alert, at: int) -> Event:
        """Numbers an event. Nobody sees it before `release`."""
        self._last += 1
        event = Event(self._last, alert.digest(alert.status), at, alert)
        self._unreleased.append(event)
        return event

    def repeat(self, alert: Alert, at: int, reminder: int) -> Event:
        """As `add`, for a reminder of an alert that fires."""
        self._last += 1
        annotations = alert.annotations | {"summary": f"Reminder: {alert.annotations['summary']}"}
        worded = structs.replace(alert, annotations=annotations)
        event = Event(self._last, alert.digest(f"reminder {reminder} {at}"), at, worded, reminder)
        self._unreleased.append(event)
        return event

    def is_outdated(self, event: Event) -> bool:
        return bool(event.reminder) and self._reminded.get(event.alert.identity) != event.sequence

    def release(self, sequence: int) -> None:
        while self._unreleased and self._unreleased[0].sequence <= sequence:
            event = self._unreleased.popleft()
            self._events[event.sequence] = event
            self._released = event.sequence
            if event.reminder:
                self._reminded[event.alert.identity] = event.sequence
            elif event.begins:
                self._firing[event.alert.identity] = event.alert
            else:
                self._firing.pop(event.alert.identity, None)
                self._reminded.pop(event.alert.identity, None)
        self._trim()
        self._news.set()

    @property
    def cursors(self) -> dict[str, int]:
        """Leaves out a receiver that still lacks its first alerts: after a restart it is new again."""
        return {name: cursor for name, cursor in self._cursors.items() if name not in self._introductions}

    @property
    def oldest(self) -> int:
        """The first sequence that is still needed."""
        return self._oldest

    def subscribe(self, receivers: Sequence[str]) -> None:
        self._introductions = {
            name: alerts
            for name in receivers
            if (alerts := self._introductions.get(name) if name in self._cursors else self.firing())
        }
        self._cursors = {name: self._cursors.get(name, self._released) for name in receivers}
        self._trim()

    def waiting(self, receiver: str, limit: int, after: int | None = None) -> list[Event]:
        if receiver not in self._cursors:
            return []
        alerts = self._introductions.get(receiver, [])
        first = -len(alerts) if after is None else max(-len(alerts), after + 1)
        introductions = (
            Event(at, alerts[at].digest("firing"), alerts[at].starts_at, alerts[at]) for at in range(first, 0)
        )
        sequences = range(max(self._next(receiver), first), self._released + 1)
        events = (self._events[sequence] for sequence in sequences if sequence in self._events)
        return list(islice(chain(introductions, events), limit))

    async def wait(self, receiver: str, after: int | None = None) -> None:
        while not self.waiting(receiver, 1, after):
            self._news.clear()
            await self._news.wait()

    def acknowledge(self, receiver: str, sequence: int) -> None:
        if receiver not in self._cursors:
            return
        if sequence >= -1:
            self._introductions.pop(receiver, None)
        elif receiver in self._introductions:
            del self._introductions[receiver][: sequence + 1]
        self._cursors[receiver] = max(self._cursors[receiver], sequence)
        self._trim()

    def backlog(self, receiver: str) -> int:
        if receiver not in self._cursors:
            return 0
        return len(self._introductions.get(receiver, ())) + self._released + 1 - self._next(receiver)

    def firing(self) -> list[Alert]:
        return list(self._firing.values())

    def _next(self, receiver: str) -> int:
        return max(self._cursors[receiver] + 1, self._oldest)

    def _trim(self) -> None:
        needed = max(min(self._cursors.values(), default=self._released) + 1, self._oldest)
        kept = max(needed, self._released + 1 - self._capacity)
        for sequence in range(self._oldest, kept):
            self._events.pop(sequence, None)
        self._oldest = kept
        if kept > needed:
            self.dropped += kept - needed
            if (now := time.monotonic()) - self._warned_at >= LOG_PERIOD:
                self._warned_at, behind = now, min(self._cursors, key=self._cursors.__getitem__)
                message = "the outbox is full; dropping its oldest events"
                logging.getLogger("holdoff").error(message, extra={"fields": {"receiver": behind}})
