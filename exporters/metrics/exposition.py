"""Prometheus's text format for many series at once. A collector would take twenty times as long."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
from msgspec import json
from numpy.typing import NDArray

from detectors.verdicts import Flags

BLOCK = 2000
"""Series that are written in one call. More would keep the interpreter lock from a tick."""


def label_text(labels: Mapping[str, str]) -> bytes:
    escaped = (
        value.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n") for value in labels.values()
    )
    return ",".join(f'{name}="{value}"' for name, value in zip(labels, escaped, strict=True)).encode()


class Block(NamedTuple):
    text: bytes
    """A line of labels for each series."""
    size: int

    @classmethod
    def of(cls, lines: list[bytes]) -> Self:
        return cls(b"\n".join(lines), len(lines))


class Labels(list[Block]):
    """Of many series, in their order."""

    @classmethod
    def of(cls, labels: Iterable[Mapping[str, str]]) -> Self:
        lines = list(map(label_text, labels))
        return cls(Block.of(lines[at : at + BLOCK]) for at in range(0, len(lines), BLOCK))

    def beside(self, column: NDArray[Any]) -> Iterator[tuple[Block, NDArray[Any]]]:
        at = 0
        for block in self:
            yield block, column[at : at + block.size]
            at += block.size

    def where(self, present: Flags) -> "Labels":
        return Labels(_where(block, some) for block, some in self.beside(present) if some.any())


def _where(block: Block, present: Flags) -> Block:
    return block if present.all() else Block.of(list(compress(block.text.split(b"\n"), present.tolist())))


Series = tuple[Labels, bytes, NDArray[Any]]
"""Each series' own labels, the labels that all share, and the values; one that is not finite is left out."""


def family(name: str, text: str, *series: Series) -> Iterator[bytes]:
    name = f"holdoff_{name}"
    kind = "counter" if name.endswith("_total") else "gauge"
    yield f"# HELP {name} {text}\n# TYPE {name} {kind}\n".encode()
    for own, shared, column in series:
        for block, values in own.beside(column):
            if (defined := np.isfinite(values)).any():
                yield _lines(f"{name}{{".encode(), _where(block, defined).text, shared, values[defined])


def _lines(head: bytes, labels: bytes, shared: bytes, values: NDArray[Any]) -> bytes:
    if (values == values[0]).all():
        tail = b"%b} %b\n" % (shared, json.encode(values.item(0)))
        return b"".join([head, labels.replace(b"\n", tail + head), tail])
    # JSON's numbers are Prometheus's too, and msgspec writes them several times faster than repr.
    numbers = json.encode(values.tolist())[1:-1].split(b",")
    tail = shared.replace(b"%", b"%%") + b"} %b\n"
    return b"".join([head, labels.replace(b"%", b"%%").replace(b"\n", tail + head), tail]) % tuple(numbers)
