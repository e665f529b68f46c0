"""What the sockets of both ends have in common."""

import errno
import socket
import struct
import sys

from agent.sources.stamp.packets import TTL

SO_TIMESTAMP = 29  # asm-generic/socket.h; the socket module lacks it
LARGEST_DATAGRAM = 65_535
_BUFFER = 4 << 20
"""The kernel cuts this down to net.core.rmem_max and wmem_max."""
_TIMEVAL = struct.Struct("@ll")


def open_socket(family: socket.AddressFamily) -> socket.socket:
    """The kernel notes when each datagram arrives on it. Raises OSError."""
    if sys.platform != "linux":
        raise OSError(errno.ENOSYS, "STAMP needs Linux")
    sock = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, TTL)
    if family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, TTL)
    return sock


def arrival(note: bytes) -> float:
    seconds, microseconds = _TIMEVAL.unpack(note)
    return float(seconds + microseconds / 1e6)
