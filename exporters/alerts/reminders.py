"""When the alert of an unacknowledged incident is repeated.

Reminders fall due at whole periods after the alert was raised. The ledger has that time, and how far seconds
are judged, so a restart neither repeats a reminder nor starts the wait again.
"""

import heapq
from collections.abc import Container, Iterable, Iterator

from ledger.records import Event, Identity


class Reminders:
    def __init__(self, firing: Iterable[Event], reviewed: int) -> None:
        """`reviewed` is the last second whose reminders were sent."""
        self._reviewed, self._period = reviewed, 0
        self._raised: dict[tuple[str, str], dict[Identity, Event]] = {}
        """By scope and name. The last of each speaks for the others, as an escalation does."""
        self._queue: list[tuple[int, int, Event]] = []
        """A heap by due time. An alert that has ended leaves it when its time comes."""
        for event in sorted(firing, key=lambda each: each.sequence):
            self.follow(event)

    def follow(self, event: Event) -> None:
        """Takes each event that begins or ends an alert."""
        alert = event.alert
        if "incident" not in alert.annotations:
            return
        raised = self._raised.setdefault(_subject(event), {})
        if alert.ends_at is None:
            raised[alert.identity] = event
            self._schedule(event)
        else:
            raised.pop(alert.identity, None)
            if not raised:
                del self._raised[_subject(event)]

    def _schedule(self, event: Event) -> None:
        if self._period:
            periods = max(self._reviewed - event.at, 0) // self._period + 1
            heapq.heappush(self._queue, (event.at + periods * self._period, event.sequence, event))

    def due(self, now: int, period: int, acknowledged: Container[int]) -> Iterator[tuple[Event, int]]:
        """The firing events to repeat, each with the periods since it. A `period` of 0 is off.

        `acknowledged` has outages, since the id that an alert gives for its incident is that of one.
        """
        if period != self._period:
            self._period, self._queue = period, []
            for raised in self._raised.values():
                for event in raised.values():
                    self._schedule(event)
        self._reviewed = now
        while self._queue and self._queue[0][0] <= now:
            event = heapq.heappop(self._queue)[2]
            raised = self._raised.get(_subject(event), {})
            if raised.get(event.alert.identity) is event:
                self._schedule(event)
                speaks = event is next(reversed(raised.values()))
                if speaks and int(event.alert.annotations["incident"]) not in acknowledged:
                    yield event, (now - event.at) // period


def _subject(event: Event) -> tuple[str, str]:
    scope = event.alert.annotations["scope"]
    return scope, event.alert.labels[scope]
