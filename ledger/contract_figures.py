"""An item's time under a contract: within its hours, and without maintenance and excluded outages."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from dependability.spans import common, length, merged, time_before, without
from detectors.verdicts import Floats
from ledger.contracts import Contract, as_written
from ledger.history import History
from ledger.records import About, Outage, Period, Unreachable


class Shares(NamedTuple):
    """Where the seconds of an outage, or of a stretch behind one, go. Each second is in one of these."""

    counted: int
    planned: int
    excluded: int
    outside_hours: int


@dataclass(frozen=True, eq=False)
class ContractFigures:
    """All but `Shares.outside_hours` lies within the service hours."""

    contract: Contract
    about: About
    hours: int
    up_spans: Floats
    planned_up: int
    unmonitored: int
    unexplained: int
    """Before or after the item's record, or unmonitored with neither maintenance nor an outage upstream."""
    outages: list[tuple[Outage, Shares]]
    cut_off: list[tuple[Unreachable, Shares]]
    down: Shares
    unreachable: Shares

    @property
    def up(self) -> int:
        return length(self.up_spans)

    @property
    def lost(self) -> int:
        return self.down.counted + self.unreachable.counted * self.about.counts_unreachable

    @property
    def unobserved(self) -> int:
        return self.unexplained + self.unreachable.counted * (not self.about.counts_unreachable)

    @property
    def seconds(self) -> int:
        """The contract's time."""
        return self.up + self.lost + self.unobserved

    @property
    def observed(self) -> Fraction | None:
        return _share(self.up + self.lost, self.seconds)

    @property
    def result(self) -> Fraction | None:
        """Over the time that was observed."""
        return _share(self.up, self.up + self.lost)

    @property
    def best(self) -> Fraction | None:
        return _share(self.up + self.unobserved, self.seconds)

    @property
    def worst(self) -> Fraction | None:
        return _share(self.up, self.seconds)

    @property
    def verdict(self) -> Fraction | None:
        """The result, if enough was observed to judge by."""
        return self.result if (self.observed or 0) >= as_written(self.contract.min_observed) else None

    @property
    def met(self) -> bool | None:
        return None if self.verdict is None else self.verdict >= as_written(self.contract.objective)

    @property
    def credit(self) -> float | None:
        return None if self.verdict is None else self.contract.credit(self.verdict)

    def budget(self, whole_hours: int) -> int:
        """The down time that is still allowed in a period with so many seconds of service hours in all."""
        return self.contract.allowed(whole_hours - self.hours + self.seconds) - self.lost


def _share(part: int, whole: int) -> Fraction | None:
    return Fraction(part, whole) if whole else None


def contract_figures(
    history: History, contract: Contract, names: Sequence[str], start: int, end: int
) -> Iterator[ContractFigures]:
    hours, outages, stretches = contract.service_hours(start, end), defaultdict(list), defaultdict(list)
    for outage in reversed(history.outages(names, start, end)):
        outages[outage.item].append(outage)
    for stretch in history.unreachable(names, start, end):
        stretches[stretch.item].append(stretch)

    @cache
    def covered() -> Collection[str]:
        return set(contract.covered(history))

    @cache
    def passes_exclusion(id: int) -> bool:
        outage = history.outage(id) if contract.excluded_causes else None
        return outage is not None and contract.excludes(outage) and outage.item in covered()

    for name in names:
        periods = history.periods(name, start, end)
        cut_off = [
            (each, _stretch_shares(history, each, hours, passes_exclusion(each.outage)))
            for each in stretches[name]
        ]
        own = _outage_shares(contract, outages[name], periods, hours, end)
        silent = common(spans_of(periods, "unmonitored"), hours)
        recorded = merged([(periods[0].start, periods[-1].end)] if periods else [])
        behind = merged([(each.start, each.end) for each in stretches[name]])
        yield ContractFigures(
            contract=contract,
            about=history.items[history.positions[name]],
            hours=length(hours),
            up_spans=common(spans_of(periods, "up"), hours),
            planned_up=length(common(spans_of(periods, "up", planned=True), hours)),
            unmonitored=length(silent)
            + length(common(spans_of(periods, "unmonitored", planned=True), hours)),
            unexplained=length(without(hours, recorded)) + length(without(silent, behind)),
            outages=list(zip(outages[name], own, strict=True)),
            cut_off=cut_off,
            down=_summed(own),
            unreachable=_summed([shares for _, shares in cut_off]),
        )


def spans_of(periods: Sequence[Period], state: str, planned: bool = False) -> Floats:
    spans = [period[:2] for period in periods if period.state == state and period.planned == planned]
    return merged(spans) if spans else np.empty((0, 2))


def _summed(shares: Sequence[Shares]) -> Shares:
    return Shares._make(map(sum, zip(Shares(0, 0, 0, 0), *shares, strict=True)))


def _outage_shares(
    contract: Contract, outages: Sequence[Outage], periods: Sequence[Period], hours: Floats, end: int
) -> list[Shares]:
    if not outages:
        return []
    edges = np.array([(outage.start, outage.end or end) for outage in outages], np.float64)
    down, planned_down = spans_of(periods, "down"), spans_of(periods, "down", planned=True)
    outside = without(merged(np.concatenate([down, planned_down])), hours)
    columns = (
        np.diff(time_before(spans, edges)).round().astype(int).ravel().tolist()
        for spans in (common(down, hours), common(planned_down, hours), outside)
    )
    return [
        _shares(unplanned, planned, beyond, contract.excludes(outage))
        for outage, unplanned, planned, beyond in zip(outages, *columns, strict=True)
    ]


def _stretch_shares(history: History, stretch: Unreachable, hours: Floats, is_excluded: bool) -> Shares:
    pieces, whole = common(merged([(stretch.start, stretch.end)]), hours), stretch.end - stretch.start
    within, planned = length(pieces), stretch.planned_seconds
    if planned and within < whole:
        planned = sum(
            part.planned_seconds
            for low, high in pieces.astype(int).tolist()
            for part in history.unreachable([stretch.item], low, high)
        )
    return _shares(within - planned, planned, whole - within, is_excluded)


def _shares(unplanned: int, planned: int, outside_hours: int, is_excluded: bool) -> Shares:
    return Shares(unplanned * (not is_excluded), planned, unplanned * is_excluded, outside_hours)
