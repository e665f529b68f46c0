"""The reflector's sockets, and its counts in the log."""

import asyncio
import errno
import logging
import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

from agent.config.fields import Address
from agent.logs import log
from agent.sources.arrival import SO_TIMESTAMP, arrival
from agent.sources.stamp.keys import Reflect
from agent.sources.stamp.packets import BASE_SIZE, reply
from agent.sources.stamp.reflector import Reflector
from agent.sources.stamp.udp import LARGEST_DATAGRAM, open_socket
from ledger.errors import HoldoffError

SOCKETS = 16
"""Senders are spread over them. One socket's buffer holds only some 500 requests, unless root raises it."""
LOG_EVERY = 60
_MOST_AT_ONCE = 64
_BUSY, _PAUSE = 500, 0.01
"""From so many replies a second on, requests gather for so many seconds, since each wake-up is dear."""
_NOTES_SIZE = 256
_IP, _IPV6 = int(socket.IPPROTO_IP), int(socket.IPPROTO_IPV6)
_IP_PKTINFO, _IP_RECVTTL = 8, 12  # linux/in.h; the socket module lacks them
_ANY_INTERFACE = bytes(4)
_DSCP_BITS = 0xFC
_CLASSES = [(number & _DSCP_BITS).to_bytes(4, sys.byteorder) for number in range(256)]


async def reflect(settings: Reflect, ready: Callable[[], None] = lambda: None) -> None:
    """Runs until it is cancelled. Raises HoldoffError before its first wait if it cannot listen."""
    reflector, loop = Reflector(settings), asyncio.get_running_loop()
    with ExitStack() as exits:
        for sock in _listen(settings.address, exits):
            exits.enter_context(closing(_Reader(loop, sock, reflector)))
        exits.callback(_log_counts, reflector)
        ready()
        odd = 0
        while True:
            await asyncio.sleep(LOG_EVERY)
            before, odd = odd, reflector.counts.total() - reflector.counts["answered"]
            if odd > before:
                _log_counts(reflector)


class _Reader:
    """A request's wait is no part of the measured delay, since the kernel has noted its arrival."""

    def __init__(self, loop: asyncio.AbstractEventLoop, sock: socket.socket, reflector: Reflector) -> None:
        self._loop, self._sock, self._reflector = loop, sock, reflector
        self._timer: asyncio.TimerHandle | None = None
        loop.add_reader(sock.fileno(), self._read)

    def _read(self) -> None:
        answered = _answer(self._sock, self._reflector)
        pauses = 0 < answered < _MOST_AT_ONCE and self._reflector.rate >= _BUSY
        if pauses != bool(self._timer):
            if pauses:
                self._loop.remove_reader(self._sock.fileno())
            else:
                self._loop.add_reader(self._sock.fileno(), self._read)
        self._timer = self._loop.call_later(_PAUSE, self._read) if pauses else None

    def close(self) -> None:
        self._loop.remove_reader(self._sock.fileno())
        if self._timer:
            self._timer.cancel()


def _log_counts(reflector: Reflector) -> None:
    if reflector.counts:
        log(logging.INFO, "the reflector's datagrams since its start", **reflector.counts)


def _listen(address: Address, exits: ExitStack) -> list[socket.socket]:
    try:
        family, _, _, _, where = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
        # The sockets below would share the port with a second reflector, and not fail.
        with open_socket(family) as alone:
            alone.bind(where)
            where = alone.getsockname()
        sockets = [exits.enter_context(open_socket(family)) for _ in range(SOCKETS)]
        for sock in sockets:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            for option in (_IP_PKTINFO, _IP_RECVTTL, socket.IP_RECVTOS):
                sock.setsockopt(_IP, option, 1)
            if family == socket.AF_INET6:
                sock.setsockopt(_IPV6, socket.IPV6_V6ONLY, 0)
                for option in (socket.IPV6_RECVPKTINFO, socket.IPV6_RECVHOPLIMIT, socket.IPV6_RECVTCLASS):
                    sock.setsockopt(_IPV6, option, 1)
            sock.bind(where)
    except OSError as error:
        fix = "; a port below 1024 needs CAP_NET_BIND_SERVICE" if error.errno == errno.EACCES else ""
        raise HoldoffError(f"cannot reflect on {address}: {error.strerror}{fix}") from None
    except UnicodeError:
        raise HoldoffError(f"cannot reflect on {address}: that is no host name") from None
    return sockets


def _answer(sock: socket.socket, reflector: Reflector) -> int:
    """Returns how many datagrams it has read."""
    for count in range(_MOST_AT_ONCE):
        try:
            packet, notes, _flags, sender = sock.recvmsg(LARGEST_DATAGRAM, _NOTES_SIZE)
        except OSError:
            return count
        noted = {(level, kind): value for level, kind, value in notes}
        arrived = arrival(noted[socket.SOL_SOCKET, SO_TIMESTAMP])
        local, ttl, sending = _way_back(noted)
        if admitted := reflector.admit(packet, sender, local, arrived):
            answer = reply(*admitted, arrived, time.time(), ttl) + packet[BASE_SIZE:]
            try:
                sock.sendmsg([answer], sending, 0, sender)
            except OSError:
                reflector.counts["unsent"] += 1
            else:
                reflector.counts["answered"] += 1
    return _MOST_AT_ONCE


def _way_back(noted: dict[tuple[int, int], bytes]) -> tuple[bytes, int, list[Any]]:
    """The address that was asked, the request's TTL, and what sends a reply from there in the same class."""
    sending: list[Any]
    if (asked := noted.get((_IP, _IP_PKTINFO))) is not None:
        local, ttl = asked[8:], noted[_IP, socket.IP_TTL]
        sending = [
            (_IP, _IP_PKTINFO, _ANY_INTERFACE + local + local),
            (_IP, socket.IP_TOS, _CLASSES[noted[_IP, socket.IP_TOS][0]]),
        ]
    else:
        local, ttl = noted[_IPV6, socket.IPV6_PKTINFO][:16], noted[_IPV6, socket.IPV6_HOPLIMIT]
        sending = [
            (_IPV6, socket.IPV6_PKTINFO, local + _ANY_INTERFACE),
            (
                _IPV6,
                socket.IPV6_TCLASS,
                _CLASSES[int.from_bytes(noted[_IPV6, socket.IPV6_TCLASS], sys.byteorder)],
            ),
        ]
    return local, int.from_bytes(ttl, sys.byteorder), sending
