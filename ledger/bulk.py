"""Many rows in one step of SQLite.

Python gives up its interpreter lock at every step, and beside a busy event loop it has to wait to get it
back. Row by row, that waiting costs far more than the work.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np
from msgspec import json

from detectors.verdicts import Ints

_ROWS_A_STEP = 256


def numbers(db: sqlite3.Connection, query: str, arguments: Sequence[object] = ()) -> Ints:
    """The answer to a query whose columns are whole numbers and never NULL, in no certain order."""
    width = len(db.execute(f"SELECT * FROM ({query}) LIMIT 0", arguments).description)
    names = [f"c{index}" for index in range(width)]
    joined = ", ".join(f"group_concat({name}, ' ')" for name in names)
    texts = db.execute(
        f"WITH q({', '.join(names)}) AS ({query}) SELECT {joined} FROM q", arguments
    ).fetchone()
    columns = (np.fromstring(text or "", np.int64, sep=" ") for text in texts)
    table = np.empty((len(first := next(columns)), width), np.int64)
    for at, column in enumerate(chain([first], columns)):
        table[:, at] = column
    return table


def rows_of(blocks: Iterable[Ints]) -> Iterator[list[int]]:
    for block in blocks:
        for at in range(0, len(block), _ROWS_A_STEP):
            yield from block[at : at + _ROWS_A_STEP].tolist()


def write_rows(db: sqlite3.Connection, statement: str, rows: Iterable[Sequence[object]]) -> None:
    """`statement` has `{rows}` in place of its VALUES clause."""
    remaining = iter(rows)
    while chunk := list(islice(remaining, _ROWS_A_STEP)):
        marks = f"({', '.join('?' * len(chunk[0]))})"
        while chunk:
            # Powers of two keep the number of distinct statements small enough for their cache.
            count = 1 << len(chunk).bit_length() - 1
            values = "VALUES " + ", ".join([marks] * count)
            db.execute(statement.replace("{rows}", values), list(chain.from_iterable(chunk[:count])))
            del chunk[:count]


def as_text(value: object) -> str:
    return json.encode(value).decode()
