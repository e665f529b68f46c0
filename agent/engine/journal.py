"""Turns what the detectors settle into the ledger's next batch, and brings an item's account back to them."""

import logging
from bisect import bisect_right
from collections.abc import Sequence
from copy import copy
from itertools import compress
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
from detectors.verdicts import DOWN, UNKNOWN, UNMONITORED, UP, Flags, Ints
from ledger.batch import Batch
from ledger.bulk import as_text
from ledger.records import Direction, Naming
from ledger.stored import Items, Stored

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
    """It holds the items that are watched or have just left. The ledger is asked for one that comes back."""

    def __init__(self, stored: Stored) -> None:
        self.batch = Batch()
        self.positions: dict[str, int] = {}
        self.incidents = Grouping(stored.recent_starts)
        self.open_outages = self.incidents.open_outages
        self.failed_members = stored.failed_members
        self.directions: dict[str, Direction] = {}
        """Of each item's latest outage, where it has been learned in this run."""
        self.member_changes = 0
        self.last_outage = stored.last_outage
        self.earlier: dict[int, tuple[Naming, ...]] = {}
        self._retired, self._item_count = stored.retired, stored.item_count
        self._abouts: dict[int, int] = {}
        self._labels: dict[int, dict[str, str]] = {}
        self._two_histories: set[int] = set()
        self._imported: set[str] = set()
        self._systems: set[str] = set()
        self._to_trim: list[str] = []
        self._accounts: Ints = np.zeros((0, len(Accounts._fields)), np.int64)
        """In the order of their positions, as the batches so far leave them."""
        self._unwritten: Flags = np.zeros(0, np.bool_)
        """For each of those, whether the next batch must have it even if it is unchanged."""
        self._hold(stored.watched)

    def _hold(self, items: Items) -> None:
        # One that is held already may have been renamed since the last commit.
        is_new = ~np.isin(items.accounts[:, 0], self._accounts[:, 0])
        accounts = items.accounts[is_new]
        for position, item in zip(accounts[:, 0].tolist(), compress(items.abouts, is_new), strict=True):
            self.positions[item.name], self._abouts[position] = position, hash(as_text(item))
            if item.earlier:
                self.earlier[position] = item.earlier
            if item.labels:
                self._labels[position] = item.labels
            if item.imported:
                self._imported.add(item.name)
            if item.members:
                self._systems.add(item.name)
            if outage := items.open_outages.get(item.name):
                self.incidents.hold(item.name, outage)
        self._add_accounts(accounts)

    def _add_accounts(self, accounts: Ints) -> None:
        if len(accounts):
            at = self._rows(accounts[:, 0])
            self._accounts = np.insert(self._accounts, at, accounts, axis=0)
            self._unwritten = np.insert(self._unwritten, at, False)

    def _rows(self, positions: Ints | int) -> Ints:
        return np.asarray(np.searchsorted(self._accounts[:, 0], positions))

    def let_go(self, watched: Ints) -> None:
        """Of all other items, as far as the ledger has the end of their accounts."""
        accounts = Accounts(*self._accounts.T)
        if not (gone := ~np.isin(accounts.item, watched)).any():
            return
        gone &= accounts.until < self._retired.whole_before()
        positions = set(accounts.item[gone].tolist())
        self._accounts, self._unwritten = self._accounts[~gone], self._unwritten[~gone]
        self._two_histories -= positions
        for name in [name for name, position in self.positions.items() if position in positions]:
            position = self.positions.pop(name)
            for by_position in (self._abouts, self.earlier, self._labels):
                by_position.pop(position, None)
            self.directions.pop(name, None)
            self._systems.discard(name)
            self._imported.discard(name)
            if name in self.open_outages:
                self.incidents.end(name)

    def close_accounts(self, judged_until: int) -> None:
        """At the start, ends those that the last agent left open, before this one moves `judged_until` on."""
        self.batch.accounts.append(self._accounts.copy())
        # After a crash nothing says where the verdicts stop. They go on past an account's pending seconds.
        items = Accounts(*self._accounts.T).item
        self.batch.codes.append(np.column_stack([items, 0 * items + judged_until, 0 * items + UNMONITORED]))

    def describe(self, specs: Sequence[ItemSpec], now: int) -> Ints:
        """Enters the items that are new or described differently, and returns the positions of all."""
        if len(self.positions) < self._item_count:
            names = {name for spec in specs for name in (spec.name, *spec.formerly)}
            if unknown := [name for name in names if name not in self.positions]:
                self._hold(self._retired.named(unknown))
        for spec in specs:
            if spec.formerly:
                self._rename(spec, now)
        for spec in specs:
            if spec.name not in self.positions:
                self.positions[spec.name] = self._item_count
                self._item_count += 1
        positions = [self.positions[spec.name] for spec in specs]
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
        old = max(known, key=lambda name: Accounts(*self._accounts[self._rows(self.positions[name])]).until)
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
        fresh = ~np.isin(positions, self._accounts[:, 0])
        blank = np.zeros((fresh.sum(), len(Accounts._fields)), np.int64)
        new = Accounts(*blank.T)
        new.item[:], new.state[:], new.period[:] = positions[fresh], UNKNOWN, UNMONITORED
        new.first[:] = new.since[:] = new.until[:] = judge.items.first[fresh]
        self._add_accounts(blank)
        rows = self._rows(positions)
        self._unwritten[rows] = True

        accounts = Accounts(*self._accounts[rows].T)
        causes = {
            row: cause_bits(specs[row], self.open_outages[specs[row].name].causes)
            for row in np.flatnonzero(accounts.state == DOWN).tolist()
        }
        closed, unreachable = judge.resume(accounts, causes)
        unreachable[:, 0] = positions[unreachable[:, 0]]
        self.batch.unreachable.append(unreachable[unreachable[:, 1] < unreachable[:, 2]])
        closed = closed[closed[:, 1] == DOWN]
        self.batch.periods.append(np.column_stack([positions[closed[:, 0]], closed[:, 1:]]))

    def begin_earlier(self, position: int, first: int) -> int:
        """Lengthens an item's record by unmonitored time. Returns by how much."""
        firsts, row = Accounts(*self._accounts.T).first, self._rows(position).item()
        if first >= (before := firsts.item(row)):
            return 0
        self.batch.periods.append(np.array([[position, UNMONITORED, first, before]]))
        firsts[row], self._unwritten[row] = first, True
        return before - first

    def account(self, judge: Judge, positions: Ints, judged_until: int, until: Ints) -> None:
        """Enters where the items stand. `until` is 0 for those that stay watched."""
        rows = self._rows(positions)
        first = Accounts(*self._accounts.T).first[rows]
        accounts = np.column_stack(judge.accounts(positions, first, until, judged_until))
        if (changed := self._unwritten[rows] | (accounts != self._accounts[rows]).any(axis=1)).any():
            self._accounts[rows[changed]], self._unwritten[rows] = accounts[changed], False
            self.batch.accounts.append(accounts[changed])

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
