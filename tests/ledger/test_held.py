"""An agent lets go of retired items, and must answer and go on as if it had not."""

import random
from contextlib import closing
from dataclasses import asdict

import numpy as np
import pytest

from exporters import queries
from exporters.metrics.items import ItemMetrics
from exporters.queries import ItemQuery, OutageQuery
from ledger import follower
from ledger.corrections import correct
from ledger.database import transaction
from ledger.entries import add_maintenance
from ledger.reader import LedgerReader
from ledger.records import Signature, Window
from tests.rig import START, item

WINDOWS = {"1m": 60}
FAILS = "..." + "X" * 12


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr(follower, "FEW_RETIRED", 0)


def configuration(rng):
    names = rng.sample("abcdefghijklmnop", 4)
    items = [item(name, down_after="3s", up_after="3s", grace="0s") for name in names]
    items[0]["depends_on"] = names[1]
    system = {"name": rng.choice("xyz"), "series": names[2:], "down_after": "3s"}
    return names, items, {"systems": [system], "topology": {"cables": [names[1:3]] * rng.randint(0, 1)}}


def questions(r, history):
    rows, lately = r.snapshot.layout.rows, START + r.now - 30
    yield lambda history: b"".join(ItemMetrics().render(r.snapshot, history, WINDOWS, []))
    yield lambda history: queries.items(history, ItemQuery(window="1m"), rows)
    yield lambda history: queries.items(history, ItemQuery())
    for query in (OutageQuery(), OutageQuery(limit=2), OutageQuery(start=lately), OutageQuery(ongoing=True)):
        yield lambda history, query=query: queries.outages(history, query)
        yield lambda history, query=query: queries.incidents(history, query)
    for outage in history.outages()[-4:]:
        yield lambda history, id=outage.id: queries.outage(history, id)
    for name in history.positions:

        def of_item(history, name=name):
            at, figures = history.positions[name], asdict(history.figures(START + 20, lately))
            own = history.periods(name), history.unreachable([name]), history.latest_outages([name], 2)
            blips = history.blips(name=name)
            return own, (blips - [at, 0, 0]).tolist(), {key: each[at] for key, each in figures.items()}

        yield of_item


@pytest.mark.parametrize("seed", range(3))
def test_a_reader_that_lets_go_answers_like_one_that_holds_all(rig, seed):
    rng, let_go = random.Random(seed), 0
    r = rig(item("first"))
    with closing(LedgerReader(r.ledger, WINDOWS)) as reader:
        for _ in range(8):
            names, items, settings = configuration(rng)
            r.reload(*items, **settings)
            start = START + r.now
            r.play(
                {
                    name: "..." + "".join(rng.choice(".XX-") * rng.randint(2, 9) for _ in "1234")
                    for name in names
                }
            )
            r.jump(rng.choice([1, 100, 100]))
            r.commit()
            with transaction(r.db):
                by = Signature("noc", START + r.now, "a test")
                correct(r.db, rng.choice(names), start + 2, start + 6, rng.choice(["up", "down"]), by)
                if rng.random() < 0.4:
                    add_maintenance(r.db, Window(start + 4, start + 15, (rng.choice(names),)))
            with LedgerReader(r.ledger, WINDOWS) as whole:
                for question in questions(r, whole):
                    assert reader.read(question) == question(whole)
                let_go += len(reader.items) < len(whole.items)
    assert let_go >= 3


def test_an_outage_that_a_correction_gave_a_retired_item_is_still_listed(rig):
    r = rig(item("gone"), item("stays"))
    r.play({"gone": "." * 30, "stays": "."})
    with transaction(r.db):
        correct(r.db, "gone", START + 5, START + 20, "down", Signature("noc", START + r.now, "a test"))
    r.reload(item("stays"))
    r.play({"stays": "." * 70})
    with closing(LedgerReader(r.ledger, WINDOWS)) as reader:
        (outage,) = reader.read(lambda history: history.outages(limit=5))
        assert reader.read(lambda history: history.outage(outage.id)) == outage
        assert reader.read(lambda history: history.incidents(limit=5))[0].root == outage
        assert [about.name for about in reader.items] == ["stays"]


@pytest.mark.parametrize("restarted", [False, True])
@pytest.mark.parametrize("name", ["a", "renamed"])
def test_an_item_that_the_engine_let_go_comes_back_to_its_outage(rig, name, restarted):
    r = rig(item("a", labels={"site": "north"}), item("b"))
    r.play({"a": FAILS + "X" * 10, "b": "."})
    for _ in range(2):
        r.reload(item("b"))
        r.play({"b": "." * 10})
    if restarted:
        r.crash()
        r.start()
    journal = r.live.engine.journal
    assert (list(journal.positions), journal.open_outages) == (["b"], {})
    r.reload(item("b"), item("new"), item(name, **{"formerly": "a"} if name != "a" else {}))
    r.play({name: "." * 20, "b": ".", "new": "."})
    with LedgerReader(r.ledger) as history:
        assert [about.name for about in history.items] == [name, "b", "new"]
        assert history.items[0].earlier[0].labels == {"site": "north"}
        assert [(each.item, each.start - START, each.end - START) for each in history.outages()] == [
            (name, 3, 45)
        ]
        raw = history.counters()
        np.testing.assert_equal(raw.up + raw.down + raw.unmonitored, raw.until - raw.first)
        assert raw.first[0] == START


def test_the_engine_holds_an_item_until_the_ledger_has_the_end_of_its_account(rig, monkeypatch):
    r = rig(item("a"), item("b"))
    r.play({"a": "." * 10, "b": "."})
    with monkeypatch.context() as broken:
        broken.setattr(r, "commit", lambda: None)
        r.play({"a": FAILS + "." * 20, "b": "."})
        for _ in range(2):
            r.reload(item("b"))
            r.play({"b": "." * 10})
        r.reload(item("a"), item("b"))
    r.play({"a": "." * 20, "b": "."})
    assert (r.document("a")["failures"], r.document("a")["down_seconds"]) == (1, 12)
