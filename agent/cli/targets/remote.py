"""A running agent as the target, through its API."""

import json
import ssl
from collections.abc import Mapping, Sequence
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from exporters.documents import Document
from exporters.label_filter import LabelFilter
from exporters.queries import ItemQuery, OutageQuery
from ledger.errors import HoldoffError, InputError

_TIMEOUT = 60


def _choice(names: Sequence[str], labels: LabelFilter) -> list[tuple[str, object]]:
    return [
        *(("item", name) for name in names),
        *(("label", f"{key}={value}") for key, value in labels.pairs),
    ]


def _page(query: OutageQuery) -> list[tuple[str, object]]:
    span = [("from", query.start), ("to", query.end), ("before", query.before or 0), ("limit", query.limit)]
    return [*_choice(query.names, query.labels), *span, *[("ongoing", "true")] * query.ongoing]


class Remote:
    def __init__(self, url: str, authorization: str | None, ca_file: Path | None) -> None:
        try:
            self._url = urlsplit(url if "://" in url else f"http://{url}")
            if self._url.scheme not in ("http", "https") or not self._url.hostname or self._url.port == 0:
                raise ValueError
        except ValueError:
            raise InputError("--url takes the agent's address, such as http://127.0.0.1:10563") from None
        if "@" in self._url.netloc:
            raise InputError("--url takes no password; set HOLDOFF_PASSWORD or HOLDOFF_TOKEN")
        self._headers = {"Authorization": authorization} if authorization else {}
        try:
            self._tls = ssl.create_default_context(cafile=ca_file) if self._url.scheme == "https" else None
        except OSError:
            raise InputError(f"HOLDOFF_CA_FILE: {ca_file} is no PEM certificate that can be read") from None

    def _call(
        self, method: str, route: str, query: Sequence[tuple[str, object]] = (), body: object = None
    ) -> Document:
        # http.client follows no redirect and asks no proxy, so the token goes to this address alone.
        where = self._url.netloc
        connection = (
            HTTPSConnection(where, timeout=_TIMEOUT, context=self._tls)
            if self._tls
            else HTTPConnection(where, timeout=_TIMEOUT)
        )
        path = f"{self._url.path.rstrip('/')}/api/v1/{route}?{urlencode(query)}"
        try:
            connection.request(method, path, None if body is None else json.dumps(body), self._headers)
            response = connection.getresponse()
            document = json.loads(response.read())
            if not isinstance(document, dict):
                raise ValueError
        except OSError as error:
            fix = "give its --url, or read a file with --ledger"
            raise HoldoffError(f"no agent answers at {where} ({error.strerror or error}); {fix}") from None
        except (HTTPException, ValueError):
            raise HoldoffError(f"what answers at {self._url.geturl()} is not a holdoff agent") from None
        finally:
            connection.close()
        if response.status >= 300:
            secrets = "HOLDOFF_TOKEN or HOLDOFF_PASSWORD" if method == "GET" else "HOLDOFF_TOKEN"
            fix = f"; {'check' if self._headers else 'set'} {secrets}" if response.status == 401 else ""
            kind = InputError if response.status < 500 else HoldoffError
            raise kind(f"{where}: {document.get('error', response.reason)}{fix}")
        return document

    def items(self, query: ItemQuery) -> list[Document]:
        asked = [*_choice(query.names, query.labels), ("window", query.window), ("outages", query.outages)]
        return list(self._call("GET", "items", asked)["items"])

    def problems(self) -> list[str]:
        status = self._call("GET", "status")
        problems = [f"{each['name']}: {each['problem']}" for each in status["sources"] if each["problem"]]
        problems += [f"alerts wait for {name}: {why}" for name, why in status["receiver_problems"].items()]
        reload = (
            status["reload_problem"] and f"the configuration was not reloaded: {status['reload_problem']}"
        )
        return [*filter(None, (status["ledger_problem"], reload)), *problems]

    def devices(self) -> list[Document]:
        return list(self._call("GET", "status").get("devices", ()))

    def outages(self, query: OutageQuery) -> Document:
        return self._call("GET", "outages", _page(query))

    def outage(self, id: int) -> Document:
        return self._call("GET", f"outages/{id}")

    def incidents(self, query: OutageQuery, members: int) -> Document:
        return self._call("GET", "incidents", [*_page(query), ("members", members)])

    def incident(self, id: int, members: int) -> Document:
        return self._call("GET", f"incidents/{id}", [("members", members)])

    def acknowledge(self, id: int, reason: str) -> Document:
        return self._call("POST", f"incidents/{id}/acknowledge", body={"reason": reason})

    def annotate(self, id: int, changes: Mapping[str, object], reason: str) -> Document:
        return self._call(
            "PATCH", f"outages/{id}", body={**changes, **({"reason": reason} if reason else {})}
        )

    def maintenance(self, since: int) -> Document:
        return self._call("GET", "maintenance", [("from", since)])

    def add_maintenance(self, request: Mapping[str, object]) -> Document:
        return self._call("POST", "maintenance", body=request)

    def end_maintenance(self, id: int, reason: str, *, erase: bool) -> Document:
        method, route = ("DELETE", f"maintenance/{id}") if erase else ("POST", f"maintenance/{id}/end")
        return self._call(method, route, body={"reason": reason})

    def corrections(self, query: OutageQuery) -> Document:
        return self._call("GET", "corrections", _page(query))

    def correct(self, request: Mapping[str, object], reason: str) -> Document:
        return self._call("POST", "corrections", body={**request, "reason": reason})

    def withdraw_correction(self, id: int, reason: str) -> Document:
        return self._call("POST", f"corrections/{id}/withdraw", body={"reason": reason})

    def changes(self, query: OutageQuery) -> Document:
        return self._call("GET", "changes", _page(query))
