"""Asks Linux for its routes and interfaces, and hears when they change (rtnetlink(7)). No privilege needed.

pyroute2 decodes every attribute of every reply, which is too slow for thousands of addresses at each change.
"""

import errno
import ipaddress
import os
import socket
import struct
import sys
from collections.abc import Iterator
from typing import NamedTuple

_HEADER = struct.Struct("=IHHII")
_ROUTE = struct.Struct("=BB5xB4x")
_LINK = struct.Struct("=4xiI4x")
_ATTRIBUTE = struct.Struct("=HH")
_INT = struct.Struct("=i")
_REQUEST, _ERROR, _GET_LINK, _GET_ROUTE = 1, 2, 18, 26
_RTA_DST, _RTA_OIF, _RTA_GATEWAY, _RTA_VIA, _IFLA_IFNAME = 1, 4, 5, 18, 3
_IFF_UP, _IFF_POINTOPOINT, _IFF_LOWER_UP = 0x1, 0x10, 0x10000
_DEAD_ENDS = (6, 7, 8)  # blackhole, unreachable, prohibit
_REFUSALS = (errno.ENETUNREACH, errno.EHOSTUNREACH, errno.ENETDOWN, errno.ENODEV, errno.EINVAL, errno.EACCES)
# Links; addresses, routes and rules of IPv4, and of IPv6; next hops.
_GROUPS = sum(1 << group - 1 for group in (1, 5, 7, 8, 9, 11, 19, 32))


class Hop(NamedTuple):
    ifindex: int
    gateway: str | None


class Interface(NamedTuple):
    name: str
    is_up: bool
    has_carrier: bool
    is_point_to_point: bool


def _open() -> socket.socket:
    if sys.platform != "linux":
        raise OSError(errno.EAFNOSUPPORT, "this is not Linux")
    return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)


def announcements() -> socket.socket:
    """Becomes readable whenever a route may have changed."""
    opened = _open()
    try:
        opened.setblocking(False)
        opened.bind((0, _GROUPS))
    except OSError:
        opened.close()
        raise
    return opened


class RoutingTable:
    """Its calls can wait for a lock that a network driver holds, so they are not for the event loop."""

    def __init__(self) -> None:
        self._socket = _open()

    def close(self) -> None:
        self._socket.close()

    def hop(self, address: str) -> Hop | None:
        """Where a packet to the address would go; None if there is no route."""
        host, _, zone = address.partition("%")
        if ":" in host:
            host = str(ipaddress.IPv6Address(host).ipv4_mapped or host)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        packed = socket.inet_pton(family, host)
        question = _ROUTE.pack(family, 8 * len(packed), 0) + _attribute(_RTA_DST, packed)
        if zone:
            try:
                question += _attribute(_RTA_OIF, _INT.pack(_ifindex(zone)))
            except (OSError, struct.error):
                return None
        reply = self._ask(_GET_ROUTE, question)
        if not reply or _ROUTE.unpack_from(reply)[2] in _DEAD_ENDS:
            return None
        found = dict(_attributes(reply, _ROUTE.size))
        gateway = found.get(_RTA_GATEWAY) or found.get(_RTA_VIA, b"")[2:]
        next_hop = socket.inet_ntop(_family(gateway), gateway) if gateway else None
        return Hop(_INT.unpack(found[_RTA_OIF])[0], next_hop) if _RTA_OIF in found else None

    def interface(self, ifindex: int) -> Interface | None:
        if not (reply := self._ask(_GET_LINK, _LINK.pack(ifindex, 0))):
            return None
        name = dict(_attributes(reply, _LINK.size))[_IFLA_IFNAME].rstrip(b"\0").decode(errors="replace")
        flags = _LINK.unpack_from(reply)[1]
        return Interface(name, *(bool(flags & flag) for flag in (_IFF_UP, _IFF_LOWER_UP, _IFF_POINTOPOINT)))

    def _ask(self, kind: int, question: bytes) -> bytes | None:
        """The kernel has queued its answer by the time that `send` returns."""
        self._socket.send(_HEADER.pack(_HEADER.size + len(question), kind, _REQUEST, 0, 0) + question)
        reply = self._socket.recv(65536, socket.MSG_DONTWAIT)
        if _HEADER.unpack_from(reply)[1] != _ERROR:
            return reply[_HEADER.size :]
        number = -_INT.unpack_from(reply, _HEADER.size)[0]
        # A kernel without IPv6 does not know the question.
        if number in _REFUSALS or (number == errno.EOPNOTSUPP and question[0] == socket.AF_INET6):
            return None
        raise OSError(number, os.strerror(number))


def _ifindex(zone: str) -> int:
    return int(zone) if zone.isdecimal() else socket.if_nametoindex(zone)


def _family(packed: bytes) -> socket.AddressFamily:
    return socket.AF_INET if len(packed) == 4 else socket.AF_INET6


def _attribute(kind: int, content: bytes) -> bytes:
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(content), kind) + content


def _attributes(message: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at + _ATTRIBUTE.size <= len(message):
        size, kind = _ATTRIBUTE.unpack_from(message, at)
        yield kind, message[at + _ATTRIBUTE.size : at + size]
        at += max(size + 3 & ~3, _ATTRIBUTE.size)
