"""Logs that tools export, and the hints that an import gives."""

import shlex

import pytest

from ledger.reader import LedgerReader
from tests.agent.offline.replay.test_hints import hinted

DAY = 86400
ZABBIX = """"Severity","Time","Recovery time","Status","Host","Problem","Duration"
"High","2025-01-02 01:00:00 PM","2025-02-05 02:30:00 PM","RESOLVED","a","No ping","1M 4d 1h"
"High","2025-01-20 00:00:00","","PROBLEM","b","No ping","1M 20d"
"Info","2025-01-09 00:00:00","2025-01-10 00:00:00","RESOLVED","c","Warm","1d"
"Info","2024-01-09 00:00:00","2024-01-10 00:00:00","RESOLVED","d","Warm","1d"
"""
EVENTS = [
    "Up,a,2025-01-01 00:00,9000",
    "Down,a,2025-01-09 10:00,30",
    "Down,a,2025-01-09 10:10,20",
    "Up,a,2025-01-09 10:30,5",
]


@pytest.fixture
def load(cli, tmp_path):
    def run(content, *flags):
        (tmp_path / "wan.csv").write_text(content)
        period = shlex.split("--from 2025-01-01 --to 2025-03-01T00:00:00Z --timezone UTC")
        return cli("import", tmp_path / "wan.csv", "--ledger", tmp_path / "l.db", "--json", *period, *flags)

    return run


@pytest.fixture
def down(tmp_path):
    def by_item():
        with LedgerReader(tmp_path / "l.db") as history:
            return {name: history.counters().down[at] for name, at in history.positions.items()}

    return by_item


def test_zabbix(load, down):
    first = load(ZABBIX)
    assert down() == {"a": 34 * DAY + 5400, "b": 40 * DAY, "c": DAY, "d": 0}
    assert load(ZABBIX, *hinted(first, "--where")).json["failures"] == 2


def test_a_month_is_never_a_minute(load):
    assert "the duration '1M 3d' is not" in load("item,start,duration\na,2025-01-02 10:00,1M 3d").err


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("header", ["Event,Monitor,Date-Time,Duration (min)", "status,host,timestamp,x"])
def test_events(load, down, header, order):
    load("\n".join([header, *[*EVENTS, "Down,b,2025-02-28 00:00,1", "Up,c,2025-01-03 00:00,1"][::order]]))
    assert down() == {"a": 1800, "b": DAY, "c": 0}


def test_an_unknown_event_is_asked_about(load, down):
    log = "\n".join(["event,item,time,x", *EVENTS, "SSL expiry,a,2025-01-20 00:00,1"])
    load(log, *hinted(load(log), "--where"))
    assert down() == {"a": 1800}


def test_a_ticket_that_calls_itself_a_problem_keeps_its_duration(load, down):
    load("item,start,duration,type\na,2025-01-02 10:00,5m,Problem\na,2025-01-03 10:00,5m,Resolved")
    assert down() == {"a": 600}


@pytest.mark.parametrize(("flags", "name"), [((), "wan"), (("--item", "dsl"), "dsl")])
def test_a_log_of_one_link_with_a_row_of_under_a_second(load, down, flags, name):
    log = "start,end,duration (s)\n2025-01-02 10:00:00,2025-01-02 10:10:00,600\n"
    log += "2025-01-03 10:00:00,2025-01-03 10:00:00,0.4"
    assert "less than a second are left out (1" in load(log, *flags).err
    assert down() == {name: 600}


def test_a_column_that_may_name_items_is_asked_about(load, down):
    log = "Mast,start,duration\na,2025-01-02 10:00,5m\nb,2025-01-02 10:00,1m"
    load(log, *(word.replace("HEADING", "Mast") for word in hinted(load(log), "--column")))
    assert down() == {"a": 300, "b": 60}


def test_the_hint_on_the_unit_of_a_duration(load, down):
    log = "item,start,duration\na,2025-01-02 10:00,90"
    load(log, *hinted(load(log), "--duration-unit"))
    assert down() == {"a": 90}


def test_an_up_under_another_spelling_is_remarked_on(load):
    notes = load("event,item,time\nDown,shop,2025-01-09 10:00\nUp,SHOP,2025-01-09 10:30\n").err
    assert "count as two items" in notes
    assert "line 2: this Down has no later Up" in notes


def test_a_second_link_far_down_a_log_with_no_item_column(load):
    row = "{},2025-01-09 10:00,2025-01-09 10:30\n"
    result = load("Strecke,start,end\n" + row.format("a" * 200) * 3000 + row.format("b"))
    assert (result.status, "--column item=HEADING" in result.err) == (2, True)
