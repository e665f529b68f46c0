from tests.pulled_cable import CUT, pulled_cable
from tests.rig import item


def test_an_incident_has_its_root_its_outages_and_what_it_cut_off(rig, cli):
    ledger = "--ledger", pulled_cable(rig).ledger
    (incident,) = cli("incidents", *ledger, "--json").json["incidents"]
    assert (incident["root"]["item"], incident["end"]) == ("core", "2026-01-01T00:01:10Z")
    assert [(each["item"], each["joined_by_time"]) for each in incident["outages"]] == [
        ("core", False),
        ("far-end", False),
    ]
    assert [(each["item"], each["behind"], each["unreachable_seconds"]) for each in incident["cut_off"]] == [
        ("acme", "core", CUT),
        ("lab", "core", CUT),
    ]
    assert cli("incidents", *ledger, "--id", incident["outages"][1]["id"], "--json").json == incident
    assert cli("incidents", *ledger, "acme", "--json").json["incidents"] == [incident]
    assert cli("incidents", *ledger, "acme", "--ongoing", "--json").json["incidents"] == []
    assert "2 outages, 2 items cut off" in cli("incidents", *ledger).out
    assert "there is no incident 99" in cli("incidents", *ledger, "--id", 99).err


def test_a_large_incident_is_cut_short_until_it_is_asked_for_by_id(rig, cli):
    names = [f"link-{number}" for number in range(20)]
    r = rig(*map(item, names), alerts={"incidents": True})
    r.play(dict.fromkeys(names, "." * 5 + "X" * 20))
    r.commit()
    listed = cli("incidents", "--ledger", r.ledger).out
    assert (listed.count("joined by time alone"), "20 outages" in listed) == (9, True)
    assert listed.endswith("--id 1 shows all\n")
    assert cli("incidents", "--ledger", r.ledger, "--id", 1).out.count("joined by time alone") == 19


def test_status_says_what_an_item_is_behind(rig, cli):
    ledger = "--ledger", pulled_cable(rig, mended=False).ledger
    header, line = cli("status", *ledger, "acme").out.splitlines()
    assert ("SERVICE" in header, line.split()[1], line.endswith("behind core")) == (True, "unreachable", True)


def test_an_item_lists_its_upstream_outages_once_it_is_back(rig):
    r = pulled_cable(rig)
    acme, (outage,) = r.document("acme"), r.document("core")["outages"]
    assert acme["behind"] is None
    assert [(each["outage"], each["start"]) for each in acme["upstream_outages"]] == [
        (outage["id"], outage["start"])
    ]


def test_the_list_of_outages_names_their_incident(rig, cli):
    header, *lines = cli("outages", "--ledger", pulled_cable(rig).ledger).out.splitlines()
    assert [line.split()[-2] for line in (header, *lines)] == ["INCIDENT", "1", "1"]
