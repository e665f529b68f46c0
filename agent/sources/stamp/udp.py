"""What the sockets of both ends have in common."""

import errno
import socket
import sys

from agent.sources.arrival import SO_TIMESTAMP
from agent.sources.stamp.packets import TTL

LARGEST_DATAGRAM = 65_535
_BUFFER = 4 << 20
"""The kernel cuts this down to net.core.rmem_max and wmem_max."""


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
