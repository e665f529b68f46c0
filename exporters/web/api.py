"""The routes under /api/v1; docs/api.md describes them."""

import re
from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import asynccontextmanager
from datetime import datetime
from typing import Any, Protocol

import msgspec
from aiohttp import web

from detectors.verdicts import NEVER
from exporters import queries
from exporters.bins import SIZES, bins_document
from exporters.documents import Document, window_document, with_live_state
from exporters.label_filter import parse_label_filter
from exporters.queries import MAX_PAGE, MEMBERS, ItemQuery, NotFound, OutageQuery
from exporters.view import View
from exporters.web.access import Credentials, token_name
from exporters.web.openapi.operations import openapi_document
from ledger.contracts import PERCENTILE
from ledger.formats import iso
from ledger.history import ALL, History
from ledger.records import MAX_NOTE, Signature, Window

_ID = "{id:[0-9]{1,18}}"
_LATEST_OF_ONE = 100
_BINS, _MOST_BINS = 96, 3000
_OUTAGE_KEYS = ("item", "label", "from", "to", "ongoing", "before", "limit")


class BadRequest(ValueError):
    pass


class EditableView(View, Protocol):
    """Where changes are made. Each raises ValueError for a request that is wrong."""

    def credentials(self) -> Credentials: ...

    async def annotate(self, outage: int, changes: Mapping[str, object], by: Signature) -> None: ...

    async def acknowledge(self, incident: int, by: Signature) -> None: ...

    async def add_maintenance(self, request: Mapping[str, object], by: Signature) -> Window: ...

    async def end_maintenance(self, id: int, by: Signature, *, erase: bool) -> Window | None: ...

    async def correct(self, request: Mapping[str, object], by: Signature) -> int: ...

    async def withdraw_correction(self, id: int, by: Signature) -> None: ...


def _json(document: Document, status: int = 200) -> web.Response:
    body = msgspec.json.encode(document)
    return web.Response(body=body, status=status, content_type="application/json")


class _Query:
    def __init__(self, request: web.Request, *known: str) -> None:
        self._query = request.query
        if unknown := set(request.query) - set(known):
            raise BadRequest(f"there is no parameter {min(unknown)!r}; this route takes {', '.join(known)}")
        self.names = tuple(request.query.getall("item", ()))
        try:
            self.labels = parse_label_filter(request.query.getall("label", ()))
        except ValueError as error:
            raise BadRequest(f"label: {error}") from None

    def number(self, key: str, default: int, least: int = 0, most: int = NEVER) -> int:
        text = self._query.get(key, str(default))
        if not re.fullmatch(r"[0-9]{1,19}", text) or not least <= int(text) <= most:
            raise BadRequest(f"{key} takes a whole number from {least} to {most}")
        return int(text)

    def choice(self, key: str, default: str, choices: Collection[str]) -> str:
        if (text := self._query.get(key, default)) not in choices:
            raise BadRequest(f"{key} takes one of {', '.join(choices)}")
        return text

    def time(self, key: str, default: int) -> int:
        text = self._query.get(key, "0")
        if text.isdecimal():
            return self.number(key, default)
        try:
            # A plus that was not escaped arrives as a space.
            moment = datetime.fromisoformat(re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", text))
            if moment.tzinfo:
                return int(moment.timestamp())
        except (ValueError, OverflowError):
            pass
        raise BadRequest(f"{key} takes seconds since 1970, or a time such as 2026-11-01T00:00:00Z")

    def percentile(self) -> float:
        if (text := self._query.get("percentile")) is None:
            return PERCENTILE
        if not re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,6})?", text) or not 1 <= float(text) <= 100:
            raise BadRequest("percentile takes a number from 1 to 100, such as 99.9")
        return round(float(text) / 100, 12)

    def outages(self) -> OutageQuery:
        return OutageQuery(
            self.names,
            self.labels,
            self.time("from", 0),
            self.time("to", NEVER),
            self.choice("ongoing", "false", ("true", "false")) == "true",
            self.number("before", 0) or None,
            self.number("limit", OutageQuery().limit, 1, MAX_PAGE),
        )


async def _body(request: web.Request) -> dict[str, Any]:
    try:
        return msgspec.json.decode(await request.read(), type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise BadRequest(f"the body must be a JSON object: {error}") from None


class Api:
    def __init__(self, view: EditableView) -> None:
        self._view = view

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/items", self._items),
            web.get("/api/v1/items/{name:.+}", self._item),
            web.get("/api/v1/bins", self._bins),
            web.get("/api/v1/outages", self._outages),
            web.get(f"/api/v1/outages/{_ID}", self._outage),
            web.patch(f"/api/v1/outages/{_ID}", self._annotate),
            web.get("/api/v1/incidents", self._incidents),
            web.get(f"/api/v1/incidents/{_ID}", self._incident),
            web.post(f"/api/v1/incidents/{_ID}/acknowledge", self._acknowledge),
            web.get("/api/v1/maintenance", self._maintenance),
            web.post("/api/v1/maintenance", self._add_maintenance),
            web.post(f"/api/v1/maintenance/{_ID}/end", self._end_maintenance),
            web.delete(f"/api/v1/maintenance/{_ID}", self._end_maintenance),
            web.get("/api/v1/corrections", self._corrections),
            web.post("/api/v1/corrections", self._correct),
            web.get(f"/api/v1/corrections/{_ID}", self._correction),
            web.post(f"/api/v1/corrections/{_ID}/withdraw", self._withdraw_correction),
            web.get("/api/v1/changes", self._changes),
            web.get("/api/v1/alerts", self._alerts),
            web.get("/api/v1/status", self._status),
            web.get("/api/v1/openapi.json", self._openapi),
        ]

    async def _documents(self, asked: _Query, names: tuple[str, ...], latest: int) -> list[Document]:
        window = asked.choice("window", ALL, (ALL, *self._view.windows))
        query = ItemQuery(names, asked.labels, window, asked.number("outages", latest, most=_LATEST_OF_ONE))
        snapshot = self._view.snapshot()

        def documents(history: History) -> list[Document]:
            return [
                with_live_state(each, snapshot)
                for each in queries.items(history, query, snapshot.layout.rows)
            ]

        found = await self._view.read(documents)
        for document in found:
            document["remarks"] = self._view.remarks(document["name"])
        return found

    async def _items(self, request: web.Request) -> web.Response:
        asked = _Query(request, "item", "label", "window", "outages")
        return _json({"items": await self._documents(asked, asked.names, ItemQuery().outages)})

    async def _item(self, request: web.Request) -> web.Response:
        asked = _Query(request, "window", "outages")
        name = request.match_info["name"]
        if "*" in name and not await self._view.read(lambda history: name in history.positions):
            raise NotFound(f"there is no item {name!r}")
        return _json((await self._documents(asked, (name,), _LATEST_OF_ONE))[0])

    async def _bins(self, request: web.Request) -> web.Response:
        asked = _Query(request, "item", "length", "from", "to", "percentile")
        if len(asked.names) != 1:
            raise BadRequest("name one item, as in ?item=uplink")
        size, now = SIZES[asked.choice("length", "15m", SIZES)], int(self._view.health().now)
        end = max(min(asked.time("to", NEVER), now + 1), 0)
        start = asked.time("from", max((end - 1) // size - _BINS + 1, 0) * size)
        if not 0 <= end - start <= _MOST_BINS * size:
            raise BadRequest(f"from must be before to and the present, by at most {_MOST_BINS:,} bins")
        query = asked.names[0], size, start, end, asked.percentile()
        return _json(await self._view.read(lambda history: bins_document(history, *query)))

    async def _outages(self, request: web.Request) -> web.Response:
        query = _Query(request, *_OUTAGE_KEYS).outages()
        return _json(await self._view.read(lambda history: queries.outages(history, query)))

    async def _outage(self, request: web.Request) -> web.Response:
        id = int(request.match_info["id"])
        return _json(await self._view.read(lambda history: queries.outage(history, id)))

    async def _incidents(self, request: web.Request) -> web.Response:
        asked = _Query(request, *_OUTAGE_KEYS, "members")
        query, members = asked.outages(), asked.number("members", MEMBERS, 1, MAX_PAGE)
        return _json(await self._view.read(lambda history: queries.incidents(history, query, members)))

    async def _incident(self, request: web.Request) -> web.Response:
        id, members = int(request.match_info["id"]), _Query(request, "members").number("members", MEMBERS, 1)
        return _json(await self._view.read(lambda history: queries.incident(history, id, members)))

    async def _acknowledge(self, request: web.Request) -> web.Response:
        id, members = int(request.match_info["id"]), _Query(request, "members").number("members", MEMBERS, 1)
        async with self._change(request, needs_body=False) as (rest, by):
            if rest:
                raise BadRequest(f"there is no key {min(rest)[:40]!r}; this route takes reason")
            found = await self._view.read(lambda history: queries.incident(history, id, 1))
            await self._view.acknowledge(found["id"], by)
        return _json(await self._view.read(lambda history: queries.incident(history, id, members)))

    @asynccontextmanager
    async def _change(
        self, request: web.Request, *, needs_body: bool = True
    ) -> AsyncIterator[tuple[dict[str, Any], Signature]]:
        """Gives the body, and who asks with the `reason` that was in it."""
        body = await _body(request) if needs_body or request.can_read_body else {}
        if not isinstance(reason := body.pop("reason", None) or "", str) or len(reason) > MAX_NOTE:
            raise BadRequest(f"reason takes a text of up to {MAX_NOTE:,} characters")
        who = token_name(request, self._view.credentials()) or ""
        try:
            yield body, Signature(who, int(self._view.health().now), reason)
        except ValueError as error:
            raise BadRequest(error) from None

    async def _corrections(self, request: web.Request) -> web.Response:
        query = _Query(request, "item", "label", "from", "to", "before", "limit").outages()
        return _json(await self._view.read(lambda history: queries.corrections(history, query)))

    async def _correction(self, request: web.Request) -> web.Response:
        id = int(request.match_info["id"])
        return _json(await self._view.read(lambda history: queries.correction(history, id)))

    async def _correct(self, request: web.Request) -> web.Response:
        async with self._change(request) as (wanted, by):
            wanted = await self._view.read(lambda history: queries.spelled_out(history, wanted))
            id = await self._view.correct(wanted, by)
        return _json(await self._view.read(lambda history: queries.correction(history, id)), 201)

    async def _withdraw_correction(self, request: web.Request) -> web.Response:
        async with self._change(request) as (_, by):
            await self._view.withdraw_correction(int(request.match_info["id"]), by)
        return await self._correction(request)

    async def _changes(self, request: web.Request) -> web.Response:
        query = _Query(request, "from", "to", "before", "limit").outages()
        return _json(await self._view.read(lambda history: queries.changes(history, query)))

    async def _annotate(self, request: web.Request) -> web.Response:
        async with self._change(request) as (changes, by):
            await self._view.annotate(int(request.match_info["id"]), changes, by)
        return await self._outage(request)

    async def _maintenance(self, request: web.Request) -> web.Response:
        since = _Query(request, "from").time("from", 0)
        return _json(await self._view.read(lambda history: queries.maintenance(history, since)))

    async def _add_maintenance(self, request: web.Request) -> web.Response:
        async with self._change(request) as (wanted, by):
            return _json(window_document(await self._view.add_maintenance(wanted, by)), 201)

    async def _end_maintenance(self, request: web.Request) -> web.Response:
        id = int(request.match_info["id"])
        async with self._change(request, needs_body=False) as (_, by):
            window = await self._view.end_maintenance(id, by, erase=request.method == "DELETE")
        if window is None:
            raise NotFound(f"there is no maintenance window {id}")
        return _json(window_document(window))

    async def _openapi(self, _: web.Request) -> web.Response:
        return _json(openapi_document())

    async def _alerts(self, _: web.Request) -> web.Response:
        alerts = [
            {
                "labels": each.labels,
                "annotations": each.annotations,
                "start": iso(each.starts_at),
                "url": each.url,
            }
            for each in self._view.firing()
        ]
        return _json({"alerts": alerts})

    async def _status(self, _: web.Request) -> web.Response:
        health, snapshot = self._view.health(), self._view.snapshot()
        return _json(
            {
                "judged_until": iso(snapshot.second + 1),
                "items": len(snapshot.layout.items),
                "windows": [ALL, *self._view.windows],
                "sources": [
                    {"protocol": protocol, "name": name, "connected": connected, "problem": problem}
                    for protocol, name, connected, problem, _ in health.sources
                ],
                "devices": [
                    {
                        "name": name,
                        "values_per_second": load.values_a_second,
                        "requests_in_flight": load.in_flight,
                        "resolution_seconds": load.resolution,
                        "slowed": load.slowed,
                    }
                    for (_, name), load in self._view.loads().items()
                ],
                "ledger_problem": health.ledger_problem,
                "reload_problem": health.reload_problem,
                "receiver_problems": health.receiver_problems,
            }
        )
