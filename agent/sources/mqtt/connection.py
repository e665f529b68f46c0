"""A client for a configured broker, and plain words for its failures."""

import asyncio
import os
import secrets
import socket
import ssl
from collections.abc import Awaitable
from contextlib import suppress
from typing import Any, Self, TypeVar

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import WebsocketConnectionError

from agent.engine.own_link import peer_address
from agent.sources.mqtt.keys import Broker

T = TypeVar("T")
_LOGIN_REFUSALS = (134, 135)  # bad user name or password, not authorized


class NoAnswer(aiomqtt.MqttError):
    """The connection is still open."""


class _Client(aiomqtt.Client):
    """Fails as soon as its connection is closed, and leaves no socket behind.

    aiomqtt 2.5 waits out its time-out on a closed connection, and keeps the socket of an attempt that got no
    answer. Its `asyncio.wait_for` can also swallow a cancellation on Python 3.11.
    """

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


def client_for(broker: Broker, **options: Any) -> aiomqtt.Client:
    """Good for one connection, which `async with` makes. `options` go to `aiomqtt.Client`."""
    address, tls, websocket_path = broker.endpoint
    username, password = broker.login
    # Given as files, certificates are read off the event loop, and afresh after a renewal.
    certificates = aiomqtt.TLSParameters(
        ca_certs=str(broker.ca_file) if broker.ca_file else None,
        certfile=str(broker.cert_file) if broker.cert_file else None,
        keyfile=str(broker.key_file) if broker.key_file else None,
        keyfile_password=broker.passphrase,
    )
    defaults: dict[str, Any] = {
        "identifier": broker.client_id or broker.client_id_prefix + secrets.token_hex(6),
        "username": username,
        "password": password,
        "tls_params": certificates if tls else None,
        "transport": "websockets" if websocket_path else "tcp",
        "websocket_path": websocket_path,
    }
    return _Client(address.host, address.port, **defaults | options)


def connected_address(client: aiomqtt.Client) -> str | None:
    """None if the connection has ended."""
    connection = client._client.socket()
    # A WebSocket's wrapper offers only its descriptor.
    with suppress(OSError):
        if connection:
            with socket.socket(fileno=os.dup(connection.fileno())) as twin:
                return peer_address(twin.getpeername())
    return None


def explain(error: aiomqtt.MqttError, broker: Broker) -> str:
    """One line with the likely fix, and no secret."""
    address, tls, _ = broker.endpoint
    subject, cause = f"the broker at {address}", error.__context__
    if isinstance(error, MqttConnectError):
        if error.rc in _LOGIN_REFUSALS:
            return f"{subject} refused the login; check username and password"
        return f"{subject} refused the connection: {error.rc}"
    if isinstance(error, aiomqtt.MqttCodeError):
        return f"{subject} closed the connection"
    if isinstance(cause, ssl.SSLCertVerificationError):
        why = cause.verify_message.rstrip(".")
        return f"{subject} has a certificate that is not trusted ({why}); check ca_file and the host's name"
    fix = "check the url's scheme and port" + (", and whether it asks for a cert_file" if tls else "")
    if isinstance(cause, ssl.SSLError):
        return f"{subject} did not complete TLS ({cause.reason or 'closed'}); {fix}"
    if isinstance(cause, WebsocketConnectionError):
        return f"{subject} did not open a WebSocket; check the url's path, and {fix}"
    if isinstance(cause, ConnectionResetError) or str(error).endswith("before the login"):
        return f"{subject} closed the connection before the login; {fix}"
    if isinstance(cause, socket.gaierror):
        return f"{subject} cannot be looked up: {cause.strerror}"
    if isinstance(cause, OSError):
        return f"{subject} cannot be reached: {cause.strerror or 'timed out'}"
    return f"{subject} {error}"
