"""Reads a v1 or v2c reply by the layout of an earlier one. No I/O.

A device answers the same request with the same bytes, but for the request ID and the values, until a value
changes its size or type. One comparison shows that, and one `struct` call then reads all the values.
"""

from struct import Struct
from typing import Any

from agent.sources.snmp import ber
from agent.sources.snmp.session import Value

_SIGNED_FORMATS = {1: "b", 2: "h", 4: "i", 8: "q"}


class Layout:
    __slots__ = ("_contents", "_frame", "_mask", "_oids", "_size", "_undecoded")

    def __init__(self, reply: bytes) -> None:
        """Of a reply that is well formed and reports no error."""
        cursor, mask = ber.Cursor(reply), bytearray(b"\xff" * len(reply))
        start, end = ber.request_id_span(reply)
        mask[start:end], cursor.at = bytes(end - start), end
        cursor.integer()
        cursor.integer()
        self._oids: list[str] = []
        self._undecoded: list[tuple[str, int]] = []
        """The values that `struct` leaves as bytes though they are not, with their tags."""
        formats, at = [">"], 0
        # Of an OID that is there twice, the last value counts.
        spans = {oid: span for oid, *span in cursor.bindings()}
        for oid, (tag, start, end) in sorted(spans.items(), key=lambda entry: entry[1][1]):
            size = end - start
            mask[start:end] = bytes(size)
            if size in _SIGNED_FORMATS and (tag == ber.INTEGER or tag in ber.UNSIGNED):
                code = _SIGNED_FORMATS[size] if tag == ber.INTEGER else _SIGNED_FORMATS[size].upper()
            else:
                code = f"{size}s"
                if tag not in ber.STRINGS:
                    self._undecoded.append((oid, tag))
            self._oids.append(oid)
            formats.append(f"{start - at}x{code}")
            at = end
        self._contents, self._size = Struct("".join(formats)), len(reply)
        self._mask = int.from_bytes(mask)
        self._frame = int.from_bytes(reply) & self._mask

    def read(self, reply: bytes) -> dict[str, Value] | None:
        """The values that the device has, or None if the reply is laid out otherwise."""
        if len(reply) != self._size or int.from_bytes(reply) & self._mask != self._frame:
            return None
        values: dict[str, Any] = dict(zip(self._oids, self._contents.unpack_from(reply)))  # noqa: B905
        for oid, tag in self._undecoded:
            if (value := ber.value(tag, values[oid])) is None:
                del values[oid]
            else:
                values[oid] = value
        return values
