"""What is told when, and that a batch is written once, whatever happens to its commit."""

import asyncio
import sqlite3
import threading
from contextlib import closing

import numpy as np
import pytest

from agent.daemon import commits as module
from agent.daemon.commits import Commits
from agent.daemon.tasks import cancel
from ledger.batch import Batch
from ledger.database import LedgerError, owning


class Writer:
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
def writer(tmp_path):
    with owning(tmp_path / "holdoff.db") as db:
        writer = Writer(db, tmp_path / "holdoff.db")
        yield writer
        writer.disk.set()
        writer.commits.close()


async def test_nothing_is_told_before_its_commit_and_a_stop_writes_nothing_twice(writer):
    running = await writer.begin_slow_commit()
    writer.happen()
    await cancel([running])
    assert writer.told == []
    writer.disk.set()
    await writer.commits.finish()
    assert writer.told == [(1, 1), (2, 2)]


async def test_failed_commits_are_told_at_once_and_written_later(writer):
    writer.failures = 3
    for _ in range(4):
        writer.happen()
        await writer.commits.commit()
    assert writer.told == [(1, 0), (2, 0), (3, 0), (4, 0)]
    assert (writer.stored(), writer.commits.errors, writer.commits.problem) == (4, 3, None)
    writer.happen()
    await writer.commits.commit()
    assert writer.told[4:] == [(5, 5)]


@pytest.mark.parametrize("failures", [0, 1])
async def test_a_hung_commit_stops_holding_alerts_back_however_it_ends(writer, monkeypatch, failures):
    monkeypatch.setattr(module, "HUNG", 1)
    running = await writer.begin_slow_commit()
    writer.happen()
    while not writer.commits.problem:
        await asyncio.sleep(0.05)
    assert writer.told == [(1, 0), (2, 0)]
    writer.failures = failures
    writer.disk.set()
    await cancel([running])
    await writer.commits.finish()
    assert (writer.stored(), len(writer.told)) == (2, 2)


class SteppedLoop(asyncio.SelectorEventLoop):
    """Its clock moves only when `now` is set."""

    now = 0

    def time(self):
        return self.now


def test_a_commit_is_not_hung_because_the_agent_was_frozen(writer):
    async def freeze_in_mid_commit():
        running = await writer.begin_slow_commit()
        asyncio.get_running_loop().now += 10 * module.HUNG
        for _ in range(20):  # Turns of the loop, for all that fell due to run.
            await asyncio.sleep(0)
        writer.disk.set()
        await cancel([running])
        await writer.commits.finish()

    with asyncio.Runner(loop_factory=SteppedLoop) as runner:
        runner.run(freeze_in_mid_commit())
    assert (writer.told, writer.commits.errors) == ([(1, 1)], 0)


async def test_the_last_commit_outlasts_a_brief_fault(writer):
    writer.failures = 1
    writer.happen()
    await writer.commits.finish()
    assert writer.stored() == 1


async def test_the_backlog_is_bounded(writer, monkeypatch):
    monkeypatch.setattr(module, "MAX_BACKLOG", 1)
    writer.failures = 2
    writer.happen()
    await writer.commits.commit()
    writer.happen()
    with pytest.raises(LedgerError, match="disk is full; stopping"):
        await writer.commits.commit()
