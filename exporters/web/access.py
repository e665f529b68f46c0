"""Who may read, and who may change something."""

import hmac
from base64 import b64decode
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlsplit

from aiohttp import web

_OPEN = ("/-/healthy", "/-/ready")


class Credentials(NamedTuple):
    tokens: Mapping[str, str]
    """By name."""
    username: str
    password: str | None


def problem(status: int, message: str, **headers: str) -> web.Response:
    return web.json_response({"error": message}, status=status, headers=headers)


def _same(given: bytes, secret: str | None) -> bool:
    return secret is not None and hmac.compare_digest(given, secret.encode())


def _login(scheme: str, value: bytes) -> bytes:
    try:
        return b64decode(value, validate=True) if scheme == "basic" else b""
    except ValueError:
        return b""


def _authorization(request: web.Request) -> tuple[str, bytes]:
    scheme, _, text = request.headers.get("Authorization", "").partition(" ")
    return scheme.lower(), text.strip().encode(errors="surrogateescape")


def token_name(request: web.Request, credentials: Credentials) -> str | None:
    scheme, value = _authorization(request)
    names = [name for name, token in credentials.tokens.items() if _same(value, token)]
    return names[0] if names and scheme == "bearer" else None


def refusal(request: web.Request, credentials: Credentials) -> web.Response | None:
    """A change takes the token in a header, which no browser adds by itself for another origin's page."""
    has_token = token_name(request, credentials) is not None
    if request.method in ("GET", "HEAD"):
        if credentials.password is None or has_token or request.path in _OPEN:
            return None
        if _same(_login(*_authorization(request)), f"{credentials.username}:{credentials.password}"):
            return None
        challenge = {"WWW-Authenticate": 'Basic realm="holdoff", charset="UTF-8"'}
        return problem(401, "this agent asks for its password or token", **challenge)
    if not credentials.tokens:
        return problem(403, "changes are off; set web.token in the agent's configuration")
    if not has_token:
        return problem(
            401,
            "a change takes the agent's token as `Authorization: Bearer`",
            **{"WWW-Authenticate": "Bearer"},
        )
    if "Origin" in request.headers and _host(request.headers["Origin"]) != request.host:
        return problem(403, "a page on another origin can change nothing")
    return None


def _host(origin: str) -> str | None:
    try:
        return urlsplit(origin).netloc
    except ValueError:
        return None
