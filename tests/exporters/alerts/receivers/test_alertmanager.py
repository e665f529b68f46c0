import asyncio
import signal
import subprocess
import time
from collections import Counter
from datetime import datetime

import pytest
import trustme

from exporters.alerts.receivers import alertmanager
from exporters.alerts.receivers.http import Endpoint
from exporters.alerts.receivers.retry import Subscription
from tests.alert_servers import ROUTE, Alertmanager, Recorder
from tests.exporters.alerts.examples import START, alert, announce, delivery_for, empty_outbox, running, until
from tests.servers import need


@pytest.fixture
def recorder():
    with Recorder() as recorder:
        yield recorder


def receiver(url, outbox, spacing=6, **options):
    return alertmanager.Alertmanager(Subscription("am", outbox, Counter()), Endpoint(url), spacing, **options)


def test_amtool_accepts_the_route():
    checked = subprocess.run([need("amtool"), "check-config", ROUTE], capture_output=True, text=True)
    assert (checked.returncode, "SUCCESS" in checked.stdout) == (0, True), checked.stderr


async def test_outages_that_passed_while_a_member_was_away_are_each_notified(tmp_path, recorder):
    outbox = empty_outbox()
    with Recorder() as other, Alertmanager(tmp_path, other) as present:
        away = Alertmanager(tmp_path, recorder)
        delivery = delivery_for(outbox, {"alertmanager": [away.url, f"{present.url}/api/v2/alerts"]})
        name = f"alertmanager-127.0.0.1:{away.port}"
        announce(outbox, alert("a"), alert("a", end=START + 12), alert("a", START + 40), alert("b"))
        async with running(delivery):
            await until(lambda: delivery.results[name, "failed"])
            with away:
                await until(lambda: len(recorder.alerts()) == len(other.alerts()) == 4)
                await until(lambda: set(delivery.backlogs().values()) == {0})
    for each in (recorder, other):
        assert [(a["status"], a["startsAt"]) for a in each.alerts(item="a")] == [
            ("firing", "2026-01-01T00:00:20Z"),
            ("resolved", "2026-01-01T00:00:20Z"),
            ("firing", "2026-01-01T00:01:00Z"),
        ]
        assert each.alerts(item="a")[1]["endsAt"] == "2026-01-01T00:00:32Z"
        assert each.alerts()[-1]["labels"]["item"] == "a", "b waited behind a's held events"


async def test_a_member_that_crashed_unnoticed_still_tells_of_the_recovery(tmp_path, recorder):
    outbox = empty_outbox("am")
    with Alertmanager(tmp_path, recorder) as member:
        async with running(receiver(member.url, outbox)):
            announce(outbox, alert("a"))
            await until(recorder.alerts)
            member.stop(signal.SIGKILL)
            await asyncio.to_thread(member.start)
            announce(outbox, alert("a", end=START + 12))
            await until(lambda: "resolved" in recorder.statuses())
    assert recorder.statuses() == ["firing", "firing", "resolved"]


async def test_resending_refreshes_a_firing_and_ends_no_newer_one(tmp_path, recorder):
    outbox, wrong = empty_outbox("am"), alert("bad", **{"no good": "x"})
    announce(outbox, alert("a", end=START + 12), alert("a", START + 40), wrong, alert("b"))
    with Alertmanager(tmp_path, recorder) as member:
        async with running(receiver(member.url, outbox, spacing=0.1, resend_period=0.1)):
            await until(lambda: not outbox.backlog("am"))
            ends = set()

            def resent_thrice():
                current = member.active()["a"]
                assert current["startsAt"] == "2026-01-01T00:01:00.000Z"
                ends.add(current["endsAt"])
                return len(ends) == 3

            await until(resent_thrice)
            assert set(member.active()) == {"a", "b"}
            valid_for = datetime.fromisoformat(member.active()["a"]["endsAt"]).timestamp() - time.time()
    assert 540 < valid_for <= 600


async def test_a_batch_that_is_too_large_is_halved_and_only_the_bad_alert_is_dropped():
    def answer(alerts):
        return 413 if len(alerts) > 2 else 400 if any(a["labels"]["item"] == "c" for a in alerts) else 200

    with Recorder(answer) as proxy:
        outbox = empty_outbox()
        delivery = delivery_for(outbox, {"alertmanager": {"url": f"{proxy.url}/prefix/", "name": "am"}})
        announce(outbox, *map(alert, "abcde"), alert("f", end=START - 5))
        await delivery.drain(45)
    accepted = [each for body in proxy.bodies for each in body]
    assert [each["labels"]["item"] for each in accepted] == list("abdef")
    assert accepted[-1]["endsAt"] == accepted[-1]["startsAt"]
    assert proxy.requests[0].path == "/prefix/api/v2/alerts"
    assert (delivery.results["am", "delivered"], delivery.results["am", "dropped"]) == (5, 1)


async def test_a_member_with_tls_given_as_http_loses_no_event(tmp_path, recorder):
    authority, ca, pem, outbox = trustme.CA(), tmp_path / "ca.pem", tmp_path / "am.pem", empty_outbox()
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    (web := tmp_path / "web.yml").write_text(f"tls_server_config: {{cert_file: {pem}, key_file: {pem}}}")
    with Alertmanager(tmp_path, recorder, f"--web.config.file={web}") as member:
        wrong = delivery_for(outbox, {"alertmanager": {"url": member.url, "name": "am"}})
        announce(outbox, alert("a"))
        async with running(wrong):
            await until(lambda: 'to an HTTPS server"; begin its url with https://' in str(wrong.problems()))
        keys = {"url": member.url.replace("http", "https"), "name": "am", "ca_file": ca}
        async with running(delivery_for(outbox, {"alertmanager": keys})):
            await until(lambda: recorder.alerts(item="a"))


async def test_a_proxy_that_rejects_everything_keeps_the_events_and_is_quoted_without_secrets():
    with Recorder(lambda body: 400, words=b"<h1>No tenant</h1>\nfor t0ken at /s3cret/api") as proxy:
        outbox, keys = empty_outbox(), {"url": f"{proxy.url}/s3cret", "name": "am", "token": "t0ken"}
        delivery = delivery_for(outbox, {"alertmanager": keys})
        announce(outbox, alert("a"), alert("b"))
        async with running(delivery):
            problems = await until(delivery.problems)
            assert problems["am"].startswith('HTTP 400 Bad Request, "No tenant for … at /…/api"')
            proxy.answer = lambda body: 200
            await until(lambda: delivery.results["am", "delivered"] == 2)
