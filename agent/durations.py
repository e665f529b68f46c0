"""Durations as people write them: `10s`, `1.5h`, `1h30m`, `30 days`."""

import math
import re

_UNITS = {
    name: seconds
    for seconds, names in {
        0.001: "ms",
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        86400: "d day days",
        7 * 86400: "w week weeks",
        365 * 86400: "y year years",
    }.items()
    for name in names.split()
}
_PART = re.compile(r"((?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?)\s*([a-z]+)\s*")
_MAX_LENGTH = 64


def parse_duration(text: str) -> float:
    """Seconds in `text`. Raises ValueError, also for a number with no unit."""
    rest = text.strip().lower()
    refusal = ValueError(
        f"{text[:_MAX_LENGTH]!r} is not a duration; write a number and a unit, such as 10s, 5m, 24h or 30d"
    )
    if not rest or len(rest) > _MAX_LENGTH:
        raise refusal
    if rest == "0":
        return 0.0
    seconds = 0.0
    while rest:
        part = _PART.match(rest)
        if not part or part[2] not in _UNITS:
            raise refusal
        seconds += float(part[1]) * _UNITS[part[2]]
        rest = rest[part.end() :]
    if not math.isfinite(seconds):
        raise refusal
    return seconds
