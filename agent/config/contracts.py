"""The `contracts` section."""

import math
from typing import Annotated, Self

from msgspec import convert
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from agent.config.fields import Labels, Name, Objective, Section, Several, Text
from agent.config.maintenance import ClockTime, DayRule, Zone
from agent.durations import parse_duration
from ledger import contracts


def _share(value: object) -> float:
    """`5%`, `5` and `0.05` all give 0.05."""
    text = str(value).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if number == 1 and not text.endswith("%"):
        raise ValueError("1 could mean 1% or 100%; write one of those")
    if not 0 <= number <= 100:
        raise ValueError("expected a share from 0% to 100%")
    return round(number / 100, 12) if text.endswith("%") or number > 1 else number


def _percentage(value: object) -> float:
    """A loss of 0.1 could be 0.1 % as well as 10 %."""
    if not str(value).strip().endswith("%") and str(value) != "0":
        raise ValueError("write it with a percent sign, such as 0.1%")
    return _share(value)


def _delay(value: object) -> float:
    if not 1e-6 <= (seconds := parse_duration(str(value))) <= 60:
        raise ValueError("must be from 0.001ms to 60s")
    return round(seconds, 6)


def _cause(text: str) -> str:
    if not text.strip():
        raise ValueError("a cause cannot be empty")
    return text


Share = Annotated[float, BeforeValidator(_share, json_schema_input_type=str | float)]


class Hours(Section):
    every: Annotated[Several[DayRule], Field(min_length=1)] = ("day",)
    """day, monday, first sunday, last friday, or a day of the month."""
    at: ClockTime = "00:00"
    until: Annotated[ClockTime, BeforeValidator(lambda text: "00:00" if text == "24:00" else text)] = "00:00"
    """On the next day, unless it is later than `at`."""


class Credit(Section):
    below: Share
    credit: Share


class Contract(Section):
    name: Name
    items: Several[Name] = ()
    """Names, in which * stands for any text."""
    labels: Labels = Field(default_factory=dict)
    """Labels that an item must all have."""
    objective: Objective
    """The availability that is promised for each item in each calendar month."""
    timezone: Zone = "UTC"
    """Of its months and its hours."""
    hours: Several[Hours] = ()
    """The service hours. Default: all hours."""
    excluded_causes: Several[Annotated[Text, AfterValidator(_cause)]] = ()
    """An outage with one of these as its noted cause does not count."""
    credits: Several[Credit] = ()
    min_observed: Share = 0.95
    """With less of its time observed, a statement gives the best and the worst case and no verdict."""
    max_loss: Annotated[float, BeforeValidator(_percentage, json_schema_input_type=str)] | None = None
    """The highest frame loss ratio that is promised for each item in each calendar month."""
    max_delay: Annotated[float, BeforeValidator(_delay, json_schema_input_type=str)] | None = None
    """The round-trip delay that `delay_percentile` of a probe's frames are promised not to exceed."""
    delay_percentile: Annotated[Share, Field(gt=0)] = contracts.PERCENTILE

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.items or self.labels):
            raise ValueError("name the `items` or `labels` that it covers; items: '*' covers all")
        if len({tier.below for tier in self.credits}) < len(self.credits):
            raise ValueError("two credits have the same `below`; remove one")
        return self

    def terms(self) -> contracts.Contract:
        return convert(self, contracts.Contract, from_attributes=True)
