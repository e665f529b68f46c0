"""Gathers all that a contract's statement says, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from msgspec import convert

from dependability.spans import common, length, merged, without
from detectors.verdicts import PERIOD_NAMES, Floats
from exporters.bins import misses_in_words, performance_fields
from exporters.report.building import Entry
from exporters.report.changes import Change, read_changes
from exporters.report.findings import NOT_OBSERVED, Findings
from exporters.report.indices import add_objective, indices
from exporters.report.records import Loss, Record, services
from exporters.report.terms import Terms
from ledger.bins import Tally
from ledger.contract_figures import ContractFigures, contract_figures
from ledger.contracts import TERMS, Contract
from ledger.history import Figures, History
from ledger.name_patterns import name_matcher
from ledger.performance import Performance, under_contract
from ledger.records import Naming, Outage, Period, Signature, Window


class Line(NamedTuple):
    """One item of a statement."""

    entry: Entry
    figures: ContractFigures
    losses: list[Loss]
    """In the order of `figures.outages`."""
    resolution: int
    """Seconds between two samples of its slowest source; for a system, of its slowest member."""
    performance: Performance | None

    @property
    def misses(self) -> list[str]:
        """Of the objectives for loss and delay, in words."""
        return misses_in_words(self.performance, self.figures.contract)

    @property
    def unjudged(self) -> list[str]:
        """The figures that have an objective and no verdict."""
        found, contract = self.entry.indices, self.figures.contract
        objectives = {"loss": contract.max_loss, "delay": contract.max_delay}
        return [
            name
            for name, objective in objectives.items()
            if objective is not None and found[f"{name}_objective_met"] is None
        ]


class Amendment(NamedTuple):
    by: Signature
    before: Contract | None
    after: Contract | None


@dataclass(frozen=True)
class Statement:
    contract: Contract
    terms: Terms
    made: int
    is_complete: bool
    """False while the period lasts; `terms` then end at the present."""
    hours: int
    lines: list[Line]
    missing: list[str]
    """The contract's names that fit none of its items in the ledger."""
    upstream: dict[int, Outage]
    maintenance: list[Window]
    """The windows that overlap a planned outage of one of its items, or of an item upstream."""
    changes: list[Change]
    amendments: list[Amendment]
    """Since the period began."""
    recorded: Contract | None
    """The terms that an agent last ran with."""
    unreachable_known_from: int | None


def build_statement(
    history: History, contract: Contract, terms: Terms, whole_end: int, now: int, *, changes: bool = True
) -> Statement:
    """`whole_end` is the period's end even if that is yet to come."""
    start, end, counters = terms.start, terms.end, history.counters()
    covered = contract.covered(history)
    is_present = (counters.first < end) & (counters.until > start)
    names = [name for name in covered if name in contract.items or is_present[history.positions[name]]]
    hours, whole_hours = contract.service_hours(start, end), length(contract.service_hours(start, whole_end))
    all_figures = list(contract_figures(history, contract, names, start, end))
    records = _records(history, all_figures, hours, terms)
    in_totals = set(services(records, {about.name: about for about in history.items}) or records)
    resolutions = history.resolutions()

    def resolution(name: str, seen: tuple[str, ...] = ()) -> int:
        about = history.items[history.positions[name]]
        members = [each for each in about.members if each in history.positions and each not in seen]
        slowest = (resolution(member, (*seen, name)) for member in members)
        return max([about.interval, resolutions.get(name, 0), *slowest])

    lines = [
        Line(
            Entry(record.about, record in in_totals, _findings(record, figures, terms, whole_hours)),
            figures,
            record.losses,
            resolution(record.about.name),
            found and replace(found, is_observed=figures.verdict is not None),
        )
        for record, figures in zip(records, all_figures, strict=True)
        for found in [under_contract(history, contract, record.about.name, start, end)]
    ]
    for line in lines:
        line.entry.indices.values |= _loss_and_delay(line.performance, contract)
    ids = {stretch.outage for figures in all_figures for stretch, _ in figures.cut_off}
    upstream = {outage.id: outage for outage in map(history.outage, ids) if outage}
    amendments, known = (
        _amendments(history, contract.name),
        {name for each in all_figures for name in each.about.names},
    )
    return Statement(
        contract=contract,
        terms=terms,
        made=now,
        is_complete=end == whole_end,
        hours=length(hours),
        lines=lines,
        missing=[
            each for each in contract.items if each not in known and not any(map(name_matcher([each]), known))
        ],
        upstream=upstream,
        maintenance=_maintenance(history, all_figures, start, end),
        changes=read_changes(history, names, start, end, contract) if changes else [],
        amendments=[each for each in amendments if each.by.at >= start],
        recorded=next((each.after for each in reversed(amendments) if each.after), None),
        unreachable_known_from=history.unreachable_since if start < history.unreachable_since else None,
    )


def _loss_and_delay(found: Performance | None, contract: Contract) -> dict[str, object]:
    fields = performance_fields(found or Performance(Tally(), 0, 0, contract.delay_percentile))
    return (fields if found else dict.fromkeys(fields)) | {
        "loss_objective_met": found and found.meets_loss(contract),
        "delay_objective_met": found and found.meets_delay(contract),
    }


def _amendments(history: History, name: str) -> list[Amendment]:
    return [
        Amendment(entry.by, *(convert(terms, Contract | None) for terms in (entry.before, entry.after)))
        for entry in history.entries(TERMS)
        if (entry.after or entry.before)["name"] == name
    ]


def _maintenance(
    history: History, all_figures: Sequence[ContractFigures], start: int, end: int
) -> list[Window]:
    """Another customer's windows are none of the reader's business, so each must name the item."""
    planned = [
        (o.item, o.start, o.end or end) for f in all_figures for o, shares in f.outages if shares.planned
    ]
    for stretch in (each for figures in all_figures for each, shares in figures.cut_off if shares.planned):
        planned += [(name, stretch.start, stretch.end) for name in (stretch.item, stretch.upstream)]

    def names(window: Window, name: str) -> bool:
        about = history.items[history.positions[name]]
        related = [each for each in (name, about.peer, *about.members) if each in history.positions]
        abouts = (history.items[history.positions[each or ""]] for each in related)
        return any(
            name_matcher(window.items or ["*"])(naming.name)
            and window.labels.items() <= naming.labels.items()
            for each in abouts
            for naming in (Naming(0, each.name, each.labels), *each.earlier)
        )

    return [
        window
        for window in sorted(history.maintenance(), key=lambda window: window.start)
        if window.start < end and window.end > start
        if any(
            window.start < high and low < window.end and names(window, name) for name, low, high in planned
        )
    ]


def _records(
    history: History, all_figures: Sequence[ContractFigures], hours: Floats, terms: Terms
) -> list[Record]:
    """As a report's, but over the contract's time, and with only what the single figures need."""
    start, end, nothing = terms.start, terms.end, np.empty((0, 2))
    degraded = np.zeros(len(history.items), np.int64)
    for low, high in hours.astype(int).tolist():
        degraded += history.degraded(low, high)
    ever = history.rolling().corrected
    corrected = {each.about.name for each in all_figures if ever[history.positions[each.about.name]]}
    as_recorded = history.as_of(0, corrected, automatic=False) if corrected else history
    records = []
    for figures in all_figures:
        name = figures.about.name
        losses = [
            Loss(
                outage,
                shares.counted,
                shares.planned,
                shares.counted > 0 and start <= (outage.failed_at or 0) < end,
            )
            for outage, shares in figures.outages
        ]
        repairs = [
            outage.down_seconds - outage.planned_seconds if not shares.outside_hours else shares.counted
            for outage, shares in figures.outages
            if shares.counted and outage.end is not None and outage.end <= end and not outage.unwatched
        ]
        sums = {
            "up": figures.up,
            "down": figures.down.counted,
            "unmonitored": figures.unmonitored - figures.unreachable.excluded,
            "planned_up": figures.planned_up,
            "planned_down": figures.down.planned,
            "failures": sum(loss.is_failure for loss in losses),
            "planned_outages": sum(
                each.planned > 0 and each.outage.failed_at is None and each.outage.start >= start
                for each in losses
            ),
            "recoveries": len(repairs),
            "repair_seconds": sum(repairs),
            "unreachable": figures.unreachable.counted,
            "planned_unreachable": figures.unreachable.planned,
            "corrected": _differing(
                as_recorded.periods(name, start, end), history.periods(name, start, end), hours
            )
            if name in corrected
            else 0,
        }
        record = Record(
            about=figures.about,
            figures=Figures(**{key: np.array([value], np.int64) for key, value in sums.items()}),
            degraded=int(min(degraded[history.positions[name]], figures.up)),
            up=figures.up_spans,
            down=nothing,
            planned_down=nothing,
            observed=nothing,
            losses=losses,
            repairs=repairs,
            blips=np.zeros((0, 2), np.int64),
            cut_off=[stretch for stretch, _ in figures.cut_off],
        )
        records.append(record)
    return records


def _differing(old: Sequence[Period], new: Sequence[Period], hours: Floats) -> int:
    def spans(periods: Sequence[Period], state: str) -> Floats:
        return merged([period[:2] for period in periods if period.state == state])

    return sum(length(common(without(spans(new, state), spans(old, state)), hours)) for state in PERIOD_NAMES)


def _findings(record: Record, figures: ContractFigures, terms: Terms, whole_hours: int) -> Findings:
    contract, found = figures.contract, indices([record], terms)
    down, unreachable = figures.down, figures.unreachable
    recorded = (
        figures.up + figures.planned_up + down.counted + down.planned + down.excluded + figures.unmonitored
    )

    def ratio(share: Fraction | None) -> float | None:
        return None if share is None else float(share)

    found.values |= {
        "unrecorded_seconds": figures.hours - recorded,
        "unobserved_seconds": figures.unobserved,
        "observed_ratio": ratio(figures.observed),
    }
    add_objective(found, contract.objective, record.about.counts_unreachable)
    found.values |= {
        "objective_met": figures.met,
        "contract_seconds": figures.seconds,
        "excluded_down_seconds": down.excluded,
        "excluded_unreachable_seconds": unreachable.excluded,
        "outside_hours_down_seconds": down.outside_hours,
        "result": ratio(figures.result),
        "credit_ratio": figures.credit,
        "budget_seconds": figures.budget(whole_hours),
    }
    for case, share in (("best", figures.best), ("worst", figures.worst)):
        found.values[f"{case}_case_availability"] = ratio(share)
        found.values[f"{case}_case_credit_ratio"] = None if share is None else contract.credit(share)
    if figures.verdict is None:
        why = "less than min_observed was observed" if figures.observed else NOT_OBSERVED
        why = why if figures.seconds else "the period has none of the contract's time"
        found.left_out |= dict.fromkeys(("objective_met", "credit_ratio"), why)
    return found
