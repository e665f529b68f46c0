"""What is refused, what is left out, and what is remarked on."""

import random
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.durations import parse_duration
from agent.offline.replay import limits
from agent.times import LAST_SECOND, parse_time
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

CLEAN = table("time,flr", rows(OUTAGE))
LEVELS = table("time,rx_dbm", rows(OUTAGE, "-40", "-70"))
REFUSALS = {
    "line 7: '37' under 'flr' is no ratio from 0 to 1; give --percent": (CLEAN.replace(",1", ",37"),),
    "is ambiguous; give --date-order": ("time,flr\n03/04/2026 10:00:00,0\n", "--timezone", "UTC"),
    "has no time zone; give --timezone": ("time,flr\n2026-03-04 10:00:00,0\n",),
    "has times of day with no date": ("time,flr\n10:00:00,0\n",),
    "name the times with --time COLUMN": ("when,flr\n1,0\n",),
    "--time takes one column": (CLEAN, *["--time", "time"] * 3),
    "there is no column flr, nor lost and total": (LEVELS,),
    "did you mean 'rx_dbm'?": (LEVELS, "--bad-below", "rx_db=-60"),
    "no column's name fits 'tx*'": (LEVELS, "--bad-below", "tx*=-60"),
    "holds the time or the item": (LEVELS, "--bad-below", "time=5"),
    "expected a column, = and a value": (LEVELS, "--bad-below", "-60"),
    "the limit must be a plain number": (LEVELS, "--bad-below", "rx_dbm=1,000"),
    "two limits": (LEVELS, "--bad-below", "rx_dbm=-60", "--bad-below", "RX dBm=-50"),
    "every value would be bad": (LEVELS, "--bad-below", "rx_dbm=-40", "--bad-above", "rx_dbm=-60"),
    "--interval: must be whole seconds": (CLEAN, "--interval", "500ms"),
    "--interval: must be from 1s to 1d": (CLEAN, "--interval", "0"),
    "--interval does not go with --config": (CLEAN, "--interval", "5s", "--config", "c.yaml"),
    "--from: 'noon' is not a time": (CLEAN, "--from", "noon"),
    "--from: write 20260101 as a date": (CLEAN, "--from", "20260101"),
    "leave --wide out": (named(a="."), "--wide"),
    "a header and no values": ("time,flr\n",),
    "no row is left": ("time,flr\nsoon,0\n",),
    "no cell holds a value": (table("time,flr", rows(OUTAGE, "fine", "broken")),),
    "line 32 is dated 1970-01-01T00:00:00Z and line 31 2026": (CLEAN + "0,0\n",),
}  # fmt: skip


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_names_its_cause(replay, cause):
    result = replay(*REFUSALS[cause])
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.parametrize(
    ("content", "items", "cause"),
    [
        (LEVELS, "{name: a, parameters: {rx_db: {bad_below: 1}}}", "named 'rx_db' (is it 'rx_dbm'?)"),
        (CLEAN, "{name: 'r-{id}', profile: y1563}", "name the column of items with --item"),
        (named(a=".", b="."), "{name: '{id}', profile: y1563, max_items: 1}", "raise max_items"),
        (named(a="."), "{name: b, profile: y1563}", "has no such item"),
        (f"time,flr\n{START},37\n", "{name: a, profile: y1563}", "`ignore: 37`"),
    ],
)
def test_a_file_that_does_not_fit_the_configuration(replay, content, items, cause):
    result = replay(content, config=f"items: [{items}]")
    assert result.status == 2
    assert cause in result.err


@pytest.mark.parametrize("flags", [["--no-percent"], ["--ignore", "flr=37"]])
def test_a_stray_37_can_be_left_out(replay, flags):
    result = replay(table("time,flr", rows("..n" + OUTAGE[3:], n="37")), *flags)
    assert seconds(only(result)) == (18, 12, 0)
    assert "rejected 1 cell" in result.err


def test_skipped_rows_and_rejected_cells_are_counted_and_harm_nothing_else(replay):
    body = rows(".e.b." + OUTAGE[5:] + ".m.e.", "a,0,9", "a,9,9", e="a,error,9", b="a,0,", m="a,10,9")
    result = replay(table("time,item,lost,total", body, ["Sum,,108,", f"{START},,9,9", f"{START},a,9,9,9"]))
    assert (seconds(only(result)), outages(only(result))) == ((23, 12, 0), [(5, 17)])
    assert [line.split(".csv: ")[1] for line in result.err.splitlines()] == [
        "skipped 1 row on line 37 ('Sum'): no time can be read in it",
        "skipped 1 row on line 38: it names no item",
        f"skipped 1 row on line 39 ('{START},a,9,9,9'): more cells than the header's 4;"
        " is a ',' in a cell unquoted?",
        "rejected 2 cells under 'lost', the first on line 3 ('error'): 'error' is not a number",
        "rejected 1 cell under 'total', on line 5 (''): the cell is blank;"
        " say what a blank means with --blank good or --blank bad",
        "rejected 1 cell under 'lost', on line 33 ('10'): more frames are lost than there were",
    ]  # fmt: skip


def test_an_item_with_no_usable_value_is_unknown(replay):
    items = by_name(replay(table("time,item,flr", rows("...", "a,0"), rows("...", "b,"))))
    assert (items["b"]["state"], seconds(items["b"]), items["b"]["availability"]) == (
        "unknown",
        (0, 0, 3),
        None,
    )


REMARKS = {
    "mostly 5 s apart, and the time between them counts as unmonitored; if each row stands for that long,"
    " give --interval 5s": (table("time,flr", rows(OUTAGE, step=5)),),
    "give --item COLUMN": (table("time,flr", rows(OUTAGE), rows(OUTAGE)),),
    "`counters: true`": (table("time,lost,total", (f"{START + at},{at},{at * 9}" for at in range(30))),),
    "frame loss is not judged": (table("time,flr,rx", rows(OUTAGE, "0,1", "1,1")), "--bad-below", "rx=0"),
    "some bytes are not utf-8": (named(Zürich="....").encode().replace(b"\xc3\xbc", b"\xfc", 1),),
    "`hold: forever` in --config": (
        table("time,a,b", rows("X...." * 6, "0,null", "0,0")),
        "--bad-above",
        "*=1",
    ),
    "has no effect": (table("time,flr,rx", rows(OUTAGE, "0,1", "1,1")), "--ignore", "rx=0"),
}


@pytest.mark.parametrize("remark", REMARKS)
def test_what_may_not_be_meant_gets_one_note(replay, remark):
    result = replay(*REMARKS[remark])
    assert (result.status, result.err.count("\n") - result.err.count("rejected")) == (0, 1)
    assert remark in result.err


def test_names_stay_text_on_a_terminal(replay):
    result = replay(table("time,item,flr", rows("..", "[bold]{a},0"), rows("..", "b\x1b[2J,0")), json=False)
    assert "[bold]{a}" in result.out
    assert "skipped 2 rows" in result.err
    assert "\x1b" not in result.out + result.err


_CAPPED = """
import resource, sys
from agent.cli import main
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
main(sys.argv[1:])
"""
AT_THE_LIMITS = {
    "limit of 100,000;": lambda: table(
        "time,item,flr", (f"{START},{at},0" for at in range(limits.ITEMS + 1))
    ),
    "limit of 2,000,000 a second": lambda: "time,flr\n" + f"{START},0\n" * (limits.SAMPLES_A_SECOND + 999),
    "limit of 100,000,000,000": lambda: table(
        "time,item,flr", (f"{START - at * 86400},{at},0" for at in range(7000))
    ),
    "limit of 1,000,000 characters": lambda: "time,flr\n" + "0," * 2_000_000,
    '"unmonitored_seconds": 599870400': lambda: table(
        "time,item,flr", (f"{START - ago},{at},0" for at in range(100) for ago in (at, 600_000_000 + at))
    ),
}


@pytest.mark.parametrize("outcome", AT_THE_LIMITS)
def test_limits_hold_under_a_cap_on_memory_and_time(tmp_path, outcome):
    (tmp_path / "t.csv").write_text(AT_THE_LIMITS[outcome]())
    command = [sys.executable, "-c", _CAPPED, "replay", tmp_path / "t.csv", "--json", "--interval", "1d"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == (2 if "limit" in outcome else 0), done.stderr
    assert outcome in done.stdout + done.stderr


def test_seeded_damage_gives_figures_that_add_up_or_a_clear_error(replay):
    chance = random.Random(7)
    splinters = [*',;"\n\t%-.e9 \0', "", "inf", "nan", "1e999", "true", "{", "time", "é", " dBm"]
    sources = [
        named(a=OUTAGE, b="..X"),
        table("time,lost,total", rows(OUTAGE, "0,9", "9,9")),
        "\n".join(f'{{"time": "2026-01-01T00:00:{at:02}Z", "item": "a", "flr": 0.9}}' for at in range(20)),
    ]
    statuses = set()
    for _ in range(80):
        text = chance.choice(sources)
        for _ in range(chance.randint(1, 8)):
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(splinters) + text[at + chance.randint(0, 3) :]
        result = replay(text)
        statuses.add(result.status)
        if result.status:
            assert result.err.splitlines()[-1].startswith("holdoff: ")
        for item in [] if result.status else result.json["items"]:
            assert sum(outage["down_seconds"] for outage in item["outages"]) == item["down_seconds"]
    assert statuses == {0, 2}


@settings(max_examples=300)
@given(st.text("0123456789.eE+-:TZ smhdwy_²٣", max_size=30) | st.text(max_size=10))
def test_any_text_is_a_duration_or_a_time_or_a_clear_error(text):
    for parse, kind, most in ((parse_duration, "duration", float("inf")), (parse_time, "time", LAST_SECOND)):
        try:
            value = parse(text)
        except ValueError as error:
            assert f"is not a {kind}" in str(error)
        else:
            assert 0 <= value < most
