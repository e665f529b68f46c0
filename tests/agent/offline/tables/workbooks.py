"""The least xlsx file that a spreadsheet opens."""

import io
import zipfile
from datetime import datetime, timedelta
from xml.sax.saxutils import escape

_OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_STYLES = (
    '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="46"/></cellXfs></styleSheet>'
)


def _cell(place, value):
    if isinstance(value, datetime):
        days = value.timestamp() / 86400 + 25569
        return f'<c r="{place}" s="1"><v>{days:.15g}</v></c>'
    if isinstance(value, timedelta):
        return f'<c r="{place}" s="2"><v>{value / timedelta(days=1)}</v></c>'
    if isinstance(value, str):
        return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    return "" if value is None else f'<c r="{place}"><v>{value}</v></c>'


def sheet(rows, more_rows="", after=""):
    data = "".join(
        f'<row r="{line}">{"".join(_cell(chr(at) + str(line), x) for at, x in enumerate(row, 65))}</row>'
        for line, row in enumerate(rows, 1)
    )
    return f"<worksheet><sheetData>{data}{more_rows}</sheetData>{after}</worksheet>"


def _relations(targets):
    entries = "".join(
        f'<Relationship Id="{key}" Type="{_OFFICE}/{kind}" Target="{target}"/>'
        for key, kind, target in targets
    )
    return f"<Relationships>{entries}</Relationships>"


def workbook(**sheets):
    listed = "".join(
        f'<sheet name="{name}" sheetId="{at}" r:id="{name}"/>' for at, name in enumerate(sheets, 1)
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("_rels/.rels", _relations([("book", "officeDocument", "xl/workbook.xml")]))
        archive.writestr(
            "xl/workbook.xml", f'<workbook xmlns:r="{_OFFICE}"><sheets>{listed}</sheets></workbook>'
        )
        targets = [(name, "worksheet", f"worksheets/{name}.xml") for name in sheets]
        archive.writestr("xl/_rels/workbook.xml.rels", _relations(targets))
        archive.writestr("xl/styles.xml", _STYLES)
        for name, text in sheets.items():
            archive.writestr(f"xl/worksheets/{name}.xml", text)
    return content.getvalue()
