"""Up intervals from a table: one a row, with a mark on those that were cut short."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from agent.offline.prediction.quantities import LONGEST, SHORTEST
from agent.offline.tables import Conventions, DurationColumn, Table, open_table
from agent.offline.tables.chunk import quoted

MOST_INTERVALS = 100_000

_UNITS = ("seconds", "minutes", "hours", "days")
_NAMES = (
    *(
        f"{name} {unit}".strip()
        for name in ("up", "up time", "time to failure", "ttf", "interval", "duration")
        for unit in ("", "s", "min", "h", "d", *_UNITS)
    ),
    *_UNITS,
)
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0", "")


@dataclass
class Intervals:
    """In seconds. Those in `running` did not end in a failure."""

    failed: list[float] = field(default_factory=list)
    running: list[float] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_intervals(path: Path, column_name: str | None, conventions: Conventions) -> Intervals:
    names = (column_name,) if column_name else _NAMES
    found = Intervals()
    with open_table(path, [*names, "running", "censored", "failed"], conventions) as table:
        column = table.require(*names, advice="name the column of up intervals with --column")
        running = table.search("running", "censored")
        mark = table.search("failed") if running is None else running
        lengths = DurationColumn(table, column)
        for chunk in table.chunks():
            marks = chunk.texts(mark) if mark is not None else [""] * len(chunk)
            rows = zip(
                lengths.read(chunk).tolist(), chunk.texts(column), marks, chunk.lines.tolist(), strict=True
            )
            for seconds, text, marked, line in rows:
                if math.isnan(seconds):
                    raise table.error(f"{quoted(text)} is not a duration; write one such as 12d or 36h", line)
                cut_short = mark is not None and _is_yes(table, marked, line) == (mark == running)
                if seconds > LONGEST or (seconds < SHORTEST and not cut_short):
                    raise table.error(f"{quoted(text)} must be longer than 0 and under {LONGEST:g} s", line)
                (found.running if cut_short else found.failed).append(seconds)
            if len(found.failed) + len(found.running) > MOST_INTERVALS:
                raise table.error(f"the rows are over the limit of {MOST_INTERVALS:,}")
        # A fit to some of the rows would pass for a fit to all.
        for skip in table.skipped:
            raise table.error(skip.cause, skip.line)
        found.notes = table.notes
        if mark is None and len([name for name in table.columns if name]) > 1:
            found.notes.append(
                f"{table.name}: each row of {quoted(table.columns[column])} is taken to end in a failure;"
                " a column named 'running' marks those that did not"
            )
    return found


def _is_yes(table: Table, text: str, line: int) -> bool:
    if text.lower() not in _YES + _NO:
        raise table.error(f"{quoted(text)} is neither yes nor no", line)
    return text.lower() in _YES
