"""Reads a whole failure log, or names its bad rows."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from agent.offline.failure_log.checks import checked
from agent.offline.failure_log.columns import expected_headings, find_columns
from agent.offline.failure_log.failures import Failure
from agent.offline.failure_log.rows import read_rows
from agent.offline.tables import Conventions, Table, open_table
from ledger.errors import InputError

MAX_ROWS = 500_000
MAX_BAD_ROWS = 200


@dataclass(frozen=True)
class FailureLog:
    """One failure for each row. `notes` say what was assumed."""

    failures: list[Failure]
    notes: list[str]


def read_failure_log(
    path: Path, start: int, end: int, now: int, conventions: Conventions, headings: Mapping[str, str]
) -> FailureLog:
    """For a period of observation from `start` to `end`. Raises InputError, with a line for each bad row."""
    failures: list[Failure] = []
    faults: list[InputError] = []
    dates_only: list[int] = []
    with open_table(path, expected_headings(headings), conventions) as table:
        columns = find_columns(table, headings)
        try:
            for row in read_rows(table, columns):
                try:
                    failures.append(checked(row, start, end, now))
                except ValueError as error:
                    faults.append(table.error(str(error), row.line))
                if len(faults) >= MAX_BAD_ROWS:
                    raise table.error(f"stopped reading after {MAX_BAD_ROWS} bad rows", row.line)
                if len(failures) > MAX_ROWS:
                    raise table.error(f"the log is over the limit of {MAX_ROWS:,} rows; split it", row.line)
                if _is_date_only(row.texts["start"]):
                    dates_only.append(row.line)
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
        _note_look_alikes(table, (failure.item for failure in failures))
        return FailureLog(failures, table.notes)


def _is_date_only(text: str) -> bool:
    return len(text) <= 11 and ":" not in text and sum(map(text.count, "-/. ")) == 2


def _note_look_alikes(table: Table, names: Iterable[str]) -> None:
    spellings = defaultdict(list)
    for name in dict.fromkeys(names):
        spellings[unicodedata.normalize("NFKC", name).casefold()].append(name)
    for alike in spellings.values():
        if len(alike) > 1:
            table.note(f"{alike[0]!r} and {alike[1]!r} count as two items; if they are one, spell them alike")
