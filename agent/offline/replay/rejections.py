"""The count of cells that gave no sample, by column and reason."""

from collections.abc import Iterator
from dataclasses import dataclass

from agent.offline.tables import Table
from agent.offline.tables.chunk import Cell, quoted
from ledger.formats import counted

_SHOWN = 20


@dataclass
class _Rejection:
    line: int
    cell: Cell
    why: str
    count: int = 0


class Rejections:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._found: dict[tuple[int, str], _Rejection] = {}

    def count(self, column: int, reason: str, count: int, line: int, cell: Cell, why: str) -> None:
        """`line`, `cell` and `why` are those of the first of them."""
        self._found.setdefault((column, reason), _Rejection(line, cell, why)).count += count

    @property
    def any_unreadable(self) -> bool:
        """Whether a cell was something other than blank, null or a sentinel."""
        return any(reason not in ("ignored", "no_value") for _, reason in self._found)

    def remarks(self) -> Iterator[str]:
        found = sorted(self._found.items(), key=lambda entry: (entry[1].line, entry[0]))
        for (column, _), one in found[:_SHOWN]:
            cells = counted(one.count, "cell")
            first = "" if one.count == 1 else " the first"
            yield (
                f"{self._table.name}: rejected {cells} under {quoted(self._table.columns[column])},"
                f"{first} on line {one.line} ({quoted(one.cell)}): {one.why}"
            )
        if rest := sum(one.count for _, one in found[_SHOWN:]):
            yield f"{self._table.name}: rejected {rest:,} more cells"
