"""A period's report and a contract's statement: built from a `History`, written as HTML, CSV or JSON."""

from exporters.report.building import Report, build_report
from exporters.report.document import as_document
from exporters.report.page import ROWS, as_html
from exporters.report.sheets import Sheet, as_csv
from exporters.report.statement import Statement, build_statement
from exporters.report.statement_formats import statement_csv, statement_document, statement_html
from exporters.report.terms import Terms

__all__ = [
    "ROWS",
    "Report",
    "Sheet",
    "Statement",
    "Terms",
    "as_csv",
    "as_document",
    "as_html",
    "build_report",
    "build_statement",
    "statement_csv",
    "statement_document",
    "statement_html",
]
