"""The status page's routes. The JSON under /ui/ belongs to the page, and is no public interface."""

import re
from collections.abc import Collection
from typing import Protocol

import msgspec
from aiohttp import web

from exporters.documents import Document
from exporters.label_filter import LabelFilter, parse_label_filter
from exporters.queries import NotFound
from exporters.status.board import ORDERS, Board
from exporters.status.conditions import CONDITIONS
from exporters.status.files import file_routes
from exporters.status.incidents import Listing, incident_list, incident_page
from exporters.status.item import evidence, item_page
from exporters.status.overview import Selection, overview
from exporters.status.performance import PerformancePanels
from exporters.status.strips import Strips
from exporters.web.access import Credentials, token_name
from exporters.web.contracts import ContractsView, month_statement
from ledger.history import ALL, History

MAX_PROBLEMS = 5
MAX_CAUSES = 20
MAX_SEARCH = 200
MAX_LABEL_FILTERS = 16


class PagesView(ContractsView, Protocol):
    def credentials(self) -> Credentials: ...


def _number(request: web.Request, key: str) -> int | None:
    text = request.query.get(key, "")
    return int(text) if re.fullmatch(r"[0-9]{1,18}", text) else None


def _choice(request: web.Request, key: str, choices: Collection[str], default: str) -> str:
    """A bookmark may outlive a window of the configuration; it still gets a page."""
    return request.query[key] if request.query.get(key) in choices else default


def _labels(request: web.Request) -> LabelFilter:
    """A malformed label matches no item; the page shows it as a filter that can be removed."""
    try:
        return parse_label_filter(request.query.getall("label", [])[:MAX_LABEL_FILTERS])
    except ValueError:
        return LabelFilter({"": []})


def _json(document: Document | None, status: int = 200) -> web.Response:
    body = msgspec.json.encode(document)
    return web.Response(
        body=body, status=status, content_type="application/json", headers={"Cache-Control": "no-store"}
    )


class _Documents:
    def __init__(self, view: PagesView, edition: str) -> None:
        self._view, self._edition, self._strips = view, edition, Strips()
        self._performance = PerformancePanels()

    def _windows(self) -> dict[str, int | None]:
        return {**self._view.windows, ALL: None}

    def _agent(self, *, sources: bool) -> Document:
        health = self._view.health()
        problems = [f"The ledger cannot be written: {health.ledger_problem}"] if health.ledger_problem else []
        if health.reload_problem:
            problems.append(f"The configuration was not reloaded: {health.reload_problem}")
        problems += [f"Alerts wait for {name}: {why}" for name, why in health.receiver_problems.items()]
        problems += [
            f"{source.protocol.upper()} {source.name}: {source.problem}"
            for source in health.sources
            if sources and source.problem
        ]
        causes = {cause for contract in self._view.contracts for cause in contract.excluded_causes}
        return {
            "takes_changes": bool(self._view.credentials().tokens),
            "has_contracts": bool(self._view.contracts),
            "excluded_causes": sorted(causes)[:MAX_CAUSES],
            "edition": self._edition,
            "now": health.now,
            "second": self._view.snapshot().second,
            "alerts": health.alerts_raised,
            "problems": problems[:MAX_PROBLEMS],
            "more_problems": max(len(problems) - MAX_PROBLEMS, 0),
        }

    async def overview(self, request: web.Request) -> web.Response:
        snapshot, windows, agent = self._view.snapshot(), self._windows(), self._agent(sources=True)
        window = _choice(request, "window", windows, next(iter(windows)))
        selection = Selection(
            search=request.query.get("q", "")[:MAX_SEARCH],
            labels=_labels(request),
            condition=_choice(request, "show", CONDITIONS, ""),
            order=_choice(request, "sort", ORDERS, ORDERS[0]),
            page=_number(request, "page") or 1,
        )
        document = await self._view.read(
            lambda history: overview(
                Board(snapshot, history, self._strips, window, windows[window]), selection
            )
        )
        return _json(document | {"agent": agent, "windows": list(windows)})

    async def item(self, request: web.Request) -> web.Response:
        name, before = request.query.get("name", ""), _number(request, "before")
        snapshot, windows, agent = self._view.snapshot(), self._windows(), self._agent(sources=False)
        watched = name in snapshot.layout.rows
        recent, remarks = (self._view.recent(name), self._view.remarks(name)) if watched else (None, [])
        contracts = self._view.contracts

        def read(history: History) -> Document | None:
            boards = [Board(snapshot, history, self._strips, *window) for window in windows.items()]
            page = item_page(boards, name, recent, before)
            return page and page | {
                "performance": self._performance.of(history, name, contracts, snapshot.second)
            }

        return _json({"agent": agent, "item": await self._view.read(read), "remarks": remarks})

    async def evidence(self, request: web.Request) -> web.Response:
        snapshot, id = self._view.snapshot(), _number(request, "id") or 0
        document = await self._view.read(lambda history: evidence(history, snapshot, id))
        return _json(document, 404 if document is None else 200)

    async def incidents(self, request: web.Request) -> web.Response:
        agent, query = self._agent(sources=False), request.query
        listing = Listing(
            search=query.get("q", "")[:MAX_SEARCH],
            outages=query.get("view") == "outages",
            ongoing="ongoing" in query,
            before=_number(request, "before"),
        )
        document = await self._view.read(lambda history: incident_list(history, listing, agent["second"] + 1))
        return _json(document | {"agent": agent})

    async def incident(self, request: web.Request) -> web.Response:
        snapshot, agent, id = self._view.snapshot(), self._agent(sources=False), _number(request, "id") or 0
        document = await self._view.read(lambda history: incident_page(history, snapshot, id))
        return _json({"agent": agent, "incident": document})

    async def contracts(self, _: web.Request) -> web.Response:
        names = [contract.name for contract in self._view.contracts]
        return _json({"agent": self._agent(sources=False), "contracts": names})

    async def contract(self, request: web.Request) -> web.Response:
        name, month, now = request.query.get("name"), request.query.get("month"), int(self._view.health().now)
        if not (contract := next((each for each in self._view.contracts if each.name == name), None)):
            raise NotFound(f"there is no contract {name!r}")

        def read(history: History) -> Document:
            # Imported here: a statement's libraries are slow to load.
            from exporters.status.contract import contract_month

            return contract_month(month_statement(history, contract, month, now, changes=False))

        return _json(await self._view.read_at_length(read))

    async def sign_in(self, request: web.Request) -> web.Response:
        """The server's guard has checked the token and the origin, as it does for a change."""
        return _json({"who": token_name(request, self._view.credentials())})


def status_routes(view: PagesView) -> list[web.AbstractRouteDef]:
    files, edition = file_routes()
    documents = _Documents(view, edition)
    return [
        *files,
        web.get("/ui/overview", documents.overview),
        web.get("/ui/item", documents.item),
        web.get("/ui/evidence", documents.evidence),
        web.get("/ui/incidents", documents.incidents),
        web.get("/ui/incident", documents.incident),
        web.get("/ui/contracts", documents.contracts),
        web.get("/ui/contract", documents.contract),
        web.post("/ui/sign-in", documents.sign_in),
    ]
