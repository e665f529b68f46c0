"""One device, whatever its version: its address, requests cut to what it can answer, and walks that end."""

import asyncio
import ipaddress
import logging
import socket
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from agent.config.fields import Address
from agent.logs import log
from agent.sources.snmp.community import CommunitySession
from agent.sources.snmp.exchange import Exchange
from agent.sources.snmp.keys import Device
from agent.sources.snmp.session import CannotSend, ErrorStatus, Silent, SnmpError, Unusable, Value
from agent.sources.snmp.unanswered import Unanswered

T = TypeVar("T")
Answer = TypeVar("Answer")
MAX_REPETITIONS = 25
MAX_ROWS = 100_000
ATTEMPTS = 3
LOOKUP_PERIOD, LOOKUP_PERIOD_WHILE_SILENT = 300, 5
ABSENT_ASKED_AT_ONCE = 2
LIMIT_STANDS = 600
"""Seconds. A passing error looks like tooBig, and must not shrink the requests for good."""


def session_kind(device: Device) -> type[Exchange]:
    # Imported here so that a daemon loads only what its devices need.
    if device.user:
        from agent.sources.snmp.v3 import V3Session

        return V3Session
    return CommunitySession


class Client:
    """Its methods raise only `SnmpError`, whose message `explain` completes."""

    def __init__(
        self,
        device: Device,
        resolved: Callable[[str], None] = lambda address: None,
        replied: Callable[[], None] = lambda: None,
    ) -> None:
        """`resolved` is given the address in use after each look-up of the device's name.

        `replied` is called for each reply to a request that the client makes of its own accord.
        """
        self.unanswered = Unanswered(self._get_all, replied, self._halve)
        self.device, self._resolved = device, resolved
        self._open_session = session_kind(device)
        self.session: Exchange | None = None
        self.addresses: list[str] = []
        """All that the host's name stands for; the first is in use."""
        self._limit, self._limited = device.max_oids, 0.0
        self._repetitions = 0 if device.version == "1" else min(MAX_REPETITIONS, device.max_oids)
        self._absent: dict[str, None] = {}
        """OIDs that spoil a request, as a missing one does in v1. They are asked alone, in turn."""
        self._lengths: dict[str, int] = {}
        """How many rows each column had at its last walk."""
        self._lookup: asyncio.Task[None] | None = None
        self._lookup_problem = "its name is being looked up"
        self._looked_up = self._answered = 0.0
        self._is_named = True
        with suppress(ValueError):
            self.addresses, self._is_named = [str(ipaddress.ip_address(device.host))], False

    def explain(self, error: SnmpError) -> str:
        where = Address(self.device.host, self.device.port)
        if isinstance(error, CannotSend):
            return f"cannot send to {where}: {error}"
        if isinstance(error, Unusable):
            return f"{where} answers, but {error}"
        causes = "it is down or filtered" + ("" if self.device.user else ", or the community is wrong")
        return f"no answer from {where}: {str(error) or causes}"

    async def get(self, oids: Sequence[str]) -> dict[str, Value]:
        """The values that the device has. Asks once, in as few requests as it can answer.

        It leaves out the OIDs that `unanswered` has set aside.
        """
        if not self.session:
            await self._connect()
        unanswered, sent = self.unanswered, time.monotonic()
        try:
            values = await self._get_all(unanswered.without_aside(oids) if unanswered.aside else oids)
        except SnmpError as error:
            now = time.monotonic()
            # Not by the error's kind, since v3 takes repeated time-outs for a refusal. Timers can be early.
            if self.session and now - sent >= 0.9 * self.device.timeout:
                unanswered.timed_out(oids)
            is_unheard = not isinstance(error, Unusable) and now - self._answered > LOOKUP_PERIOD_WHILE_SILENT
            if self._is_named and is_unheard:
                self._look_up_after(LOOKUP_PERIOD_WHILE_SILENT, try_another=True)
            raise
        if unanswered.aside or unanswered.suspect:
            unanswered.answered(oids)
        if self._is_named:
            self._answered = time.monotonic()
            self._look_up_after(LOOKUP_PERIOD)
        return values

    async def fetch(self, oids: Sequence[str]) -> dict[str, Value]:
        """Like `get`, for what is not asked again in a second: it retries, and asks for every OID."""
        values: dict[str, Value] = {}
        oids, size = list(dict.fromkeys(oids)), self._limit
        for start in range(0, len(oids), size):
            part = oids[start : start + size]
            for oid in part:
                self._absent.pop(oid, None)
            values |= await _insist(self.get, part)
        return values

    async def column(self, base: str) -> dict[str, Value]:
        """Everything under `base`, by the rest of its OID.

        A walk that the device breaks off fails if an earlier one got further. Otherwise it counts as far as
        it got, since some devices fail for good on one row, or on whatever follows the table.
        """
        rows: dict[str, Value | None] = {}
        try:
            await self._walk_somehow(base, rows)
        except ErrorStatus as error:
            if len(rows) < self._lengths.get(base, 0):
                raise
            if base not in self._lengths:
                log(
                    logging.WARNING, f"{self.explain(error)}; rows after the first {len(rows)} may be missing"
                )
        self._lengths[base] = len(rows)
        return {index: value for index, value in rows.items() if value is not None}

    async def next_under(self, base: str, after: str) -> str | None:
        """The rest of the first OID under `base` that follows `after`."""
        rows: dict[str, Value | None] = {}
        await self._walk(base, 0, rows, only_after=after)
        # At the end of its MIB a device repeats the question.
        return next((rest for rest in rows if f"{base}.{rest}" != after), None)

    def forget_tables(self) -> None:
        """After a restart of the device, they may be shorter."""
        self._lengths.clear()

    async def _walk_somehow(self, base: str, rows: dict[str, Value | None]) -> None:
        if repetitions := self._repetitions:
            with suppress(Silent, ErrorStatus):
                await self._walk(base, repetitions, rows)
                if rows:
                    return
        # A device may answer GETBULK with tooBig or not at all, or in more fragments than get through.
        await self._walk(base, 0, rows)
        if rows:
            self._repetitions = repetitions // 2

    def close(self) -> None:
        self.unanswered.stop()
        if self._lookup:
            self._lookup.cancel()
        if self.session:
            self.session.close()
        self.session = self._lookup = None

    async def _get_all(self, oids: Sequence[str]) -> dict[str, Value]:
        session = self.session or await self._connect()
        if len(oids) <= self._limit and not self._absent:
            return await self._get(session, oids)
        return await self._get_in_parts(session, oids)

    def _halve(self, length: int) -> None:
        self._limit, self._limited = (min(self._limit, length) + 1) // 2, time.monotonic()

    async def _get_in_parts(self, session: Exchange, oids: Sequence[str]) -> dict[str, Value]:
        if time.monotonic() - self._limited > LIMIT_STANDS:
            self._limit = self.device.max_oids
        wanted, size = [oid for oid in oids if oid not in self._absent], self._limit
        apart = set(oids).difference(wanted)
        values: dict[str, Value] = {}
        for start in range(0, len(wanted), size):
            values |= await self._get(session, wanted[start : start + size])
        for oid in [oid for oid in self._absent if oid in apart][:ABSENT_ASKED_AT_ONCE]:
            self._absent.pop(oid, None)
            if found := await self._get(session, [oid]):
                # They tend to come back together, as when a module is plugged in.
                self._absent = {other: None for other in self._absent if other not in apart}
                values |= found
        return values

    async def _get(self, session: Exchange, oids: Sequence[str]) -> dict[str, Value]:
        if values := await session.get(oids):
            return values
        if len(oids) == 1:
            self._absent[oids[0]] = None
            return {}
        half = (len(oids) + 1) // 2
        values = await self._get(session, oids[:half]) | await self._get(session, oids[half:])
        if len(values) == len(oids):
            self._limit, self._limited = min(self._limit, half), time.monotonic()
        return values

    async def _walk(
        self, base: str, repetitions: int, rows: dict[str, Value | None], only_after: str = ""
    ) -> None:
        """Fills `rows`, which after an error has those up to it. With `only_after`, it gets just one."""
        rows.clear()
        session = self.session or await self._connect()
        with suppress(StopAsyncIteration):
            walk = session.walk(base, repetitions, only_after)
            while len(rows) < (1 if only_after else MAX_ROWS):
                oid, value = await _insist(anext, walk)
                # Rows out of order are taken as they come; only a repeated one means going in circles.
                if (index := oid[len(base) + 1 :]) in rows:
                    break
                rows[index] = value

    @property
    def _address(self) -> Address:
        return Address(self.addresses[0], self.device.port)

    async def _connect(self) -> Exchange:
        if not self.addresses:
            self._look_up_after(LOOKUP_PERIOD_WHILE_SILENT)
            assert self._lookup
            await asyncio.wait([self._lookup], timeout=self.device.timeout)
        if not self.addresses:
            raise CannotSend(self._lookup_problem)
        self.session = self.session or self._open_session(self.device, self._address)
        return self.session

    def _look_up_after(self, period: float, try_another: bool = False) -> None:
        now = time.monotonic()
        if not self._lookup or (self._lookup.done() and now - self._looked_up >= period):
            self._looked_up, self._lookup = now, asyncio.create_task(self._look_up(try_another))

    async def _look_up(self, try_another: bool) -> None:
        """If the name service fails, the last address stays in use."""
        try:
            answers = await asyncio.get_running_loop().getaddrinfo(
                self.device.host, None, type=socket.SOCK_DGRAM
            )
        except (OSError, UnicodeError):
            self._lookup_problem = "its name cannot be resolved"
            return
        # IPv4 first: many devices with both addresses serve SNMP on that one alone.
        found = sorted({str(answer[4][0]) for answer in answers}, key=lambda host: (":" in host, host))
        before = self.addresses[0] if self.addresses else None
        at = (found.index(before) + try_another) % len(found) if before in found else 0
        self.addresses = found[at:] + found[:at]
        self._resolved(self.addresses[0])
        if self.session and self.addresses[0] != before:
            self.session.close()
            self.session = None


async def _insist(ask: Callable[[T], Awaitable[Answer]], question: T) -> Answer:
    for _ in range(ATTEMPTS - 1):
        with suppress(Silent, ErrorStatus):
            return await ask(question)
    return await ask(question)
