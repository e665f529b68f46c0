import csv
import json
import random
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from detectors.verdicts import UP as STATE_UP
from ledger import corrections, entries
from ledger.database import transaction
from ledger.reader import LedgerReader
from ledger.records import Pace, Signature, Window
from tests.exporters.report.conftest import T0
from tests.pulled_cable import CUT, UP, pulled_cable
from tests.rig import START, item

TIERS = [
    {"below": "99%", "credit": "20%"},
    {"below": "99.9%", "credit": "5%"},
    {"below": 95, "credit": "100%"},
]
HOUR, DAY = 3600, 86400
ANN = Signature("ann", START + 1000, "ticket <7>")


@pytest.fixture
def statement(cli, tmp_path):
    """From a file that holds a contract alone."""

    def run(ledger, *flags, form="json", **terms):
        contract = {"name": "acme", "items": "*", "objective": "99.9%", **terms}
        (path := tmp_path / "contracts.yaml").write_text(
            json.dumps({"ledger": str(ledger), "contracts": [contract]})
        )
        result = cli("report", "--config", path, "--contract", "acme", "--format", form, *flags)
        return result.json if form == "json" else result

    return run


def span(start, end, origin=START):
    return "--from", origin + start, "--to", origin + end


def picked(document, *keys):
    return tuple(document[key] for key in keys)


def enter(r, change, *arguments):
    with transaction(r.db):
        return change(r.db, *arguments)


def outage_of(r, name):
    with LedgerReader(r.ledger) as history:
        return history.outages([name])[-1].id


@pytest.mark.parametrize(("month", "day", "night", "whole"), [("03", 30, 5, 743), ("10", 26, 7, 745)])
def test_hours_follow_the_wall_clock_across_its_changes(ledger, statement, month, day, night, whole):
    def at(day, hour):
        return int(datetime(2025, int(month), day, hour, tzinfo=ZoneInfo("Europe/Oslo")).timestamp()) - T0

    # Each of the short ones has 60 s before the office opens, and 40 s after.
    rows = [("line", at(each, 8) - 60, 100) for each in (day - 2, day + 1)]
    ledger.load(365 * DAY, [*rows, ("line", at(day - 1, 22), at(day, 7) - at(day - 1, 22))])

    def figures(**terms):
        made = statement(ledger.path, "--month", f"2025-{month}", timezone="Europe/Oslo", **terms)
        return picked(made["items"][0], "contract_seconds", "down_seconds", "failures")

    assert figures() == (whole * HOUR, 200 + (night + 3) * HOUR, 3)
    assert figures(hours={"every": "last sunday", "until": "06:00"}) == (night * HOUR, night * HOUR, 1)
    weekdays = {"every": ["mon", "tue", "wed", "thu", "fri"], "at": "08:00", "until": "17:00"}
    assert figures(hours=weekdays) == ({"03": 21, "10": 23}[month] * 9 * HOUR, 80, 2)
    overnight = [{"at": "23:00", "until": "04:00"}, {"at": "03:00", "until": "05:00"}]
    assert figures(hours=overnight) == ((30 * 6 + night) * HOUR, night * HOUR, 1)


def test_each_credit_tier_at_its_edge(ledger, statement):
    credits = {100: 0, 101: 0.05, 1000: 0.05, 1001: 0.2, 5000: 0.2, 5001: 1}
    ledger.load(100_000, [(str(down), 50, down) for down in credits])
    items = statement(ledger.path, *span(0, 100_000, T0), credits=TIERS)["items"]
    assert {each["down_seconds"]: each["credit_ratio"] for each in items} == credits
    assert [each["name"] for each in items if each["objective_met"]] == ["100"]
    assert [each["budget_seconds"] for each in items[:3]] == [0, -900, -901]


def test_under_min_observed_there_are_two_cases_and_no_verdict(ledger, statement):
    ledger.load(9500, [("line", 50, 5)])
    enough = statement(ledger.path, *span(0, 10_000, T0), credits=TIERS)["items"][0]
    assert picked(enough, "observed_ratio", "objective_met", "credit_ratio") == (0.95, True, 0)
    short = statement(ledger.path, *span(1, 10_001, T0), credits=TIERS)["items"][0]
    assert picked(short, "objective_met", "credit_ratio") == (None, None)
    assert picked(short, "best_case_availability", "best_case_credit_ratio") == (0.9995, 0)
    assert picked(short, "worst_case_availability", "worst_case_credit_ratio") == (0.9494, 1)
    page = statement(ledger.path, *span(1, 10_001, T0), form="html").out
    assert "99.95 % at best and 94.94 % at worst" in page
    assert statement(ledger.path, *span(1, 10_001, T0), min_observed="90%")["items"][0]["objective_met"]


def test_every_second_is_where_a_plain_count_puts_it(ledger, statement):
    chance = random.Random(12)
    picture = "." * 20 + "".join(mark * chance.randint(12, 70) for mark in ".X.?" * 12) + "." * 20
    windows = [("a", at, at + 45) for at in range(100, len(picture), 310)]
    ledger.replay({"a": picture}, maintenance=windows)
    hours = [{"at": f"00:{minute:02}", "until": f"00:{minute + 2:02}"} for minute in range(0, 57, 3)]
    counts = dict.fromkeys(
        ("up", "down", "planned_up", "planned_down", "unobserved", "outside_hours_down"), 0
    )
    for at, mark in enumerate(picture):
        planned = any(start <= at < end for _, start, end in windows)
        if at // 60 % 3 == 2:
            counts["outside_hours_down"] += mark == "X"
        elif mark == "?":
            counts["unobserved"] += not planned
        else:
            counts["planned_" * planned + ("up" if mark == "." else "down")] += 1
    period = span(0, len(picture), T0)
    (found,) = statement(ledger.path, *period, hours=hours)["items"]
    assert {key: found[f"{key}_seconds"] for key in counts} == counts
    assert all(counts.values())

    (reported,), (stated,) = ledger.report(*period)["items"], statement(ledger.path, *period)["items"]
    own = ("observed", "objective", "allowed", "left_out")
    same = [key for key in reported if not any(word in key for word in own)]
    assert {key: stated[key] for key in same} == {key: reported[key] for key in same}


def test_an_exclusion_passes_downstream_only_from_an_item_in_the_contract(rig, statement):
    r = pulled_cable(rig)
    enter(r, entries.annotate, outage_of(r, "core"), {"cause": "Customer  POWER"}, ANN)
    terms = {"excluded_causes": ["customer power"], "credits": TIERS}
    keys = ("up_seconds", "unreachable_seconds", "excluded_unreachable_seconds", "credit_ratio")

    alone = statement(r.ledger, *span(0, 100), items="acme", **terms)
    assert picked(alone["items"][0], *keys) == (UP, CUT, 0, 1)
    assert (alone["changes"], alone["upstream_outages"][0]["cause"]) == ([], "Customer  POWER")

    both = statement(r.ledger, *span(0, 100), items=["acme", "core"], **terms)
    acme, core = both["items"]
    assert picked(acme, *keys) == (UP, 0, CUT, 0)
    assert picked(core, "down_seconds", "excluded_down_seconds", "failures", "observed_ratio") == (
        0,
        CUT,
        0,
        1,
    )
    assert [
        (c["item"], c["kind"], c["before"]["credit_ratio"], c["after"]["credit_ratio"])
        for c in both["changes"]
    ] == [
        ("acme", "cause", 1, 0),
        ("core", "cause", 1, 0),
    ]


def test_time_behind_a_partly_planned_outage_is_split_at_the_edge_of_the_hours(rig, statement):
    r = pulled_cable(rig)
    enter(r, entries.add_maintenance, Window(START + 35, START + 55, ("core",), comment="splice"))
    enter(r, entries.add_maintenance, Window(START + 35, START + 55, ("lab",), comment="not for acme"))
    made = statement(r.ledger, *span(0, 100), items="acme", hours={"at": "00:00:50", "until": "24:00"})
    keys = ("outside_hours_seconds", "planned_seconds", "unreachable_seconds")
    assert picked(made["upstream_outages"][0], *keys) == (10, 5, 15)
    assert picked(made["items"][0], "contract_seconds", "observed_ratio") == (45, 1)
    assert [window["comment"] for window in made["maintenance"]] == ["splice"]


@pytest.fixture
def changed(rig):
    r = rig(item("a"), item("b"), systems=[{"name": "both", "series": ["a", "b"]}])
    r.play({"a": "." * 20 + "X" * 40 + "." * 50, "b": "."})
    r.commit()
    for start in (20, 24):
        late = np.array([[STATE_UP, START + start, START + start + 2]])
        enter(r, corrections.correct_automatically, 0, late, START + 200)
    id = enter(r, corrections.correct, "a", START + 50, START + 60, "up", ANN)
    enter(r, corrections.withdraw_correction, id, Signature("bob", START + 2000, "it was real"))
    enter(r, corrections.correct, "b", START + 50, START + 60, "up", ANN)
    enter(r, entries.add_maintenance, Window(START + 30, START + 35, ("a",)), ANN)
    enter(r, entries.add_maintenance, Window(START + 90, START + 95, ("b",)), Signature("ann", START))
    return r


def test_reports_and_statements_list_what_altered_their_figures(changed, cli, statement):
    report = "report", "--ledger", changed.ledger, *span(0, 100)
    expected = [
        ("late samples", "holdoff", 35, 31),
        ("correction", "ann", 36, 26),
        ("withdrawal", "bob", 26, 36),
        ("maintenance", "ann", 36, 31),
    ]
    for document in (cli(*report, "--format", "json").json, statement(changed.ledger, *span(0, 100))):
        own = [each for each in document["changes"] if each["item"] == "a"]
        assert [
            (c["kind"], c["who"], c["before"]["down_seconds"], c["after"]["down_seconds"]) for c in own
        ] == expected
        assert {each["item"] for each in document["changes"]} == {"a", "both"}
        assert picked(document["items"][0], "down_seconds", "corrected_seconds") == (31, 4)
    for page in (cli(*report).out, statement(changed.ledger, *span(0, 100), form="html").out):
        assert "Reason: ticket &lt;7&gt;" in page
        assert "2 automatic corrections" in page
    rows = csv.DictReader(
        cli(*report, "--item", "a", "--format", "csv", "--table", "changes").out.splitlines()
    )
    assert [row["after_down_seconds"] for row in rows] == ["31", "26", "36", "31"]
    assert cli("report", "--ledger", changed.ledger, *span(70, 100), "--format", "json").json["changes"] == []


def test_a_report_lists_a_cause_that_was_replaced(rig, cli):
    r = pulled_cable(rig)
    for cause in ("digger", "storm"):
        enter(r, entries.annotate, outage_of(r, "core"), {"cause": cause}, ANN)
    (change,) = cli("report", "--ledger", r.ledger, "--format", "json").json["changes"]
    assert change["what"].endswith("of core changed from “digger” to “storm”")


def test_an_agent_records_its_terms_and_how_it_measures(rig, statement):
    contract = {"name": "acme", "items": "*", "objective": "99.9%"}
    r = rig(item("a"), contracts=[contract])
    r.play({"a": "." * 20 + "X" * 20 + "." * 30})
    r.stop()
    r.start()
    r.reload(item("a"), contracts=[contract | {"objective": "50%"}])
    r.feed("a").learn(Pace("links/a", (0,), 20, 5))
    r.wait(10)
    r.commit()
    made = statement(r.ledger, *span(0, 60), objective="50%")
    objectives = [
        [c[side] and c[side]["objective"] for side in ("before", "after")] for c in made["terms_changes"]
    ]
    assert objectives == [[None, 0.999], [0.999, 0.5]]
    (change,) = made["changes"]
    assert (change["before"]["objective_met"], change["after"]["objective_met"]) == (False, True)
    assert picked(made["items"][0], "source", "limits", "resolution_seconds") == (
        "MQTT on links/a",
        {"flr": "bad above 0.5", "silence": "bad"},
        5,
    )
    page = statement(r.ledger, *span(0, 60), objective="60%", form="html").out
    assert "Objective: was 99.9 %, became 50 %." in page
    assert "not the terms that the agent last ran with" in page


def test_items_that_the_ledger_lacks_are_named(ledger, statement):
    ledger.load(1000, [("line", 50, 5)])
    period, items = span(0, 1000, T0), ["line", "gone", "radio-*"]
    assert statement(ledger.path, *period, items=items)["missing_items"] == items[1:]
    rows = csv.DictReader(statement(ledger.path, *period, items=items, form="csv").out.splitlines())
    assert [row["name"] for row in rows if row["missing"] == "true"] == items[1:]
    page = statement(ledger.path, *period, items="gone", form="html")
    assert "by the name of gone" in page.out
    assert "by the name of gone" in page.err
    weekend = statement(ledger.path, *period, hours={"every": "sunday"}, form="html")
    assert "no time that the contract counts" in weekend.out


@pytest.mark.parametrize(
    ("flags", "terms", "message"),
    [
        ((), {"items": []}, "name the `items` or `labels`"),
        ((), {"credits": [{"below": "99%", "credit": 1}]}, "1% or 100%"),
        ((), {"credits": [TIERS[0], TIERS[0]]}, "same `below`"),
        ((), {"min_observed": "120%"}, "from 0% to 100%"),
        ((), {"hours": {"at": "8 am"}}, "a time of day"),
        ((), {"timezone": "Oslo"}, "not a time zone"),
        (("--month", "2199-01"), {}, "has not begun"),
        (("--timezone", "UTC"), {}, "--timezone does not go with --contract"),
        (("--contract", "acne"), {}, "did you mean 'acme'"),
    ],
)
def test_bad_input_is_refused(ledger, statement, flags, terms, message):
    ledger.load(1000, [("line", 50, 5)])
    result = statement(ledger.path, *flags, form="html", **terms)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_contracts_alone_pass_the_check_but_give_an_agent_nothing_to_watch(cli, tmp_path):
    (path := tmp_path / "c.yaml").write_text("contracts:\n- {name: a, labels: {x: y}, objective: 99%}\n")
    assert cli("check", path).out.endswith("is valid: 1 contract\n")
    assert "nothing to watch" in cli("check", path, "--live").err
