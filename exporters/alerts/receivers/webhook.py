"""One POST for each event: in order, and at least once."""

import json
import time
from collections.abc import Callable
from functools import partial
from typing import NoReturn

from exporters.alerts.receivers.document import event_document
from exporters.alerts.receivers.http import Connection, Endpoint, Rejected, connect
from exporters.alerts.receivers.in_order import InOrder
from exporters.alerts.receivers.retry import Subscription
from ledger.records import Event


class Webhook(InOrder):
    def __init__(
        self,
        subscription: Subscription,
        endpoint: Endpoint,
        render: Callable[[Event], bytes] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__(subscription, clock)
        self._endpoint, self._render = endpoint, render

    async def _serve(self) -> NoReturn:
        async with connect(self._endpoint) as connection:
            await self._send_each(partial(self._send, connection))

    def _body(self, event: Event) -> bytes:
        try:
            return self._render(event) if self._render else json.dumps(event_document(event)).encode()
        except ValueError as error:
            raise Rejected(str(error), "") from None

    async def send_once(self, event: Event) -> None:
        if not (body := self._body(event)):
            raise Rejected(f"not sent: its template gives nothing for {event.alert.labels['alertname']}", "")
        async with connect(self._endpoint) as connection:
            await connection.request("POST", body=body)

    async def _send(self, connection: Connection, event: Event) -> bool:
        if body := self._body(event):
            await connection.request("POST", body=body)
        return bool(body)
