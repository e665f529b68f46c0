"""Late, batched and slow senders, from the message to the figures and the alerts."""

import random
from contextlib import closing
from itertools import accumulate

import pytest

from ledger.reader import LedgerReader
from tests.agent.engine.senders import WAYS, Senders, in_batches, on_time, timed
from tests.rig import START, item

OUTAGE = "." * 70 + "X" * 40 + "." * 90
GOOD = "." * 1000
FIGURES = ("up", "down", "unmonitored", "failures", "recoveries", "repair_seconds")


def random_picture(rng, length=240):
    runs = (mark * rng.choice([1, 3, 9, 10, 11, 25, 40]) for _ in range(length) for mark in ".X")
    return "".join(runs)[: length - 20] + "." * 20


def figures(ledger, name, end):
    with LedgerReader(ledger) as history:
        found, at = history.figures(START, START + end), history.positions[name]
        outages = [
            (each.start - START, each.down_seconds) for each in history.outages([name], end=START + end)
        ]
        return {key: getattr(found, key).item(at) for key in FIGURES} | {"outages": outages[::-1]}


def replayed(cli, r, picture):
    trace, ledger = r.path.with_name("trace.csv"), r.path.with_name("replayed.db")
    rows = (f"{START + at},a,{int(mark == 'X')}\n" for at, mark in enumerate(picture))
    trace.write_text("time,item,flr\n" + "".join(rows))
    assert cli("replay", trace, "--config", r.path, "--ledger", ledger).status == 0
    return figures(ledger, "a", len(picture))


def held_up(seconds, since, until):
    return [(until if since <= at < until else at, at) for at in seconds]


def backlog_at_96(end):
    """Seconds 50 to 91 come four seconds after the samples are on time again."""
    return on_time([*range(50), *range(92, end)]) + [(96, at) for at in range(50, 92)]


def outcomes(r):
    return [alert.annotations.get("outcome") for alert in r.alerts]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(5))
def test_however_a_trace_is_delivered_its_figures_are_those_of_a_replay(rig, cli, way, seed):
    rng = random.Random(seed)
    keys = [{}, {"down_after": "4s", "up_after": "12s"}, {"mk": {"m": 15, "k": 20, "fails": True}}][seed % 3]
    picture, r = random_picture(rng), rig(timed("{id}" if seed % 2 else "a", **keys))
    senders = Senders(r).plan("a", picture + GOOD, way(range(len(picture) + 120), rng))
    counters = []
    for until in range(25, len(picture) + 120, 25):
        senders.run(until)
        if seed % 5 == 4 and until == 125:
            r.stop()
            r.start()
            # What came in the seconds that were still open is sent again.
            senders.plan("a", picture, [(125, at) for at in range(100, 125)])
        with LedgerReader(r.ledger) as history:
            now = history.counters()
            counters.append(
                [each.item() for each in (now.up, now.down, now.unmonitored, now.failures, now.blips)]
            )
    assert figures(r.ledger, "a", len(picture)) == replayed(cli, r, picture)
    assert all(list(column) == sorted(column) for column in zip(*counters, strict=True))


@pytest.mark.parametrize("way", WAYS)
def test_running_counters_come_right_too(rig, way):
    parameters = {"flr": {"lost": "lost", "total": "total", "counters": True, "bad_above": 0.5}}
    r, lost = (
        rig(timed("a", parameters=parameters)),
        list(accumulate(100 * (m == "X") for m in OUTAGE + GOOD)),
    )
    arrivals = way(range(300), random.Random(1))
    Senders(r).plan("a", OUTAGE, arrivals, payload=lambda _, at: {"lost": lost[at], "total": 100 * at}).run(
        300
    )
    assert figures(r.ledger, "a", 200)["outages"] == [(70, 40)]


def test_an_outage_of_the_telemetry_alone_is_withdrawn_with_its_alert(rig):
    r = Senders(rig(timed("a"))).plan("a", GOOD, held_up(range(150), 70, 110)).run(150)
    assert outcomes(r) == [None, "the outage is withdrawn: late samples show that it was up"]
    document = r.document("a")
    assert (document["outages"], document["down_seconds"], document["unmonitored_seconds"]) == ([], 0, 0)
    with LedgerReader(r.ledger) as history:
        assert history.outage(1).corrected == "withdrawn"
        assert history.counters().failures == 1


def test_an_outage_that_holds_up_its_own_samples_is_booked_to_the_second(rig):
    r = Senders(rig(timed("a"))).plan("a", OUTAGE, held_up(range(200), 70, 110)).run(200)
    assert [(each["id"], each["down_seconds"]) for each in r.document("a")["outages"]] == [(1, 40)]
    assert outcomes(r) == [None, "it is up"]


def test_an_outage_that_is_over_when_it_is_found_does_not_alert(rig):
    r = rig(timed("a", on_silence="unmonitored"))
    Senders(r).plan("a", OUTAGE, held_up(range(200), 50, 140)).run(200)
    assert figures(r.ledger, "a", 190)["outages"] == [(70, 40)]
    assert r.alerts == []


@pytest.mark.parametrize("clock_off", [0, -3600, 500])
def test_a_collector_that_flushes_every_20_s_alerts_once_and_delays_no_other(rig, clock_off):
    r = rig(timed("a"), timed("b"))
    senders = (
        Senders(r).plan("a", OUTAGE, in_batches(range(200)), clock_off).plan("b", OUTAGE, on_time(range(200)))
    )
    senders.run(82)
    assert ("HoldoffItemDown", "b", 70, None) in r.told()
    senders.run(200)
    assert [each for each in r.told() if each[1] == "a"] == [
        ("HoldoffItemDown", "a", 70, None),
        ("HoldoffItemDown", "a", 70, 110),
    ]
    assert "flr is 1" in next(each for each in r.alerts if each.labels["item"] == "a").annotations["values"]
    assert figures(r.ledger, "a", 180) == figures(r.ledger, "b", 180)
    assert r.feed("a").notes()[0] == "sends a batch every 20 s, with a sample every 1 s"


def test_batches_cost_no_rows_while_nothing_happens(rig):
    senders, tables = Senders(r := rig(timed("a"))), ("periods", "corrections", "verdicts")
    senders.plan("a", GOOD, in_batches(range(400)))
    sizes = [
        [senders.run(until).db.execute(f"SELECT count(*) FROM {table}").fetchone() for table in tables]
        for until in (190, 390)
    ]
    assert sizes[0] == sizes[1]
    assert r.document("a")["state"] == "up"


def test_a_collector_that_dies_is_an_outage(rig):
    r = Senders(rig(timed("a"))).plan("a", GOOD, in_batches(range(100))).run(180)
    assert r.told() == [("HoldoffItemDown", "a", 149, None)]


def test_the_present_is_unmonitored_while_a_backlog_drains(rig):
    backlog = [(100 + index // 3, at) for index, at in enumerate(range(20, 110))]
    r = Senders(rig(timed("a"))).plan("a", GOOD, on_time(range(20)) + backlog).run(130)
    assert r.verdicts["a"][95:125] == "X" * 5 + "?" * 25


def test_a_second_with_a_sample_of_its_own_keeps_it(rig):
    senders = Senders(rig(timed("a"))).plan("a", GOOD, on_time(range(100)))
    r = senders.plan("a", "X" * 100, [(60, at) for at in range(10, 50)]).run(100)
    assert r.document("a")["down_seconds"] == r.document("a")["corrected_seconds"] == 0


@pytest.mark.parametrize(("backfill", "counted", "down"), [("30s", 14, 13), ("off", 42, 41)])
def test_a_sample_past_backfill_is_counted_and_changes_nothing(rig, backfill, counted, down):
    r = Senders(rig(timed("a", backfill=backfill))).plan("a", GOOD, held_up(range(150), 66, 110)).run(150)
    assert r.live.intake.rejected["too_late"] == counted
    assert r.document("a")["down_seconds"] == down


@pytest.mark.parametrize("copies", [[(5, 0)], [(5, 0), (5, 1), (5, 2)], [(5, 0), (9, 0), (50, 0)]])
def test_old_messages_that_a_bridge_resends_create_no_item(rig, copies):
    r = Senders(rig(timed("{id}"))).plan("gone", "XXX", copies, clock_off=-80_000).run(100)
    assert (list(r.live.intake.feeds), r.alerts) == ([], [])


@pytest.mark.parametrize("clock_off", [-86_400 * 3, -10, 3600, -START])
def test_a_clock_that_is_steadily_off_is_taken_at_arrival(rig, clock_off):
    r = Senders(rig(timed("{id}"))).plan("a", OUTAGE, on_time(range(200)), clock_off).run(200)
    assert r.told() == [("HoldoffItemDown", "a", 70, None), ("HoldoffItemDown", "a", 70, 110)]


@pytest.mark.parametrize("clock_off", [-3 * 86400, -600])
def test_a_delay_that_is_steady_for_30_s_is_the_usual_one(rig, clock_off):
    senders = Senders(rig(timed("a"))).plan("a", OUTAGE, on_time(range(20)))
    r = senders.plan("a", OUTAGE, on_time(range(20, 200)), clock_off).run(200)
    assert r.verdicts["a"][22:55] == "?" * 28 + "." * 5
    assert r.told() == [("HoldoffItemDown", "a", 70, None), ("HoldoffItemDown", "a", 70, 110)]


@pytest.mark.parametrize("crash", [False, True])
def test_a_backlog_that_comes_after_a_restart_fills_the_stop_too(rig, crash):
    r = rig(timed("a"))
    senders = Senders(r).plan("a", OUTAGE, held_up(range(200), 65, 140))
    senders.run(100)
    r.crash() if crash else r.stop()
    r.now = 130
    r.start()
    senders.run(200)
    assert figures(r.ledger, "a", 190) == dict(
        zip(FIGURES, (150, 40, 0, 1, 1, 40), strict=True), outages=[(70, 40)]
    )


@pytest.mark.parametrize("crash_at", range(73, 82))
def test_the_seconds_that_were_pending_at_a_crash_do_not_stand_for_the_stop(rig, crash_at):
    picture, r = "." * 70 + "X" * 9 + "." * 121, rig(timed("a"))
    prompt = [at for at in range(crash_at) if at != 72]
    senders = Senders(r).plan("a", picture, on_time(prompt) + held_up(range(200), 0, 140))
    senders.run(crash_at)
    r.crash()
    r.now = 130
    r.start()
    senders.run(200)
    assert figures(r.ledger, "a", 190) == dict(zip(FIGURES, (190, 0, 0, 0, 0, 0), strict=True), outages=[])


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("bad_for", range(9, 15))
def test_late_samples_and_those_that_were_pending_at_a_stop_make_one_run(rig, bad_for, crash):
    r, stop_at = rig(timed("a", on_silence="unmonitored")), 73 + bad_for + 2
    arrivals = held_up(range(stop_at), 40, 80)
    Senders(r).plan("a", "." * 73 + "X" * 40, arrivals).run(stop_at)
    r.crash() if crash else r.stop()
    r.start()
    Senders(r).run(stop_at + 3)
    found = figures(r.ledger, "a", 73 + bad_for)
    assert (found["unmonitored"], found["outages"]) == (0, [(73, bad_for)] * (bad_for >= 10))


@pytest.mark.parametrize("seed", range(12))
def test_after_crashes_at_any_second_a_whole_backlog_gives_the_figures_of_a_replay(rig, cli, seed):
    rng = random.Random(seed)
    picture, r = random_picture(rng), rig(timed("{id}" if seed % 2 else "a"))
    arrivals = rng.choice(WAYS)([at for at in range(260) if at < 5 or rng.random() < 0.9], rng)
    senders = Senders(r).plan("a", picture + GOOD, arrivals + held_up(range(330), 0, 330))
    senders.plan("a", GOOD, on_time(range(260, 400)))
    while r.now < 220:
        senders.run(r.now + rng.randint(8, 50), commit=rng.random() < 0.8)
        r.crash()
        r.now += rng.choice([0, 3, 25])
        r.start()
    senders.run(400)
    assert figures(r.ledger, "a", len(picture)) == replayed(cli, r, picture)


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_backlog_from_before_the_record_lengthens_it(rig, newest_first):
    r = rig(timed("{id}"))
    r.jump(150)
    backlog = [(150 + index // 50, at) for index, at in enumerate(sorted(range(150), reverse=newest_first))]
    senders = Senders(r).plan("a", OUTAGE, on_time(range(150, 200)) + backlog)
    with closing(LedgerReader(r.ledger)) as reader:
        for _ in range(50):
            senders.run(r.now + 1, commit=False)
            down = reader.read(lambda history: history.rolling().down.sum())
    assert down == 40
    assert figures(r.ledger, "a", 190) == dict(
        zip(FIGURES, (150, 40, 0, 1, 1, 40), strict=True), outages=[(70, 40)]
    )


def test_a_stray_old_message_does_not(rig):
    senders = Senders(rig(timed("a"))).plan("a", GOOD, on_time(range(60)))
    r = senders.plan("a", "X", [(20, 0)], clock_off=-5000).run(60)
    assert (r.document("a")["first"], r.document("a")["unmonitored_seconds"]) == ("2026-01-01T00:00:00Z", 0)


@pytest.mark.parametrize("make", [item, timed])
def test_a_slow_sender_is_up_with_no_setting_also_after_a_restart(rig, make):
    r = rig(make("a"))
    senders = Senders(r).plan("a", GOOD, on_time(range(0, 400, 30)))
    senders.run(200)
    assert set(r.verdicts["a"][60:]) == {"."}
    r.stop()
    r.start()
    senders.run(500)
    assert r.feed("a").notes() == ["sends every 30 s"]
    assert set(r.verdicts["a"][210:435]) == {"."}
    assert r.told() == [("HoldoffItemDown", "a", 390 + 75, None)]


def test_until_the_pace_is_known_silence_is_bad_after_the_grace(rig):
    r = Senders(rig(item("a"))).plan("a", GOOD, on_time([0, 1])).run(80)
    assert r.told() == [("HoldoffItemDown", "a", 61, None)]


@pytest.mark.parametrize("seed", range(3))
def test_lost_messages_teach_no_slower_pace(rig, seed):
    rng = random.Random(seed)
    heard = [*range(10), *(at for at in range(10, 300) if rng.random() < 0.3 or at % 8 == 0)]
    r = Senders(rig(item("a"))).plan("a", GOOD, on_time(heard)).run(320)
    assert r.told() == [("HoldoffItemDown", "a", heard[-1] + 2, None)]


def test_a_sender_that_slows_down_alerts_before_its_new_pace_is_accepted(rig):
    r = Senders(rig(item("a"))).plan("a", GOOD, on_time([*range(20), *range(20, 300, 30)])).run(300)
    assert r.told() == [("HoldoffItemDown", "a", 22, None), ("HoldoffItemDown", "a", 22, 110)]


def test_a_few_extra_messages_teach_no_faster_pace(rig):
    heard = sorted({*range(0, 300, 30), *range(100, 115)})
    assert Senders(rig(item("a"))).plan("a", GOOD, on_time(heard)).run(300).alerts == []


def test_an_interval_that_is_written_out_is_kept(rig):
    r = Senders(rig(item("a", interval="1s"))).plan("a", GOOD, on_time(range(0, 200, 30))).run(200)
    assert r.told() == [("HoldoffItemDown", "a", 2, None)]


@pytest.mark.parametrize(("every", "lateness"), [(3, "2s"), (10, "12s")])
def test_batches_that_fit_in_the_open_seconds_are_judged_live_by_the_second(rig, every, lateness):
    r = rig(timed("a", mk={"m": 95, "k": 100}), lateness=lateness)
    Senders(r).plan("a", "." * 50 + "X." * 6 + GOOD, in_batches(range(120), every=every)).run(120)
    assert (r.document("a")["blips"], r.document("a")["corrected_seconds"]) == (6, 0)
    assert [each[0] for each in r.told()] == ["HoldoffMkViolated"]
    assert r.snapshot.mk_margin.item() == -1


@pytest.mark.parametrize("incidents", [False, True])
def test_an_outage_that_a_backlog_shows_alerts_from_its_start_though_samples_are_on_time_again(
    rig, incidents
):
    r = rig(timed("a", on_silence="unmonitored"), alerts={"incidents": incidents})
    Senders(r).plan("a", OUTAGE, backlog_at_96(200)).run(200)
    assert r.told() == [("HoldoffItemDown", "a", 70, None), ("HoldoffItemDown", "a", 70, 110)]


@pytest.mark.parametrize("incidents", [False, True])
@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("good_from", range(92, 99))
def test_an_outage_that_is_found_just_before_a_few_good_seconds_alerts_from_its_start(
    rig, incidents, crash, good_from
):
    r = rig(timed("a", on_silence="unmonitored"), alerts={"incidents": incidents})
    picture = "." * 70 + "X" * (good_from - 70) + "." * 5 + "X" * (115 - good_from) + "." * 80
    senders = Senders(r).plan("a", picture, backlog_at_96(200))
    senders.run(max(good_from + 5, 100))  # By then the backlog is stored.
    if crash:
        r.crash()
        r.start()
    senders.run(200)
    assert r.told() == [("HoldoffItemDown", "a", 70, None), ("HoldoffItemDown", "a", 70, 120)]


@pytest.mark.parametrize("incidents", [False, True])
@pytest.mark.parametrize("phase", range(6))
def test_an_outage_that_a_backlog_shows_alerts_though_only_single_bad_seconds_keep_it_going(
    rig, incidents, phase
):
    r = rig(timed("a", on_silence="unmonitored"), alerts={"incidents": incidents})
    picture = "." * 70 + "X" * (18 + phase) + ".....X" * 10 + "." * 60
    senders = Senders(r).plan("a", picture, backlog_at_96(200))
    senders.run(110)
    assert r.told() == [("HoldoffItemDown", "a", 70, None)]
    senders.run(200)
    assert r.told()[1:] == [("HoldoffItemDown", "a", 70, 148 + phase)]


@pytest.mark.parametrize("good", [9, 10, 11])
@pytest.mark.parametrize("good_from", range(88, 95, 2))
def test_a_blip_after_a_backlog_alerts_only_if_the_outage_has_not_ended(rig, good_from, good):
    r = rig(timed("a", on_silence="unmonitored"))
    picture = "." * 70 + "X" * (good_from - 70) + "." * good + "XXX" + GOOD
    Senders(r).plan("a", picture, backlog_at_96(150)).run(150)
    alert = [("HoldoffItemDown", "a", 70, end) for end in (None, good_from + good + 3)]
    assert r.told() == (alert if good < 10 else [])
