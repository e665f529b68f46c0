"""Batches, defaults and deleted states, from the message to the figures and the alerts."""

import gzip
import json
from collections import defaultdict

import pytest

from agent.sources.mqtt.routing import Router
from tests.agent.engine.senders import in_batches, on_time
from tests.agent.engine.test_late_samples import OUTAGE, figures
from tests.rig import START, item


def lines(rows):
    return "\n".join(f"ping,url={url} loss={loss} {at}000000000" for url, at, loss in rows).encode()


def metrics(rows):
    return [{"tags": {"url": url}, "fields": {"loss": loss}, "timestamp": at} for url, at, loss in rows]


def only_b(rows):
    return [row for row in rows if row[0] == "b"]


FORMS = {
    "field": ({}, "[tags.url=b].fields.loss", lambda rows: [lines(rows)]),
    "a line each": ({}, "[tags.url=b].fields.loss", lambda rows: [lines([row]) for row in rows]),
    "within": ({"within": "[tags.url=b]"}, "fields.loss", lambda rows: [gzip.compress(lines(rows))]),
    "no selector": ({}, "fields.loss", lambda rows: [lines(only_b(rows))]),
    "list": ({}, "[tags.url=b].fields.loss", lambda rows: [metrics(rows)[::-1]]),
    "metrics": ({}, "metrics[tags.url=b].fields.loss", lambda rows: [{"metrics": metrics(rows)}]),
    "collectd": ({}, "loss", lambda rows: [f"{at}.123:{loss}\0".encode() for _, at, loss in only_b(rows)]),
}


def deliver(r, payloads, until):
    router = Router(r.live.intake.channel(("mqtt", "b")))
    router.watch(list(r.live.intake.feeds.values()), r.live.templates)
    while r.now < until:
        for payload in payloads.get(r.now, ()):
            data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
            router.deliver("links/a", data, False, r.now, 10**6)
        r.wait(1)
    r.commit()


@pytest.mark.parametrize("way", [on_time, in_batches])
@pytest.mark.parametrize("name", ["a", "{id}"])
@pytest.mark.parametrize("form", FORMS)
def test_each_sample_of_a_batch_has_its_own_second(rig, form, name, way):
    keys, field, write = FORMS[form]
    mqtt = {"broker": "b", "topic": f"links/{name}", "timestamp": "timestamp", **keys}
    r, rows = (
        rig(item(name, mqtt=mqtt, parameters={"loss": {"field": field, "bad_above": 0.5}})),
        defaultdict(list),
    )
    for arrival, at in way(range(200)):
        rows[arrival] += [("a", START + at, 1), ("b", START + at, int(OUTAGE[at] == "X"))]
    deliver(r, {arrival: write(each) for arrival, each in rows.items()}, 210)
    found = figures(r.ledger, "a", 160)
    assert (found["outages"], found["up"], found["unmonitored"]) == ([(70, 40)], 120, 0)
    assert len(r.alerts) == 2


def test_an_alert_ends_when_the_sender_leaves_out_a_zero(rig):
    r = rig(item("a", parameters={"flr": {"bad_above": 0.5, "default": 0}}))
    deliver(r, {at: [{"flr": 1} if 20 <= at < 40 else {}] for at in range(70)}, 70)
    assert [told[2:] for told in r.told()] == [(20, None), (20, 40)]


@pytest.mark.parametrize(("state", "mark"), [(b"online", "."), (b"offline", "X")])
def test_a_deleted_state_no_longer_stands_until_another_comes(rig, state, mark):
    r = rig(
        item("a", on_silence="unmonitored", parameters={"link": {"good_if": "online", "hold": "forever"}})
    )
    deliver(r, {0: [state], 5: [b""], 10: [b"", state], 15: [state, b""]}, 23)
    assert r.verdicts["a"][:15] + r.verdicts["a"][16:20] == f"{mark * 5}?????{mark * 5}????"


def test_a_deletion_does_not_make_an_item_heard(rig):
    r = rig(item("a", parameters={"link": {"good_if": "online", "hold": "forever"}}))
    deliver(r, {0: [b""]}, 100)
    assert r.alerts == []


def test_an_item_whose_only_state_is_deleted_is_unmonitored(rig):
    r = rig(item("a", parameters={"link": {"good_if": "online", "hold": "forever"}}))
    deliver(r, {0: [b"online"], 100: [b""]}, 200)
    assert (set(r.verdicts["a"][100:]), r.alerts) == ({"?"}, [])


def test_a_deleted_last_will_books_no_more_downtime_and_proves_no_recovery(rig):
    link = {"good_if": "online", "hold": "forever"}
    r = rig(item("a", parameters={"flr": {"bad_above": 0.5}, "link": link}))
    payloads = {at: [{"flr": 0}] for at in range(80)}
    deliver(r, payloads | {20: [{"flr": 0, "link": "offline"}], 40: [b"", {"flr": 0}]}, 80)
    assert (r.document("a")["down_seconds"], set(r.verdicts["a"][40:])) == (20, {"?"})
