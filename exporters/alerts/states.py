"""Which items' states have changed, for a receiver that keeps a copy of each."""

from collections.abc import Callable

import numpy as np

from detectors.verdicts import STATE_NAMES, UNMONITORED
from exporters.alerts.events import ItemState
from exporters.snapshot import Snapshot


class SnapshotStates:
    """`States` for one reader at a time: it remembers only the snapshot that it last answered from."""

    def __init__(self, latest: Callable[[], Snapshot]) -> None:
        self._latest = latest
        self._told: Snapshot | None = None
        self._revision = 0

    def changed_since(self, revision: int) -> tuple[int, list[ItemState]]:
        now, told = self._latest(), self._told
        layout, states = now.layout, []
        changed = np.ones(len(layout.items), np.bool_)
        if told and told.layout is not layout:
            gone = (item for item in told.layout.items if item.name not in layout.rows)
            states = [ItemState(item.name, "removed", False, None, dict(item.labels)) for item in gone]
        if told and revision == self._revision:
            before = np.arange(len(changed))
            if told.layout is not layout:
                before = np.array([self._row_before(told, row, now) for row in before.tolist()], np.int64)
            known, before = before >= 0, before[before >= 0]
            changed[known] = (
                (now.state[known] != told.state[before])
                | (now.since[known] != told.since[before])
                | ((now.verdict[known] == UNMONITORED) != (told.verdict[before] == UNMONITORED))
            )
        for row in np.flatnonzero(changed).tolist():
            item, monitored = layout.items[row], bool(now.verdict[row] != UNMONITORED)
            state, since = STATE_NAMES[now.state[row]], int(now.since[row]) or None
            states.append(ItemState(item.name, state, monitored, since, dict(item.labels)))
        self._told, self._revision = now, self._revision + 1
        return self._revision, states

    @staticmethod
    def _row_before(told: Snapshot, row: int, now: Snapshot) -> int:
        item = now.layout.items[row]
        before = told.layout.rows.get(item.name, -1)
        return before if before >= 0 and told.layout.items[before].labels == item.labels else -1
