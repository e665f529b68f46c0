"""The tick loop: judge a second, decide on alerts, commit, and only then tell."""

import asyncio
import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from agent.config.resolve import Config
from agent.daemon.commits import Commits
from agent.daemon.reruns import Reruns
from agent.daemon.sources import Sources
from agent.daemon.upkeep import Upkeep
from agent.engine.journal import Transition
from agent.engine.live import Live
from agent.engine.snapshots import Snapshots
from agent.logs import log
from detectors.verdicts import UNMONITORED, Reason
from exporters.alerts.alerting import Alerting
from exporters.metrics.agent import Ticks
from ledger.formats import iso
from ledger.records import Alert
from ledger.schema import NO_ITEM
from ledger.snapshot import Snapshot
from ledger.stored import LISTENER, Stored

BEATS_A_SECOND = 4
_LINES_A_BEAT = 1000
_MAX_UNLOGGED = 1_000_000


class TickLoop:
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
        self.live.engine.journal.incidents.is_expected = self.alerting.policy.is_expected
        self.sources = Sources(self.live.intake, stored.listeners, self._save_for_listener)
        self.ticks = Ticks()
        self._upkeep = Upkeep(config, clock)
        self.commits = Commits(
            db, config.settings.ledger, lambda: self.alerting.enter(self.live.engine.take()), self._upkeep.run
        )
        self.reruns = Reruns(self.live.backfill, self.commits, clock)
        self._snapshots = Snapshots(self.live.engine)
        self._unlogged: deque[Transition | Alert] = deque(maxlen=_MAX_UNLOGGED)
        self._ticking: asyncio.Task[None] | None = None
        self.snapshot = self._snapshots.take()
        """The latest that may be shown."""

    async def start(self) -> None:
        """The first commit, which also reads the ledger's maintenance. Raises LedgerError."""
        await self.commits.commit(at_start=True)
        self.snapshot = self._take_snapshot()

    def _save_for_listener(self, section: str, values: Mapping[str, object]) -> None:
        self.live.engine.journal.batch.learned.append((NO_ITEM, f"{LISTENER}{section}", dict(values)))
        self.commits.soon()

    def _take_snapshot(self) -> Snapshot:
        self._snapshots.plan(self._upkeep.windows())
        return self._snapshots.take()

    def reload(self, config: Config) -> None:
        self.config = config
        self.live.reload(config)
        self._upkeep.configure(config)
        self.sources.watch(config.settings, self.live.templates)
        self.commits.soon()

    async def run(self, beat: Callable[[], None]) -> None:
        while True:
            await asyncio.sleep(1.002 / BEATS_A_SECOND - self.clock() % (1 / BEATS_A_SECOND))
            self._beat(beat)
            while self.live.lag >= 0:
                # A tick is seen through at a stop, or its transitions would be stored and never told.
                self._ticking = asyncio.create_task(self.tick())
                await asyncio.shield(self._ticking)
                self._beat(beat)

    def _beat(self, beat: Callable[[], None]) -> None:
        beat()
        self.live.beat()
        self._log(_LINES_A_BEAT)
        # A crash repeats whatever a receiver has taken since the last commit.
        if self.alerting.acknowledged:
            self.commits.soon()
        if self.live.behind_ledger:
            self._show_blind()

    def _show_blind(self) -> None:
        """Nothing is judged while the clock is behind the ledger, so the last verdicts must not stand."""
        shown = self.snapshot
        if (shown.reason != Reason.BLIND).any():
            self.snapshot = replace(
                shown,
                verdict=np.full_like(shown.verdict, UNMONITORED),
                reason=np.full_like(shown.reason, Reason.BLIND),
            )

    async def tick(self) -> None:
        lag, began, last_event = self.live.lag, time.perf_counter(), self.alerting.last_event
        layout = self.snapshot.layout
        transitions = self.live.tick()
        snapshot = self._take_snapshot()
        for _ in self.alerting.review(
            snapshot, self.live.intake.health(), self.config.settings.alerts, self._upkeep.acknowledged.ids
        ):
            # Lets the first alerts of a mass failure be written while the others are made.
            self.commits.soon()
            await asyncio.sleep(0)
            self.live.beat()
        lines: list[Transition | Alert] = [*transitions, *self.alerting.take_unlogged()]
        announce = partial(self._announce, snapshot, lines, self.alerting.last_event)
        news = transitions or self.alerting.last_event > last_event or snapshot.layout is not layout
        if news or self.commits.holding_back:
            self.commits.then(announce)
        else:
            announce()
        if snapshot.second % 10 == 0 and self.live.forget():
            self.sources.watch(self.config.settings, self.live.templates)
        self.ticks.count(snapshot.second, lag, time.perf_counter() - began)

    def _announce(self, snapshot: Snapshot, lines: Sequence[Transition | Alert], last_event: int) -> None:
        self.snapshot = snapshot
        self.alerting.outbox.release(last_event)
        self._unlogged += lines
        self._log(_LINES_A_BEAT if lines else 0)

    def _log(self, most: int) -> None:
        for _ in range(min(most, len(self._unlogged))):
            line = self._unlogged.popleft()
            if isinstance(line, Alert):
                _log_alert(line)
            else:
                _log_transition(line)

    async def settle(self) -> None:
        """For a clean stop: pending seconds go to the present state, and all is committed and told."""
        if self._ticking:
            await self._ticking
        self.live.stop()
        await self.reruns.catch_up(everything=True)
        await self.commits.commit()
        self._log(_MAX_UNLOGGED)


def _log_transition(transition: Transition) -> None:
    item, down, at, outage, causes = transition
    level, message = (logging.WARNING, "down") if down else (logging.INFO, "up")
    log(level, message, item=item, since=iso(at), causes=",".join(causes), outage=outage)


def _log_alert(alert: Alert) -> None:
    level, since = (logging.INFO, alert.ends_at) if alert.ends_at else (logging.WARNING, alert.starts_at)
    scope = alert.annotations["scope"]
    subject = {"alertname": alert.labels["alertname"], scope: alert.labels[scope]}
    log(level, "alert", **subject, status=alert.status, since=iso(since))
