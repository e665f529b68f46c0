"""A contract's month: its statement, shortened for the page."""

from exporters.documents import Document
from exporters.report import Statement, wording
from exporters.report.statement import Line
from exporters.report.statement_formats import terms_in_words
from exporters.status.record import outage_row
from ledger.calendar import month_of
from ledger.contract_figures import Shares
from ledger.formats import UNDEFINED, percent

MAX_ROWS = 100


def _met(line: Line) -> bool | None:
    """Of all its objectives together."""
    if line.misses or line.figures.met is False:
        return False
    return None if line.unjudged else line.figures.met


def _item(line: Line) -> Document:
    figures, found = line.figures, line.entry.indices
    budget = found["budget_seconds"]
    return {
        "name": figures.about.name,
        "description": figures.about.description,
        "met": _met(line),
        "result": percent(found["result"]),
        "cases": figures.met is None
        and figures.seconds > 0
        and f"{percent(found['worst_case_availability'])} to {percent(found['best_case_availability'])}",
        "misses": line.misses,
        "credit": UNDEFINED if figures.credit is None else wording.objective(figures.credit),
        "observed": percent(found["observed_ratio"]),
        "lost": wording.exact(figures.lost),
        "budget": wording.exact(budget) if budget >= 0 else f"{wording.exact(-budget)} over",
    }


def _shares(shares: Shares) -> str:
    words = ("counted", "in maintenance", "excluded for its cause", "outside the hours")
    return ", ".join(f"{wording.exact(n)} {word}" for n, word in zip(shares, words, strict=True) if n)


def contract_month(statement: Statement) -> Document:
    """The items that miss come first, and the latest losses."""
    items = sorted(map(_item, statement.lines), key=lambda item: (False, None, True).index(item["met"]))
    losses = []
    for figures in (line.figures for line in statement.lines):
        losses += [(outage.start, outage, figures.about.name, shares) for outage, shares in figures.outages]
        losses += [
            (stretch.start, statement.upstream[stretch.outage], stretch.item, shares)
            for stretch, shares in figures.cut_off
            if figures.about.counts_unreachable and stretch.outage in statement.upstream
        ]
    losses.sort(key=lambda loss: -loss[0])
    zone = statement.contract.zone
    return {
        "name": statement.contract.name,
        "month": month_of(statement.terms.start, zone),
        "is_latest": month_of(statement.terms.start, zone) == month_of(statement.made, zone),
        "complete": statement.is_complete,
        "made": statement.made,
        "terms": terms_in_words(statement.contract),
        "count": len(items),
        "missed": sum(item["met"] is False for item in items),
        "unjudged": sum(item["met"] is None for item in items),
        "missing": statement.missing,
        "items": items[:MAX_ROWS],
        "loss_count": len(losses),
        "losses": [
            {"item": item, "start": start, "shares": _shares(shares), "outage": outage_row(outage)}
            for start, outage, item, shares in losses[:MAX_ROWS]
        ],
    }
