"""Turns what the detectors settle into the ledger's next batch, and brings an item's account back to them."""

import logging
from bisect import bisect_right
from collections.abc import Sequence
from copy import copy
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from msgspec import structs

from agent.config.specs import ItemSpec
from agent.engine.incidents import Grouping
from agent.engine.terms import about, cause_bits, cause_names
from agent.logs import log
from detectors.accounts import Accounts
from detectors.judge import FailedMembers, Judge
from detectors.rule import Changes
from detectors.verdicts import DOWN, UNKNOWN, UNMONITORED, UP, Ints
from ledger.batch import Batch
from ledger.bulk import as_text
from ledger.records import Direction, Naming
from ledger.stored import Stored

FAILED_MEMBERS_KEPT = 256
"""For each system, in memory."""
_NO_LABELS: dict[str, str] = {}


class Transition(NamedTuple):
    item: str
    down: bool
    at: int
    outage: int
    causes: tuple[str, ...]


class Journal:
    def __init__(self, stored: Stored) -> None:
        self.batch = Batch()
        self.positions = {item.name: position for position, item in enumerate(stored.items)}
        self.open_outages = stored.open_outages
        self.incidents = Grouping(stored.open_outages, stored.recent_starts)
        self.failed_members = stored.failed_members
        self.directions: dict[str, Direction] = {}
        """Of each item's latest outage, where it has been learned in this run."""
        self.member_changes = 0
        self.last_outage = stored.last_outage
        self._abouts = {position: hash(as_text(item)) for position, item in enumerate(stored.items)}
        self.earlier = {position: item.earlier for position, item in enumerate(stored.items) if item.earlier}
        self._labels = {position: item.labels for position, item in enumerate(stored.items) if item.labels}
        self._two_histories: set[int] = set()
        self._imported = {item.name for item in stored.items if item.imported}
        self._systems = {item.name for item in stored.items if item.members}
        self._to_trim: list[str] = []
        self._accounts = np.column_stack(Accounts(*stored.accounts.T).settled(stored.meta["judged_until"]))
        """Of all items, as the batches so far leave them."""
        self._left_open = self._accounts[stored.watched]

    def close_accounts(self) -> None:
        """Ends the accounts that the last agent left open, before another moves `judged_until` on."""
        self.batch.accounts.append(self._left_open)

    def _post(self, accounts: Accounts) -> None:
        rows = np.column_stack(accounts)
        changed = rows[(rows != self._accounts[accounts.item]).any(axis=1)]
        if len(changed):
            self._accounts[changed[:, 0]] = changed
            self.batch.accounts.append(changed)

    def describe(self, specs: Sequence[ItemSpec], now: int) -> Ints:
        """Enters the items that are new or described differently, and returns the positions of all."""
        for spec in specs:
            if spec.formerly:
                self._rename(spec, now)
        positions = [self.positions.setdefault(spec.name, len(self.positions)) for spec in specs]
        for position, spec in zip(positions, specs, strict=True):
            name = spec.name
            if (labels := self._labels.get(position, _NO_LABELS)) != spec.labels and position in self._abouts:
                self._earlier_naming(position, Naming(now, name, labels))
            item = structs.replace(about(spec), earlier=self.earlier.get(position, ()))
            if self._abouts.get(position) == (digest := hash(as_text(item))):
                continue
            self._abouts[position] = digest
            if spec.labels or labels:
                self._labels[position] = spec.labels
            self.batch.items.append((position, item))
            if name in self._imported:
                self._imported.remove(name)
                log(logging.WARNING, "this item continues the history of an imported failure log", item=name)
            if spec.members:
                self._systems.add(name)
            elif name in self._systems:
                self._systems.remove(name)
                self.batch.failed_members.append((position, now, ()))
        return np.array(positions, np.int64)

    def _earlier_naming(self, position: int, naming: Naming) -> None:
        earlier = self.earlier.get(position, ())
        if not earlier or earlier[-1].until < naming.until:
            self.earlier[position] = (*earlier, naming)

    def _rename(self, spec: ItemSpec, now: int) -> None:
        """Of several former names in the ledger, the one that was watched last is carried on."""
        if not (known := [name for name in spec.formerly if name in self.positions]):
            return
        if spec.name in self.positions:
            if self.positions[spec.name] not in self._two_histories:
                self._two_histories.add(self.positions[spec.name])
                message = "both names have a history, and the two stay apart"
                log(logging.WARNING, message, item=spec.name, formerly=known[0])
            return
        old = max(known, key=lambda name: Accounts(*self._accounts[self.positions[name]]).until)
        position = self.positions[spec.name] = self.positions.pop(old)
        naming = Naming(now, old, self._labels.get(position, _NO_LABELS))
        self.earlier[position] = (*self.earlier.get(position, ()), naming)
        self.incidents.rename(old, spec.name)
        if old in self.failed_members:
            self.failed_members[spec.name] = self.failed_members.pop(old)
        self._to_trim = [name for name in self._to_trim if name != old]
        log(logging.INFO, "renamed", item=spec.name, formerly=old)

    def resume(self, judge: Judge, specs: Sequence[ItemSpec], positions: Ints) -> None:
        """Continues these items' accounts in a new `judge`. The time since each ended is unmonitored."""
        known = len(self._accounts)
        self._accounts = np.pad(self._accounts, ((0, len(self.positions) - known), (0, 0)))
        fresh, everything = positions >= known, Accounts(*self._accounts.T)
        for column in (everything.first, everything.since, everything.until):
            column[positions[fresh]] = judge.items.first[fresh]
        everything.state[positions[fresh]], everything.period[positions[fresh]] = UNKNOWN, UNMONITORED
        # No row equals this one, so the next commit writes it.
        everything.item[positions] = -1

        accounts = Accounts(*self._accounts[positions].T)
        causes = {
            row: cause_bits(specs[row], self.open_outages[specs[row].name].causes)
            for row in np.flatnonzero(accounts.state == DOWN).tolist()
        }
        closed, unreachable = judge.resume(accounts, causes)
        unreachable[:, 0] = positions[unreachable[:, 0]]
        self.batch.unreachable.append(unreachable[unreachable[:, 1] < unreachable[:, 2]])
        # After a crash nothing says where the verdicts stop.
        paused = np.column_stack([positions, judge.rule.since, 0 * positions + UNMONITORED])
        self.batch.codes.append(paused[judge.silence.backfills & ~fresh])
        closed = closed[closed[:, 1] == DOWN]
        self.batch.periods.append(np.column_stack([positions[closed[:, 0]], closed[:, 1:]]))

    def begin_earlier(self, position: int, first: int) -> int:
        """Lengthens an item's record by unmonitored time. Returns by how much."""
        firsts = Accounts(*self._accounts.T).first
        if first >= (before := firsts.item(position)):
            return 0
        self.batch.periods.append(np.array([[position, UNMONITORED, first, before]]))
        firsts[position] = first
        return before - first

    def account(self, judge: Judge, positions: Ints, judged_until: int, until: Ints) -> None:
        """Enters where the items stand. `until` is 0 for those that stay watched."""
        first = Accounts(*self._accounts.T).first[positions]
        self._post(judge.accounts(positions, first, until, judged_until))

    def record(
        self,
        changes: Changes,
        failed_members: Sequence[FailedMembers],
        specs: Sequence[ItemSpec],
        positions: Ints,
    ) -> list[Transition]:
        batch, degraded = self.batch, changes.degraded
        if len(degraded):
            hours, which = np.unique(degraded[:, 0] << 32 | degraded[:, 1] // 3600, return_inverse=True)
            seconds = np.bincount(which, degraded[:, 2]).astype(np.int64)
            degraded = np.column_stack([hours >> 32, (hours & 0xFFFFFFFF) * 3600, seconds])
        periods, unreachable = changes.periods[changes.periods[:, 1] != UP], changes.unreachable.copy()
        unreachable[:, 3] = positions[unreachable[:, 3]]
        for blocks, rows in (
            (batch.periods, periods),
            (batch.unreachable, unreachable),
            (batch.blips, changes.blips),
            (batch.degraded, degraded),
            (batch.codes, changes.codes),
        ):
            if len(rows):
                blocks.append(np.column_stack([positions[rows[:, 0]], rows[:, 1:]]))
        # Not before now, so that the snapshot of the last second had all of a long outage's failed members.
        while self._to_trim:
            del self.failed_members[self._to_trim.pop()][:-FAILED_MEMBERS_KEPT]
        self.member_changes += len(failed_members)
        for system, second, members in failed_members:
            self._to_trim.append(specs[system].name)
            names = tuple(specs[row].name for row in members)
            batch.failed_members.append((int(positions[system]), second, names))
            self.failed_members.setdefault(specs[system].name, []).append((second, names))
        return self._outages(changes, specs, positions) if len(changes.transitions.row) else []

    def _outages(self, changes: Changes, specs: Sequence[ItemSpec], positions: Ints) -> list[Transition]:
        transitions, ended = [], []
        causes: dict[tuple[int, int], tuple[str, ...]] = {}
        ids = self.last_outage + np.cumsum(changes.transitions.down)
        self.last_outage = ids.item(-1)
        table = np.column_stack([ids, positions[changes.transitions.row], *changes.transitions])
        # By time, so that the outages that are open at a start are those that it overlaps.
        table = table[np.lexsort((changes.transitions.down, changes.transitions.at))]
        for number, position, row, down, at, known_at, bits, last_bad, down_total in table.tolist():
            spec = specs[row]
            if down:
                members = self._bad_members(spec, at, known_at) if spec.members else ()
                if (key := (id(spec.parameters), bits)) not in causes:
                    causes[key] = cause_names(spec, bits)
                outage = self.incidents.begin(spec.name, number, at, members + causes[key])
                self.directions.pop(spec.name, None)
                self.batch.begun.append((position, down_total, copy(outage)))
            else:
                outage = self.incidents.end(spec.name)
                ended.append((outage.id, at, last_bad, down_total))
            transitions.append(Transition(spec.name, bool(down), at, outage.id, outage.causes))
        self.batch.merges += self.incidents.merges
        self.incidents.merges.clear()
        if ended:
            self.batch.ended.append(np.array(ended))
        return transitions

    def set_direction(self, name: str, direction: Direction | None) -> None:
        """Of the item's open outage."""
        if direction == self.directions.get(name):
            return
        self.batch.directions.append((direction, self.open_outages[name].id))
        if direction:
            self.directions[name] = direction
        else:
            del self.directions[name]

    def _bad_members(self, system: ItemSpec, start: int, last: int) -> tuple[str, ...]:
        history = self.failed_members[system.name]
        low, high = (bisect_right(history, second, key=itemgetter(0)) for second in (start, last))
        bad = {name for _, names in history[max(low - 1, 0) : high] for name in names}
        return tuple(name for name in system.members if name in bad)
