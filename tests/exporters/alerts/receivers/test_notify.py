import asyncio
import json
import sys
import threading
from collections import Counter
from contextlib import asynccontextmanager

import pytest
from aiosmtpd.smtp import AuthResult
from msgspec.structs import replace

from agent.daemon.tasks import cancel
from exporters.alerts.outbox import MemoryOutbox
from exporters.alerts.receivers.notify import Notify
from exporters.alerts.receivers.retry import Subscription
from ledger.records import Alert
from tests.agent.sources.inbox import until
from tests.alert_servers import Alertmanager, MailServer, Recorder
from tests.mqtt_servers import Mosquitto
from tests.processes import free_port
from tests.rig import item

WORDS = {"summary": "Zürich is down", "description": "<b>x</b> @all", "incident": "7", "outcome": "it is up"}
DOWN = Alert({"alertname": "HoldoffItemDown", "item": "Zürich"}, WORDS, 0, None, "http://192.0.2.1/item")
UP = replace(DOWN, ends_at=90)


@asynccontextmanager
async def notifying(url, *alerts, **options):
    outbox, results = MemoryOutbox([], {"n": 0}, [], 0), Counter()
    outbox.release([outbox.add(alert, 0) for alert in alerts][-1].sequence)
    receiver = Notify(Subscription("n", outbox, results), url, **options)
    task = asyncio.create_task(receiver.run())
    try:
        yield receiver, outbox, results
    finally:
        await cancel([task])


def configured(folder, settings=None, **alerts):
    brokers = {"b": {"url": "mqtt://192.0.2.1"}} | (settings or {})
    path = folder / "holdoff.yaml"
    path.write_text(json.dumps({"brokers": brokers, "items": [item("a")], "alerts": alerts}))
    return path


async def test_mail_waits_for_its_server_and_arrives_in_order():
    server = MailServer()
    async with notifying(server.url(), DOWN) as (receiver, outbox, _):
        await until(lambda: receiver.failing == "Connection refused")
        with server:
            outbox.release(outbox.repeat(DOWN, 60, 1).sequence)
            await until(lambda: not outbox.backlog("n"))
            outbox.release(outbox.add(UP, 90).sequence)
            await until(lambda: not outbox.backlog("n"))
    subjects = [f"{before}Zürich is down" for before in ("", "Reminder: ", "Resolved: ")]
    assert [mail["Subject"] for mail in server.mails] == subjects
    assert "holdoff acknowledge 7" in server.mails[1].get_content()
    assert server.mails[0].get_content_type() == "text/plain"


async def test_one_bad_recipient_makes_no_repeats_for_the_others():
    with MailServer() as server:
        async with notifying(server.url("noc@example.com,nobody@example.com"), DOWN) as (_, outbox, results):
            await until(lambda: not outbox.backlog("n"))
    assert (len(server.mails), results) == (1, {("n", "dropped"): 1})


async def test_a_wrong_password_is_named_not_quoted_and_given_up_after_an_hour(caplog):
    now = [0]
    refusing = {
        "authenticator": lambda *_: AuthResult(success=False, handled=False),
        "auth_require_tls": False,
    }
    with MailServer(**refusing) as server:
        async with notifying(server.url(login="me:s3cret@"), DOWN, clock=lambda: now[0]) as (n, _, results):
            await until(lambda: n.failing == "SMTP 535; check the user and the password")
            now[0] = 3600
            await until(lambda: results["n", "dropped"])
    logged = str([record.fields for record in caplog.records if record.name == "holdoff"])
    assert "SMTP 535" in logged and "s3cret" not in logged


async def test_a_slow_and_busy_server_holds_up_only_its_own_thread():
    asked, go, statuses = threading.Event(), threading.Event(), [200, 200, 503]

    def answer(_):
        asked.set()
        return statuses.pop() if go.wait(3) else 400

    with Recorder(answer) as hook:
        async with notifying(f"json://127.0.0.1:{hook.port}/", DOWN, UP) as (_, outbox, results):
            await until(asked.is_set)
            go.set()
            await until(lambda: not outbox.backlog("n"))
    assert [body["type"] for body in hook.bodies] == ["failure", "success"]
    assert hook.bodies[0]["message"] == "<\u200bb>x<\u200b/b> @\u200ball\nhttp://192.0.2.1/item"
    assert results == {("n", "failed"): 1, ("n", "delivered"): 2}


@pytest.mark.parametrize("url", ["s3cret", "nothing://s3cret", "tgram://s3cret", "mailto://[s3cret"])
def test_a_bad_url_is_placed_and_not_quoted(tmp_path, cli, url):
    said = cli("check", configured(tmp_path, notify=[url]))
    assert "alerts.notify" in said.err and "Apprise cannot use" in said.err
    assert said.status == 2 and "s3cret" not in said.out + said.err


def test_without_the_extra_check_says_what_to_install(tmp_path, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert "pip install '.[notify]'" in cli("check", configured(tmp_path, notify="json://192.0.2.1")).err


def test_a_test_goes_to_every_receiver_and_each_answer_is_shown(tmp_path, cli):
    with (
        MailServer() as mail,
        Recorder() as hook,
        Recorder(lambda _: 404, words=b"no /s3cret here") as gone,
        Alertmanager(tmp_path, hook) as alertmanager,
        Mosquitto(tmp_path) as broker,
    ):
        path = configured(
            tmp_path,
            {"b": {"url": broker.url}},
            alertmanager={"name": "am", "url": alertmanager.url},
            webhooks=[
                {"name": "hook", "url": hook.url},
                {"name": "off", "url": f"http://127.0.0.1:{free_port()}"},
            ],
            notify=[
                {"name": "mail", "url": mail.url()},
                {"name": "gone", "url": f"json://127.0.0.1:{gone.port}/s3cret"},
            ],
            mqtt={"broker": "b"},
        )
        said = cli("check", path, "--send-test")
        assert alertmanager.active()[None]["labels"]["alertname"] == "HoldoffTest"
    assert dict(line.split(maxsplit=1) for line in said.out.splitlines()[1:]) == {
        **dict.fromkeys(["am", "hook", "mail", "mqtt-b"], "accepted"),
        "off": "Connection refused",
        "gone": "HTTP 404 Not Found",
    }
    assert said.status == 1 and "s3cret" not in said.err
    assert [each["Subject"][:17] for each in mail.mails] == ["TEST from holdoff"]
    assert "HoldoffTest" in [body.get("alertname") for body in hook.bodies]
    assert "has no receiver" in cli("check", configured(tmp_path), "--send-test").err
