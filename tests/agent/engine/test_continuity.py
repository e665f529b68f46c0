"""What must carry on over a rename, a new label, a restart and a wild clock."""

import time

import pytest

from ledger.database import transaction
from ledger.entries import add_maintenance
from ledger.errors import InputError
from ledger.formats import iso
from ledger.reader import LedgerReader
from ledger.records import Signature, Window
from tests.rig import START, item

OUTAGE = "." * 10 + "X" * 15 + "." * 15


def radios(name, **keys):
    return item(name, mqtt={"broker": "b", "topic": "links/{id}"}, **keys)


def change(r, how, *items, **settings):
    if how == "reload":
        r.reload(*items, **settings)
    else:
        r.stop()
        r.configure(items, settings)
        r.start()


def enter(r, start, end, **covers):
    with transaction(r.db):
        add_maintenance(r.db, Window(START + start, START + end, **covers), Signature("noc", int(r.clock())))
    r.commit()


@pytest.mark.parametrize("how", ["reload", "restart"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (item("r-7"), item("acme-7", formerly="r-7")),
        (radios("r-{id}"), radios("acme-{id}", formerly=["x-{id}", "r-{id}"])),
        (item("r-7"), radios("acme-{id}", formerly="r-{id}")),
        (radios("r-{id}"), item("acme-7", formerly="r-7")),
    ],
)
def test_a_rename_in_mid_outage_keeps_the_history_the_outage_and_the_alert(rig, how, old, new):
    r = rig(old)
    r.play({"r-7": OUTAGE + "X" * 20})
    change(r, how, new)
    r.wait(10)
    change(r, "restart", new)
    r.play({"acme-7": "X" * 10 + "." * 20})
    r.commit()
    with LedgerReader(r.ledger) as history:
        assert list(history.positions) == ["acme-7"]
    document = r.document("acme-7")
    assert [(each["id"], each["end"]) for each in document["outages"]] == [
        (1, iso(START + 25)),
        (2, iso(START + 80)),
    ]
    assert document["formerly"] == ["r-7"]
    assert r.told()[2:] == [("HoldoffItemDown", "r-7", 40, None), ("HoldoffItemDown", "r-7", 40, 80)]


@pytest.mark.parametrize("names", [("r-7",), ("r-*",)])
def test_maintenance_goes_with_the_name(rig, names):
    r = rig(item("r-7"))
    enter(r, 0, 200, items=names)
    r.play({"r-7": OUTAGE})
    r.reload(item("acme", formerly="r-7"))
    r.play({"acme": OUTAGE})
    assert (r.document("acme")["planned_down_seconds"], r.alerts) == (30, [])


def test_a_reader_that_is_open_follows_a_rename(rig):
    r = rig(item("old"))
    reader = LedgerReader(r.ledger)
    assert reader.read(lambda history: list(history.positions)) == ["old"]
    r.reload(item("new", formerly="old"))
    r.commit()
    assert reader.read(lambda history: list(history.positions)) == ["new"]
    reader.close()


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ([item("a", formerly="b"), item("b")], "still in use"),
        ([item("a", formerly="c"), item("b", formerly="c")], "only one"),
        ([radios("a-{id}", formerly="c")], "braces"),
        ([radios("a-{id}", formerly="c-{n}")], "fills {n}"),
    ],
)
def test_former_names_that_cannot_be(rig, items, words):
    with pytest.raises(InputError, match=r"holdoff.yaml:1: items\[\d\].formerly") as refusal:
        rig(*items)
    assert words in str(refusal.value)


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_maintenance_covers_what_it_covered_when_labels_change(rig, how):
    north, south = {"labels": {"site": "north"}}, {"labels": {"site": "south"}}
    r = rig(item("a", **north), item("b", **south))
    for span in ((0, 30), (35, 80), (85, 120)):
        enter(r, *span, **north)
    r.play({"a": OUTAGE, "b": OUTAGE})
    change(r, how, item("a", **south), item("b", **north))
    r.play({"a": OUTAGE * 2, "b": OUTAGE * 2})
    planned = {name: [each["planned"] for each in r.document(name)["outages"]] for name in "ab"}
    assert planned == {"a": [True, True, False], "b": [False, True, True]}
    assert [each[1:3] for each in r.told()[::2]] == [("b", 10), ("a", 90)]
    enter(r, 0, 30, **north)
    assert r.document("b")["outages"][0]["planned"]


def test_a_removed_items_outage_is_not_ongoing_until_it_is_watched_again(rig, cli):
    r = rig(item("a"), item("b"))
    r.play({"a": "X" * 20, "b": "X"})

    def ongoing(*items):
        r.reload(*items)
        r.play({each["name"]: "X" * 6 for each in items})
        r.commit()
        incidents = cli("incidents", "--ongoing", "a", "--ledger", r.ledger, "--json").json["incidents"]
        outages = cli("outages", "--ongoing", "--ledger", r.ledger, "--json").json["outages"]
        return sorted(each["item"] for each in outages), len(incidents)

    assert ongoing(item("b")) == (["b"], 0)
    (outage,) = r.document("a")["outages"]
    assert (outage["end"], outage["unwatched"], r.document("a")["mttr_seconds"]) == (
        iso(START + 18),
        True,
        None,
    )
    assert ongoing(item("a"), item("b")) == (["a", "b"], 1)


@pytest.mark.parametrize("crash", [False, True])
def test_an_mk_window_survives_a_restart(rig, crash):
    r = rig(item("a", mk={"m": 95, "k": 100}))
    r.play({"a": "..X...XX...X" + "." * 20})
    r.crash() if crash else r.stop()
    r.start()
    r.play({"a": "." * 10})
    assert r.snapshot.mk_margin.item() == 1
    r.play({"a": "XX" + "." * 20})
    assert [each[0] for each in r.told()] == ["HoldoffMkViolated"]
    r.play({"a": "." * 100})
    assert r.db.execute("SELECT count(*) FROM learned WHERE kind = 'mk'").fetchone() == (0,)


def test_an_outage_in_a_restored_window_raises_no_second_alert(rig):
    r = rig(item("a", mk={"m": 95, "k": 100}))
    r.play({"a": OUTAGE})
    change(r, "restart", item("a", mk={"m": 95, "k": 100}))
    r.play({"a": "." * 120})
    assert {each[0] for each in r.told()} == {"HoldoffItemDown"}
    assert r.document("a")["mk"]["violations"] == 1


def test_failures_count_towards_flapping_over_a_restart(rig):
    settings = {"alerts": {"flapping": {"failures": 3, "within": "10m"}}}
    r = rig(item("a b"), **settings)
    for _ in range(3):
        r.play({"a b": OUTAGE})
        change(r, "restart", item("a b"), **settings)
    assert [each[0] for each in r.told()] == ["HoldoffItemDown"] * 4 + ["HoldoffItemFlapping"]


@pytest.mark.parametrize("restarted", [False, True])
def test_after_a_wild_step_of_the_clock_rewind_keeps_all_history(rig, cli, monkeypatch, restarted):
    r, leap = rig(item("a"), item("never-heard"), alerts={"unobserved": "off"}), 5 * 365 * 86400
    r.play({"a": "..XXX" + OUTAGE})
    if restarted:
        r.stop()
        r.now += leap
        r.start()
    else:
        r.jump(leap)
    r.play({"a": OUTAGE + "X" * 20})
    assert "stop it first" in cli("rewind", "--ledger", r.ledger).err
    r.stop()
    r.now -= leap - 60
    monkeypatch.setattr(time, "time", r.clock)
    assert "leapt by" in cli("rewind", "--ledger", r.ledger).out
    r.start()
    r.play({"a": "X" * 5 + "." * 20})
    r.commit()

    document = r.document("a")
    assert [each["down_seconds"] for each in document["outages"]] == [15, 15, 23]
    assert sum(document[f"{kind}_seconds"] for kind in ("up", "down", "unmonitored")) == r.now - 2
    with LedgerReader(r.ledger) as history:
        assert history.counters().unmonitored[0] == document["unmonitored_seconds"]
        assert len(history.blips()) == 1 and all(history.evidence(id) for id in (1, 2, 3))
    assert r.told()[-1][3] == r.now - 20
    r.stop()
    assert "nothing to rewind" in cli("rewind", "--ledger", r.ledger).err


def test_a_contract_follows_a_rename(rig, cli):
    contracts = [{"name": "acme", "items": "old", "objective": "99.9%"}]
    r = rig(item("old"), contracts=contracts)
    r.play({"old": OUTAGE})
    change(r, "restart", item("new", formerly="old"), contracts=contracts)
    arguments = "--config", r.path, "--contract", "acme", "--month", "2026-01", "--format", "json"
    statement = cli("report", *arguments).json
    assert [(each["name"], each["down_seconds"]) for each in statement["items"]] == [("new", 15)]
    assert statement["missing_items"] == []
