"""Commits batches off the event loop, and holds back announcements until what they tell of is safe."""

import asyncio
import logging
import os
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from agent.logs import Throttle, log
from ledger.batch import Batch
from ledger.database import LedgerError, plain_errors, transaction

T = TypeVar("T")

EVERY = 5
"""Seconds between commits while nothing is to be announced."""
HUNG = 5
"""Seconds after which a commit that has not returned no longer holds back alerts."""
LAST_ATTEMPTS = 4
"""At a stop, a second apart: someone else's lock may be brief."""
MAX_BACKLOG = 5_000_000
MAX_EVIDENCE_BACKLOG = 50_000
MAX_BINS_BACKLOG = 64_000_000
"""Bytes."""


class Commits:
    def __init__(
        self,
        db: sqlite3.Connection,
        path: Path,
        take: Callable[[], Batch],
        upkeep: Callable[[sqlite3.Connection], None],
    ) -> None:
        """`upkeep` runs on the writing thread, within each commit."""
        self._db, self._path, self._take, self._upkeep = db, path, take, upkeep
        self._file = path.stat()
        self._thread = ThreadPoolExecutor(1, "ledger-writer")
        self._backlog: Batch | None = None
        self._announcements: list[Callable[[], None]] = []
        self._in_flight: list[Callable[[], None]] = []
        self._wanted = asyncio.Event()
        self._one_at_a_time = asyncio.Lock()
        self._throttle = Throttle()
        self.problem: str | None = None
        self.errors = 0

    @property
    def holding_back(self) -> bool:
        return bool(self._announcements or self._in_flight)

    def soon(self) -> None:
        self._wanted.set()

    def then(self, announce: Callable[[], None]) -> None:
        """Calls `announce` once all that has happened so far is committed, or is known not to be."""
        self._announcements.append(announce)
        self._wanted.set()
        if self.problem:
            self._announce(everything=True)

    def _announce(self, *, everything: bool) -> None:
        due, self._in_flight = self._in_flight, []
        if everything:
            due, self._announcements = due + self._announcements, []
        for announce in due:
            announce()

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wanted.wait(), EVERY)
            # A commit that has begun is seen through, or its batch could be written twice.
            await asyncio.shield(self.commit())
            if self.problem:
                await asyncio.sleep(1)

    async def commit(self, *, at_start: bool = False) -> None:
        """`at_start`, a failure raises LedgerError: an agent that can record nothing does not run."""
        async with self._one_at_a_time:
            self._wanted.clear()
            batch, self._in_flight, self._announcements = self._take(), self._announcements, []
            if self._backlog:
                self._backlog.absorb(batch)
                batch = self._backlog
            writing = asyncio.ensure_future(self.write(lambda db: self._write(db, batch)))
            # In steps, so that time in which the whole agent was frozen is not held against the commit.
            for _ in range(HUNG):
                if not writing.done():
                    await asyncio.wait([writing], timeout=1)
            if not writing.done():
                self._fail(f"the ledger {self._path} has not taken a commit in {HUNG} s")
            try:
                await writing
            except LedgerError as error:
                if at_start:
                    raise
                self._backlog = batch
                del batch.evidence[MAX_EVIDENCE_BACKLOG:]
                batch.shed_bins(MAX_BINS_BACKLOG)
                self._fail(str(error))
                if batch.size > MAX_BACKLOG:
                    raise LedgerError(f"{error}; stopping, since {MAX_BACKLOG} events wait for it") from None
                return
            if self.problem:
                log(logging.INFO, "the ledger is written again, with all that waited")
                self._throttle = Throttle()
            self._backlog = self.problem = None
            self._announce(everything=False)

    async def finish(self) -> None:
        """The last commit. Raises LedgerError if it cannot be made."""
        for attempt in range(LAST_ATTEMPTS):
            await asyncio.sleep(1 if attempt else 0)
            await self.commit()
            if not self.problem:
                return
        raise LedgerError(f"{self.problem}; the time since its last commit will read as unmonitored")

    def _write(self, db: sqlite3.Connection, batch: Batch) -> None:
        batch.write(db)
        try:
            self._upkeep(db)
        except ValueError as error:
            raise LedgerError(f"the ledger {self._path} has a row that cannot be read: {error}") from None

    def _fail(self, problem: str) -> None:
        self.errors += 1
        self.problem = problem
        self._throttle.log(problem, logging.ERROR, f"{problem}; detection and alerts go on from memory")
        self._announce(everything=True)

    async def write(self, change: Callable[[sqlite3.Connection], T]) -> T:
        """In a transaction of its own. Raises LedgerError."""

        def run() -> T:
            with plain_errors(self._path, "write"), transaction(self._db):
                self._check_in_place()
                return change(self._db)

        return await asyncio.get_running_loop().run_in_executor(self._thread, run)

    def _check_in_place(self) -> None:
        """SQLite would go on writing to a file that no later start can find."""
        with suppress(FileNotFoundError):
            if os.path.samestat(self._path.stat(), self._file):
                return
        raise LedgerError(f"the ledger {self._path} was moved, removed or replaced; put it back, or restart")

    def close(self) -> None:
        self._thread.shutdown()
