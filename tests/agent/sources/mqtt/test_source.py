"""Against real mosquitto."""

import asyncio
import json
import os
import signal
import sysconfig
import time
from contextlib import asynccontextmanager
from pathlib import Path

import aiomqtt
import pytest
import trustme

from agent.sources.mqtt import internals
from agent.sources.mqtt.connection import client_for, explain
from agent.sources.mqtt.keys import Broker
from agent.sources.mqtt.source import MqttSource
from tests.agent.sources.inbox import Inbox, running, until
from tests.mqtt_servers import Mosquitto, Sender
from tests.processes import free_port
from tests.servers import HOME

LOGIN = {"username": "noc", "password": "p@ss/wörd 7"}
MUTUAL = {**LOGIN, "ca_file": "ca.pem", "cert_file": "client.pem", "key_file": "client.key"}

HELD = {"hold": "forever"}
"""For tests that count messages: any other is passed over if it has waited for a second."""


def configuration(broker, *topics, **keys):
    items = [
        {"name": topic, "mqtt": {"broker": "plant", "topic": topic}, "parameters": {"p": keys}}
        for topic in topics
    ]
    return json.dumps({"brokers": {"plant": broker}, "items": items})


@pytest.fixture(params=["internals", "public API"])
def both_ways(request, monkeypatch, caplog):
    if request.param == "public API":
        monkeypatch.setitem(internals._EXPECTED, "_client._sock_recv", ["renamed"])
    internals.are_as_expected.cache_clear()
    yield
    internals.are_as_expected.cache_clear()
    said = [each for each in caplog.get_records("call") if "paho-mqtt has changed" in each.message]
    assert len(said) == (request.param == "public API")


@asynccontextmanager
async def watching(folder, broker, *topics, **keys):
    inbox = Inbox(folder, configuration(broker, *topics, **keys))
    async with running(MqttSource(inbox.config.settings.brokers["plant"], inbox.channel), inbox) as source:
        inbox.source = source
        yield inbox


async def settled(inbox):
    """All that the broker had for us by now has come."""
    now = time.time()
    await until(lambda: inbox.channel.alive_until > now)


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("secured"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, identity in (("server", "127.0.0.1"), ("client", "noc.example")):
        issued = authority.issue_cert(identity)
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    tls = [f"cafile {folder}/ca.pem", f"certfile {folder}/server.pem", f"keyfile {folder}/server.key"]
    sockets = ["protocol websockets", "socket_domain ipv4"]
    listeners = {
        "tls": tls,
        "mutual": [*tls, "require_certificate true"],
        "ws": sockets,
        "wss": sockets + tls,
    }
    ports = {name: free_port() for name in listeners}
    lines = [
        line for name, more in listeners.items() for line in (f"listener {ports[name]} 127.0.0.1", *more)
    ]
    with Mosquitto(folder, *lines, users={LOGIN["username"]: LOGIN["password"]}) as broker:
        broker.folder, broker.ports = folder, {**ports, "plain": broker.port, "closed": free_port()}
        yield broker


@pytest.mark.parametrize(
    ("url", "keys"),
    [
        ("mqtt://127.0.0.1:{plain}", LOGIN),
        ("mqtt://noc:p%40ss%2Fw%C3%B6rd%207@127.0.0.1:{plain}", {}),
        ("mqtts://127.0.0.1:{tls}", {**LOGIN, "ca_file": "ca.pem"}),
        ("mqtts://127.0.0.1:{mutual}", MUTUAL),
        ("ws://127.0.0.1:{ws}", LOGIN),
        ("wss://127.0.0.1:{wss}/mqtt", {**LOGIN, "ca_file": "ca.pem"}),
    ],
)
async def test_every_way_in(secured, url, keys):
    async with watching(secured.folder, {"url": url.format(**secured.ports), **keys}, "t", **HELD) as inbox:
        await settled(inbox)
        with Sender(secured, login=LOGIN.values()) as sender:
            # Once its socket has been full, mosquitto 2.0.11 feeds a WebSocket only 40 kB a second.
            sender.send("t", "[" * (70_000 if url.startswith("ws") else 3_000_000))
            for value in range(200):
                sender.send("t", {"p": value, "padding": "x" * value})
            await until(lambda: inbox.intake.taken == 200)
            # In quick turns, so that the connection counts as busy and its messages gather.
            for value in range(200, 260):
                sender.send("t", {"p": value})
                await asyncio.sleep(0.001)
            await until(lambda: inbox.intake.taken == 260)
            await settled(inbox)
    assert inbox.values() == {"t.p": list(range(260))}
    assert inbox.intake.rejected["too_large"] == 1


@pytest.mark.parametrize(
    ("url", "keys", "words"),
    [
        ("mqtt://127.0.0.1:{plain}", {**LOGIN, "password": "p@ss"}, "refused the login"),
        ("mqtt://noc:p%40ss@127.0.0.1:{plain}", {}, "refused the login"),
        ("mqtt://127.0.0.1:{plain}", {}, "refused the login"),
        ("mqtt://127.0.0.1:{closed}", LOGIN, "cannot be reached: Connection refused"),
        ("mqtts://127.0.0.1:{tls}", LOGIN, "not trusted"),
        ("mqtts://localhost:{tls}", MUTUAL, "not valid for 'localhost'"),
        ("mqtts://127.0.0.1:{mutual}", {**LOGIN, "ca_file": "ca.pem"}, "asks for a cert_file"),
        ("mqtts://127.0.0.1:{plain}", MUTUAL, "scheme and port"),
        ("mqtt://127.0.0.1:{tls}", LOGIN, "scheme and port"),
        ("ws://127.0.0.1:{plain}", LOGIN, "scheme and port"),
    ],
)
async def test_a_refusal_is_one_plain_line(secured, url, keys, words, caplog):
    async with watching(secured.folder, {"url": url.format(**secured.ports), **keys}, "t") as inbox:
        problem = await until(lambda: inbox.channel.problem)
    assert words in problem
    assert [record.message for record in caplog.records if record.name == "holdoff"] == [problem]
    assert "p@ss" not in caplog.text and "p%40ss" not in caplog.text
    assert inbox.channel.alive_until == 0


async def test_a_last_will_and_retained_messages(tmp_path, both_ways):
    with Mosquitto(tmp_path) as broker, Sender(broker, will=("lwt/a", "Offline")) as device:
        device.send("lwt/a", "Online", retain=True)
        async with watching(tmp_path, {"url": broker.url}, "lwt/{id}", good_if="online") as periodic:
            await settled(periodic)
        async with watching(
            tmp_path, {"url": broker.url}, "lwt/{id}", good_if="online", hold="forever"
        ) as held:
            await settled(held)
            device.die()
            await until(lambda: held.intake.taken == 2)
    assert periodic.feeds == []
    assert held.values() == {"lwt/a.p": [1, "bad"]}


async def test_a_reload_changes_the_subscriptions_in_place(tmp_path, both_ways):
    many = [f"many/{index}" for index in range(250)]
    with Mosquitto(tmp_path, "log_type all") as broker, Sender(broker) as sender:
        async with watching(tmp_path, {"url": broker.url}, "kept", "gone", **HELD) as inbox:
            await settled(inbox)
            inbox.configure(configuration({"url": broker.url}, "kept", *many, **HELD))
            inbox.source.watch(inbox.feeds, [])
            await settled(inbox)
            for topic in ("gone", "kept", *many):
                sender.send(topic, "1")
            await until(lambda: inbox.intake.taken == 251)
    assert broker.log.count(" as holdoff") == 1
    assert sum("Sending PUBLISH" in line for line in broker.log.splitlines()) == 251


async def test_a_refused_subscription_is_said_once_and_keeps_its_items_excused(tmp_path, caplog):
    plugin = f"usr/lib/{sysconfig.get_config_var('MULTIARCH')}/mosquitto_dynamic_security.so"
    plugin = next(path for path in (HOME / "root" / plugin, Path("/", plugin)) if path.exists())
    rights = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True, "unsubscribe": True},
        "roles": [
            {"rolename": "r", "acls": [{"acltype": "subscribePattern", "topic": "open", "allow": True}]}
        ],
        "groups": [{"groupname": "g", "roles": [{"rolename": "r"}]}],
        "anonymousGroup": "g",
    }
    (tmp_path / "rights.json").write_text(json.dumps(rights))
    with Mosquitto(tmp_path, f"plugin {plugin}", f"plugin_opt_config_file {tmp_path}/rights.json") as broker:
        async with watching(tmp_path, {"url": broker.url}, "open", "closed") as inbox:
            for _ in range(3):
                await settled(inbox)
                assert inbox.collect()[1] == {"closed": "BLIND"}
    assert caplog.text.count("refused the subscription to closed") == 1


async def test_a_frozen_broker_is_not_alive_and_a_restarted_one_is_rejoined(tmp_path, both_ways):
    with Mosquitto(tmp_path) as broker:
        async with watching(tmp_path, {"url": broker.url}, "t", **HELD) as inbox:
            channel = inbox.channel
            await settled(inbox)
            broker.signal(signal.SIGSTOP)
            os.waitpid(broker.child.pid, os.WUNTRACED)
            frozen = time.time()
            await until(lambda: time.time() > frozen + 2)
            assert channel.alive_until <= frozen
            broker.signal(signal.SIGCONT)
            await settled(inbox)
            assert any(since <= frozen and end >= frozen + 2 for since, end in channel.blind_spans)

            broker.stop(signal.SIGKILL)
            killed = time.time()
            channel.blind_spans.clear()
            assert "closed the connection" in await until(lambda: channel.problem)
            broker.start()
            await settled(inbox)
            assert channel.connected and channel.since >= int(killed)
            assert channel.blind_spans[0][0] <= killed
            with Sender(broker) as sender:
                sender.send("t", "1")
                await until(lambda: inbox.intake.taken == 1)


async def test_an_attempt_that_gets_no_answer_leaves_no_socket(tmp_path):
    with Mosquitto(tmp_path) as server:
        server.signal(signal.SIGSTOP)
        os.waitpid(server.child.pid, os.WUNTRACED)
        broker, before = Broker(url=server.url), len(os.listdir("/proc/self/fd"))
        with pytest.raises(aiomqtt.MqttError) as caught:
            async with client_for(broker, timeout=0.2):
                pass
        assert explain(caught.value, broker).endswith("did not answer in 0.2s")
        assert len(os.listdir("/proc/self/fd")) <= before


@pytest.mark.parametrize("url", ["mqtt://localhost:{plain}", "ws://localhost:{ws}"])
async def test_the_address_behind_a_brokers_name_is_told(secured, url):
    async with watching(secured.folder, {"url": url.format(**secured.ports), **LOGIN}, "t") as inbox:
        inbox.intake.own_link.watch(["localhost"])
        await settled(inbox)
    assert inbox.intake.own_link.addresses == {"127.0.0.1"}
