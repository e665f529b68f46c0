"""Spreadsheet workbooks: xlsx, and with it xls and ods."""

import json
import subprocess
import sys
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from agent.offline.tables import limits
from agent.offline.tables.chunk import Cell, Chunk, cell_text, chunk_of_rows
from agent.offline.tables.header import header_row
from agent.offline.tables.origin import Origin, temporary_space

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class _Sheet(NamedTuple):
    name: str
    fit: tuple[int, int]
    offset: int
    header_line: int
    columns: list[str]


class Workbook:
    delimiter = None

    def __init__(self, origin: Origin, sheet: str | None, expected: Collection[str], folder: Path) -> None:
        self._rows = folder / "rows"
        with temporary_space():
            _unpack(origin, sheet, folder / "workbook", self._rows)
        sheets = list(self._sheets(expected))
        if not sheets:
            raise origin.error("it is empty")
        best = max(sheets, key=lambda one: one.fit[0] or one.fit[1] / (limits.COLUMNS + 2))
        if others := [one.name for one in sheets if one is not best and one.fit[0] == best.fit[0]]:
            origin.note(f"read the sheet {best.name!r} and not {', '.join(others)}; --sheet picks another")
        self._offset, self.header_line, self.columns = best.offset, best.header_line, best.columns

    def _sheets(self, expected: Collection[str]) -> Iterator[_Sheet]:
        with self._rows.open("rb") as file:
            for line in file:
                if line.startswith(b'"') and file.peek(1).startswith(b"["):
                    offset = file.tell()
                    head = next(self._batches(offset))[: limits.LINES_ABOVE_HEADER + 1]
                    rows = [[cell_text(cell) for cell in row[: limits.COLUMNS + 1]] for _, row in head]
                    fit, at = header_row(rows, expected)
                    yield _Sheet(json.loads(line), fit, offset, head[at][0], rows[at])

    def _batches(self, offset: int) -> Iterator[list[tuple[int, list[Cell]]]]:
        with self._rows.open("rb") as file:
            file.seek(offset)
            while (line := file.readline()).startswith(b"["):
                yield json.loads(line)

    def chunks(self) -> Iterator[Chunk]:
        for batch in self._batches(self._offset):
            body = [(line, row) for line, row in batch if line > self.header_line and row != self.columns]
            yield chunk_of_rows([row for _, row in body], [line for line, _ in body])


def _unpack(origin: Origin, sheet: str | None, copy: Path, rows: Path) -> None:
    too_large = origin.error(
        f"unpacked, the workbook is over the limit of {limits.WORKBOOK_BYTES // 10**6} MB; save it as CSV"
    )
    with copy.open("wb") as file:
        for block in origin.blocks():
            if file.write(block) and file.tell() > limits.WORKBOOK_BYTES:
                raise too_large
    if _declared_size(copy) > limits.WORKBOOK_BYTES:
        raise too_large
    bounds = (
        limits.WORKBOOK_MEMORY_BYTES,
        limits.WORKBOOK_CPU_SECONDS,
        2 * limits.WORKBOOK_BYTES,
        limits.WORKBOOK_CELLS,
    )
    program = Path(__file__).with_name("unpack_workbook.py")
    command = [sys.executable, "-P", str(program), str(copy), *map(str, bounds), *([sheet] if sheet else [])]
    with rows.open("wb") as file:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=file, stderr=subprocess.PIPE)
    if done.returncode == 2:
        raise origin.error(json.loads(done.stderr.splitlines()[-1]))
    if done.returncode:
        raise origin.error(
            "the workbook is damaged, or has a stray cell far out, or is otherwise over the limits of"
            f" {limits.WORKBOOK_MEMORY_BYTES // 10**9} GB and {limits.WORKBOOK_CPU_SECONDS} s; save it as CSV"
        )


def _declared_size(path: Path) -> int:
    """A file that lies about it, or is no zip archive, is left to the limits on the unpacking process."""
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return 0
