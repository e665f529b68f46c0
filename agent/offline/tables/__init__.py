"""One streaming reader for tables as people save them: CSV, TSV, JSON Lines and workbooks.

    with open_table(path, expected=["start", "item"], conventions=Conventions(zone=zone)) as table:
        start, item = TimeColumn(table, table.require("start")), table.require("item")
        for chunk in table.chunks():
            seconds, names = start.read(chunk), chunk.texts(item)

A cell that holds no time, number or duration reads as NaN, and the caller decides what that means;
`chunk.lines` says where it is. A row that cannot be split into cells is counted in `table.skipped`. What is
ambiguous is settled by reading ahead where the file allows it, and otherwise raises an InputError that
names the line and a flag from `agent.cli.table_flags`.
"""

from agent.offline.tables.chunk import Cell, Chunk
from agent.offline.tables.conventions import Conventions
from agent.offline.tables.duration_column import DurationColumn
from agent.offline.tables.formats import open_table
from agent.offline.tables.number_column import NumberColumn
from agent.offline.tables.table import Table
from agent.offline.tables.time_column import TimeColumn

__all__ = [
    "Cell",
    "Chunk",
    "Conventions",
    "DurationColumn",
    "NumberColumn",
    "Table",
    "TimeColumn",
    "open_table",
]
