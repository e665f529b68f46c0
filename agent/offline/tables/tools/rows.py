"""What the tools' readers share."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from agent.offline.tables.chunk import Cell, Chunk, chunk_of_rows
from agent.offline.tables.origin import Origin
from agent.offline.tables.text import whole_text

Row = tuple[int, Sequence[Cell]]
"""A line's number, and cells."""
_ROWS_A_CHUNK = 5000
_NEXT_DOCUMENT = re.compile(r"\{")


class ToolRows:
    delimiter = ","
    header_line = 0

    def __init__(
        self, columns: Sequence[str], rows: Callable[[], Iterable[Row]], interval: int | None = None
    ) -> None:
        self.columns = list(columns)
        self.interval = interval
        self._rows = rows

    def chunks(self) -> Iterator[Chunk]:
        rows = iter(self._rows())
        while some := list(islice(rows, _ROWS_A_CHUNK)):
            yield chunk_of_rows([cells for _, cells in some], [line for line, _ in some])


def usual_interval(steps: Iterable[float]) -> int | None:
    commonest = Counter(round(step) for step in steps if step > 0).most_common(1)
    return min(max(commonest[0][0], 1), 86400) if commonest else None


def documents(origin: Origin, encoding: str | None) -> Iterator[tuple[int, dict[str, Any]]]:
    """JSON objects, each with its first line. Appending a tool's runs to one file gives several."""
    text, decoder, line, start, end = whole_text(origin, encoding), json.JSONDecoder(), 1, 0, 0
    while found := _NEXT_DOCUMENT.search(text, end):
        line, start = line + text.count("\n", start, found.start()), found.start()
        try:
            document, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise origin.error("the JSON is damaged or cut short", getattr(error, "lineno", line)) from None
        yield line, document
