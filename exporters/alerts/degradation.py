"""Alerts for an item that is up but degraded: an (m,k) violation, or a lasting warning level."""

from collections.abc import Iterator

import numpy as np

from detectors.verdicts import DOWN, GOOD, UNMONITORED, UP, Reason
from exporters.alerts import texts
from exporters.alerts.register import MK_ALERT, WARNING_ALERT, Register
from exporters.alerts.sustained import SustainedAlert
from ledger.formats import duration
from ledger.snapshot import Item, Layout, Snapshot, carried

_MK_WAIT = 10


def _window_seconds(item: Item) -> int:
    return item.mk.k * item.interval if item.mk else 0


class Degradation:
    def __init__(self, register: Register) -> None:
        self._register = register
        self._mk, self._warning = SustainedAlert(MK_ALERT, register), SustainedAlert(WARNING_ALERT, register)
        self._layout: Layout | None = None
        self._residue = np.zeros(0, np.int64)
        """Judged seconds until an outage or maintenance has left the (m,k) window."""
        self._age = np.zeros(0, np.int64)
        """One more than the good seconds since a violation began; 0 without one."""

    def _lay_out(self, snapshot: Snapshot) -> None:
        before, layout, self._layout = self._layout, snapshot.layout, snapshot.layout
        alerting = layout.column("alert", np.bool_)
        for kind in (self._mk, self._warning):
            kind.lay_out(snapshot, alerting)
        self._span = layout.column(_window_seconds, np.int64)
        if before:
            self._residue, self._age = (
                carried(each, before.positions, layout.positions) for each in (self._residue, self._age)
            )
        else:
            # What a restored window holds may be an outage or maintenance.
            self._residue, self._age = self._span.copy(), 0 * self._span
        self._owner = np.repeat(np.arange(len(layout.items)), np.diff(layout.slots))

    def review(self, snapshot: Snapshot, mk: bool, warning: int | None) -> Iterator[None]:
        if self._layout is not snapshot.layout:
            self._lay_out(snapshot)
        yield from self._review_windows(snapshot, mk)
        yield from self._review_warnings(snapshot, warning)

    def _review_windows(self, snapshot: Snapshot, enabled: bool) -> Iterator[None]:
        violated = snapshot.mk_margin < 0
        if not (violated.any() or self._age.any() or self._register.firing(MK_ALERT)):
            self._residue[:] = 0
            return
        judged, excused = (
            snapshot.verdict != UNMONITORED,
            (snapshot.state == DOWN) | snapshot.in_maintenance | (snapshot.cut_off_for > 0),
        )
        residue = self._residue = np.where(excused, self._span, self._residue - judged) * violated
        # It may be the ragged start of an outage, so it is kept until enough good seconds have followed.
        age = np.maximum(self._age, violated) * (self._span > 0)
        owed = (violated | ((age > 0) & (age <= _MK_WAIT))) & ~excused & (residue <= 0)
        holds = owed & (snapshot.verdict == GOOD)
        self._age = (age + holds) * owed

        def describe(row: int) -> tuple[str, str]:
            item = snapshot.layout.items[row]
            assert item.mk
            rule = f"fewer than {item.mk.m} of the last {item.mk.k} iterations were good"
            return (
                f"{item.name} violates its ({item.mk.m},{item.mk.k}) window",
                f"{item.name} is up, but {rule}.",
            )

        over = (judged & ~violated & ~owed) | (snapshot.state == DOWN) | (snapshot.reason == Reason.DISABLED)
        yield from self._mk.review(snapshot, _MK_WAIT if enabled else None, holds, over, describe)

    def _review_warnings(self, snapshot: Snapshot, delay: int | None) -> Iterator[None]:
        warned = np.zeros(len(snapshot.state), np.bool_)
        warned[self._owner[snapshot.warned]] = True
        good = snapshot.verdict == GOOD
        if (late := snapshot.reason == Reason.LATE).any():
            # The newest sample of a batch stands for the time until the next.
            good[self._owner[late[self._owner] & ~np.isnan(snapshot.values)]] = True
            good[self._owner[snapshot.bad]] = False
        holds = good & warned & (snapshot.state == UP) & ~snapshot.in_maintenance

        def describe(row: int) -> tuple[str, str]:
            name, values = snapshot.layout.items[row].name, texts.readings(snapshot, row, "warn")
            return (
                f"{name} is degraded",
                f"{name} has been at a warning level for {duration(delay)}: {values}.",
            )

        over = (good & ~warned) | (snapshot.reason == Reason.DISABLED)
        yield from self._warning.review(snapshot, delay, holds, over, describe)
