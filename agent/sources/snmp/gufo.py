"""SNMP v1 and v2c through gufo-snmp."""

import errno
import re
from collections.abc import AsyncIterator, Awaitable, Sequence
from typing import Self, TypeVar

from gufo.snmp import SnmpEncodeError, SnmpVersion
from gufo.snmp import SnmpError as GufoError
from gufo.snmp.aio import SnmpSession

from agent.config.fields import Address
from agent.config.snmp import Device
from agent.sources.snmp.session import Silent, SnmpError, Value, socket_fault, undecodable

T = TypeVar("T")
MAX_IDLE_SOCKETS = 2


class GufoSession:
    """A socket of gufo's hears only the reply to its last request, so each waiting request has its own.

    It closes when nothing refers to it any more.
    """

    def __init__(self, device: Device, address: Address) -> None:
        self._device, self._address = device, address
        self._idle: list[SnmpSession] = []

    async def get(self, oids: Sequence[str]) -> dict[str, Value]:
        socket = self._idle.pop() if self._idle else self._open()
        try:
            values = await _plainly(socket.get_many(oids))
        except SnmpEncodeError:
            # Too long for gufo's buffer: as good as tooBig.
            values = {}
        finally:
            if len(self._idle) < MAX_IDLE_SOCKETS:
                self._idle.append(socket)
        return values  # type: ignore[return-value]  # get_many leaves out NULL

    def walk(self, base: str, repetitions: int) -> AsyncIterator[tuple[str, Value | None]]:
        socket = self._open()
        return _Walk(socket.getbulk(base, repetitions) if repetitions else socket.getnext(base))

    def close(self) -> None:
        self._idle.clear()

    def _open(self) -> SnmpSession:
        device = self._device
        assert device.community
        try:
            return SnmpSession(
                *self._address,
                community=device.community.get_secret_value(),
                version=SnmpVersion.v1 if device.version == "1" else SnmpVersion.v2c,
                timeout=device.timeout,
            )
        except OSError as error:
            raise _fault(error) from None


class _Walk:
    def __init__(self, rows: AsyncIterator[tuple[str, Value | None]]) -> None:
        self._rows = rows

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> tuple[str, Value | None]:
        return await _plainly(anext(self._rows))


async def _plainly(request: Awaitable[T]) -> T:
    try:
        return await request
    except OSError as error:
        raise _fault(error) from None
    except SnmpEncodeError:
        raise
    except BaseException as error:
        # A panic in Rust arrives as a BaseException of a class that cannot be imported.
        if not isinstance(error, GufoError | RuntimeError) and type(error).__name__ != "PanicException":
            raise
        raise undecodable() from None


def _fault(error: OSError) -> SnmpError:
    """gufo gives the system's error only as text."""
    text = f"{error} {error.__cause__}"
    if "refused" in text.lower():
        return socket_fault(errno.ECONNREFUSED)
    if number := re.search(r"os error ([0-9]+)", text):
        return socket_fault(int(number[1]))
    return Silent() if isinstance(error, TimeoutError) else socket_fault(error.errno)
