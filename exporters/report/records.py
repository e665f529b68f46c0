"""What the ledger holds of each chosen item within the period."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dependability.spans import merged, time_before
from detectors.verdicts import Floats, Ints
from exporters.report.terms import Terms
from ledger.contract_figures import spans_of
from ledger.history import Figures, History
from ledger.records import About, Outage, Unreachable

NO_CAUSE = "not recorded"


class Loss(NamedTuple):
    """An outage, with the parts of its down time that lie in the period."""

    outage: Outage
    unplanned: int
    planned: int
    is_failure: bool
    """Whether it counts among the failures that began in the period."""

    @property
    def cause(self) -> str:
        return self.outage.notes.cause or " + ".join(self.outage.causes) or NO_CAUSE


@dataclass(frozen=True, eq=False)
class Record:
    """`up` and `down` are spans outside maintenance, `losses` are in order, `blips` are (start, seconds)."""

    about: About
    figures: Figures
    degraded: int
    up: Floats
    down: Floats
    planned_down: Floats
    observed: Floats
    losses: list[Loss]
    repairs: list[int]
    blips: Ints
    cut_off: list[Unreachable]

    @property
    def counted_unreachable(self) -> int:
        """The unmonitored seconds that are accounted for, since the item counts them as lost or planned."""
        seconds = self.figures.unreachable.item() + self.figures.planned_unreachable.item()
        return int(seconds) if self.about.counts_unreachable else 0

    @cached_property
    def failure_times(self) -> Floats:
        return np.array([loss.outage.failed_at for loss in self.losses if loss.is_failure], np.float64)

    @cached_property
    def up_at_failures(self) -> Floats:
        """The up time gathered before each failure, and last that of the whole period."""
        return np.append(time_before(self.up, self.failure_times), self.figures.up)


def read_records(history: History, names: Collection[str], terms: Terms) -> list[Record]:
    start, end = terms.start, terms.end
    figures, degraded = history.figures(start, end), history.degraded(start, end)
    table = np.array(_columns(figures))
    chosen = None if len(names) == len(history.items) else names
    outages, cut_off = defaultdict(list), defaultdict(list)
    for outage in history.outages(chosen, start, end):
        outages[outage.item].append(outage)
    for stretch in history.unreachable(chosen, start, end):
        cut_off[stretch.item].append(stretch)
    blips = history.blips(start, end)
    blips = blips[np.lexsort((blips[:, 1], blips[:, 0]))]
    blips_from = np.searchsorted(blips[:, 0], np.arange(len(history.items) + 1))
    records = []
    for name in sorted(names):
        at, periods = history.positions[name], history.periods(name, start, end)
        own = sorted(outages[name], key=lambda outage: outage.start)
        down, planned_down = spans_of(periods, "down"), spans_of(periods, "down", planned=True)
        record = Record(
            about=history.items[at],
            figures=Figures(*table[:, at : at + 1]),
            degraded=int(min(degraded[at], figures.up[at])),
            up=spans_of(periods, "up"),
            down=down,
            planned_down=planned_down,
            observed=merged([period[:2] for period in periods if period.state != "unmonitored"]),
            losses=_losses(own, down, planned_down, terms),
            repairs=[
                outage.down_seconds - outage.planned_seconds
                for outage in own
                if outage.failed_at is not None and outage.end is not None and outage.end <= end
                if not outage.unwatched
            ],
            blips=blips[blips_from[at] : blips_from[at + 1], 1:],
            cut_off=cut_off[name],
        )
        records.append(record)
    return records


def summed(records: Sequence[Record]) -> Figures:
    """The ledger's figures with the records taken as one item."""
    if len(records) == 1:
        return records[0].figures
    return Figures(*np.sum([_columns(record.figures) for record in records], axis=0))


def services(records: Sequence[Record], known: Mapping[str, About]) -> list[Record]:
    """Those that are part of no other: a system stands for its members."""
    parts = _within(records, known)
    return [record for record in records if record.about.name not in parts]


def elements(records: Sequence[Record], known: Mapping[str, About]) -> list[Record]:
    """Those of which no other is a part: the members stand for their system."""
    names = {record.about.name for record in records}
    return [record for record in records if names.isdisjoint(_within([record], known))]


def _within(records: Iterable[Record], known: Mapping[str, About]) -> set[str]:
    """Members, and their members. The ledger spans many configurations, so it may even hold a cycle."""
    found: set[str] = set()
    for record in records:
        system = record.about
        # A member that has since been renamed or taken out still shows among the causes.
        former = {name for loss in record.losses for name in loss.outage.causes} if system.members else ()
        own, waiting = {system.name}, [*system.members, *former]
        while waiting:
            if (name := waiting.pop()) not in own and name in known:
                own.add(name)
                waiting += known[name].members
        found |= own - {system.name}
    return found


def _columns(figures: Figures) -> list[Ints]:
    return [getattr(figures, field.name) for field in fields(figures)]


def _losses(outages: Sequence[Outage], down: Floats, planned_down: Floats, terms: Terms) -> list[Loss]:
    if not outages:
        return []
    edges = np.array([(outage.start, outage.end or terms.end) for outage in outages], np.float64)
    unplanned, planned = (
        np.diff(time_before(spans, edges)).round().astype(int).ravel().tolist()
        for spans in (down, planned_down)
    )
    began = [one.failed_at is not None and terms.start <= one.failed_at < terms.end for one in outages]
    return list(map(Loss, outages, unplanned, planned, began))
