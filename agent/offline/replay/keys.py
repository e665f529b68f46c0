"""The columns that say when a row was measured, and of which item."""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

from agent.offline.tables import Table
from agent.offline.tables.time_column import is_time_of_day
from agent.offline.tables.time_layout import looks_like_time
from ledger.errors import InputError

ITEM = "item"
TIME_NAMES = (
    *("time", "timestamp", "ts", "datetime", "unix time", "epoch"),
    *("time utc", "timestamp utc", "time ms", "timestamp ms", "date"),
)


class Keys(NamedTuple):
    time: int
    clock: int | None
    """The time of day, where `time` has only the date."""
    item: int | None
    more_item: tuple[int, ...] = ()
    """Further columns whose cells are parts of the item's name."""

    @property
    def columns(self) -> list[int]:
        return [
            column for column in (self.time, self.clock, self.item, *self.more_item) if column is not None
        ]


def _advice_on_times(table: Table) -> str:
    first = next(table.survey(), None)
    for at, name in enumerate(table.columns[:100]):
        if first and name and looks_like_time(first.texts(at)[0]):
            return f"name the times with --time {shlex.quote(name[:100])}"
    return "name the times with --time COLUMN"


def find_keys(table: Table, time: Sequence[str], item: Sequence[str], also_time: Sequence[str]) -> Keys:
    """`time` and `item` are as the flags name them. `also_time` are names to try before the usual ones."""
    item_column = table.require(item[0]) if item else table.find(ITEM)
    more = tuple(map(table.require, item[1:]))
    if len(time) > 2:
        raise InputError("--time takes one column, or twice: the date and then the time of day")
    if len(time) == 2:
        return Keys(table.require(time[0]), table.require(time[1]), item_column, more)
    names = time or [*also_time, *TIME_NAMES]
    column = table.search(*names)
    if column is None:
        column = table.require(*time or TIME_NAMES, advice="" if time else _advice_on_times(table))
    first = next(table.survey(), None)
    if first is None or not is_time_of_day(next(filter(None, first.texts(column)), "")):
        return Keys(column, None, item_column, more)
    date = table.find("date", "day")
    if date is None or date == column:
        cause = f"{table.columns[column][:60]!r} has times of day with no date"
        raise table.header_error(cause, "give --time twice: the date's column and then this one")
    return Keys(date, column, item_column, more)
