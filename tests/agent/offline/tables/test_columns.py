import math
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.offline.tables import DurationColumn, NumberColumn, TimeColumn
from agent.offline.tables.conventions import DateOrder, DecimalMark, DurationUnit, RepeatedHour, TimeUnit
from ledger.errors import InputError
from tests.agent.offline.tables.workbooks import sheet, workbook

BERLIN = ZoneInfo("Europe/Berlin")
MOMENT = datetime(2026, 3, 14, 15, 9, 26, tzinfo=UTC).timestamp()
NAN = math.nan


@pytest.fixture
def read(table_of):
    def read_cells(kind, cells, header="x", delimiter=";", **conventions):
        rows = [f"item{delimiter}{header}", *(f"a{delimiter}{cell}" for cell in cells)]
        table = table_of("\n".join(rows), **conventions)
        column = kind(table, 1)
        parts = [column.read(chunk) for chunk in table.chunks()]
        return np.concatenate([getattr(part, "values", part) for part in parts]).tolist()

    return read_cells


TIMES = [
    "1773500966",
    "1773500966.999999999",
    "1773500966,5",
    "1773500966999",
    "1773500966999999",
    "1773500966999999999",
    "1.773500966e+09",
    "1,773,500,966",
    " 2026-03-14T15:09:26Z ",
    "2026-03-14t15:09:26.999999999z",
    "2026-03-14 15:09:26 UTC",
    "2026-03-14 20:39:26+05:30",
    "2026-03-14T10:09:26-0500",
    "2026-03-14 16:09:26.5+01",
    "2026-03-14 16:09:26 +0100 CET",
    "2026-03-14T16:09:26+01:00[Europe/Berlin]",
    "20260314T150926Z",
    "2026-03-14 16:09:26",
    "2026-03-14 16:09:26 CET",
    "2026/3/14 16:09:26",
    "14-Mar-26 16:09:26",
    "14. März 2026 16:09:26",
    "March 14th, 2026 at 4:09:26\u202fPM",
    "Sat, 14 Mar 2026 15:09:26 GMT",
    "Sat Mar 14 16:09:26 CET 2026",
    "14/Mar/2026:16:09:26 +0100",
    "14.03.2026 16:09:26",
]


@pytest.mark.parametrize("cell", [*TIMES, "3/14/2026 4:09:26 PM", "14/03/2026 16:09:26", "20260314160926"])
def test_each_spelling_of_a_time_gives_the_same_second(read, cell):
    assert math.floor(read(TimeColumn, [cell], zone=BERLIN)[0]) == MOMENT


def test_spellings_may_be_mixed_with_each_other_and_with_what_is_no_time(read):
    wrong = [
        "",
        "Total",
        "2026-02-30T00:00:00Z",
        "2026-01-01T25:00:00Z",
        "9999-01-01",
        "-5",
        "12:00",
        "é" * 99,
    ]
    seconds = np.floor(read(TimeColumn, TIMES + wrong, zone=BERLIN))
    np.testing.assert_equal(seconds, [MOMENT] * len(TIMES) + [NAN] * len(wrong))


@given(st.lists(st.tuples(st.integers(0, 2**33 - 1), st.integers(-720, 840)), min_size=1))
def test_iso_times_agree_with_the_standard_library(read, moments):
    cells = [datetime.fromtimestamp(at, timezone(timedelta(minutes=off))).isoformat() for at, off in moments]
    assert read(TimeColumn, cells) == [at for at, _ in moments]


@pytest.mark.parametrize(
    ("cells", "message", "conventions", "settled"),
    [
        (["2026-03-14 15:09"], "line 2: .* has no time zone; give --timezone", {}, "2026-03-14T15:09"),
        (
            ["01/01/2026 0:00Z", "03/04/2026 0:00Z"],
            "line 3: '03/04/2026 0:00Z' is ambiguous; give --date-order dmy .* or --date-order mdy",
            {"date_order": DateOrder.MDY},
            "2026-03-04",
        ),
        (["14/03/26 0:00Z"], "--date-order dmy .* ymd", {"date_order": DateOrder.DMY}, "2026-03-14"),
        (["46095.63155"], "--time-unit excel", {"time_unit": TimeUnit.EXCEL}, "2026-03-14T15:09:26"),
    ],
)
def test_an_ambiguous_time_names_the_flag_that_settles_it(read, cells, message, conventions, settled):
    with pytest.raises(InputError, match=message):
        read(TimeColumn, cells)
    expected = datetime.fromisoformat(settled).replace(tzinfo=UTC).timestamp()
    assert read(TimeColumn, cells, zone=UTC, **conventions)[-1] == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.77350E+12"], "rounded by a spreadsheet"),
        (["2026-03-29 02:30"], "never came in Europe/Berlin"),
        (["2026-03-14 02:30 EST"], "is no time of Europe/Berlin"),
        (["13/04/2026 0:00", "4/14/2026 0:00"], "line 3: '4/14/2026 0:00' is not day first"),
    ],
)
def test_a_time_that_cannot_be_right_is_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(TimeColumn, cells, zone=BERLIN)


def test_the_header_or_a_much_later_date_settles_a_time(read):
    cells = ["04/03/2026 00:00"] * 20_000 + ["14/03/2026 00:00"]
    assert read(TimeColumn, cells, "Time (UTC)")[0] == datetime(2026, 3, 4, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("step", [60, 1800])
def test_the_order_of_each_items_rows_settles_the_repeated_hour(table_of, direction, step):
    start = int(datetime(2026, 10, 24, 23, tzinfo=UTC).timestamp())
    seconds = list(range(start, start + 4 * 3600, step))[::direction]
    rows = [f"{datetime.fromtimestamp(at, BERLIN):%F %T},{item}" for item in "ab" for at in seconds]
    table = table_of("\n".join(["time,item", *rows]), zone=BERLIN)
    column = TimeColumn(table, 0, series=1)
    assert [at for chunk in table.chunks() for at in column.read(chunk)] == seconds * 2


def test_the_repeated_hour_needs_a_flag_where_the_order_does_not_tell(read):
    cells = ["2026-10-25 02:30:00", "2026-10-25 02:30:02", "2026-10-25 02:30:01", "2026-10-25 02:30:03"]
    with pytest.raises(InputError, match=r"line 2: .* came twice .* --repeated-hour first, second or skip"):
        read(TimeColumn, cells, zone=BERLIN)
    first = datetime(2026, 10, 25, 0, 30, tzinfo=UTC).timestamp()
    chosen = [read(TimeColumn, cells, zone=BERLIN, repeated_hour=choice)[0] for choice in RepeatedHour]
    np.testing.assert_equal(chosen, [first, first + 3600, NAN])
    assert read(TimeColumn, ["2026-10-25 02:30 CEST", "2026-10-25 02:30 CET"], zone=BERLIN) == chosen[:2]


NUMBERS = {
    "0.5": 0.5,
    "0,5": 0.5,
    ",5": 0.5,
    "0,125": 0.125,
    "1,234.5": 1234.5,
    "1.234,5": 1234.5,
    "1.234.567": 1234567,
    "1\xa0234,5": 1234.5,
    "1'234": 1234,
    "12,34,567": 1234567,
    "1,5E-03": 0.0015,
    "−63 dBm": -63,
    "(45.7)": -45.7,
    "45.7-": -45.7,
    "'12": 12,
    "37 %": 37,
    "-Inf": -math.inf,
    "": NAN,
    "nan": NAN,
    "#N/A": NAN,
    "1_0": NAN,
    "1.2.3": NAN,
    "timeout": NAN,
}


@pytest.mark.parametrize("cell", NUMBERS)
@pytest.mark.parametrize("beside", ["", "text"])
def test_a_number_reads_the_same_whatever_stands_beside_it(read, cell, beside):
    np.testing.assert_equal(read(NumberColumn, [cell, beside]), [NUMBERS[cell], NAN])


@pytest.mark.parametrize(("cell", "values"), [("1.234", [1.234, 1234]), ("1,234", [1234, 1.234])])
def test_three_digits_after_a_mark_are_settled_by_a_later_cell_or_a_flag(read, cell, values):
    with pytest.raises(
        InputError, match=r"line 3: .* is 1.234 or 1234; .* --decimal point or --decimal comma"
    ):
        read(NumberColumn, ["7", cell])
    assert [read(NumberColumn, [cell], decimal=mark)[0] for mark in DecimalMark] == values
    assert [read(NumberColumn, [cell, *["1"] * 70_000, later])[0] for later in ("0.5", "0,5")] == values


def test_a_point_is_the_decimal_mark_where_commas_part_the_cells(read):
    assert read(NumberColumn, ["-45.123"], delimiter=",") == [-45.123]


def test_a_column_keeps_to_one_unit(read):
    with pytest.raises(InputError, match="line 3: '2 mW' under 'x' follows values in dBm"):
        read(NumberColumn, ["-9 dBm", "2 mW"])


def test_durations(read, table_of):
    cells = ["1:30:00", "1h 30m", "1,5 h", "90 minutes", "PT1H30M", "0 days 01:30:00", "90", "90:00"]
    assert read(DurationColumn, cells, "Duration (min)") == [5400] * len(cells)
    assert read(DurationColumn, ["1:30", "1.5"], duration_unit=DurationUnit.H) == [5400] * 2
    np.testing.assert_equal(read(DurationColumn, ["", "soon", "-5 min", "0"]), [NAN, NAN, NAN, 0])
    table = table_of(workbook(Log=sheet([["item", "duration"], ["a", timedelta(hours=26)]])))
    assert DurationColumn(table, 1).read(next(table.chunks())).tolist() == [26 * 3600]


@pytest.mark.parametrize("cell", ["90", "1:30"])
def test_a_duration_without_a_unit_names_the_flag(read, cell):
    with pytest.raises(InputError, match=r"line 2: .*--duration-unit"):
        read(DurationColumn, [cell])


PIECES = [*"0159.,:-+/TZe% '(", "00", "2026", "31", "Mar", "PM", "inf", "٣", "²", "9" * 19, "2026-10-25 02:"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=9).map("".join), min_size=1, max_size=9))
def test_any_cells_give_one_value_each_or_a_clear_error(read, cells):
    for kind in (TimeColumn, NumberColumn, DurationColumn):
        try:
            assert len(read(kind, cells, zone=BERLIN)) == len(cells)
        except InputError as error:
            assert ", line " in str(error)
