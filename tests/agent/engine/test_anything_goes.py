"""Seeded runs of every feature with reloads, crashes and clock steps; some things must always hold."""

import json
import random
from contextlib import closing
from dataclasses import asdict

import numpy as np
import pytest

from agent.engine.intake import NoDataReason
from detectors.verdicts import NEVER
from exporters.documents import item_documents, with_live_state
from exporters.metrics.items import ItemMetrics
from ledger.database import transaction
from ledger.entries import add_maintenance, end_maintenance
from ledger.reader import LedgerReader
from ledger.records import Window
from tests.rig import START, VALUES, item

NAMED, FOUND = ["a", "b", "c", "d", "e"], ["r-1", "r-2"]
HABITS = [".", ".", ".", "X", "X", "-", "-", "!", "w", ".X", "..X-", "D"]
FLR, WILL = {"flr": {"bad_above": 0.5}}, {"will": {"bad_above": 0.5, "hold": "forever"}}


def configuration(rng):
    def maybe(chance, **keys):
        return keys if rng.random() < chance else {}

    def judged():
        mk = maybe(0.3, mk={"m": rng.choice([5, 8]), "k": 10, "fails": rng.random() < 0.5})
        down_after, up_after = rng.choices(["1s", "3s", "15s"], k=2)
        return mk | maybe(0.3, down_after=down_after, up_after=up_after) | maybe(0.1, alert=False)

    items, systems, earlier = [item("r-{id}", **judged(), **maybe(0.5, forget_after="1m"))], [], list(FOUND)
    for name in rng.sample(NAMED, rng.randint(0, 5)):
        others = rng.sample(earlier, rng.randint(1, 2))
        if rng.random() < 0.35:
            systems.append({"name": name, "of": others, "at_least": rng.randint(1, len(others)), **judged()})
        else:
            keys = judged() | maybe(0.4, depends_on=others) | maybe(0.3, interval=rng.choice(["2s", "20s"]))
            keys |= maybe(0.4, snmp={"device": "d"}) or maybe(0.4, parameters=rng.choice([WILL, FLR | WILL]))
            items.append(item(name, grace=rng.choice(["0s", "5s", "60s"]), **keys))
        earlier.append(name)
    flapping = rng.choice(["off", {"failures": 2, "within": "100s", "calm": "20s"}])
    alerts = {"flapping": flapping, "warning": "5s", "unobserved": "10s", "incidents": rng.random() < 0.5}
    names = [each["name"] for each in items[1:]]
    topology = maybe(0.3 * bool(names), uplink=names and rng.choice(names))
    topology |= {"cables": [rng.sample(names + FOUND, 2)]}
    topology |= {"entry": "d"} if any("snmp" in each for each in items) else {}
    return items, {"systems": systems, "alerts": alerts, "topology": topology}


def disturb(r, rng):
    match rng.choice(["reload", "stop", "crash", "jump", "window", "erase", "broker", *[""] * 6]):
        case "reload":
            items, settings = configuration(rng)
            r.reload(*items, **settings)
        case "stop" | "crash" as how:
            getattr(r, how)()
            r.now += rng.choice([0, 1, 30, -5])
            r.start(rng.choice([(1, 1)] * 5 + [(1, 3)]))
        case "jump":
            r.jump(rng.choice([2, 5, 40, 1000, -3, -15]))
        case "window":
            start = START + r.now + rng.randint(-60, 20)
            with transaction(r.db):
                add_maintenance(
                    r.db, Window(start, start + rng.randint(5, 80), (*rng.sample(NAMED + FOUND, 3),))
                )
        case "erase":
            with transaction(r.db):
                end_maintenance(r.db, rng.randint(1, 3), rng.choice([None, START + r.now]))
        case "broker":
            r.broker_alive = False
            r.wait(rng.randint(1, 15))
            r.broker_alive = True
            r.live.intake.channel(("mqtt", "b")).resubscribed()


def send(r, rng):
    habits = {name: rng.choice(HABITS) for name in NAMED + FOUND}
    for _ in range(rng.choice([1, 3, 12, 25])):
        for name, habit in habits.items():
            mark = rng.choice(habit)
            feed = r.feed(name) if name in FOUND and mark in VALUES else r.live.intake.feeds.get(name)
            if feed and mark == "D":
                feed.excuse(NoDataReason.DISABLED, "shut down")
            elif feed and feed.spec.parameters and mark in VALUES:
                feed.sample(0 if rng.random() < 0.9 else len(feed.spec.parameters) - 1, VALUES[mark])
        r.wait(1)


@pytest.mark.parametrize("seed", range(16))
def test_the_books_add_up_and_alerts_come_in_pairs(rig, seed):
    rng = random.Random(seed)
    items, settings = configuration(rng)
    r, metrics, before = rig(*items, **settings), ItemMetrics(), np.zeros((9, 0))
    r.wait(3)

    def check(history):
        raw, figures = history.counters(), history.rolling()
        np.testing.assert_equal(asdict(figures), asdict(history.figures(0, NEVER)))
        np.testing.assert_equal(raw.up + raw.down + raw.unmonitored, raw.until - raw.first)
        np.testing.assert_equal(figures.up + figures.planned_up, raw.up)
        np.testing.assert_equal(figures.down + figures.planned_down, raw.down)
        np.testing.assert_equal(figures.failures + figures.planned_outages, raw.failures)
        np.testing.assert_equal(figures.unreachable + figures.planned_unreachable, raw.unreachable)
        assert (raw.unreachable <= raw.unmonitored).all()
        assert sum(each.end - each.start for each in history.unreachable()) == raw.unreachable.sum()
        assert sum(len(each.outages) for each in history.incidents()) == raw.failures.sum()
        assert (np.array(list(asdict(history.rolling("1m")).values())) >= 0).all()
        totals = np.array(raw[raw._fields.index("up") :])
        assert (totals[:, : before.shape[1]] >= before).all()
        documents = list(item_documents(history, list(history.positions), history.outages()))
        assert [
            sum(each["down_seconds"] for each in one["outages"]) for one in documents
        ] == raw.down.tolist()
        json.dumps([with_live_state(document, r.snapshot) for document in documents], allow_nan=False)
        assert b"null" not in b"".join(metrics.render(r.snapshot, history, {"1m": 60}, []))
        return totals

    with closing(LedgerReader(r.ledger, {"1m": 60})) as reader:
        for _ in range(25):
            disturb(r, rng)
            send(r, rng)
            before = reader.read(check)
    firing = set()
    for alert in r.alerts:
        assert (alert.identity in firing) == (alert.ends_at is not None)
        firing ^= {alert.identity}
    assert len({alert.digest(alert.status) for alert in r.alerts}) == len(r.alerts) > 0
