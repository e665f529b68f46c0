"""Which requests are answered, and with what number. No socket and no clock."""

import ipaddress
from collections import Counter, OrderedDict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from agent.sources.stamp.keys import Reflect
from agent.sources.stamp.packets import PORT, SEQUENCE_MASK, Request, is_reply, parse_request

SESSION_RATE = 1000
"""Replies a second in one session, so that a single sender cannot use up `max_rate`."""
IDLE = 60
"""Seconds after which a session gives way to a new one. While there is room, none is forgotten."""
_FIRST_USER_PORT = 1024


@dataclass(slots=True)
class _Session:
    replies: int = 0
    last_sequence: int = -1
    second: int = 0
    replies_in_second: int = 0


class Reflector:
    def __init__(self, settings: Reflect) -> None:
        self._settings = settings
        self._networks = [ipaddress.ip_network(each) for each in settings.allow]
        self._is_allowed = lru_cache(settings.max_sessions)(self._lies_in_networks)
        self._sessions: OrderedDict[tuple[Any, ...], _Session] = OrderedDict()
        self._second = self._replies_in_second = 0
        self.counts: Counter[str] = Counter()

    @property
    def rate(self) -> int:
        """The replies in the second of the latest request."""
        return self._replies_in_second

    def _lies_in_networks(self, host: str) -> bool:
        address = ipaddress.ip_address(host)
        address = getattr(address, "ipv4_mapped", None) or address
        return any(address in network for network in self._networks)

    def admit(
        self, packet: bytes, sender: tuple[Any, ...], local: bytes, now: float
    ) -> tuple[Request, int] | None:
        """The request and its reply's number, if it is to be answered."""
        # Services on the low ports, such as chargen, would answer each reply for ever.
        if not self._is_allowed(sender[0]) or (sender[1] < _FIRST_USER_PORT and sender[1] != PORT):
            return self._refuse("foreign")
        if not (request := parse_request(packet)):
            return self._refuse("short")
        if not request.is_stamp and is_reply(packet, now):
            return self._refuse("replies")
        if (second := int(now)) != self._second:
            self._second, self._replies_in_second = second, 0
        if self._replies_in_second >= self._settings.max_rate:
            return self._refuse("over_rate")
        if session := self._session((sender, local, request.session * request.is_stamp)):
            if session.second != second:
                session.second, session.replies_in_second = second, 0
            if session.replies_in_second >= SESSION_RATE:
                return self._refuse("over_rate")
            if request.sequence <= session.last_sequence:
                # It is answered all the same: only its sender can tell a duplicate from a fresh start.
                self.counts["out_of_order"] += 1
            number, session.last_sequence = session.replies & SEQUENCE_MASK, request.sequence
            session.replies += 1
            session.replies_in_second += 1
        else:
            self.counts["stateless"] += 1
            number = request.sequence
        self._replies_in_second += 1
        return request, number

    def _refuse(self, reason: str) -> tuple[Request, int] | None:
        self.counts[reason] += 1
        return None

    def _session(self, key: tuple[Any, ...]) -> _Session | None:
        sessions = self._sessions
        if session := sessions.get(key):
            sessions.move_to_end(key)
            return session
        if len(sessions) >= self._settings.max_sessions:
            if abs(self._second - next(iter(sessions.values())).second) < IDLE:
                return None
            sessions.popitem(last=False)
        return sessions.setdefault(key, _Session())
