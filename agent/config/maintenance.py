"""Maintenance windows in the configuration, and the spans of time that they stand for."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Self

from pydantic import AfterValidator, Field, ValidationError, model_validator

from agent.config.fields import Labels, Name, Section, Several, Text, seconds_within
from agent.times import LAST_SECOND, parse_stated_time, parse_zone
from ledger.calendar import ORDINALS, WEEKDAYS, recurring
from ledger.records import Window


def _day_rule(text: str) -> str:
    """The rule in its one spelling: `day`, `sunday`, `first sunday` or `15`."""
    *ordinal, last = text.lower().split() or [""]
    days = [day for day in WEEKDAYS if len(last) >= 3 and day.startswith(last.removesuffix("s"))]
    if days and (not ordinal or " ".join(ordinal) in ORDINALS):
        return " ".join([*ordinal, days[0]])
    if not ordinal and (last == "day" or (last.isdecimal() and 1 <= int(last) <= 31)):
        return last.lstrip("0")
    raise ValueError(
        "expected day, a weekday such as sunday, first sunday, last friday, or a day of the month"
    )


def _clock_time(text: str) -> str:
    if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?", text):
        raise ValueError("expected a time of day, such as 02:00")
    return text if text[2] == ":" else f"0{text}"


ClockTime = Annotated[Text, AfterValidator(_clock_time)]
DayRule = Annotated[Text, AfterValidator(_day_rule)]
Zone = Annotated[Text, AfterValidator(lambda name: parse_zone(name).key)]


class Maintenance(Section):
    items: Several[Name] = ()
    """Names, in which * stands for any text."""
    labels: Labels = Field(default_factory=dict)
    """Labels that an item must all have."""
    comment: Text = ""
    start: Text | None = None
    """When a one-off window starts, or from when a recurring one applies."""
    end: Text | None = None
    duration: Annotated[int, seconds_within("1s", "366d")] | None = None
    every: Several[DayRule] = ()
    """day, sunday, first sunday, last friday, or a day of the month."""
    at: ClockTime | None = None
    until: ClockTime | None = None
    """The time of day at which a recurring window ends, in place of `duration`."""
    timezone: Zone | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.items or self.labels):
            raise ValueError("name the `items` or `labels` that it covers; items: '*' covers all")
        if self.every:
            if not (self.at and self.timezone and bool(self.duration) != bool(self.until)):
                raise ValueError(
                    "a recurring window takes `at`, `timezone`, and one of `duration` and `until`"
                )
        elif self.at or self.until or not (self.start and bool(self.end) != bool(self.duration)):
            raise ValueError("a window takes `start` and one of `end` and `duration`, or else `every`")
        if self._moment(self.end, LAST_SECOND) <= self._moment(self.start, 0):
            raise ValueError("it ends before it starts")
        return self

    def _moment(self, text: str | None, default: int) -> int:
        if text is None:
            return default
        if not self.timezone and parse_stated_time(text) != parse_stated_time(text, parse_zone("Asia/Tokyo")):
            raise ValueError(f"{text!r} has no offset; add Z or +01:00 to it, or give a timezone")
        return int(parse_stated_time(text, parse_zone(self.timezone or "UTC")))

    def spans(self, since: int, until: int) -> Iterator[tuple[int, int]]:
        """Start and end of each occurrence that starts before `until`.

        A recurring window counts from its `start`; without one, from the occurrence in progress at `since`.
        """
        first, last = self._moment(self.start, since), self._moment(self.end, LAST_SECOND)
        if not self.every:
            yield first, first + self.duration if self.duration else last
            return
        zone, lasting = parse_zone(self.timezone or "UTC"), self.duration or self.until or ""
        for start, end in recurring(self.every, self.at or "", lasting, zone, first, min(until, last)):
            yield max(start, first) if self.start else start, min(end, last)


def requested_window(request: Mapping[str, object], now: int) -> Window:
    """A one-off window from the API or the command line, by default from now. Raises ValueError."""
    if {"every", "at", "until"} & request.keys():
        raise ValueError("a recurring window belongs in the configuration")
    given = {key: value for key, value in request.items() if value is not None}
    times = {key: now if given[key] == "now" else given[key] for key in ("start", "end") if key in given}
    try:
        entry = Maintenance.model_validate(
            given | {key: str(at) for key, at in ({"start": now} | times).items()}
        )
    except ValidationError as invalid:
        first = invalid.errors()[0]
        where = "".join(f"{key}: " for key in first["loc"][:1])
        raise ValueError(where + first["msg"].removeprefix("Value error, ")) from None
    return Window(*next(entry.spans(now, LAST_SECOND)), entry.items, entry.labels, entry.comment)


def occurrences(configured: Iterable[Maintenance], since: int, until: int) -> list[Window]:
    return [
        Window(start, end, entry.items, entry.labels, entry.comment, configured=True)
        for entry in configured
        for start, end in entry.spans(since, until)
    ]
