"""The SLA and dependability report for a period: built from a `History`, written as HTML, CSV or JSON."""

from exporters.report.building import Report, build_report
from exporters.report.document import as_document
from exporters.report.page import as_html
from exporters.report.sheets import Sheet, as_csv
from exporters.report.terms import Terms

__all__ = ["Report", "Sheet", "Terms", "as_csv", "as_document", "as_html", "build_report"]
