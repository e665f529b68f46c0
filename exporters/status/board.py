"""The rows that both pages are made of: how an item stands, with its figures and its strip."""

import numpy as np

from detectors.verdicts import Floats, Ints
from exporters.documents import Document
from exporters.status.catalogue import catalogue_of
from exporters.status.conditions import conditions, standing
from exporters.status.strips import CELLS, Strips, grid_for, with_unreachable
from ledger.formats import duration, percent
from ledger.history import History
from ledger.records import About
from ledger.snapshot import Item, Snapshot

_DURATIONS = ("mtbf", "mttr", "down", "unmonitored", "unreachable")
ORDERS = ("worst", "name", "availability", "mtbf", "mttr", "failures")


class Board:
    """One snapshot and one commit of the ledger, over one window. For the ledger's reading thread."""

    def __init__(
        self, snapshot: Snapshot, history: History, strips: Strips, window: str, seconds: int | None
    ) -> None:
        self.snapshot, self.history, self.window, self._strips = snapshot, history, window, strips
        self.catalogue = catalogue_of(snapshot.layout)
        self.conditions = conditions(snapshot, self.catalogue.redundant)
        self.counters = history.counters()
        self.first = int(self.counters.first.min(initial=snapshot.second))
        self.grid = grid_for(self.first, int(self.counters.until.max(initial=self.first)), seconds)
        figures = history.rolling(window)
        # Each ends in an undefined entry, which stands for the items that are not committed yet.
        self._columns: dict[str, Floats] = {
            name: np.append(getattr(figures, name), np.nan)
            for name in ("availability", "service_availability", "failures", *_DURATIONS)
        }
        strips.forget_if_restated(history)

    @property
    def scale(self) -> Document:
        """What the strips span."""
        return {"start": self.grid.start, "width": self.grid.width, "span": duration(self.grid.width * CELLS)}

    def ordered(self, rows: Ints, order: str = "worst") -> Ints:
        """The worst come first in every order but by name, and undefined figures last."""
        positions = self.history.positions_of(self.snapshot.layout.positions[rows])
        keys: list[Ints | Floats] = [self.catalogue.name_rank[rows]]
        own, service = (self._columns[name][positions] for name in ("availability", "service_availability"))
        judged = np.where(self.catalogue.counts_unreachable[rows], service, own)
        if order == "worst":
            keys += [judged, self.conditions[rows]]
        elif order == "availability":
            keys.append(judged)
        elif order != "name":
            keys.append(self._columns[order][positions] * (-1 if order in ("mttr", "failures") else 1))
        return rows[np.lexsort(keys)]

    def standing(self, row: int) -> Document:
        return standing(self.snapshot, row, int(self.conditions[row]))

    def _strip(self, name: str, at: int) -> list[list[int]]:
        history, grid = self.history, self.grid
        stretches = history.unreachable([name], grid.start, grid.end) if self.counters.unreachable[at] else []
        cells = self._strips.strip(history, name, grid, history.rolling().corrected.item(at))
        return with_unreachable(cells, stretches, grid)

    def figures(self, item: Item | About) -> Document:
        at, objective = self.history.positions.get(item.name, -1), item.objective
        judged = "service_availability" if item.counts_unreachable else "availability"
        of = {figure: float(column[at]) for figure, column in self._columns.items()}
        return {
            **{figure: duration(of[figure]) for figure in _DURATIONS},
            "availability": percent(of["availability"]),
            "service_availability": percent(of["service_availability"]) if of["unreachable"] > 0 else None,
            "counts_unreachable": item.counts_unreachable,
            "objective": objective and percent(objective),
            "missed": objective is not None and of[judged] < objective,
            "failures": int(of["failures"]) if at >= 0 else 0,
            "strip": self._strip(item.name, at) if at >= 0 else [],
        }

    def row(self, row: int) -> Document:
        return self.standing(row) | self.figures(self.snapshot.layout.items[row])
