"""What is told when, and that a batch is written once, whatever happens to its commit."""

import asyncio
import sqlite3
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from agent.daemon import commits as module
from agent.daemon.commits import Commits
from agent.daemon.tasks import cancel
from ledger.batch import Batch
from ledger.database import LedgerError, owning


class Desk:
    """Each event adds a degraded second to one row, so that one written twice or never shows in the sum."""

    def __init__(self, db, path):
        self.path, self.told, self.failures = path, [], 0
        self.disk, self.writing = threading.Event(), threading.Event()
        self.disk.set()
        self._batch, self._events = Batch(), 0
        self.commits = Commits(db, path, self._take, self._finish_writing)

    def _take(self):
        batch, self._batch = self._batch, Batch()
        return batch

    def _finish_writing(self, _):
        self.writing.set()
        assert self.disk.wait(60)
        if self.failures:
            self.failures -= 1
            raise sqlite3.OperationalError("database or disk is full")

    def happen(self):
        """`told` gets the event's number, and how many were stored by then."""
        self._events = number = self._events + 1
        self._batch.degraded.append(np.array([[0, 0, 1]]))
        self.commits.then(lambda: self.told.append((number, self.stored())))

    def stored(self):
        with closing(sqlite3.connect(self.path)) as db:
            return db.execute("SELECT total(seconds) FROM degraded").fetchone()[0]

    async def begin_slow_commit(self):
        self.disk.clear()
        self.happen()
        running = asyncio.create_task(self.commits.run())
        await asyncio.to_thread(self.writing.wait, 60)
        return running


@pytest.fixture
def desk(tmp_path):
    with owning(tmp_path / "holdoff.db") as db:
        desk = Desk(db, tmp_path / "holdoff.db")
        yield desk
        desk.disk.set()
        desk.commits.close()


async def test_nothing_is_told_before_its_commit_and_a_stop_writes_nothing_twice(desk):
    running = await desk.begin_slow_commit()
    desk.happen()
    await cancel([running])
    assert desk.told == []
    desk.disk.set()
    await desk.commits.finish()
    assert desk.told == [(1, 1), (2, 2)]


async def test_failed_commits_are_told_at_once_and_written_later(desk):
    desk.failures = 3
    for _ in range(4):
        desk.happen()
        await desk.commits.commit()
    assert desk.told == [(1, 0), (2, 0), (3, 0), (4, 0)]
    assert (desk.stored(), desk.commits.errors, desk.commits.problem) == (4, 3, None)
    desk.happen()
    await desk.commits.commit()
    assert desk.told[4:] == [(5, 5)]


@pytest.mark.parametrize("failures", [0, 1])
async def test_a_hung_commit_stops_holding_alerts_back_however_it_ends(desk, monkeypatch, failures):
    monkeypatch.setattr(module, "HUNG", 1)
    running = await desk.begin_slow_commit()
    desk.happen()
    while not desk.commits.problem:
        await asyncio.sleep(0.05)
    assert desk.told == [(1, 0), (2, 0)]
    desk.failures = failures
    desk.disk.set()
    await cancel([running])
    await desk.commits.finish()
    assert (desk.stored(), len(desk.told)) == (2, 2)


async def test_a_commit_is_not_hung_because_the_agent_was_frozen(desk, monkeypatch):
    monkeypatch.setattr(module, "HUNG", 3)
    running = await desk.begin_slow_commit()
    time.sleep(3.1)
    await asyncio.sleep(0.05)
    desk.disk.set()
    await cancel([running])
    await desk.commits.finish()
    assert (desk.told, desk.commits.errors) == ([(1, 1)], 0)


async def test_the_last_commit_outlasts_a_brief_fault(desk):
    desk.failures = 1
    desk.happen()
    await desk.commits.finish()
    assert desk.stored() == 1


async def test_the_backlog_is_bounded(desk, monkeypatch):
    monkeypatch.setattr(module, "MAX_BACKLOG", 1)
    desk.failures = 2
    desk.happen()
    await desk.commits.commit()
    desk.happen()
    with pytest.raises(LedgerError, match="disk is full; stopping"):
        await desk.commits.commit()
