"""The running agent as the web server sees it: a `View`, a `Desk` and its vitals."""

import asyncio
import math
import sqlite3
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from agent.config.maintenance import requested_window
from agent.daemon.tick_loop import Watch
from agent.engine.recent import KEPT
from detectors.verdicts import UNMONITORED, Reason
from exporters.alerts.delivery import Delivery
from exporters.alerts.events import Alert
from exporters.metrics.agent import Vitals
from exporters.web.access import Credentials
from ledger import entries
from ledger.database import LedgerError
from ledger.history import Evidence, History, Window
from ledger.reader import LedgerReader
from ledger.snapshot import Health, Snapshot, Unavailable

T = TypeVar("T")
MAX_WAITING_READS = 64


class Front:
    def __init__(self, watch: Watch, delivery: Delivery) -> None:
        self._watch, self._delivery = watch, delivery
        self._reader = LedgerReader(watch.config.settings.ledger, watch.config.windows)
        self._thread = ThreadPoolExecutor(1, "ledger-reader")
        self._waiting = 0
        self.reload_problem: str | None = None
        self.reloaded_at = watch.clock()

    @property
    def windows(self) -> Mapping[str, int]:
        return self._watch.config.windows

    def snapshot(self) -> Snapshot:
        return self._watch.snapshot

    def health(self) -> Health:
        watch = self._watch
        return Health(
            watch.clock(),
            watch.live.intake.health(),
            watch.commits.problem,
            self.reload_problem,
            self._delivery.problems(),
            watch.alerting.raised,
        )

    def firing(self) -> list[Alert]:
        return self._watch.alerting.outbox.firing()

    def recent(self, name: str) -> Evidence | None:
        second = self.snapshot().second
        seconds = self._watch.live.engine.seconds(name, second + 1 - KEPT, second + 1)
        return seconds.evidence() if seconds else None

    def remarks(self, name: str) -> list[str]:
        intake, snapshot = self._watch.live.intake, self.snapshot()
        feed, row = intake.feeds.get(name), snapshot.layout.rows.get(name)
        if feed is None or row is None or not feed.spec.source:
            return []
        values = snapshot.values[slice(*snapshot.layout.slots[row : row + 2])].tolist()
        if snapshot.silent[row] and (problem := intake.channel(feed.spec.source).problem):
            return [f"{feed.spec.source[1]}: {problem}", *feed.notes()]
        missing: dict[str, list[str]] = {}
        for at, (parameter, value) in enumerate(zip(feed.spec.parameters, values, strict=False)):
            if math.isnan(value) and at in feed.problems:
                missing.setdefault(feed.problems[at], []).append(parameter)
        remarks = [f"{', '.join(parameters)}: {why}" for why, parameters in missing.items()]
        if snapshot.verdict[row] == UNMONITORED and (why := feed.problems.get(None, "")) not in (
            "",
            *missing,
        ):
            remarks.append(why)
        if snapshot.reason[row] == Reason.NEVER_HEARD and not remarks and feed.spec.binding:
            remarks.append(f"nothing has come {feed.spec.binding.place}")
        return [*remarks, *feed.notes()]

    async def read(self, reading: Callable[[History], T]) -> T:
        windows = self.windows

        def run() -> T:
            self._reader.set_windows(windows)
            return self._reader.read(reading)

        if self._waiting >= MAX_WAITING_READS:
            raise Unavailable("too many requests are waiting; try again")
        self._waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, run)
        except LedgerError as error:
            raise Unavailable(str(error)) from None
        finally:
            self._waiting -= 1

    def credentials(self) -> Credentials:
        web = self._watch.config.settings.web
        token, password = (
            secret.get_secret_value() if secret else None for secret in (web.token, web.password)
        )
        return Credentials(token, web.username, password)

    async def annotate(self, outage: int, changes: Mapping[str, object]) -> None:
        await self._enter(lambda db: entries.annotate(db, outage, changes))

    async def add_maintenance(self, request: Mapping[str, object]) -> Window:
        window = requested_window(request, int(self._watch.clock()))
        return await self._enter(lambda db: entries.add_maintenance(db, window))

    async def end_maintenance(self, id: int, *, erase: bool) -> Window | None:
        return await self._enter(lambda db: entries.withdraw(db, id, int(self._watch.clock()), erase=erase))

    async def _enter(self, change: Callable[[sqlite3.Connection], T]) -> T:
        try:
            result = await self._watch.commits.write(change)
        except LedgerError as error:
            raise Unavailable(str(error)) from None
        await asyncio.shield(self._watch.commits.commit())
        return result

    def vitals(self) -> Vitals:
        watch, intake = self._watch, self._watch.live.intake
        return Vitals(
            health=self.health(),
            ticks=watch.ticks,
            items=len(self.snapshot().layout.items),
            samples=intake.taken,
            rejected=dict(intake.rejected),
            untrusted_timestamps=intake.untrusted_timestamps,
            ledger_errors=watch.commits.errors,
            alerts=dict(watch.alerting.policy.register.raised),
            deliveries={(name, result): n for (name, result), n in self._delivery.results.items()},
            backlogs=self._delivery.backlogs(),
            dropped_alerts=watch.alerting.outbox.dropped,
            reloaded_at=self.reloaded_at,
        )

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._reader.close()
