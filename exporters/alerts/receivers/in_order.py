"""Receivers that take one event at a time, so that an event which is refused holds up the rest."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import NoReturn

from exporters.alerts.receivers.http import Refused, Rejected
from exporters.alerts.receivers.retry import Receiver, Subscription
from ledger.records import Event

MAX_REFUSED_SECONDS = 3600
"""How long one event may be refused: time to mend a token, and a limit on what one bad event holds up."""


class InOrder(Receiver):
    _slows_when_refused = False
    """Whether each pause after a refusal is as long as the refusals have lasted."""

    def __init__(self, subscription: Subscription, clock: Callable[[], float]) -> None:
        super().__init__(subscription)
        self._clock = clock
        self._refused_since: float | None = None

    async def _send_each(self, send: Callable[[Event], Awaitable[bool]]) -> NoReturn:
        """`send` returns whether there was anything to send for that event."""
        while True:
            await self._outbox.wait(self.name)
            [event] = self._outbox.waiting(self.name, 1)
            try:
                if not self._outbox.is_outdated(event) and await send(event):
                    self._delivered(1)
            except Rejected as error:
                self._drop(event, str(error))
            except Refused as error:
                if self._refused_since is None:
                    self._refused_since = self._clock()
                if (refused_for := self._clock() - self._refused_since) < MAX_REFUSED_SECONDS:
                    raise Refused(str(error), refused_for if self._slows_when_refused else 0) from None
                self._drop(event, f"{error}, for an hour")
            self._refused_since = None
            self._outbox.acknowledge(self.name, event.sequence)
            # A long run of events that need no request would otherwise hold the event loop.
            await asyncio.sleep(0)
