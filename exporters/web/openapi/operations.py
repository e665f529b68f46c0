"""Each route's parameters, body and answer, and the document that holds them."""

from collections import defaultdict
from importlib.metadata import version
from typing import NamedTuple

from exporters.bins import SIZES
from exporters.documents import Document
from exporters.queries import MAX_PAGE
from exporters.web.openapi.schemas import (
    FLAG,
    KIND_OF_TIME,
    LABELS,
    NOTE,
    NOTES,
    NUMBER,
    SCHEMAS,
    STATED_TIME,
    TEXT,
    TEXTS,
    WHOLE,
    array,
    each,
    keys,
    named,
    one_of,
    page,
)

_PARAMETERS = {
    "item": (TEXTS, "An item's name. Where several items can be chosen, * is any text."),
    "label": (TEXTS, "NAME=VALUE. An item needs each name, with any of the values given for it."),
    "window": (TEXT, "What the figures cover: `all`, or one of the configured windows."),
    "outages": (WHOLE | {"minimum": 0, "maximum": 100}, "How many of an item's latest outages to give."),
    "from": (TEXT, "Seconds since 1970, or ISO 8601 with an offset."),
    "to": (TEXT, "Seconds since 1970, or ISO 8601 with an offset."),
    "ongoing": (FLAG, "Only those that have not ended."),
    "before": (WHOLE, "The `next` of the previous page."),
    "limit": (WHOLE | {"minimum": 1, "maximum": MAX_PAGE}, "The size of a page."),
    "members": (WHOLE | {"minimum": 1}, "How many of an incident's outages and cut-offs to give."),
    "length": (one_of(*SIZES), "Of each bin."),
    "percentile": (NUMBER | {"minimum": 1, "maximum": 100}, "Of the delays."),
    "month": (TEXT, "Such as 2026-11. By default the present one."),
    "format": (one_of("json", "html", "csv"), "HTML and CSV come as a file to save."),
    "table": (one_of("items", "outages", "upstream", "changes"), "Which one the CSV holds."),
}
_ERRORS = {
    400: "A parameter or the body is wrong.",
    401: "The password or the token is missing or wrong.",
    403: "Changes are off, or the request comes from another origin.",
    404: "What is named does not exist.",
    413: "The body is too large.",
    503: "The ledger cannot be used, or too many requests wait.",
}
_OF_CHANGES = (403, 413)


class _Operation(NamedTuple):
    name: str
    summary: str
    answer: Document
    query: str = ""
    body: Document | None = None
    """Only a change has one."""
    status: int = 200


_PAGED = "from to before limit"
_REASON = keys({}, {"reason": NOTE})
_WINDOW = {
    "items": TEXTS,
    "labels": LABELS,
    **each("start end", STATED_TIME),
    **each("duration timezone comment", TEXT),
    "reason": NOTE,
}
_SPAN = {"outage": WHOLE, "item": TEXT, **each("from to", STATED_TIME)}
_OPERATIONS = {
    "get items": _Operation(
        "listItems", "The watched items", keys({"items": array(named("Item"))}), "item label window outages"
    ),
    "get items/{name}": _Operation("getItem", "One item, watched or not", named("Item"), "window outages"),
    "get bins": _Operation(
        "getBins", "One item's loss and delay", named("Bins"), "item length from to percentile"
    ),
    "get outages": _Operation(
        "listOutages", "Outages, latest first", page("outages", "Outage"), f"item label ongoing {_PAGED}"
    ),
    "get outages/{id}": _Operation("getOutage", "One outage with its evidence", named("OutageInFull")),
    "patch outages/{id}": _Operation(
        "annotateOutage",
        "Record what is known of an outage; null clears a note",
        named("OutageInFull"),
        body=keys({}, NOTES | {"reason": NOTE}),
    ),
    "get incidents": _Operation(
        "listIncidents",
        "Incidents, latest first",
        page("incidents", "Incident"),
        f"item label ongoing members {_PAGED}",
    ),
    "get incidents/{id}": _Operation(
        "getIncident", "One incident, by its id or an outage's", named("Incident"), "members"
    ),
    "post incidents/{id}/acknowledge": _Operation(
        "acknowledgeIncident", "Stop an incident's reminders", named("Incident"), "members", _REASON
    ),
    "get maintenance": _Operation(
        "listMaintenance", "Maintenance windows", keys({"maintenance": array(named("Window"))}), "from"
    ),
    "post maintenance": _Operation(
        "addMaintenance",
        "Enter a window for items or labels, with an end or a duration",
        named("Window"),
        body=keys({}, _WINDOW),
        status=201,
    ),
    "post maintenance/{id}/end": _Operation(
        "endMaintenance", "End a window now", named("Window"), body=_REASON
    ),
    "delete maintenance/{id}": _Operation(
        "removeMaintenance", "Remove a window, so that its seconds count again", named("Window"), body=_REASON
    ),
    "get contracts": _Operation(
        "listContracts", "Each contract's month", keys({"contracts": array(named("ContractMonth"))}), "month"
    ),
    "get contracts/{name}": _Operation(
        "getStatement", "A contract's statement", named("Statement"), "month format table"
    ),
    "get corrections": _Operation(
        "listCorrections",
        "Corrections, latest first",
        page("corrections", "Correction"),
        f"item label {_PAGED}",
    ),
    "post corrections": _Operation(
        "addCorrection",
        "Correct an outage, or an item between two times",
        named("Correction"),
        body=keys({"as": KIND_OF_TIME, "reason": NOTE}, _SPAN),
        status=201,
    ),
    "get corrections/{id}": _Operation("getCorrection", "One correction", named("Correction")),
    "post corrections/{id}/withdraw": _Operation(
        "withdrawCorrection", "Take a correction back", named("Correction"), body=keys({"reason": NOTE})
    ),
    "get changes": _Operation("listChanges", "The record, latest first", page("changes", "Change"), _PAGED),
    "get alerts": _Operation("listAlerts", "The alerts that fire", keys({"alerts": array(named("Alert"))})),
    "get status": _Operation("getStatus", "The agent's own state", named("Status")),
    "get openapi.json": _Operation("getOpenApi", "This document", {"type": "object"}),
}


def _json(schema: Document) -> Document:
    return {"application/json": {"schema": schema}}


def _described(route: str, operation: _Operation) -> Document:
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": schema}
        for name, schema in (("id", WHOLE), ("name", TEXT))
        if f"{{{name}}}" in route
    ]
    for name in operation.query.split():
        schema, description = _PARAMETERS[name]
        one = {"required": True, "schema": TEXT} if (route, name) == ("bins", "item") else {}
        parameters.append({"name": name, "in": "query", "schema": schema, "description": description, **one})
    content = _json(operation.answer)
    if "format" in operation.query:
        content |= {media: {"schema": TEXT} for media in ("text/html", "text/csv")}
    responses: Document = {str(operation.status): {"description": "Success.", "content": content}}
    for status in _ERRORS:
        if operation.body or status not in _OF_CHANGES:
            responses[str(status)] = {"$ref": f"#/components/responses/Error{status}"}
    described: Document = {
        "operationId": operation.name,
        "summary": operation.summary,
        "parameters": parameters,
        "responses": responses,
    }
    if body := operation.body:
        described["requestBody"] = {"required": body is not _REASON, "content": _json(body)}
        described["security"] = [{"token": []}]
    return described


def openapi_document() -> Document:
    paths: dict[str, Document] = defaultdict(dict)
    for key, operation in _OPERATIONS.items():
        method, route = key.split()
        paths[f"/api/v1/{route}"][method] = _described(route, operation)
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "holdoff",
            "version": version("holdoff"),
            "description": "Times are UTC. docs/api.md says what each key means.",
        },
        "security": [{}, {"password": []}, {"token": []}],
        "paths": paths,
        "components": {
            "schemas": SCHEMAS,
            "responses": {
                f"Error{status}": {"description": meaning, "content": _json(named("Error"))}
                for status, meaning in _ERRORS.items()
            },
            "securitySchemes": {
                "password": {"type": "http", "scheme": "basic"},
                "token": {"type": "http", "scheme": "bearer"},
            },
        },
    }
