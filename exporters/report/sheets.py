"""The report as CSV: a row for each item, outage or upstream outage. Columns are named as in the JSON."""

import csv
import io
import re
from enum import StrEnum

from exporters.documents import unreachable_document
from exporters.report.building import Report
from exporters.report.document import item_fields, outage_fields, unreachable_known_from
from exporters.report.records import Loss
from ledger.formats import iso
from ledger.records import Notes, Outage, Unreachable

# A spreadsheet set to another list separator starts a new cell at a semicolon, even within quotes.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@－＝＋＠])""")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_BLANK = Loss(Outage(0, "", 0, None, 0, 0, None, (), Notes(), 0), 0, 0, False)


class Sheet(StrEnum):
    ITEMS = "items"
    OUTAGES = "outages"
    UPSTREAM = "upstream"


def as_csv(report: Report, sheet: Sheet) -> str:
    if sheet is Sheet.ITEMS:
        period = {"from": iso(report.terms.start), "to": iso(report.terms.end)}
        known = {"unreachable_known_from": unreachable_known_from(report)}
        rows = [
            {"name": entry.about.name, **period, **item_fields(entry), **known} for entry in report.entries
        ]
        header = rows[0]
    elif sheet is Sheet.OUTAGES:
        rows, header = [_outage_row(loss) for loss in report.losses], _outage_row(_BLANK)
    else:
        rows = list(map(unreachable_document, report.cut_off))
        header = unreachable_document(Unreachable("", 0, 0, 0, 0, ""))
    writer = csv.writer(text := io.StringIO())
    writer.writerow(header)
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()


def _outage_row(loss: Loss) -> dict[str, object]:
    fields = outage_fields(loss)
    notes = fields.pop("notes")
    return {**fields, **notes}


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        value = [f"{name}={text}" for name, text in value.items()]
    if isinstance(value, list):
        value = " | ".join(value)
    return _FORMULA.sub(r"\1'", _CONTROL.sub(" ", value)) if isinstance(value, str) else value
