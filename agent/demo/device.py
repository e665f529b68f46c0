"""A simulated SNMP v1 and v2c device on loopback, served by a thread of its own.

    with SimulatedDevice([Interface("eth0")]) as device:
        device.interface("eth0").loss = 0.8

Every public attribute may be changed while it runs.
"""

import bisect
import socket
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from agent.sources.snmp import ber, mib

_TOO_BIG, _NO_SUCH_NAME = 1, 2
_ETHERNET = 6
_STEP = 0.05


@dataclass
class Interface:
    name: str
    alias: str = ""
    up: bool = True
    enabled: bool = True
    rate: float = 1000
    """Frames that arrive in a second."""
    loss: float = 0
    """The share of them that is errored."""
    delivered: float = 1000
    errors: float = 0
    discontinuity: int = 0


class SimulatedDevice:
    def __init__(
        self,
        interfaces: Iterable[Interface] = (),
        values: Mapping[str, int | str | bytes] | None = None,
        *,
        community: str = "public",
        refresh: float = 0,
        host: str = "127.0.0.1",
        port: int = 0,
    ) -> None:
        self.interfaces = list(interfaces)
        """An interface's ifIndex is its place here, from 1."""
        self.values = dict(values or {})
        """By OID: an INTEGER, a text, or the bytes of any value in BER."""
        self.community = community
        self.refresh = refresh
        """Seconds between updates of the counters that it shows."""
        self.silent = False
        self.max_reply = 1472
        self.requests = 0
        self._socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((host, port))
        self._socket.settimeout(_STEP)
        self.host, self.port = host, self._socket.getsockname()[1]
        self._started = self._counted = time.monotonic()
        self._refreshed = -1.0
        self._shown: dict[str, tuple[int, int]] = {}
        self._stopping = False
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._serve, name="simulated device", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self._thread.join()
        self._socket.close()

    @property
    def settings(self) -> dict[str, str | int]:
        """Its entry under `devices` in a configuration."""
        return {"host": self.host, "port": self.port, "community": self.community}

    def interface(self, name: str) -> Interface:
        return next(interface for interface in self.interfaces if interface.name == name)

    def restart(self, renumber: bool = False) -> None:
        """Uptime and counters start from 0. `renumber` reverses the order of the interfaces."""
        with self._lock:
            self._started, self._refreshed = time.monotonic(), -1
            for interface in self.interfaces:
                interface.delivered = interface.errors = 0
            if renumber:
                self.interfaces.reverse()

    def _serve(self) -> None:
        while not self._stopping:
            try:
                request, sender = self._socket.recvfrom(65535)
            except TimeoutError:
                request = b""
            with self._lock, suppress(ValueError, OSError):
                self._count()
                if request and not self.silent:
                    version, community, pdu = ber.read_community_message(request)
                    if community == self.community.encode():
                        self.requests += 1
                        reply = ber.community_message(version, community, self._answer(pdu, version == 0))
                        self._socket.sendto(reply, sender)

    def _count(self) -> None:
        now = time.monotonic()
        elapsed, self._counted = now - self._counted, now
        for interface in self.interfaces:
            frames = interface.rate * elapsed * (interface.up and interface.enabled)
            interface.errors += frames * interface.loss
            interface.delivered += frames * (1 - interface.loss)
        period = (now - self._started) // self.refresh if self.refresh else now
        if period != self._refreshed:
            self._refreshed = period
            self._shown = {each.name: (int(each.delivered), int(each.errors)) for each in self.interfaces}

    def _answer(self, request: ber.Pdu, is_v1: bool) -> bytes:
        asked = [oid for oid, _ in request.bindings]
        if request.kind == ber.GET:
            rows = [(oid, self._value(oid, is_v1)) for oid in asked]
        else:
            order = _ordered(tuple(self.values), len(self.interfaces), is_v1)
            count = request.error_index if request.kind == ber.GET_BULK else 1
            rows = []
            for oid in asked:
                start = bisect.bisect(order, _arcs(oid), key=_arcs)
                following = order[start : start + count]
                rows += [(name, self._value(name, is_v1)) for name in following] or [(oid, None)]
        missing = [position for position, (_, value) in enumerate(rows, 1) if value is None]
        if is_v1 and missing:
            return ber.pdu(
                ber.RESPONSE, request.request_id, map(ber.question, asked), _NO_SUCH_NAME, missing[0]
            )
        nothing = ber.wrap(ber.NO_SUCH_INSTANCE if request.kind == ber.GET else ber.END_OF_MIB, b"")
        reply = ber.pdu(ber.RESPONSE, request.request_id, (ber.binding(o, v or nothing) for o, v in rows))
        return (
            reply if len(reply) <= self.max_reply else ber.pdu(ber.RESPONSE, request.request_id, (), _TOO_BIG)
        )

    def _value(self, oid: str, is_v1: bool) -> bytes | None:
        value = self.values.get(oid)
        column, _, index = oid.rpartition(".")
        if value is None and 1 <= int(index) <= len(self.interfaces) and column in _columns(is_v1):
            value = self._cell(column, self.interfaces[int(index) - 1])
        elif value is None and oid == mib.SYS_UPTIME:
            value = ber.integer(int((time.monotonic() - self._started) * 100), ber.TIMETICKS)
        if isinstance(value, str):
            return ber.wrap(ber.OCTETS, value.encode())
        return ber.integer(value) if isinstance(value, int) else value

    def _cell(self, column: str, interface: Interface) -> int | str | bytes:
        delivered, errors = self._shown.get(interface.name, (0, 0))
        if column in _COUNTERS:
            number = {_PACKETS: delivered, _PACKETS_64: delivered, _ERRORS: errors}.get(column, 0)
            tag = _COUNTERS[column]
            return ber.integer(number % (2**64 if tag == ber.COUNTER64 else 2**32), tag)
        cells: dict[str, int | str | bytes] = {
            mib.IF_TYPE: _ETHERNET,
            mib.IF_ALIAS: interface.alias,
            mib.IF_ADMIN_STATUS: mib.UP if interface.enabled else mib.DOWN,
            mib.IF_OPER_STATUS: mib.UP if interface.enabled and interface.up else mib.DOWN,
            mib.IF_DISCONTINUITY: ber.integer(interface.discontinuity, ber.TIMETICKS),
        }
        return cells.get(column, interface.name)


_PACKETS, _ERRORS, _PACKETS_64 = f"{mib.IF_ENTRY}.11", f"{mib.IF_ENTRY}.14", f"{mib.IF_X_ENTRY}.7"
_COUNTERS = {f"{mib.IF_ENTRY}.{column}": ber.COUNTER32 for column in (11, 12, 13, 14)} | {
    f"{mib.IF_X_ENTRY}.{column}": ber.COUNTER64 for column in (7, 8, 9)
}


@lru_cache
def _columns(is_v1: bool) -> frozenset[str]:
    """v1 has no 64-bit counters."""
    counters = [column for column, tag in _COUNTERS.items() if not (is_v1 and tag == ber.COUNTER64)]
    states = [mib.IF_TYPE, mib.IF_ADMIN_STATUS, mib.IF_OPER_STATUS, mib.IF_DISCONTINUITY]
    return frozenset([mib.IF_DESCR, mib.IF_NAME, mib.IF_ALIAS, *states, *counters])


@lru_cache(16)
def _ordered(oids: tuple[str, ...], interfaces: int, is_v1: bool) -> list[str]:
    cells = (f"{column}.{index + 1}" for column in _columns(is_v1) for index in range(interfaces))
    return sorted({mib.SYS_UPTIME, *oids, *cells}, key=_arcs)


def _arcs(oid: str) -> tuple[int, ...]:
    return tuple(map(int, oid.split(".")))
