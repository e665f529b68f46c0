"""Where the fields of a time stand in its text.

With every digit made 0, a column of times has only a few shapes, such as `0000-00-00T00:00:00Z`. Each shape
is matched once, and then says for all its cells which positions hold the year, the month and so on.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

LONGEST = 80

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
)
_MONTHS = {
    spelling.encode(): number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3])
} | {b"sept": 9}

_WEEKDAY = rb"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME = rb"(?P<name>[a-z\x80-\xff]{3,9})\.?"
_DAY = rb"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_CLOCK = (
    rb"(?P<hour>00?)(?:[:.-]?(?P<minute>00)(?:[:.-]?(?P<second>00)(?:[.,:](?P<fraction>0+))?)?)?"
    rb" *(?:(?P<half>[ap])\.?m\.?)?"
)
_ZONE = (
    rb" *(?P<zone>[a-z]{1,5})?"
    rb" *(?:(?P<sign>[-+])(?P<offset_hour>00?)(?::?(?P<offset_minute>00))?)?"
    rb"(?: *\[[\w/+-]+\]| +\([a-z ]+\)| +(?P<zone_after>[a-z]{3,5}))?"
)
# PRTG dates an average by a range, of which the start counts.
_UNTIL = rb"(?: +- +(?:[0./-]{6,10} )?00?:00(?::00)?(?: *[ap]m)?)?"
_THEN_CLOCK = rb"(?:(?:t|_|:|,? +(?:at |- )?)" + _CLOCK + _ZONE + _UNTIL + rb")?"
_DATES = [
    re.compile(_WEEKDAY + pattern)
    for pattern in (
        rb"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)" + _THEN_CLOCK,
        rb"(?P<year>0000)(?P<month>00)(?P<day>00)(?:[t _-]?" + _CLOCK + _ZONE + rb")?",
        rb"(?P<a>00?)(?:[-/]|\. ?)(?P<b>00?)(?:[-/]|\. ?)(?P<c>0000|00)" + _THEN_CLOCK,
        _DAY + rb"[-/ ]?" + _NAME + rb"[-/, ]*(?P<year>0000|00)" + _THEN_CLOCK,
        _NAME + rb"[-/ ]+" + _DAY + rb"[-/, ]+(?P<year>0000)" + _THEN_CLOCK,
        rb"(?P<year>0000)[-/ ]" + _NAME + rb"[-/ ]" + _DAY + _THEN_CLOCK,
        _NAME + rb" +" + _DAY + rb" +" + _CLOCK + _ZONE + rb" +(?P<year>0000)",
    )
]
_COUNTS = [
    re.compile(rb"(?P<whole>0{1,19})(?:[.,](?P<fraction>0*))?"),
    re.compile(rb"(?P<whole>0{1,3}(?P<group>[,.' ])000(?:(?P=group)000){1,5})(?:[.,](?P<fraction>0*))?"),
]
_TEXT_FIELDS = {"name", "half", "zone", "zone_after", "sign", "group"}


@dataclass(frozen=True)
class Layout:
    """`digits` holds the positions of each field. `a`, `b` and `c` are those of a date in unknown order."""

    digits: dict[str, list[int]]
    month: int | None
    half: str  # a or p, on a twelve-hour clock
    offset_sign: int  # 0 where there is no offset
    zone: str  # an abbreviation other than UTC's


def looks_like_time(text: str) -> bool:
    """A date, or a count since 1970 that is too long to be a measurement."""
    layout = layout_of(re.sub(r"[1-9]", "0", text[: LONGEST + 1]).encode(), False)
    return layout is not None and len(layout.digits.get("whole", range(10))) >= 10


@lru_cache(maxsize=4096)
def layout_of(shape: bytes, compact_dates: bool) -> Layout | None:
    """With `compact_dates`, a bare run of digits is a date such as 20260131 and not a count since 1970."""
    text = shape.lower().rstrip(b"'\" \t")
    start = len(text) - len(text.lstrip(b"='\" \t"))
    patterns = _DATES if compact_dates else _COUNTS + _DATES
    match = next(filter(None, (pattern.fullmatch(text, start) for pattern in patterns)), None)
    if not match:
        return None
    found = {field: value for field, value in match.groupdict().items() if value}
    if "name" in found and found["name"] not in _MONTHS:
        return None
    zone = found.get("zone", found.get("zone_after", b"")).decode().upper()
    universal = zone in ("Z", "UTC", "GMT", "UT")
    if "hour" in found and "minute" not in found and "half" not in found and not universal:
        return None
    return Layout(
        digits={
            field: [at for at in range(*match.span(field)) if text[at] == ord("0")]
            for field in found.keys() - _TEXT_FIELDS
        },
        month=_MONTHS.get(found.get("name", b"")),
        half=found.get("half", b"").decode(),
        offset_sign=-1 if found.get("sign") == b"-" else int("sign" in found or universal),
        zone="" if universal or "sign" in found else zone,
    )
