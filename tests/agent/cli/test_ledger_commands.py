"""status, outages, annotate, maintenance and backup on a ledger's file."""

import pytest

from tests.rig import item


@pytest.fixture
def ledger(rig):
    r = rig(item("a", labels={"site": "north"}), item("b"))
    r.play({"a": "." * 40 + "X" * 12 + "." * 40 + "X" * 20 + "." * 40, "b": "." * 130 + "X"})
    r.stop()
    return "--ledger", r.ledger


def test_status_lists_what_is_down_first(cli, ledger):
    header, first, second = (line.split() for line in cli("status", *ledger).out.splitlines())
    assert (header[:3], first[:2], second[:3]) == (
        ["ITEM", "STATE", "AVAILABILITY"],
        ["b", "down"],
        ["a", "up", "78.6666"],
    )
    (last_minute,) = cli("status", *ledger, "--label", "site=north", "--window", "1m", "--json").json["items"]
    assert (last_minute["up_seconds"], last_minute["down_seconds"], last_minute["mttr_seconds"]) == (
        40,
        20,
        20,
    )


@pytest.mark.parametrize(
    ("flags", "ids"),
    [
        ([], [3, 2, 1]),
        (["a"], [2, 1]),
        (["b*", "b"], [3]),
        (["--ongoing"], [3]),
        (["--label", "site=north", "--label", "site=south"], [2, 1]),
        (["--label", "site=north", "--label", "rack=1"], []),
        (["--limit", "1"], [3]),
        (["--from", "2026-01-01T00:00:52Z", "--to", "2026-01-01T00:02:10Z"], [2]),
        (["--month", "2026-02"], [3]),
    ],
)
def test_outages_are_chosen_by_flags(cli, ledger, flags, ids):
    assert [each["id"] for each in cli("outages", *ledger, *flags, "--json").json["outages"]] == ids


def test_one_outage_shows_its_evidence(cli, ledger):
    lines = [line.split() for line in cli("outages", *ledger, "--id", 1).out.splitlines()]
    assert ["2026-01-01T00:00:39Z", "good", "0"] in lines
    assert ["2026-01-01T00:00:40Z", "bad", "1", "outage", "starts"] in lines
    assert ["2026-01-01T00:00:52Z", "good", "0", "outage", "ends"] in lines


def test_notes_add_up_and_stay_text(cli, ledger):
    cli("annotate", 1, *ledger, "--cause", "fibre\x1b[2J cut", "--users", 0, "--severity", "minor")
    notes = cli("annotate", 1, *ledger, "--note", "'; DROP", "--severity", "", "--json").json["notes"]
    assert notes == {
        "cause": "fibre\x1b[2J cut",
        "severity": None,
        "users": 0,
        "note": "'; DROP",
        "action": None,
    }
    assert "fibre\\x1b[2J cut" in cli("outages", *ledger).out


def test_maintenance_entered_afterwards_changes_the_figures_until_it_is_removed(cli, ledger):
    def failures():
        return cli("status", "a", *ledger, "--json").json["items"][0]["failures"]

    flags = ["--from", "2026-01-01 01:00", "--timezone", "Europe/Oslo", "--duration", "1m", "--json"]
    window = cli("maintenance", "add", "--label", "site=north", *flags, *ledger).json
    assert failures() == 1
    assert cli("maintenance", "list", "--all", *ledger, "--json").json == {"maintenance": [window]}
    assert cli("maintenance", "remove", window["id"], *ledger).status == 0
    assert failures() == 2
    assert "no item matches 'typo'" in cli("maintenance", "add", "typo", "--duration", "1h", *ledger).err


def test_a_backup_is_whole_and_overwrites_nothing(cli, ledger, tmp_path):
    copy = tmp_path / "copy.db"
    assert cli("backup", copy, *ledger).status == 0
    assert cli("status", "--ledger", copy, "--json").json == cli("status", *ledger, "--json").json
    assert cli("backup", copy, *ledger).status == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["status", "aa"], "did you mean 'a'?"),
        (["status", "c"], "there is no item 'c'"),
        (["status", "--window", "soon"], "is not a duration"),
        (["status", "--label", "north"], "NAME=VALUE"),
        (["maintenance", "add", "--label", "a=1", "--label", "a=2", "--duration", "1h"], "one value of 'a'"),
        (["outages", "--id", "9"], "there is no outage 9"),
        (["annotate", "9", "--note", "x"], "there is no outage 9"),
        (["annotate", "1"], "give --cause"),
        (["maintenance", "add", "a", "--from", "22.00", "--to", "now"], "write 22.00 as a date"),
        (["outages", "--from", "202601011200"], "write 202601011200 as a date"),
        (["outages", "--from", "11.2026"], "write 11.2026 as a date"),
        (["maintenance", "add", "a", "--from", "20260101", "--to", "now"], "write 20260101 as a date"),
        (["maintenance", "end", "9"], "there is no maintenance window 9"),
        (["maintenance", "add", "a", "--from", "2026-01-01 01:00", "--duration", "1h"], "has no offset"),
    ],
)
def test_mistakes_are_named(cli, ledger, arguments, message):
    result = cli(*arguments, *ledger)
    assert result.status == 2
    assert message in result.err
