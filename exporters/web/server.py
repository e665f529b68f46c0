"""The application: all routes behind one guard."""

import asyncio
import gzip
import logging
from collections.abc import AsyncIterator, Callable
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

    async def scrape() -> list[bytes]:
        snapshot, windows, firing, vitals = agent.snapshot(), agent.windows, agent.firing(), agent.vitals()
        contracts = agent.contracts

        def render(history: History | None) -> list[bytes]:
            return [
                *item_metrics.render(snapshot, history, windows, firing),
                *contract_metrics.render(snapshot, history, contracts),
                agent_metrics(vitals),
            ]

        try:
            return await agent.read_for_scrape(render)
        except Busy:
            raise
        except Unavailable:
            return await asyncio.to_thread(render, None)

    async def metrics(request: web.Request) -> web.StreamResponse:
        parts = await scrape()
        response = web.StreamResponse(headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})
        # Compressing pays only where the bytes leave the machine.
        if "gzip" in request.headers.get("Accept-Encoding", "") and request.remote not in (
            "127.0.0.1",
            "::1",
        ):
            parts = [await asyncio.to_thread(lambda: gzip.compress(b"".join(parts), 1))]
            response.headers["Content-Encoding"] = "gzip"
        response.content_length = sum(map(len, parts))
        await response.prepare(request)
        while parts and request.method == "GET":
            await response.write(parts.pop(0))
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
