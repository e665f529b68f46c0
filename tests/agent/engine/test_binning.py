"""The bins against a plain model that looks at one second at a time, and what is done to them afterwards."""

import math
import random
from itertools import groupby, pairwise

import numpy as np
import pytest

from agent.sources.rounds import Rounds
from exporters.bins import bins_document
from ledger import entries
from ledger.bins import DAY, age_bins
from ledger.contracts import as_written
from ledger.corrections import correct, withdraw_correction
from ledger.database import transaction
from ledger.errors import HoldoffError
from ledger.formats import iso
from ledger.histogram import Histogram, buckets_of
from ledger.reader import LedgerReader
from ledger.records import Signature, Window
from tests.agent.daemon.test_view import serving
from tests.agent.sources.snmp.switch import Switch, watch
from tests.rig import START, item

PROBE = {"name": "path", "ping": {"host": "192.0.2.9"}}
CONTRACT = {"name": "acme", "items": "line", "objective": "99%"}
BY = Signature("ann", START + 1000, "ticket 7")


def send(r, name, delays, sent):
    r.feed(name).counts(0, sent - len(delays), sent)
    if name == "path":
        r.feed(name).delays(START + r.now, delays)


def probe(r, seconds, lost=0):
    for _ in range(seconds):
        send(r, "path", [0.02] * (20 - lost), 20)
        r.wait(1)


def begin_at(r, second):
    r.stop()
    r.now = second
    r.start()


def bins(r, name="path", size=900):
    with LedgerReader(r.ledger) as history:
        found = bins_document(history, name, size, START, START + 9 * DAY, 0.9)
    return {each["start"]: each for each in found["bins"]}


def change(r, how, *arguments):
    with transaction(r.db):
        return how(r.db, *arguments)


def states(verdicts):
    """The ten-second rule: u, d, or None where unmonitored."""
    state = "u"
    for verdict, run in groupby(verdicts):
        count = len(list(run))
        if count >= 10:
            state = {"X": "d", ".": "u"}.get(verdict, state)
        yield from [state if verdict in "X." else None] * count


def percentile(values):
    return sorted(values)[math.ceil(len(values) * 9 / 10) - 1]


@pytest.mark.parametrize("seed", range(5))
def test_against_a_model(rig, seed):
    chance, first = random.Random(seed), 900 * (96 if seed % 2 else 1) - 150
    planned = range(at := first + chance.randrange(250), at + 25)
    items = [PROBE, item("line", profile="y1563"), item("other")]
    r, heard = rig(*items, contracts=[CONTRACT]), {"path": {}, "line": {}}
    change(r, entries.add_maintenance, Window(START + planned.start, START + planned.stop, ()), BY)
    begin_at(r, first)
    losses = {
        name: [
            loss for _ in range(300) for loss in [chance.choice([0, 0.2, 0.9, 1])] * chance.randrange(1, 14)
        ]
        for name in heard
    }
    r.verdicts.clear()
    for at in range(300):
        for name, seconds in heard.items():
            delays = [chance.lognormvariate(-4, 1) for _ in range(10) if chance.random() >= losses[name][at]]
            if not 100 < at < 104 + seed:
                seconds[r.now] = delays
                send(r, name, delays, 10)
        if at == 200 + seed:
            r.reload(*items[:2], item("another"), contracts=[CONTRACT])
        r.wait(1)
    r.stop()

    assert bins(r, "other") == {}
    for name, seconds in heard.items():
        verdicts = r.verdicts[name]
        state = list(states(verdicts))
        for size in (900, DAY):
            found = bins(r, name, size)
            for low, group in groupby(range(first, len(verdicts)), lambda at, size=size: at // size * size):
                counted = [at for at in group if at not in planned]
                up = [at for at in counted if state[at] == "u"]
                probed = [at for at in up if at in seconds]
                expected = {
                    "available_seconds": len(up),
                    "unavailable_seconds": sum(state[at] == "d" for at in counted),
                    "hli": sum(verdicts[at] == "X" for at in up),
                    "chli": sum(
                        verdicts[at - 4 : at + 1] == "XXXXX" and verdicts[at - 5] != "X" for at in up
                    ),
                    "errored_seconds": sum(
                        verdicts[at] == "X" or (at in seconds and len(seconds[at]) < 10) for at in up
                    ),
                    "frames_sent": 10 * len(probed),
                    "frames_lost": sum(10 - len(seconds[at]) for at in probed),
                }
                got = found[iso(START + low)]
                assert {key: got[key] for key in expected} == expected
                if name == "line" or not (delays := [each for at in probed for each in seconds[at]]):
                    assert got["delay_seconds"] is None
                    continue
                steps = [
                    abs(one - other)
                    for at in probed
                    for before in [seconds.get(at - 1, [])[-1:] if state[at - 1] else []]
                    for one, other in pairwise(before + seconds[at])
                ]
                assert got["min_delay_seconds"] == pytest.approx(min(delays), abs=1e-6)
                assert got["delay_seconds"] == pytest.approx(percentile(delays), rel=0.0102)
                assert got["delay_variation_seconds"] == pytest.approx(percentile(steps), rel=0.0102)


@pytest.mark.parametrize("scale", [3, 300, 30_000, 3_000_000])
def test_histograms_add_up_and_keep_their_stated_error(scale):
    parts = np.random.default_rng(scale).exponential(scale, (30, 1000)).astype(np.int64)
    stored = [Histogram.of(*np.unique(buckets_of(part), return_counts=True)).encode() for part in parts]
    total = Histogram.decode(Histogram.total(list(map(Histogram.decode, stored * 100))).encode())
    for share in (0.01, 0.5, 0.99, 0.999, 1):
        exact = np.sort(parts, axis=None)[round(share * parts.size) - 1]
        assert abs(total.percentile(as_written(share)) - exact) <= exact / 100 + 1


def test_a_whole_bin_is_suspect_only_after_a_change_that_it_cannot_follow(rig):
    r = rig(PROBE)
    change(r, entries.add_maintenance, Window(START + 100, START + 150, ("path",)), BY)
    r.commit()
    probe(r, 100)
    probe(r, 50, lost=9)
    probe(r, 790, lost=1)

    def first():
        return tuple(bins(r)[iso(START)][key] for key in ("frames_sent", "frames_lost", "suspect"))

    assert first() == (17_000, 750, False)
    assert [(each["complete"], each["suspect"]) for each in bins(r).values()] == [
        (True, False),
        (False, False),
    ]
    with transaction(r.db):
        entries.withdraw(r.db, 1, BY, erase=True)
    assert first() == (18_000, 1200, False)
    change(r, entries.add_maintenance, Window(START + 110, START + 120, ("path",)), BY)
    assert first() == (17_000, 750, True)
    correction = change(r, correct, "path", START + 200, START + 210, "unmonitored", BY)
    assert first() == (2000, 0, True)
    change(r, withdraw_correction, correction, BY)
    assert first() == (17_000, 750, True)

    days = bins(r, size=DAY)
    change(r, age_bins, START + DAY, 0, entries.read_maintenance(r.db))
    assert (bins(r), bins(r, size=DAY)) == ({}, days)
    change(r, age_bins, START + DAY, START + DAY, [])
    assert bins(r, size=DAY) == {}


def test_a_day_is_folded_into_one_row(rig):
    r = rig(PROBE, retention={"quarter_hours": "2d"})
    for start in (0, 5000, 9000):
        begin_at(r, start)
        probe(r, 12, lost=2)
    begin_at(r, 3 * DAY + 100)
    days = bins(r, size=DAY)
    assert list(bins(r)) == [iso(START + at) for at in (0, 4500, 9000)]
    r.db.execute("UPDATE meta SET value = ? WHERE key = 'aged_until'", [START + 3 * DAY])
    r.commit()
    assert (bins(r), bins(r, size=DAY)) == ({}, days)
    assert r.db.execute("SELECT count(*), sum(lost) FROM bins").fetchone() == (1, 60)


@pytest.mark.parametrize(("fault", "most_missing"), [("stop", 2), ("crash", 37), ("back", 2), ("forward", 2)])
def test_a_restart_or_a_clock_step_loses_little_and_makes_the_bin_suspect(rig, fault, most_missing):
    r = rig(PROBE)
    probe(r, 88)
    assert not bins(r)[iso(START)]["suspect"]
    if fault in ("back", "forward"):
        r.jump(-2 if fault == "back" else 20)
    else:
        getattr(r, fault)()
        r.now += 1
        r.start()
    probe(r, 42)
    r.stop()
    (found,) = bins(r).values()
    assert found["suspect"]
    assert found["available_seconds"] >= 126 - most_missing


def test_a_second_with_no_reply_counts_though_it_gives_no_sample(rig):
    r = rig(PROBE | {"on_silence": "unmonitored"})
    rounds = Rounds(r.feed("path"), r.feed("path").spec.binding)
    for second in range(START, START + 12):
        for echo in range(10):
            rounds.sent(second, echo, second + echo / 20)
        for echo in [*range(0, 10, 2), *range(1, 10, 2)] if second != START + 5 else ():
            rounds.answered(echo, second + echo / 20 + 0.01 + min(echo, 10 - echo) / 1000)
        r.wait(1)
        rounds.settle(second + 2)
    r.stop()
    (found,) = bins(r).values()
    assert (found["frames_sent"], found["frames_lost"]) == (100, 10)
    assert found["delay_variation_seconds"] == pytest.approx(0.001, rel=0.011)


async def test_a_path_at_45_percent_loss_is_available_and_reported_as_bad(rig):
    contract = CONTRACT | {"items": "path", "max_loss": "0.1%", "max_delay": "20ms", "min_observed": "90%"}
    r = rig(PROBE, contracts=[contract])
    probe(r, 70, lost=9)
    r.commit()
    miss = "lost 45 % of its frames, where the objective is at most 0.1 %"
    async with serving(r) as (_, client):

        async def get(path):
            return await (await client.get(path)).json()

        (found,) = (await get("/api/v1/contracts/acme"))["items"]
        keys = (
            "objective_met",
            "frame_loss_ratio",
            "loss_objective_met",
            "delay_seconds",
            "delay_objective_met",
        )
        assert [found[key] for key in keys] == [True, 0.45, False, 0.02, True]
        page = await (await client.get("/api/v1/contracts/acme?format=html")).text()
        assert miss in page.partition('class="sheet"')[0]
        assert 'class="verdict met"' not in page
        assert (await get("/ui/item?name=path"))["item"]["performance"]["months"][0]["misses"] == [miss]
        for query in ("", "&length=1d&percentile=99.9", "&from=2026-01-01T00:00:30Z"):
            assert (await get(f"/api/v1/bins?item=path{query}"))["total"]["frame_loss_ratio"] == 0.45
        assert (await get("/api/v1/bins?item=path&to=5"))["bins"] == []
        wrong = ("", "item=path&percentile=0.99", "item=path&from=0", "item=path&length=1h", "item=x")
        assert [(await client.get(f"/api/v1/bins?{each}")).status for each in wrong] == [400] * 4 + [404]


async def test_the_contracts_page_calls_nothing_met_while_its_loss_has_no_verdict(rig):
    r = rig(item("line"), contracts=[CONTRACT | {"max_loss": "0.1%", "min_observed": "50%"}])
    r.play({"line": "." * 40})
    r.commit()
    async with serving(r) as (_, client):
        (stated,) = (await (await client.get("/api/v1/contracts/acme")).json())["items"]
        page = await (await client.get("/ui/contract?name=acme")).json()
    assert (stated["objective_met"], stated["loss_objective_met"]) == (True, None)
    assert (page["items"][0]["met"], page["unjudged"]) == (None, 1)


@pytest.mark.parametrize(
    ("start", "terms", "verdicts"),
    [
        (0, {"max_loss": "5%", "max_delay": "19.9ms"}, [True, False]),
        (3600, {"max_loss": "5%", "max_delay": "19.9ms"}, [None, False]),
        (0, {"max_loss": "4.99%"}, [False, None]),
        (0, {"max_loss": "1%", "hours": {"at": "08:00", "until": "17:00"}}, [None, None]),
    ],
)
def test_the_verdicts_of_a_statement(rig, cli, start, terms, verdicts):
    r = rig(PROBE, contracts=[CONTRACT | {"items": "path"} | terms])
    begin_at(r, start)
    probe(r, 22, lost=1)
    r.stop()
    period = "--from", START, "--to", START + start + 20
    (found,) = cli("report", "--config", r.path, "--contract", "acme", "--format", "json", *period).json[
        "items"
    ]
    assert [found["loss_objective_met"], found["delay_objective_met"]] == verdicts


@pytest.mark.parametrize(
    ("terms", "message"),
    [({"max_loss": 0.1}, "with a percent sign"), ({"max_delay": 20}, "a number and a unit")],
)
def test_an_objective_needs_its_unit(rig, terms, message):
    with pytest.raises(HoldoffError, match=message):
        rig(PROBE, contracts=[CONTRACT | terms])


@pytest.mark.parametrize("refresh", [1, 3, 4.9, 10])
def test_a_polled_ports_frames_count_once_however_slowly_its_counters_refresh(tmp_path, refresh):
    switch = Switch(["_" * 20 + "." * 41 + "X" + "." * 38 + "_"], lambda now: refresh)
    (found,) = bins(watch(tmp_path, switch, 125, contracts=[CONTRACT | {"items": "p0"}]), "p0").values()
    assert (found["frames_sent"], found["frames_lost"]) == (80 * 1000, 900)
