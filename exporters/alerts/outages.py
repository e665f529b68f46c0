"""One alert for one real outage.

An item's failure is routed to a subject: the item itself, or its SNMP device if that has stopped answering.
With incidents on, only the item that speaks for its incident is routed. A subject that is down has a
HoldoffItemDown, unless it is flapping. The decision looks only at the present snapshot and the alerts that
fire, so it carries on rightly after a restart or a reload.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from detectors.verdicts import BAD, DOWN, UP, Flags, Reason
from exporters.alerts import texts
from exporters.alerts.incidents import Speakers
from exporters.alerts.register import (
    ALERTS_OFF,
    BETWEEN_PAUSES,
    DOWN_ALERT,
    FLAPPING_ALERT,
    RECOVERED,
    UNWATCHED,
    Register,
    Subject,
)
from exporters.alerts.relations import Relations, lost_to
from ledger.snapshot import Layout, Snapshot, carried

_UNROUTED, _OWN, _DEVICE, _MUTED = range(4)
_UNREADABLE = (Reason.UNUSABLE, Reason.CAUSE_MISSING)
_UNREADABLE_FOR = 120
_WITHDRAWN = "the outage is withdrawn: late samples show that it was up"


class Flapping(Protocol):
    @property
    def failures(self) -> int: ...
    @property
    def within(self) -> int: ...
    @property
    def calm(self) -> int: ...


class Outages:
    def __init__(
        self,
        register: Register,
        failures: Mapping[Subject, list[int]],
        waiting: Sequence[int],
        last_outage: int,
    ) -> None:
        self._register = register
        self._relations: Relations | None = None
        self._subjects: dict[str, Subject] = {}
        self._down: dict[Subject, set[str]] = {}
        """Each failed item's subject, and the reverse."""
        self._failures = dict(failures)
        """The recent ones, which count towards flapping."""
        self._counted: set[Subject] = set()
        self._changed: dict[Subject, int] = {}
        self._speakers, self._with_incidents = Speakers(waiting), False
        self._untold = list(waiting)
        """The outages whose first alert waits, for other items or for a bad second."""
        self._last_outage = last_outage
        """One with a higher id has begun since the last review."""
        self._positions = np.zeros(0, np.int64)
        self._route = np.zeros(0, np.int8)
        self._streak = np.zeros(0, np.int64)
        self._was_lost = np.zeros(0, np.bool_)

    def rename(self, names: Mapping[str, str]) -> None:
        self._subjects = {names.get(name, name): each.renamed(names) for name, each in self._subjects.items()}
        self._down = {
            subject.renamed(names): {names.get(name, name) for name in down}
            for subject, down in self._down.items()
        }
        self._changed = {subject.renamed(names): at for subject, at in self._changed.items()}
        self._set_failures({subject.renamed(names): times for subject, times in self._failures.items()})

    def _set_failures(self, failures: dict[Subject, list[int]]) -> None:
        self._counted |= failures.keys() ^ self._failures.keys()
        self._failures = failures

    def take_failures(self) -> dict[Subject, list[int]]:
        """Those that have changed since the last call."""
        counted, self._counted = self._counted, set()
        return {subject: self._failures.get(subject, []) for subject in counted}

    def waiting(self) -> list[int]:
        return self._untold

    def is_flapping(self, name: str, now: int, flapping: Flapping | None) -> bool:
        """Whether it is, or would be with one more failure."""
        subject = Subject("item", name)
        if not flapping or subject in self._register.firing(FLAPPING_ALERT):
            return bool(flapping)
        return (
            sum(at > now - flapping.within for at in self._failures.get(subject, ())) + 1 >= flapping.failures
        )

    def alerted(self) -> Flags:
        """The failed items that have an alert of their own, or their device's."""
        return np.asarray((self._route == _OWN) | (self._route == _DEVICE))

    def review(self, snapshot: Snapshot, flapping: Flapping | None, window: int | None) -> Iterator[None]:
        """`window` is that of incidents, if they are on.

        Yields now and then, so that a failure of everything does not hold up the event loop.
        """
        self._with_incidents = window is not None
        layout = snapshot.layout
        if not self._relations or self._relations.layout is not layout:
            self._lay_out(snapshot)
        bad = (snapshot.verdict == BAD) | snapshot.found_bad
        failed = snapshot.failed & self._alerting
        route, disabled = self._route.copy(), snapshot.reason == Reason.DISABLED

        # An item that is still bad when its device answers again, or its port is on again, alerts by itself.
        speaks = np.where(route == _DEVICE, ~snapshot.silent, True)
        waiting = (route >= _DEVICE) & ((bad & speaks) | np.isin(snapshot.reason, _UNREADABLE))
        streak = self._streak = (self._streak + 1) * waiting
        alone = streak >= np.where(bad, self._down_after, _UNREADABLE_FOR)
        leaving = (route != _UNROUTED) & (~failed | alone) | (failed & disabled & (route != _MUTED))
        for count, row in enumerate(np.flatnonzero(leaving).tolist(), 1):
            self._route[row] = _MUTED if failed[row] and disabled[row] else _UNROUTED
            self._add_direction(snapshot, layout.items[row].name)
            self._leave(layout.items[row].name, *_outcome(snapshot, row, bool(failed[row])))
            if count % BETWEEN_PAUSES == 0:
                yield
        entering = failed & ((route == _UNROUTED) & bad | alone)
        rows = np.flatnonzero(entering).tolist()
        # Late samples may date a new outage far back, and a wait may outlast a restart.
        is_new = snapshot.outage > self._last_outage
        if self._untold:
            is_new |= np.isin(snapshot.outage, self._untold)
        self._last_outage = int(snapshot.outage.max(initial=self._last_outage))
        waits = failed & ~entering & (self._route == _UNROUTED)
        if window is not None:
            assert self._relations
            alerted = self.alerted()
            rows = self._speakers.choose(
                snapshot, self._relations, window, entering, failed & ~alerted, alerted
            )
            if self._speakers.waiting:
                waits |= np.isin(snapshot.outage, list(self._speakers.waiting))
        for count, row in enumerate(rows, 1):
            subject = Subject("item", layout.items[row].name) if alone[row] else self._subject(snapshot, row)
            if self._enter(layout, row, subject):
                if is_new[row] or _is_news(snapshot, row, window or 0):
                    self._fail(snapshot, subject, int(snapshot.failed_at[row]), flapping)
                else:
                    # An earlier alert may have had the outage's start; receivers would drop a twin by its id.
                    self._fail(snapshot, subject, snapshot.second + 1 - max(int(streak[row]), 1), None)
            if count % BETWEEN_PAUSES == 0:
                yield
        self._untold = snapshot.outage[waits & is_new].tolist()
        if window is not None:
            self._join_device_alerts(snapshot, entering)
            self._escalate(snapshot, window)
        yield from self._calm_down(snapshot, flapping)

    def _add_direction(self, snapshot: Snapshot, name: str) -> None:
        """That of total loss is known only once the path is back."""
        if direction := snapshot.directions.get(name):
            subject = Subject("item", name)
            if alert := self._register.firing(DOWN_ALERT).get(subject):
                self._register.reword(DOWN_ALERT, subject, texts.with_direction(alert.annotations, direction))

    def _join_device_alerts(self, snapshot: Snapshot, entering: Flags) -> None:
        """A device's alert lasts until the last of its silent items is back."""
        assert self._relations
        for subject in [each for each in self._down if each.scope == "device"] if entering.any() else ():
            for name in self._relations.on_device.get(subject.name, ()):
                row = snapshot.layout.rows[name]
                if entering[row] and snapshot.silent[row] and name not in self._subjects:
                    self._enter(snapshot.layout, row, subject)

    def _escalate(self, snapshot: Snapshot, window: int) -> None:
        """An incident alerts again if it cuts off items that answered after its latest alert began."""
        firing, lost_in = self._register.firing(DOWN_ALERT), lost_to(snapshot)
        lasts = (snapshot.cut_off_for >= self._down_after) | (snapshot.state == DOWN)
        # Only a silence that has just become lasting can be news.
        fresh = lasts & (lost_in > 0) & ~self._was_lost
        self._was_lost = lasts & (lost_in > 0)
        for incident in np.unique(lost_in[fresh]).tolist():
            rows = np.flatnonzero(self.alerted() & (snapshot.incident == incident)).tolist()
            speakers = {self._subjects[snapshot.layout.items[row].name] for row in rows}
            told = [each for each in firing if each._replace(escalation=0) in speakers]
            if not told:
                continue
            subject = max(told, key=lambda each: firing[each].starts_at)
            alert, answered_at = (
                firing[subject],
                int(snapshot.answered_at[fresh & (lost_in == incident)].max()),
            )
            is_more = (lost_in == incident).sum() > int(alert.annotations.get("unheard", 0))
            if is_more and answered_at > alert.starts_at + window:
                labels, annotations = self._describe(snapshot, subject._replace(escalation=0))
                annotations["summary"] = f"Now worse: {annotations['summary']}"
                following = subject._replace(escalation=subject.escalation + 1)
                self._register.begin(DOWN_ALERT, following, answered_at + 1, labels, annotations)

    def _lay_out(self, snapshot: Snapshot) -> None:
        layout, restoring = snapshot.layout, self._relations is None
        self._relations = Relations(layout)
        self._alerting = layout.column("alert", np.bool_)
        self._down_after = layout.column("down_after", np.int64)
        self._route, self._streak, self._was_lost = (
            carried(each, self._positions, layout.positions)
            for each in (self._route, self._streak, self._was_lost)
        )
        self._positions = layout.positions
        for name in [name for name in self._subjects if name not in layout.rows]:
            self._leave(name, snapshot.second, UNWATCHED)
        firing = {*self._register.firing(DOWN_ALERT), *self._register.firing(FLAPPING_ALERT)}
        firing = {subject for subject in firing if not subject.escalation}
        if restoring:
            for row in np.flatnonzero(snapshot.state == DOWN).tolist():
                item = layout.items[row]
                device = item.device if "silence" in snapshot.causes[item.name] else None
                candidates = (Subject("item", item.name), Subject("device", device or ""))
                if subject := next((each for each in candidates if each in firing), None):
                    self._enter(layout, row, subject)
        for subject in sorted(firing):
            own = layout.rows.get(subject.name) if subject.scope == "item" else None
            if own is None and (subject.scope == "item" or subject.name not in self._relations.on_device):
                at, outcome = snapshot.second, UNWATCHED
            else:
                at, outcome = (snapshot.second, RECOVERED) if own is None else _outcome(snapshot, own, False)
            if outcome == UNWATCHED:
                self._register.end(FLAPPING_ALERT, subject, snapshot.second, UNWATCHED)
            elif own is not None and not self._alerting[own]:
                self._register.end(FLAPPING_ALERT, subject, snapshot.second, ALERTS_OFF)
            if subject not in self._down:
                self._register.end(DOWN_ALERT, subject, at, outcome)

    def _subject(self, snapshot: Snapshot, row: int) -> Subject:
        item = snapshot.layout.items[row]
        if "silence" in snapshot.causes[item.name] and (device := item.device):
            assert self._relations
            if len(self._relations.on_device.get(device, ())) > 1 and not snapshot.alive[row]:
                return Subject("device", device)
        return Subject("item", item.name)

    def _enter(self, layout: Layout, row: int, subject: Subject) -> bool:
        """Returns whether that takes the subject down."""
        name = layout.items[row].name
        self._route[row] = _OWN if subject.scope == "item" else _DEVICE
        self._subjects[name] = subject
        self._down.setdefault(subject, set()).add(name)
        return len(self._down[subject]) == 1

    def _leave(self, name: str, at: int, outcome: str) -> None:
        if subject := self._subjects.pop(name, None):
            self._down[subject].remove(name)
            if not self._down[subject]:
                del self._down[subject]
                if subject in self._changed:
                    self._changed[subject] = at
                self._register.end(DOWN_ALERT, subject, at, outcome)

    def _fail(self, snapshot: Snapshot, subject: Subject, since: int, flapping: Flapping | None) -> None:
        now = snapshot.second
        if subject in self._register.firing(FLAPPING_ALERT):
            self._changed[subject] = now
            return
        labels, annotations = self._describe(snapshot, subject)
        if flapping:
            earlier = self._failures.pop(subject, ())
            self._counted.add(subject)
            times = [at for at in earlier if at > now - flapping.within] + [now]
            if len(times) >= flapping.failures:
                self._changed[subject] = now
                annotations = texts.flapping(subject.name, len(times), flapping.within, flapping.calm)
                self._register.begin(FLAPPING_ALERT, subject, since, labels, annotations)
                return
            self._failures[subject] = times
        self._register.begin(DOWN_ALERT, subject, since, labels, annotations)

    def _failed_at(self, snapshot: Snapshot, subject: Subject) -> int:
        return min(int(snapshot.failed_at[snapshot.layout.rows[name]]) for name in self._down[subject])

    def _describe(self, snapshot: Snapshot, subject: Subject) -> tuple[Mapping[str, str], dict[str, str]]:
        layout, relations = snapshot.layout, self._relations
        assert relations
        own = [layout.rows[name] for name in self._down[subject]]
        if subject.scope == "item":
            labels, annotations = layout.items[own[0]].labels, texts.item_down(snapshot, relations, own[0])
            annotations = texts.with_direction(annotations, snapshot.directions.get(subject.name))
        else:
            names = relations.on_device[subject.name]
            own += [row for name in names if snapshot.silent[row := layout.rows[name]]]
            labels = texts.shared_labels(layout, names)
            annotations = texts.device_down(
                snapshot, relations, subject.name, self._failed_at(snapshot, subject)
            )
        annotations["incident"] = str(snapshot.incident.item(own[0]))
        return labels, texts.with_incident(
            snapshot, own, annotations
        ) if self._with_incidents else annotations

    def _calm_down(self, snapshot: Snapshot, flapping: Flapping | None) -> Iterator[None]:
        now, firing = snapshot.second, self._register.firing(FLAPPING_ALERT)
        if self._changed.keys() != firing.keys():
            self._changed = {subject: self._changed.get(subject, now) for subject in firing}
        calm = [each for each, at in self._changed.items() if not flapping or now - at >= flapping.calm]
        for count, subject in enumerate(calm, 1):
            down = subject in self._down
            self._register.end(FLAPPING_ALERT, subject, now, "it stays down" if down else "it stays up")
            if down:
                since = self._failed_at(snapshot, subject)
                self._register.begin(DOWN_ALERT, subject, since, *self._describe(snapshot, subject))
            if count % BETWEEN_PAUSES == 0:
                yield
        if now % 60 == 0:
            since = now - flapping.within if flapping else now
            self._set_failures({each: times for each, times in self._failures.items() if times[-1] > since})


def _is_news(snapshot: Snapshot, row: int, wait: int) -> bool:
    """Whether the item has only just failed, or late samples have only just shown it."""
    item, age = snapshot.layout.items[row], snapshot.second - snapshot.failed_at[row]
    return bool(age < max(item.down_after, item.up_after) + wait or snapshot.found_bad[row])


def _outcome(snapshot: Snapshot, row: int, failed: bool) -> tuple[int, str]:
    """When and why an item leaves its subject."""
    if snapshot.state[row] == UP:
        return int(snapshot.since[row]), _WITHDRAWN if snapshot.withdrawn[row] else RECOVERED
    if snapshot.reason[row] == Reason.DISABLED:
        return snapshot.second, "it is administratively down"
    if failed:
        return snapshot.second, "it answers again"
    return snapshot.second, "maintenance covers it" if snapshot.layout.items[row].alert else ALERTS_OFF
