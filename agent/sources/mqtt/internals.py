"""All that reaches into aiomqtt and paho. If they are not as expected, their public API is used."""

import asyncio
import inspect
import logging
import os
import socket
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from functools import cache, partial
from operator import attrgetter
from typing import Any, Self, TypeVar

import aiomqtt

from agent.engine.own_link import peer_address
from agent.logs import log
from agent.sources.mqtt.packet_reader import PacketReader, Take

T = TypeVar("T")
_EXPECTED = {
    "_connected": None,
    "_disconnected": None,
    "_on_disconnect": None,
    "_wait_for": ["fut", "timeout"],
    "_client._sock_close": [],
    "_client._sock_recv": ["bufsize"],
}
"""Attributes of a client, and the arguments that we pass to those that we call."""
_MAX_QUEUED = 100_000
_GATHER = 0.004
"""Seconds for which a busy connection is left unread: a wake-up costs several times what a message does.

What gathers counts as the broker's queue, so at 100,000 messages a second it must stay under `LONG_QUEUE`.
"""


class NoAnswer(aiomqtt.MqttError):
    """The connection is still open."""


class _Client(aiomqtt.Client):
    """Fails as soon as its connection is closed, and leaves no socket behind.

    aiomqtt 2.5 waits out its time-out on a closed connection, and keeps the socket of an attempt that got no
    answer. Its `asyncio.wait_for` can also swallow a cancellation on Python 3.11.
    """

    _drained_at, _is_gathering = 0.0, False

    def hand_messages_to(self, take: Take) -> None:
        # paho reads through this one method on every transport.
        paho, wake = self._client, partial(asyncio.get_running_loop().call_soon, self._read)
        paho._sock_recv = PacketReader(paho._sock_recv, take, wake, self._gather).recv  # type: ignore[method-assign]
        paho.on_message = None

    def _gather(self) -> None:
        loop, before = asyncio.get_running_loop(), self._drained_at
        self._drained_at, connection = loop.time(), self._client.socket()
        if self._drained_at - before < 3 * _GATHER and connection and not self._is_gathering:
            self._is_gathering = True
            loop.remove_reader(connection.fileno())
            loop.call_later(_GATHER, self._listen_again, connection.fileno())

    def _listen_again(self, descriptor: int) -> None:
        self._is_gathering = False
        # A client is good for one connection, so the descriptor is still its own unless that has ended.
        if self._client.socket() is not None:
            asyncio.get_running_loop().add_reader(descriptor, self._read)
            self._read()

    def _read(self) -> None:
        try:
            self._client.loop_read()
            # What TLS has already decrypted wakes no reader.
            while getattr(self._client.socket(), "pending", int)():
                self._client.loop_read()
        except Exception as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except BaseException:
            self._abandon()
            raise

    async def __aexit__(self, *failure: Any) -> None:
        try:
            await super().__aexit__(*failure)
        except aiomqtt.MqttError:
            pass  # A goodbye that fails must not take the place of a cancellation.
        finally:
            self._abandon()

    def _abandon(self) -> None:
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()

    def _on_disconnect(self, *arguments: Any) -> None:
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError("closed the connection before the login"))
        elif not self._connected.cancelled():
            super()._on_disconnect(*arguments)

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:
        answer, limit = asyncio.ensure_future(fut), self.timeout if timeout is None else timeout
        either: list[asyncio.Future[Any]] = [answer, self._disconnected]
        try:
            await asyncio.wait(either, timeout=limit, return_when=asyncio.FIRST_COMPLETED)
            if answer.done():
                return answer.result()
        finally:
            answer.cancel()
        if self._disconnected.done():
            raise aiomqtt.MqttError("closed the connection")
        raise NoAnswer(f"did not answer in {limit:g}s")


class _PublicClient(aiomqtt.Client):
    async def subscribe(self, *arguments: Any, **options: Any) -> Any:
        return await self._answer(super().subscribe(*arguments, **options))

    async def unsubscribe(self, *arguments: Any, **options: Any) -> None:
        await self._answer(super().unsubscribe(*arguments, **options))

    async def _answer(self, request: Awaitable[T]) -> T:
        try:
            return await request
        except aiomqtt.MqttError as error:
            if isinstance(error.__context__, TimeoutError):
                raise NoAnswer("did not answer in time") from None
            raise


@cache
def are_as_expected() -> bool:
    """On the event loop."""
    client = aiomqtt.Client("localhost")
    for path, arguments in _EXPECTED.items():
        try:
            found = attrgetter(path)(client)
            if arguments is not None:
                inspect.signature(found).bind(**dict.fromkeys(arguments))
        except (AttributeError, TypeError):
            message = "aiomqtt or paho-mqtt has changed; messages now cost several times the CPU"
            log(logging.WARNING, message, differs=path)
            return False
    return True


def new_client(host: str, port: int, **options: Any) -> aiomqtt.Client:
    if are_as_expected():
        return _Client(host, port, **options)
    return _PublicClient(host, port, max_queued_incoming_messages=_MAX_QUEUED, **options)


@asynccontextmanager
async def receiving(client: aiomqtt.Client, take: Take) -> AsyncIterator[aiomqtt.Client]:
    """Connects, and gives each message to `take`."""
    if isinstance(client, _Client):
        client.hand_messages_to(take)
    async with client:
        reading = None if isinstance(client, _Client) else asyncio.create_task(_read(client, take))
        try:
            yield client
        finally:
            if reading:
                reading.cancel()


async def _read(client: aiomqtt.Client, take: Take) -> None:
    # The next round trip finds that the connection has ended.
    with suppress(aiomqtt.MqttError):
        async for message in client.messages:
            take(message.topic.value, message.payload, message.retain)


def connected_address(client: aiomqtt.Client) -> str | None:
    """None if the connection has ended, or cannot be looked into."""
    connection = client._client.socket() if isinstance(client, _Client) else None
    # A WebSocket's wrapper offers only its descriptor.
    with suppress(OSError):
        if connection:
            with socket.socket(fileno=os.dup(connection.fileno())) as twin:
                return peer_address(twin.getpeername())
    return None
