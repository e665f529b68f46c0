"""Applies corrections when reading. What the agent recorded is never changed.

A corrected item's time is laid out anew, and its outages are read off that. What differs from the record is
kept as two sets of events, one to take out of any sum and one to add. So a figure costs no more for an item
that has no correction, and little more for one that has.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from detectors.verdicts import DOWN, NEVER, UNMONITORED, UP, Ints
from ledger.accounting import CORRECTED, NO_EVENTS, OUTAGE, Accounting
from ledger.bulk import as_text, numbers
from ledger.records import About
from ledger.schema import UNREACHABLE
from ledger.segments import NO_SEGMENTS, differences, of_system, outages_in, overlaid

_ITEM_SHIFT = 33
RESTATED_COLUMNS = ("id", "item", "start", "end", "last_bad", "down", "old")
"""Of an outage. `item` is an id, not a position, and `end` is NEVER while it lasts.

`old` is the recorded outage that it takes after, or 0.
"""
_NO_OUTAGES: Ints = np.zeros((0, len(RESTATED_COLUMNS)), np.int64)


def added_outage_id(item: int, start: int) -> int:
    """For an outage that only a correction tells of. Nothing has to be stored for it to stay the same."""
    return (item + 1) << _ITEM_SHIFT | start


def item_of_added(outage: int) -> int:
    """-1 for an outage that the agent recorded."""
    return (outage >> _ITEM_SHIFT) - 1


class Restatement(NamedTuple):
    changes: Ints = NO_SEGMENTS
    """The stretches whose kind is other than recorded, with the new kind."""
    removed: Ints = NO_EVENTS
    added: Ints = NO_EVENTS
    replaced: Sequence[int] = ()
    """The recorded outages that no longer stand as they are."""
    outages: Ints = _NO_OUTAGES
    """Those that stand in their place."""
    is_settled: bool = True
    """Whether time that is yet to be recorded can change nothing in it."""


class Restatements:
    """Those of all items, as of one commit. `following` gives the next commit's."""

    def __init__(self, of_items: Mapping[int, Restatement] = {}) -> None:
        self.of_items = of_items

    def following(
        self,
        db: sqlite3.Connection,
        recorded: Accounting,
        items: Sequence[About],
        positions: Mapping[str, int],
        changed: Collection[int],
        in_force: str = "withdrawn = 0",
    ) -> "Restatements":
        """`changed` are the items with other corrections than before; `in_force` chooses among all."""
        stale = {*changed, *(item for item, each in self.of_items.items() if not each.is_settled)}
        if not stale:
            return self
        systems = defaultdict(list)
        for system in [position for position, about in enumerate(items) if about.members]:
            for name in items[system].members:
                systems[positions.get(name)].append(system)
        for item in (waiting := list(stale)):
            waiting += [system for system in systems[item] if system not in stale]
            stale.update(systems[item])
        found = {item: each for item, each in self.of_items.items() if item not in stale}

        def of_item(item: int) -> Restatement:
            if item in stale:
                stale.remove(item)
                members = [positions.get(name) for name in items[item].members]
                derived, is_settled = _from_members(recorded, items[item], members, of_item)
                query = f"SELECT state, start, end, entry FROM corrections WHERE item = ? AND {in_force}"
                own = numbers(db, query, [recorded.held.ids.item(item)])
                own = own[np.argsort(own[:, 3])]
                by_hand = own[own[:, 3] > 0, :3]
                if (
                    len(layers := np.concatenate([own[own[:, 3] == 0, :3], derived, by_hand]))
                    or not is_settled
                ):
                    restatement = _restate(db, recorded, item, layers, by_hand)
                    found[item] = restatement._replace(is_settled=is_settled and restatement.is_settled)
            return found.get(item, Restatement())

        for item in list(stale):
            of_item(item)
        return Restatements(found)

    def adjustment(self, recorded: Accounting, start: int, end: int) -> Ints | int:
        """What to add to the sums of the recorded events."""
        if not self.of_items:
            return 0
        added = recorded.sums(self._added, start, end, self.changes)
        return np.asarray(added - recorded.sums(self.removed, start, end))

    @cached_property
    def removed(self) -> Ints:
        return np.concatenate([NO_EVENTS, *(each.removed for each in self.of_items.values())])

    @cached_property
    def _added(self) -> Ints:
        return np.concatenate([NO_EVENTS, *(each.added for each in self.of_items.values())])

    @cached_property
    def replaced(self) -> list[int]:
        return [id for each in self.of_items.values() for id in each.replaced]

    @cached_property
    def outages_as_json(self) -> str:
        return as_text(
            np.concatenate([_NO_OUTAGES, *(each.outages for each in self.of_items.values())]).tolist()
        )

    def still_unreachable(self, events: Ints) -> Ints:
        """These unreachable periods, less the parts that are corrected. They may have further columns."""
        is_corrected = np.isin(events[:, 0], self.removed[self.removed[:, 1] == UNREACHABLE, 0])
        parts = [events[~is_corrected]]
        for event in events[is_corrected]:
            removed = (each := self.of_items[event.item(0)].removed)[each[:, 1] == UNREACHABLE, 1:4]
            rest = overlaid(NO_SEGMENTS, removed, event.item(2), event.item(3))
            parts.append(_over(event, rest[rest[:, 0] == UP, 1:]))
        return np.concatenate(parts)

    def changes(self, item: int) -> Ints:
        return self.of_items.get(item, Restatement()).changes


def _over(event: Ints, spans: Ints) -> Ints:
    """A copy of the event for each of these spans."""
    copies = np.tile(event, (len(spans), 1))
    copies[:, 2:4] = spans
    return copies


def _from_members(
    recorded: Accounting, system: About, members: Sequence[int | None], of_item: Callable[[int], Restatement]
) -> tuple[Ints, bool]:
    """Where its members' corrections make a system's time another, and whether that is settled."""
    known = [member for member in members if member is not None]
    changes = [of_item(member).changes for member in known]
    if not any(map(len, changes)):
        return NO_SEGMENTS, True
    margin, everything = 2 * max(system.down_after, system.up_after), np.concatenate(changes)
    start, end = int(everything[:, 1].min()) - margin, int(everything[:, 2].max()) + margin
    old = [recorded.segments(member, start, end) for member in known]
    new = [overlaid(each, own, start, end, UNMONITORED) for each, own in zip(old, changes, strict=True)]
    absent = [NO_SEGMENTS] * (len(members) - len(known))
    terms = system.at_least, system.down_after, system.up_after, start, end
    derived = differences(of_system(old + absent, *terms), of_system(new + absent, *terms))[1]
    return derived, not recorded.may_grow(known, end) and all(of_item(member).is_settled for member in known)


def _restate(
    db: sqlite3.Connection, recorded: Accounting, item: int, layers: Ints, by_hand: Ints
) -> Restatement:
    if not len(layers):
        return Restatement()
    accounts, id, first = recorded.accounts, recorded.held.ids.item(item), int(layers[:, 1].min())
    columns = (
        f"id, start, coalesce(end, {NEVER}), coalesce(last_bad, {accounts.last_bad[item]}),"
        f" coalesce(down_seconds, 0)"
    )
    outages = numbers(
        db, f"SELECT {columns} FROM outages WHERE item = {id} AND (end IS NULL OR end >= {first})"
    )
    outages = outages[np.argsort(outages[:, 1])]
    old = recorded.segments(item, int(outages[:, 1].min(initial=first)), NEVER)
    if not len(old):
        return Restatement(is_settled=not recorded.may_grow([item], first))
    new = overlaid(old, layers, old.item(0, 1), old.item(-1, 2))
    was, changes = differences(old, new)
    replaced, standing = _restated_outages(id, outages, outages_in(new, NEVER), changes)
    # A person who calls a second unmonitored means that it counts against nothing.
    heard, is_open = _unreachable_within(recorded, item, np.concatenate([changes, by_hand]))

    def events(kind: Ints | int, rows: Ints) -> Ints:
        table = np.zeros((len(rows), 6), np.int64)
        table[:, 0], table[:, 1], table[:, 2 : 2 + rows.shape[1]] = item, kind, rows
        return table

    def periods(segments: Ints) -> Ints:
        return np.asarray(events(segments[:, 0], segments[:, 1:])[segments[:, 0] != UP])

    # The record is about to grow backwards, over late samples from before it.
    is_early = first < accounts.first[item]
    lasts = NEVER in replaced[:, 2] or NEVER in standing[:, 3]
    return Restatement(
        changes,
        np.concatenate([periods(was), events(OUTAGE, replaced[:, 1:]), heard]),
        np.concatenate(
            [periods(changes), events(OUTAGE, standing[:, 2:6]), events(CORRECTED, changes[:, 1:])]
        ),
        replaced[:, 0].tolist(),
        standing,
        not (lasts or is_open or is_early or recorded.may_grow([item], int(layers[:, 2].max()))),
    )


def _restated_outages(item: int, recorded: Ints, restated: Ints, changes: Ints) -> tuple[Ints, Ints]:
    """The recorded outages that differ, and the restated ones, which take after the first they overlap."""
    by_span = {(start, end): at for at, (start, end) in enumerate(recorded[:, 1:3].tolist())}
    unchanged, standing, taken = set(), [], set()
    for start, end, last_bad, down in restated.tolist():
        following = np.searchsorted(changes[:, 2], start, "right")
        if (start, end) in by_span and (following == len(changes) or changes[following, 1] >= end):
            unchanged.add(by_span[start, end])
            continue
        overlapped = recorded[
            np.searchsorted(recorded[:, 2], start, "right") : np.searchsorted(recorded[:, 1], end), 0
        ]
        id = next((each for each in overlapped.tolist() if each not in taken), added_outage_id(item, start))
        taken.add(id)
        standing.append((id, item, start, end, last_bad, down, overlapped[0] if len(overlapped) else 0))
    return np.delete(recorded, list(unchanged), axis=0), np.array(standing, np.int64).reshape(-1, 7)


def _unreachable_within(recorded: Accounting, item: int, segments: Ints) -> tuple[Ints, bool]:
    """The parts of its unreachable time that these cover, and whether one is of a period that lasts."""
    if not len(segments) or not recorded.accounts.unreachable_total[item]:
        return NO_EVENTS, False
    start, end = int(segments[:, 1].min()), int(segments[:, 2].max())
    marked = np.column_stack([0 * segments[:, 0] + DOWN, segments[:, 1:]])
    covered = (each := overlaid(NO_SEGMENTS, marked, start, end))[each[:, 0] == DOWN, 1:]
    parts = [NO_EVENTS]
    for event in recorded.unreachable_events(item, start, end):
        spans = covered.clip(event[2], event[3])
        parts.append(_over(event, spans[spans[:, 0] < spans[:, 1]]))
    return np.concatenate(parts), bool(0 < recorded.accounts.unreachable_since[item] < end)
