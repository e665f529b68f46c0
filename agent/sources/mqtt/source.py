"""One broker: the connection, its subscriptions, and the proof that it is alive."""

import asyncio
import logging
import random
import time
from collections.abc import Sequence
from contextlib import suppress

import aiomqtt

from agent.config.specs import ItemSpec
from agent.engine.intake import Channel, Feed, NoDataReason
from agent.logs import Throttle
from agent.sources.mqtt.backlog import ROUND_TRIP_EVERY, Backlog
from agent.sources.mqtt.connection import client_for, explain
from agent.sources.mqtt.internals import NoAnswer, connected_address, receiving
from agent.sources.mqtt.keys import Broker
from agent.sources.mqtt.routing import Router
from agent.sources.mqtt.subscriptions import UNUSED_FILTER, Subscriptions, ask_for

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 15.0
ANSWER_WITHIN, GIVE_UP_AFTER = 2, 10
ASK_AGAIN_AFTER = 30.0
SEARCH_PAUSE = 0.25
"""Between the connections that it takes to find a filter over which the broker closes them."""


class MqttSource:
    def __init__(self, broker: Broker, channel: Channel) -> None:
        self._broker, self._channel = broker, channel
        self._router = Router(channel)
        self._throttle = Throttle()
        self._backlog = Backlog(time.monotonic())
        self._subscriptions = Subscriptions()
        self._denied: set[str] = set()
        self._ask_again_at = 0.0
        self._overflowed = False

    def watch(self, feeds: Sequence[Feed], templates: Sequence[ItemSpec]) -> None:
        again = self._router.watch(feeds, templates)
        self._subscriptions.want(self._router.filters, again)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            if not self._broker.client_id:
                tasks.create_task(self._try_filters_set_aside())
            await self._stay_connected()

    async def _stay_connected(self) -> None:
        pause, subscriptions = FIRST_PAUSE, self._subscriptions
        while True:
            began = time.monotonic()
            subscriptions.start_connection()
            try:
                async with receiving(client_for(self._broker), self._take) as client:
                    await self._listen(client)
            except aiomqtt.MqttError as error:
                if self._channel.connected and time.monotonic() - began > LONGEST_PAUSE:
                    pause = FIRST_PAUSE
                    if self._broker.client_id and not subscriptions.is_searching:
                        subscriptions.ask_again(set(subscriptions.set_aside))
                self._channel.down(self._explain(error))
            if subscriptions.is_searching:
                await asyncio.sleep(SEARCH_PAUSE)
            else:
                await asyncio.sleep(pause * random.uniform(0.8, 1))
                pause = min(2 * pause, LONGEST_PAUSE)

    def _explain(self, error: aiomqtt.MqttError) -> str:
        text = explain(error, self._broker)
        if self._subscriptions.is_searching:
            return f"{text} at a subscription; looking for a topic that it denies"
        if self._broker.client_id and text.endswith("closed the connection"):
            return f"{text}; if that repeats, another client has the same client_id"
        return text

    async def _try_filters_set_aside(self) -> None:
        """On a connection of their own, so that a refusal costs the other items nothing."""
        while True:
            await asyncio.sleep(ASK_AGAIN_AFTER)
            for topic_filter in sorted(self._subscriptions.set_aside):
                with suppress(aiomqtt.MqttError):
                    async with receiving(client_for(self._broker), lambda *_: None) as client:
                        if not await ask_for(client, [topic_filter]):
                            self._subscriptions.ask_again({topic_filter})
                await asyncio.sleep(SEARCH_PAUSE)

    async def _listen(self, client: aiomqtt.Client) -> None:
        channel = self._channel
        if address := connected_address(client):
            channel.resolved(self._broker.endpoint.address.host, address)
        self._start_afresh()
        since, self._backlog = channel.clock(), Backlog(time.monotonic())
        await self._update_subscriptions(client)
        if channel.alive_until:
            channel.blind(channel.alive_until)
        channel.up()
        while True:
            left, sent = channel.clock(), time.monotonic()
            if await self._round_trip(client, since):
                channel.alive_until = since = left
            await asyncio.sleep(sent + ROUND_TRIP_EVERY - time.monotonic())
            await self._update_subscriptions(client)

    def _start_afresh(self) -> None:
        """Changes may have been lost, so values held for ever give way to the broker's retained ones."""
        self._overflowed = False
        self._subscriptions.renew()
        self._router.restart()
        self._channel.resubscribed()

    async def _round_trip(self, client: aiomqtt.Client, since: float) -> bool:
        """Returns whether it was answered. `since` is when the last answered one left."""
        backlog = self._backlog
        backlog.sent(time.monotonic())
        try:
            # Unlike PINGREQ, aiomqtt lets us wait for its answer; unlike PUBLISH, it needs no permission.
            await client.unsubscribe(UNUSED_FILTER, timeout=ANSWER_WITHIN)
        except NoAnswer:
            # A broker whose queue for us is full drops answers too. Its messages show that it is there.
            if time.monotonic() - backlog.heard_at >= GIVE_UP_AFTER:
                raise NoAnswer(f"did not answer in {GIVE_UP_AFTER}s") from None
            if backlog.heard_at > time.monotonic() - ROUND_TRIP_EVERY:
                self._overflowed = True
                self._behind(since)
            return False
        if backlog.answered(time.monotonic()):
            self._behind(since)
        elif self._overflowed:
            self._start_afresh()
        return True

    def _behind(self, since: float) -> None:
        self._channel.blind(since)
        self._channel.reject("overload", "the broker or this agent is behind, so silence is not judged")

    async def _update_subscriptions(self, client: aiomqtt.Client) -> None:
        subscriptions = self._subscriptions
        if time.monotonic() >= self._ask_again_at:
            subscriptions.ask_again(subscriptions.refused - subscriptions.set_aside)
            self._ask_again_at = time.monotonic() + ASK_AGAIN_AFTER
        await subscriptions.update(client)
        known, self._denied = self._denied, subscriptions.refused | subscriptions.set_aside
        self._channel.refused_templates = {}
        for topic_filter in self._denied:
            why = f"the broker refused the subscription to {topic_filter}; check this user's access rights"
            if self._broker.client_id and topic_filter in subscriptions.set_aside:
                why += ", then restart the agent"
            if topic_filter not in known:
                self._log(logging.WARNING, why)
            self._channel.refused_templates |= dict.fromkeys(self._router.templates_behind(topic_filter), why)
            for feed in self._router.feeds_behind(topic_filter):
                feed.excuse(NoDataReason.BLIND, why)

    def _take(self, topic: str, payload: bytes, retained: bool) -> None:
        now = time.monotonic()
        kept_up = self._backlog.count_message(now)
        try:
            self._router.deliver(topic, payload, retained, now, kept_up)
        except Exception as error:
            # Let through, it would end the connection of every item.
            self._log(logging.ERROR, f"a message could not be handled: {type(error).__name__}")

    def _log(self, level: int, message: str) -> None:
        self._throttle.log(message, level, message, protocol="mqtt", source=self._channel.key[1])
