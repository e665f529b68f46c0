"""Pictures through the whole command: what is judged, and what is printed."""

import gzip
import io
import json
import random
import sys
from datetime import UTC, datetime

import pytest

from agent.offline.replay import spool
from tests.agent.offline.replay.pictures import (
    OUTAGE,
    START,
    by_name,
    named,
    only,
    outages,
    rows,
    seconds,
    table,
)
from tests.agent.offline.tables.workbooks import sheet, workbook

# picture, state, (up, down, unmonitored), blips, outages
CASES = {
    "nine_bad": (".....XXXXXXXXX.....", "up", (19, 0, 0), 1, []),
    "ten_bad": (".....XXXXXXXXXX............", "up", (17, 10, 0), 0, [(5, 15)]),
    "good_inside": (".....XXXXXXXXXX.........X..........", "up", (15, 20, 0), 0, [(5, 25)]),
    "starts_bad": ("XXXXXXXXXXXX..........", "up", (10, 12, 0), 0, [(0, 12)]),
    "ends_down": (".....XXXXXXXXXX.........", "down", (5, 19, 0), 0, [(5, None)]),
    "ends_in_a_blip": (".....XXX", "up", (8, 0, 0), 1, []),
    "gap_in_a_run": (".....XXXXXX     XXXXXX............", "up", (30, 0, 4), 2, []),
    "gap_in_an_outage": (".....XXXXXXXXXXXX" + " " * 30 + "XXX..........", "up", (15, 16, 29), 0, [(5, 50)]),
    "one_row_missing": (".....XXXXX XXXX..........", "up", (15, 10, 0), 0, [(5, 15)]),
    "starts_late": ("          ..XXXXXXXXXX..........", "up", (12, 10, 0), 0, [(12, 22)]),
    "two": ("..XXXXXXXXXX..........XXXXXXXXXXXXXX..........", "up", (22, 24, 0), 0, [(2, 12), (22, 36)]),
}
TRACES = named(**{name: case[0] for name, case in CASES.items()})


@pytest.mark.parametrize("order", ["by item", "by time", "newest first", "shuffled"])
def test_the_ten_second_rule_in_any_order_of_rows(replay, monkeypatch, order):
    monkeypatch.setattr(spool, "_BATCH", 32)
    monkeypatch.setattr(spool, "_MARK_EVERY", 4)
    monkeypatch.setattr("agent.offline.tables.origin._BLOCK_BYTES", 512)
    header, *body = TRACES.splitlines()
    if order == "shuffled":
        random.Random(1).shuffle(body)
    elif order != "by item":
        body.sort(reverse=order == "newest first")
    result = replay(table(header, body))
    found = {
        name: (item["state"], seconds(item), item["blips"], outages(item))
        for name, item in by_name(result).items()
    }
    assert found == {name: case[1:] for name, case in CASES.items()}
    assert result.err == ""


def test_the_figures_and_those_that_are_undefined(replay):
    items = by_name(replay(TRACES))
    figures = {
        name: [items[name][key] for key in ("failures", "availability", "mtbf_seconds", "mttr_seconds")]
        for name in ("two", "nine_bad", "ends_down")
    }
    assert figures == {
        "two": [2, 22 / 46, 11, 12],
        "nine_bad": [0, 1, None, None],
        "ends_down": [1, 5 / 24, 5, None],
    }
    assert items["two"]["outages"][0]["causes"] == ["flr"]


def test_the_table_for_people(replay):
    result = replay(named(a=OUTAGE, b="..XXXXXXXXXX"), json=False)
    assert [" ".join(line.split()) for line in result.out.splitlines()] == [
        "ITEM STATE AVAILABILITY UP DOWN UNMONITORED FAILURES BLIPS MTBF MTTR",
        "a up 60 % 18 s 12 s 0 s 1 0 18 s 12 s",
        "b down 16.6666 % 2 s 10 s 0 s 1 0 2 s –",
        "",
        "ID ITEM START END DOWN CAUSES",
        "2 b 2026-01-01T00:00:02Z still down 10 s flr",
        "1 a 2026-01-01T00:00:05Z 2026-01-01T00:00:17Z 12 s flr",
    ]


def test_the_table_has_the_latest_outages_and_json_all(replay):
    trace = named(a=("X" * 10 + "." * 10) * 120)
    result = replay(trace, json=False)
    assert result.out.count("flr") == 50
    assert "latest 50 of 120 outages" in result.err
    assert len(only(replay(trace))["outages"]) == 120


def _lines(template, good, bad):
    return "\n".join(
        template.format(
            at=datetime.fromtimestamp(START + at, UTC), epoch=START + at, flr=[good, bad][mark == "X"]
        )
        for at, mark in enumerate(OUTAGE)
    )


def _book(header, good, bad):
    body = [
        [datetime.fromtimestamp(START + at, UTC), [good, bad][mark == "X"]] for at, mark in enumerate(OUTAGE)
    ]
    return workbook(Data=sheet([["Link report"], ["Time (UTC)", header], *body]))


FORMS = {
    "counts": (table("time,lost,total", rows(OUTAGE, "50,100", "51,100")),),
    "delivered": (table("time,lost,delivered", rows(OUTAGE, "50,50", "51,49")),),
    "no frames are good": (table("time,lost,total", rows(OUTAGE, "0,0", "1,1")),),
    "flr before counts": (table("time,lost,total,flr", rows(OUTAGE, "9,9,0", "0,9,1")),),
    "percent signs": (table("time,flr", rows(OUTAGE, "50 %", "50.1%")),),
    "full-width digits": (table("time,flr", rows(OUTAGE, "０．５", "０．５１")),),
    "percent in the header": (table("time,FLR (%)", rows(OUTAGE, "0.9", "51")),),
    "percent by flag": (table("time,flr", rows(OUTAGE, "0.9", "51")), "--percent"),
    "limit in percent": (table("time,loss", rows(OUTAGE, "7", "7.1")), "--percent", "--bad-above", "loss=7%"),
    "limit as the column": (table("time,flr", rows(OUTAGE, "7", "7.1")), "--bad-above", "flr=7"),
    "limit on counts": (table("time,lost,total", rows(OUTAGE, "1,10", "2,10")), "--bad-above", "flr=0.1"),
    "units": (table("time,Rx (dBm)", rows(OUTAGE, "-60 dBm", "−60.1 dBm")), "--bad-below", "rx=-60"),
    "a band": (
        table("time,v", rows(OUTAGE[:9] + "H" + OUTAGE[10:], "2", "0", H="9")),
        *("--bad-below", "v=1", "--bad-above", "v=3"),
    ),
    "other names": (table("at,link,flr", rows(OUTAGE, "link,0", "link,1")), "--time", "at", "--item", "link"),
    "german excel": (
        (
            "Messung\r\n\r\nDate;Time;FLR\r\n" + _lines("{at:%d.%m.%Y};01:00:{at:%S};{flr}", "0,5", "0,51")
        ).encode("utf-16"),
        "--timezone",
        "Europe/Berlin",
    ),
    "date and clock by flag": (
        "tag,uhr,flr\n" + _lines("{at:%F,%T},{flr}", 0, 1),
        *("--time", "tag", "--time", "uhr", "--timezone", "UTC"),
    ),
    "gzipped json": (gzip.compress(_lines('{{"ts": {epoch}000, "flr": {flr}}}', 0, 0.9).encode()),),
    "workbook": (_book("flr", 0.5, 0.51),),
    "workbook in percent": (_book("flr %", 0.9, 51),),
    "workbook formatted as percent": (_book("flr %", 0.5, 0.51), "--no-percent"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_trace_gives_the_same_outage(replay, form):
    item = only(replay(*FORMS[form], name="link.dat.gz"))
    assert (item["name"], seconds(item), outages(item)) == ("link", (18, 12, 0), [(5, 17)])


def test_a_workbook_whose_header_alone_says_percent_is_ambiguous(replay):
    result = replay(_book("flr %", 0.5, 0.51))
    assert result.status == 2
    assert "--no-percent" in result.err


def test_spellings_of_one_name_are_one_item(replay):
    spellings = ["Zürich nord", "Zu\u0308rich nord", " Zürich\xa0nord ", '"Zürich \nnord"']
    result = replay(table("time,item,flr", (f"{START + at},{name},0" for at, name in enumerate(spellings))))
    assert (only(result)["name"], seconds(only(result))) == ("Zürich nord", (4, 0, 0))


def test_standard_input(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(table("time,flr", rows(OUTAGE)).encode())))
    item = only(cli("replay", "-", "--json"))
    assert (item["name"], outages(item)) == ("stdin", [(5, 17)])


def test_of_several_rows_in_a_second_one_bad_is_enough_and_counts_are_summed(replay):
    def halves(header, first, second):
        return table(
            header, (f"{START + at}.{part}" for at in range(10) for part in (f"1,{first}", f"6,{second}"))
        )

    assert seconds(only(replay(halves("time,flr", 0.9, 0)))) == (0, 10, 0)
    assert seconds(only(replay(halves("time,lost,total", "9,10", "0,10")))) == (10, 0, 0)
    assert seconds(only(replay(halves("time,lost,total", "90,100", "0,10")))) == (0, 10, 0)


def test_a_slow_trace_with_jitter_a_sentinel_and_a_gap(replay):
    body = rows("...XXX..n..    ..", "-45", "-61", step=60, n="-99.9")
    body[1] = f"{START + 61},-45"
    result = replay(
        table("unix_time,rx", body), "--interval", "60s", "--bad-below", "rx=-60", "--ignore", "rx=-99,9"
    )
    item = only(result)
    assert (seconds(item), outages(item)) == ((600, 180, 30 + 210), [(180, 360)])
    assert "one bad sample is an outage" in result.err
    assert "rejected 1 cell under 'rx', on line 10 ('-99.9'): it is listed under ignore" in result.err


def test_in_a_wide_table_each_column_is_an_item_with_its_own_span(replay):
    wide = table("time,north,south", rows("nn..." + OUTAGE[5:], "0,0", "1,0", n="0,"))
    result = replay(wide, "--wide")
    assert {name: seconds(item) for name, item in by_name(result).items()} == {
        "north": (18, 12, 0),
        "south": (28, 0, 0),
    }
    assert result.err == ""
    levels = table("time,rx a,rx b,tx a", rows(OUTAGE, "-40,-40,-70", "-40,-70,-70"))
    items = by_name(replay(levels, "--wide", "--bad-below", "RX*=-60"))
    assert {name: outages(item) for name, item in items.items()} == {"rx a": [], "rx b": [(5, 17)]}


def test_from_and_to(replay):
    result = replay("time,flr\n5,0\n" + "\n".join(rows(OUTAGE)), "--from", "2026-01-01", "--to", START + 16)
    assert seconds(only(result)) == (5, 11, 0)
    assert "skipped 1 row on line 2 ('5'): before the period" in result.err
    assert "skipped 14 rows" in result.err


def test_a_ledger_takes_each_second_once(replay, tmp_path):
    ledger = tmp_path / "kept.db"
    body = rows(OUTAGE * 2)
    assert seconds(only(replay(table("time,flr", body[:30]), "--ledger", ledger))) == (18, 12, 0)
    result = replay(table("time,flr", body), "--ledger", ledger)
    assert (seconds(only(result)), outages(only(result))) == ((36, 24, 0), [(5, 17), (35, 47)])
    assert "skipped 30 samples" in result.err


def test_a_refused_file_leaves_no_ledger(replay, tmp_path):
    assert replay(table("time,flr", rows(OUTAGE, bad="37")), "--ledger", tmp_path / "kept.db").status == 2
    assert not (tmp_path / "kept.db").exists()


def test_the_progress_bar_shows_on_a_terminal_only_and_is_wiped(replay, monkeypatch):
    monkeypatch.setattr("agent.cli.progress._SECONDS_BEFORE_PROGRESS", 0)
    assert replay(TRACES).err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    result = replay(TRACES)
    *_, last, wiped, after = result.err.split("\r")
    assert (last, wiped, after) == (f"judging [{'#' * 30}] 100%", " " * len(last), "")
    assert len(json.loads(result.out)["items"]) == len(CASES)
