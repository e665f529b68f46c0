"""Fills an item's past with late samples, runs the rule again, and enters what differs as a correction."""

import sqlite3
from typing import NamedTuple

import numpy as np

from detectors import hindsight
from detectors.accounts import Accounts
from detectors.hindsight import SAMPLED, RuleTerms
from detectors.verdicts import DOWN, GOOD, UNMONITORED, UP, Codes, Ints
from ledger.bulk import numbers, write_rows
from ledger.corrections import UNCORRECTED, correct_automatically
from ledger.database import meta
from ledger.schema import ACCOUNT_COLUMNS, UNREACHABLE
from ledger.segments import joined

_ITEMS_EXPIRED_AT_ONCE = 200
_LONGEST_HOLE_BEFORE_FIRST = 60
"""Seconds. A record grows backwards only over samples that reach it, so a stray old message adds nothing."""


class Stretch(NamedTuple):
    """An item's time from `start` on is to be judged again."""

    name: str
    item: int
    start: int
    runs: Ints
    """Of new late samples: rows of start, end and verdict."""
    terms: RuleTerms
    earliest: int
    """No second before this one is looked at."""


class Hindsight(NamedTuple):
    """Where that leaves the item."""

    until: int
    first: int
    """Where its record should begin."""
    down: bool
    since: int
    newest: int
    """Its last second with a sample, provided that this bears out the state; else 0."""
    up_from: int
    """It has had no down second from here on."""
    is_settled: bool
    """Whether the rule has since come to the same state by itself."""


def rerun(db: sqlite3.Connection, stretch: Stretch, at: int) -> Hindsight:
    """Within a transaction."""
    _, item, start, runs, terms, earliest = stretch
    judged_until = meta(db)["judged_until"]
    row = db.execute(f"SELECT {ACCOUNT_COLUMNS} FROM accounts WHERE item = ?", [item]).fetchone()
    account = Accounts(*np.array([row]).T).settled(judged_until)
    last_late = _add_late(db, item, runs) if len(runs) else start
    until, first = max(judged_until, _end_of_late(db, item), start + 1), account.first.item()
    start = max(start - terms.run, earliest)

    # The state at the start is certain after any run that decides it, so look back until there is one.
    low, back = start, 2 * terms.reach
    while True:
        low, back = max(low - back, earliest), 8 * back
        recorded = _recorded(db, account, low, until)
        judged = _judged(db, item, low, until, judged_until, recorded)
        verdicts, sampled = hindsight.filled(judged, _codes(db, True, item, low, until), terms)
        decided = low + hindsight.deciding(verdicts, terms)
        begins = _reaching(first, low + np.flatnonzero(sampled[: max(first - low, 0)]), terms)
        has_all = low == earliest or low < begins - terms.hold - _LONGEST_HOLE_BEFORE_FIRST
        if has_all or (first <= start and (decided <= start).any()):
            break
    verdicts[: max(begins - low, 0)] = UNMONITORED
    start = max(min(start, begins), low) if begins < first else start

    spanning = "SELECT 1 FROM outages WHERE item = ? AND start < ? AND coalesce(end > ?, 1)"
    kinds = hindsight.kinds(verdicts, terms, bool(db.execute(spanning, [item, low, low]).fetchone()))
    # Seconds that are still pending in the record wait for the next run, unless they have a late sample.
    is_known = (np.arange(low, until) < account.until.item()) | (judged == UNMONITORED)
    differs = is_known & (kinds != recorded) & (kinds != UNMONITORED)
    segments = joined(np.where(differs, kinds, UNCORRECTED)[start - low :], np.arange(start, until + 1))
    correct_automatically(db, item, segments, at)

    known = np.flatnonzero(kinds != UNMONITORED)
    down = bool(len(known)) and kinds.item(known[-1]) == DOWN
    other = np.flatnonzero(kinds == (UP if down else DOWN))
    newest = int(np.flatnonzero(sampled).max(initial=-1))
    return Hindsight(
        until=min(until, account.until.item()),
        first=begins,
        down=down,
        since=low + int(known[known > other.max(initial=-1)].min(initial=len(kinds))),
        newest=low + newest if newest >= 0 and verdicts[newest] == down else 0,
        up_from=low + int(np.flatnonzero(kinds == DOWN).max(initial=-1)) + 1,
        is_settled=bool(((decided > last_late + terms.reach) & (decided <= account.until)).any()),
    )


def _reaching(first: int, sampled: Ints, terms: RuleTerms) -> int:
    """The earliest of these seconds, all before `first`, from which samples lead up to it."""
    seconds = np.append(sampled, first)
    holes = np.flatnonzero(np.diff(seconds) > max(terms.hold, _LONGEST_HOLE_BEFORE_FIRST))
    return int(seconds[holes.max(initial=-1) + 1])


def _recorded(db: sqlite3.Connection, account: Accounts, start: int, end: int) -> Codes:
    """The kind of each second, with no correction. Those outside the record are unmonitored."""
    first, since, until = account.first.item(), account.since.item(), account.until.item()
    query = f"SELECT kind, start, end FROM periods WHERE item = ? AND end > ? AND kind < {UNREACHABLE}"
    closed = numbers(db, query, (account.item.item(), start)).tolist()
    kinds = np.full(end - start, UNMONITORED, np.int8)
    for kind, low, high in ((UP, first, since), *closed, (account.period.item(), since, until)):
        kinds[max(low - start, 0) : max(high - start, 0)] = kind
    return kinds


def _judged(
    db: sqlite3.Connection, item: int, start: int, end: int, judged_until: int, kinds: Codes
) -> Codes:
    """For time from before its verdicts were kept, up is taken as good samples and down as silence."""
    codes = _codes(db, False, item, start, end)
    codes[max(judged_until - start, 0) :] = UNMONITORED
    return np.where(codes == UNMONITORED, np.where(kinds == UP, GOOD | SAMPLED, kinds), codes).astype(np.int8)


def _codes(db: sqlite3.Connection, late: bool, item: int, start: int, end: int) -> Codes:
    own = f"FROM verdicts WHERE late = {late:d} AND item = {item}"
    in_force = f"coalesce((SELECT max(start) {own} AND start <= {start}), 0)"
    rows = numbers(db, f"SELECT start, code {own} AND start >= {in_force} AND start < {end}")
    since, code = rows[np.argsort(rows[:, 0])].T
    lengths = np.diff(np.concatenate([[start], since.clip(start), [end]]))
    return np.repeat(np.append(UNMONITORED, code).astype(np.int8), lengths)


def _end_of_late(db: sqlite3.Connection, item: int) -> int:
    return int(
        db.execute("SELECT max(start) FROM verdicts WHERE late = 1 AND item = ?", [item]).fetchone()[0] or 0
    )


def _add_late(db: sqlite3.Connection, item: int, runs: Ints) -> int:
    """Of several samples in a second, a bad one decides. Returns where these end."""
    start, end = int(runs[:, 0].min()), int(runs[:, 1].max())
    codes = _codes(db, True, item, start - 1, end + 1)
    for low, high, verdict in (runs - [start - 1, start - 1, 0]).tolist():
        codes[low:high] = np.maximum(codes[low:high], verdict | SAMPLED)
    changes = np.flatnonzero(np.diff(codes))
    db.execute(
        "DELETE FROM verdicts WHERE late = 1 AND item = ? AND start BETWEEN ? AND ?", [item, start, end]
    )
    rows = zip((start + changes).tolist(), codes[changes + 1].tolist(), strict=True)
    write_rows(db, "INSERT INTO verdicts {rows}", ((1, item, *row) for row in rows))
    return end


def lately_filled(db: sqlite3.Connection, since: int) -> dict[str, int]:
    """The items with late samples from that second on, each with where those end."""
    query = """SELECT name, max(start) FROM verdicts JOIN items ON id = item
        WHERE late = 1 AND start >= ? GROUP BY item"""
    return dict(db.execute(query, [since]))


def expire_verdicts(db: sqlite3.Connection, before: int, from_item: int) -> int:
    """A bounded step through the items. Returns the item to go on from."""
    in_force = """SELECT max(start) FROM verdicts own
        WHERE late = verdicts.late AND item = verdicts.item AND start <= :before"""
    db.execute(
        f"""DELETE FROM verdicts WHERE late IN (0, 1) AND item >= :low AND item < :high
            AND start < :before AND start < ({in_force})""",
        {"low": from_item, "high": (following := from_item + _ITEMS_EXPIRED_AT_ONCE), "before": before},
    )
    return following if db.execute("SELECT 1 FROM items WHERE id = ?", [following]).fetchone() else 0
