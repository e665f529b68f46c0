"""Tells a file's format by its content."""

import re
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from agent.offline.tables import limits
from agent.offline.tables.conventions import Conventions
from agent.offline.tables.delimited import Delimited
from agent.offline.tables.json_lines import JsonLines
from agent.offline.tables.origin import Origin, open_origin, temporary_space
from agent.offline.tables.table import Format, Table
from agent.offline.tables.text import line_blocks, opening
from agent.offline.tables.tools import influxdb, iperf, ping, prometheus
from agent.offline.tables.workbook import SIGNATURES, Workbook

_JSON_OBJECT = re.compile(r'\s*\{\s*"')
_JSON_DOCUMENT = re.compile(r"\s*(\[\s*)?\{\s*\"")
_JSON_ROWS = re.compile(r'"([\w -]{1,60})"\s*:\s*\[\s*\{')


@contextmanager
def open_table(path: Path, expected: Collection[str], conventions: Conventions) -> Iterator[Table]:
    """`-` is standard input. The `expected` names, which need not all be there, mark the header's row."""
    with open_origin(path) as origin, ExitStack() as stack:
        rows: Format
        if next(origin.blocks(), b"").startswith(SIGNATURES):
            with temporary_space():
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="holdoff-")))
            if conventions.header:
                raise origin.error("--header is for text files; add a row of names to the sheet")
            rows = Workbook(origin, conventions.sheet, expected, folder)
        else:
            rows = _text_format(origin, conventions, expected)
        yield Table(origin, rows, conventions)


def _text_format(origin: Origin, conventions: Conventions, expected: Collection[str]) -> Format:
    encoding = conventions.encoding
    start = opening(origin, encoding)[:20_000]
    for tool in (prometheus, iperf, influxdb, ping):
        if tool.SIGNATURE.search(start):
            rows: Format = tool.read(origin, conventions)
            return rows
    text = ""
    for _, block in line_blocks(origin, encoding):
        text += block
        if text.count("\n") > limits.LINES_ABOVE_HEADER or len(text) > limits.LINE_CHARACTERS:
            break
    head = text.split("\n")[: limits.LINES_ABOVE_HEADER + 1]
    if not text.strip():
        raise origin.error("it is empty")
    if any(_JSON_OBJECT.match(line) and line.rstrip(", \t").endswith("}") for line in head):
        return JsonLines(origin, encoding)
    if _JSON_DOCUMENT.match(text):
        raise origin.error(f"it is JSON, but not one object a line; jq -c '{_jq_filter(text)}' makes it so")
    if text.lstrip().startswith(("<?xml", "<!", "<html", "<table")):
        raise origin.error("it is HTML or XML, not a table; save it as CSV or xlsx")
    return Delimited(origin, encoding, head, expected, conventions.header)


def _jq_filter(text: str) -> str:
    """For an array, for one object that has the rows under a key, or for one object after another."""
    text = text.lstrip()
    if text.startswith("["):
        return ".[]"
    rows = _JSON_ROWS.search(text)
    return f'.. | ."{rows[1]}"? | arrays[]' if rows and "\n{" not in text else "."
