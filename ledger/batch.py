"""What has happened since the last commit, and how it is written."""

import sqlite3
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.verdicts import Codes, Ints
from ledger.bins import Counted, add_to_bins
from ledger.bulk import as_text, rows_of, write_rows
from ledger.database import meta
from ledger.records import MARKS, About, Direction, Event, Evidence, OpenOutage
from ledger.schema import ACCOUNT_COLUMNS, UNREACHABLE

ADD_DEGRADED = """INSERT INTO degraded (item, hour, seconds) {rows}
    ON CONFLICT (hour, item) DO UPDATE SET seconds = seconds + excluded.seconds"""
_BEGIN_OUTAGES = "INSERT INTO outages (id, item, start, down_before, causes, incident, cluster, rank) {rows}"
_MERGE_INCIDENTS = "UPDATE outages SET incident = :into WHERE incident = :incident"
_MERGE_CLUSTERS = "UPDATE outages SET cluster = :into WHERE incident = :incident AND cluster = :cluster"
_END_OUTAGES = """UPDATE outages
    SET end = column2, last_bad = column3, down_seconds = column4 - down_before, closing_revision = column5
    FROM ({rows}) WHERE id = column1"""


class Seconds(NamedTuple):
    """Consecutive seconds of one item; `levels` has a column for each parameter."""

    start: int
    parameters: list[str]
    verdicts: Codes
    levels: NDArray[np.float32]

    def evidence(self) -> Evidence:
        # Seven digits are all that 32 bits hold; more would show -63.1 as -63.099998.
        values = {
            name: [float(f"{level:.7g}") if np.isfinite(level) else None for level in column]
            for name, column in zip(self.parameters, self.levels.T.tolist(), strict=True)
        }
        return Evidence(self.start, "".join(MARKS[verdict] for verdict in self.verdicts.tolist()), values)


class Merge(NamedTuple):
    """An incident goes into another, or with a `cluster`, one of its clusters into another."""

    incident: int
    cluster: int | None
    into: int


@dataclass
class Batch:
    items: list[tuple[int, About]] = field(default_factory=list)
    accounts: list[Ints] = field(default_factory=list)
    periods: list[Ints] = field(default_factory=list)
    unreachable: list[Ints] = field(default_factory=list)
    blips: list[Ints] = field(default_factory=list)
    degraded: list[Ints] = field(default_factory=list)
    codes: list[Ints] = field(default_factory=list)
    """These six and `ended` hold blocks of rows, in the order of the columns in `write`."""
    begun: list[tuple[int, int, OpenOutage]] = field(default_factory=list)
    """Each with its item, and that item's down time before it."""
    directions: list[tuple[Direction | None, int]] = field(default_factory=list)
    """Each with its outage."""
    merges: list[Merge] = field(default_factory=list)
    ended: list[Ints] = field(default_factory=list)
    learned: list[tuple[int, str, object]] = field(default_factory=list)
    """Each with its item and its kind. An empty one takes the last away."""
    failed_members: list[tuple[int, int, tuple[str, ...]]] = field(default_factory=list)
    evidence: list[tuple[int, str, Seconds]] = field(default_factory=list)
    bins: list[Counted] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    resolved: list[int] = field(default_factory=list)
    """The events whose alerts no longer fire."""
    receivers: dict[str, int] | None = None
    oldest_event: int = 0
    meta: dict[str, int] = field(default_factory=dict)

    def absorb(self, later: "Batch") -> None:
        """For a backlog. Of an account only its last state is kept."""
        for name in (each.name for each in fields(self)):
            if isinstance(entries := getattr(self, name), list):
                entries += getattr(later, name)
        if self.accounts:
            newest_first = np.concatenate(self.accounts)[::-1]
            self.accounts = [newest_first[np.unique(newest_first[:, 0], return_index=True)[1]]]
        self.receivers, self.oldest_event = later.receivers, later.oldest_event
        self.meta |= later.meta

    def shed_bins(self, most_bytes: int) -> None:
        """For a backlog: drops the latest counts beyond that size, which leaves their bins suspect."""
        sizes = np.cumsum([each.seconds.nbytes + each.frames.nbytes + 500 for each in self.bins])
        del self.bins[int(np.searchsorted(sizes, most_bytes)) :]

    @property
    def size(self) -> int:
        blocks = (*self.periods, *self.unreachable, *self.blips, *self.degraded, *self.codes, *self.ended)
        return (
            sum(map(len, blocks))
            + len(self.begun)
            + len(self.failed_members)
            + len(self.events)
            + len(self.learned)
        )

    def write(self, db: sqlite3.Connection) -> None:
        """Within the caller's transaction."""
        revision = meta(db)["revision"] + 1
        items = ((id, about.name, as_text(about), revision) for id, about in self.items)
        accounts = ([*row, revision] for row in rows_of(self.accounts))
        begun = (
            (new.id, item, new.start, down_before, as_text(new.causes), new.incident, new.cluster, new.rank)
            for item, down_before, new in self.begun
        )
        unreachable = ([UNREACHABLE, *row] for row in rows_of(self.unreachable))
        failed_members = ((item, start, as_text(members)) for item, start, members in self.failed_members)
        evidence = (
            (outage, edge, start, as_text(names), verdicts.tobytes(), levels.astype("<f4").tobytes())
            for outage, edge, (start, names, verdicts, levels) in self.evidence
        )
        write_rows(db, "REPLACE INTO meta {rows}", [*self.meta.items(), ("revision", revision)])
        write_rows(db, "REPLACE INTO items {rows}", items)
        write_rows(db, f"REPLACE INTO accounts ({ACCOUNT_COLUMNS}, revision) {{rows}}", accounts)
        write_rows(db, "INSERT INTO periods (item, kind, start, end) {rows}", rows_of(self.periods))
        write_rows(db, "INSERT INTO blips (item, start, seconds) {rows}", rows_of(self.blips))
        write_rows(db, ADD_DEGRADED, rows_of(self.degraded))
        write_rows(
            db, "INSERT INTO periods (kind, item, start, end, upstream, upstream_end) {rows}", unreachable
        )
        write_rows(db, _BEGIN_OUTAGES, begun)
        db.executemany("UPDATE outages SET direction = ? WHERE id = ?", self.directions)
        for merge in self.merges:
            db.execute(_MERGE_INCIDENTS if merge.cluster is None else _MERGE_CLUSTERS, merge._asdict())
        write_rows(db, _END_OUTAGES, ([*row, revision] for row in rows_of(self.ended)))
        write_rows(db, "INSERT INTO failed_members (item, start, members) {rows}", failed_members)
        write_rows(db, "REPLACE INTO evidence {rows}", evidence)
        write_rows(db, "REPLACE INTO verdicts {rows}", ([0, *row] for row in rows_of(self.codes)))
        learned = ((item, kind, as_text(value)) for item, kind, value in self.learned)
        write_rows(db, "REPLACE INTO learned {rows}", learned)
        empty = {(item, kind) for item, kind, value in self.learned if not value}
        write_rows(db, "DELETE FROM learned WHERE value = '[]' AND (item, kind) IN ({rows})", empty)
        add_to_bins(db, self.bins)
        self._write_outbox(db)

    def _write_outbox(self, db: sqlite3.Connection) -> None:
        events = ((event.sequence, as_text(event), event.begins) for event in self.events)
        write_rows(db, "INSERT INTO events {rows}", events)
        write_rows(db, "UPDATE events SET firing = 0 WHERE sequence IN ({rows})", zip(self.resolved))
        db.execute("DELETE FROM events WHERE firing = 0 AND sequence < ?", [self.oldest_event])
        if self.receivers is not None and self.receivers != dict(db.execute("SELECT * FROM receivers")):
            db.execute("DELETE FROM receivers")
            write_rows(db, "INSERT INTO receivers {rows}", self.receivers.items())
