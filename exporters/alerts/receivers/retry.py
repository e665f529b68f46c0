"""What every receiver shares: it works until it fails, waits, and takes up the work where it stopped."""

import asyncio
import logging
import random
import time
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass
from typing import Literal, NoReturn

from exporters.alerts.events import Outbox
from ledger.records import Event

FIRST_PAUSE = 0.25
LONGEST_PAUSE = 5
LONGEST_REQUESTED_PAUSE = 300
LOG_PERIOD = 60

Results = Counter[tuple[str, Literal["delivered", "failed", "dropped"]]]
"""By receiver: events delivered, attempts failed, events given up."""

_logger = logging.getLogger("holdoff")


class Unavailable(Exception):
    """Worth another attempt. The message goes to the log, so it quotes no address and no secret."""

    def __init__(self, reason: str, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


@dataclass(frozen=True)
class Subscription:
    name: str
    outbox: Outbox
    results: Results


class Receiver(ABC):
    def __init__(self, subscription: Subscription) -> None:
        self.name, self._outbox, self._results = subscription.name, subscription.outbox, subscription.results
        self.failing: str | None = None
        """Why the last attempt failed, if it did."""
        self._pause = FIRST_PAUSE
        self._logged: dict[str, float] = {}

    @abstractmethod
    async def _serve(self) -> NoReturn:
        """Connects and delivers. Raises Unavailable."""

    @abstractmethod
    async def send_once(self, event: Event) -> None:
        """One attempt, which leaves the outbox alone. Raises Unavailable or Rejected."""

    async def run(self) -> NoReturn:
        while True:
            try:
                await self._serve()
            except Unavailable as error:
                reason, requested = str(error), min(error.retry_after, LONGEST_REQUESTED_PAUSE)
            except Exception as error:
                # Only the type: a library's message may quote the address.
                reason, requested = f"unexpected {type(error).__name__}", 0
            self.failing = reason
            self._results[self.name, "failed"] += 1
            self._complain("cannot deliver alerts; they wait", reason=reason)
            await asyncio.sleep(max(requested, self._pause * random.uniform(0.8, 1)))
            self._pause = min(2 * self._pause, LONGEST_PAUSE)

    def _delivered(self, events: int) -> None:
        if self.failing:
            _logger.info("delivering alerts again", extra={"fields": {"receiver": self.name}})
        self.failing, self._pause = None, FIRST_PAUSE
        self._results[self.name, "delivered"] += events

    def _drop(self, event: Event, reason: str) -> None:
        self._results[self.name, "dropped"] += 1
        labels = event.alert.labels
        self._complain("dropped an event", reason=reason, alert=labels["alertname"], item=labels.get("item"))

    def _complain(self, message: str, **fields: object) -> None:
        now = time.monotonic()
        if message not in self._logged or now - self._logged[message] >= LOG_PERIOD:
            self._logged[message] = now
            _logger.warning(message, extra={"fields": {"receiver": self.name, **fields}})
