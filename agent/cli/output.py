"""Results on standard output: tables for people, JSON for programs."""

import json
import sys
from collections.abc import Collection, Iterable, Sequence
from typing import Annotated

import typer
from rich.cells import cell_len

from ledger.formats import printable

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON for programs.")]


def json_text(document: object) -> str:
    return json.dumps(document, indent=2, allow_nan=False)


def print_json(document: object) -> None:
    print(json_text(document))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], right: Collection[str] = ()) -> None:
    """Columns named in `right` are aligned right. No cell is ever cut or wrapped, so `grep` finds it."""
    lines = [list(header), *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for name, cell, width in zip(header, line, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if name in right else cell + padding)
        print("  ".join(cells).rstrip())


def note(text: str) -> None:
    """A remark beside the result, on standard error."""
    print(f"note: {printable(text)}", file=sys.stderr)
