"""The report as CSV: a row for each item, outage, upstream outage or change. Columns are as in the JSON."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import StrEnum

from exporters.documents import Document, unreachable_document
from exporters.report.building import Report
from exporters.report.changes import Change, Event
from exporters.report.document import change_fields, item_fields, outage_fields, unreachable_known_from
from exporters.report.records import Loss
from ledger.formats import iso
from ledger.records import Notes, Outage, Signature, Unreachable

# A spreadsheet set to another list separator starts a new cell at a semicolon, even within quotes.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@－＝＋＠])""")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_BLANK = Loss(Outage(0, "", 0, None, 0, 0, None, (), Notes(), 0), 0, 0, False)


class Sheet(StrEnum):
    ITEMS = "items"
    OUTAGES = "outages"
    UPSTREAM = "upstream"
    CHANGES = "changes"


def as_csv(report: Report, sheet: Sheet) -> str:
    if sheet is Sheet.CHANGES:
        return table(*change_rows(report.changes))
    if sheet is Sheet.ITEMS:
        period = {"from": iso(report.terms.start), "to": iso(report.terms.end)}
        known = {"unreachable_known_from": unreachable_known_from(report)}
        rows = [
            {"name": entry.about.name, **period, **item_fields(entry), **known} for entry in report.entries
        ]
        header = rows[0]
    elif sheet is Sheet.OUTAGES:
        rows, header = (
            [flattened(outage_fields(loss)) for loss in report.losses],
            flattened(outage_fields(_BLANK)),
        )
    else:
        rows = list(map(unreachable_document, report.cut_off))
        header = unreachable_document(Unreachable("", 0, 0, 0, 0, ""))
    return table(header, rows)


def table(header: Collection[str], rows: Iterable[Mapping[str, object]]) -> str:
    writer = csv.writer(text := io.StringIO())
    writer.writerow(header)
    writer.writerows([_cell(row.get(key)) for key in header] for row in rows)
    return text.getvalue()


def change_rows(changes: Sequence[Change]) -> tuple[Collection[str], list[Document]]:
    """With their header."""
    blank = Change(Event("", "", 0, 0, Signature("", 0)), "", {}, {})
    rows = [flattened(change_fields(change)) for change in changes or [blank]]
    return rows[0], rows[: len(changes)]


def flattened(fields: Document) -> Document:
    """With a column for each of an outage's notes, and for each figure before and after a change."""
    row = dict(fields)
    for key, prefix in (("notes", ""), ("before", "before_"), ("after", "after_")):
        row |= {prefix + name: value for name, value in row.pop(key, {}).items()}
    return row


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        value = [f"{name}={text}" for name, text in value.items()]
    if isinstance(value, list):
        value = " | ".join(value)
    return _FORMULA.sub(r"\1'", _CONTROL.sub(" ", value)) if isinstance(value, str) else value
