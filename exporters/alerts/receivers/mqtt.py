"""Events, and a retained state for each item, published to a broker."""

import asyncio
import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from typing import NoReturn

import aiomqtt

from exporters.alerts.events import ItemState, States
from exporters.alerts.receivers.document import event_document
from exporters.alerts.receivers.retry import Receiver, Subscription, Unavailable
from ledger.formats import iso
from ledger.records import Event

IN_FLIGHT = 20
STATE_PERIOD = 0.5
KEEPALIVE = 15
_RESERVED = "%/+#"
_DOUBTFUL = " ."
"""NATS closes the connection at a space in a topic, and before its version 2.10 also at a dot."""
_CLOSINGS_THAT_TELL = 3


class Mqtt(Receiver):
    def __init__(
        self,
        subscription: Subscription,
        states: States,
        topic: str,
        new_client: Callable[..., aiomqtt.Client],
        explain: Callable[[aiomqtt.MqttError], str],
    ) -> None:
        super().__init__(subscription)
        self._states, self._topic, self._new_client, self._explain = states, topic, new_client, explain
        self._published: set[str] = set()
        self._encoded = _RESERVED
        self._unconfirmed: list[str] = []
        """The items whose states the broker has yet to acknowledge."""
        self._closings: tuple[list[str], int] = [], 0
        """Those at which the last connections ended, and how many did in a row."""

    async def _serve(self) -> NoReturn:
        status = f"{self._topic}/status"
        will = aiomqtt.Will(status, "offline", qos=1, retain=True)
        try:
            async with self._new_client(will=will, keepalive=KEEPALIVE) as client:
                try:
                    await client.publish(status, "online", qos=1, retain=True)
                    await self._publish_for_ever(client)
                except asyncio.CancelledError:
                    # A broker sends no will after a clean goodbye.
                    with suppress(aiomqtt.MqttError):
                        await client.publish(status, "offline", qos=1, retain=True, timeout=1)
                    raise
        except aiomqtt.MqttError as error:
            self._note_closing()
            raise Unavailable(self._explain(error)) from None
        raise Unavailable("the connection was closed")

    async def send_once(self, event: Event) -> None:
        """The status and the states are left to the agent, which may be running."""
        try:
            async with self._new_client(keepalive=KEEPALIVE) as client:
                await client.publish(f"{self._topic}/events", json.dumps(event_document(event)), qos=1)
        except aiomqtt.MqttError as error:
            raise Unavailable(self._explain(error)) from None

    def _note_closing(self) -> None:
        """A broker gives no reason. If it closes at the same states each time, their topics may be it."""
        items, self._unconfirmed = self._unconfirmed, []
        count = self._closings[1] + 1 if items and items == self._closings[0] else 1
        self._closings = items, count % _CLOSINGS_THAT_TELL
        if count < _CLOSINGS_THAT_TELL:
            return
        suspects = [each for each in _DOUBTFUL if each not in self._encoded and each in "".join(items)]
        if suspects:
            self._encoded += suspects[0]
            self._complain(
                f"the broker closes the connection at {suspects[0]!r} in a topic; it is now encoded"
            )
        else:
            self._encoded = _RESERVED

    async def _publish_for_ever(self, client: aiomqtt.Client) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._publish_events(client))
                tasks.create_task(self._publish_states(client))
                # Nothing is subscribed to: this only raises as soon as the connection is lost.
                async for _ in client.messages:
                    pass
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    async def _publish_events(self, client: aiomqtt.Client) -> NoReturn:
        while True:
            await self._outbox.wait(self.name)
            events = self._outbox.waiting(self.name, IN_FLIGHT)
            current = [event for event in events if not self._outbox.is_outdated(event)]
            messages = ((f"{self._topic}/events", json.dumps(event_document(event))) for event in current)
            await _publish(client, messages, retain=False)
            self._outbox.acknowledge(self.name, events[-1].sequence)
            self._delivered(len(current))

    async def _publish_states(self, client: aiomqtt.Client) -> NoReturn:
        # The broker may have lost what it retained, and may hold items that were removed in the meantime.
        revision, states = self._states.changed_since(0)
        watched = await self._retain(client, states)
        gone = self._published - watched
        await self._retain(client, (ItemState(item, "removed", False, None, {}) for item in gone))
        self._closings = [], 0
        if not self._outbox.backlog(self.name):
            self._delivered(0)
        while True:
            await asyncio.sleep(STATE_PERIOD)
            revision, states = self._states.changed_since(revision)
            await self._retain(client, states)

    async def _retain(self, client: aiomqtt.Client, states: Iterable[ItemState]) -> set[str]:
        """Returns the items' names."""
        names: set[str] = set()
        rest = iter(states)
        while batch := list(islice(rest, IN_FLIGHT)):
            names.update(state.item for state in batch)
            self._published.update(state.item for state in batch)
            self._unconfirmed = [state.item for state in batch]
            await _publish(client, map(self._message, batch), retain=True)
            self._unconfirmed = []
            self._published.difference_update(state.item for state in batch if state.state == "removed")
        return names

    def _message(self, state: ItemState) -> tuple[str, str]:
        codes = {code: f"%{code:02X}" for code in self._encoded.encode()}
        topic = f"{self._topic}/state/{state.item.translate(codes)}"
        document = {
            "item": state.item,
            "state": state.state,
            "monitored": state.monitored,
            "since": None if state.since is None else iso(state.since),
            "labels": state.labels,
        }
        # An empty message clears what the broker retains.
        return topic, "" if state.state == "removed" else json.dumps(document)


async def _publish(client: aiomqtt.Client, messages: Iterable[tuple[str, str]], retain: bool) -> None:
    """In order, and returns once the broker has acknowledged them all."""
    sendings = (client.publish(topic, payload, qos=1, retain=retain) for topic, payload in messages)
    for outcome in await asyncio.gather(*sendings, return_exceptions=True):
        if outcome is not None:
            raise outcome
