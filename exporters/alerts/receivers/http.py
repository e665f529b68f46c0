"""Requests to an HTTP receiver, and what its answers mean for the event."""

import asyncio
import os
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from http import HTTPStatus

import aiohttp

from exporters.alerts.receivers.retry import Unavailable

MAX_ANSWER_BYTES = 4 << 20
_ABOUT_THE_BODY = (400, 413, 415, 422)
_BUSY = (408, 425, 429, 502, 503, 504)


class Rejected(Exception):
    """The receiver will not take this body, however often it is sent."""


class Refused(Unavailable):
    """The receiver said no, and not whether the event or its own setup is to blame."""


@dataclass(frozen=True, repr=False)
class Endpoint:
    url: str
    headers: Mapping[str, str] = field(default_factory=dict)
    timeout: float = 10
    proxy: str | None = None
    tls: Callable[[], ssl.SSLContext] | None = None
    """Called again after each failure, so that renewed certificates are picked up."""


class Connection:
    def __init__(self, endpoint: Endpoint, session: aiohttp.ClientSession) -> None:
        self._endpoint, self._session = endpoint, session

    async def request(self, method: str, path: str = "", body: bytes | None = None) -> bytes:
        """The start of the answer's body. Raises Rejected, Refused or Unavailable."""
        endpoint = self._endpoint
        url = endpoint.url.rstrip("/") + path if path else endpoint.url
        content = bytearray()
        try:
            # A redirect would turn the POST into a GET, or carry the headers to another host.
            async with (
                asyncio.timeout(endpoint.timeout),
                self._session.request(
                    method, url, data=body, proxy=endpoint.proxy, allow_redirects=False
                ) as answer,
            ):
                _check(answer)
                async for chunk in answer.content.iter_any():
                    content += chunk
                    if len(content) > MAX_ANSWER_BYTES:
                        break
        except TimeoutError:
            raise Unavailable(f"no answer within {endpoint.timeout:g} s") from None
        except (aiohttp.ClientError, OSError) as error:
            raise Unavailable(_describe(error)) from None
        return bytes(content)


@asynccontextmanager
async def connect(endpoint: Endpoint) -> AsyncIterator[Connection]:
    try:
        tls = await asyncio.to_thread(endpoint.tls) if endpoint.tls else None
    except OSError as error:
        raise Unavailable(f"cannot load the TLS files: {_describe(error)}") from None
    headers = {"content-type": "application/json", "user-agent": "holdoff"}
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=tls or True),
        headers=headers | {name.lower(): value for name, value in endpoint.headers.items()},
        cookie_jar=aiohttp.DummyCookieJar(),
    ) as session:
        yield Connection(endpoint, session)


def _check(answer: aiohttp.ClientResponse) -> None:
    if 200 <= answer.status < 300:
        return
    phrase = next((status.phrase for status in HTTPStatus if status == answer.status), "")
    reason = f"HTTP {answer.status} {phrase}".strip()
    if answer.status in _ABOUT_THE_BODY:
        raise Rejected(reason)
    if answer.status not in _BUSY:
        raise Refused(reason)
    try:
        retry_after = max(0, float(answer.headers.get("Retry-After", 0)))
    except ValueError:
        retry_after = 0
    raise Unavailable(reason, retry_after)


def _describe(error: BaseException) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return "its certificate is not trusted, has expired or is for another name; see ca_file"
    if isinstance(error, aiohttp.ClientConnectorError):
        error = error.os_error
    if isinstance(error, ssl.SSLError):
        return f"TLS: {error.reason}"
    if isinstance(error, socket.gaierror):
        return "its host name does not resolve"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    return type(error).__name__
