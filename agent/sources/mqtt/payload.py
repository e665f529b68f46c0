"""From a message's bytes to a value, and from a value to its parts."""

import json
import re
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from agent.engine.reading import Rejected
from agent.sources.mqtt.paths import FieldPath, Step

MAX_PAYLOAD_BYTES = 1 << 20
MAX_DEPTH = 64
MISSING = object()

_strict = msgspec.json.Decoder().decode
# The closing quote is optional so that a string that never ends is scanned only once.
_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_STRINGS = re.compile(_STRING.encode(), re.DOTALL)
_PRINTF_WORDS = re.compile(rf"({_STRING})|([+-]?)\b(nan|inf(?:inity)?)\b", re.DOTALL | re.IGNORECASE)
_LEVELS = np.zeros(256, np.int8)
_LEVELS[list(b"[{")], _LEVELS[list(b"]}")] = 1, -1


def decode(payload: bytes) -> object:
    """What the JSON holds, or else the payload as text. Raises Rejected."""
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
        return text
    try:
        return json.loads(_PRINTF_WORDS.sub(_as_json, text), strict=False)
    except json.JSONDecodeError as error:
        raise Rejected("malformed", f"the payload is not JSON: {error.msg}, at offset {error.pos}") from None
    except ValueError:
        raise Rejected("malformed", "the payload has a number with thousands of digits") from None


def _as_json(found: re.Match[str]) -> str:
    return found[1] or ("NaN" if found[3].lower() == "nan" else f"{found[2].strip('+')}Infinity")


def pick(value: object, path: FieldPath) -> object:
    """What stands at a path that names one place, or MISSING."""
    if type(value) is dict and path.text in value:
        return value[path.text]
    for step in path.steps:
        if step.kind == "key":
            value = _member(value, step.key)
        else:
            value = next((member for _, member in select(value, (step,))), MISSING)
    return value


def select(value: object, steps: Sequence[Step]) -> list[tuple[tuple[str, ...], object]]:
    """All that the steps lead to, each after what was captured on the way."""
    reached: list[tuple[tuple[str, ...], object]] = [((), value)]
    for step in steps:
        reached = [
            ((*captured, label) if step.name else captured, member)
            for captured, parent in reached
            for label, member in _members(parent, step)
        ]
    return reached


def _member(value: object, key: str) -> object:
    if type(value) is dict:
        return value.get(key, MISSING)
    try:
        return value[int(key)] if type(value) is list else MISSING
    except (ValueError, IndexError):
        return MISSING


def _members(value: object, step: Step) -> Iterator[tuple[str, object]]:
    if step.kind == "key":
        if (member := _member(value, step.key)) is not MISSING:
            yield step.key, member
    elif isinstance(value, dict | list):
        for key, member in value.items() if isinstance(value, dict) else enumerate(value):
            label = key if step.kind == "every" else _member(member, step.key)
            if isinstance(label, str | int | float):
                text = str(label).lower() if isinstance(label, bool) else str(label)
                if step.name or step.kind == "every" or text == step.value:
                    yield text, member
