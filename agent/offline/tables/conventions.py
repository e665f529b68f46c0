"""What a user can say about a table that the table does not say itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from enum import StrEnum


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class RepeatedHour(StrEnum):
    FIRST = "first"
    SECOND = "second"
    SKIP = "skip"


class TimeUnit(StrEnum):
    S = "s"
    MS = "ms"
    US = "us"
    NS = "ns"
    EXCEL = "excel"


class DurationUnit(StrEnum):
    S = "s"
    MIN = "min"
    H = "h"
    D = "d"


@dataclass(frozen=True)
class Conventions:
    zone: tzinfo | None = None
    date_order: DateOrder | None = None
    repeated_hour: RepeatedHour | None = None
    time_unit: TimeUnit | None = None
    duration_unit: DurationUnit | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: str | None = None
    """The columns' names, with commas between them, for a table that has none."""
    where: Sequence[str] = ()
    """Conditions on the rows to read, as COLUMN=VALUE or COLUMN!=VALUE."""
