"""Requests and replies on one UDP socket, for every version of SNMP."""

import asyncio
import secrets
import socket
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import AsyncIterator, Sequence
from typing import Any, Self

from agent.config.fields import Address
from agent.sources.snmp import ber
from agent.sources.snmp.keys import Device
from agent.sources.snmp.session import (
    ErrorStatus,
    NoRoute,
    Silent,
    SnmpError,
    Value,
    socket_fault,
    undecodable,
)

MAX_DATAGRAM = 65507
ID_BYTES = 4
_FIRST_ID = 2**24
"""The least that takes `ID_BYTES`, so that a request keeps its length."""
_NO_SUCH_NAME = 2


class Exchange(ABC):
    """Talks to one address. Requests may overlap. Each is sent once, and raises only `SnmpError`.

    A subclass adds the envelope that its version puts around a PDU.
    """

    def __init__(self, device: Device, address: Address) -> None:
        self._device, self._address = device, address
        self._loop = asyncio.get_running_loop()
        self._socket: socket.socket | None = None
        self._peer: Any = None
        self._waiting: dict[int, asyncio.Future[bytes | SnmpError]] = {}
        self._last_id = secrets.randbelow(2**31)

    @abstractmethod
    async def ask(self, kind: int, oids: Sequence[str], repetitions: int = 0) -> ber.Pdu: ...

    @abstractmethod
    def _id_of(self, reply: bytes) -> int: ...

    async def get(self, oids: Sequence[str]) -> dict[str, Value]:
        """Leaves out what the device does not have. Empty if it answers with an error, such as tooBig."""
        return values_of(await self.ask(ber.GET, oids))

    def walk(self, base: str, repetitions: int, after: str = "") -> AsyncIterator[tuple[str, Value | None]]:
        """By GETNEXT if `repetitions` is 0. After an error the iterator can be asked again."""
        return _Walk(self, base, repetitions, after or base)

    def close(self) -> None:
        if self._socket:
            self._loop.remove_reader(self._socket.fileno())
            self._socket.close()
            self._socket = None

    def _new_id(self) -> int:
        self._last_id = max((self._last_id + 1) % 2**31, _FIRST_ID)
        return self._last_id

    async def _round_trip(self, request_id: int, message: bytes) -> bytes:
        try:
            opened = self._socket or self._open()
            if self._device.reply_from == "any":
                opened.sendto(message, self._peer)
            else:
                opened.send(message)
        except OSError as error:
            if isinstance(fault := socket_fault(error.errno), NoRoute):
                # The address that it sends from may be gone for good.
                self.close()
            raise fault from None
        waiting = self._waiting[request_id] = self._loop.create_future()
        timer = self._loop.call_later(self._device.timeout, self._time_out, request_id)
        try:
            reply: bytes | SnmpError = await waiting
        finally:
            timer.cancel()
            del self._waiting[request_id]
        if isinstance(reply, SnmpError):
            raise reply
        return reply

    def _open(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self._address.host else socket.AF_INET
        opened = socket.socket(family, socket.SOCK_DGRAM)
        try:
            opened.setblocking(False)
            self._peer = socket.getaddrinfo(*self._address, flags=socket.AI_NUMERICHOST)[0][4]
            if self._device.reply_from != "any":
                opened.connect(self._peer)
        except OSError:
            opened.close()
            raise
        self._loop.add_reader(opened.fileno(), self._receive, opened)
        self._socket = opened
        return opened

    def _receive(self, readable: socket.socket) -> None:
        try:
            reply, sender = readable.recvfrom(MAX_DATAGRAM)
            self._settle(self._id_of(reply), reply)
        except BlockingIOError:
            pass
        except OSError as error:
            self._settle(self._last_id, socket_fault(error.errno))
            # After an ICMP error uvloop no longer watches the socket, so the next request opens another.
            self.close()
        except ValueError:
            # With no request ID to go by, only the device's own address shows that it is the sender.
            if sender[:2] == self._peer[:2]:
                self._settle(self._last_id, undecodable())

    def _time_out(self, request_id: int) -> None:
        self._settle(request_id, Silent())

    def _settle(self, request_id: int, outcome: bytes | SnmpError) -> None:
        if (waiting := self._waiting.get(request_id)) and not waiting.done():
            waiting.set_result(outcome)


def values_of(reply: ber.Pdu) -> dict[str, Value]:
    return (
        {}
        if reply.error
        else {oid: value for oid, value in dict(reply.bindings).items() if value is not None}
    )


class _Walk:
    """Not a generator, which could not go on after an error."""

    def __init__(self, exchange: Exchange, base: str, repetitions: int, after: str) -> None:
        self._exchange, self._base, self._repetitions = exchange, base, repetitions
        self._last = after
        self._rows: deque[tuple[str, Value | None]] = deque()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> tuple[str, Value | None]:
        if not self._rows:
            kind = ber.GET_BULK if self._repetitions else ber.GET_NEXT
            reply = await self._exchange.ask(kind, [self._last], self._repetitions)
            if reply.error not in (0, _NO_SUCH_NAME):
                raise ErrorStatus(reply.error, self._base)
            self._rows.extend(() if reply.error else reply.bindings)
        if not self._rows or not self._rows[0][0].startswith(f"{self._base}."):
            raise StopAsyncIteration
        self._last = self._rows[0][0]
        return self._rows.popleft()
