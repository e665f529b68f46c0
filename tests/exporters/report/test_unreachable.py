import csv

from tests.pulled_cable import CUT, UP, pulled_cable
from tests.rig import START


def test_a_customer_behind_a_pulled_cable_misses_the_objective(rig, cli):
    report = "report", "--ledger", pulled_cable(rig).ledger
    document = cli(*report, "--format", "json").json
    acme, _, _, lab = document["items"]
    for each in (acme, lab):
        assert (each["availability"], each["service_availability"]) == (1, UP / (UP + CUT))
        assert each["unreachable_seconds"] == each["unmonitored_seconds"] == CUT
    keys = ("objective_met", "objective_certain", "unobserved_seconds", "observed_ratio")
    assert [acme[key] for key in keys] == [False, True, 0, 1]
    assert [lab[key] for key in keys] == [True, False, CUT, UP / (UP + CUT)]
    assert document["unreachable_known_from"] is None

    page = cli(*report, "--item", "acme").out
    assert "acme missed its objective of 99 %" in page
    assert "down for 0 s and unreachable for 30 s" in page
    assert "Outages upstream" in page
    rows = csv.DictReader(cli(*report, "--format", "csv", "--table", "upstream").out.splitlines())
    assert [(row["item"], row["behind"]) for row in rows] == [("acme", "core"), ("lab", "core")]


def test_a_report_says_from_when_unreachable_time_is_known(rig, cli):
    r = pulled_cable(rig)
    r.db.execute("UPDATE meta SET value = ? WHERE key = 'unreachable_since'", [START + 20])
    report = "report", "--ledger", r.ledger
    assert "known only from <b>2026-01-01 00:00:20" in cli(*report).out
    assert cli(*report, "--format", "json").json["unreachable_known_from"] == "2026-01-01T00:00:20Z"
    assert "known only from" not in cli(*report, "--from", START + 20).out
