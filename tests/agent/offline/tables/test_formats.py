import gzip
import io
import random
import struct
from datetime import UTC, datetime
from pathlib import Path

import pytest

from agent.offline.tables import Conventions, NumberColumn, TimeColumn, open_table
from ledger.errors import InputError
from tests.agent.offline.tables.workbooks import sheet, workbook

CLEAN = "time,item,flr\n1767225600,Zürich,0.5\n1767225601,Genève,1\n"
ROWS = [(1767225600, "Zürich", 0.5), (1767225601, "Genève", 1)]
CELLS = [("time", "item", "flr"), *ROWS]
JSON = '{"time":1767225600,"item":"Zürich","flr":0.5}\n{"flr":"1","Item":"Genève","time":1767225601000}\n'


def rows_of(table):
    time, item, flr = map(table.require, ("time", "item", "flr"))
    times, numbers = TimeColumn(table, time), NumberColumn(table, flr)
    return [
        row
        for chunk in table.chunks()
        for row in zip(times.read(chunk), chunk.texts(item), numbers.read(chunk).values, strict=True)
    ]


FORMS = {
    "clean": CLEAN,
    "marked": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "gzipped": gzip.compress(CLEAN.encode("utf-16")),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line feed": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN.replace("5\n", "5\n\0"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "bars": CLEAN.replace(",", " | "),
    "aligned by spaces": CLEAN.replace(",", "   "),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Time and item flr, exported; by us\nItem:,all,,\n\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "letter case and units": CLEAN.replace("time,item,flr", " Time (UTC),ITEM ,Flr [-]"),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n , ,\n"),
    "trailing commas": CLEAN.replace("5\n", "5,,\n"),
    "quoted": '"time","item","flr"\n"1767225600", "Zürich","0,5"\n1767225601,"Genève\n",1\n',
    "joined files": CLEAN.replace("5\n", "5\n\ufefftime,item,flr\n"),
    "json lines": JSON,
    "json lines, loosely": "[\n" + JSON.replace("}\n", ',"x":nan},\n\n') + "]",
    "xlsx": workbook(
        Notes=sheet([["read me"]]), Log=sheet([["Title"], [], *([None, *row] for row in CELLS)])
    ),
    "xlsx gzipped": gzip.compress(workbook(Log=sheet(CELLS))),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_like_the_clean_one(table_of, form):
    table = table_of(FORMS[form])
    assert rows_of(table) == ROWS
    assert table.skipped == []


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    with open_table(Path("-"), ["time"], Conventions()) as table:
        assert rows_of(table) == ROWS


def test_a_guessed_code_page_is_noted_and_can_be_overruled(table_of):
    content = ("time,item,flr\n" + "1,a,0\n" * 50_000 + "2,Győr,0\n").encode("cp1250")
    guessed, told = table_of(content), table_of(content, encoding="cp1250")
    assert rows_of(guessed)[-1][1] == "Gyõr"
    assert "read as cp1252; if names look wrong, give --encoding" in guessed.notes[0]
    assert (rows_of(told)[-1][1], told.notes) == ("Győr", [])


@pytest.mark.parametrize("block_bytes", [5, 16, 41])
def test_rows_and_line_numbers_do_not_depend_on_where_blocks_end(table_of, monkeypatch, block_bytes):
    monkeypatch.setattr("agent.offline.tables.origin._BLOCK_BYTES", block_bytes)
    table = table_of('Title\r\ntime,item,flr\r\n1,"é\r\n\r\n""b"",",0\r\n\r\n2,c,0,9\r\n3,d,1\r\n4,e\r\n')
    rows = [row for chunk in table.chunks() for row in zip(chunk.lines, chunk.texts(1), strict=True)]
    assert rows == [(3, 'é\n\n"b",'), (8, "d"), (9, "e")]
    assert [(skip.line, skip.count) for skip in table.skipped] == [(7, 1)]


def test_a_short_row_and_a_long_one_do_not_shift_cells(table_of):
    table = table_of("time,item,flr\n1,a\n2,b,0,5\n3,c,1\n4,d,0,7\n")
    assert [row[:2] for row in rows_of(table)] == [(1, "a"), (3, "c")]
    assert "skipped 2 rows, the first on line 3 ('2,b,0,5'): more cells" in table.describe(table.skipped[0])


def test_nested_and_late_json_fields(table_of):
    early = '{"time":1,"rf":{"pilot":-20},"rx":[{"rssi":-97},{"rssi":-80}]}\n'
    table = table_of(early * 5000 + '{"time":2,"rf":null,"late":true}\n{"time":\n')
    columns = [table.require(name) for name in ("rf.pilot", "rx[1].rssi", "rx.0.rssi", "late")]
    rows = [row for chunk in table.chunks() for row in zip(*map(chunk.cells, columns), strict=True)]
    assert (rows[0], rows[-1]) == ((-20, -80, -97, ""), ("", "", "", True))
    assert [(skip.line, skip.cause) for skip in table.skipped] == [(5002, "not a JSON object")]


def test_a_workbook_has_typed_cells_merged_cells_and_sheets(table_of):
    rows = [(datetime.fromtimestamp(1767225600 + at, UTC), None if at else "a", 1.234) for at in range(90)]
    merged = '<mergeCells><mergeCell ref="B2:B91"/></mergeCells>'
    content = workbook(May=sheet([CELLS[0], *rows], after=merged), June=sheet(CELLS))
    table = table_of(content, zone=UTC)
    assert rows_of(table) == [(1767225600 + at, "a", 1.234) for at in range(90)]
    assert "read the sheet 'May' and not June; --sheet" in table.notes[0]
    assert rows_of(table_of(content, sheet="june")) == ROWS
    with pytest.raises(InputError, match="no sheet is named 'July'; it has May, June"):
        table_of(content, sheet="July")


def _declaring_a_gigabyte(content):
    at = content.rindex(b"PK\x01\x02") + 24
    return content[:at] + struct.pack("<I", 10**9) + content[at + 4 :]


STRAY_CELL = '<row r="1000000"><c r="CA1000000"><v>1</v></c></row>'
REFUSALS = {
    "it is empty": "\n \n",
    "binary data": bytes(range(256)),
    "gzip data is damaged or cut short": gzip.compress(CLEAN.encode())[:-9],
    "not one object a line": '[{"time": 1}, {"time": 2}]',
    "HTML or XML": "<html><table>",
    "no column is named 'time'; the header has 'tiem', 'item'; did you mean 'tiem'": "tiem,item\n1,a\n",
    "columns 3 and 4 are both named 'flr'": "time,item,flr,flr\n",
    "line 2: a quotation mark opens a cell": 'time,item,flr\n1,"a,0\n2,b,0\n',
    "line 3: a quotation mark opens a cell": 'time,item,flr\n0,a,0\n1,"a,0\n2,b,0\n3,"c,0\n',
    "line 4: a second header puts the columns in another order": CLEAN + "flr,item,time\n",
    "line 4: the line is over the limit": gzip.compress(CLEAN.encode() + b"x" * 3_000_000, 1),
    "line 4: a cell is over the limit": CLEAN + "1," + "x" * 140_000 + ",0\n",
    "columns are over the limit": "time,item,flr" + ",x" * 5000,
    "fields are over the limit": '{"time":[' + "0," * 5000 + "0]}",
    "nesting is over the limit": '{"a":' * 40 + "1" + "}" * 40,
    "no workbook that can be read": workbook(Log=sheet(CELLS))[:300],
    "workbook is over the limit of 500 MB": _declaring_a_gigabyte(workbook(Log=sheet(CELLS))),
    "stray cell far out": workbook(Log=sheet(CELLS, STRAY_CELL)),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_names_its_cause(table_of, cause):
    with pytest.raises(InputError, match=cause):
        rows_of(table_of(REFUSALS[cause]))


def test_seeded_damage_gives_rows_or_a_clear_error(table_of):
    chance = random.Random(7)
    seeds = [form for name, form in FORMS.items() if "xlsx" not in name] * 30 + [FORMS["xlsx"]] * 4
    outcomes = set()
    for seed in seeds:
        content = bytearray(seed.encode() if isinstance(seed, str) else seed)
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(content))
            pieces = [chance.randbytes(1), b"", b'"', b"\n", b",", b"{", b"9" * 400, b"e999", b"\\ud800"]
            content[at : at + chance.randint(0, 3)] = chance.choice(pieces)
        try:
            outcomes.add(type(rows_of(table_of(bytes(content)))))
        except InputError:
            outcomes.add(InputError)
    assert outcomes == {list, InputError}
