"""What makes a row of a failure log a failure, and what makes it a bad row."""

import math

from agent.config.fields import check_name
from agent.offline.failure_log.failures import Failure
from agent.offline.failure_log.rows import Row
from agent.offline.tables.chunk import quoted
from agent.times import LAST_SECOND
from ledger.formats import duration, iso
from ledger.records import Notes

MAX_TEXT = 2000
MAX_USERS = 10**10
_STILL_DOWN = ("open", "ongoing")
_OPEN_PROBLEM = ("problem", "updating", "ongoing")
_NOTHING = ("", "-", "–", "—", "?", "n/a", "na", "#n/a", "null", "none", "unknown")
# People round a duration to the minute, or to a tenth of an hour.
_SLACK_SECONDS = 180


class TooBriefError(ValueError):
    """The failure lasts less than a second."""


class OutsideError(ValueError):
    """The failure lies outside the period of observation."""


def item_and_start(row: Row) -> tuple[str, int]:
    """Raises ValueError."""
    item = one_line(row.texts["item"])
    if not item:
        raise ValueError("the item is missing")
    item = check_name(item)
    if math.isnan(row.start):
        if not row.texts["start"]:
            raise ValueError("the start is missing; if this is no failure, remove the row")
        raise ValueError(f"the start {_shown(row, 'start')} is not a time such as 2026-11-30 22:00")
    return item, round(row.start)


def checked(row: Row, start: int, end: int, now: int) -> Failure:
    """The row's failure, in a period of observation from `start` to `end`. Raises ValueError."""
    (item, began), ended = item_and_start(row), _end(row)
    if ended is not None and ended < began:
        raise ValueError(f"it ends at {iso(ended)}, before it starts at {iso(began)}")
    if ended == began:
        if row.duration > 0 or row.end > row.start or began % 60:
            raise TooBriefError
        raise ValueError("it lasts no time; give the end to the second, or a duration")
    if began >= end or (ended is not None and ended <= start):
        raise OutsideError(f"it starts at {iso(began)} and lies outside the period of observation")
    if ended is not None and ended > now:
        raise ValueError(f"it ends at {iso(ended)}, in the future; write 'open' if the item is still down")
    cause, severity, action = (_text(row, field) for field in ("cause", "severity", "action"))
    notes = Notes(cause=cause, severity=severity, users=_users(row), action=action)
    return Failure(item, began, ended or end, ended is None, notes)


def one_line(text: str) -> str:
    return " ".join(text.split())


def _given(row: Row, field: str) -> bool:
    return row.texts.get(field, "").lower() not in _NOTHING


def _shown(row: Row, field: str) -> str:
    return quoted(f"{row.texts.get(f'{field}_date', '')} {row.texts[field]}")


def _end(row: Row) -> int | None:
    if any(row.texts.get(field, "").lower() in _STILL_DOWN for field in ("end", "end_date", "duration")):
        return None
    if (
        not (_given(row, "end") or _given(row, "duration"))
        and row.texts.get("state", "").lower() in _OPEN_PROBLEM
    ):
        return None
    if _given(row, "end") and math.isnan(row.end):
        raise ValueError(f"the end {_shown(row, 'end')} is not a time such as 2026-11-30 22:00")
    if _given(row, "duration") and not row.start + row.duration < LAST_SECOND:
        raise ValueError(f"the duration {_shown(row, 'duration')} is not one such as 90 min or 1:30:00")
    if math.isnan(row.end):
        if math.isnan(row.duration):
            raise ValueError("it has no end and no duration; write 'open' if the item is still down")
        return round(row.start + row.duration)
    if row.end >= row.start and abs(row.end - row.start - row.duration) > _SLACK_SECONDS:
        raise ValueError(
            f"it lasts {duration(row.end - row.start)} from start to end,"
            f" but its duration is {duration(row.duration)}"
        )
    # A failure within one minute of a log kept to the minute has only its duration to go by.
    return round(row.end + row.duration if row.end == row.start and row.duration > 0 else row.end)


def _users(row: Row) -> int | None:
    if not _given(row, "users"):
        return None
    if not (0 <= row.users <= MAX_USERS and row.users.is_integer()):
        raise ValueError(f"the users {_shown(row, 'users')} are not a whole number from 0 to {MAX_USERS:,}")
    return int(row.users)


def _text(row: Row, field: str) -> str | None:
    text = one_line(row.texts[field]) if _given(row, field) else ""
    if len(text) > MAX_TEXT:
        raise ValueError(f"the {field} is over the limit of {MAX_TEXT:,} characters")
    return text or None
