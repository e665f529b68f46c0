"""Corrections, against a list of single seconds that is overwritten in the same order."""

import random
import shutil
from contextlib import closing
from dataclasses import asdict
from itertools import groupby

import numpy as np
import pytest

from detectors.verdicts import DOWN, NEVER, PERIOD_NAMES, UP
from ledger.corrections import correct, correct_automatically, withdraw_correction
from ledger.database import open_existing, transaction
from ledger.entries import add_maintenance, annotate, withdraw
from ledger.reader import LedgerReader
from ledger.records import Signature, Window
from tests.ledger.test_format_1 import FIXTURE
from tests.rig import START, item

OUTAGE = "." * 10 + "X" * 40 + "." * 40


def by(r, reason="checked against the carrier's log"):
    return Signature("noc", int(r.clock()), reason)


def restate(r, name, start, end, state):
    with transaction(r.db):
        return correct(r.db, name, START + start, START + end, state, by(r))


def fill(r, position, *segments):
    rows = np.array(segments) + np.array([0, START, START])
    with transaction(r.db):
        correct_automatically(r.db, position, rows, int(r.clock()))


def outages(history, name):
    found = history.outages([name])[::-1]
    return [(each.start - START, each.end and each.end - START, each.down_seconds) for each in found]


def played(rig, pictures, *items, **settings):
    r = rig(*(items or map(item, pictures)), **settings)
    r.play(pictures)
    r.commit()
    return r


def seconds_of(history, name):
    return [each.state for each in history.periods(name) for _ in range(each.start, each.end)]


def plain_outages(states):
    judged = [(at, state) for at, state in enumerate(states) if state != "unmonitored"]
    runs = [list(run) for _, run in groupby(judged, key=lambda each: each[1])]
    ends = [*(run[0][0] for run in runs[1:]), None]
    return [(run[0][0], end, len(run)) for run, end in zip(runs, ends, strict=False) if run[0][1] == "down"]


@pytest.mark.parametrize("seed", range(10))
def test_every_figure_follows_and_no_counter_changes(rig, seed):
    rng, r = random.Random(seed), played(rig, {"a": "." * 20}, item("a", on_silence="unmonitored"))
    automatic, by_hand = [], {}

    def check(history):
        recorded = seconds_of(history.as_of(0, ["a"], automatic=False), "a")
        states = list(recorded)
        for start, end, state in (*automatic, *by_hand.values()):
            states[start:end] = [state] * len(states[start:end])
        assert seconds_of(history, "a") == states
        expected = plain_outages(states)
        assert outages(history, "a") == expected
        assert history.counters().down[0] == recorded.count("down")
        for window, since in (("all", 0), ("1m", max(r.live.engine.judged_until - START - 60, 0))):
            figures, ended = history.rolling(window), [each for each in expected if (each[1] or 0) > since]
            assert [getattr(figures, state)[0] for state in PERIOD_NAMES] == list(
                map(states[since:].count, PERIOD_NAMES)
            )
            assert figures.failures[0] == sum(start >= since for start, _, _ in expected)
            assert (figures.recoveries[0], figures.repair_seconds[0]) == (
                len(ended),
                sum(each[2] for each in ended),
            )
            assert figures.corrected[0] == sum(
                old != new for old, new in zip(recorded[since:], states[since:], strict=True)
            )
        np.testing.assert_equal(asdict(history.rolling()), asdict(history.figures(0, NEVER)))
        assert sum(len(each.outages) for each in history.incidents()) == len(expected)

    with closing(LedgerReader(r.ledger, {"1m": 60})) as reader:
        for _ in range(30):
            r.play({"a": rng.choice("..XX-") * rng.choice([2, 5, 11, 20])})
            r.commit()
            start = rng.randrange(max(r.now - 80, 0), r.now - 3)
            end, state = min(start + rng.choice([1, 8, 30]), r.now - 2), rng.choice(PERIOD_NAMES)
            if (choice := rng.random()) < 0.25:
                by_hand[restate(r, "a", start, end, state)] = start, end, state
            elif choice < 0.45:
                fill(r, 0, (PERIOD_NAMES.index(state), start, end))
                automatic.append((start, end, state))
            elif choice < 0.55 and by_hand:
                del by_hand[id := rng.choice(list(by_hand))]
                with transaction(r.db):
                    withdraw_correction(r.db, id, by(r))
            reader.read(check)


def test_an_outage_that_is_struck_is_found_only_by_its_id_and_a_split_one_keeps_its_notes(rig):
    r = played(rig, {"a": OUTAGE, "b": OUTAGE})
    with transaction(r.db):
        annotate(r.db, 2, {"cause": "ice"}, by(r))
    restate(r, "a", 10, 50, "up")
    restate(r, "b", 20, 35, "up")
    with LedgerReader(r.ledger) as history:
        second, first = history.outages()
        assert history.outage(1).corrected == "withdrawn"
        assert history.outages(before=second.id) == [first] and history.latest_outages(["a", "b"], 1) == [
            second
        ]
    assert [(each.corrected, each.notes.cause) for each in (first, second)] == [
        ("changed", "ice"),
        ("added", "ice"),
    ]
    with transaction(r.db):
        annotate(r.db, second.id, {"cause": "wind"}, by(r))
    assert [each["notes"]["cause"] for each in r.document("b")["outages"]] == ["ice", "wind"]


def test_systems_follow_their_members_by_their_own_rule(rig):
    systems = [{"name": "pair", "parallel": ["a", "b"]}, {"name": "top", "series": ["pair"]}]
    r = played(rig, {"a": OUTAGE, "b": "."}, systems=systems)
    restate(r, "b", 0, 16, "down")
    restate(r, "b", 30, 60, "down")
    with LedgerReader(r.ledger) as history:
        assert outages(history, "pair") == outages(history, "top") == [(30, 50, 20)]
    restate(r, "pair", 30, 50, "up")
    assert r.document("top")["down_seconds"] == 0


def test_corrected_seconds_are_no_longer_unreachable(rig):
    r = played(rig, {"p": OUTAGE, "c": "." * 9 + "-" * 41 + "."}, item("p"), item("c", depends_on="p"))
    restate(r, "c", 20, 30, "up")
    restate(r, "c", 25, 35, "unmonitored")
    with LedgerReader(r.ledger) as history:
        assert [(each.start - START, each.end - START) for each in history.unreachable()] == [
            (10, 20),
            (35, 50),
        ]
        assert (history.rolling().unreachable[1], history.counters().unreachable[1]) == (25, 40)


def test_late_samples_cost_a_row_for_each_change_of_state(rig):
    r = played(rig, {"a": ".-" + "-" * 100}, item("a", on_silence="unmonitored"))
    for start in range(2, 62, 20):
        fill(r, 0, (UP, start, start + 20))
    fill(r, 0, (UP, 62, 70), (DOWN, 70, 82))
    with LedgerReader(r.ledger) as history:
        assert [(each.id, each.start - START, each.state) for each in history.corrections()] == [
            (2, 70, "down"),
            (1, 2, "up"),
        ]


def test_the_record_gives_the_figures_as_they_stood_after_each_entry(rig):
    r = played(rig, {"a": OUTAGE})
    correction = restate(r, "a", 10, 20, "up")
    with transaction(r.db):
        window = add_maintenance(r.db, Window(START + 40, START + 60, ("a",), comment="optics"), by(r, ""))
        annotate(r.db, 1, {"cause": "ice"}, by(r))
        withdraw(r.db, window.id, by(r), erase=True)
        withdraw_correction(r.db, correction, by(r, "the log was another link's"))
    with LedgerReader(r.ledger) as history:
        then = [history.as_of(entry, ["a"]) for entry in range(6)]
        assert [each.figures(0, NEVER).down[0] for each in then] == [40, 30, 20, 20, 30, 40]
        assert [each.outage(1).notes.cause for each in then] == [None] * 3 + ["ice"] * 3
        assert history.entries("maintenance")[0].by.reason == "optics"
        assert history.corrections()[0].withdrawn_by == by(r, "the log was another link's")


@pytest.mark.parametrize(
    ("name", "start", "end", "reason", "message"),
    [
        ("a", 10, 20, " ", "give a reason"),
        ("a", 10, 2000, "why", "in the future"),
        ("a", -5, 20, "why", "outside the record of a"),
        ("a", 80, 500, "why", "outside the record of a"),
        ("a", 20, 20, "why", "ends before it starts"),
        ("b", 10, 20, "why", "there is no item 'b'"),
    ],
)
def test_a_wrong_correction_is_refused(rig, name, start, end, reason, message):
    r = played(rig, {"a": OUTAGE})
    with pytest.raises(ValueError, match=message), transaction(r.db):
        correct(r.db, name, START + start, START + end, "up", Signature("noc", START + 1000, reason))


def test_the_first_format_can_be_corrected(tmp_path):
    ledger = shutil.copy(FIXTURE, tmp_path / "holdoff.db")
    with closing(open_existing(ledger, writable=True)) as db, transaction(db):
        correct(db, "a", START + 10, START + 25, "up", Signature("noc", START + 1000, "a test signal"))
    with LedgerReader(ledger) as history:
        assert (history.rolling().down.tolist(), history.counters().down.tolist()) == (
            [0, 16, 0, 18],
            [27, 16, 12, 18],
        )
