"""The routes under /api/v1/contracts; docs/api.md describes them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol, TypeVar
from urllib.parse import quote

from aiohttp import web
from msgspec import json

from exporters.documents import Document
from exporters.queries import NotFound
from exporters.view import View
from exporters.web.api import BadRequest
from ledger.calendar import month_of, month_span
from ledger.contracts import Contract
from ledger.history import History

if TYPE_CHECKING:
    from exporters.report.statement import Statement

T = TypeVar("T")
_MEDIA = {"json": "application/json", "html": "text/html", "csv": "text/csv"}
_TABLES = ("items", "outages", "upstream", "changes")
_SUMMARY = ("contract", "from", "to", "complete", "missing_items")
_ITEM_SUMMARY = (
    "name",
    "result",
    "objective_met",
    "credit_ratio",
    "observed_ratio",
    "budget_seconds",
    "frame_loss_ratio",
    "loss_objective_met",
    "delay_seconds",
    "delay_objective_met",
)


class ContractsView(View, Protocol):
    async def read_at_length(self, reading: Callable[[History], T]) -> T:
        """As `read`, but on a thread and a connection of its own, so that no scrape waits for it."""


def _asked(request: web.Request, **choices: Sequence[str]) -> list[str]:
    """The value of each of these parameters; the first choice is its default."""
    if unknown := set(request.query) - {"month", *choices}:
        known = ", ".join(["month", *choices])
        raise BadRequest(f"there is no parameter {min(unknown)!r}; this route takes {known}")
    for key, allowed in choices.items():
        if request.query.get(key, allowed[0]) not in allowed:
            raise BadRequest(f"{key} takes one of {', '.join(allowed)}")
    return [request.query.get(key, allowed[0]) for key, allowed in choices.items()]


def month_statement(
    history: History, contract: Contract, month: str | None, now: int, *, changes: bool
) -> "Statement":
    # Imported here and below: most agents never make a statement, and its libraries are slow to load.
    from exporters.report import Terms, build_statement

    try:
        start, end = month_span(month_of(now, contract.zone) if month is None else month, contract.zone)
    except ValueError as error:
        raise BadRequest(f"month: {error}") from None
    if start > now:
        raise BadRequest(f"month: {month} has not begun")
    terms = Terms(start, min(end, max(now, start + 1)), contract.zone)
    return build_statement(history, contract, terms, end, now, changes=changes)


def contract_routes(view: ContractsView) -> list[web.RouteDef]:
    async def summaries(request: web.Request) -> web.Response:
        _asked(request)
        month, now = request.query.get("month"), int(view.health().now)

        contracts = view.contracts

        def summary(history: History, contract: Contract) -> Document:
            from exporters.report import statement_document

            whole = statement_document(month_statement(history, contract, month, now, changes=False))
            items = [{key: item[key] for key in _ITEM_SUMMARY} for item in whole["items"]]
            return {"name": contract.name, **{key: whole[key] for key in _SUMMARY}, "items": items}

        found = await view.read_at_length(lambda history: [summary(history, each) for each in contracts])
        return web.Response(body=json.encode({"contracts": found}), content_type=_MEDIA["json"])

    async def statement(request: web.Request) -> web.Response:
        form, table = _asked(request, format=tuple(_MEDIA), table=_TABLES)
        name, month, now = request.match_info["name"], request.query.get("month"), int(view.health().now)
        if not (contract := next((each for each in view.contracts if each.name == name), None)):
            raise NotFound(f"there is no contract {name!r}")

        def read(history: History) -> tuple[bytes, str]:
            from exporters import report

            made = month_statement(history, contract, month, now, changes=True)
            file_name = f"{name}-{month_of(made.terms.start, contract.zone)}.{form}"
            if form == "json":
                return json.encode(report.statement_document(made)), file_name
            if form == "csv":
                return report.statement_csv(made, report.Sheet(table)).encode(errors="replace"), file_name
            return report.statement_html(made, None, report.ROWS).encode(errors="replace"), file_name

        body, file_name = await view.read_at_length(read)
        download = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(file_name, safe='')}"}
        return web.Response(
            body=body, content_type=_MEDIA[form], charset="utf-8", headers={} if form == "json" else download
        )

    return [web.get("/api/v1/contracts", summaries), web.get("/api/v1/contracts/{name:.+}", statement)]
