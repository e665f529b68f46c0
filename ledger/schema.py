"""The tables. Times are seconds since 1970, states and kinds are the codes of `detectors.verdicts`."""

from detectors.accounts import Accounts
from ledger.migrations import latest_format

APPLICATION_ID = int.from_bytes(b"HOLD")
UNREACHABLE = 3
"""A kind of period beside down and unmonitored."""
NO_ITEM = -1
"""In the table `learned`, for what belongs to the agent as a whole."""
LONG_EVENT = 3600
LONG = f"end - start > {LONG_EVENT}"
"""Long events have an index of their own; any other that overlaps a span starts in it or shortly before."""

ACCOUNT_COLUMNS = ", ".join(Accounts._fields)

TABLES = f"""
-- revision rises with every commit; rows carry the one that last changed them, so readers fetch only news.
CREATE TABLE meta (key TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;
INSERT INTO meta VALUES ('revision', 0), ('judged_until', 0), ('maintenance_revision', 0),
    ('blips_since', 0), ('last_event', 0), ('alerts_raised', 0), ('unreachable_since', 0), ('aged_until', 0);

-- Ids count from 0 without holes, and no item is ever deleted. about is ledger.records.About as JSON.
CREATE TABLE items (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, about TEXT NOT NULL,
    revision INTEGER NOT NULL);
CREATE INDEX items_by_revision ON items (revision);
CREATE TABLE accounts (item INTEGER PRIMARY KEY,
    {", ".join(f"{name} INTEGER NOT NULL" for name in (*Accounts._fields[1:], "revision"))});
CREATE INDEX accounts_by_revision ON accounts (revision);

-- Closed periods of down and unmonitored time. All other time from first to since is up. Rows are
-- only ever added, except by an import, beside which no agent runs. Periods of unreachable time lie within
-- unmonitored ones; they alone have an upstream item, and the end of its outage if that had come.
CREATE TABLE periods (id INTEGER PRIMARY KEY, item INTEGER NOT NULL, kind INTEGER NOT NULL,
    start INTEGER NOT NULL, end INTEGER NOT NULL,
    upstream INTEGER NOT NULL DEFAULT 0, upstream_end INTEGER NOT NULL DEFAULT 0);
CREATE INDEX periods_by_upstream ON periods (upstream, start) WHERE kind = {UNREACHABLE};
CREATE INDEX periods_by_item ON periods (item, end);
CREATE INDEX periods_by_start ON periods (start);
CREATE INDEX long_periods ON periods (start) WHERE {LONG};

-- down_before is the item's down time before the outage. The four from end on are NULL while it lasts.
-- incident, cluster and rank are as in ledger.records.OpenOutage. direction is NULL unless it is known.
CREATE TABLE outages (id INTEGER PRIMARY KEY, item INTEGER NOT NULL, start INTEGER NOT NULL,
    down_before INTEGER NOT NULL, causes TEXT NOT NULL, notes TEXT,
    end INTEGER, last_bad INTEGER, down_seconds INTEGER, closing_revision INTEGER,
    incident INTEGER NOT NULL, cluster INTEGER NOT NULL, rank INTEGER NOT NULL, direction TEXT);
CREATE INDEX outages_by_incident ON outages (incident, cluster);
CREATE INDEX outages_by_item ON outages (item, start);
CREATE INDEX outages_by_start ON outages (start);
CREATE INDEX long_outages ON outages (start) WHERE {LONG};
CREATE INDEX outages_by_closing ON outages (closing_revision);

CREATE TABLE blips (start INTEGER, item INTEGER, seconds INTEGER NOT NULL, PRIMARY KEY (start, item))
    WITHOUT ROWID;
CREATE TABLE degraded (hour INTEGER, item INTEGER, seconds INTEGER NOT NULL, PRIMARY KEY (hour, item))
    WITHOUT ROWID;

-- A row is a ledger.bins.Tally; folded is 1 once it may span more than a quarter hour.
CREATE TABLE bins (item INTEGER NOT NULL, folded INTEGER NOT NULL, start INTEGER NOT NULL,
    end INTEGER NOT NULL, least_delay INTEGER NOT NULL, most_delay INTEGER NOT NULL,
    clock_steps INTEGER NOT NULL, available INTEGER NOT NULL, errored INTEGER NOT NULL,
    high_loss INTEGER NOT NULL, high_loss_runs INTEGER NOT NULL, sent INTEGER NOT NULL,
    lost INTEGER NOT NULL, delays BLOB NOT NULL, variations BLOB NOT NULL,
    UNIQUE (item, start));
CREATE INDEX bins_by_age ON bins (folded, start);

-- From start on, members (a JSON list of names) are the bad ones whenever the system is bad.
CREATE TABLE failed_members (id INTEGER PRIMARY KEY, item INTEGER NOT NULL, start INTEGER NOT NULL,
    members TEXT NOT NULL);
CREATE INDEX failed_members_by_item ON failed_members (item);

-- A byte a second in verdicts; a little-endian 32-bit float for each second and parameter in levels.
CREATE TABLE evidence (outage INTEGER, edge TEXT, start INTEGER NOT NULL, parameters TEXT NOT NULL,
    verdicts BLOB NOT NULL, levels BLOB NOT NULL, UNIQUE (outage, edge));
CREATE INDEX evidence_by_start ON evidence (start);

-- window is ledger.records.Window as JSON.
CREATE TABLE maintenance (id INTEGER PRIMARY KEY AUTOINCREMENT, window TEXT NOT NULL);

-- Who changed what, when and why: ledger.records.Entry. Rows are only ever added.
CREATE TABLE entries (id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, subject INTEGER NOT NULL,
    who TEXT NOT NULL, at INTEGER NOT NULL, reason TEXT NOT NULL, before TEXT, after TEXT);
CREATE INDEX entries_by_subject ON entries (kind, subject);
-- entry made it and withdrawn took it back, or each is 0. Automatic ones, with no entry, never overlap.
CREATE TABLE corrections (id INTEGER PRIMARY KEY AUTOINCREMENT, item INTEGER NOT NULL, start INTEGER NOT NULL,
    end INTEGER NOT NULL, state INTEGER NOT NULL, at INTEGER NOT NULL, entry INTEGER NOT NULL,
    withdrawn INTEGER NOT NULL, revision INTEGER NOT NULL);
CREATE INDEX corrections_by_item ON corrections (item, end);
CREATE INDEX corrections_by_revision ON corrections (revision);

-- The two records of detectors.hindsight, kept while late samples may come. A code holds from start on.
CREATE TABLE verdicts (late INTEGER, item INTEGER, start INTEGER, code INTEGER NOT NULL,
    PRIMARY KEY (late, item, start)) WITHOUT ROWID;
-- What an agent needs again after a restart, as JSON. An item has 'paces', a list of ledger.records.Pace, and
-- 'mk', the bad iterations in its window. NO_ITEM has 'scheduled', 'waiting outages', failures towards
-- flapping, and listeners.
CREATE TABLE learned (item INTEGER, kind TEXT, value TEXT NOT NULL, PRIMARY KEY (item, kind)) WITHOUT ROWID;

-- The outbox. An event stays while its alert fires or a receiver still needs it.
CREATE TABLE events (sequence INTEGER PRIMARY KEY, event TEXT NOT NULL, firing INTEGER NOT NULL);
CREATE INDEX events_by_firing ON events (firing);
CREATE TABLE receivers (name TEXT PRIMARY KEY, acknowledged INTEGER NOT NULL) WITHOUT ROWID;

PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {latest_format()};
"""
