"""From a message's bytes to a value."""

import json
import re
import zlib

import msgspec
import numpy as np

from agent.engine.reading import Rejected
from agent.sources.mqtt.text_formats import read_text

MAX_PAYLOAD_BYTES = 1 << 20
MAX_DEPTH = 64
GZIP_FIRST_BYTE = 0x1F
_MAX_GZIP_MEMBERS = 1000

_strict = msgspec.json.Decoder().decode
# The closing quote is optional so that a string that never ends is scanned only once.
_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_STRINGS = re.compile(_STRING.encode(), re.DOTALL)
_PRINTF_WORDS = re.compile(rf"({_STRING})|([+-]?)\b(nan|inf(?:inity)?)\b", re.DOTALL | re.IGNORECASE)
_LEVELS = np.zeros(256, np.int8)
_LEVELS[list(b"[{")], _LEVELS[list(b"]}")] = 1, -1


def unpack(payload: bytes) -> bytes:
    """Undoes gzip, and stops at the limit. Raises Rejected."""
    if not payload.startswith(b"\x1f\x8b") or len(payload) > MAX_PAYLOAD_BYTES:
        return payload
    unpacked = b""
    for _ in range(_MAX_GZIP_MEMBERS):
        member = zlib.decompressobj(zlib.MAX_WBITS | 16)
        try:
            unpacked += member.decompress(payload, MAX_PAYLOAD_BYTES + 1 - len(unpacked))
        except zlib.error:
            raise Rejected("malformed", "the payload begins as gzip, but is damaged") from None
        if len(unpacked) > MAX_PAYLOAD_BYTES:
            raise Rejected(
                "too_large", f"unpacked, the payload is over the limit of {MAX_PAYLOAD_BYTES} bytes"
            )
        if not member.eof:
            raise Rejected("malformed", "the payload begins as gzip, but is cut short")
        if not (payload := member.unused_data.lstrip(b"\0")):
            return unpacked
    raise Rejected("too_large", f"the payload has more than {_MAX_GZIP_MEMBERS} gzip members")


def decode(payload: bytes) -> object:
    """What the JSON holds, or else what `read_text` makes of it. Raises Rejected."""
    if len(payload) > MAX_DEPTH:
        _check_limits(payload)
    try:
        return _strict(payload)
    except ValueError:
        return _lenient(payload)


def _check_limits(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Rejected("too_large", f"the payload is over the limit of {MAX_PAYLOAD_BYTES} bytes")
    if payload.count(b"[") + payload.count(b"{") > MAX_DEPTH:
        structure = np.frombuffer(_STRINGS.sub(b"", payload), np.uint8)
        if _LEVELS[structure].cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH:
            raise Rejected("too_large", f"the payload is nested more than {MAX_DEPTH} levels deep")


def _lenient(payload: bytes) -> object:
    """As firmware writes it: with C's nan and inf, a closing NUL, a byte-order mark, or in Latin-1."""
    try:
        text = payload.decode()
    except UnicodeDecodeError:
        text = payload.decode("latin-1")
    text = text.strip(" \t\r\n\0\ufeff")
    if not text.startswith(("{", "[")):
        return read_text(text)
    try:
        return json.loads(_PRINTF_WORDS.sub(_as_json, text), strict=False)
    except json.JSONDecodeError as error:
        raise Rejected("malformed", f"the payload is not JSON: {error.msg}, at offset {error.pos}") from None
    except ValueError:
        raise Rejected("malformed", "the payload has a number with thousands of digits") from None


def _as_json(found: re.Match[str]) -> str:
    return found[1] or ("NaN" if found[3].lower() == "nan" else f"{found[2].strip('+')}Infinity")
