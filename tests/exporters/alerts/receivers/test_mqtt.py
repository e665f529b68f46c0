import asyncio
import json

import aiomqtt

from exporters.alerts.receivers import retry
from tests.exporters.alerts.examples import Board, alert, announce, delivery_for, empty_outbox, running, until
from tests.mqtt_servers import Mosquitto
from tests.processes import Process, free_port, listening
from tests.servers import need


def client(broker):
    return aiomqtt.Client("127.0.0.1", broker.port)


async def retained(broker):
    """What a new subscriber is given, up to a marker that it sends itself."""
    async with client(broker) as reader:
        await reader.subscribe("noc/#")
        await reader.publish("noc/marker")
        found = {}
        async for message in reader.messages:
            if message.topic.value == "noc/marker":
                break
            if message.retain:
                found[message.topic.value] = message.payload.decode()
        return found


async def settles(broker, topics):
    async with asyncio.timeout(45):
        while set(found := await retained(broker)) != topics:
            await asyncio.sleep(0.1)
    return found


def publisher(broker, outbox, board):
    return delivery_for(
        outbox, {"mqtt": {"broker": "b", "topic": "noc/"}}, board, brokers={"b": {"url": broker.url}}
    )


async def test_states_are_retained_cleared_and_restored_after_the_brokers_restart(tmp_path):
    board, odd = Board(), "noc/state/Gi0%2F1 %2B%23%25"
    board.set("Gi0/1 +#%", "down")
    board.set("gone", "up")
    with Mosquitto(tmp_path) as broker:
        async with running(publisher(broker, empty_outbox(), board)):
            found = await settles(broker, {"noc/status", odd, "noc/state/gone"})
            assert found["noc/status"] == "online"
            assert json.loads(found[odd]) == {
                "item": "Gi0/1 +#%",
                "state": "down",
                "monitored": True,
                "since": "2026-01-01T00:00:20Z",
                "labels": {"site": "north"},
            }
            board.set("gone", "removed")
            await settles(broker, {"noc/status", odd})
            broker.stop()
            broker.start()
            await settles(broker, {"noc/status", odd})
        assert (await retained(broker))["noc/status"] == "offline"


async def test_an_item_removed_while_the_broker_was_away_is_cleared(tmp_path):
    board = Board()
    board.set("gone", "up")
    with Mosquitto(tmp_path, "persistence true", f"persistence_location {tmp_path}/") as broker:
        async with running(publisher(broker, empty_outbox(), board)):
            await settles(broker, {"noc/status", "noc/state/gone"})
            broker.stop()
            board.set("gone", "removed")
            broker.start()
            await settles(broker, {"noc/status"})


async def test_events_wait_for_the_broker_and_arrive_in_order(tmp_path):
    broker, outbox = Mosquitto(tmp_path), empty_outbox()
    delivery = publisher(broker, outbox, Board())
    events = announce(outbox, *(alert(str(n)) for n in range(70)))
    async with running(delivery):
        await until(lambda: delivery.results["mqtt-b", "failed"])
    with broker:
        async with client(broker) as reader, asyncio.timeout(45):
            await reader.subscribe("noc/events", qos=1)
            async with running(delivery):
                got = [json.loads((await anext(reader.messages)).payload)["id"] for _ in events]
                await until(lambda: delivery.results["mqtt-b", "delivered"] == 70)
    assert (got, delivery.backlogs()) == ([event.id for event in events], {"mqtt-b": 0})


class Nats(Process):
    def __init__(self, folder):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        (folder / "nats.conf").write_text(
            f'server_name: n\nlisten: "127.0.0.1:{free_port()}"\njetstream {{store_dir: "{folder}"}}\n'
            f'mqtt {{listen: "127.0.0.1:{self.port}"}}\n'
        )
        command = [need("nats-server"), "-c", folder / "nats.conf"]
        super().__init__(command, folder / "nats.log", lambda: listening(self.port))


async def test_names_are_encoded_as_far_as_nats_needs_it_and_it_is_not_hammered(tmp_path, monkeypatch):
    monkeypatch.setattr(retry, "FIRST_PAUSE", 0.02)
    board, pauses = Board(), []
    monkeypatch.setattr(retry.random, "uniform", lambda *_: pauses.append(receiver._pause) or 1)
    for name in ("port 1", "eth0.7", "plain"):
        board.set(name, "up")
    with Nats(tmp_path) as broker:
        delivery = publisher(broker, empty_outbox(), board)
        (receiver,) = delivery._receivers.values()
        async with running(delivery):
            await until(lambda: pauses and not delivery.problems())
            async with client(broker) as reader, asyncio.timeout(45):
                await reader.subscribe("noc/#")
                topics = {(await anext(reader.messages)).topic.value.replace("%2E", ".") for _ in range(4)}
    assert topics == {"noc/status", "noc/state/port%201", "noc/state/eth0.7", "noc/state/plain"}
    assert len(pauses) in (3, 6) and pauses == sorted(set(pauses))
