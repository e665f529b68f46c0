"""The JSON of iperf3's UDP tests, whole or as `--json-stream` writes it. Only the receiver counts losses."""

import re
from collections.abc import Iterator
from typing import Any

from agent.offline.tables.conventions import Conventions
from agent.offline.tables.origin import Origin
from agent.offline.tables.tools.rows import Row, ToolRows, documents, usual_interval
from ledger.formats import printable

SIGNATURE = re.compile(
    r'\A[^{,]{0,400}\{\s*"(start"\s*:\s*\{|event"\s*:\s*"start"\s*,\s*"data"\s*:\s*\{)\s*"connected"'
    r"|^\[ ID\] Interval +Transfer",
    re.MULTILINE,
)
_Test = dict[str, Any]
_ADVICE = "run iperf3 -u -J with -R or --get-server-output, or take the server's JSON"


def read(origin: Origin, conventions: Conventions) -> ToolRows:
    rows: list[Row] = []
    steps: list[float] = []
    try:
        for line, test in _tests(origin, conventions.encoding):
            peer = (test["start"].get("connected") or [{}])[0].get("remote_host", "iperf3")
            if error := test.get("error"):
                origin.note(f"iperf3 says {str(error)[:100]!r}; time with no report is unmonitored", line)
            ends = [test, *filter(None, [test.get("server_output_json")])]
            directions = [
                (end, key) for end in ends for key in ("sum", "sum_bidir_reverse") if _received(end, key)
            ]
            if test["intervals"] and not directions:
                origin.note(f"this test has no counts of lost packets; {_ADVICE}", line)
            for end, key in directions:
                item = printable(str(peer)) + ("" if key == "sum" else "/reverse")
                rows += ((line, (time, item, *counts)) for time, *counts in _samples(end, key))
                steps += (report["seconds"] for report in _received(end, key))
        interval = usual_interval(steps)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        raise origin.error("it is not the JSON that iperf3 -J writes") from None
    if not rows:
        raise origin.error(f"it has no times with counts of lost packets; {_ADVICE}")
    return ToolRows(("time", "item", "lost", "total", "jitter_ms"), lambda: rows, interval)


def _tests(origin: Origin, encoding: str | None) -> list[tuple[int, _Test]]:
    tests: list[tuple[int, _Test]] = []
    for line, document in documents(origin, encoding):
        event, data = document.get("event"), document.get("data")
        if event is None:
            tests.append((line, document))
        elif event == "start":
            tests.append((line, {"start": data, "intervals": []}))
        elif event == "interval":
            tests[-1][1]["intervals"].append(data)
        else:
            tests[-1][1][event] = data
    return tests


def _received(test: _Test, key: str) -> list[dict[str, Any]]:
    reports = (interval.get(key, {}) for interval in test["intervals"])
    return [report for report in reports if "lost_packets" in report and not report.get("omitted")]


def _samples(test: _Test, key: str) -> Iterator[tuple[float, float, float, float | str]]:
    """A receiver that gets nothing reports no loss, and books it all when the next packet comes."""
    began = test["start"]["timestamp"]["timesecs"] + test["start"].get("test_start", {}).get("omit", 0)
    reports, silent = _received(test, key), 0.0
    for report in reports:
        time, lost = float(began + round(report["start"], 1)), max(report["lost_packets"], 0)
        arrived = report["packets"] - report["lost_packets"]
        if report is reports[-1] and report["seconds"] < reports[0]["seconds"] / 2:
            return  # the moment in which the test is wound up
        if not report["bytes"]:
            silent += report["seconds"]
            yield time, 1.0, 1.0, ""
            continue
        if silent:
            lost = max(
                round(report["packets"] * report["seconds"] / (silent + report["seconds"])) - arrived, 0
            )
        silent = 0.0
        yield time, float(lost), float(lost + max(arrived, 0)), float(report.get("jitter_ms", 0))
