"""Writes a failure log into a ledger, in one transaction.

An item whose timeline changes has its periods and outages written anew, so that months may come in any order.
That is safe only here: the import holds the agent's lock, so no reader that follows additions is at work.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
from msgspec import structs

from agent.offline.failure_log.failures import Failure
from agent.offline.failure_log.merging import Contradiction, Span, Timeline, merge, union, without
from detectors.accounts import Accounts
from detectors.verdicts import DOWN, UNMONITORED, UP
from ledger.batch import Batch
from ledger.database import owning, plain_errors, transaction
from ledger.entries import annotate
from ledger.errors import InputError
from ledger.history import History
from ledger.reader import LedgerReader
from ledger.records import About, Notes, OpenOutage

_FAULTS_SHOWN = 200


@dataclass
class Outcome:
    items_changed: int = 0
    outages_added: int = 0
    outages_removed: int = 0
    notes_kept: int = 0
    """Failures of which the ledger has another cause, severity, number of users or action than the log."""
    not_named: Sequence[str] = ()
    """Items of earlier imports that this one says nothing about, and that are unobserved in its period."""


def import_failures(
    path: Path,
    failures: Sequence[Failure],
    period: Span,
    *,
    also: Collection[str],
    known_items: bool,
    replace: bool,
) -> Outcome:
    """`failures` do not overlap. The items in `also` were observed too, as are the `known_items`."""
    logged: dict[str, list[Failure]] = defaultdict(list, {name: [] for name in also})
    for failure in failures:
        logged[failure.item].append(failure)
    with owning(path) as db, plain_errors(path, "write"), transaction(db), LedgerReader(path) as history:
        others = [about.name for about in history.items if about.imported and about.name not in logged]
        if known_items:
            logged |= {name: [] for name in others}
        if not logged:
            raise InputError("the log has no rows, and the ledger no imported items; name some with --item")
        timelines = _timelines(history, logged, period, replace)
        outcome = _tally(timelines, logged)
        if not known_items:
            outcome.not_named = [name for name in others if without([period], _observed(history, name))]
        if outcome.items_changed:
            _write(db, history, {name: new for name, (old, new) in timelines.items() if new != old})
    return outcome


def _timelines(
    history: History, logged: dict[str, list[Failure]], period: Span, replace: bool
) -> dict[str, tuple[Timeline, Timeline]]:
    """Each item's, before and after."""
    timelines, faults = {}, []
    for name in sorted(logged):
        try:
            known = _known(history, name)
            timelines[name] = known, merge(known, logged[name], period, replace)
        except Contradiction as error:
            faults.append(f"{name}: {error}")
    if faults:
        more = [f"and {len(faults) - _FAULTS_SHOWN:,} more items"] if faults[_FAULTS_SHOWN:] else []
        raise InputError("\n".join([*faults[:_FAULTS_SHOWN], *more, "nothing was imported"]))
    return timelines


def _known(history: History, name: str) -> Timeline:
    if name not in history.positions:
        return Timeline([], [])
    if not history.items[history.positions[name]].imported:
        raise Contradiction("an agent or a replay has judged this item; use another name or another ledger")
    observed = _observed(history, name)
    failures = [
        Failure(name, one.start, one.end or observed[-1][1], one.end is None, one.notes, one.id)
        for one in reversed(history.outages([name]))
    ]
    return Timeline(observed, failures)


def _observed(history: History, name: str) -> list[Span]:
    return union([period[:2] for period in history.periods(name) if period.state != "unmonitored"])


def _tally(timelines: dict[str, tuple[Timeline, Timeline]], logged: dict[str, list[Failure]]) -> Outcome:
    outcome = Outcome()
    for name, (old, new) in timelines.items():
        outcome.items_changed += new != old
        outcome.outages_added += sum(failure.id is None for failure in new.failures)
        outcome.outages_removed += len({one.id for one in old.failures} - {one.id for one in new.failures})
        stored = {failure.start: failure.notes for failure in new.failures}
        for failure in logged[name]:
            notes = structs.astuple(failure.notes), structs.astuple(stored.get(failure.start, failure.notes))
            outcome.notes_kept += any(given not in (None, kept) for given, kept in zip(*notes, strict=True))
    return outcome


def _write(db: sqlite3.Connection, history: History, timelines: dict[str, Timeline]) -> None:
    outage_ids = count(db.execute("SELECT coalesce(max(id), 0) + 1 FROM outages").fetchone()[0])
    batch = Batch()
    notes: dict[int, Notes] = {}
    for name, timeline in timelines.items():
        item = history.positions.get(name)
        if item is None:
            item = len(history.items) + len(batch.items)
            batch.items.append((item, About(name, imported=True)))
        db.execute("DELETE FROM periods WHERE item = ?", [item])
        db.execute("DELETE FROM outages WHERE item = ?", [item])
        notes |= _add_outages(batch, item, timeline.failures, outage_ids)
        _add_time(batch, item, timeline)
    batch.write(db)
    for id, noted in notes.items():
        annotate(db, id, structs.asdict(noted))


def _add_outages(
    batch: Batch, item: int, failures: Sequence[Failure], ids: Iterator[int]
) -> dict[int, Notes]:
    down, ended, notes = 0, [], {}
    for failure in failures:
        id = next(ids) if failure.id is None else failure.id
        batch.begun.append((item, down, OpenOutage(id, failure.start, (), id, id, 0)))
        down += failure.end - failure.start
        if not failure.ongoing:
            ended.append((id, failure.end, failure.end - 1, down))
        if failure.notes != Notes():
            notes[id] = failure.notes
    batch.ended.append(np.array(ended, np.int64))
    return notes


def _add_time(batch: Batch, item: int, timeline: Timeline) -> None:
    first, until = timeline.observed[0][0], timeline.observed[-1][1]
    gaps = without([(first, until)], timeline.observed)
    repaired = [(failure.start, failure.end) for failure in timeline.failures if not failure.ongoing]
    closed = sorted([*((*span, DOWN) for span in repaired), *((*span, UNMONITORED) for span in gaps)])
    batch.periods.append(np.array([(item, kind, start, end) for start, end, kind in closed], np.int64))

    last = timeline.failures[-1] if timeline.failures else None
    if last and last.ongoing:
        state, since, transition = DOWN, last.start, last.start
    else:
        state, since, transition = UP, closed[-1][1] if closed else first, last.end if last else 0
    down, unmonitored = (sum(end - start for start, end in spans) for spans in (repaired, gaps))
    account = dict.fromkeys(Accounts._fields, 0) | {
        "item": item,
        "first": first,
        "until": until,
        "state": state,
        "period": state,
        "since": since,
        "up": since - first - down - unmonitored,
        "down": down,
        "unmonitored": unmonitored,
        "last_transition": transition,
        "failures": len(timeline.failures),
    }
    batch.accounts.append(np.array([list(account.values())], np.int64))
