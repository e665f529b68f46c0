import math
import random

import pytest
from pytest import approx

from ledger.database import owning, transaction
from ledger.entries import expire
from tests.rig import item as watched

HOUR, DAY = 3600, 86400


def some(found, *names):
    return [found[name] for name in names]


def noisy(seed, marks="..X?", runs=60):
    dice = random.Random(seed)
    return (
        "." + "".join(dice.choice(marks) * dice.choice([1, 2, 4, 7, 12, 25]) for _ in range(runs)) + "." * 40
    )


def test_the_indices_of_one_item(ledger):
    picture = (
        "." * 100 + "X" * 20 + "w" * 40 + "?" * 30 + "." * 60 + "X" * 40 + "." * 100 + "X" * 10 + "." * 20
    )
    ledger.replay({"a": picture}, maintenance=[("a", 385, 405)])
    (item,) = ledger.report("--task", "1m", "--repair-within", "30s", "--degraded-worth", "0.25")["items"]
    up = 310
    expected = {
        "up_seconds": up,
        "down_seconds": 60,
        "planned_up_seconds": 10,
        "planned_down_seconds": 10,
        "unmonitored_seconds": 30,
        "observed_ratio": 390 / 420,
        "failures": 2,
        "planned_outages": 1,
        "availability": up / 370,
        "operational_availability": 320 / 390,
        "mtbf_seconds": up / 2,
        "mtbf_lower_seconds": 2 * up / 12.591587,
        "mtbf_upper_seconds": 2 * up / 0.710723,
        "mttf_seconds": 100,
        "mttr_seconds": 30,
        "failures_per_year": 2 / up * 365 * DAY,
        "interval_availability": up / 370 * math.exp(-60 / 155),
        "maintainability": 0.5,
        "effectiveness": (up - 30) / 370,
    }
    assert {name: item[name] for name in expected} == approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_every_part_of_the_report_tells_of_the_same_seconds(ledger, seed):
    pictures = {"a": noisy(seed), "b": noisy(seed + 10)}
    system = {"name": "s", "series": ["a", "b"]}
    replayed = ledger.replay(pictures, maintenance=[("a", 90, 150), ("b", 300, 330)], systems=[system])
    names = ["up_seconds", "down_seconds", "planned_down_seconds", "unmonitored_seconds", "failures"]
    names += ["availability", "mtbf_seconds", "mttr_seconds"]
    whole = ledger.report()
    assert {one["name"]: some(one, *names) for one in whole["items"]} == {
        one["name"]: some(one, *names) for one in replayed
    }
    cut = random.Random(seed).randrange(100, 320)
    parts = [ledger.report(span=span) for span in ((-5, cut), (cut, 2000))]
    for name in names[:5]:
        assert sum(part["totals"][name] for part in parts) == whole["totals"][name]
    for report in (whole, *parts):
        for item in report["items"]:
            own = [outage for outage in report["outages"] if outage["item"] == item["name"]]
            keys = ("unplanned_seconds_in_period", "planned_seconds_in_period", "failure_in_period")
            sums = [sum(outage[key] for outage in own) for key in keys]
            assert sums == some(item, "down_seconds", "planned_down_seconds", "failures")
        assert sum(report["timeline"]["down_seconds"]) == report["totals"]["down_seconds"]
        fleet = report["fleet"]
        by_cause = fleet["analysis"]["down_seconds_by_cause"] or []
        assert sum(row["amount"] for row in by_cause) == fleet["indices"]["down_seconds"]


def test_a_system_and_its_members_are_not_counted_twice(ledger):
    pictures = {"a": "." * 10 + "X" * 30 + "." * 60, "b": "." * 28 + "X" * 22 + "." * 50, "c": "." * 100}
    systems = [{"name": "pair", "parallel": ["a", "b"]}, {"name": "site", "series": ["pair", "c"]}]
    ledger.replay(pictures, systems=systems)
    report = ledger.report()
    assert [item["name"] for item in report["items"] if item["in_totals"]] == ["site"]
    assert some(report["totals"], "up_seconds", "down_seconds", "failures") == [88, 12, 1]
    assert sum(map(sum, report["fleet"]["analysis"]["week"]["up_seconds"])) == 248
    assert report["fleet"]["items"] == ["a", "b", "c"]
    assert some(report["fleet"]["indices"], "up_seconds", "down_seconds", "failures") == [248, 52, 2]
    assert ledger.report("--item", "site", "--item", "a")["totals"]["down_seconds"] == 12
    assert ledger.report("--item", "a", "--item", "b")["totals"]["down_seconds"] == 52


def test_a_former_member_is_not_counted_beside_its_system(ledger, rig):
    agent = rig(watched("old"), systems=[{"name": "s", "series": ["old"]}], ledger=str(ledger.path))
    agent.play({"old": "." + "X" * 12 + "." * 15})
    agent.reload(watched("new"), systems=[{"name": "s", "series": ["new"]}], ledger=str(ledger.path))
    agent.stop()
    assert some(ledger.report()["totals"], "down_seconds", "failures") == [12, 1]


@pytest.mark.parametrize(
    ("down", "period", "met", "certain"),
    [(10, 10000, True, True), (11, 10000, False, True), (5, 10006, True, False), (11, 11000, False, False)],
)
def test_the_objective_is_judged_to_the_second(ledger, down, period, met, certain):
    ledger.load(10000, [("a", 100, down)])
    (item,) = ledger.report("--objective", "99.9%", span=(0, period))["items"]
    assert some(item, "allowed_down_seconds", "objective_met", "objective_certain") == [10, met, certain]


def test_an_items_own_objective_comes_first(ledger):
    ledger.replay({"a": "." * 20, "b": "." * 20}, {"a": {"objective": "99.5%"}})
    assert [item["objective"] for item in ledger.report("--objective", "90")["items"]] == [0.995, 0.9]


def test_what_the_data_cannot_support_is_left_out_with_its_reason(ledger):
    pictures = {"dead": "X" * 60, "fine": "." * 60, "late": "?" * 70 + ".", "serviced": "X" * 60}
    ledger.replay(pictures, maintenance=[("serviced", 0, 60)])
    reasons = {}
    for name in [*pictures, "*"]:
        flags = ("--item", name, "--objective", "99%")
        span = (0, 60) if name != "late" else (0, 71)
        report = ledger.report(*flags, span=span)
        for found in (*report["items"], report["totals"], *list(report["fleet"].values())[1:]):
            assert {key for key, value in found.items() if value is None} == found["left_out"].keys()
        reasons |= {item["name"]: item["left_out"] for item in report["items"]}
        assert ledger.run(*flags, span=span).status == 0
    assert reasons["dead"]["mttr_seconds"] == "no failure ended in the period"
    assert reasons["fine"]["mtbf_seconds"] == "no failure began in the period"
    assert "mtbf_lower_seconds" not in reasons["fine"]
    assert reasons["late"]["objective_met"] == "no time was observed"
    assert reasons["serviced"]["availability"] == "all observed time was maintenance"


def test_the_weibull_fit_takes_running_intervals_into_account(ledger):
    rows, now = [], 0
    for days in (12, 20, 15, 26, 32, 17, 16, 31, 22, 19):
        rows.append(("a", now + days * DAY, 600))
        now += days * DAY + 600
    ledger.load(now + 40 * DAY, rows)
    ledger.load(40 * DAY, [], "--item", "b")
    analysis = ledger.report("--task", "18d")["fleet"]["analysis"]
    assert some(analysis["weibull"], "shape", "scale") == approx([2.37568, 28.57490 * DAY], rel=1e-5)
    assert analysis["failure_free_probability"] == approx(8 / 12)
    assert analysis["hazard"]["failures"] == [0, 5, 3, 2]


def test_pareto_and_user_minutes(ledger):
    ledger.load(DAY, [("a", 0, 60, "Power", 10), ("a", 900, 120, "power.", 5), ("b", 0, 600, "rain")])
    report = ledger.report()
    ranks = {
        name: [(row["name"], row["amount"]) for row in report["fleet"]["analysis"][name]]
        for name in ("failures_by_cause", "down_seconds_by_item", "user_minutes_by_item")
    }
    assert list(ranks.values()) == [[("Power", 2), ("rain", 1)], [("b", 600), ("a", 180)], [("a", 20)]]
    assert some(report["totals"], "user_minutes", "outages_without_users") == [20, 1]
    assert ledger.report(span=(30, 960))["totals"]["user_minutes"] == 10


def test_a_daily_failure_shows_at_its_local_hour(ledger):
    ledger.load(28 * DAY, [("a", day * DAY + 3 * HOUR + 60, 60) for day in range(28)])
    analysis = ledger.report("--timezone", "Asia/Tokyo")["fleet"]["analysis"]
    assert [hours[12] for hours in analysis["week"]["failures"]] == [4] * 7
    assert (analysis["rate_by_hour"]["flat"], analysis["rate_by_weekday"]["flat"]) == (False, True)
    # A failure an up hour, for one hour a day, from noon.
    lasts = math.exp(-60 / 59)
    expected = (12 + 59 / 60 * (1 - lasts) + 11 * lasts) / (1 - lasts) * HOUR
    assert analysis["periodic_mttf_by_hour_seconds"] == approx(expected)
    assert "not shown to vary" in analysis["left_out"]["periodic_mttf_by_weekday_seconds"]


def test_one_storm_is_neither_a_bad_weekday_nor_a_trend(ledger):
    ledger.load(28 * DAY, [(name, 26 * DAY + at * 600, 60) for at in range(20) for name in "ab"])
    left_out = ledger.report()["fleet"]["analysis"]["left_out"]
    for name in ("trend", "rate_by_hour", "periodic_mttf_by_weekday_seconds"):
        assert left_out[name].endswith("not 1 (a burst counts once)")


def test_failures_that_come_ever_sooner_are_a_trend(ledger):
    ledger.load(101 * DAY, [("a", int(100 * DAY * (at / 30) ** 0.4), 60) for at in range(1, 31)])
    assert ledger.report()["fleet"]["analysis"]["trend"]["direction"] == "worsening"


@pytest.mark.parametrize("seed", range(3))
def test_other_values_of_down_after_agree_with_the_engine(ledger, ledgers, seed):
    picture = noisy(seed, "..X", 150)
    ledger.replay({"a": picture})
    rows = [row for row in ledger.report()["fleet"]["analysis"]["down_after"] if row["down_after"] <= 60]
    settings = {str(row["down_after"]): {"down_after": f"{row['down_after']}s"} for row in rows}
    replayed = {
        item["name"]: item for item in ledgers("other").replay(dict.fromkeys(settings, picture), settings)
    }
    assert len({row["down_seconds"] for row in rows}) > 4
    for row in rows:
        real = some(replayed[str(row["down_after"])], "failures", "down_seconds")
        assert row["at_most"] == (row["down_after"] > 10)
        if row["at_most"]:
            assert real[0] <= row["alerts"] and real[1] <= row["down_seconds"]
        else:
            assert some(row, "alerts", "down_seconds") == real


def test_shorter_values_are_left_out_once_blips_have_expired(ledger):
    ledger.replay({"a": "...XXX" + "." * 50})
    with owning(ledger.path) as db, transaction(db):
        expire(db, 0, 2**33)
    rows = {row["down_after"]: row for row in ledger.report()["fleet"]["analysis"]["down_after"]}
    assert (rows[3]["alerts"], rows[3]["left_out"]) == (
        None,
        "blips are kept only since 2025-01-01T00:00:04Z",
    )
    assert rows[10]["alerts"] == 0
    assert ledger.report(span=(10, 50))["fleet"]["analysis"]["down_after"][0]["alerts"] == 0


def test_a_month_and_its_days_follow_the_time_zone(ledger):
    # Berlin's clocks went forward on 30 March, day 88 of the year, so that day ended at 22:00 UTC.
    ledger.load(120 * DAY, [("a", 88 * DAY + 21 * HOUR, 3 * HOUR)])
    report = ledger.report("--month", "2025-03", "--timezone", "Europe/Berlin")
    assert some(report, "from", "to") == ["2025-02-28T23:00:00Z", "2025-03-31T22:00:00Z"]
    assert report["timeline"]["down_seconds"] == [0] * 29 + [HOUR, 2 * HOUR]
    assert report["totals"]["up_seconds"] == 31 * DAY - 4 * HOUR
