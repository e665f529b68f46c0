"""How an item's loss and delay are stored.

A row is a tally: consecutive seconds of one item within a quarter hour. A new one also begins at a restart
and at each edge of maintenance, so that a reader can leave maintenance out. A bin is the sum of its tallies.
Once a day is old, its tallies are folded into as few as its maintenance and corrections allow.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from msgspec import json

from detectors.verdicts import NEVER, Flags, Ints
from ledger.bulk import numbers, write_rows
from ledger.histogram import BUCKETS, Histogram
from ledger.records import Window

QUARTER_HOUR, DAY = 900, 86400
_FOLDED_AT_ONCE, _EXPIRED_AT_ONCE = 8, 1000
_TIME_BITS = 38
CELLS = 2 * BUCKETS


class Tally(NamedTuple):
    """From `errored` on, all is of available time only. Delays are in microseconds."""

    start: int = NEVER
    end: int = 0
    least_delay: int = NEVER
    most_delay: int = 0
    clock_steps: int = 0
    available: int = 0
    errored: int = 0
    high_loss: int = 0
    high_loss_runs: int = 0
    sent: int = 0
    lost: int = 0
    delays: Histogram = Histogram()
    variations: Histogram = Histogram()

    @classmethod
    def total(cls, parts: Sequence["Tally"]) -> "Tally":
        if len(parts) < 2:
            return parts[0] if parts else cls()
        start, end, least, most, *counts, delays, variations = zip(*parts, strict=True)
        histograms = Histogram.total(delays), Histogram.total(variations)
        return cls._make([min(start), max(end), min(least), max(most), *map(sum, counts), *histograms])


NUMBERS = Tally._fields[:-2]


class Counted(NamedTuple):
    """One second of some items, on its way to the ledger."""

    seconds: Ints
    """Rows of item and `NUMBERS`."""
    frames: Ints
    """For each delay, its row in `seconds` times CELLS plus its bucket; for a variation, BUCKETS more."""

    def only(self, rows: Flags, with_frames: Flags) -> "Counted":
        row, cell = np.divmod(self.frames, CELLS)
        renumbered = (np.cumsum(rows) - 1)[row] * CELLS + cell
        return Counted(self.seconds[rows], renumbered[(rows & with_frames)[row]])


def _read(db: sqlite3.Connection, condition: str) -> list[tuple[int, Tally]]:
    """In one step, for the reason that `ledger.bulk` gives."""
    row = f"json_array(item, {', '.join(NUMBERS)}, hex(delays), hex(variations))"
    (text,) = db.execute(f"SELECT json_group_array({row}) FROM bins WHERE {condition}").fetchone()
    return [
        (item, Tally._make([*counts, *(Histogram.decode(bytes.fromhex(each)) for each in (delays, others))]))
        for item, *counts, delays, others in sorted(json.decode(text))
    ]


def read_tallies(db: sqlite3.Connection, item: int, start: int, end: int, *, folded: bool) -> list[Tally]:
    condition = f"item = {item:d} AND start > {start - DAY:d} AND start < {end:d} AND end > {start:d}"
    return [tally for _, tally in _read(db, condition + " AND NOT folded" * (not folded))]


def _write(db: sqlite3.Connection, tallies: Sequence[tuple[int, Tally]], *, folded: bool) -> None:
    rows = (
        (item, folded, *each[:-2], each.delays.encode(), each.variations.encode()) for item, each in tallies
    )
    write_rows(db, f"REPLACE INTO bins (item, folded, {', '.join(Tally._fields)}) {{rows}}", rows)


def _tallies(counted: Sequence[Counted]) -> Iterator[tuple[int, Tally]]:
    seconds = np.concatenate([each.seconds for each in counted])
    keys, tally = np.unique(seconds[:, 0] << _TIME_BITS | seconds[:, 1], return_inverse=True)
    order = np.argsort(tally)
    seconds, at = seconds[order], np.searchsorted(tally[order], np.arange(len(keys)))
    table = np.column_stack(
        [
            seconds[at, :2],
            np.maximum.reduceat(seconds[:, 2], at),
            np.minimum.reduceat(seconds[:, 3], at),
            np.maximum.reduceat(seconds[:, 4], at),
            np.add.reduceat(seconds[:, 5:], at),
        ]
    )
    offsets = np.cumsum([0, *(len(each.seconds) for each in counted[:-1])])
    frames = np.concatenate([each.frames + at * CELLS for each, at in zip(counted, offsets, strict=True)])
    cells, counts = np.unique(tally[frames // CELLS] * CELLS + frames % CELLS, return_counts=True)
    edges = np.searchsorted(cells, np.arange(len(keys))[:, None] * CELLS + [0, BUCKETS, CELLS])
    buckets = cells % BUCKETS
    for (item, *figures), (low, middle, high) in zip(table.tolist(), edges.tolist(), strict=True):
        parts = slice(low, middle), slice(middle, high)
        yield item, Tally._make([*figures, *(Histogram.of(buckets[part], counts[part]) for part in parts)])


def add_to_bins(db: sqlite3.Connection, counted: Sequence[Counted]) -> None:
    if not counted:
        return
    news = list(_tallies(counted))
    earliest = min(tally.start for _, tally in news)
    begun = {(item, each.start): each for item, each in _read(db, f"folded = 0 AND start >= {earliest}")}
    sums = [(item, Tally.total([new, begun.get((item, new.start), Tally())])) for item, new in news]
    _write(db, sums, folded=False)


def age_bins(db: sqlite3.Connection, fold_before: int, drop_before: int, windows: Sequence[Window]) -> None:
    """A little at each commit."""
    expired = f"SELECT rowid FROM bins WHERE folded = 1 AND start < ? LIMIT {_EXPIRED_AT_ONCE}"
    db.execute(f"DELETE FROM bins WHERE rowid IN ({expired})", [drop_before // DAY * DAY])
    oldest = "SELECT item, start FROM bins WHERE folded = 0 AND start < ? ORDER BY start LIMIT 1"
    for _ in range(_FOLDED_AT_ONCE):
        if not (found := db.execute(oldest, [fold_before // DAY * DAY]).fetchone()):
            return
        _fold(db, found[0], found[1] // DAY * DAY, windows)


def _fold(db: sqlite3.Connection, item: int, day: int, windows: Sequence[Window]) -> None:
    """Tallies that the same windows and corrections touch become one."""
    chosen = f"item = {item} AND start >= {day} AND start < {day + DAY}"
    corrected = f"SELECT start, end FROM corrections WHERE item = {item} AND end > {day}"
    spans = [*((window.start, window.end) for window in windows), *numbers(db, corrected).tolist()]
    edges = np.sort([edge for span in spans for edge in span if day < edge < day + DAY])

    def between(tally: Tally) -> tuple[int, int]:
        return int(np.searchsorted(edges, tally.start, "right")), int(np.searchsorted(edges, tally.end))

    groups = groupby((tally for _, tally in _read(db, chosen)), between)
    folded = [(item, Tally.total(list(tallies))) for _, tallies in groups]
    db.execute(f"DELETE FROM bins WHERE {chosen}")
    _write(db, folded, folded=True)
