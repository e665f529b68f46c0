"""When each event may go to Alertmanager. No I/O and no clock.

Alertmanager keeps only an alert's latest state, and looks at it on a timer. A firing and its resolution sent
together would notify nobody. So each state of an alert stands for `spacing` seconds before the next one is
sent, while the events of other alerts go past.
"""

from collections import OrderedDict
from collections.abc import Iterable
from itertools import islice

from ledger.records import Alert, Event, Identity

RESEND_RESOLVED_FOR = 300


class Pacing:
    def __init__(self, spacing: float) -> None:
        self.taken: int | None = None
        """The sequence of the last event added."""
        self._spacing = spacing
        self._queues: dict[Identity, list[Event]] = {}
        self._unsent: OrderedDict[int, None] = OrderedDict()
        self._ready: OrderedDict[Identity, None] = OrderedDict()
        self._held_until: OrderedDict[Identity, float] = OrderedDict()
        self._resolved: dict[Identity, tuple[float, Alert]] = {}

    def __len__(self) -> int:
        return len(self._unsent)

    def add(self, events: Iterable[Event]) -> None:
        """Passes over reminders, since Alertmanager repeats by itself."""
        for event in events:
            self.taken = event.sequence
            if event.reminder:
                continue
            identity = event.alert.identity
            self._queues.setdefault(identity, []).append(event)
            self._unsent[event.sequence] = None
            if identity not in self._held_until:
                self._ready[identity] = None

    def due(self, now: float, limit: int) -> list[Event]:
        while self._held_until and self.next_release <= now:
            identity, _ = self._held_until.popitem(last=False)
            if identity in self._queues:
                self._ready[identity] = None
        return [self._queues[identity][0] for identity in islice(self._ready, limit)]

    @property
    def next_release(self) -> float:
        return next(iter(self._held_until.values()), float("inf"))

    def sent(self, event: Event, now: float) -> None:
        identity = event.alert.identity
        del self._unsent[event.sequence], self._queues[identity][0]
        if not self._queues[identity]:
            del self._queues[identity]
        self.hold(identity, now)
        if event.alert.ends_at is None:
            self._resolved.pop(identity, None)
        else:
            self._resolved[identity] = now, event.alert

    def hold(self, identity: Identity, now: float) -> None:
        self._ready.pop(identity, None)
        self._held_until[identity] = now + self._spacing
        self._held_until.move_to_end(identity)

    @property
    def settled(self) -> int | None:
        """The sequence up to which everything has been sent."""
        return next(iter(self._unsent)) - 1 if self._unsent else self.taken

    def is_queued(self, alert: Alert) -> bool:
        return alert.identity in self._queues

    def about_to_end(self) -> list[Alert]:
        """The resolutions that are next in their queues."""
        return [queue[0].alert for queue in self._queues.values() if queue[0].alert.ends_at is not None]

    def lately_resolved(self, now: float) -> list[Alert]:
        """The resolutions worth sending again: recent, and not followed by a new firing."""
        self._resolved = {
            identity: entry
            for identity, entry in self._resolved.items()
            if now - entry[0] <= RESEND_RESOLVED_FOR
        }
        return [alert for _, alert in self._resolved.values()]
