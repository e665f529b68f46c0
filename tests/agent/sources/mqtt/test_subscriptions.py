"""Brokers with rules of their own: real mosquitto, behind a gate where another broker's rule is needed."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress

import pytest

from agent.engine import no_data
from agent.sources.mqtt import source
from agent.sources.mqtt.packet_reader import _header
from ledger.errors import InputError
from tests.agent.sources.inbox import Inbox, until
from tests.agent.sources.mqtt.test_source import configuration, settled, watching
from tests.mqtt_servers import Mosquitto, Sender

SUBSCRIBE, SUBACK = 0x82, 0x90


def filters_in(body):
    at, filters = 2, []
    while at < len(body):
        end = at + 2 + int.from_bytes(body[at : at + 2])
        filters.append(body[at + 2 : end].decode())
        at = end + 1
    return filters


@asynccontextmanager
async def gate(broker, denied, answers):
    """Closes the connection over a ninth filter or a denied one; as RabbitMQ does, if it `answers` first."""

    async def pass_back(reader, writer):
        with suppress(ConnectionError):
            while data := await reader.read(1 << 16):
                writer.write(data)

    async def serve(reader, writer):
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", broker.port)
        back = asyncio.create_task(pass_back(from_broker, writer))
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                head = await reader.readexactly(2)
                while not (header := _header(head, 0)):
                    head += await reader.readexactly(1)
                body = await reader.readexactly(header[1])
                filters = filters_in(body) if head[0] == SUBSCRIBE else []
                if len(filters) > 8 or denied.intersection(filters):
                    if answers:
                        writer.write(bytes([SUBACK, 2 + len(filters), *body[:2], *[0x80] * len(filters)]))
                    break
                to_broker.write(head + body)
        back.cancel()
        writer.close()
        to_broker.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield {"url": f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"}


@pytest.mark.parametrize("answers", [False, True])
async def test_a_filter_that_ends_the_connection_is_set_aside_until_it_is_allowed(
    tmp_path, caplog, monkeypatch, answers
):
    monkeypatch.setattr(source, "ASK_AGAIN_AFTER", 0.3)
    topics, denied = [f"t/{index}" for index in range(20)], {"t/3", "u/+"}
    with Mosquitto(tmp_path) as broker, Sender(broker) as sender:
        async with (
            gate(broker, denied, answers) as keys,
            watching(tmp_path, keys, *topics, "u/{id}") as inbox,
        ):
            await settled(inbox)
            for topic in topics:
                sender.send(topic, "1")
            await until(lambda: inbox.intake.taken == 19)
            assert inbox.collect()[1] == {"t/3": "BLIND"}
            assert "subscription to u/+" in no_data.no_item_within(inbox.intake, inbox.templates[0], 5)
            since = inbox.channel.since
            await settled(inbox)
            await settled(inbox)
            denied.clear()
            await until(lambda: sender.send("t/3", "1") or "t/3.p" in inbox.values())
            assert inbox.channel.since == since
    assert caplog.text.count("refused the subscription") == 2


async def test_a_fixed_client_id_meets_an_access_rule(tmp_path):
    rules = tmp_path / "rules"
    rules.write_text("pattern read for/%c\npattern write for/#\n")
    with Mosquitto(tmp_path, f"acl_file {rules}") as broker, Sender(broker) as sender:
        keys = {"url": broker.url, "client_id": "noc-1"}
        async with watching(tmp_path, keys, "for/noc-1") as inbox:
            await settled(inbox)
            sender.send("for/noc-1", "1")
            await until(lambda: inbox.intake.taken == 1)
            async with watching(tmp_path, keys, "for/noc-1"):
                assert "same client_id" in await until(lambda: inbox.channel.problem)


def test_alerts_need_a_client_id_of_their_own(tmp_path):
    broker = {"url": "mqtt://192.0.2.1", "client_id": "noc"}
    settings = json.loads(configuration(broker, "t")) | {"alerts": {"mqtt": {"broker": "plant"}}}
    with pytest.raises(InputError, match="list the broker again under another name"):
        Inbox(tmp_path, json.dumps(settings))
    settings["brokers"]["out"], settings["alerts"]["mqtt"]["broker"] = dict(broker), "out"
    with pytest.raises(InputError, match="'plant' has the same client_id"):
        Inbox(tmp_path, json.dumps(settings))
    settings["brokers"]["out"]["client_id"] = "noc-alerts"
    assert Inbox(tmp_path, json.dumps(settings)).config.settings.alerts.mqtt.broker == "out"


def test_the_hint_on_dots_gives_the_topic_that_rabbitmq_delivers(messages):
    item = "- {name: a, mqtt: {broker: plant, topic: %s}, parameters: {p: {}}}"
    inbox = messages(item % "links/192.0.2.1").send("links/192/0/2/1", "1")
    hint = no_data.no_value_within(inbox.intake, inbox.feeds[0], 0, 5)
    assert "RabbitMQ" in hint
    assert messages(item % hint.split()[-1]).send("links/192/0/2/1", "1").values() == {"a.p": [1]}


def test_the_hint_on_retained_messages_leads_to_a_filter_with_no_wildcard(messages):
    item = "- {name: '%s', mqtt: {broker: plant, topic: 'lwt/%s'}, parameters: {p: {hold: forever}}}"
    inbox = messages(item % ("{id}", "{id}"))
    assert "no wildcard or braces" in no_data.no_item_within(inbox.intake, inbox.templates[0], 5)
    inbox = messages(item % ("a", "a"))
    assert inbox.router.filters == {"lwt/a"}
    assert no_data.no_value_within(inbox.intake, inbox.feeds[0], 0, 5) == "nothing arrived in 5 s"
