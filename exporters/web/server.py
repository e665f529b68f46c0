"""The application: all routes behind one guard."""

import asyncio
import logging
import zlib
from collections.abc import AsyncIterator, Callable, Iterator
from itertools import chain
from typing import Protocol, TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler

from exporters.metrics.agent import Vitals, agent_metrics
from exporters.metrics.contracts import ContractMetrics
from exporters.metrics.items import ItemMetrics
from exporters.queries import NotFound
from exporters.status.routes import status_routes
from exporters.view import Busy, Unavailable
from exporters.web.access import problem, refusal
from exporters.web.api import Api, BadRequest, EditableView
from exporters.web.contracts import ContractsView, contract_routes
from ledger.history import History

T = TypeVar("T")
MAX_REQUEST_BYTES = 1 << 20
_PIECE_BYTES = 1 << 20
_LOOPBACK = ("127.0.0.1", "::1")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; object-src 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Server": "holdoff",
}


class Agent(EditableView, ContractsView, Protocol):
    def vitals(self) -> Vitals: ...

    async def read_for_scrape(self, reading: Callable[[History], T]) -> T:
        """As `read`, but ahead of all the reads that wait."""


def _pieces(parts: Iterator[bytes]) -> Iterator[bytes]:
    """A large fleet's scrape has hundreds of megabytes, so it is never held whole."""
    gathered, size = [], 0
    for part in parts:
        gathered.append(part)
        if (size := size + len(part)) >= _PIECE_BYTES:
            yield b"".join(gathered)
            gathered, size = [], 0
    yield b"".join(gathered)


def _gzipped(pieces: Iterator[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(1, wbits=zlib.MAX_WBITS | 16)
    yield from filter(None, map(packer.compress, pieces))
    yield packer.flush()


def application(agent: Agent) -> web.Application:
    item_metrics, contract_metrics = ItemMetrics(), ContractMetrics()

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            refused = refusal(request, agent.credentials())
            return await handler(request) if refused is None else refused
        except BadRequest as error:
            return problem(400, str(error))
        except NotFound as error:
            return problem(404, str(error))
        except Unavailable as error:
            return problem(503, str(error))
        except web.HTTPRequestEntityTooLarge:
            return problem(413, f"a request may have at most {MAX_REQUEST_BYTES} bytes")
        except web.HTTPClientError as error:
            return problem(error.status, error.reason.lower())
        except (web.HTTPException, ConnectionError):
            raise
        except Exception:
            logging.getLogger("holdoff").exception(
                "a request failed", extra={"fields": {"path": request.path}}
            )
            return problem(500, "the agent failed to answer; see its log")

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    async def scrape() -> Iterator[bytes]:
        snapshot, windows, firing, vitals = agent.snapshot(), agent.windows, agent.firing(), agent.vitals()
        contracts = agent.contracts

        def render(history: History | None) -> Iterator[bytes]:
            return chain(
                item_metrics.render(snapshot, history, windows, firing),
                [*contract_metrics.render(snapshot, history, contracts), agent_metrics(vitals)],
            )

        try:
            return await agent.read_for_scrape(render)
        except Busy:
            raise
        except Unavailable:
            return await asyncio.to_thread(render, None)

    async def metrics(request: web.Request) -> web.StreamResponse:
        pieces = _pieces(await scrape())
        response = web.StreamResponse(headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})
        # Compressing pays only where the bytes leave the machine.
        if "gzip" in request.headers.get("Accept-Encoding", "") and request.remote not in _LOOPBACK:
            pieces, response.headers["Content-Encoding"] = _gzipped(pieces), "gzip"
        await response.prepare(request)
        while request.method == "GET" and (piece := await asyncio.to_thread(next, pieces, None)) is not None:
            await response.write(piece)
        return response

    async def healthy(_: web.Request) -> web.Response:
        return web.Response(text="holdoff is Healthy.\n")

    async def ready(_: web.Request) -> web.Response:
        return web.Response(text="holdoff is Ready.\n")

    async def warming(_: web.Application) -> AsyncIterator[None]:
        """The first scrape reads all history and loads scipy, so it is made before Prometheus asks."""
        first = asyncio.create_task(scrape())
        yield
        first.cancel()

    app = web.Application(middlewares=[guard], client_max_size=MAX_REQUEST_BYTES)
    app.cleanup_ctx.append(warming)
    app.on_response_prepare.append(add_headers)
    app.add_routes([web.get("/metrics", metrics), web.get("/-/healthy", healthy), web.get("/-/ready", ready)])
    app.add_routes([*Api(agent).routes(), *contract_routes(agent), *status_routes(agent)])
    return app
