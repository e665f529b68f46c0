"""Some thousands of rows, handed out a column at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress

import numpy as np
from numpy.typing import NDArray

# Text files give only text, and an absent cell is "". A typed number has no decimal mark to be unsure of.
Cell = str | float | bool


@dataclass(frozen=True)
class Skip:
    """`count` rows were left out for one cause; the first was on `line`."""

    cause: str
    line: int
    count: int = 1
    example: str = ""


@dataclass(frozen=True)
class Chunk:
    lines: NDArray[np.int64]
    cells: Callable[[int], list[Cell]]
    skipped: Sequence[Skip] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def texts(self, column: int) -> list[str]:
        return [cell_text(cell) for cell in self.cells(column)]

    def where(self, keep: NDArray[np.bool_]) -> "Chunk":
        if keep.all():
            return self
        kept = keep.tolist()
        return Chunk(self.lines[keep], lambda column: list(compress(self.cells(column), kept)))

    def take(self, rows: NDArray[np.intp]) -> "Chunk":
        """As `where`, at a cost that follows the rows taken."""
        taken = rows.tolist()
        return Chunk(self.lines[rows], lambda column: list(map(self.cells(column).__getitem__, taken)))


def chunk_of_rows(
    rows: Sequence[Sequence[Cell]], lines: Sequence[int], skipped: Sequence[Skip] = ()
) -> Chunk:
    def cells(column: int) -> list[Cell]:
        return [row[column] if column < len(row) else "" for row in rows]

    return Chunk(np.array(lines, dtype=np.int64), cells, skipped)


def gathered(chunks: Iterable[Chunk], rows: int) -> Iterator[Chunk]:
    """Joined until each has that many rows. A wide table has few in a block, and each column has a cost."""
    parts: list[Chunk] = []
    for chunk in chunks:
        parts.append(chunk)
        if sum(map(len, parts)) >= rows:
            yield _joined(parts)
            parts = []
    if parts:
        yield _joined(parts)


def _joined(parts: list[Chunk]) -> Chunk:
    def cells(column: int) -> list[Cell]:
        return list(chain.from_iterable(part.cells(column) for part in parts))

    return parts[0] if len(parts) == 1 else Chunk(np.concatenate([part.lines for part in parts]), cells)


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell.replace("\u200b", "").strip()
    return str(cell).lower().removesuffix(".0")


def quoted(cell: Cell) -> str:
    """A cell as a message shows it."""
    text = cell_text(cell)
    return repr(text if len(text) <= 60 else text[:60] + "…")
