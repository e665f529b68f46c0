"""The senders' sockets. Replies wait there, stamped by the kernel, until their session next looks.

Each session has its own unless `source_port` makes some share one. A TWAMP Light reflector tells sessions
apart by their port alone, and packets that wait for a dead neighbour fill their socket's buffer.
"""

import errno
import socket
import sys
from typing import Any

from agent.engine.intake import Channel
from agent.sources.arrival import arrival
from agent.sources.echoes import CannotSend, fault
from agent.sources.marking import UNMARKED, Marking
from agent.sources.stamp.packets import BASE_SIZE, parse_reply
from agent.sources.stamp.rounds import StampRounds
from agent.sources.stamp.udp import open_socket

_SO_RXQ_OVFL = 40  # asm-generic/socket.h
_NOTES_SIZE = 64
_MOST_AT_ONCE = 256
_MOST_UNREAD, _OVERHEAD = 32_768, 1024
"""Bytes of buffer that replies may take before they are read, and what each takes beyond its size."""
Local = tuple[socket.AddressFamily, str | None, int | None]
"""The family, `source` and `source_port`."""


class Port:
    def __init__(self, local: Local, channel: Channel) -> None:
        """Raises CannotSend."""
        self.local, self._channel = local, channel
        self.sessions: dict[tuple[Any, ...], list[StampRounds]] = {}
        """By the reflector's address and port."""
        self._marking, self._overflows = UNMARKED, 0
        self._unread, self._has_strays = 0, False
        family, source, port = local
        try:
            self._socket = open_socket(family)
        except OSError as error:
            fix = "; raise the limit with ulimit -n or LimitNOFILE" if error.errno == errno.EMFILE else ""
            raise CannotSend(f"cannot open a STAMP socket: {error.strerror}{fix}") from None
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
            if family == socket.AF_INET6:
                self._socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            flags = socket.AI_PASSIVE | socket.AI_NUMERICHOST
            self._socket.bind(socket.getaddrinfo(source, port or 0, family, flags=flags)[0][4])
        except OSError as error:
            self.close()
            if error.errno in (errno.EADDRINUSE, errno.EACCES):
                raise CannotSend(
                    f"cannot send from port {port}: {error.strerror}; check `source_port`"
                ) from None
            raise fault(f"cannot send from {source}: {error.strerror}; check `source`", error) from None

    def prepare(self, marking: Marking) -> None:
        """For the next packet. A second's replies are cheaper to read together, while they have room."""
        if self._has_strays or self._unread > _MOST_UNREAD:
            self.read()
        if marking != self._marking:
            marking.apply(self._socket)
            self._marking = marking

    def send(self, packet: bytes, address: tuple[Any, ...]) -> None:
        self._unread += len(packet) + _OVERHEAD
        try:
            self._socket.sendto(packet, address)
        except OSError as error:
            raise fault(f"cannot send to {address[0]}: {error.strerror}", error) from None

    def read(self) -> bool:
        """Hands the waiting replies to their sessions. Returns False if some may still wait."""
        self._unread, self._has_strays = 0, False
        for _ in range(_MOST_AT_ONCE):
            try:
                packet, notes, _flags, sender = self._socket.recvmsg(BASE_SIZE, _NOTES_SIZE)
            except OSError:
                return True
            if len(notes) > 1:
                self._note_overflows(int.from_bytes(notes[1][2], sys.byteorder))
            self._deliver(packet, sender, arrival(notes[0][2]))
        return False

    def _deliver(self, packet: bytes, sender: tuple[Any, ...], arrived: float) -> None:
        if not (sessions := self.sessions.get(sender[:2])):
            self._channel.reject("foreign", "a datagram came from elsewhere than a session's reflector")
        elif not (reply := parse_reply(packet)):
            self._channel.reject("malformed", "a datagram is too short for a STAMP reply", host=sender[0])
        else:
            for rounds in sessions:
                if rounds.take(reply, arrived):
                    return
            sessions[0].stray(reply)
            self._channel.reject("replayed", "a reply came twice, or after its timeout", host=sender[0])
        self._has_strays = True

    def _note_overflows(self, overflows: int) -> None:
        if overflows != self._overflows:
            self._overflows = overflows
            self._channel.reject("overload", "a STAMP socket's buffer was full")
            for sessions in self.sessions.values():
                for rounds in sessions:
                    rounds.give_up("replies may have been lost in this machine's buffer")

    def close(self) -> None:
        self._socket.close()


class Ports:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._shared: dict[Local, Port] = {}

    def join(self, local: Local, reflector: tuple[Any, ...], rounds: StampRounds) -> Port:
        """Raises CannotSend."""
        port = self._shared.get(local) or Port(local, self._channel)
        if local[2]:
            self._shared[local] = port
        sessions = port.sessions.setdefault(reflector[:2], [])
        sessions.append(rounds)
        for each in sessions:
            each.shares_numbers = len(sessions) > 1
        return port

    def leave(self, port: Port, reflector: tuple[Any, ...], rounds: StampRounds) -> None:
        sessions = port.sessions[reflector[:2]]
        sessions.remove(rounds)
        for each in sessions:
            each.shares_numbers = len(sessions) > 1
        if not sessions:
            del port.sessions[reflector[:2]]
        if not port.sessions:
            self._shared.pop(port.local, None)
            port.close()
