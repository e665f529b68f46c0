"""CSV and its kin: commas, semicolons, tabs, bars or spaces between cells."""

import csv
from collections.abc import Collection, Iterator
from typing import cast

import numpy as np

from agent.offline.tables import limits
from agent.offline.tables.chunk import Cell, Chunk, Skip, cell_text, chunk_of_rows
from agent.offline.tables.header import header_row
from agent.offline.tables.origin import Origin
from agent.offline.tables.text import line_blocks

_DELIMITERS = ",;\t|"


class Delimited:
    def __init__(
        self,
        origin: Origin,
        encoding: str | None,
        head: list[str],
        expected: Collection[str],
        header: str | None = None,
    ):
        self._origin = origin
        self._encoding = encoding
        rows = {mark: [_header_cells(line, mark) for line in head] for mark in _DELIMITERS + " "}
        if header is not None:
            self.columns, self.header_line = _header_cells(header, ","), 0
            self.delimiter = max(
                rows, key=lambda mark: sum(len(row) == len(self.columns) for row in rows[mark])
            )
            return
        fits = {mark: header_row(rows[mark], expected) for mark in rows}
        self.delimiter = max(_DELIMITERS, key=lambda mark: fits[mark][0])
        # Spaces also part the words of a title, so they are the last resort.
        if fits[self.delimiter][0][0] == 0 and fits[" "][0][0] > 1:
            self.delimiter = " "
        at = fits[self.delimiter][1]
        self.header_line = at + 1
        self.columns = rows[self.delimiter][at]

    def chunks(self) -> Iterator[Chunk]:
        unfinished, line = "", 0
        for line, text in line_blocks(self._origin, self._encoding):
            if (above := self.header_line + 1 - line) > 0:
                line, text = line + above, "".join(text.split("\n", above)[above:])
            line, text = line - unfinished.count("\n"), unfinished + text
            chunk, unfinished = self._split_plain(text, line), ""
            if chunk is None:
                chunk, unfinished = self._split_with_care(text, line)
                line += text.count("\n") - unfinished.count("\n")
            if len(unfinished) > limits.LINE_CHARACTERS:
                break
            yield chunk
        if unfinished:
            raise self._origin.error("a quotation mark opens a cell and none closes it", line)

    def _split_plain(self, text: str, line: int) -> Chunk | None:
        """The usual block, with no quotes and every row as wide as the header, needs no work a row."""
        if '"' in text or self.delimiter == " " or _has_long_line(text):
            return None
        mark, stride = self.delimiter, len(self.columns) + 1
        marked = text.replace("\n", f"{mark}\n{mark}")
        cells, count = marked.split(mark), (len(marked) - len(text)) // 2
        if cells.pop() or len(cells) != count * stride or cells[stride - 1 :: stride].count("\n") != count:
            return None
        if not {"", *self.columns}.isdisjoint(map(str.strip, cells[::stride])):
            return None
        return Chunk(np.arange(line, line + count), lambda column: cast(list[Cell], cells[column::stride]))

    def _split_with_care(self, text: str, first_line: int) -> tuple[Chunk, str]:
        """Also gives the lines of a last row whose quoted cell goes on in the next block."""
        source = [line + "\n" for line in text.split("\n")]
        reader = csv.reader(source, delimiter=self.delimiter, skipinitialspace=True)
        width, names = len(self.columns), {"", *self.columns}
        rows: list[list[str]] = []
        lines: list[int] = []
        skipped: list[Skip] = []
        done = 0
        try:
            for row in reader:
                at, done = done, reader.line_num
                # The source ends with one blank line of ours, which only an open quote takes in.
                if done == len(source):
                    return chunk_of_rows(rows, lines, skipped), "".join(source[at:-1])
                if done - at > 1 and not self._is_well_quoted(source[at:done]):
                    raise self._origin.error(
                        "a quotation mark opens a cell and none closes it", first_line + at
                    )
                if (not row or row[0].strip() in names) and self._is_blank_or_header(row, first_line + at):
                    continue
                if len(row) > width and "".join(row[width:]).strip():
                    cause = (
                        f"more cells than the header's {width}; is a {self.delimiter!r} in a cell unquoted?"
                    )
                    skipped.append(Skip(cause, first_line + at, example=source[at]))
                else:
                    rows.append(row)
                    lines.append(first_line + at)
        except csv.Error:
            pass
        raise self._origin.error(
            f"a cell is over the limit of {limits.CELL_CHARACTERS:,} characters, or a quote is not closed",
            first_line + done,
        )

    def _is_well_quoted(self, lines: list[str]) -> bool:
        """Two stray quotes must not swallow the rows between them."""
        try:
            next(csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            return False
        return True

    def _is_blank_or_header(self, row: list[str], line: int) -> bool:
        """Files that were joined end to end repeat their header."""
        cells = [cell for cell in map(str.strip, row) if cell]
        if not cells:
            return True
        names = [name for name in self.columns if name]
        if cells != names and sorted(cells) == sorted(names):
            raise self._origin.error(
                "a second header puts the columns in another order; split the file", line
            )
        return cells == names


def _header_cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell_text(cell) for cell in cells[: limits.COLUMNS + 1]]


def _has_long_line(text: str) -> bool:
    step = limits.CELL_CHARACTERS // 2
    return any(text.find("\n", at, at + step) < 0 for at in range(0, len(text), step))
