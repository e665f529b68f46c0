import asyncio
import logging
import ssl
import threading
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import trustme
from msgspec.structs import replace

from exporters.alerts.receivers.http import Endpoint
from exporters.alerts.receivers.in_order import MAX_REFUSED_SECONDS
from exporters.alerts.receivers.retry import Subscription
from exporters.alerts.receivers.webhook import Webhook
from tests.alert_servers import Recorder
from tests.exporters.alerts.examples import START, alert, announce, delivery_for, empty_outbox, running, until


def hook(recorder, **keys):
    outbox = empty_outbox()
    return outbox, delivery_for(outbox, {"webhooks": {"url": recorder.url, "name": "hook", **keys}})


def items(recorder):
    return [body["item"] for body in recorder.bodies]


async def test_the_body_is_the_event():
    with Recorder() as recorder:
        outbox, delivery = hook(recorder)
        events = announce(outbox, alert("a", site="north"), alert("a", end=START + 12, site="north"))
        await delivery.drain(45)
    firing, resolved = recorder.bodies
    assert resolved == {
        "id": events[1].id,
        "alert_id": firing["alert_id"],
        "reminder": 0,
        "status": "resolved",
        "alertname": "HoldoffItemDown",
        "item": "a",
        "at": "2026-01-01T00:00:44Z",
        "starts_at": "2026-01-01T00:00:20Z",
        "ends_at": "2026-01-01T00:00:32Z",
        "labels": {"alertname": "HoldoffItemDown", "item": "a", "site": "north"},
        "annotations": {"summary": "a is down", "description": "flr is 0.9, above 0.5"},
        "url": "http://127.0.0.1:10563/items/link",
    }
    assert (firing["id"], firing["status"], firing["ends_at"]) == (events[0].id, "firing", None)
    assert recorder.requests[0].headers["Content-Type"] == "application/json"


async def test_events_wait_through_downtime_and_errors_and_the_log_keeps_the_secret(caplog):
    caplog.set_level(logging.INFO, "holdoff")
    answers = iter([500, 401])
    recorder, outbox = Recorder(lambda body: next(answers, 204)), empty_outbox()
    delivery = delivery_for(outbox, {"webhooks": f"{recorder.url}/T0/s3cret?key=s3cret"})
    [name] = delivery.backlogs()
    events = announce(outbox, *map(alert, "abc"))
    async with running(delivery):
        await until(lambda: delivery.results[name, "failed"])
        assert delivery.backlogs() == {name: 3}
        with recorder:
            await until(lambda: delivery.results[name, "delivered"] == 3)
    assert [request.json["id"] for request in recorder.requests] == [events[n].id for n in (0, 0, 0, 1, 2)]
    assert recorder.requests[0].path == "/T0/s3cret?key=s3cret"
    assert [(record.message, record.fields) for record in caplog.records if record.name == "holdoff"] == [
        ("cannot deliver alerts; they wait", {"receiver": name, "reason": "Connection refused"}),
        ("delivering alerts again", {"receiver": name}),
    ]
    assert "s3cret" not in name and "127" not in name


@pytest.mark.parametrize(
    ("status", "tries", "dropped"),
    [(400, 1, 1), (413, 1, 1), (302, 2, 1), (403, 2, 1), (500, 2, 1), (503, 3, 0)],
)
async def test_a_refused_event_is_given_up_but_a_busy_receiver_is_waited_for(status, tries, dropped):
    def answer(body):
        return status if body["item"] == "a" and len(recorder.requests) < 2 else 200

    def clock():
        return len(recorder.requests) * MAX_REFUSED_SECONDS

    outbox, results = empty_outbox("hook"), Counter()
    announce(outbox, *map(alert, "ab"))
    with Recorder(answer, {"Location": "/elsewhere"}) as recorder:
        async with running(
            Webhook(Subscription("hook", outbox, results), Endpoint(recorder.url), clock=clock)
        ):
            await until(lambda: not outbox.backlog("hook"))
    assert [request.json["item"] for request in recorder.requests] == ["a"] * tries + ["b"]
    assert (results["hook", "dropped"], results["hook", "delivered"]) == (dropped, 2 - dropped)


async def test_retry_after_is_obeyed():
    answers = iter([429])
    with Recorder(lambda body: next(answers, 200), {"Retry-After": "1"}) as recorder:
        outbox, delivery = hook(recorder)
        announce(outbox, alert("a"))
        async with running(delivery):
            await until(lambda: recorder.bodies)
    assert recorder.requests[1].at - recorder.requests[0].at > 0.99


async def test_a_receiver_that_hangs_holds_up_no_other_and_is_tried_again():
    go = threading.Event()
    with Recorder(lambda body: go.wait(45) and 200) as slow, Recorder() as quick:
        outbox = empty_outbox()
        delivery = delivery_for(
            outbox, {"webhooks": [{"url": slow.url, "name": "slow", "timeout": "1s"}, quick.url]}
        )
        announce(outbox, *map(alert, "abc"))
        async with running(delivery):
            await until(lambda: len(quick.bodies) == 3 and delivery.results["slow", "failed"])
            assert (items(quick), slow.bodies) == (["a", "b", "c"], [])
            go.set()
            await until(lambda: not delivery.backlogs()["slow"])
    assert set(items(slow)) == {"a", "b", "c"}


@pytest.mark.parametrize(
    ("keys", "header", "value"),
    [
        ({"token": "t0ken"}, "Authorization", "Bearer t0ken"),
        ({"username": "noc", "password": "pä:ss"}, "Authorization", "Basic bm9jOnDDpDpzcw=="),
        ({"headers": {"X-Api-Key": "k"}}, "X-Api-Key", "k"),
        ({"headers": {"Content-Type": "application/x-json"}}, "Content-Type", "application/x-json"),
    ],
)
async def test_headers(keys, header, value):
    with Recorder() as recorder:
        outbox, delivery = hook(recorder, **keys)
        announce(outbox, alert("a"))
        await delivery.drain(45)
    assert recorder.requests[0].headers.get_all(header) == [value]


async def test_a_proxy_gets_the_request():
    unstarted = Recorder()
    with Recorder() as proxy:
        outbox, delivery = hook(unstarted, proxy=proxy.url)
        announce(outbox, alert("a"))
        await delivery.drain(45)
    assert [request.path.rstrip("/") for request in proxy.requests] == [unstarted.url]


async def test_a_template_can_leave_events_out_and_one_that_fails_costs_one_event():
    template = '{% if status == "firing" %}{"item": "{{ item }}", "n": {{ labels.n or 0 }}}{% endif %}'
    with Recorder() as recorder:
        outbox, delivery = hook(recorder, template=template)
        announce(outbox, alert("a", n="1"), alert("a", end=START, n="1"), alert("b", n="many"), alert("c"))
        await asyncio.wait_for(delivery.drain(45), 50)
    assert recorder.bodies == [{"item": "a", "n": 1}, {"item": "c", "n": 0}]
    assert delivery.results == {("hook", "delivered"): 2, ("hook", "failed"): 0, ("hook", "dropped"): 1}


async def test_tls_checks_the_server_and_shows_a_client_certificate(tmp_path, caplog):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    files = {"ca_file": tmp_path / "ca.pem", "cert_file": tmp_path / "client.pem"}
    authority.cert_pem.write_to_path(files["ca_file"])
    authority.issue_cert("noc.example").private_key_and_cert_chain_pem.write_to_path(files["cert_file"])
    with Recorder(tls=context) as recorder:
        for name, keys in {"untrusted": {}, "trusted": files}.items():
            outbox, delivery = hook(recorder, **keys)
            announce(outbox, alert(name))
            await delivery.drain(45)
    assert items(recorder) == ["trusted"]
    assert "certificate is not trusted" in caplog.records[0].fields["reason"]


@pytest.mark.parametrize(
    ("name", "keys", "reason"),
    [
        ("127.0.0.1", {"not_after": datetime(2020, 1, 1, tzinfo=UTC)}, "(certificate has expired)"),
        ("other.example", {}, "(IP address mismatch)"),
    ],
)
async def test_a_refused_certificate_has_openssls_reason(tmp_path, name, keys, reason):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(name, **keys).configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with Recorder(tls=context) as recorder:
        outbox, delivery = hook(recorder, ca_file=tmp_path / "ca.pem")
        announce(outbox, alert("a"))
        await delivery.drain(45)
    assert reason in delivery.problems()["hook"]


async def test_a_400_that_asks_for_tls_keeps_the_event():
    page = b"<title>400 The plain HTTP request was sent to HTTPS port</title>"
    with Recorder(lambda body: 400, words=page) as recorder:
        outbox, delivery = hook(recorder)
        announce(outbox, alert("a"))
        await delivery.drain(45)
    assert (delivery.backlogs(), "https://" in delivery.problems()["hook"]) == ({"hook": 1}, True)


@pytest.mark.parametrize(("api", "pause"), [("api", "1000"), ("api/v10", "1")])
async def test_the_discord_example_against_its_rules_for_links_and_pauses(api, pause):
    def answer(body):
        if "." not in urlsplit(body["embeds"][0].get("url", "//a.b")).hostname:
            return 400
        return 200 if discord.requests else 429

    example = Path(__file__).parents[4] / "deploy/examples/webhooks/discord.json.j2"
    links = [f"http://{host}:10563/item?name=a.b" for host in ("noc", "[::1]", "noc.example")]
    with Recorder(answer, {"Retry-After": pause}) as discord:
        outbox, delivery = hook(discord, url=f"{discord.url}/{api}/webhooks/1/t", template_file=example)
        announce(outbox, *(replace(alert(link), url=link) for link in links))
        async with running(delivery):
            await until(lambda: len(discord.bodies) == 3)
    embeds = [body["embeds"][0] for body in discord.bodies]
    assert [each.get("url") or each["description"].split()[-1] for each in embeds] == links
    assert discord.requests[1].at - discord.requests[0].at > 0.99
