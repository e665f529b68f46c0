"""An alert that begins when its condition has lasted, and ends when that has been over for a while."""

from collections.abc import Callable, Iterator

import numpy as np

from detectors.verdicts import Flags
from exporters.alerts.register import BETWEEN_PAUSES, UNWATCHED, Register, Subject
from ledger.snapshot import Snapshot, carried

CALM = 60
"""Seconds without its condition before such an alert ends, so that a value at the edge makes no stream."""


class SustainedAlert:
    """One kind of alert for items."""

    def __init__(self, kind: str, register: Register) -> None:
        self._kind, self._register = kind, register
        self._firing = self._alerting = np.zeros(0, np.bool_)
        self._positions = self._held = self._clear = np.zeros(0, np.int64)

    def lay_out(self, snapshot: Snapshot, alerting: Flags) -> None:
        layout, self._alerting = snapshot.layout, alerting
        self._held, self._clear = (
            carried(each, self._positions, layout.positions) for each in (self._held, self._clear)
        )
        self._positions, self._firing = layout.positions, np.zeros(len(alerting), np.bool_)
        for subject in [subject for subject in self._register.firing(self._kind) if subject.scope == "item"]:
            if subject.name in layout.rows and alerting[layout.rows[subject.name]]:
                self._firing[layout.rows[subject.name]] = True
            else:
                self._register.end(self._kind, subject, snapshot.second, UNWATCHED)

    def review(
        self,
        snapshot: Snapshot,
        delay: int | None,
        holds: Flags,
        over: Flags,
        describe: Callable[[int], tuple[str, str]],
    ) -> Iterator[None]:
        """A second in which the condition neither `holds` nor is `over` counts towards nothing."""
        layout = snapshot.layout
        if not (holds.any() or self._firing.any() or self._held.any()):
            return
        held = self._held = (self._held + holds) * ~over
        clear = self._clear = (self._clear + over) * ~holds
        firing = self._firing
        change = (
            firing
            if delay is None
            else np.where(firing, clear >= CALM, holds & (held >= delay) & self._alerting)
        )
        for count, row in enumerate(np.flatnonzero(change).tolist(), 1):
            item = layout.items[row]
            subject = Subject("item", item.name)
            if firing[row]:
                firing[row] = False
                self._register.end(self._kind, subject, snapshot.second + 1 - int(clear[row]), "it is over")
            else:
                firing[row] = True
                since = snapshot.second + 1 - int(held[row])
                annotations = dict(zip(("summary", "description"), describe(row), strict=True))
                self._register.begin(self._kind, subject, since, item.labels, annotations)
            if count % BETWEEN_PAUSES == 0:
                yield
