"""InfluxDB's annotated CSV: several tables, each with its own annotations and header."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from agent.offline.tables import limits
from agent.offline.tables.conventions import Conventions
from agent.offline.tables.origin import Origin
from agent.offline.tables.text import numbered_lines
from agent.offline.tables.tools.rows import Row, ToolRows

SIGNATURE = re.compile(r"^(#(datatype|group),|,result,table,)", re.MULTILINE)
_BOOKKEEPING = ("", "result", "_start", "_stop")


def read(origin: Origin, conventions: Conventions) -> ToolRows:
    def records() -> Iterator[tuple[int, dict[str, str]]]:
        reader = csv.reader(text for _, text in numbered_lines(origin, conventions.encoding))
        header: list[str] = []
        defaults: list[str] = []
        try:
            for cells in reader:
                if not any(cells):
                    continue
                if cells[0].startswith("#"):
                    defaults = ["", *cells[1:]] if cells[0] == "#default" else [] if header else defaults
                    header = []
                elif not header or cells[1:3] == ["result", "table"]:
                    header = cells
                elif "error" in header and "reference" in header:
                    raise origin.error(
                        "InfluxDB reports an error here, so the export is not whole", reader.line_num
                    )
                else:
                    given = {name: cell for name, cell in zip(header, cells, strict=False) if cell}
                    yield (
                        reader.line_num,
                        dict.fromkeys(header, "") | dict(zip(header, defaults, strict=False)) | given,
                    )
        except csv.Error:
            raise origin.error("a cell is too long, or a quote is not closed", reader.line_num) from None

    names: dict[str, str] = {}
    for _, record in records():
        names |= record
        if len(names) > 2 * limits.COLUMNS:
            break
    columns = list(islice((name for name in names if name not in _BOOKKEEPING), limits.COLUMNS + 1))

    def rows() -> Iterator[Row]:
        return ((line, [record.get(name, "") for name in columns]) for line, record in records())

    return ToolRows(columns, rows)
