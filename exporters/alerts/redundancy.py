"""HoldoffRedundancyLost: a system is one failure from going down, and its muted members cannot say so."""

import numpy as np

from detectors.verdicts import UP, Flags, Ints
from exporters.alerts import texts
from exporters.alerts.register import ALERTS_OFF, REDUNDANCY_ALERT, Register, Subject
from ledger.snapshot import Layout, Snapshot


class Redundancy:
    def __init__(self, register: Register) -> None:
        self._register = register
        self._layout: Layout | None = None
        self._members: dict[int, list[int]] = {}
        """By row, of the systems that may raise this alert."""

    def _lay_out(self, layout: Layout) -> None:
        self._layout, self._members = layout, {}
        for row in np.flatnonzero(np.diff(layout.slots) == 0).tolist():
            system = layout.items[row]
            members = [layout.rows[name] for name in system.members if name in layout.rows]
            if (
                system.alert
                and len(members) > system.at_least
                and not any(layout.items[at].alert for at in members)
            ):
                self._members[row] = members
        self._rows = np.array(list(self._members), np.int64)

    def review(self, snapshot: Snapshot, window: int | None, alerted: Flags) -> None:
        firing, layout = self._register.firing(REDUNDANCY_ALERT), snapshot.layout
        if window is None and not firing:
            return
        if self._layout is not layout:
            self._lay_out(layout)
        failed = snapshot.failed
        for subject in list(firing):
            row = layout.rows.get(subject.name, -1)
            if window is None or row not in self._members:
                self._register.end(REDUNDANCY_ALERT, subject, snapshot.second, ALERTS_OFF)
            elif snapshot.spare[row] > 0 or not failed[self._members[row]].any():
                since = int(snapshot.since[self._members[row]].max())
                self._register.end(REDUNDANCY_ALERT, subject, since, "it is over")
        bare = (snapshot.spare == 0) & (snapshot.state == UP) & ~snapshot.in_maintenance
        for row in self._rows[bare[self._rows]].tolist() if window is not None else ():
            members, system = np.array(self._members[row]), layout.items[row]
            down, subject = members[failed[members]], Subject("item", system.name)
            # If the last legs are failing too, the system's own outage will say more.
            is_settled = not snapshot.pending[row]
            if len(down) and is_settled and subject not in firing and not _has_alert(snapshot, down, alerted):
                annotations = dict(
                    zip(("summary", "description"), texts.redundancy_lost(snapshot, row), strict=True)
                )
                annotations["incident"] = str(snapshot.incident.item(down[-1]))
                self._register.begin(
                    REDUNDANCY_ALERT, subject, int(snapshot.failed_at[down].max()), system.labels, annotations
                )


def _has_alert(snapshot: Snapshot, rows: Ints, alerted: Flags) -> bool:
    """Whether another item speaks for the incident of one of these."""
    return bool(np.isin(snapshot.incident[rows], snapshot.incident[alerted]).any())
