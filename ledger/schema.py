"""The tables. Times are seconds since 1970, states and kinds are the codes of `detectors.verdicts`."""

from typing import NamedTuple

import numpy as np

from detectors.verdicts import Ints

APPLICATION_ID = int.from_bytes(b"HOLD")
VERSION = 1
LONG_EVENT = 3600
LONG = f"end - start > {LONG_EVENT}"
"""Long events have an index of their own; any other that overlaps a span starts in it or shortly before."""


class Accounts(NamedTuple):
    """The columns of the table `accounts`: where each item stands."""

    item: Ints
    first: Ints
    until: Ints
    """0 while an agent watches it; it is then accounted for up to `judged_until` less `pending`."""
    pending: Ints
    state: Ints
    period: Ints
    since: Ints
    """The kind and the start of the open period. The next three sum the closed ones."""
    up: Ints
    down: Ints
    unmonitored: Ints
    last_transition: Ints
    last_bad: Ints
    """0 unless it is down and its last settled second was not bad, so that a long outage rewrites no row."""
    heard: Ints
    failures: Ints
    blips: Ints
    bad_seconds: Ints
    degraded_seconds: Ints
    mk_violations: Ints

    def settled(self, judged_until: int) -> "Accounts":
        """With `until` and `last_bad` spelled out."""
        until = (self.until + (self.until == 0) * (judged_until - self.pending)).clip(self.since)
        last_bad = self.last_bad + (self.last_bad == 0) * (until - 1)
        return self._replace(until=until, pending=0 * until, last_bad=last_bad)

    def total(self, kind: int) -> Ints:
        """Of settled accounts."""
        closed = (self.up, self.down, self.unmonitored)[kind]
        return np.where(self.period == kind, closed + self.until - self.since, closed)


ACCOUNT_COLUMNS = ", ".join(Accounts._fields)

TABLES = f"""
-- revision rises with every commit; rows carry the one that last changed them, so readers fetch only news.
CREATE TABLE meta (key TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;
INSERT INTO meta VALUES ('revision', 0), ('judged_until', 0), ('maintenance_revision', 0),
    ('blips_since', 0), ('last_event', 0), ('alerts_raised', 0);

-- Ids count from 0 without holes, and no item is ever deleted. about is ledger.records.About as JSON.
CREATE TABLE items (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, about TEXT NOT NULL,
    revision INTEGER NOT NULL);
CREATE INDEX items_by_revision ON items (revision);
CREATE TABLE accounts (item INTEGER PRIMARY KEY,
    {", ".join(f"{name} INTEGER NOT NULL" for name in (*Accounts._fields[1:], "revision"))});
CREATE INDEX accounts_by_revision ON accounts (revision);

-- Closed periods of down and unmonitored time. All other time from first to since is up. Rows are
-- only ever added, except by an import, beside which no agent runs.
CREATE TABLE periods (id INTEGER PRIMARY KEY, item INTEGER NOT NULL, kind INTEGER NOT NULL,
    start INTEGER NOT NULL, end INTEGER NOT NULL);
CREATE INDEX periods_by_item ON periods (item, end);
CREATE INDEX periods_by_start ON periods (start);
CREATE INDEX long_periods ON periods (start) WHERE {LONG};

-- down_before is the item's down time before the outage. The last four are NULL while it lasts.
CREATE TABLE outages (id INTEGER PRIMARY KEY, item INTEGER NOT NULL, start INTEGER NOT NULL,
    down_before INTEGER NOT NULL, causes TEXT NOT NULL, notes TEXT,
    end INTEGER, last_bad INTEGER, down_seconds INTEGER, closing_revision INTEGER);
CREATE INDEX outages_by_item ON outages (item, start);
CREATE INDEX outages_by_start ON outages (start);
CREATE INDEX long_outages ON outages (start) WHERE {LONG};
CREATE INDEX outages_by_closing ON outages (closing_revision);

CREATE TABLE blips (start INTEGER, item INTEGER, seconds INTEGER NOT NULL, PRIMARY KEY (start, item))
    WITHOUT ROWID;
CREATE TABLE degraded (hour INTEGER, item INTEGER, seconds INTEGER NOT NULL, PRIMARY KEY (hour, item))
    WITHOUT ROWID;

-- From start on, members (a JSON list of names) are the bad ones whenever the system is bad.
CREATE TABLE culprits (id INTEGER PRIMARY KEY, item INTEGER NOT NULL, start INTEGER NOT NULL,
    members TEXT NOT NULL);
CREATE INDEX culprits_by_item ON culprits (item);

-- A byte a second in verdicts; a little-endian 32-bit float for each second and parameter in levels.
CREATE TABLE evidence (outage INTEGER, edge TEXT, start INTEGER NOT NULL, parameters TEXT NOT NULL,
    verdicts BLOB NOT NULL, levels BLOB NOT NULL, UNIQUE (outage, edge));
CREATE INDEX evidence_by_start ON evidence (start);

-- window is ledger.records.Window as JSON.
CREATE TABLE maintenance (id INTEGER PRIMARY KEY AUTOINCREMENT, window TEXT NOT NULL);

-- The outbox. An event stays while its alert fires or a receiver still needs it.
CREATE TABLE events (sequence INTEGER PRIMARY KEY, event TEXT NOT NULL, firing INTEGER NOT NULL);
CREATE INDEX events_by_firing ON events (firing);
CREATE TABLE receivers (name TEXT PRIMARY KEY, acknowledged INTEGER NOT NULL) WITHOUT ROWID;

PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
"""
