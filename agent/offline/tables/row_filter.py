"""`--where`: the rows to read, by the text of their cells."""

from collections.abc import Callable, Sequence

import numpy as np

from agent.offline.tables.chunk import Chunk, cell_text
from ledger.errors import InputError
from ledger.name_patterns import name_matcher


class RowFilter:
    """Conditions on several columns must all hold. Of the values for one column, any may."""

    def __init__(self, conditions: Sequence[str], find: Callable[[str], int]) -> None:
        values: dict[tuple[int, bool], list[str]] = {}
        for text in conditions:
            column, equals, value = (part.strip() for part in text.partition("="))
            if not (column.removesuffix("!") and equals):
                raise InputError(f"--where {text[:60]}: write COLUMN=VALUE or COLUMN!=VALUE")
            values.setdefault((find(column.removesuffix("!").strip()), column.endswith("!")), []).append(
                value
            )
        self._tests = [(*key, name_matcher(patterns, ignore_case=True)) for key, patterns in values.items()]

    def apply(self, chunk: Chunk) -> Chunk:
        for column, negated, matches in self._tests:
            cells = chunk.cells(column)
            passes = {cell: bool(matches(cell_text(cell))) != negated for cell in set(cells)}
            chunk = chunk.where(np.fromiter(map(passes.__getitem__, cells), np.bool_, len(cells)))
        return chunk
