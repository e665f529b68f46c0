"""How a snapshot's items bear on each other: who is first in an incident, and who is behind whom."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np

from detectors.verdicts import DOWN, Flags, Ints, Reason
from ledger.snapshot import Layout, Snapshot


def in_line(snapshot: Snapshot, rows: Ints) -> Ints:
    """Items with an open outage, in the order in which they would be an incident's root."""
    return rows[np.lexsort((snapshot.outage[rows], snapshot.since[rows], snapshot.rank[rows]))]


def lost_to(snapshot: Snapshot) -> Ints:
    """For each item that is cut off, or down by silence, the incident; else 0. Systems are left out."""
    own = snapshot.incident * (snapshot.silent & (snapshot.since > snapshot.answered_at))
    incident = np.where(snapshot.behind >= 0, snapshot.incident[snapshot.behind], own)
    return np.asarray(incident * (np.diff(snapshot.layout.slots) > 0))


def _rows_by(layout: Layout, attribute: str) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row in layout.having(attribute):
        for name in getattr(layout.items[row], attribute):
            rows[name].append(row)
    return dict(rows)


class Relations:
    """Who depends on whom, read from one layout when it is first needed."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    @cached_property
    def children(self) -> Mapping[str, list[int]]:
        return _rows_by(self.layout, "depends_on")

    @cached_property
    def systems(self) -> Mapping[str, list[int]]:
        return _rows_by(self.layout, "members")

    @cached_property
    def is_system(self) -> Flags:
        return self.layout.column("members", np.bool_)

    @cached_property
    def on_device(self) -> Mapping[str, list[str]]:
        """The items that alert, by device."""
        names = defaultdict(list)
        for item in map(self.layout.items.__getitem__, self.layout.having("device")):
            if item.alert and (device := item.device):
                names[device].append(item.name)
        return dict(names)

    def behind(self, snapshot: Snapshot, names: Collection[str]) -> int:
        """How many items have no other way in. A slow one counts before its silence shows."""
        rows, cut, waiting = self.layout.rows, set(names), list(names)

        def is_gone(parent: str) -> bool:
            row = rows.get(parent)
            return parent in cut or (
                row is not None
                and (snapshot.state[row] == DOWN or snapshot.reason[row] == Reason.UNREACHABLE)
            )

        while waiting:
            for row in self.children.get(waiting.pop(), ()):
                child = self.layout.items[row]
                if child.name not in cut and all(map(is_gone, child.depends_on)):
                    cut.add(child.name)
                    waiting.append(child.name)
        return len(cut) - len(names)
