"""Restarts, crashes, reloads and items that come and go: every second stays accounted for."""

import random

import pytest

from agent.engine.recent import AROUND
from detectors.verdicts import NEVER
from ledger.reader import LedgerReader
from tests.rig import START, item


def totals(document):
    return tuple(document[f"{state}_seconds"] for state in ("up", "down", "unmonitored"))


@pytest.mark.parametrize("how", ["stop", "crash"])
def test_an_open_outage_goes_on_as_the_same_outage(rig, how):
    r = rig(item("a"))
    r.play({"a": "." * 5 + "X" * 18})
    getattr(r, how)()
    r.now += 40
    r.start()
    r.play({"a": "X" * 7 + "." * 13})
    seen = r.document("a")
    assert totals(seen) == (16, 23, 42)
    assert [(each["id"], each["down_seconds"]) for each in seen["outages"]] == [(1, 23)]
    assert r.told() == [("HoldoffItemDown", "a", 5, None), ("HoldoffItemDown", "a", 5, 70)]


def test_a_clean_stop_settles_pending_seconds_and_a_crash_leaves_them_unmonitored(rig):
    r = rig(item("a"))
    r.play({"a": "." * 5 + "X" * 8})
    r.stop()
    assert (totals(r.document("a")), r.document("a")["blips"]) == ((11, 0, 0), 1)
    r.start()
    r.play({"a": "." * 2 + "X" * 8})
    r.crash()
    r.start()
    r.play({"a": "." * 5})
    assert (totals(r.document("a")), r.document("a")["blips"]) == ((16, 0, 10), 1)


def test_found_items_come_back_after_a_restart_and_can_fail_by_silence(rig):
    r = rig(item("r-{id}", labels={"radio": "{id}"}), grace="5s")
    r.wait(7)
    r.play({"r-1": "." * 10})
    r.stop()
    r.start()
    r.wait(20)
    seen = r.document("r-1")
    assert (seen["first"], seen["labels"], seen["state"]) == ("2026-01-01T00:00:07Z", {"radio": "1"}, "down")


def test_max_items_bounds_what_a_pattern_creates(rig):
    r = rig(item("r-{id}", max_items=2))
    r.play({"r-1": "....", "r-2": ".", "r-3": "."})
    assert (list(r.verdicts), r.live.intake.rejected["max_items"]) == (["r-1", "r-2"], 4)


@pytest.mark.parametrize("captured", [{"id": "\n", "site": "x"}, {"id": "1", "site": "\ud800"}])
def test_text_that_cannot_be_stored_creates_no_item(rig, captured):
    r = rig(item("r-{id}", labels={"site": "{site}"}, mqtt={"broker": "b", "topic": "{site}/{id}"}))
    assert r.live.intake.found(r.live.templates[0], captured) is None
    assert r.live.intake.rejected == {"bad_name": 1}


def test_a_reload_keeps_pending_seconds_of_unchanged_items(rig):
    r = rig(item("gone"), item("same", mk={"m": 1, "k": 20}), item("changed"))
    r.play({"gone": "X" * 14, "same": "." * 6 + "X", "changed": "." * 6 + "X"})
    same = item("same", mk={"m": 1, "k": 20}, labels={"site": "north"})
    r.reload(item("new"), item("changed", down_after="12s"), same)
    r.play({"same": "X" * 16, "changed": "X", "new": "."})
    assert r.transitions == [("gone", "down", 0), ("same", "down", 6), ("changed", "down", 14)]
    assert r.snapshot.mk_margin[r.snapshot.layout.rows["same"]] == -1
    assert ("HoldoffItemDown", "gone", 0, 12) in r.told()
    assert (totals(r.document("gone")), r.document("gone")["outages"][0]["unwatched"]) == ((0, 12, 0), True)
    assert r.document("same")["labels"] == {"site": "north"}


def test_a_forgotten_item_keeps_its_history_and_resumes_it(rig):
    r = rig(item("r-{id}", forget_after="1m"))
    r.play({"r-1": "....." + "-" * 100})
    assert r.live.engine.specs == []
    r.play({"r-1": "." * 13})
    seen = r.document("r-1")
    assert (sum(totals(seen)), seen["failures"], seen["state"]) == (116, 1, "up")


def test_a_parent_is_not_forgotten_before_its_children(rig):
    r = rig(item("mast-{id}", forget_after="1m"), item("c", depends_on="mast-1"))
    r.play({"mast-1": "....." + "-" * 200, "c": ".....-"})
    assert r.told() == [("HoldoffItemDown", "mast-1", 6, None)]


def test_a_replay_into_the_agents_ledger_leaves_its_found_items_watched(rig, cli, tmp_path):
    r = rig(item("r-{id}"))
    r.play({"r-1": "X" * 15})
    r.stop()
    (trace := tmp_path / "other.csv").write_text(f"time,flr\n{START - 100},0\n")
    assert cli("replay", trace, "--ledger", r.ledger).status == 0
    trace.write_text("time,item,flr\n2200-01-01T00:00:00Z,r-1,0\n")
    assert "could judge nothing" in cli("replay", trace, "--ledger", r.ledger).err
    r.start()
    r.wait(5)
    assert r.told() == [("HoldoffItemDown", "r-1", 0, None)]


@pytest.mark.parametrize(("settings", "kept"), [({}, 300), ({"recent": "90s"}, 90)])
def test_recent_says_how_much_of_an_item_is_in_memory(rig, settings, kept):
    r = rig(item("a"), **settings)
    r.play({"a": "." * 330 + "w" * 10})
    engine = r.live.engine
    seconds = engine.seconds("a", 0, engine.judged_until).evidence()
    assert (seconds.start, seconds.values["flr"][-1]) == (engine.judged_until - kept, 0.1)
    assert seconds.verdicts == "." * kept


@pytest.mark.parametrize("settings", [{}, {"recent": "90s"}])
def test_evidence_is_a_minute_around_each_edge(rig, settings):
    r = rig(item("a"), **settings)
    r.play({"a": "." * 40 + "X" * 70 + "w" * 40})
    with LedgerReader(r.ledger) as history:
        start, end = history.evidence(1).values()
    assert (start.start, start.verdicts) == (START + 40 - AROUND, "." * 30 + "X" * 30)
    assert (end.start, end.values) == (START + 110 - AROUND, {"flr": [1.0] * 30 + [0.1] * 30})


def test_evidence_and_blips_expire_and_outages_stay(rig):
    r = rig(item("a"), retention={"evidence": "2m", "blips": "3m"})
    r.play({"a": ".XX." + "X" * 12 + "." * 150})
    with LedgerReader(r.ledger) as history:
        assert (history.evidence(1), len(history.blips())) == ({}, 1)
    r.play({"a": "." * 30})
    with LedgerReader(r.ledger) as history:
        assert (len(history.outages()), len(history.blips()), history.blips_since) == (1, 0, START + 2)


@pytest.mark.parametrize("seed", range(12))
def test_whatever_happens_no_total_falls_and_every_second_is_somewhere(rig, seed):
    rng = random.Random(seed)
    items = {name: item(name, mk={"m": 3, "k": 5, "fails": name == "a"}) for name in "abc"}
    r = rig(*items.values(), grace="5s")
    present, reader, before = list(items), LedgerReader(r.ledger, {"1m": 60}), None
    for _ in range(40):
        r.play({name: rng.choice(".X-w") * rng.choice([1, 3, 12]) for name in present})
        match rng.choice(["", "", "", "stop", "crash", "jump", "reload"]):
            case "stop" | "crash" as how:
                getattr(r, how)()
                r.now += rng.choice([0, 1, 30])
                r.start()
            case "jump":
                r.jump(rng.choice([-7, 2, 40]))
            case "reload":
                present = rng.sample(list(items), rng.randint(1, 3))
                r.reload(*(items[name] for name in present))
        counters, figures = reader.read(lambda history: (history.counters(), history.figures(0, NEVER)))
        assert (counters.up + counters.down + counters.unmonitored == counters.until - counters.first).all()
        for name in ("up", "down", "unmonitored", "failures"):
            assert (getattr(figures, name) == getattr(counters, name)).all()
        for name in ("up", "down", "unmonitored", "failures", "blips", "degraded_seconds", "mk_violations"):
            assert before is None or (getattr(counters, name) >= getattr(before, name)).all()
        before = counters
    outages = reader.read(lambda history: history.outages())
    assert sum(each.down_seconds for each in outages) == counters.down.sum() > 0
    assert sorted((each.item, each.start - START) for each in outages) == sorted(
        (name, at) for name, state, at in r.transitions if state == "down"
    )
    reader.close()
