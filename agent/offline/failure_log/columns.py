"""Which column of a failure log holds what."""

import re
from collections.abc import Mapping

from agent.offline.tables import DurationColumn, Table
from ledger.formats import listed

_UNITS = ("s", "seconds", "min", "minutes", "h", "hours")
HEADINGS = {
    "item": (
        "item",
        "device",
        "link",
        "equipment",
        "component",
        "circuit",
        "asset",
        "host",
        "monitor",
        "hostname",
    ),
    "start": (
        "start",
        "start time",
        "start utc",
        "started",
        "from",
        "down at",
        "failed at",
        "outage start",
        "time",
        "date time",
        "timestamp",
    ),
    "start_date": ("start date", "date"),
    "end": ("end", "end time", "end utc", "ended", "to", "up at", "restored", "restored at", "outage end"),
    "end_date": ("end date",),
    "duration": (
        "duration",
        "down time",
        "repair time",
        *(f"{name} {unit}" for name in ("duration", "down time", "down") for unit in _UNITS),
    ),
    "cause": ("cause", "root cause", "reason"),
    "severity": ("severity",),
    "users": ("users", "users affected", "affected users", "customers", "customers affected"),
    "action": ("action", "action taken", "corrective action", "fix", "resolution"),
    "state": ("event", "state", "status", "event type", "type"),
}
_BARE = re.compile(r"[\d.,]+")
_NAMES_SHOWN = 10


def expected_headings(named: Mapping[str, str]) -> list[str]:
    return [*named.values(), *(heading for headings in HEADINGS.values() for heading in headings)]


def is_zabbix(table: Table) -> bool:
    return all(table.find(name) is not None for name in ("recovery time", "status", "problem"))


def _has_needless_duration(table: Table, columns: Mapping[str, int]) -> bool:
    """Bare numbers, where every row has an end of its own to go by."""
    if not {"end", "duration"} <= columns.keys() or DurationColumn(table, columns["duration"]).has_unit:
        return False
    fields = ("start", "end", "duration")
    rows = (
        row
        for chunk in table.survey()
        for row in zip(*(chunk.texts(columns[one]) for one in fields), strict=True)
    )
    return all(start != end and end[:1].isdigit() and _BARE.fullmatch(length) for start, end, length in rows)


def find_columns(table: Table, named: Mapping[str, str]) -> dict[str, int]:
    """The position of each field that the table has. `named` gives the user's own headings."""
    columns = {field: table.require(heading) for field, heading in named.items()}
    zabbix = is_zabbix(table)
    if zabbix:
        columns = {"end": table.require("recovery time"), "cause": table.require("problem")} | columns
    for field, headings in HEADINGS.items():
        found = (table.search(heading) for heading in headings if field not in columns)
        if (free := next((at for at in found if at not in (None, *columns.values())), None)) is not None:
            columns[field] = free
    for field in ("start", "end"):
        if field not in columns and f"{field}_date" in columns:
            columns[field] = columns.pop(f"{field}_date")
    if "start" not in columns:
        raise table.header_error("no column is named 'start'", "give --column start=HEADING")
    unused = [repr(name[:40]) for at, name in enumerate(table.columns) if name and at not in columns.values()]
    if zabbix:
        # It is cut to three units, with months of 30 days, and for an open problem ends at the export.
        columns.pop("duration", None)
    elif _has_needless_duration(table, columns):
        table.note("the durations have no unit, so only the starts and ends are read")
        del columns["duration"]
    if unused and not zabbix:
        table.note(f"columns left out: {listed(unused, _NAMES_SHOWN)}; --column FIELD=HEADING takes one in")
    return columns
