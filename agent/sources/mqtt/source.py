"""One broker: the connection, its subscriptions, and the proof that it is alive."""

import asyncio
import logging
import random
import time
from collections.abc import Sequence
from itertools import islice

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from agent.config.specs import ItemSpec
from agent.engine.intake import Channel, Feed, NoDataReason
from agent.logs import Throttle
from agent.sources.mqtt.backlog import ROUND_TRIP_EVERY, Backlog
from agent.sources.mqtt.connection import NoAnswer, client_for, connected_address, explain
from agent.sources.mqtt.keys import Broker
from agent.sources.mqtt.packet_reader import divert_messages
from agent.sources.mqtt.routing import Router

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 15.0
ANSWER_WITHIN, GIVE_UP_AFTER = 2, 10
ASK_AGAIN_AFTER = 30.0
FILTERS_A_REQUEST = 100
_UNUSED_FILTER = "holdoff/round-trip"


class MqttSource:
    def __init__(self, broker: Broker, channel: Channel) -> None:
        self._broker, self._channel = broker, channel
        self._router = Router(channel)
        self._throttle = Throttle()
        self._backlog = Backlog(time.monotonic())
        self._wanted: set[str] = set()
        self._subscribed: set[str] = set()
        self._to_subscribe: set[str] = set()
        self._refused: set[str] = set()
        self._ask_again_at = 0.0
        self._overflowed = False

    def watch(self, feeds: Sequence[Feed], templates: Sequence[ItemSpec]) -> None:
        # Subscribing again makes the broker send its retained messages again.
        self._to_subscribe |= self._router.watch(feeds, templates)
        self._wanted = self._router.filters
        self._refused &= self._wanted
        self._to_subscribe = (self._to_subscribe | self._wanted - self._subscribed) & self._wanted

    async def run(self) -> None:
        pause = FIRST_PAUSE
        while True:
            began = time.monotonic()
            try:
                async with divert_messages(client_for(self._broker), self._take) as client:
                    await self._listen(client)
            except aiomqtt.MqttError as error:
                if self._channel.connected and time.monotonic() - began > LONGEST_PAUSE:
                    pause = FIRST_PAUSE
                self._channel.down(explain(error, self._broker))
            await asyncio.sleep(pause * random.uniform(0.8, 1))
            pause = min(2 * pause, LONGEST_PAUSE)

    async def _listen(self, client: aiomqtt.Client) -> None:
        channel = self._channel
        if address := connected_address(client):
            channel.resolved(self._broker.endpoint.address.host, address)
        self._subscribed = set()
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
        self._to_subscribe, self._overflowed = set(self._wanted), False
        self._router.restart()
        self._channel.resubscribed()

    async def _round_trip(self, client: aiomqtt.Client, since: float) -> bool:
        """Returns whether it was answered. `since` is when the last answered one left."""
        backlog = self._backlog
        backlog.sent(time.monotonic())
        try:
            # Unlike PINGREQ, aiomqtt lets us wait for its answer; unlike PUBLISH, it needs no permission.
            await client.unsubscribe(_UNUSED_FILTER, timeout=ANSWER_WITHIN)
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
        if time.monotonic() >= self._ask_again_at:
            self._to_subscribe |= self._refused
            self._ask_again_at = time.monotonic() + ASK_AGAIN_AFTER
        while filters := list(islice(self._to_subscribe, FILTERS_A_REQUEST)):
            self._to_subscribe.difference_update(filters)
            self._subscribed.update(filters)
            codes = await client.subscribe([(topic_filter, 0) for topic_filter in filters])
            for topic_filter, code in zip(filters, codes, strict=False):
                if not (isinstance(code, ReasonCode) and code.is_failure):
                    self._refused.discard(topic_filter)
                elif topic_filter not in self._refused:
                    self._refused.add(topic_filter)
                    self._log(logging.WARNING, _refusal(topic_filter))
        # New filters come first: an item that passes from one to another must not miss a message.
        while filters := list(islice(self._unwanted(), FILTERS_A_REQUEST)):
            self._subscribed.difference_update(filters)
            await client.unsubscribe(filters)
        for topic_filter in self._refused:
            for feed in self._router.feeds_behind(topic_filter):
                feed.excuse(NoDataReason.BLIND, _refusal(topic_filter))

    def _unwanted(self) -> set[str]:
        # With all that is wanted subscribed to, the sizes tell at no cost whether there is more.
        if self._to_subscribe or len(self._subscribed) == len(self._wanted):
            return set()
        return self._subscribed - self._wanted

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


def _refusal(topic_filter: str) -> str:
    return f"the broker refused the subscription to {topic_filter}; check this user's access rights"
