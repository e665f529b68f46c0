"""A table of any format: its columns, its rows in chunks, and the count of those left out."""

from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from agent.offline.tables import limits
from agent.offline.tables.chunk import Chunk, Skip, cell_text, quoted
from agent.offline.tables.conventions import Conventions
from agent.offline.tables.header import Names
from agent.offline.tables.json_lines import JsonLines
from agent.offline.tables.origin import Origin
from agent.offline.tables.row_filter import RowFilter
from agent.offline.tables.time_layout import looks_like_time
from ledger.errors import InputError
from ledger.formats import counted, listed

_NAMES_SHOWN = 20


class Format(Protocol):
    columns: list[str]
    header_line: int

    @property
    def delimiter(self) -> str | None: ...

    def chunks(self) -> Iterator[Chunk]: ...


class Table:
    def __init__(self, origin: Origin, rows: Format, conventions: Conventions) -> None:
        self._origin = origin
        self._rows = rows
        self._skipped: dict[str, Skip] = {}
        self.name = origin.name
        self.conventions = conventions
        self.columns = rows.columns
        self._names = Names(rows.columns)
        self.delimiter = rows.delimiter
        self.error = origin.error
        self.note = origin.note
        if len(self.columns) > limits.COLUMNS:
            raise self.error(f"the columns are over the limit of {limits.COLUMNS:,}", rows.header_line)
        self._filter = RowFilter(conventions.where, self.require)
        self.interval: int | None = getattr(rows, "interval", None)
        """How often rows come, where the format tells."""

    @property
    def share_read(self) -> float:
        return self._origin.share_read

    @property
    def notes(self) -> list[str]:
        """What was assumed, for the user to see."""
        return list(self._origin.notes)

    @property
    def skipped(self) -> list[Skip]:
        return sorted(self._skipped.values(), key=lambda skip: skip.line)

    def find(self, *names: str) -> int | None:
        """The column that has the first of these names, in any letter case."""
        for name in names:
            found = self._names.matching(name)
            if len(found) > 1:
                places = " and ".join(str(at + 1) for at in found[:2])
                raise self.error(
                    f"columns {places} are both named {name!r}; rename one", self._rows.header_line
                )
            if found:
                return found[0]
        return None

    def search(self, *names: str) -> int | None:
        """As `find`, but it reads to the end of JSON Lines for a field that the first records lack."""
        if self.find(*names) is None:
            self.learn_all_columns()
        return self.find(*names)

    def learn_all_columns(self) -> None:
        if isinstance(self._rows, JsonLines):
            self._rows.learn_all_columns()

    def nearest(self, name: str) -> str | None:
        """The column that a mistyped name may mean."""
        return next(iter(get_close_matches(name, [column[:100] for column in self.columns], n=1)), None)

    def require(self, *names: str, advice: str = "") -> int:
        column = self.search(*names)
        if column is None:
            close = self.nearest(names[0])
            advice = advice or (f"did you mean {close!r}?" if close else "")
            raise self.header_error(f"no column is named {names[0]!r}", advice)
        return column

    def header_error(self, cause: str, advice: str) -> InputError:
        names = listed([quoted(name) for name in self.columns if name], _NAMES_SHOWN)
        if (
            at := next((at for at, name in enumerate(self.columns) if looks_like_time(name)), None)
        ) is not None:
            others = (
                ["value"]
                if len(self.columns) == 2
                else [f"column{n + 1}" for n in range(len(self.columns)) if n != at]
            )
            header = ",".join([*others[:at], "time", *others[at:]][:_NAMES_SHOWN])
            advice = f"if the file has no header, name its columns, such as --header {header}"
        parts = [cause, f"the header has {names or 'no names'}", advice]
        return self.error("; ".join(filter(None, parts)), self._rows.header_line or None)

    def chunks(self) -> Iterator[Chunk]:
        read = kept = 0
        for whole in self._rows.chunks():
            for skip in whole.skipped:
                self._count(skip)
            chunk = self._filter.apply(whole)
            read, kept = read + len(whole), kept + len(chunk)
            if len(chunk):
                yield chunk
        if kept < read:
            self.note(f"--where keeps {kept:,} of {counted(read, 'row')}")

    def survey(self) -> Iterator[Chunk]:
        """The rows from the start, to settle a doubt. It neither counts nor disturbs `chunks`."""
        return (chunk for chunk in map(self._filter.apply, self._rows.chunks()) if len(chunk))

    def skip(self, chunk: Chunk, rows: NDArray[np.bool_], cause: str, column: int) -> None:
        """Counts `rows` as left out, with the first one's cell in `column` as the example."""
        if rows.any():
            at = int(rows.argmax())
            self._count(
                Skip(cause, int(chunk.lines[at]), int(rows.sum()), cell_text(chunk.cells(column)[at]))
            )

    def _count(self, skip: Skip) -> None:
        first = self._skipped.get(skip.cause)
        self._skipped[skip.cause] = replace(first, count=first.count + skip.count) if first else skip

    def describe(self, skip: Skip) -> str:
        rows = counted(skip.count, "row") + (", the first" if skip.count > 1 else "")
        example = f" ({quoted(skip.example)})" if skip.example else ""
        return f"{self.name}: skipped {rows} on line {skip.line}{example}: {skip.cause}"
