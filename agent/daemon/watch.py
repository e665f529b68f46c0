"""The tick loop: judge a second, decide on alerts, commit, and only then tell."""

import asyncio
import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from functools import partial

from agent.config.resolve import Config
from agent.daemon.alerting import Alerting
from agent.daemon.commits import Commits
from agent.daemon.sources import Sources
from agent.daemon.upkeep import Upkeep
from agent.engine.journal import Transition
from agent.engine.live import Live
from agent.engine.snapshots import Snapshots
from agent.ledger.stored import Stored
from agent.logs import log
from exporters.formats import iso
from exporters.metrics.agent import Ticks
from exporters.snapshot import Snapshot

BEATS_A_SECOND = 4
_LINES_A_BEAT = 1000
_MAX_UNLOGGED = 1_000_000


class Watch:
    def __init__(
        self,
        config: Config,
        db: sqlite3.Connection,
        stored: Stored,
        shard: tuple[int, int] = (1, 1),
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.config, self.clock = config, clock
        self.live = Live(config, stored, clock, shard)
        self.alerting = Alerting(stored, clock)
        self.sources = Sources(self.live.intake)
        self.ticks = Ticks()
        self._upkeep = Upkeep(config.settings, clock)
        self.commits = Commits(
            db, config.settings.ledger, lambda: self.alerting.enter(self.live.engine.take()), self._upkeep.run
        )
        self._snapshots = Snapshots(self.live.engine)
        self._unlogged: deque[Transition] = deque(maxlen=_MAX_UNLOGGED)
        self.snapshot = self._snapshots.take()
        """The latest that may be shown."""

    def reload(self, config: Config) -> None:
        self.config = config
        self.live.reload(config)
        self._upkeep.configure(config.settings)
        self.sources.watch(config.settings, self.live.templates)
        self.commits.soon()

    async def run(self, beat: Callable[[], None]) -> None:
        while True:
            await asyncio.sleep(1.002 / BEATS_A_SECOND - self.clock() % (1 / BEATS_A_SECOND))
            beat()
            self.live.beat()
            while self.live.lag >= 0:
                await self.tick()
                await asyncio.sleep(0)
                self.live.beat()
            self._log(_LINES_A_BEAT)

    async def tick(self) -> None:
        lag, began, last_event = self.live.lag, time.perf_counter(), self.alerting.last_event
        layout = self.snapshot.layout
        transitions = self.live.tick()
        self._snapshots.plan(self._upkeep.windows())
        snapshot = self._snapshots.take()
        for _ in self.alerting.policy.review(snapshot, self.sources.health(), self.config.settings.alerts):
            # Lets the first alerts of a mass failure be written while the others are made.
            self.commits.soon()
            await asyncio.sleep(0)
            self.live.beat()
        announce = partial(self._announce, snapshot, transitions, self.alerting.last_event)
        news = transitions or self.alerting.last_event > last_event or snapshot.layout is not layout
        if news or self.commits.holding_back:
            self.commits.then(announce)
        else:
            announce()
        if self.alerting.acknowledged:
            self.commits.soon()
        if snapshot.second % 10 == 0 and self.live.forget():
            self.sources.watch(self.config.settings, self.live.templates)
        self.ticks.count(snapshot.second, lag, time.perf_counter() - began)

    def _announce(self, snapshot: Snapshot, transitions: list[Transition], last_event: int) -> None:
        self.snapshot = snapshot
        self.alerting.outbox.release(last_event)
        self._unlogged += transitions
        self._log(_LINES_A_BEAT if transitions else 0)

    def _log(self, most: int) -> None:
        for _ in range(min(most, len(self._unlogged))):
            item, down, at, outage, causes = self._unlogged.popleft()
            level, message = (logging.WARNING, "down") if down else (logging.INFO, "up")
            log(level, message, item=item, since=iso(at), causes=",".join(causes), outage=outage)

    async def settle(self) -> None:
        """For a clean stop: pending seconds go to the present state, and all is committed and told."""
        self.live.engine.skip(self.live.engine.judged_until)
        self.commits.then(partial(self._announce, self.snapshot, [], self.alerting.last_event))
        await self.commits.commit()
        self._log(_MAX_UNLOGGED)
