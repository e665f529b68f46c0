"""The unauthenticated packets of RFC 8762, with RFC 8972's session id. Timestamps are 64-bit integers."""

import struct
from typing import NamedTuple

PORT = 862
TTL = 255
BASE_SIZE, MAX_SIZE = 44, 16_000
SEQUENCE_MASK = 0xFFFFFFFF

_REQUEST = struct.Struct("!IQHH28x")
_REPLY = struct.Struct("!IQHHQIQH2xB3x")
# TWAMP Light's senders may end a request here, and some reflectors a reply.
_SHORT_REQUEST = struct.Struct("!IQH")
_SHORT_REPLY = struct.Struct("!IQH2xQIQ2x")
_NO_PADDING = bytes(28)
_NTP_AHEAD = 2_208_988_800
_SECOND = 1 << 32
_TIMESTAMP_MASK = (1 << 64) - 1
_PTP = 0x4000
_ERROR_ESTIMATE = 0x1601
"""Not synchronised, NTP format, and good to 2^-10 s."""
_LONGEST_TURNAROUND = 60 * _SECOND


class Request(NamedTuple):
    sequence: int
    sent: int
    error_estimate: int
    session: int
    is_stamp: bool
    """Otherwise it is TWAMP Light, and `session` is only padding."""


class Reply(NamedTuple):
    number: int
    """The reflector's own sequence number."""
    sequence: int
    sent: int
    """These two are the request's."""
    held: float
    """Seconds that the reflector took."""


def ntp(moment: float) -> int:
    return (int(moment * _SECOND) + _NTP_AHEAD * _SECOND) & _TIMESTAMP_MASK


def request(sequence: int, left: float, session: int) -> bytes:
    return _REQUEST.pack(sequence & SEQUENCE_MASK, ntp(left), _ERROR_ESTIMATE, session)


def parse_request(packet: bytes) -> Request | None:
    if len(packet) < _SHORT_REQUEST.size:
        return None
    sequence, sent, error_estimate = _SHORT_REQUEST.unpack_from(packet)
    session = int.from_bytes(packet[14:16])
    return Request(sequence, sent, error_estimate, session, packet[16:BASE_SIZE] == _NO_PADDING)


def reply(asked: Request, number: int, arrived: float, left: float, ttl: int) -> bytes:
    sequence, sent, error_estimate, session, _ = asked
    return _REPLY.pack(
        number, ntp(left), _ERROR_ESTIMATE, session, ntp(arrived), sequence, sent, error_estimate, ttl
    )


def parse_reply(packet: bytes) -> Reply | None:
    if len(packet) < _SHORT_REPLY.size:
        return None
    number, left, error_estimate, arrived, sequence, sent = _SHORT_REPLY.unpack_from(packet)
    if error_estimate & _PTP:
        held = (left >> 32) - (arrived >> 32) + (left % _SECOND - arrived % _SECOND) / 1e9
    else:
        held = ((left - arrived) & _TIMESTAMP_MASK) / _SECOND
    return Reply(number, sequence, sent, held)


def is_reply(packet: bytes, now: float) -> bool:
    """Where a request has padding, a reply has a time just before its own, and one that it was sent."""
    if len(packet) < _SHORT_REPLY.size:
        return False
    _, left, _, arrived, _, sent = _SHORT_REPLY.unpack_from(packet)
    pairs = ((left, arrived), (ntp(now), sent))
    return any(early and (late - early) & _TIMESTAMP_MASK < _LONGEST_TURNAROUND for late, early in pairs)
