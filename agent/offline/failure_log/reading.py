"""Reads a whole failure log, or names its bad rows."""

import shlex
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from agent.offline.failure_log.checks import OutsideError, TooBriefError, checked, item_and_start
from agent.offline.failure_log.columns import expected_headings, find_columns, is_zabbix
from agent.offline.failure_log.events import Events
from agent.offline.failure_log.failures import Failure
from agent.offline.failure_log.rows import Row, read_rows
from agent.offline.tables import Conventions, Table, open_table
from agent.offline.tables.origin import item_name
from ledger.errors import InputError

MAX_ROWS = 500_000
MAX_BAD_ROWS = 200


@dataclass(frozen=True)
class FailureLog:
    """One failure for each row. `notes` say what was assumed."""

    failures: list[Failure]
    notes: list[str]
    observed: list[str]
    """The items that it names, also those with no failure in the period."""


class _Collector:
    """Sorts rows into failures, faults and those that are only counted."""

    def __init__(self, table: Table, start: int, end: int, now: int, whole_history: bool) -> None:
        """A tool exports its `whole_history`, so there a row outside the period is no mistake."""
        self._table, self._times, self._whole_history = table, (start, end, now), whole_history
        self.failures: list[Failure] = []
        self.faults: list[InputError] = []
        self.left_out: dict[str, list[int]] = defaultdict(list)
        self.observed: dict[str, None] = {}

    def take(self, row: Row, events: Events | None = None) -> None:
        try:
            item, _ = item_and_start(row)
            self.observed[item] = None
            if events:
                events.add(item, row)
            else:
                self.failures.append(checked(row, *self._times))
        except TooBriefError:
            self.left_out["of less than a second"].append(row.line)
        except ValueError as error:
            if self._whole_history and isinstance(error, OutsideError):
                self.left_out["outside the period"].append(row.line)
            else:
                self.faults.append(self._table.error(str(error), row.line))
        if len(self.faults) >= MAX_BAD_ROWS:
            raise self._table.error(f"stopped reading after {MAX_BAD_ROWS} bad rows", row.line)


def read_failure_log(
    path: Path,
    start: int,
    end: int,
    now: int,
    conventions: Conventions,
    headings: Mapping[str, str],
    items: Sequence[str] = (),
) -> FailureLog:
    """For a period of observation from `start` to `end`. Raises InputError, with a line for each bad row."""
    dates_only: list[int] = []
    with open_table(path, expected_headings(headings), conventions) as table:
        columns = find_columns(table, headings)
        events = Events(table, columns)
        if not (events.found or "end" in columns or "duration" in columns):
            advice = "give --column end=HEADING or duration=HEADING, or state=HEADING for Up and Down"
            raise table.header_error("no column is named 'end' or 'duration'", advice)
        item = "" if "item" in columns else _only_item(table, columns, path, items)
        collector = _Collector(table, start, end, now, events.found or is_zabbix(table))
        failures, faults = collector.failures, collector.faults
        try:
            for count, row in enumerate(read_rows(table, columns, item), 1):
                collector.take(row, events if events.found else None)
                if count > MAX_ROWS:
                    raise table.error(f"the log is over the limit of {MAX_ROWS:,} rows; split it", row.line)
                if _is_date_only(row.texts["start"]):
                    dates_only.append(row.line)
            for row in events.failures() if events.found else ():
                collector.take(row)
        except InputError as error:
            faults.append(error)
        for skip in table.skipped:
            others = f" (and {skip.count - 1:,} later rows)" if skip.count > 1 else ""
            faults.append(table.error(skip.cause + others, skip.line))
        if faults:
            raise InputError("\n".join([*map(str, faults), "nothing was imported"]))
        if dates_only:
            table.note(f"a start with no time of day is midnight ({len(dates_only):,} in all)", dates_only[0])
        if beyond := sum(failure.start < start or failure.end > end for failure in failures):
            table.note(f"rows that reach past the period are imported whole ({beyond:,} in all)")
        _note_look_alikes(table, collector.observed)
        for why, lines in collector.left_out.items():
            table.note(f"failures {why} are left out ({len(lines):,} in all)", lines[0])
        if is_zabbix(table) and len(causes := sorted({one.notes.cause or "" for one in failures})) > 1:
            where = shlex.quote(f"{table.columns[columns['cause']]}={causes[0]}")
            table.note(
                f"all {len(causes):,} kinds of problem count as failures; pick some, such as --where {where}"
            )
        return FailureLog(failures, table.notes, list(collector.observed))


def _only_item(table: Table, columns: Mapping[str, int], path: Path, items: Sequence[str]) -> str:
    """Of a log of one link. A column that is left over might name several."""
    if len(items) == 1:
        return items[0]
    spare = [at for at in range(len(table.columns)) if at not in columns.values()]
    if items or not any(table.survey()) or _any_varies(table, spare):
        advice = "give --column item=HEADING, or one --item NAME if the log is of one link"
        raise table.header_error("no column is named 'item'", advice)
    table.note(f"no column names an item, so all rows are of {item_name(path)!r}; --item NAME renames it")
    return item_name(path)


def _any_varies(table: Table, columns: Sequence[int]) -> bool:
    texts: dict[int, set[str]] = {column: set() for column in columns}
    for chunk in table.survey() if columns else ():
        for column, seen in texts.items():
            seen.update(filter(None, chunk.texts(column)))
            if len(seen) > 1:
                return True
    return False


def _is_date_only(text: str) -> bool:
    return len(text) <= 11 and ":" not in text and sum(map(text.count, "-/. ")) == 2


def _note_look_alikes(table: Table, names: Iterable[str]) -> None:
    spellings = defaultdict(list)
    for name in dict.fromkeys(names):
        spellings[unicodedata.normalize("NFKC", name).casefold()].append(name)
    for alike in spellings.values():
        if len(alike) > 1:
            table.note(f"{alike[0]!r} and {alike[1]!r} count as two items; if they are one, spell them alike")
