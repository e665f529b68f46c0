"""From what an SNMP device sent to what it means."""

import math
import re
import struct

from agent.engine.reading import Rejected
from agent.sources.snmp.keys import SnmpParameter
from agent.sources.snmp.session import Value

NO_LIGHT_DBM = -40.0
WATTS, DBM = 6, 14
LEAST_DISGUISED = 2**32 - 2**20
# An Opaque wraps one more BER element: draft-perkins-opaque-01, as net-snmp sends it.
_OPAQUE = {
    b"\x9f\x78\x04": struct.Struct(">f"),
    b"\x9f\x79\x08": struct.Struct(">d"),
}
_OPAQUE_INTEGERS = {b"\x9f\x76": False, b"\x9f\x7a": True, b"\x9f\x7b": False}
_FIRST_NUMBER = re.compile(rb"(?i)\s*([+-]?[0-9]{1,20}(?:\.[0-9]{1,20})?(?:e[+-]?[0-9]{1,2})?)(?![0-9])")


def decoded(value: Value, parameter: SnmpParameter) -> Value:
    """One value by its parameter's `syntax` and `milliwatts`. Raises Rejected."""
    value = plain(value, parameter.syntax == "unsigned")
    is_number = parameter.syntax == "first_number" or parameter.milliwatts
    if is_number and isinstance(value, bytes) and (found := _FIRST_NUMBER.match(value)):
        value = float(found[1])
    if parameter.milliwatts and isinstance(value, int | float):
        return _dbm(value * parameter.milliwatts)
    return value


def plain(value: Value, unsigned: bool = False) -> Value:
    """Unwraps an Opaque, and reads as negative a level that was sent as a Gauge32 or with a byte too many."""
    if type(value) is int:
        return value - 2**32 if LEAST_DISGUISED <= value < 2**32 and not unsigned else value
    if isinstance(value, bytes) and 3 < len(value) <= 12 and value[2] == len(value) - 3:
        if layout := _OPAQUE.get(value[:3]):
            (number,) = layout.unpack(value[3:])
            return float(f"{number:.7g}" if layout.size == 4 else number)
        if value[:2] in _OPAQUE_INTEGERS:
            return int.from_bytes(value[3:], signed=_OPAQUE_INTEGERS[value[:2]])
    return value


def count(value: Value | None) -> int | None:
    """A counter, also one sent as text or as a signed 32-bit integer."""
    if isinstance(value, bytes):
        digits = value.strip(b" \0\r\n")
        value = int(digits) if digits.isdigit() and len(digits) <= 20 else plain(value)
    if not isinstance(value, int) or value < -(2**31):
        return None
    return value + 2**32 if value < 0 else value


def text(value: Value | None) -> str:
    """A name or a description on one printable line. What is not UTF-8 is read as Windows-1252."""
    if not isinstance(value, bytes):
        return "" if value is None else str(value)
    try:
        decoded = value.decode()
    except UnicodeDecodeError:
        decoded = value.decode("cp1252", errors="replace")
    return "".join(character if character.isprintable() else " " for character in decoded).strip()


def sensor_oids(value_oid: str) -> list[str]:
    """Type, scale, precision, value and status, in ENTITY-SENSOR-MIB (RFC 3433) and Cisco's variant."""
    table, _, index = value_oid.rsplit(".", 2)
    return [f"{table}.{column}.{index}" for column in range(1, 6)]


def sensor_value(row: list[Value | None], in_dbm: bool) -> float:
    """Raises Rejected."""
    kind, scale, precision, value, status = (None if cell is None else plain(cell) for cell in row)
    if status not in (None, 1):
        raise Rejected("ignored", "the sensor reports itself unavailable or broken")
    if not (isinstance(scale, int) and isinstance(precision, int) and isinstance(value, int)):
        raise Rejected("not_a_value", "the sensor's value, scale or precision is missing or no integer")
    if abs(value) >= 10**9:
        raise Rejected("ignored", "the sensor reads out of its range")
    if not (1 <= scale <= 17 and -8 <= precision <= 9):
        raise Rejected("not_a_value", f"no sensor has a scale of {scale} and a precision of {precision}")
    # A negative precision counts accurate digits, and moves no decimal point.
    number = float(f"{value}e{3 * (scale - 9) - max(precision, 0)}")
    if not in_dbm or kind == DBM:
        return number
    if kind != WATTS:
        raise Rejected("not_a_value", "the sensor measures neither dBm nor watts")
    return _dbm(number * 1000)


def _dbm(milliwatts: float) -> float:
    if not milliwatts >= 0:
        raise Rejected("not_a_value", "a power cannot be negative; the device means something else by it")
    return max(round(10 * math.log10(milliwatts), 2), NO_LIGHT_DBM) if milliwatts else NO_LIGHT_DBM
