"""Has the ledger's writer judge again the stretches that late samples have filled."""

import asyncio
from collections.abc import Callable
from functools import partial
from sqlite3 import Connection

from agent.daemon.commits import Commits
from agent.engine.backfill import Backfill
from ledger.backfill import Hindsight, Stretch, rerun
from ledger.database import LedgerError

AT_ONCE = 25
"""Items in one transaction, behind which another item's alert may have to wait."""
_EVERY = 0.5


def rerun_all(db: Connection, stretches: list[Stretch], now: float) -> list[Hindsight]:
    return [rerun(db, stretch, int(now)) for stretch in stretches]


class Reruns:
    def __init__(self, backfill: Backfill, commits: Commits, clock: Callable[[], float]) -> None:
        self._backfill, self._commits, self._clock = backfill, commits, clock
        self._one_at_a_time = asyncio.Lock()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_EVERY)
            # What has been taken out of the queue is seen through at a stop.
            await asyncio.shield(self.catch_up())

    async def catch_up(self, *, everything: bool = False) -> None:
        async with self._one_at_a_time:
            if self._commits.problem or not (names := self._backfill.due(everything=everything)):
                return
            await self._commits.commit()
            for at in range(0, 0 if self._commits.problem else len(names), AT_ONCE):
                stretches = self._backfill.stretches(names[at : at + AT_ONCE])
                work = partial(rerun_all, stretches=stretches, now=self._clock())
                try:
                    self._backfill.found(stretches, await self._commits.write(work))
                except LedgerError:
                    # The next commit meets the same fault, and reports it.
                    self._backfill.put_back(stretches)
                    return
