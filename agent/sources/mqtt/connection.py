"""A client for a configured broker, and plain words for its failures."""

import secrets
import socket
import ssl
from typing import Any

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import WebsocketConnectionError

from agent.sources.mqtt.internals import new_client
from agent.sources.mqtt.keys import Broker

_LOGIN_REFUSALS = (134, 135)  # bad user name or password, not authorized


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
    return new_client(address.host, address.port, **defaults | options)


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
