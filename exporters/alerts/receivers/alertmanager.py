"""One member of an Alertmanager cluster, through API v2.

Alertmanager forgets its alerts when it restarts and lets them expire, so they are sent again and again. After
a crash it has also forgotten whom it notified, and would pass over a resolution in silence. So its start time
is read before each resolution, and a member that has restarted gets the firing first.
"""

import asyncio
import json
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from msgspec.structs import replace

from exporters.alerts.receivers.http import Connection, Endpoint, Refused, Rejected, connect
from exporters.alerts.receivers.pacing import Pacing
from exporters.alerts.receivers.retry import Receiver, Subscription
from ledger.formats import iso
from ledger.records import Alert, Event

RESEND_PERIOD = 30
VALID_FOR = 600
ONCE_VALID_FOR = 60
BATCH = 500
MAX_QUEUED = 250_000


class Alertmanager(Receiver):
    def __init__(
        self,
        subscription: Subscription,
        endpoint: Endpoint,
        spacing: float,
        resend_period: float = RESEND_PERIOD,
    ) -> None:
        super().__init__(subscription)
        self._endpoint, self._resend_period = endpoint, resend_period
        self._pacing = Pacing(spacing)
        # Several, since behind a load balancer the members answer in turn.
        self._start_times: deque[str] = deque(maxlen=16)
        self._restarted = False

    async def _serve(self) -> NoReturn:
        async with connect(self._endpoint) as connection:
            resend_at = time.monotonic()
            while True:
                await self._take_events()
                now = time.monotonic()
                events = self._pacing.due(now, BATCH)
                if now >= resend_at or any(event.alert.ends_at is not None for event in events):
                    await self._notice_restart(connection)
                if now >= resend_at or self._restarted:
                    await self._resend(connection)
                    resend_at = time.monotonic() + self._resend_period
                elif events:
                    await self._send(connection, events)
                else:
                    await self._idle(min(resend_at, self._pacing.next_release) - now)

    async def send_once(self, event: Event) -> None:
        """The alert ends by itself."""
        alert = replace(event.alert, ends_at=event.at + ONCE_VALID_FOR)
        async with connect(self._endpoint) as connection:
            if rejected := await _post(connection, [alert]):
                raise Rejected(rejected[0], "")

    async def _take_events(self) -> None:
        while events := self._outbox.waiting(
            self.name, min(BATCH, MAX_QUEUED - len(self._pacing)), self._pacing.taken
        ):
            self._pacing.add(events)
            self._acknowledge()
            await asyncio.sleep(0)

    async def _idle(self, seconds: float) -> None:
        if len(self._pacing) >= MAX_QUEUED:
            await asyncio.sleep(seconds)
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._outbox.wait(self.name, self._pacing.taken)

    async def _notice_restart(self, connection: Connection) -> None:
        try:
            started = str(json.loads(await connection.request("GET", "/api/v2/status"))["uptime"])
        except Rejected:
            await _check_set_up(connection)
            return
        except (Refused, ValueError, LookupError, TypeError):
            # A proxy may let only the alerts through.
            return
        if started not in self._start_times:
            self._restarted = bool(self._start_times)
            self._start_times.append(started)

    async def _send(self, connection: Connection, events: Sequence[Event]) -> None:
        rejected = await _post(connection, [event.alert for event in events])
        for index, event in enumerate(events):
            self._pacing.sent(event, time.monotonic())
            if index in rejected:
                self._drop(event, rejected[index])
        self._delivered(len(events) - len(rejected))
        self._acknowledge()

    def _acknowledge(self) -> None:
        if (settled := self._pacing.settled) is not None:
            self._outbox.acknowledge(self.name, settled)

    async def _resend(self, connection: Connection) -> None:
        await self._take_events()
        pacing = self._pacing
        current = pacing.lately_resolved(time.monotonic()) + self._outbox.firing()
        for first in range(0, len(current), BATCH):
            # An alert with events in the queue is ahead of this member, and reaches it in its turn.
            await self._repeat(
                connection, [a for a in current[first : first + BATCH] if not pacing.is_queued(a)]
            )
        ending = pacing.about_to_end() if self._restarted else []
        for first in range(0, len(ending), BATCH):
            await self._repeat(connection, [replace(a, ends_at=None) for a in ending[first : first + BATCH]])
        self._restarted = False
        if not len(pacing):
            self._delivered(0)

    async def _repeat(self, connection: Connection, alerts: Sequence[Alert]) -> None:
        await (_post(connection, alerts) if alerts else asyncio.sleep(0))
        if self._restarted:
            for alert in alerts:
                if alert.ends_at is None:
                    self._pacing.hold(alert.identity, time.monotonic())


async def _post(connection: Connection, alerts: Sequence[Alert]) -> dict[int, str]:
    """The positions of the alerts that were rejected, with the reason; found by halving the batch."""
    now = int(time.time())
    try:
        await connection.request(
            "POST", "/api/v2/alerts", json.dumps([_wire(a, now) for a in alerts]).encode()
        )
    except Rejected as error:
        if len(alerts) == 1:
            await _check_set_up(connection)
            return {0: str(error)}
        half = len(alerts) // 2
        left, right = await _post(connection, alerts[:half]), await _post(connection, alerts[half:])
        return left | {half + index: reason for index, reason in right.items()}
    return {}


async def _check_set_up(connection: Connection) -> None:
    """Alertmanager takes an empty list. If even that is rejected, no alert is to blame."""
    try:
        await connection.request("POST", "/api/v2/alerts", b"[]")
    except Rejected as error:
        words = f', "{error.words}"' if error.words else ""
        raise Refused(f"{error}{words}; it takes no request at all, so check its url") from None


def _wire(alert: Alert, now: int) -> dict[str, object]:
    ends_at = now + VALID_FOR if alert.ends_at is None else alert.ends_at
    return {
        "labels": alert.labels,
        "annotations": alert.annotations,
        "startsAt": iso(alert.starts_at),
        "endsAt": iso(max(ends_at, alert.starts_at)),
        **({"generatorURL": alert.url} if alert.url else {}),
    }
