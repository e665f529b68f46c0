"""What is left of each contract's allowed down time in this calendar month."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from dependability.spans import length
from detectors.verdicts import Ints
from exporters.metrics.exposition import Labels, family
from ledger.calendar import month_of, month_span
from ledger.contract_figures import contract_figures
from ledger.contracts import Contract
from ledger.history import Figures, History
from ledger.records import About
from ledger.snapshot import Layout, Snapshot

_SECONDS_A_SCRAPE = 0.1
_ITEMS_AT_ONCE = 50
_AGAIN_AFTER = 300
"""A window that is moved can leave all of an item's totals as they were."""


def _marks(figures: Figures) -> Ints:
    """By item, the totals that move when its budget does."""
    lost = figures.down, figures.unreachable, figures.corrected
    return np.column_stack([*lost, figures.planned_up, figures.planned_down, figures.planned_unreachable])


class _Budgets:
    """Of one contract's watched items in one month."""

    def __init__(
        self, contract: Contract, month: tuple[int, int], names: list[str], history: History
    ) -> None:
        self.contract, self.month, self.names = contract, month, names
        self.hours = length(contract.service_hours(*month))
        self.positions = np.array([history.positions[name] for name in names], np.int64)
        self.labels = Labels.of({"contract": contract.name, "item": name} for name in names)
        self.seconds = np.full(len(names), np.nan)
        self.read_at = np.zeros(len(names))
        """0 for one that must be read, and infinite for one that has had nothing in the month."""
        self.served = np.zeros(len(names))
        """When it last had its turn."""

    def read(self, history: History, rows: Ints, now: int) -> None:
        names, (start, end) = [self.names[row] for row in rows.tolist()], self.month
        found = contract_figures(history, self.contract, names, start, end)
        self.seconds[rows], self.read_at[rows] = [each.budget(self.hours) for each in found], now
        self.served[rows] = time.monotonic()


class ContractMetrics:
    """For use on the ledger's reading thread.

    A scrape reads only the items whose totals have moved, and only for so long. The rest wait for the next.
    """

    def __init__(self) -> None:
        self._budgets: list[_Budgets] = []
        self._made_for: tuple[Layout, int, Sequence[Contract], list[str]] | None = None
        self._marks: Ints = np.zeros((0, 0), np.int64)
        self._notes = 0
        self._items: Sequence[About] = ()

    def render(
        self, snapshot: Snapshot, history: History | None, contracts: Sequence[Contract]
    ) -> list[bytes]:
        if not (history and contracts):
            return []
        if history.items is not self._items:
            self._items, self._budgets, self._made_for, self._marks = history.items, [], None, self._marks[:0]
        now, marks = max(snapshot.second, 1), _marks(history.rolling())
        months = [month_of(now, contract.zone) for contract in contracts]
        if (key := (snapshot.layout, len(history.items), contracts, months)) != self._made_for:
            self._lay_out(history, snapshot.layout, contracts, months, marks)
            self._made_for = key
        moved, notes = (marks != self._marks).any(axis=1), len(history.entries("notes"))
        for each in self._budgets:
            noted = np.isfinite(each.read_at) & (notes != self._notes)
            each.read_at[moved[each.positions] | noted] = 0
        self._marks, self._notes = marks, notes
        deadline = time.thread_time() + _SECONDS_A_SCRAPE
        for budgets, rows in self._due(now):
            budgets.read(history, rows, now)
            if time.thread_time() > deadline:
                break
        labels = Labels.of({"contract": contract.name} for contract in contracts)
        objectives = labels, b"", np.array([contract.objective for contract in contracts])
        return [
            *family("contract_objective_ratio", "The availability that the contract promises.", objectives),
            *family(
                "contract_budget_seconds",
                "Down time that the contract still allows in this calendar month.",
                *((each.labels, b"", each.seconds) for each in self._budgets),
            ),
        ]

    def _due(self, now: int) -> Iterator[tuple[_Budgets, Ints]]:
        """Those that have waited longest first, so that items which stay down keep no other waiting."""
        due = []
        for each in self._budgets:
            rows = np.flatnonzero(each.read_at <= now - _AGAIN_AFTER)
            rows = rows[np.argsort(each.served[rows], kind="stable")]
            due += [(each, rows[at : at + _ITEMS_AT_ONCE]) for at in range(0, len(rows), _ITEMS_AT_ONCE)]
        yield from sorted(due, key=lambda batch: batch[0].served[batch[1][0]])

    def _lay_out(
        self, history: History, layout: Layout, contracts: Sequence[Contract], months: list[str], marks: Ints
    ) -> None:
        """What is known of an item is kept. Most others have had nothing this month, which one scan shows."""
        known = len(self._marks)
        self._marks = np.concatenate([self._marks.reshape(-1, marks.shape[1]), marks[known:]])
        spans = [month_span(month, each.zone) for month, each in zip(months, contracts, strict=True)]
        wanted = {each.name: (each, span) for each, span in zip(contracts, spans, strict=True)}
        before = {
            old.contract.name: old
            for old in self._budgets
            if wanted.get(old.contract.name) == (old.contract, old.month)
        }
        if len(before) < len(contracts):
            marks = _marks(history.figures(min(spans)[0], max(spans)[1]))
        self._budgets = []
        for contract, month in zip(contracts, spans, strict=True):
            watched = [name for name in contract.covered(history, retired=False) if name in layout.rows]
            new = _Budgets(contract, month, watched, history)
            quiet = np.flatnonzero(~marks[new.positions].any(axis=1))
            new.seconds[quiet], new.read_at[quiet] = contract.allowed(new.hours), np.inf
            if old := before.get(contract.name):
                _, here, there = np.intersect1d(new.positions, old.positions, return_indices=True)
                new.seconds[here], new.read_at[here] = old.seconds[there], old.read_at[there]
                new.served[here] = old.served[there]
            self._budgets.append(new)
