"""Months, and spans that recur by the wall clock: maintenance windows and service hours."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta, tzinfo

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
ORDINALS = ("first", "second", "third", "fourth", "last")


def month_span(text: str, zone: tzinfo) -> tuple[int, int]:
    """Its first second, and the first after it. Raises ValueError."""
    found = re.fullmatch(r"(19[7-9]\d|2[01]\d\d)[-/](0?[1-9]|1[0-2])", text.strip())
    if not found:
        raise ValueError(f"{text[:40]!r} is not a month; write it as 2026-11")
    year, month = map(int, found.groups())
    start, end = (
        datetime(year, month, 1, tzinfo=zone),
        datetime(year + month // 12, month % 12 + 1, 1, tzinfo=zone),
    )
    return max(int(start.timestamp()), 0), int(end.timestamp())


def month_of(second: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(second, zone):%Y-%m}"


def recurring(
    every: Sequence[str], at: str, lasting: int | str, zone: tzinfo, since: int, until: int
) -> Iterator[tuple[int, int]]:
    """Each occurrence that overlaps the span, whole. `lasting` is seconds, or the time of day of its end."""
    seconds = lasting if isinstance(lasting, int) else 0
    day = datetime.fromtimestamp(since - seconds, zone).date() - timedelta(days=1)
    while True:
        # zoneinfo reads a skipped time with the earlier offset, and a repeated one as the first.
        opening = datetime.combine(day, time.fromisoformat(at), zone)
        if (start := int(opening.timestamp())) >= until:
            return
        end = _closing(opening, lasting) if isinstance(lasting, str) else start + seconds
        if end > max(since, start) and any(_falls_on(rule, opening) for rule in every):
            yield start, end
        day += timedelta(days=1)


def _closing(opening: datetime, until: str) -> int:
    closing = datetime.combine(opening.date(), time.fromisoformat(until), opening.tzinfo)
    closing += timedelta(days=closing.time() <= opening.time())
    return int(max(closing.timestamp(), closing.replace(fold=1).timestamp()))


def _falls_on(rule: str, day: datetime) -> bool:
    weekday = WEEKDAYS[day.weekday()]
    names = {"day", str(day.day), weekday}
    if day.day <= 28:
        names.add(f"{ORDINALS[(day.day - 1) // 7]} {weekday}")
    if (day + timedelta(days=7)).month != day.month:
        names.add(f"last {weekday}")
    return rule in names
