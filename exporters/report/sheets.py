"""The report as CSV: one row for each item, or for each outage. Columns are named as in the JSON."""

import csv
import io
import re
from enum import StrEnum

from exporters.report.building import Report
from exporters.report.document import item_fields, outage_fields
from exporters.report.records import Loss
from ledger.formats import iso
from ledger.records import Notes, Outage

# A spreadsheet set to another list separator starts a new cell at a semicolon, even within quotes.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@－＝＋＠])""")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_BLANK = Loss(Outage(0, "", 0, None, 0, 0, None, (), Notes(), 0), 0, 0, False)


class Sheet(StrEnum):
    ITEMS = "items"
    OUTAGES = "outages"


def as_csv(report: Report, sheet: Sheet) -> str:
    if sheet is Sheet.ITEMS:
        period = {"from": iso(report.terms.start), "to": iso(report.terms.end)}
        rows = [{"name": entry.about.name, **period, **item_fields(entry)} for entry in report.entries]
    else:
        rows = [_outage_row(loss) for loss in report.losses]
    writer = csv.writer(text := io.StringIO())
    writer.writerow(rows[0] if rows else _outage_row(_BLANK))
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
