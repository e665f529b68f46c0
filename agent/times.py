"""One moment, as a device or a person gives it: epoch in any unit, or ISO 8601."""

import re
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

LAST_SECOND = 2**33  # in the year 2242; later times are refused

# An epoch of this size or more is in the next finer unit. Read as milliseconds, it lies in 1973.
EPOCH_UNIT_STEP = 1e11


def parse_time(raw: object, zone: tzinfo = UTC) -> float:
    """Seconds since 1970. An ISO time without an offset is read in `zone`. Raises ValueError."""
    if (type(raw) is int or type(raw) is float) and 0 <= raw < LAST_SECOND:
        return raw
    try:
        if isinstance(raw, bool) or not isinstance(raw, str | int | float):
            raise ValueError
        try:
            seconds = _epoch(raw)
        except ValueError:
            moment = datetime.fromisoformat(str(raw).strip().upper().removesuffix("UTC").strip())
            seconds = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
        if not 0 <= seconds < LAST_SECOND:
            raise ValueError
    except (ValueError, OverflowError):
        raise ValueError(
            f"{str(raw)[:40]!r} is not a time; write it as 2026-11-30T22:00:00Z or as seconds since 1970"
        ) from None
    return seconds


def parse_stated_time(text: str, zone: tzinfo = UTC) -> float:
    """For a time that a person typed. As counts since 1970, 2026, 22.00 and 20261101 are in the 1970s."""
    if re.fullmatch(r"\d{4}|20\d{4}(\d\d)?|20\d{10}|\d{1,4}\.\d{2,4}", text.strip()):
        raise ValueError(f"write {text.strip()} as a date, such as 2026-11-01 or 2026-11-01T22:00")
    return parse_time(text, zone)


def _epoch(raw: str | float) -> float:
    if isinstance(raw, str):
        raw = int(raw) if raw.strip().isdecimal() else float(raw)
    # Whole milliseconds first: a float cannot hold nanoseconds, and would round .999999999 up a second.
    for per_millisecond in (1_000_000, 1000, 1):
        if raw >= EPOCH_UNIT_STEP * per_millisecond:
            return raw // per_millisecond / 1000
    return float(raw)


def parse_zone(name: str) -> ZoneInfo:
    """The IANA time zone of that name. Raises ValueError."""
    try:
        return ZoneInfo("UTC" if name.lower() == "utc" else name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"{name[:60]!r} is not a time zone; use a name such as Europe/Berlin or UTC"
        ) from None
