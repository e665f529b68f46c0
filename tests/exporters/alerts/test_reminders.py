import asyncio
from collections import Counter

import pytest

from exporters.alerts.outbox import MemoryOutbox
from exporters.alerts.receivers.alertmanager import Alertmanager
from exporters.alerts.receivers.document import event_document
from exporters.alerts.receivers.http import Endpoint
from exporters.alerts.receivers.retry import Subscription
from exporters.alerts.receivers.webhook import Webhook
from ledger.records import Alert
from ledger.stored import load
from tests.agent.sources.inbox import until
from tests.alert_servers import Recorder
from tests.rig import item

EACH_MINUTE = {"remind": "1m"}
ALERT = Alert({"alertname": "HoldoffItemDown", "item": "a"}, {"summary": "a is down"}, 0, None, "")


def reminded(r):
    return [(event.alert.labels["item"], event.reminder) for event in r.reminders]


def test_an_alert_is_repeated_each_period_and_stays_one_alert(rig):
    r = rig(item("a"), alerts=EACH_MINUTE)
    r.play({"a": "." * 5 + "X" * 150})
    assert reminded(r) == [("a", 1), ("a", 2)]
    assert (r.alerting.outbox.firing(), len(load(r.db).firing)) == (r.alerts, 1)
    first, second = map(event_document, r.reminders)
    assert len({first["id"], second["id"], r.alerts[0].digest("firing")}) == 3
    assert (first["status"], first["alert_id"]) == ("firing", r.alerts[0].digest())
    assert first["annotations"]["summary"] == "Reminder: a is down (flr)"
    r.play({"a": "." * 100})
    assert (len(r.reminders), r.alerting.raised, load(r.db).firing) == (2, 1, [])
    assert r.told() == [("HoldoffItemDown", "a", 5, None), ("HoldoffItemDown", "a", 5, 155)]


def test_reminders_are_off_unless_set_and_follow_a_reload(rig):
    r = rig(item("a"))
    r.play({"a": "." * 5 + "X" * 150})
    r.reload(item("a"), alerts=EACH_MINUTE)
    r.play({"a": "X" * 60})
    r.reload(item("a"), alerts={"remind": "off"})
    r.play({"a": "X" * 100})
    assert reminded(r) == [("a", 3)]


@pytest.mark.parametrize("how", ["stop", "crash"])
@pytest.mark.parametrize("after", range(72, 77))
def test_a_restart_neither_repeats_nor_loses_a_reminder(rig, how, after):
    r = rig(item("a"), alerts=EACH_MINUTE)
    r.play({"a": "." * 5 + "X" * after})
    getattr(r, how)()
    r.now += 3
    r.start()
    r.play({"a": "X" * 80})
    assert reminded(r) == [("a", 1), ("a", 2)]


def test_an_acknowledgement_stops_one_incidents_reminders_across_a_restart(rig, cli):
    r = rig(item("a"), item("b"), alerts=EACH_MINUTE)
    r.play({"a": "." * 5 + "X" * 45, "b": "." * 25 + "X"})
    said = cli("acknowledge", 1, "--ledger", r.ledger, "--reason", "on my way").out
    assert said.startswith("Incident 1: a") and said.endswith(": on my way\n")
    r.play({"a": "X" * 60, "b": "X"})
    r.stop()
    r.start()
    r.play({"a": "X" * 60, "b": "X"})
    assert reminded(r) == [("b", 1), ("b", 2)]
    r.play({"a": "." * 20 + "X" * 80, "b": "."})
    assert reminded(r)[2:] == [("a", 1)]


@pytest.mark.parametrize("acknowledged", [1, 2])
def test_an_acknowledgement_holds_when_incidents_merge(rig, cli, acknowledged):
    pair = {"name": "pair", "parallel": ["a", "b"], "down_after": "40s"}
    r = rig(item("a"), item("b"), systems=[pair], alerts=EACH_MINUTE)
    ledger = "--ledger", r.ledger
    r.play({"a": "." * 5 + "X" * 35, "b": "." * 20 + "X"})
    assert len(cli("incidents", *ledger, "--json").json["incidents"]) == 2
    by = cli("acknowledge", acknowledged, *ledger, "--json").json["acknowledged"]
    r.play({"a": "X" * 150, "b": "X"})
    (incident,) = cli("incidents", *ledger, "--json").json["incidents"]
    assert (incident["outage_count"], incident["acknowledged"], r.reminders) == (3, by, [])
    assert cli("acknowledge", 3, *ledger, "--reason", "again", "--json").json["acknowledged"] == by
    assert r.db.execute("SELECT kind, subject FROM entries").fetchall() == [("acknowledgement", acknowledged)]
    assert "there is no incident 9" in cli("acknowledge", 9, *ledger).err


async def test_alertmanager_is_spared_reminders_and_keeps_no_backlog_of_them():
    outbox = MemoryOutbox([], {"am": 0}, [], 0)
    outbox.release(outbox.add(ALERT, 0).sequence)
    with Recorder() as server:
        receiver = Alertmanager(Subscription("am", outbox, Counter()), Endpoint(server.url), 0)
        task = asyncio.create_task(receiver.run())
        await until(lambda: not outbox.backlog("am"))
        outbox.release(outbox.repeat(ALERT, 60, 1).sequence)
        await until(lambda: not outbox.backlog("am"))
        task.cancel()
    assert [alert["annotations"] for body in server.bodies for alert in body] == [ALERT.annotations]


def test_one_fault_with_several_outages_has_one_reminder(rig):
    r = rig(item("a"), item("b"), topology={"cables": [["a", "b"]]}, alerts=EACH_MINUTE | {"incidents": True})
    r.play(dict.fromkeys("ab", "." * 5 + "X" * 90))
    assert reminded(r) == [("a", 1)]


async def test_a_webhook_that_was_away_gets_only_the_latest_reminder():
    outbox = MemoryOutbox([], {"hook": 0}, [], 0)
    outbox.add(ALERT, 0)
    outbox.release([outbox.repeat(ALERT, 60 * number, number) for number in (1, 2, 3)][-1].sequence)
    with Recorder() as hook:
        task = asyncio.create_task(Webhook(Subscription("hook", outbox, Counter()), Endpoint(hook.url)).run())
        await until(lambda: not outbox.backlog("hook"))
        task.cancel()
    assert [body["reminder"] for body in hook.bodies] == [0, 3]
