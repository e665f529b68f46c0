"""Which items' states have changed, for a receiver that keeps a copy of each."""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import Literal

import numpy as np

from detectors.verdicts import STATE_NAMES, UNMONITORED
from exporters.alerts.events import ItemState
from ledger.snapshot import Snapshot

_NAMES: tuple[Literal["up", "down", "unknown"], ...] = STATE_NAMES


def _state(snapshot: Snapshot, row: int) -> ItemState:
    item, monitored = snapshot.layout.items[row], bool(snapshot.verdict[row] != UNMONITORED)
    state, since = _NAMES[snapshot.state[row]], int(snapshot.since[row]) or None
    return ItemState(item.name, state, monitored, since, dict(item.labels))


class SnapshotStates:
    """`States` for one reader at a time: it remembers only the snapshot that it last answered from."""

    def __init__(self, latest: Callable[[], Snapshot]) -> None:
        self._latest = latest
        self._told: Snapshot | None = None
        self._revision = 0

    def changed_since(self, revision: int) -> tuple[int, Iterable[ItemState]]:
        now, told = self._latest(), self._told
        layout, removed = now.layout, []
        changed = np.ones(len(layout.items), np.bool_)
        if told and told.layout is not layout:
            gone = (item for item in told.layout.items if item.name not in layout.rows)
            removed = [ItemState(item.name, "removed", False, None, dict(item.labels)) for item in gone]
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
        self._told, self._revision = now, self._revision + 1
        return self._revision, chain(removed, (_state(now, row) for row in np.flatnonzero(changed).tolist()))

    @staticmethod
    def _row_before(told: Snapshot, row: int, now: Snapshot) -> int:
        item = now.layout.items[row]
        before = told.layout.rows.get(item.name, -1)
        return before if before >= 0 and told.layout.items[before].labels == item.labels else -1
