"""A program that copies a workbook's sheets to standard output, as lines of JSON.

calamine holds a sheet as one dense grid and aborts when memory runs out, so one stray cell in a far corner,
or a damaged file, could end the process that calls it. Here it ends only this one, within set limits.

Arguments: the workbook, the limits on memory, CPU seconds, output bytes and cells, then optionally a sheet.
Output: for each sheet its name, then arrays of [row number, cells]. A refusal goes to standard error.
"""

import contextlib
import json
import resource
import sys
from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import islice

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_CELLS_A_LINE = 50_000


def _as_text(cell: date | time | timedelta) -> str:
    return f"{cell.total_seconds():.3f}s" if isinstance(cell, timedelta) else cell.isoformat()


def _rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[object]]]:
    """Rows that are not blank. A cell merged down over several rows counts in each of them."""
    left = sheet.start[1] if sheet.start else 0
    merged_down: dict[int, list[tuple[int, int]]] = {}
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        merged_down.setdefault(top, []).append((column - left, bottom))
    standing: dict[int, tuple[int, object]] = {}
    for at, cells in enumerate(sheet.iter_rows()):
        row: list[object] = list(cells)
        if any(cell.strip() if isinstance(cell, str) else True for cell in row):
            for column, bottom in merged_down.get(at, ()):
                if 0 <= column < len(row):
                    standing[column] = bottom, row[column]
            for column, (bottom, cell) in standing.items():
                if at <= bottom:
                    row[column] = cell
            yield at + 1, row


def _unpack(path: str, most_cells: int, wanted: list[str]) -> None:
    with open(path, "rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted:
        names = [sheet.name for sheet in sheets if sheet.name.casefold() == wanted[0].casefold()]
        if not names:
            _refuse(f"no sheet is named {wanted[0]!r}; it has {', '.join(sheet.name for sheet in sheets)}")
    else:
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    for name in names:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.height * sheet.width > most_cells:
            _refuse(f"sheet {name!r} spans more than the limit of {most_cells:,} cells; save it as CSV")
        if sheet.width:
            print(json.dumps(name))
            rows = _rows(sheet)
            while batch := list(islice(rows, _CELLS_A_LINE // sheet.width + 1)):
                print(json.dumps(batch, default=_as_text))


def _refuse(cause: str) -> None:
    print(json.dumps(cause), file=sys.stderr)
    sys.exit(2)


def _main(path: str, memory: str, seconds: str, output: str, cells: str, *wanted: str) -> None:
    for kind, limit in (
        (resource.RLIMIT_AS, memory),
        (resource.RLIMIT_CPU, seconds),
        (resource.RLIMIT_FSIZE, output),
        (resource.RLIMIT_CORE, "0"),
    ):
        # Refused where a lower limit already holds.
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(kind, (int(limit), int(limit)))
    try:
        _unpack(path, int(cells), list(wanted))
    except CalamineError as error:
        _refuse(f"it is no workbook that can be read ({str(error)[:200]}); save it as xlsx or CSV")


if __name__ == "__main__":
    _main(*sys.argv[1:])
