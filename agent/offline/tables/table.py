"""A table of any format: its columns, its rows in chunks, and the count of those left out."""

import re
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from agent.offline.tables import limits
from agent.offline.tables.chunk import Chunk, Skip, cell_text, quoted
from agent.offline.tables.conventions import Conventions
from agent.offline.tables.delimited import Delimited
from agent.offline.tables.header import Names
from agent.offline.tables.json_lines import JsonLines
from agent.offline.tables.origin import Origin, open_origin, temporary_space
from agent.offline.tables.text import line_blocks
from agent.offline.tables.workbook import SIGNATURES, Workbook
from ledger.errors import InputError
from ledger.formats import counted, listed

_Format = Delimited | JsonLines | Workbook
_JSON_OBJECT = re.compile(r'\s*\{\s*"')
_JSON_DOCUMENT = re.compile(r"\s*(\[\s*)?\{\s*\"")
_NAMES_SHOWN = 20


class Table:
    def __init__(self, origin: Origin, rows: _Format, conventions: Conventions) -> None:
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
        parts = [cause, f"the header has {names or 'no names'}", advice]
        return self.error("; ".join(filter(None, parts)), self._rows.header_line)

    def chunks(self) -> Iterator[Chunk]:
        for chunk in self._rows.chunks():
            for skip in chunk.skipped:
                self._count(skip)
            if len(chunk):
                yield chunk

    def survey(self) -> Iterator[Chunk]:
        """The rows from the start, to settle a doubt. It neither counts nor disturbs `chunks`."""
        return (chunk for chunk in self._rows.chunks() if len(chunk))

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


@contextmanager
def open_table(path: Path, expected: Collection[str], conventions: Conventions) -> Iterator[Table]:
    """`-` is standard input. The `expected` names, which need not all be there, mark the header's row."""
    with open_origin(path) as origin, ExitStack() as stack:
        rows: _Format
        if next(origin.blocks(), b"").startswith(SIGNATURES):
            with temporary_space():
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="holdoff-")))
            rows = Workbook(origin, conventions.sheet, expected, folder)
        else:
            rows = _text_format(origin, conventions.encoding, expected)
        yield Table(origin, rows, conventions)


def _text_format(origin: Origin, encoding: str | None, expected: Collection[str]) -> Delimited | JsonLines:
    text = ""
    for _, block in line_blocks(origin, encoding):
        text += block
        if text.count("\n") > limits.LINES_ABOVE_HEADER or len(text) > limits.LINE_CHARACTERS:
            break
    head = text.split("\n")[: limits.LINES_ABOVE_HEADER + 1]
    if not text.strip():
        raise origin.error("it is empty")
    if any(_JSON_OBJECT.match(line) and line.rstrip(", \t").endswith("}") for line in head):
        return JsonLines(origin, encoding)
    if _JSON_DOCUMENT.match(text):
        raise origin.error("it is JSON, but not one object a line; jq -c '.[]' turns an array into that")
    if text.lstrip().startswith(("<?xml", "<!", "<html", "<table")):
        raise origin.error("it is HTML or XML, not a table; save it as CSV or xlsx")
    return Delimited(origin, encoding, head, expected)
