"""The overview: what is down, what cannot be observed, and one page of the items."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from detectors.verdicts import Ints
from exporters.documents import Document
from exporters.label_filter import LabelFilter
from exporters.status.board import Board
from exporters.status.conditions import CONDITIONS, reason_text

PAGE_ROWS = 50
MAX_CARDS = 8
MAX_NAMED = 12


@dataclass(frozen=True)
class Selection:
    search: str
    labels: LabelFilter
    condition: str
    """Narrows the table alone; empty for all."""
    order: str
    page: int


def _unobserved(board: Board, rows: Ints) -> list[Document]:
    """Grouped by reason, since a lost broker hides many items at once."""
    reasons = board.snapshot.reason[rows]
    return [
        {
            "reason": reason_text(reason),
            "count": count,
            "names": [board.snapshot.layout.items[row].name for row in rows[reasons == reason][:MAX_NAMED]],
        }
        for reason, count in Counter(reasons.tolist()).most_common()
    ]


def _unreachable(board: Board, rows: Ints) -> list[Document]:
    """Grouped by what they are behind."""
    items, upstream = board.snapshot.layout.items, board.snapshot.behind[rows]
    return [
        {
            "behind": items[cause].name,
            "count": count,
            "names": [items[row].name for row in rows[upstream == cause][:MAX_NAMED]],
        }
        for cause, count in Counter(upstream.tolist()).most_common(MAX_CARDS)
    ]


def overview(board: Board, selection: Selection) -> Document:
    chosen = board.catalogue.matching(selection.search, selection.labels)
    having = {name: board.conditions == code for code, name in enumerate(CONDITIONS)}
    rows = {name: np.flatnonzero(chosen & flags) for name, flags in having.items()}
    listed = board.ordered(rows.get(selection.condition, np.flatnonzero(chosen)), selection.order)
    pages = max(1, -(-len(listed) // PAGE_ROWS))
    page = min(max(selection.page, 1), pages)
    down = board.ordered(rows["down"], "name")
    latest_first = down[np.argsort(-board.snapshot.since[down], kind="stable")]
    blips = int(board.counters.blips.sum())
    return {
        "items": len(chosen),
        "counts": {name: len(found) for name, found in rows.items()},
        "down_elsewhere": int((having["down"] & ~chosen).sum()),
        "down": [board.standing(row) for row in latest_first[:MAX_CARDS]],
        "unreachable": _unreachable(board, board.ordered(rows["unreachable"], "name")),
        "unobserved": _unobserved(board, board.ordered(rows["unobserved"], "name")),
        "first": board.first,
        "blips": blips,
        "crossings": blips + int(board.counters.failures.sum()),
        "menus": board.catalogue.menus,
        "window": board.window,
        "scale": board.scale,
        "listed": len(listed),
        "offset": (page - 1) * PAGE_ROWS,
        "page": page,
        "pages": pages,
        "rows": [board.row(row) for row in listed[(page - 1) * PAGE_ROWS : page * PAGE_ROWS]],
    }
