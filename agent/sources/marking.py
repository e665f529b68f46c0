"""A probe's class of service and its don't-fragment bit. The numbers are from linux/in.h and linux/in6.h."""

import socket
from typing import NamedTuple

_IP_MTU_DISCOVER, _IPV6_MTU_DISCOVER = 10, 23
_FRAGMENT_IF_NEEDED = 1
_PROBE = 3
"""Never fragments, and ignores the path MTU that routers report, so that a narrower path shows as loss."""


class Marking(NamedTuple):
    dscp: int = 0
    dont_fragment: bool = False

    def apply(self, sock: socket.socket) -> None:
        discovery = _PROBE if self.dont_fragment else _FRAGMENT_IF_NEEDED
        if sock.family == socket.AF_INET:
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, self.dscp << 2)
            sock.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, discovery)
        else:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, self.dscp << 2)
            sock.setsockopt(socket.IPPROTO_IPV6, _IPV6_MTU_DISCOVER, discovery)
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_DONTFRAG, self.dont_fragment)


UNMARKED = Marking()
