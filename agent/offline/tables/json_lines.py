"""JSON Lines: one object a line. A nested field is a column named like `rf.pilot` or `rx[0].rssi`."""

import json
import re
from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np

from agent.offline.tables import limits
from agent.offline.tables.chunk import Cell, Chunk, Skip
from agent.offline.tables.origin import Origin
from agent.offline.tables.text import line_blocks

_Path = tuple[str | int, ...]
_DECODER = msgspec.json.Decoder(dict[str, Any])
# Not JSON, but what printf writes for a float that is none.
_BARE_NAN = re.compile(r'("(?:[^"\\]|\\.)*+"?)|-?\bnan\b|(\binf\b)', re.IGNORECASE)


class JsonLines:
    delimiter = ","
    header_line = 1

    def __init__(self, origin: Origin, encoding: str | None) -> None:
        self._origin = origin
        self._encoding = encoding
        self.columns: list[str] = []
        self._paths: list[_Path] = []
        self._known: set[_Path] = set()
        self._scanned = False
        for records, lines, _ in self._blocks():
            self._learn(records, lines)
            if self.columns:
                break

    def learn_all_columns(self) -> None:
        """For a field that the first records lack."""
        if not self._scanned:
            self._scanned = True
            for records, lines, _ in self._blocks():
                self._learn(records, lines)

    def chunks(self) -> Iterator[Chunk]:
        for records, lines, skipped in self._blocks():
            yield Chunk(np.array(lines, dtype=np.int64), partial(self._cells, records), skipped)

    def _blocks(self) -> Iterator[tuple[list[dict[str, Any]], list[int], list[Skip]]]:
        for first, text in line_blocks(self._origin, self._encoding):
            texts = text.split("\n")[:-1]
            try:
                records, lines = list(map(_DECODER.decode, texts)), list(range(first, first + len(texts)))
                skipped: list[Skip] = []
            except (msgspec.MsgspecError, RecursionError):
                records, lines, skipped = [], [], []
                for line, one in enumerate(texts, first):
                    if (record := _record(one)) is not None:
                        records.append(record)
                        lines.append(line)
                    elif one.strip("[] \t"):
                        skipped.append(Skip("not a JSON object", line, example=one))
            yield records, lines, skipped

    def _learn(self, records: list[dict[str, Any]], lines: list[int]) -> None:
        for record, line in zip(records, lines, strict=True):
            for path in self._leaves(record, (), line):
                if (key := tuple(map(_any_case, path))) not in self._known:
                    self._known.add(key)
                    self._paths.append(path)
                    name = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
                    self.columns.append(name[1:])
            if len(self.columns) > limits.COLUMNS:
                raise self._origin.error(f"the fields are over the limit of {limits.COLUMNS:,}", line)

    def _leaves(self, value: object, path: _Path, line: int) -> Iterator[_Path]:
        if len(path) > limits.JSON_DEPTH:
            raise self._origin.error(f"the nesting is over the limit of {limits.JSON_DEPTH} levels", line)
        if isinstance(value, dict | list):
            for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
                yield from self._leaves(inner, (*path, step), line)
        else:
            yield path

    def _cells(self, records: list[dict[str, Any]], column: int) -> list[Cell]:
        values: list[Any] = records
        try:
            for step in self._paths[column]:
                values = list(map(itemgetter(step), values))
        except (LookupError, TypeError):
            values = [_follow(record, self._paths[column]) for record in records]
        if set(map(type, values)) <= {str, int, float, bool}:
            return values
        return [value if isinstance(value, str | int | float) else "" for value in values]


def _record(text: str) -> dict[str, Any] | None:
    # An array with one object a line has commas, and may have its brackets on the first and the last.
    text = text.strip().removesuffix(",").removeprefix("[").removesuffix("]")
    try:
        return _DECODER.decode(text)
    except (msgspec.MsgspecError, RecursionError):
        pass
    try:
        record = json.loads(
            _BARE_NAN.sub(lambda found: found[1] or ("Infinity" if found[2] else "NaN"), text)
        )
        # Half a surrogate pair could be neither printed nor stored.
        json.dumps(record, ensure_ascii=False).encode()
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _any_case(step: str | int) -> str | int:
    return step.strip().casefold() if isinstance(step, str) else step


def _follow(value: object, path: _Path) -> object:
    for step in path:
        if isinstance(value, dict):
            if step not in value:
                value, step = {_any_case(key): inner for key, inner in value.items()}, _any_case(step)
            value = value.get(step)
        elif isinstance(value, list) and isinstance(step, int) and step < len(value):
            value = value[step]
        else:
            return None
    return value
