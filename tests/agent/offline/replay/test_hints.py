"""Each hint is followed as it is printed, and must lead to the right figures."""

import gzip
import json
import re
import shlex
import subprocess
from datetime import UTC, datetime

import pytest

from tests.agent.offline.replay.pictures import OUTAGE, START, by_name, only, outages, rows, seconds, table
from tests.servers import need

RIGHT = ((18, 12, 0), [(5, 17)])
CLEAN = table("time,flr", rows(OUTAGE))
RTT = ("--bad-above", "rtt=500")


def figures(item):
    return seconds(item), outages(item)


def hinted(result, *flags):
    """The first mention of each flag, with its value."""
    found = (re.search(rf"{flag} ('[^']*'|[^\s;]*[^\s;,])", result.err) for flag in flags)
    return [word for match in found for word in shlex.split(match[0])]


def dated(layout, picture=OUTAGE):
    cells = {".": 0, "X": 1}
    return [
        f"{datetime.fromtimestamp(START + at, UTC):{layout}},{cells[mark]}" for at, mark in enumerate(picture)
    ]


HINTS = {
    "--time": (CLEAN.replace("time", "seen at"),),
    "--time-unit": (
        table(
            "time_utc,flr", (f"{46023 + at / 86400:.8f},{int(mark == 'X')}" for at, mark in enumerate(OUTAGE))
        ),
    ),
    "--timezone": (table("time,flr", dated("%F %T")),),
    "--header": ("\n".join(rows(OUTAGE)), "--bad-above", "value=0.5"),
    "--bad-if": (table("time,round trip", rows(OUTAGE, "9", "kaputt")), "--bad-above", "round trip=500"),
    "--blank": (table("time,errors", rows(OUTAGE, "", "7")), "--bad-above", "errors=0"),
    "--where": (table("time,host,flr", rows(OUTAGE, "my gw,0", "my gw,1"), rows("X" * 20, bad="b,1")),),
    "--ignore": (table("time,loss a", rows("..n" + OUTAGE[3:], n="37")), "--bad-above", "loss a=50%"),
    "--decimal": (table("time;rtt", (row.replace(",", ";", 1) for row in rows(OUTAGE, "0", "1,234"))), *RTT),
    "--bad-above": (table("time,flr,rx", rows(OUTAGE, "0,1", "1,1")), "--bad-below", "rx=0"),
}


@pytest.mark.parametrize("flag", HINTS)
def test_following_a_hint(replay, flag):
    first = replay(*HINTS[flag])
    assert figures(only(replay(*HINTS[flag], *hinted(first, flag)))) == RIGHT


@pytest.mark.parametrize(
    ("content", "flag", "blank", "value"),
    [
        (table("time,Rx (dBm)", rows(OUTAGE, "-40", "-70")), "--bad-below", "LIMIT", "-60"),
        (table("time,status", rows(OUTAGE, "UP", "DOWN")), "--bad-if", "WORD", "down"),
    ],
)
def test_a_hint_names_this_files_column(replay, content, flag, blank, value):
    flags = [word.replace(blank, value) for word in hinted(replay(content), flag)]
    assert figures(only(replay(content, *flags))) == RIGHT


def test_the_hints_on_interval_percent_and_date_order(replay):
    slow = table("time,flr", rows(OUTAGE, step=5))
    assert seconds(only(replay(slow, *hinted(replay(slow), "--interval")))) == (90, 60, 0)
    percent = table("time,flr", rows(OUTAGE, "2", "80"))
    assert "--percent" in replay(percent).err
    assert figures(only(replay(percent, "--percent"))) == RIGHT
    days = table("time,flr", dated("02/01/%Y %TZ"))
    assert outages(only(replay(days, *hinted(replay(days), "--date-order")))) == [(86405, 86417)]


@pytest.mark.parametrize("column", ["host", "Gegenstelle"])
@pytest.mark.parametrize("lag", [0, 3])
def test_several_series_are_asked_about(replay, column, lag):
    quiet = [f"{START + lag + 60 * at},b,0" for at in range(10)]
    content = table(f"time,{column},flr", rows("..XXX.....", "a,0", "a,1", step=60), quiet)
    refusal = replay(content, "--interval", "60s")
    assert refusal.status == 2
    items = by_name(replay(content, "--interval", "60s", *hinted(refusal, "--item")))
    assert (seconds(items["a"]), seconds(items["b"])) == ((420, 180, 0), (600, 0, 0))
    assert only(replay(content, "--interval", "60s", "--merge"))["name"] == "link"


def test_series_within_an_item_are_told_apart_by_two_columns(replay):
    content = table("time,item,port,flr", rows(OUTAGE, "sw,1,0", "sw,1,1"), rows("." * 30, "sw,2,0"))
    flags = shlex.split(re.search(r"or (--item .*) to judge each", replay(content).err)[1])
    items = by_name(replay(content, *flags))
    assert (figures(items["sw/1"]), seconds(items["sw/2"])) == (RIGHT, (30, 0, 0))


def test_a_column_of_states_is_no_second_series(replay):
    result = replay(table("time,flr,modulation", rows(OUTAGE * 4, "0,QAM256", "1,QPSK")))
    assert (seconds(only(result)), result.err) == ((72, 48, 0), "")


@pytest.mark.parametrize("order", [1, -1])
def test_one_bad_row_in_a_second_stands_whatever_the_order(replay, order):
    parts = [rows("..XXX.....", step=60), rows("." * 10, step=60)][::order]
    assert seconds(only(replay(table("time,flr", *parts), "--interval", "60s"))) == (420, 180, 0)


@pytest.mark.parametrize(
    ("good", "bad", "flags"),
    [
        *(
            ("12", word, RTT)
            for word in ("timeout", "Request timed out.", "TIME_OUT", "unreachable", "*", ">500")
        ),
        ("<1", "900", RTT),
        ("<1ms", "900", RTT),
        ("23.4 ms", "1.20 s", RTT),
        ("850 µs", "600 ms", RTT),
        ("12", "", (*RTT, "--blank", "bad")),
        ("12", "null", (*RTT, "--blank", "bad")),
        ("True", "False", ("--bad-below", "rtt=1")),
        ("up", "down", ("--bad-below", "rtt=1")),
        ("no", "yes", ("--bad-above", "rtt=0")),
    ],
)
def test_words_among_numbers(replay, tmp_path, good, bad, flags):
    result = replay(table("time,rtt", rows(OUTAGE, good, bad)), *flags, "--ledger", tmp_path / "l.db")
    assert figures(only(result)) == RIGHT


@pytest.mark.parametrize("config", [None, "items: [{name: link, profile: y1563}]"])
def test_sent_and_received(replay, config):
    assert (
        figures(only(replay(table("time,Sent,Received", rows(OUTAGE, "10,9", "10,4")), config=config)))
        == RIGHT
    )


def test_a_blank_count_of_losses(replay):
    content = table("time,lost,total", rows(OUTAGE, ",9", "9,9"))
    result = replay(content, "--blank", "good")
    assert (figures(only(result)), result.err) == (RIGHT, "")


@pytest.mark.parametrize("line", [b"\n", b" " * 999 + b"\n"], ids=["empty", "spaces"])
def test_a_flood_of_blank_lines_is_refused(replay, line):
    result = replay(gzip.compress(CLEAN.encode()) + gzip.compress(line * (10**6 // len(line))) * 500)
    assert (result.status, "blank lines are over the limit" in result.err) == (2, True)


def test_the_hint_on_the_repeated_hour(replay):
    given = ("time,flr\n2025-10-26 02:30:00,1\n", "--timezone", "Europe/Berlin", "--interval", "60s")
    item = only(replay(*given, *hinted(replay(*given), "--repeated-hour")))
    assert item["outages"][0]["start"] == "2025-10-26T00:30:00Z"


def test_the_hint_on_columns_side_by_side(replay):
    content = table("time,a,b", rows(OUTAGE, "0,0", "1,0"))
    assert "--wide" in replay(content).err
    assert figures(by_name(replay(content, "--wide"))["a"]) == RIGHT


def test_the_hint_on_running_counters(replay):
    content = table(
        "time,lost,total",
        (f"{START + at},{9 * OUTAGE[: at + 1].count('X')},{9 * at + 9}" for at in range(30)),
    )
    setting = re.search(r"`(counters: .*)`", replay(content).err)[1]
    config = f"items: [{{name: link, profile: y1563, parameters: {{flr: {{{setting}}}}}}}]"
    assert outages(only(replay(content, config=config))) == [(5, 17)]


def test_the_hint_on_a_stray_date(replay):
    assert "--from" in replay(CLEAN + "0,0\n").err
    assert figures(only(replay(CLEAN + "0,0\n", "--from", START))) == RIGHT


def test_the_hint_on_holding_a_mostly_empty_column(replay):
    picture = "....." + "X" + " " * 11 + "." + " " * 5 + "." + " " * 6
    levels = {".": -40, "X": -70, " ": ""}
    content = table(
        "time,flr,rx", (f"{START + at},0,{levels[mark]}" for at, mark in enumerate(picture[5:], 5))
    )
    content += "\n".join(rows(".....", "0,")) + "\n"
    by_flags = replay(content, "--bad-above", "flr=0.5", "--bad-below", "rx=-60")
    assert outages(only(by_flags)) == []
    setting = re.search(r"`(hold: .*)` in --config", by_flags.err)[1]
    config = f"items: [{{name: link, profile: y1563, parameters: {{rx: {{bad_below: -60, {setting}}}}}}}]"
    held = replay(content, config=config)
    assert (figures(only(held)), "mostly empty" in held.err) == (RIGHT, False)


RECORDS = [{"time": START + at, "flr": int(mark == "X")} for at, mark in enumerate(OUTAGE)]
DOCUMENTS = {
    "an array": json.dumps(RECORDS),
    "an indented array": json.dumps(RECORDS, indent=2),
    "indented objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "an array under a key": json.dumps({"unit": "ratio", "my rows": RECORDS}, indent=2),
}


@pytest.mark.parametrize("form", DOCUMENTS)
def test_the_hint_on_json_that_is_not_in_lines(replay, form):
    _, *arguments = shlex.split(re.search(r"jq -c '[^']*'", replay(DOCUMENTS[form]).err)[0])
    command = [need("jq"), *arguments]
    lines = subprocess.run(command, input=DOCUMENTS[form], capture_output=True, text=True, check=True).stdout
    assert figures(only(replay(lines))) == RIGHT


def test_an_array_whose_brackets_share_the_first_and_the_last_line(replay):
    result = replay("[" + ",\n".join(map(json.dumps, RECORDS)) + "]\n")
    assert (figures(only(result)), result.err) == (RIGHT, "")


def test_the_hint_on_states_that_count_as_good(replay):
    given = (table("time,status", rows(OUTAGE, "up", "Timeout")), "--bad-if", "status=down")
    first = replay(*given)
    assert "'up', 'timeout'" in first.err.replace(" and", ",")
    second = replay(*given, *(word.replace("WORD", "timeout") for word in hinted(first, "--bad-if")))
    assert (figures(only(second)), second.err) == (RIGHT, "")


def test_columns_of_states_whose_long_names_begin_alike(replay):
    names = [f"state of https://example.net/{'x' * 40}/{end}" for end in "ab"]
    content = table(f"time,{','.join(names)}", rows(OUTAGE, "up,up", "down,up"))
    assert figures(only(replay(content, "--bad-if", "*=down"))) == RIGHT
    items = by_name(replay(content, "--wide", "--bad-if", "*=down"))
    assert [seconds(items[name]) for name in names] == [(18, 12, 0), (30, 0, 0)]


@pytest.mark.parametrize(
    ("heading", "good", "bad", "limit"),
    [
        ("rtt (ms)", "0.012 s", "0.9 s", 500),
        ("rtt_s", "12 ms", "900 ms", 0.5),
        ("rtt (min)", "12 ms", "90 s", 1),
        ("rtt_min", "12 ms", "1.2 s", 500),
        ("rtt_min", "12 ms", "900 ms", 500),
        ("rtt_us", "12 ms", "1.2 s", 500_000),
        ("to the US", "12 ms", "900 ms", 500),
    ],
)
def test_a_limit_is_in_the_headings_unit_of_time(replay, heading, good, bad, limit):
    content = table(f"time,{heading}", rows(OUTAGE, good, bad))
    assert figures(only(replay(content, "--bad-above", f"{heading}={limit}"))) == RIGHT
