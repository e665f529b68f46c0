"""The items' series."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from operator import is_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dependability import mtbf_lower
from detectors.verdicts import PERIOD_NAMES, UNKNOWN, UNMONITORED, UP, Flags
from exporters.metrics.exposition import BLOCK, Block, Labels, Series, family, label_text
from exporters.metrics.predictions import MkPredictions, burstiness, system_predictions
from ledger.history import ALL, History
from ledger.records import Alert
from ledger.snapshot import Item, Layout, Snapshot

_Families = Iterator[Iterator[bytes]]


@lru_cache(1024)
def _suffixes(parameters: tuple[str, ...]) -> tuple[bytes, ...]:
    return tuple(b"," + label_text({"parameter": name}) for name in parameters)


def _blocks(items: Sequence[Item]) -> tuple[Block, Block]:
    """The labels of these items, and of their parameters."""
    own = [label_text({"item": item.name, **item.labels}) for item in items]
    ends = (_suffixes(tuple(item.parameters)) for item in items)
    return Block.of(own), Block.of([text + end for text, its in zip(own, ends, strict=True) for end in its])


def _are_the_same(items: Sequence[Item], others: Sequence[Item]) -> bool:
    return len(items) == len(others) and all(map(is_, items, others))


def _objective(item: Item) -> float:
    return item.objective or np.nan


class _Labelled:
    def __init__(self, layout: Layout, before: "_Labelled | None") -> None:
        self.layout, self.items, self.slots = layout, Labels(), Labels()
        for index, at in enumerate(range(0, len(layout.items), BLOCK)):
            items = layout.items[at : at + BLOCK]
            if before and _are_the_same(before.layout.items[at : at + BLOCK], items):
                blocks = before.items[index], before.slots[index]
            else:
                blocks = _blocks(items)
            self.items.append(blocks[0])
            self.slots.append(blocks[1])
        self.objective = layout.column(_objective, np.float64)
        self.counts_unreachable = layout.column("counts_unreachable", np.bool_)
        self.has_window, self.is_system = layout.column("mk", np.bool_), layout.column("members", np.bool_)
        windowed = (layout.items[row] for row in layout.having("mk"))
        self.windows = np.zeros((len(layout.items), 3), np.int64)
        terms = [(item.mk.m, item.mk.k, item.interval) for item in windowed if item.mk]
        self.windows[self.has_window] = np.array(terms, np.int64).reshape(-1, 3)


class ItemMetrics:
    """For use on the ledger's reading thread."""

    def __init__(self) -> None:
        self._labelled: _Labelled | None = None
        self._mk = MkPredictions()

    def render(
        self, snapshot: Snapshot, history: History | None, windows: Mapping[str, int], firing: Sequence[Alert]
    ) -> Iterator[bytes]:
        """All values are taken at once, and the text is made as it is read, on any thread.

        Without a history, because the ledger cannot be read, only what the snapshot holds.
        """
        if not self._labelled or self._labelled.layout is not snapshot.layout:
            self._labelled = _Labelled(snapshot.layout, self._labelled)
        parts = list(_live(snapshot, self._labelled, firing))
        if history:
            rows = history.positions_of(snapshot.layout.positions) < len(history.items)
            parts += self._counters(self._labelled, rows, history)
            parts += _figures(self._labelled, rows, history, windows)
        return chain.from_iterable(parts)

    def _counters(self, labelled: _Labelled, rows: Flags, history: History) -> _Families:
        layout, counters = labelled.layout, history.counters()
        own, at = labelled.items.where(rows), history.positions_of(layout.positions[rows])
        states = (
            (own, b"," + label_text({"state": state}), getattr(counters, state)[at]) for state in PERIOD_NAMES
        )
        yield family("state_seconds_total", "Settled seconds in each state, maintenance included.", *states)
        for name, text in (
            ("failures", "Outages, planned ones included."),
            ("blips", "Bad runs too short to be an outage."),
            ("bad_seconds", "Bad seconds within up time."),
            ("degraded_seconds", "Seconds at a warning level within up time."),
        ):
            yield family(f"{name}_total", text, (own, b"", getattr(counters, name)[at]))
        text = "Unmonitored seconds behind an outage upstream, maintenance included."
        yield family("unreachable_seconds_total", text, (own, b"", counters.unreachable[at]))

        windowed = rows & labelled.has_window
        own, at = labelled.items.where(windowed), history.positions_of(layout.positions[windowed])
        windows = labelled.windows[windowed]
        up, bad = counters.up[at], counters.bad_seconds[at]
        text = "Entries into violation of the (m,k) window."
        yield family("mk_violations_total", text, (own, b"", counters.mk_violations[at]))
        text = "Mean time to the next (m,k) violation, if bad seconds come independently."
        yield family("mk_predicted_mttf_seconds", text, (own, b"", self._mk.seconds(windows, bad, up)))
        text = "1 if bad seconds come in bursts, so that the predicted time is too long."
        yield family("mk_bursty", text, (own, b"", burstiness(windows[:, 2], up, bad, counters.blips[at])))

        systems = rows & labelled.is_system
        own, predicted = (
            labelled.items.where(systems),
            system_predictions(layout, np.flatnonzero(systems), history),
        )
        names = ("mtbf_seconds", "mttr_seconds", "availability_ratio")
        for name, values in zip(names, predicted, strict=True):
            text = "Predicted from the members' measured figures, with the threshold correction."
            yield family(f"system_predicted_{name}", text, (own, b"", values))


def _live(snapshot: Snapshot, labelled: _Labelled, firing: Sequence[Alert]) -> _Families:
    def where(present: Flags, values: NDArray[Any]) -> Series:
        return labelled.items.where(present), b"", values[present]

    yield family("up", "1 or 0 by the rule.", where(snapshot.state != UNKNOWN, 1 * (snapshot.state == UP)))
    monitored = labelled.items, b"", 1 * (snapshot.verdict != UNMONITORED)
    yield family("monitored", "0 while the agent cannot observe the item.", monitored)
    text = "When the item last went down or came up, back-dated."
    yield family("last_transition_timestamp_seconds", text, where(snapshot.since > 0, snapshot.since))
    yield family(
        "parameter_value", "The latest value, after scaling.", (labelled.slots, b"", snapshot.values)
    )
    text = "Bad iterations that the (m,k) window can still take."
    yield family("mk_margin", text, where(labelled.has_window, snapshot.mk_margin))
    planned = snapshot.in_maintenance
    yield family("in_maintenance", "Present while maintenance covers the item.", where(planned, 1 * planned))
    text = "Members that are up beyond those needed."
    yield family("system_spare_members", text, where(labelled.is_system, snapshot.spare))
    yield family("objective_ratio", "The promised availability.", (labelled.items, b"", labelled.objective))
    alerts = Labels.of(alert.labels for alert in firing), b"", np.ones(len(firing))
    yield family("alert_firing", "Present while the agent's own alert fires.", alerts)


def _figures(labelled: _Labelled, rows: Flags, history: History, windows: Mapping[str, int]) -> _Families:
    own, at = labelled.items.where(rows), history.positions_of(labelled.layout.positions[rows])
    columns: list[list[Series]] = [[] for _ in range(6)]
    for window in (ALL, *windows):
        figures, shared = history.rolling(window), b"," + label_text({"window": window})
        up, lost = (
            figures.up[at],
            figures.down[at] + figures.unreachable[at] * labelled.counts_unreachable[rows],
        )
        lower = np.where(up > 0, mtbf_lower(up, figures.failures[at]), np.nan)
        budget = (1 - labelled.objective[rows]) * (up + lost if window == ALL else windows[window]) - lost
        values = (
            figures.availability[at],
            figures.service_availability[at],
            figures.mtbf[at],
            figures.mttr[at],
            lower.round(3),
            budget.round(3),
        )
        for column, of_window in zip(columns, values, strict=True):
            column.append((own, shared, of_window))
    names = (
        ("availability_ratio", "Up time over up and down time, without maintenance."),
        ("service_availability_ratio", "Up time over up, down and unreachable time, without maintenance."),
        ("mtbf_seconds", "Up time over the failures that began in the window."),
        ("mttr_seconds", "Mean down time of the failures that ended in the window."),
        ("mtbf_lower_seconds", "The lower of the MTBF's two-sided 90 % confidence limits."),
        ("downtime_budget_seconds", "Down time that the objective still allows."),
    )
    for (name, text), column in zip(names, columns, strict=True):
        yield family(name, text, *column)
