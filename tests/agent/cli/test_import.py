import random
import re
import sqlite3
from contextlib import closing

import pytest

from agent.offline.failure_log import importing
from ledger.database import owning, transaction
from ledger.entries import annotate
from ledger.reader import LedgerReader
from ledger.records import Notes

T0 = 1_700_000_000
MARKS = {"up": ".", "down": "X", "unmonitored": "?"}


class Ledger:
    """Times are seconds after T0. A row is (item, start, end) and optionally the cause."""

    def __init__(self, cli, folder):
        self.cli, self.path, self.log = cli, folder / "ledger.db", folder / "log.csv"

    def load(self, start, end, rows, *flags):
        lines = [
            ",".join([item, str(T0 + low), high if high == "open" else str(T0 + high), *cause])
            for item, low, high, *cause in rows
        ]
        self.log.write_text("\n".join(["item,start,end,cause", *lines]))
        return self.cli(
            "import", self.log, "--ledger", self.path, "--from", T0 + start, "--to", T0 + end, *flags
        )

    def picture(self, name="a"):
        """Also checks that counters, figures and outages tell the same as the periods."""
        with LedgerReader(self.path) as history:
            periods, at = history.periods(name), history.positions[name]
            picture = "".join(MARKS[one.state] * (one.end - one.start) for one in periods)
            runs = [len(run) for run in re.findall("X+", picture)]
            for totals in (history.counters(), history.rolling(), history.figures(0, 2 * T0)):
                assert [getattr(totals, state)[at] for state in MARKS] == [
                    *map(picture.count, MARKS.values())
                ]
                assert totals.failures[at] == len(runs)
            assert [outage.down_seconds for outage in history.outages([name])] == runs[::-1]
        return " " * (periods[0].start - T0) + picture

    def outages(self):
        with LedgerReader(self.path) as history:
            return history.outages()[::-1]

    def dump(self):
        with closing(sqlite3.connect(self.path)) as db:
            return list(db.iterdump())


@pytest.fixture
def ledger(cli, tmp_path):
    return Ledger(cli, tmp_path)


def test_overlapping_rows_count_once_and_a_second_import_adds_nothing(ledger):
    rows = [("a", 2, 5, "power"), ("a", 4, 7, "power"), ("b", 0, 1), ("b", 9, 10)]
    first = ledger.load(0, 10, rows, "--item", "spare", "--json").json
    assert [first[key] for key in ("rows", "failures", "down_seconds", "outages_added")] == [4, 3, 7, 3]
    assert [ledger.picture(name) for name in ("a", "b", "spare")] == ["..XXXXX...", "X........X", "." * 10]
    before = ledger.dump()
    for flags in ([], ["--replace"]):
        assert "unchanged" in ledger.load(0, 10, rows, *flags).out
        assert ledger.dump() == before


@pytest.mark.parametrize("seed", range(8))
def test_periods_in_any_order_give_the_whole_story(ledger, seed):
    dice = random.Random(seed)
    rows = [("a", start, start + dice.randint(1, 12)) for start in dice.sample(range(60), 7)]
    periods = dice.sample([(0, 20), (20, 40), (40, 60), (60, 80), (10, 50), (20, 40)], 6)
    expected = ["?"] * 80
    for start, end in periods:
        # A log kept by hand has the whole of each failure that touches its period.
        down = "".join("X" if any(low <= at < high for _, low, high in rows) else "." for at in range(80))
        runs = [run.span() for run in re.finditer("X+", down) if run.start() < end and run.end() > start]
        result = ledger.load(start, end, [("a", *run) for run in runs], "--item", "a")
        assert result.status == 0, result.err
        for low, high in [(start, end), *runs]:
            expected[low:high] = down[low:high]
        assert ledger.picture().strip() == "".join(expected).strip("?")


@pytest.mark.parametrize("repeated", [[], [("a", 8, 13)]])
def test_a_failure_across_two_periods_is_one_whether_or_not_both_logs_list_it(ledger, repeated):
    ledger.load(0, 10, [("a", 8, 13)])
    assert ledger.load(10, 20, [*repeated, ("a", 15, 16)]).status == 0
    assert ledger.picture() == "........XXXXX..X...."


def test_an_open_failure_goes_on_until_a_log_ends_it(ledger):
    ledger.load(0, 10, [("a", 8, "open")])
    assert (ledger.picture(), ledger.outages()[0].end) == ("........XX", None)
    assert "is open, but later time is observed" in ledger.load(10, 20, [("a", 15, 16)]).err
    ledger.load(10, 20, [("a", 8, 12)])
    assert "unchanged" in ledger.load(0, 10, [("a", 8, "open")]).out
    assert ledger.picture() == "........XXXX........"
    assert [(outage.id, outage.end) for outage in ledger.outages()] == [(1, T0 + 12)]


def test_an_item_without_rows_is_up_only_if_the_user_says_so(ledger):
    ledger.load(0, 5, [("a", 1, 2), ("b", 1, 2)])
    assert "not observed in its period: a;" in ledger.load(5, 10, [("b", 6, 7)]).err
    assert "it has no rows" in ledger.load(10, 15, []).err
    ledger.load(10, 15, [], "--known-items")
    assert ledger.picture() == ".X...?????....."


@pytest.mark.parametrize(
    ("rows", "complaint", "picture"),
    [
        ([("a", 2, 4), ("a", 7, 8)], "is down from 2023-11-14T22:13:27Z", "..XX...X.."),
        ([("a", 2, 3)], "is up from 2023-11-14T22:13:23Z", "..X......."),
        ([], "is up from", ".........."),
    ],
)
def test_a_log_that_differs_needs_replace(ledger, rows, complaint, picture):
    ledger.load(0, 10, [("a", 2, 4)])
    before = ledger.dump()
    refusal = ledger.load(0, 10, [*rows, ("new", 1, 2)], "--item", "a")
    assert (refusal.status, complaint in refusal.err, ledger.dump()) == (2, True, before)
    ledger.load(0, 10, rows, "--item", "a", "--replace")
    assert ledger.picture() == picture


def test_replacing_a_mistyped_end_does_not_invent_up_time(ledger):
    ledger.load(0, 10, [("a", 8, 30)])
    ledger.load(0, 10, [("a", 8, 9)], "--replace")
    assert ledger.picture() == "........X."


def test_notes_made_in_the_ledger_last(ledger):
    ledger.load(0, 10, [("a", 2, 4, "power")])
    with owning(ledger.path) as db, transaction(db):
        annotate(db, 1, {"cause": "rats", "note": "ticket 7"})
    assert "the ledger keeps another cause" in ledger.load(0, 20, [("a", 2, 4, "power")]).err
    assert ledger.outages()[0].notes == Notes(cause="rats", note="ticket 7")
    ledger.load(0, 20, [("a", 2, 5, "fire")], "--replace")
    assert [(one.id, one.notes) for one in ledger.outages()] == [(1, Notes(cause="fire", note="ticket 7"))]


def test_a_bad_row_imports_nothing(ledger):
    result = ledger.load(0, 10, [("a", 2, 4), ("b", 5, 3)])
    assert (result.status, "line 3" in result.err, ledger.path.exists()) == (2, True, False)


def test_a_fault_while_writing_imports_nothing(ledger, monkeypatch):
    ledger.load(0, 10, [("a", 2, 4)])
    before = ledger.dump()

    def full_disk(*_):
        raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(importing, "annotate", full_disk)
    result = ledger.load(10, 20, [("a", 12, 14, "power")])
    assert (result.status, "disk is full" in result.err, ledger.dump()) == (1, True, before)


def test_a_log_goes_beside_judged_items_but_never_into_them(ledger, cli, tmp_path):
    def replay(name):
        (trace := tmp_path / f"{name}.csv").write_text(
            "time,flr\n" + "".join(f"{T0 + t},1\n" for t in range(12))
        )
        assert cli("replay", trace, "--ledger", ledger.path).status == 0

    replay("judged")
    refusal = ledger.load(0, 50, [("judged", 20, 30), ("a", 1, 2)], "--replace")
    assert (refusal.status, "judged: an agent or a replay has judged" in refusal.err) == (2, True)
    ledger.load(0, 4, [("a", 1, 2)], "--known-items")
    replay("later")
    assert [ledger.picture(name) for name in ("judged", "a", "later")] == ["X" * 12, ".X..", "X" * 12]


def test_a_ledger_in_use_is_refused(ledger):
    with owning(ledger.path):
        result = ledger.load(0, 10, [("a", 2, 4)])
    assert (result.status, "another holdoff is using the ledger" in result.err) == (1, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "state the period"),
        ("--from 2025-01-01", "state the period"),
        ("--month 2025-13", "is not a month"),
        ("--month 2025-01 --to now", "not both"),
        ("--month 2199-01", "into the future"),
        ("--from 2025-02-01 --to 2025-02-01", "must be before"),
        ("--from 2025 --to now", "as a date"),
        ("--from 2025-01-01 --to 2025-01-31", "to take that day in, give --to 2025-02-01"),
        ("--month 2025-01 --column when=Beginn", "FIELD is one of"),
        ("--month 2025-01 --item ..", "--item: a name"),
        ("--month 2025-01 --timezone Mars", "not a time zone"),
    ],
)
def test_bad_flags(cli, tmp_path, flags, message):
    result = cli("import", tmp_path / "none.csv", "--ledger", tmp_path / "l.db", *flags.split())
    assert result.status == 2
    assert message in result.err
