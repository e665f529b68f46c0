"""Polls by SNMP v1 and v2c through gufo-snmp.

They use the sockets under its `SnmpSession`, which saves registering with the loop anew for each reply.
That ties this module to the version range in pyproject.toml.
"""

import asyncio
import errno
import re
from collections.abc import Sequence
from typing import Any

from gufo.snmp import SnmpEncodeError
from gufo.snmp import SnmpError as GufoError
from gufo.snmp._fast import SnmpV1ClientSocket, SnmpV2cClientSocket

from agent.config.fields import Address
from agent.sources.snmp.keys import Device
from agent.sources.snmp.session import Silent, SnmpError, Value, socket_fault, undecodable

MAX_IDLE_SOCKETS = 2


class GufoSession:
    """A socket of gufo's hears only the reply to its last request, so each waiting request has its own."""

    def __init__(self, device: Device, address: Address) -> None:
        assert device.community
        self._address, self._community = address, device.community.get_secret_value()
        self._is_v1, self._timeout = device.version == "1", device.timeout
        self._loop = asyncio.get_running_loop()
        self._idle: list[_Socket] = []
        self._room = MAX_IDLE_SOCKETS

    async def get(self, oids: Sequence[str]) -> dict[str, Value]:
        socket = self._idle.pop() if self._idle else self._open()
        if socket.has_failed:
            socket.close()
            socket = self._open()
        timer = self._loop.call_later(self._timeout, socket.time_out)
        try:
            reply = await socket.ask(oids)
        finally:
            timer.cancel()
            if len(self._idle) < self._room:
                self._idle.append(socket)
            else:
                socket.close()
        if isinstance(reply, SnmpError):
            raise reply
        return reply

    def close(self) -> None:
        self._room = 0
        while self._idle:
            self._idle.pop().close()

    def _open(self) -> "_Socket":
        kind = SnmpV1ClientSocket if self._is_v1 else SnmpV2cClientSocket
        try:
            return _Socket(kind(str(self._address), self._community, 0, 0, 0, 0), self._loop)
        except OSError as error:
            raise _translated(error) from None


class _Socket:
    __slots__ = ("_loop", "_native", "_reply", "has_failed")

    def __init__(self, native: Any, loop: asyncio.AbstractEventLoop) -> None:
        self._native, self._loop = native, loop
        self.has_failed = False
        """After an ICMP error uvloop no longer watches the socket."""
        self._reply: asyncio.Future[dict[str, Value] | SnmpError] = loop.create_future()
        loop.add_reader(native.get_fd(), self._receive)

    def ask(self, oids: Sequence[str]) -> asyncio.Future[dict[str, Value] | SnmpError]:
        self._reply = self._loop.create_future()
        try:
            self._native.send_get_many(oids)
        except SnmpEncodeError:
            # Too long for gufo's buffer: as good as tooBig.
            self._settle({})
        except OSError as error:
            # The address that it sends from may be gone for good.
            self.has_failed = True
            self._settle(_translated(error))
        return self._reply

    def time_out(self) -> None:
        self._settle(Silent())

    def close(self) -> None:
        """gufo closes a socket when nothing refers to it."""
        self._loop.remove_reader(self._native.get_fd())
        self._native = None

    def _receive(self) -> None:
        try:
            self._settle(self._native.recv_get_many())
        except BlockingIOError:
            pass
        except BaseException as error:
            self.has_failed = True
            self._settle(_translated(error))

    def _settle(self, outcome: dict[str, Value] | SnmpError) -> None:
        if not self._reply.done():
            self._reply.set_result(outcome)


def _translated(error: BaseException) -> SnmpError:
    """Raises what does not come from gufo."""
    # A panic in Rust arrives as a BaseException of a class that cannot be imported.
    if isinstance(error, GufoError | RuntimeError) or type(error).__name__ == "PanicException":
        return undecodable()
    if not isinstance(error, OSError):
        raise error
    # gufo gives the system's error only as text.
    text = f"{error} {error.__cause__}"
    if "refused" in text.lower():
        return socket_fault(errno.ECONNREFUSED)
    if number := re.search(r"os error ([0-9]+)", text):
        return socket_fault(int(number[1]))
    return Silent() if isinstance(error, TimeoutError) else socket_fault(error.errno)
