"""Alerts for what is no outage: an (m,k) violation, a lasting warning level, and what cannot be observed."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from detectors.verdicts import DOWN, GOOD, UNMONITORED, UP, Flags, Reason
from exporters.alerts import texts
from exporters.alerts.register import MK_ALERT, UNOBSERVED_ALERT, WARNING_ALERT, Register, Subject
from exporters.formats import duration
from exporters.snapshot import REASONS, Layout, Snapshot, SourceHealth

CALM = 60
"""Seconds without its condition before such an alert ends, so that a value at the edge makes no stream."""
_BETWEEN_PAUSES = 1000
_UNOBSERVED = (
    Reason.NEVER_HEARD,
    Reason.BLIND,
    Reason.BROKER,
    Reason.UNUSABLE,
    Reason.SILENT,
    Reason.CAUSE_MISSING,
)
_SCOPES = {"mqtt": "broker", "snmp": "device"}


class _Lasting:
    """One kind of alert for items. Its arrays go by position in the ledger, which outlasts a layout."""

    def __init__(self, kind: str, register: Register) -> None:
        self._kind, self._register = kind, register
        self._firing = np.zeros(0, np.bool_)
        self._held, self._clear = np.zeros(0, np.int64), np.zeros(0, np.int64)

    def lay_out(self, snapshot: Snapshot, size: int) -> None:
        layout, grown = snapshot.layout, (0, size - len(self._held))
        self._held, self._clear = np.pad(self._held, grown), np.pad(self._clear, grown)
        self._firing = np.zeros(size, np.bool_)
        for subject in [subject for subject in self._register.firing(self._kind) if subject.scope == "item"]:
            if subject.name in layout.rows and layout.items[layout.rows[subject.name]].alert:
                self._firing[layout.positions[layout.rows[subject.name]]] = True
            else:
                self._register.end(self._kind, subject, snapshot.second, "it is no longer watched")

    def review(
        self,
        snapshot: Snapshot,
        delay: int | None,
        holds: Flags,
        over: Flags,
        describe: Callable[[int], tuple[str, str] | None],
    ) -> Iterator[None]:
        """A second in which the condition neither `holds` nor is `over` counts towards nothing."""
        layout, at = snapshot.layout, snapshot.layout.positions
        if not (holds.any() or self._firing.any() or self._held.any()):
            return
        held = self._held[at] = (self._held[at] + holds) * ~over
        clear = self._clear[at] = (self._clear[at] + over) * ~holds
        firing = self._firing[at]
        change = firing if delay is None else np.where(firing, clear >= CALM, holds & (held >= delay))
        for count, row in enumerate(np.flatnonzero(change).tolist(), 1):
            item = layout.items[row]
            subject = Subject("item", item.name)
            if firing[row]:
                self._firing[at[row]] = False
                self._register.end(self._kind, subject, snapshot.second + 1 - int(clear[row]), "it is over")
            elif item.alert and (text := describe(row)):
                self._firing[at[row]] = True
                since, annotations = (
                    snapshot.second + 1 - int(held[row]),
                    {"summary": text[0], "description": text[1]},
                )
                self._register.begin(self._kind, subject, since, item.labels, annotations)
            if count % _BETWEEN_PAUSES == 0:
                yield


class Lesser:
    def __init__(self, register: Register) -> None:
        self._register = register
        self._mk, self._warning = _Lasting(MK_ALERT, register), _Lasting(WARNING_ALERT, register)
        self._unobserved = _Lasting(UNOBSERVED_ALERT, register)
        self._layout: Layout | None = None
        self._residue = np.zeros(0, np.int64)
        """Judged seconds until an outage or maintenance has left the (m,k) window."""
        self._violated = np.zeros(0, np.bool_)
        self._lost_since: dict[Subject, int] = {}

    def _lay_out(self, snapshot: Snapshot) -> None:
        layout = self._layout = snapshot.layout
        size = max(int(layout.positions.max(initial=-1)) + 1, len(self._residue))
        for kind in (self._mk, self._warning, self._unobserved):
            kind.lay_out(snapshot, size)
        grown = (0, size - len(self._residue))
        self._residue, self._violated = np.pad(self._residue, grown), np.pad(self._violated, grown)
        self._span = np.array(
            [item.mk.k * item.interval if item.mk else 0 for item in layout.items], np.int64
        )
        self._owner = np.repeat(np.arange(len(layout.items)), np.diff(layout.slots))
        self._sources: dict[tuple[str, str] | None, int] = {}
        self._source = np.array(
            [self._sources.setdefault(item.source, len(self._sources)) for item in layout.items], np.int64
        )

    def review(
        self,
        snapshot: Snapshot,
        sources: Sequence[SourceHealth],
        mk: bool,
        warning: int | None,
        unobserved: int | None,
    ) -> Iterator[None]:
        if self._layout is not snapshot.layout:
            self._lay_out(snapshot)
        yield from self._review_windows(snapshot, mk)
        yield from self._review_warnings(snapshot, warning)
        yield from self._review_observation(snapshot, sources, unobserved)

    def _review_windows(self, snapshot: Snapshot, enabled: bool) -> Iterator[None]:
        at, violated = snapshot.layout.positions, snapshot.mk_margin < 0
        if not (violated.any() or self._violated.any() or self._register.firing(MK_ALERT)):
            self._residue[:] = 0
            return
        judged, excused = snapshot.verdict != UNMONITORED, (snapshot.state == DOWN) | snapshot.in_maintenance
        residue = self._residue[at] = np.where(excused, self._span, self._residue[at] - judged) * violated
        # A bad run that is still going on may yet be an outage, so it is waited out.
        owed = (violated | self._violated[at]) & ~excused & (residue <= 0)
        self._violated[at] = owed & (snapshot.pending > 0)

        def describe(row: int) -> tuple[str, str]:
            item = snapshot.layout.items[row]
            assert item.mk
            rule = f"fewer than {item.mk.m} of the last {item.mk.k} iterations were good"
            return (
                f"{item.name} violates its ({item.mk.m},{item.mk.k}) window",
                f"{item.name} is up, but {rule}.",
            )

        holds = owed & (snapshot.pending == 0) & (self._span > 0)
        yield from self._mk.review(
            snapshot, 1 if enabled else None, holds, judged & ~violated & ~holds, describe
        )

    def _review_warnings(self, snapshot: Snapshot, delay: int | None) -> Iterator[None]:
        warned = np.zeros(len(snapshot.state), np.bool_)
        warned[self._owner[snapshot.warned]] = True
        good = (snapshot.verdict == GOOD) & (snapshot.state == UP) & ~snapshot.in_maintenance

        def describe(row: int) -> tuple[str, str]:
            name, values = snapshot.layout.items[row].name, texts.readings(snapshot, row, "warn")
            return (
                f"{name} is degraded",
                f"{name} has been at a warning level for {duration(delay)}: {values}.",
            )

        yield from self._warning.review(snapshot, delay, good & warned, good & ~warned, describe)

    def _review_observation(
        self, snapshot: Snapshot, sources: Sequence[SourceHealth], delay: int | None
    ) -> Iterator[None]:
        layout, now = snapshot.layout, snapshot.second
        unseen = np.isin(snapshot.reason, _UNOBSERVED) & (snapshot.state != DOWN) & ~snapshot.in_maintenance
        counts = np.bincount(self._source[unseen], minlength=len(self._sources))
        lost = np.zeros(len(self._sources), np.bool_)
        lost_since, firing = {}, self._register.firing(UNOBSERVED_ALERT)
        for protocol, name, connected, problem in sources:
            if connected or protocol not in _SCOPES or delay is None:
                continue
            subject, index = Subject(_SCOPES[protocol], name), self._sources.get((protocol, name))
            if index is not None:
                lost[index] = True
            # A device that was heard before and is silent now is an outage, and has that alert.
            if protocol == "mqtt" or subject in firing or (index is not None and counts[index]):
                since = lost_since[subject] = self._lost_since.get(subject, now)
                if now + 1 - since >= delay and subject not in firing:
                    count = 0 if index is None else counts[index]
                    summary = f"the {subject.scope} {name} cannot be observed"
                    description = f"{name}: {problem or 'it does not answer'}. Items unmonitored: {count}."
                    annotations = {"summary": summary, "description": description}
                    self._register.begin(UNOBSERVED_ALERT, subject, since, {}, annotations)
        self._lost_since = lost_since
        for subject in [each for each in firing if each.scope != "item" and each not in lost_since]:
            self._register.end(UNOBSERVED_ALERT, subject, now, "it is over")

        def describe(row: int) -> tuple[str, str] | None:
            item = layout.items[row]
            parents = [layout.rows.get(name) for name in item.depends_on]
            if parents and all(at is not None and snapshot.verdict[at] != GOOD for at in parents):
                return None
            why = REASONS[Reason(snapshot.reason[row])]
            return (
                f"{item.name} cannot be observed",
                f"{item.name} is unmonitored for {duration(delay)}: {why}.",
            )

        over = (snapshot.verdict != UNMONITORED) | (snapshot.reason == Reason.DISABLED)
        yield from self._unobserved.review(snapshot, delay, unseen & ~lost[self._source], over, describe)
