"""Echoes to one address, over Linux's unprivileged ICMP socket (icmp(7), RFC 792, RFC 4443).

The kernel fills in identifier and checksum, and stamps each reply with its arrival. So replies can wait in
the socket until they are wanted, and a busy agent adds nothing to the delay.
"""

import errno
import os
import socket
import struct
import sys
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from agent.sources.arrival import SO_TIMESTAMP, TIMEVAL, arrival
from agent.sources.marking import UNMARKED, Marking
from agent.sources.no_route import NO_ROUTE

_HEADER = struct.Struct("!BxxxxxH")
_PROTOCOLS = {socket.AF_INET: socket.IPPROTO_ICMP, socket.AF_INET6: socket.IPPROTO_ICMPV6}
_REQUESTS = {socket.AF_INET: 8, socket.AF_INET6: 128}
_MOST_REPLIES_AT_ONCE = 1000


class Target(NamedTuple):
    family: socket.AddressFamily
    address: tuple[Any, ...]


class CannotSend(Exception):
    """The message says why, and what to change."""

    def __init__(self, message: str, number: int | None = None) -> None:
        super().__init__(message)
        self.errno = number


class NoRoute(CannotSend):
    """This machine has no way to the target."""


class Echoes:
    """Each has its own socket, since echoes that wait for a dead neighbour fill their socket's buffer."""

    def __init__(self, target: Target, source: str | None, size: int, marking: Marking = UNMARKED) -> None:
        self.target = target
        self._data = os.urandom(size)
        self._sequence = 0
        self._socket = _open(target.family)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
            if marking != UNMARKED:
                marking.apply(self._socket)
            if source:
                self._socket.bind((source, 0))
        except OSError as error:
            self.close()
            raise fault(
                f"cannot send echoes from {source}: {error.strerror}; check `source`", error
            ) from None

    def send(self) -> tuple[int, float]:
        """The echo's sequence number, and the time when it left."""
        self._sequence = (self._sequence + 1) & 0xFFFF
        packet = _HEADER.pack(_REQUESTS[self.target.family], self._sequence) + self._data
        left = time.time()
        try:
            self._socket.sendto(packet, self.target.address)
        except OSError as error:
            raise fault(f"cannot send echoes to {self.target.address[0]}: {error.strerror}", error) from None
        return self._sequence, left

    def replies(self) -> Iterator[tuple[int, float]]:
        """The sequence number and the time of arrival of each sound reply that has come."""
        size = _HEADER.size + len(self._data) + 1
        for _ in range(_MOST_REPLIES_AT_ONCE):
            try:
                packet, notes, _, sender = self._socket.recvmsg(size, socket.CMSG_SPACE(TIMEVAL.size))
            except OSError:
                return
            if sender[0] == self.target.address[0] and packet[_HEADER.size :] == self._data:
                yield _HEADER.unpack_from(packet)[1], arrival(notes[0][2])

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()


def fault(message: str, error: OSError) -> CannotSend:
    if error.errno == errno.EMSGSIZE:
        message += "; with `dont_fragment`, `size` must fit this machine's own MTU"
    return (NoRoute if error.errno in NO_ROUTE else CannotSend)(message, error.errno)


def _open(family: socket.AddressFamily) -> socket.socket:
    if sys.platform != "linux":
        raise CannotSend("ping needs Linux")
    try:
        return socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK, _PROTOCOLS[family])
    except PermissionError:
        group = os.getegid()
        fix = f"allow this user's group with: sysctl -w net.ipv4.ping_group_range='{group} {group}'"
        raise CannotSend(f"the system refuses unprivileged ping sockets; {fix}") from None
    except OSError as error:
        fix = "; raise the limit with ulimit -n or LimitNOFILE" if error.errno == errno.EMFILE else ""
        raise CannotSend(f"cannot open a ping socket: {error.strerror}{fix}") from None
