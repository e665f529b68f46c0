from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from agent.offline.failure_log import Failure, joined, read_failure_log, reading
from agent.offline.tables import Conventions
from ledger.errors import InputError
from ledger.records import Notes
from tests.agent.offline.tables.workbooks import sheet, workbook


def at(text):
    return int(datetime.fromisoformat(f"2025-{text}Z").timestamp())


START, END, NOW = at("03-01 00:00"), at("04-01 00:00"), at("06-01 00:00")
OUTAGE = Failure("sw", at("03-14 09:00"), at("03-14 10:30"))


@pytest.fixture
def read(tmp_path):
    def read(content, headings=None, zone=UTC):
        path = tmp_path / "log"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_failure_log(path, START, END, NOW, Conventions(zone=zone), headings or {})

    return read


@pytest.mark.parametrize(
    "content",
    [
        "item,start,end\nsw,2025-03-14 09:00,2025-03-14 10:30",
        "item,start,duration\nsw,2025-03-14T10:00+01:00,1h 30m",
        "item,start,end,duration\nsw,2025-03-14 09:00,2025-03-14 10:30,1:31:00",
        "item,start,end,duration\nsw,2025-03-14 09:00,-,90 min",
        "Outages\n\nDevice;Start time;Duration (h)\n sw ;14.03.2025 09:00;1,5\n;;\n".encode("utf-16"),
        "item,outage_start,outage_end,duration\nsw,2025-03-14 09:00,2025-03-14 10:30,5400.2",
        "Date,Link,From,To\n14/03/2025,sw,9:00,10:30",
        "Date,Link,From,To\n14/03/2025,sw,9.00,10.30",
        "Date,Link,From,To\n14/03/2025,sw,10:00+01:00,11:30+01:00",
        "Item,Start date,Start time,End date,End time\nsw,3/14/2025,9:00 AM,3/14/2025,10:30 AM",
        "Item,Start date,End date\nsw,2025-03-14 09:00,2025-03-14 10:30",
        "Item,Date,Time,Downtime (min)\nsw,2025-03-14,09:00,90",
        '{"item": "sw", "start": "2025-03-14T09:00:00Z", "down_seconds": 5400}',
        workbook(
            log=sheet(
                [
                    ["Item", "Start", "Duration"],
                    ["sw", datetime(2025, 3, 14, 9, tzinfo=UTC), timedelta(minutes=90)],
                ]
            )
        ),
    ],
)
def test_one_outage_as_people_write_it(read, content):
    assert read(content).failures == [OUTAGE]


def test_own_headings_and_zone(read):
    log = read(
        "Gerät;Beginn;Ende;Ticket\nsw;14.03.2025 10:00;14.03.2025 11:30;7",
        {"item": "Gerät", "start": "Beginn", "end": "Ende"},
        ZoneInfo("Europe/Berlin"),
    )
    assert log.failures == [OUTAGE]
    assert "columns left out: 'Ticket'" in log.notes[0]


@pytest.mark.parametrize(
    ("cell", "users"),
    [
        ("2400", 2400),
        ("2,400", 2400),
        ("2.000", 2000),
        ("2.400E+03", 2400),
        ("12.0", 12),
        ("0", 0),
        ("9 users", 9),
        ("n/a", None),
    ],
)
def test_users(read, cell, users):
    log = read(f'item,start,duration,users,cause\nsw,2025-03-14 09:00,90m,"{cell}","fibre\n cut"')
    assert log.failures[0].notes == Notes(cause="fibre cut", users=users)


BAD_ROWS = {
    ",2025-03-14 09:00,,5m,": "the item is missing",
    "Total,,,5m,": "the start is missing",
    "sw,2025-02-30 09:00,,5m,": "the start '2025-02-30 09:00' is not a time",
    "sw,2025-03-14 09:00,soon,5m,": "the end 'soon' is not a time",
    "sw,2025-03-14 09:00,,-5m,": "the duration '-5m' is not",
    "sw,2025-03-14 09:00,,1e300 y,": "the duration",
    "sw,2025-03-14 09:00,,,": "no end and no duration",
    "sw,2025-03-14 09:00,2025-03-14 08:00,,": "before it starts",
    "sw,2025-03-14 09:00,2025-03-14 09:00,,": "lasts no time",
    "sw,2025-03-14 09:00,2025-03-14 10:00,2h,": "lasts 1 h from start to end, but its duration is 2 h",
    "sw,2024-03-14 09:00,,5m,": "outside the period",
    "sw,2025-04-01 00:00,,5m,": "outside the period",
    "sw,2025-03-14 09:00,2052-03-14 10:00,,": "in the future",
    "sw,2025-03-14 09:00,,5m,2k": "the users '2k'",
    "sw,2025-03-14 09:00,,5m,1.5": "the users '1.5'",
    "sw,2025-03-14 09:00,,5m,-1": "the users '-1'",
    "x" * 201 + ",2025-03-14 09:00,,5m,": "1 to 200 printable",
    "sw,2025-03-14 09:00,,5m,1,more": "more cells than the header's 5",
}


def test_every_bad_row_is_named(read):
    with pytest.raises(InputError) as refusal:
        read("\n".join(["item,start,end,duration,users", "sw,2025-03-14 09:00,,5m,", *BAD_ROWS]))
    *lines, last = str(refusal.value).splitlines()
    for number, (line, cause) in enumerate(zip(lines, BAD_ROWS.values(), strict=True), 3):
        assert f"line {number}: " in line
        assert cause in line
    assert last == "nothing was imported"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("what,start,end\n", "give --column item=HEADING"),
        ("item,start\n", "no column is named 'end' or 'duration'"),
        ("item,start,duration\nsw,2025-03-14 09:00,90", "line 2: .* has no unit"),
        ("item,start,duration\nsw,03/04/2025 09:00,5m", "line 2: .*--date-order"),
        ("item,date,start,end\nsw,2025-03-14,23:00,01:00", "line 2: .* before it starts"),
        ("item,start,end\n" + "sw,,\n" * 1000, "stopped reading after 200 bad rows"),
    ],
    ids=range(6),
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_limit_on_rows(read, monkeypatch):
    monkeypatch.setattr(reading, "MAX_ROWS", 2)
    with pytest.raises(InputError, match=r"line 4: .* over the limit of 2 rows"):
        read("item,start,duration\n" + "sw,2025-03-14 09:00,5m\n" * 3)


def test_an_accent_saved_in_two_parts_names_the_same_item(read):
    log = read("item,start,duration\nZ\u00fcrich,2025-03-14 09:00,5m\nZu\u0308rich,2025-03-15 09:00,5m")
    assert ([failure.item for failure in log.failures], log.notes) == (["Z\u00fcrich"] * 2, [])


def test_what_is_assumed_is_said(read):
    log = read("item,start,end\nsw,2025-03-14,2025-03-15\nSW,2025-02-28 23:00,open")
    assert log.failures[1] == Failure("SW", at("02-28 23:00"), END, ongoing=True)
    expected = [
        "line 2: a start with no time",
        "imported whole (1",
        "count as two items",
    ]
    assert [part in note for part, note in zip(expected, log.notes, strict=True)] == [True] * 3


def test_rows_that_overlap_or_touch_are_one_failure():
    rows = [
        Failure("a", 20, 30, notes=Notes(cause="fire", users=9)),
        Failure("a", 0, 20, notes=Notes(cause="power", users=5)),
        Failure("a", 5, 10, notes=Notes(cause="power", severity="low")),
        Failure("a", 31, 40),
        Failure("b", 25, 35),
    ]
    together = Failure("a", 0, 30, notes=Notes(cause="fire + power", severity="low", users=9))
    assert joined(rows) == [together, *rows[3:]]
