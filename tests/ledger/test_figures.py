"""Windowed figures and maintenance, against a count of single seconds."""

import math
import random
from dataclasses import asdict
from itertools import accumulate

import numpy as np
import pytest

from agent.config.parameters import Parameter
from agent.config.specs import ItemSpec
from agent.offline.replay.recording import SAMPLE, Recording
from detectors.verdicts import NEVER
from ledger.database import owning, transaction
from ledger.entries import add_maintenance, end_maintenance
from ledger.reader import LedgerReader
from ledger.records import Window
from tests.detectors.model import Model
from tests.rig import START, item


def enter(r, start, end, *names, **labels):
    with transaction(r.db):
        return add_maintenance(r.db, Window(START + start, START + end, names, labels))


def counted(verdicts, planned, start, end):
    """The figures of one item from `start` up to `end`, second by second."""
    model = Model([])
    for verdict in verdicts:
        model.judge(verdict)
    states, edges = model.settled, [at for _, at, _ in model.transitions]
    seconds = [(states[at], at in planned) for at in range(max(start, 0), min(end, len(states)))]
    figures = {
        "up": seconds.count(("up", False)),
        "down": seconds.count(("down", False)),
        "unmonitored": sum(state == "unmonitored" for state, _ in seconds),
        "planned_up": seconds.count(("up", True)),
        "planned_down": seconds.count(("down", True)),
    } | dict.fromkeys(("failures", "planned_outages", "recoveries", "repair_seconds"), 0)
    figures |= {"unreachable": 0, "planned_unreachable": 0, "corrected": 0}
    for began, ended in zip(edges[::2], [*edges[1::2], None], strict=False):
        during = range(began, len(states) if ended is None else ended)
        free = next(at for at in range(began, 10_000) if at not in planned)
        if not any(verdicts[at] == "X" for at in during if at >= free):
            figures["planned_outages"] += start <= began < end
            continue
        figures["failures"] += start <= free < end
        if ended is not None and start < ended <= end:
            figures["recoveries"] += 1
            figures["repair_seconds"] += sum(states[at] == "down" and at not in planned for at in during)
    return figures


@pytest.mark.parametrize("seed", range(10))
def test_kept_up_figures_match_a_count(rig, seed):
    rng = random.Random(seed)
    r = rig(item("a", labels={"site": "n"}, on_silence="unmonitored"), item("b", on_silence="unmonitored"))
    reader, windows = LedgerReader(r.ledger, {"1m": 60, "3m": 180}), {}
    for _ in range(45):
        r.play({name: rng.choice("..XX-") * rng.choice([2, 5, 11, 20]) for name in "ab"})
        if rng.random() < 0.2:
            start = max(r.now + rng.randint(-100, 20), 0)
            span, (names, labels, covered) = (
                range(start, start + rng.randint(1, 50)),
                rng.choice(
                    [
                        (["*"], {}, "ab"),
                        (["b"], {}, "b"),
                        ([], {"site": "n"}, "a"),
                        (["b"], {"site": "n"}, ""),
                    ]
                ),
            )
            windows[enter(r, span.start, span.stop, *names, **labels).id] = span, covered
        elif windows and rng.random() < 0.05:
            with transaction(r.db):
                end_maintenance(r.db, windows.popitem()[0])
        r.commit()
        now, low = r.live.engine.judged_until - START, rng.randint(0, r.now)
        high = low + rng.randint(1, 200)
        spans = [(-1, 10_000), (now - 60, 10_000), (now - 180, 10_000), (low, high)]
        answers = reader.read(
            lambda history, low=low, high=high: [
                *map(history.rolling, ("all", "1m", "3m")),
                history.figures(START + low, START + high),
            ]
        )
        for position, name in enumerate("ab"):
            planned = {at for span, covered in windows.values() if name in covered for at in span}
            for (start, end), figures in zip(spans, answers, strict=True):
                got = {key: column[position] for key, column in asdict(figures).items()}
                assert got == counted(r.verdicts.get(name, ""), planned, start, end)
            periods = reader.read(lambda history, name=name: history.periods(name))
            down = sum(each.end - each.start for each in periods if each[2:] == ("down", False))
            assert down == answers[0].down[position]
    reader.close()


@pytest.mark.parametrize("seed", range(6))
def test_books_opened_on_a_long_history_match_a_reading_of_all_of_it(tmp_path, seed):
    rng, ledger, day = random.Random(seed), tmp_path / "l.db", 86400
    flr = {"flr": Parameter(bad_above=0.5, hold="3h")}
    specs = [ItemSpec("a", flr), ItemSpec("b", flr), ItemSpec("s", members=("a", "b"), at_least=2)]
    times = list(accumulate(rng.choice([5, 30, 3599, 3601, 4 * 3600]) for _ in range(80)))
    rows = [(START + at, rng.randrange(2), 0, False, rng.randrange(2), math.nan) for at in times]
    with Recording(specs, dict.fromkeys("ab", (START, START + times[-1] + 1)), ledger=ledger) as recording:
        recording.feed(np.array(rows, SAMPLE))
        recording.finish()
    with owning(ledger) as db, transaction(db):
        for at in rng.sample(times, 4):
            start = START + at + rng.choice([-100, 1, 3598, 7000])
            add_maintenance(db, Window(start, start + rng.choice([20, 5000]), (rng.choice("ab*"),)))
    with LedgerReader(ledger, {"1d": day}) as history:
        assert history.rolling().planned_down.sum() and history.rolling().recoveries.all()
        for window, start in (("all", 0), ("1d", START + times[-1] + 1 - day)):
            np.testing.assert_equal(asdict(history.rolling(window)), asdict(history.figures(start, NEVER)))


@pytest.mark.parametrize(
    ("window", "failures", "down", "planned", "alerts"),
    [
        ((5, 40), 0, 0, 20, []),
        ((5, 30), 0, 0, 20, []),
        ((5, 25), 1, 5, 15, [(25, None), (25, 30)]),
        ((15, 40), 1, 5, 15, [(10, None), (10, 30)]),
        ((15, 20), 1, 15, 5, [(10, None), (10, 30)]),
    ],
)
def test_an_outage_from_10_to_30(rig, window, failures, down, planned, alerts):
    start, end = (f"2026-01-01T00:00:{second:02}Z" for second in window)
    r = rig(item("a"), maintenance=[{"items": "a", "start": start, "end": end}])
    r.play({"a": "." * 10 + "X" * 20 + "." * 23})
    seen = r.document("a")
    assert (seen["failures"], seen["down_seconds"], seen["planned_down_seconds"]) == (failures, down, planned)
    assert (seen["outages"][0]["down_seconds"], seen["outages"][0]["planned"]) == (20, not failures)
    assert [each[2:] for each in r.told()] == alerts


@pytest.mark.parametrize(
    ("form", "b", "failures", "down"),
    [
        ("series", ".", 0, 0),
        ("series", "." * 22 + "XXX.", 1, 3),
        ("parallel", "." * 12 + "X" * 12 + ".", 1, 12),
    ],
)
def test_a_system_is_excused_only_while_all_its_bad_members_are_in_maintenance(rig, form, b, failures, down):
    systems = [{"name": "s", form: ["a", "b"]}, {"name": "top", "series": ["s"]}]
    r = rig(item("a"), item("b", alert=False), systems=systems)
    enter(r, 5, 40, "a")
    r.play({"a": "." * 10 + "X" * 20 + "." * 23, "b": b})
    for name in ("s", "top"):
        assert (r.document(name)["failures"], r.document(name)["down_seconds"]) == (failures, down)
        assert sum(each[1] == name for each in r.told()) == 2 * failures


def test_a_system_in_maintenance_stays_quiet_however_its_members_flicker_and_through_a_restart(rig):
    systems = [{"name": "inner", "series": ["a"]}, {"name": "s", "series": ["inner", "b", "c"]}]
    r = rig(item("a"), item("b"), item("c", alert=False), systems=systems)
    enter(r, 5, 700, "a", "b", "c")
    r.play({"a": "." * 10 + "X" * 20 + ".", "b": "." * 10 + "X." * 150, "c": "." * 20 + "X"})
    r.stop()
    r.start()
    r.play({"a": ".", "b": "X." * 180 + "." * 50, "c": "X"})
    assert r.told() == [("HoldoffItemDown", "s", 700, None)]
    assert r.document("s")["outages"][0]["failed_at"] == "2026-01-01T00:11:40Z"


def test_an_item_that_was_a_system_is_not_excused_by_its_former_member(rig):
    r = rig(item("a"), systems=[{"name": "s", "series": ["a"]}])
    enter(r, 0, 1000, "a")
    r.play({"a": ".XX...."})
    r.reload(item("a"), item("s"))
    r.play({"a": ".", "s": "." + "X" * 15})
    assert r.document("s")["failures"] == 1


def test_a_window_taken_out_of_the_configuration_keeps_its_past(rig):
    daily = {"items": "*", "every": "day", "at": "00:00", "duration": "1h", "timezone": "UTC"}
    r = rig(item("a"), maintenance=[daily])
    r.play({"a": "." * 20})
    r.reload(item("a"))
    r.play({"a": "." * 13})
    with LedgerReader(r.ledger) as history:
        assert [(each.start - START, each.end - START) for each in history.maintenance()] == [(0, 23)]
        assert (history.rolling().planned_up[0], history.rolling().up[0]) == (23, 8)
