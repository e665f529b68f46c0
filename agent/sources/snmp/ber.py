"""The part of BER that SNMP uses (RFC 3416, RFC 3417 section 8).

pyasn1 takes milliseconds for a message, and refuses the ill-sized integers that some devices send.
Whatever is malformed raises ValueError.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from agent.sources.snmp.session import Value

INTEGER, OCTETS, NULL, OID, SEQUENCE = 0x02, 0x04, 0x05, 0x06, 0x30
IP_ADDRESS, COUNTER32, GAUGE32, TIMETICKS, OPAQUE, COUNTER64, UINTEGER32 = *range(0x40, 0x45), 0x46, 0x47
NO_SUCH_INSTANCE, END_OF_MIB = 0x81, 0x82
GET, GET_NEXT, RESPONSE, GET_BULK, REPORT = 0xA0, 0xA1, 0xA2, 0xA5, 0xA8
UNSIGNED = frozenset((COUNTER32, GAUGE32, TIMETICKS, COUNTER64, UINTEGER32))
STRINGS = frozenset((OCTETS, OPAQUE))
_MAX_OID_BYTES = 640


class Pdu(NamedTuple):
    kind: int
    request_id: int
    error: int
    error_index: int
    """In a GETBULK, the repetitions."""
    bindings: list[tuple[str, Value | None]]


def wrap(tag: int, content: bytes) -> bytes:
    size = len(content)
    if size < 128:
        return bytes((tag, size)) + content
    return (bytes((tag, 0x81, size)) if size < 256 else bytes((tag, 0x82)) + size.to_bytes(2)) + content


def integer(number: int, tag: int = INTEGER) -> bytes:
    return wrap(tag, number.to_bytes((number + (number < 0)).bit_length() // 8 + 1, signed=True))


def oid(dotted: str) -> bytes:
    first, second, *rest = map(int, dotted.split("."))
    content = bytearray()
    for arc in (40 * first + second, *rest):
        content.extend(arc >> shift & 127 | 128 for shift in range((arc.bit_length() - 1) // 7 * 7, 0, -7))
        content.append(arc & 127)
    return wrap(OID, bytes(content))


def binding(dotted: str, encoded: bytes) -> bytes:
    return wrap(SEQUENCE, oid(dotted) + encoded)


@lru_cache(65536)
def question(dotted: str) -> bytes:
    return binding(dotted, wrap(NULL, b""))


def pdu(kind: int, request_id: int, bindings: Iterable[bytes], error: int = 0, error_index: int = 0) -> bytes:
    head = integer(request_id) + integer(error) + integer(error_index)
    return wrap(kind, head + wrap(SEQUENCE, b"".join(bindings)))


def community_message(version: int, community: bytes, body: bytes) -> bytes:
    return wrap(SEQUENCE, integer(version) + wrap(OCTETS, community) + body)


def element(data: bytes, at: int) -> tuple[int, int, int]:
    """The tag of the element at `at`, and where its content starts and ends."""
    if at + 2 > len(data):
        raise ValueError("cut short")
    size, start = data[at + 1], at + 2
    if size > 127:
        if size == 128:
            raise ValueError("an indefinite length")
        start += size - 128
        size = int.from_bytes(data[at + 2 : start])
    if start + size > len(data):
        raise ValueError("cut short")
    return data[at], start, start + size


class Cursor:
    """Reads the elements of `data` one after another."""

    __slots__ = ("at", "data")

    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def enter(self, expected: int = SEQUENCE) -> int:
        """Steps into an element, and returns where it ends."""
        tag, self.at, end = element(self.data, self.at)
        if tag != expected:
            raise ValueError("unexpected tag")
        return end

    def octets(self, expected: int = OCTETS) -> bytes:
        end = self.enter(expected)
        start, self.at = self.at, end
        return self.data[start:end]

    def integer(self) -> int:
        return int.from_bytes(self.octets(INTEGER)[-9:], signed=True)

    def pdu(self) -> Pdu:
        data = self.data
        kind, self.at, _ = element(data, self.at)
        head = self.integer(), self.integer(), self.integer()
        bindings = [(name, value(tag, data[start:end])) for name, tag, start, end in self.bindings()]
        return Pdu(kind, *head, bindings)

    def bindings(self) -> Iterator[tuple[str, int, int, int]]:
        """Each OID, the tag of its value, and where that value starts and ends."""
        data, last, at = self.data, self.enter(), self.at
        while at < last:
            outer_tag, start, at = element(data, at)
            name_tag, name_start, name_end = element(data, start)
            tag, start, end = element(data, name_end)
            # A value with a wrong length would read as another number.
            if outer_tag != SEQUENCE or name_tag != OID or end != at or at > last:
                raise ValueError("a malformed binding")
            yield _dotted(data[name_start:name_end]), tag, start, end


def read_community_message(data: bytes) -> tuple[int, bytes, Pdu]:
    cursor = Cursor(data)
    cursor.enter()
    return cursor.integer(), cursor.octets(), cursor.pdu()


def request_id_span(data: bytes) -> tuple[int, int]:
    """Where the request ID of a v1 or v2c message starts and ends."""
    cursor = Cursor(data)
    cursor.enter()
    cursor.integer()
    cursor.octets()
    _, cursor.at, _ = element(data, cursor.at)
    end = cursor.enter(INTEGER)
    return cursor.at, end


def _is_oid(content: bytes) -> bool:
    return 0 < len(content) <= _MAX_OID_BYTES and content[-1] < 128


@lru_cache(65536)
def _dotted(content: bytes) -> str:
    if not _is_oid(content):
        raise ValueError("a malformed OID")
    arcs, arc = [], 0
    for byte in content:
        arc = arc << 7 | byte & 127
        if byte < 128:
            arcs.append(arc)
            arc = 0
    first = min(arcs[0] // 40, 2)
    return ".".join(map(str, (first, arcs[0] - 40 * first, *arcs[1:])))


def value(tag: int, content: bytes) -> Value | None:
    """None for what is no value, such as noSuchInstance."""
    if tag == INTEGER or tag in UNSIGNED:
        return int.from_bytes(content, signed=tag == INTEGER) if len(content) <= 9 else None
    if tag in STRINGS:
        return content
    if tag == OID and _is_oid(content):
        return _dotted(content)
    return ".".join(map(str, content)) if tag == IP_ADDRESS else None
