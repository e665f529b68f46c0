"""Which items a reader has in memory. Their positions count from 0, in the order of their ids."""

import sqlite3
from collections.abc import Iterator, Mapping

import numpy as np

from detectors.verdicts import Ints
from ledger.bulk import numbers
from ledger.schema import UNREACHABLE

_CURRENT = """SELECT item FROM accounts WHERE until = 0 OR until >= ?
    UNION SELECT id FROM items WHERE about LIKE '%"imported"%' OR about LIKE '%"earlier"%'"""
_NAMED = """SELECT own.id, other.id FROM items own CROSS JOIN json_tree(own.about) text CROSS JOIN items other
    WHERE own.revision > ? AND other.name = text.atom
    AND (own.about LIKE '%"peer"%' OR own.about LIKE '%"members"%' OR own.about LIKE '%"earlier"%')"""
_UPSTREAM = f"""SELECT item, upstream FROM periods WHERE kind = {UNREACHABLE}
    UNION SELECT item, upstream FROM accounts WHERE unreachable_since > 0"""


class NotHeld(Exception):
    """The answer needs an item that this reader has let go."""


class Held:
    """`ids` are those of the ledger's `count` items that are held. No other has time from `since` on."""

    def __init__(self, ids: Ints, count: int, since: int = 0) -> None:
        self.ids, self.count, self.since, self.is_whole = ids, count, since, len(ids) == count

    def grown(self, count: int) -> "Held":
        """With the items that are new to the ledger."""
        if count == self.count:
            return self
        return Held(np.append(self.ids, np.arange(self.count, count)), count, self.since)

    def positions(self, ids: Ints) -> Ints:
        """One past the last for an item that is not held."""
        if self.is_whole:
            return np.minimum(ids, self.count)
        at = np.searchsorted(self.ids, ids)
        return np.where(np.append(self.ids, -1)[at] == ids, at, len(self.ids))

    def required(self, ids: Ints) -> Ints:
        if ((positions := self.positions(ids)) == len(self.ids)).any():
            raise NotHeld
        return positions

    def require_all_from(self, second: int) -> None:
        if second < self.since and not self.is_whole:
            raise NotHeld

    def among(self, rows: Ints) -> Ints:
        """Of rows that begin with an item's id, those of held items, with the position in its place."""
        if self.is_whole:
            return rows
        rows = np.column_stack([self.positions(rows[:, 0]), rows[:, 1:]])
        return np.asarray(rows[rows[:, 0] < len(self.ids)])

    def lacks_news(self, db: sqlite3.Connection, revision: int) -> bool:
        """Whether, since that revision, an item that is not held has come back or been named by another."""
        if self.is_whole:
            return False
        changed = numbers(db, "SELECT item FROM accounts WHERE revision > ?", [revision])[:, 0]
        naming, named = numbers(db, _NAMED, [revision]).T
        matters = (naming >= self.count) | np.isin(naming, self.ids)
        ids = np.append(changed, named[matters])
        return not np.isin(ids[ids < self.count], self.ids).all()


def current_items(db: sqlite3.Connection, since: int) -> Held:
    """Those that have time from that second on, and all that their figures depend on.

    Imported items are kept since their outages may last, and renamed ones since others know their old names.
    """
    ids = np.unique(numbers(db, _CURRENT, [since]))
    needing, needed = np.concatenate([numbers(db, _NAMED, [-1]), numbers(db, _UPSTREAM)]).T
    while len(more := np.setdiff1d(needed[np.isin(needing, ids)], ids)):
        ids = np.union1d(ids, more)
    return Held(ids, item_count(db), since)


def item_count(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT coalesce(max(id) + 1, 0) FROM items").fetchone()[0])


class HeldPositions(Mapping[str, int]):
    """By name. Raises NotHeld rather than deny an item that the ledger has."""

    def __init__(self, db: sqlite3.Connection, positions: Mapping[str, int]) -> None:
        self._db, self._positions = db, positions

    def __getitem__(self, name: str) -> int:
        if name not in self._positions:
            text = name.encode(errors="replace").decode()
            if self._db.execute("SELECT 1 FROM items WHERE name = ?", [text]).fetchone():
                raise NotHeld
        return self._positions[name]

    def __iter__(self) -> Iterator[str]:
        raise NotHeld

    def __len__(self) -> int:
        raise NotHeld
