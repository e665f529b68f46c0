"""The running agent as the web server sees it."""

import asyncio
import sqlite3
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from agent.config.corrections import enter_correction
from agent.config.maintenance import requested_window
from agent.daemon.tick_loop import TickLoop
from agent.engine import no_data
from exporters.alerts.delivery import Delivery
from exporters.metrics.agent import Vitals
from exporters.view import Busy, Health, Unavailable
from exporters.web.access import Credentials
from ledger import entries
from ledger.acknowledgements import acknowledge
from ledger.contracts import Contract
from ledger.corrections import withdraw_correction
from ledger.database import LedgerError
from ledger.history import History
from ledger.reader import LedgerReader
from ledger.records import Alert, Evidence, Signature, Window
from ledger.snapshot import Snapshot, SourceLoad

T = TypeVar("T")
MAX_WAITING_READS = 64


class _Queue:
    """Lets one read at a time through to the reading thread, so that another queue's read is always next."""

    def __init__(self) -> None:
        self._lock, self._waiting = asyncio.Lock(), 0

    async def run(self, read: Callable[[], T], thread: ThreadPoolExecutor | None) -> T:
        if self._waiting >= MAX_WAITING_READS:
            raise Busy("too many requests are waiting; try again")
        self._waiting += 1
        try:
            async with self._lock:
                return await asyncio.get_running_loop().run_in_executor(thread, read)
        except LedgerError as error:
            raise Unavailable(str(error)) from None
        finally:
            self._waiting -= 1


class AgentView:
    def __init__(self, ticker: TickLoop, delivery: Delivery) -> None:
        self._ticker, self._delivery = ticker, delivery
        self._reader = LedgerReader(ticker.config.settings.ledger, ticker.config.windows)
        self._thread = ThreadPoolExecutor(1, "ledger-reader")
        self._requests, self._scrapes, self._long_reads = _Queue(), _Queue(), _Queue()
        self.reload_problem: str | None = None
        self.reloaded_at = ticker.clock()

    @property
    def windows(self) -> Mapping[str, int]:
        return self._ticker.config.windows

    @property
    def contracts(self) -> tuple[Contract, ...]:
        return self._ticker.config.contracts

    def snapshot(self) -> Snapshot:
        return self._ticker.snapshot

    def health(self) -> Health:
        ticker = self._ticker
        return Health(
            ticker.clock(),
            ticker.live.intake.health(),
            ticker.commits.problem,
            self.reload_problem,
            self._delivery.problems(),
            ticker.alerting.raised,
        )

    def loads(self) -> dict[tuple[str, str], SourceLoad]:
        return self._ticker.live.intake.loads()

    def firing(self) -> list[Alert]:
        return self._ticker.alerting.outbox.firing()

    def recent(self, name: str) -> Evidence | None:
        seconds = self._ticker.live.engine.seconds(name, 0, self.snapshot().second + 1)
        return seconds.evidence() if seconds else None

    def remarks(self, name: str) -> list[str]:
        intake, snapshot = self._ticker.live.intake, self.snapshot()
        feed, row = intake.feeds.get(name), snapshot.layout.rows.get(name)
        if feed is None or row is None or not feed.spec.source:
            return []
        return [*no_data.missing_values(intake, feed, snapshot, row), *feed.notes()]

    async def read(self, reading: Callable[[History], T]) -> T:
        return await self._read(self._requests, reading)

    async def read_for_scrape(self, reading: Callable[[History], T]) -> T:
        return await self._read(self._scrapes, reading)

    async def read_at_length(self, reading: Callable[[History], T]) -> T:
        def run() -> T:
            with LedgerReader(self._ticker.config.settings.ledger) as history:
                return reading(history)

        return await self._long_reads.run(run, None)

    async def _read(self, queue: _Queue, reading: Callable[[History], T]) -> T:
        windows = self.windows

        def run() -> T:
            self._reader.set_windows(windows)
            return self._reader.read(reading)

        return await queue.run(run, self._thread)

    def credentials(self) -> Credentials:
        web = self._ticker.config.settings.web
        return Credentials(
            web.named_tokens, web.username, web.password.get_secret_value() if web.password else None
        )

    async def annotate(self, outage: int, changes: Mapping[str, object], by: Signature) -> None:
        await self._enter(lambda db: entries.annotate(db, outage, changes, by))

    async def acknowledge(self, incident: int, by: Signature) -> None:
        await self._enter(lambda db: acknowledge(db, incident, by))

    async def add_maintenance(self, request: Mapping[str, object], by: Signature) -> Window:
        window = requested_window(request, by.at)
        return await self._enter(lambda db: entries.add_maintenance(db, window, by))

    async def end_maintenance(self, id: int, by: Signature, *, erase: bool) -> Window | None:
        return await self._enter(lambda db: entries.withdraw(db, id, by, erase=erase))

    async def correct(self, request: Mapping[str, object], by: Signature) -> int:
        return await self._enter(lambda db: enter_correction(db, request, by))

    async def withdraw_correction(self, id: int, by: Signature) -> None:
        await self._enter(lambda db: withdraw_correction(db, id, by))

    async def _enter(self, change: Callable[[sqlite3.Connection], T]) -> T:
        try:
            result = await self._ticker.commits.write(change)
        except LedgerError as error:
            raise Unavailable(str(error)) from None
        await asyncio.shield(self._ticker.commits.commit())
        return result

    def vitals(self) -> Vitals:
        ticker, intake = self._ticker, self._ticker.live.intake
        return Vitals(
            health=self.health(),
            ticks=ticker.ticks,
            items=len(self.snapshot().layout.items),
            samples=intake.taken,
            rejected=dict(intake.rejected),
            untrusted_timestamps=intake.untrusted_timestamps,
            ledger_errors=ticker.commits.errors,
            alerts=dict(ticker.alerting.policy.register.raised),
            deliveries={(name, result): n for (name, result), n in self._delivery.results.items()},
            backlogs=self._delivery.backlogs(),
            dropped_alerts=ticker.alerting.outbox.dropped,
            reloaded_at=self.reloaded_at,
            loads=self.loads(),
        )

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._reader.close()
