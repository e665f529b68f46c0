"""Requests to an HTTP receiver, and what its answers mean for the event."""

import asyncio
import os
import re
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import unquote

import aiohttp

from exporters.alerts.receivers.retry import Unavailable
from ledger.formats import printable

MAX_ANSWER_BYTES = 4 << 20
ABOUT_THE_BODY = (400, 413, 415, 422)
BUSY = (408, 425, 429, 502, 503, 504)
_MAX_COMPLAINT_BYTES, _MAX_WORDS = 4096, 200
# What Go, nginx, Apache and Tomcat say in a 400 that is about the connection, and not about the event.
_ABOUT_TLS = re.compile(
    r"Client sent an HTTP request to an HTTPS server|The plain HTTP request was sent to HTTPS port"
    r"|No required SSL certificate was sent|The SSL certificate error"
    r"|speaking plain HTTP to an SSL-enabled server port|This combination of host and port requires TLS"
)
_OLD_DISCORD_API = re.compile(r"/api/(v[67]/)?webhooks/[0-9]+/")


class Rejected(Exception):
    """The receiver will not take this body, however often it is sent."""

    def __init__(self, reason: str, words: str) -> None:
        super().__init__(reason)
        self.words = words
        """The start of its answer, less our secrets."""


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
                await _check(answer, endpoint)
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


def status_text(status: int) -> str:
    phrase = next((known.phrase for known in HTTPStatus if known == status), "")
    return f"HTTP {status} {phrase}".strip()


async def _check(answer: aiohttp.ClientResponse, endpoint: Endpoint) -> None:
    if 200 <= answer.status < 300:
        return
    reason = status_text(answer.status)
    if answer.status in ABOUT_THE_BODY:
        complaint = await _complaint(answer)
        if said := _ABOUT_TLS.search(complaint):
            fix = "check cert_file" if "certificate" in said[0] else "begin its url with https://"
            raise Unavailable(f'{reason}, "{said[0]}"; {fix}')
        raise Rejected(reason, _without_secrets(complaint, endpoint))
    if answer.status not in BUSY:
        raise Refused(reason)
    try:
        retry_after = max(0, float(answer.headers.get("Retry-After", 0)))
    except ValueError:
        retry_after = 0
    # There Discord counts in milliseconds, though the proxy before it, which answers in HTML, does not.
    if _OLD_DISCORD_API.match(answer.url.path) and answer.content_type != "text/html":
        retry_after /= 1000
    raise Unavailable(reason, retry_after)


async def _complaint(answer: aiohttp.ClientResponse) -> str:
    content = b""
    with suppress(aiohttp.ClientError, OSError):
        while more := await answer.content.read(_MAX_COMPLAINT_BYTES - len(content)):
            content += more
    return content.decode(errors="replace")


def _without_secrets(complaint: str, endpoint: Endpoint) -> str:
    """As one short line. A server may repeat any part of the URL or of a header."""
    sent = " ".join([endpoint.url.partition("//")[2], *endpoint.headers.values()])
    parts = {form for part in re.split(r"[\s/?&=:@]", sent) for form in (part, unquote(part)) if form}
    for part in sorted(parts, key=len, reverse=True):
        complaint = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "…", complaint)
    return printable(" ".join(re.sub(r"<[^<>]*>", " ", complaint).split())[:_MAX_WORDS])


def _describe(error: BaseException) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        # What follows a comma is the host's name, which may be a secret.
        why = getattr(error.certificate_error, "verify_message", "").partition(",")[0].rstrip(".")
        return f"its certificate is not trusted ({why}); check ca_file and the host's name"
    if isinstance(error, aiohttp.ClientConnectorError):
        error = error.os_error
    if isinstance(error, ssl.SSLError):
        return f"TLS: {error.reason}"
    if isinstance(error, socket.gaierror):
        return "its host name does not resolve"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    return type(error).__name__
