"""The answer of Prometheus to a range query."""

import re
from collections.abc import Iterator
from itertools import pairwise

from agent.offline.tables import limits
from agent.offline.tables.conventions import Conventions
from agent.offline.tables.origin import Origin
from agent.offline.tables.tools.rows import Row, ToolRows, documents, usual_interval
from ledger.formats import printable

SIGNATURE = re.compile(
    r'"resultType"\s*:\s*"(matrix|vector|scalar)"|"result"\s*:\s*\[\s*\{\s*"(metric"\s*:\s*\{|values")'
)
_OWN_COLUMNS = ("time", "item", "value")


def read(origin: Origin, conventions: Conventions) -> ToolRows:
    series: list[tuple[int, dict[str, str], list[tuple[float, str]]]] = []
    try:
        for line, document in documents(origin, conventions.encoding):
            data = document.get("data", document)
            if data["resultType"] != "matrix":
                raise origin.error("it is an instant query of Prometheus; ask /api/v1/query_range", line)
            for one in data["result"]:
                labels = {printable(key): printable(str(value)) for key, value in one["metric"].items()}
                series.append((line, labels, [(float(time), str(value)) for time, value in one["values"]]))
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise origin.error(
            "it is no range query of Prometheus with `metric` and `values` in each result"
        ) from None
    keys = list(dict.fromkeys(key for _, labels, _ in series for key in labels))[: limits.COLUMNS]
    naming = _naming_labels([labels for _, labels, _ in series], [key for key in keys if key != "__name__"])

    def rows() -> Iterator[Row]:
        for line, labels, values in series:
            item = "/".join(filter(None, map(labels.get, naming))) or "prometheus"
            cells = [labels.get(key, "") for key in keys]
            for time, value in values:
                yield line, (time, item, value, *cells)

    steps = (b[0] - a[0] for _, _, values in series for a, b in pairwise(values[:1000]) if b[0] - a[0] < 1e9)
    columns = [f"label_{key}" if key in _OWN_COLUMNS else key for key in keys]
    return ToolRows([*_OWN_COLUMNS, *columns], rows, usual_interval(steps))


def _naming_labels(series: list[dict[str, str]], keys: list[str]) -> list[str]:
    """`instance`, and whichever others it takes to tell the series apart."""

    def distinct(some: list[str]) -> int:
        return len({tuple(map(labels.get, some)) for labels in series})

    naming = [key for key in keys if key == "instance"]
    for key in keys:
        if distinct([*naming, key]) > distinct(naming):
            naming.append(key)
    return naming or keys[:1]
