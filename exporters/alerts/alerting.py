"""Joins the alerting decision to the outbox, and the outbox to the ledger."""

from collections.abc import Callable, Container, Iterator, Sequence

from exporters.alerts.outbox import MemoryOutbox
from exporters.alerts.policy import Choices, Policy
from exporters.alerts.register import BETWEEN_PAUSES, DOWN_ALERT, FLAPPING_ALERT, Subject
from exporters.alerts.reminders import Reminders
from ledger.batch import Batch
from ledger.records import Alert, Event, Identity
from ledger.schema import NO_ITEM
from ledger.snapshot import Snapshot, SourceHealth
from ledger.stored import FAILURES, WAITING, Stored


class Alerting:
    def __init__(self, stored: Stored, clock: Callable[[], float]) -> None:
        firing = [event.alert for event in stored.firing]
        self.last_event = stored.meta["last_event"]
        needed = min(stored.receivers.values(), default=self.last_event)
        waiting = (event for event in stored.events if event.sequence > needed)
        self.outbox = MemoryOutbox(waiting, stored.receivers, firing, self.last_event)
        failures = {Subject(*key.partition(" ")[::2]): times for key, times in stored.recent_failures.items()}
        self.policy = Policy(firing, self._send, failures, stored.waiting_outages, stored.last_outage)
        self._waiting = stored.waiting_outages
        self._reminders = Reminders(stored.firing, stored.meta["judged_until"] - 1)
        self._clock = clock
        self._raised_before = stored.meta["alerts_raised"]
        self._began: dict[Identity, int] = {event.alert.identity: event.sequence for event in stored.firing}
        self._events: list[Event] = []
        self._resolved: list[int] = []
        self._unlogged: list[Alert] = []
        self._cursors = stored.receivers

    @property
    def raised(self) -> int:
        raised = self.policy.register.raised
        return self._raised_before + raised[DOWN_ALERT] + raised[FLAPPING_ALERT]

    @property
    def acknowledged(self) -> bool:
        """Whether a receiver has got further than the ledger knows."""
        return self.outbox.cursors != self._cursors

    def review(
        self,
        snapshot: Snapshot,
        sources: Sequence[SourceHealth],
        choices: Choices,
        acknowledged: Container[int],
    ) -> Iterator[None]:
        """As `Policy.review`, and then the reminders, except of the `acknowledged` outages."""
        yield from self.policy.review(snapshot, sources, choices)
        due = self._reminders.due(snapshot.second, choices.remind or 0, acknowledged)
        for count, (raised, periods) in enumerate(due, 1):
            self._events.append(self.outbox.repeat(raised.alert, int(self._clock()), periods))
            self.last_event = self._events[-1].sequence
            if count % BETWEEN_PAUSES == 0:
                yield

    def _send(self, alert: Alert) -> None:
        event = self.outbox.add(alert, int(self._clock()))
        self._events.append(event)
        self._reminders.follow(event)
        self.last_event = event.sequence
        if alert.labels["alertname"] != DOWN_ALERT:
            self._unlogged.append(alert)
        if alert.ends_at is None:
            self._began[alert.identity] = event.sequence
        elif (began := self._began.pop(alert.identity, None)) is not None:
            self._resolved.append(began)

    def take_unlogged(self) -> list[Alert]:
        """Those that began or ended since the last call, and that no transition stands for in the log."""
        unlogged, self._unlogged = self._unlogged, []
        return unlogged

    def enter(self, batch: Batch) -> Batch:
        batch.events, batch.resolved, self._events, self._resolved = self._events, self._resolved, [], []
        batch.receivers = self._cursors = self.outbox.cursors
        batch.oldest_event = self.outbox.oldest
        batch.meta |= {"last_event": self.last_event, "alerts_raised": self.raised}
        for (scope, name, _), times in self.policy.take_failures().items():
            batch.learned.append((NO_ITEM, f"{FAILURES}{scope} {name}", times))
        if (waiting := self.policy.waiting()) != self._waiting:
            self._waiting = waiting
            batch.learned.append((NO_ITEM, WAITING, waiting))
        return batch
