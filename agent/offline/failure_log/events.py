"""A log of Up and Down events, in which a failure lasts from one row to another."""

import math
import shlex
from collections.abc import Iterator, Mapping

from agent.offline.failure_log.rows import Row
from agent.offline.tables import Table
from agent.offline.tables.chunk import quoted
from agent.offline.tables.header import folded

_DOWN = {"down", "offline", "disconnected", "unreachable", "linkdown", "outage"}
_UP = {"up", "online", "connected", "reachable", "linkup"}
# Ticket systems use these too, for failures that are over.
_DOWN_IF_UNTIMED = {"problem", "critical", "fail", "failed", "failure", "lost", "0", "false"}
_UP_IF_UNTIMED = {"ok", "resolved", "restored", "recovered", "recovery", "1", "true"}
_NEITHER = {"paused", "pause", "started", "start", "resumed"}


class Events:
    def __init__(self, table: Table, columns: Mapping[str, int]) -> None:
        self._table = table
        self._has_ends = "end" in columns
        untimed = not self._has_ends and "duration" not in columns
        self._down = _DOWN | _DOWN_IF_UNTIMED if untimed else _DOWN
        self._up = _UP | _UP_IF_UNTIMED if untimed else _UP
        self._rows: dict[str, list[Row]] = {}
        self.found = False
        """Whether the log is one of events."""
        if "state" in columns:
            words = {folded(text) for chunk in table.survey() for text in set(chunk.texts(columns["state"]))}
            self._heading = table.columns[columns["state"]]
            named_event = folded(self._heading) == "event"
            ups, downs = bool(words & self._up), bool(words & self._down)
            self.found = (ups or downs) if untimed else ups and (downs or named_event)

    def add(self, item: str, row: Row) -> None:
        """Raises ValueError."""
        if folded(row.texts["state"]) not in self._down | self._up | _NEITHER:
            where = shlex.quote(f"{self._heading}!={row.texts['state'][:100]}")
            advice = f"leave such rows out with --where {where}"
            raise ValueError(f"the event {quoted(row.texts['state'])} is neither Up nor Down; {advice}")
        self._rows.setdefault(item, []).append(row)

    def failures(self) -> Iterator[Row]:
        self._table.note("read as a log of events: only the time from a Down to the next Up is a failure")
        for rows in self._rows.values():
            oldest_first = rows if rows[0].start <= rows[-1].start else rows[::-1]
            yield from self._paired(sorted(oldest_first, key=lambda row: row.start))

    def _paired(self, rows: list[Row]) -> Iterator[Row]:
        down: Row | None = None
        for row in rows:
            word = folded(row.texts["state"])
            if word.startswith("pause"):
                self._table.note("a pause ends a failure, and paused time counts as up")
            if word in self._down and self._has_ends:
                yield row
            elif word in self._down:
                down = down or row
            elif down and (word in self._up or word.startswith("pause")):
                yield _ending(down, row.start, row.texts["start"])
                down = None
        if down:
            self._table.note("this Down has no later Up, so it lasts to the end of the period", down.line)
            yield _ending(down, math.nan, "open")


def _ending(row: Row, end: float, text: str) -> Row:
    # Events of one moment are a failure too brief to count, not a mistake.
    brief = 0.1 if end == row.start else math.nan
    return row._replace(end=end, duration=brief, texts=row.texts | {"end": text, "duration": ""})
