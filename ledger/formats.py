"""Times, durations, shares, counts and lists, written the same way wherever people read them."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache

UNDEFINED = "–"


@lru_cache(256)
def iso(second: float) -> str:
    return datetime.fromtimestamp(second, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def duration(seconds: float | None) -> str:
    """The two largest units: `12 s`, `3 min 20 s`, `41 d 7 h`."""
    if seconds is None or not math.isfinite(seconds):
        return UNDEFINED
    if seconds < 59.95:
        return f"{seconds:.3g} s"
    whole = round(seconds)
    units = (("y", 365 * 86400), ("d", 86400), ("h", 3600), ("min", 60), ("s", 1))
    at = next(index for index, (_, size) in enumerate(units) if whole >= size)
    (major, major_size), (minor, minor_size) = units[at : at + 2]
    count, rest = divmod(whole, major_size)
    if count >= 1000 and major == "y":
        return f"{count:.3g} y"
    return f"{count} {major}" + (f" {rest // minor_size} {minor}" if rest >= minor_size else "")


def percent(ratio: float | None) -> str:
    """Rounded down, so that a link that has been down never reads 100 % and a missed objective never met."""
    if ratio is None or math.isnan(ratio):
        return UNDEFINED
    return f"{math.floor(round(ratio * 1e6, 6)) / 1e4:.4f}".rstrip("0").rstrip(".") + " %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(names: Sequence[str], shown: int = 3) -> str:
    """`a, b, c and 2 more`."""
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more


def printable(text: str) -> str:
    """`text` with line breaks and terminal escapes spelled out."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
