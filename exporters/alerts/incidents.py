"""With `alerts.incidents` on: which of an incident's failed items raises its alert, and when.

Like the rest of the policy this looks at the snapshot and at who has an alert. All that it remembers is who
is waiting, so a restart costs at most one more wait.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from detectors.verdicts import BAD, DOWN, Flags, Ints
from exporters.alerts.relations import Relations, in_line
from ledger.snapshot import Snapshot

ALONE_UP_TO = 5
"""More items than this that outlast their root are hardly so many faults: the next in line speaks for them.
"""


class Speakers:
    def __init__(self, overdue: Sequence[int]) -> None:
        """`overdue` are the outages that were waiting when the last agent stopped."""
        self.waiting = dict.fromkeys(overdue, 0)
        """By outage, the second in which it would have alerted by itself."""
        self._spoken_until: dict[int, int] = {}
        """By incident, the last second in which it had an alert."""

    def choose(
        self,
        snapshot: Snapshot,
        relations: Relations,
        window: int,
        due: Flags,
        unalerted: Flags,
        alerted: Flags,
    ) -> list[int]:
        """The rows that alert now. Of the failed items, `due` are those that would without incidents."""
        if not (due.any() or self.waiting or self._spoken_until or alerted.any()):
            return []
        now, incident = snapshot.second, snapshot.incident
        spoken = np.unique(incident[alerted])
        lasting = np.unique(incident[unalerted | alerted]).tolist()
        self._spoken_until = {id: self._spoken_until[id] for id in lasting if id in self._spoken_until}
        self._spoken_until |= dict.fromkeys(spoken.tolist(), now)

        due = due | (unalerted & np.isin(snapshot.outage, list(self.waiting)))
        is_spoken = np.isin(incident, spoken)
        chosen = list(self._failing_systems(snapshot, relations, window, due & is_spoken, alerted))
        waiting, self.waiting = self.waiting, {}
        bad_runs = now + 1 - snapshot.pending[(snapshot.pending > 0) & (snapshot.state != DOWN)]
        earliest_run = int(bad_runs.min(initial=now + window + 1))
        for id, rows in _by_incident(snapshot, np.flatnonzero(due & ~is_spoken)).items():
            if id in self._spoken_until:
                chosen += _successors(snapshot, relations, rows, now - self._spoken_until[id])
                continue
            outages = snapshot.outage[rows].tolist()
            since = min(waiting.get(outage, now) for outage in outages)
            # No longer than an outage is sure to last, or its alert could be lost.
            longest = min(window, min(snapshot.layout.items[row].up_after for row in rows) - 1)
            if now - since < longest and earliest_run <= snapshot.since[rows].min() + window:
                self.waiting |= dict.fromkeys(outages, since)
            else:
                chosen.append(_speaker(snapshot, relations, rows[0], set(rows)))
        return chosen

    @staticmethod
    def _failing_systems(
        snapshot: Snapshot, relations: Relations, window: int, due: Flags, alerted: Flags
    ) -> Iterator[int]:
        """A system that fails after its incident has alerted, as with the second leg of a pair."""
        for id, rows in _by_incident(snapshot, np.flatnonzero(due & relations.is_system)).items():
            told = snapshot.since[alerted & (snapshot.incident == id)].max()
            if later := [row for row in rows if snapshot.since[row] > told + window]:
                yield _speaker(snapshot, relations, later[0], set(later))


def _by_incident(snapshot: Snapshot, rows: Ints) -> dict[int, list[int]]:
    groups, rows = defaultdict(list), in_line(snapshot, rows)
    for id, row in zip(snapshot.incident[rows].tolist(), rows.tolist(), strict=True):
        groups[id].append(row)
    return groups


def _speaker(snapshot: Snapshot, relations: Relations, row: int, due: set[int]) -> int:
    """The item itself, or the outermost failed system that it or its cable is a part of."""
    seen = {row}
    while True:
        item = snapshot.layout.items[row]
        systems = (each for name in (item.name, item.peer or "") for each in relations.systems.get(name, ()))
        if (system := next((each for each in systems if each in due and each not in seen), None)) is None:
            return row
        seen.add(row := system)


def _successors(snapshot: Snapshot, relations: Relations, rows: list[int], since_back: int) -> list[int]:
    """Of those that are still down when the root is back. A silent one has its grace first."""
    items, due = snapshot.layout.items, set(rows)
    speakers: dict[int, None] = {}
    silent_ends: set[str] = set()
    for row in rows:
        has_reading = not snapshot.silent[row] and snapshot.verdict[row] == BAD
        has_reading |= snapshot.found_bad[row]
        if items[row].members:
            has_reading = not any(snapshot.layout.rows.get(name) in due for name in items[row].members)
        is_ready = has_reading or since_back > items[row].grace
        peer = snapshot.layout.rows.get(items[row].peer or "")
        # Cables to one silent device have one cause.
        far_device = items[peer].device if peer is not None and snapshot.silent[peer] else None
        if is_ready and peer not in speakers and far_device not in silent_ends:
            silent_ends.update([far_device] if far_device else [])
            speakers[_speaker(snapshot, relations, row, due)] = None
            if len(speakers) > ALONE_UP_TO:
                return list(speakers)[:1]
    return list(speakers)
