"""One POST for each event: in order, and at least once."""

import asyncio
import json
import time
from collections.abc import Callable
from typing import NoReturn

from exporters.alerts.receivers.document import event_document
from exporters.alerts.receivers.http import Connection, Endpoint, Refused, Rejected, connect
from exporters.alerts.receivers.retry import Receiver, Subscription
from ledger.records import Event

MAX_REFUSED_SECONDS = 3600
"""How long one event may be refused: time to mend a token, and a limit on what one bad event holds up."""


class Webhook(Receiver):
    def __init__(
        self,
        subscription: Subscription,
        endpoint: Endpoint,
        render: Callable[[Event], bytes] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__(subscription)
        self._endpoint, self._render, self._clock = endpoint, render, clock
        self._refused_since: float | None = None

    async def _serve(self) -> NoReturn:
        async with connect(self._endpoint) as connection:
            while True:
                await self._outbox.wait(self.name)
                [event] = self._outbox.waiting(self.name, 1)
                if not self._outbox.is_outdated(event):
                    await self._send(connection, event)
                self._refused_since = None
                self._outbox.acknowledge(self.name, event.sequence)
                # A long run of events that the template leaves out would otherwise hold the event loop.
                await asyncio.sleep(0)

    def _body(self, event: Event) -> bytes:
        return self._render(event) if self._render else json.dumps(event_document(event)).encode()

    async def send_once(self, event: Event) -> None:
        try:
            body = self._body(event)
        except ValueError as error:
            raise Rejected(str(error), "") from None
        if not body:
            raise Rejected(f"not sent: its template gives nothing for {event.alert.labels['alertname']}", "")
        async with connect(self._endpoint) as connection:
            await connection.request("POST", body=body)

    async def _send(self, connection: Connection, event: Event) -> None:
        try:
            body = self._body(event)
        except ValueError as error:
            self._drop(event, str(error))
            return
        if not body:
            return
        try:
            await connection.request("POST", body=body)
        except Rejected as error:
            self._drop(event, str(error))
        except Refused as error:
            if self._refused_since is None:
                self._refused_since = self._clock()
            if self._clock() - self._refused_since < MAX_REFUSED_SECONDS:
                raise
            self._drop(event, f"{error}, for an hour")
        else:
            self._delivered(1)
