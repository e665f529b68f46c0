"""The single figures of one item, or of several taken together."""

import math
from collections.abc import Sequence

import dependability as maths
from dependability.validity import require
from detectors.verdicts import Floats
from exporters.report.findings import NO_FAILURE, NOT_OBSERVED, Findings
from exporters.report.records import Record, summed
from exporters.report.terms import Terms
from ledger.contracts import as_written


def indices(records: Sequence[Record], terms: Terms) -> Findings:
    figures = summed(records)
    up, down = figures.up.item(), figures.down.item()
    observed = up + down + figures.planned_up.item() + figures.planned_down.item()
    accounted = observed + sum(record.counted_unreachable for record in records)
    elapsed = (terms.end - terms.start) * len(records)
    found = Findings(
        up_seconds=up,
        down_seconds=down,
        planned_up_seconds=figures.planned_up.item(),
        planned_down_seconds=figures.planned_down.item(),
        unmonitored_seconds=figures.unmonitored.item(),
        unreachable_seconds=figures.unreachable.item(),
        planned_unreachable_seconds=figures.planned_unreachable.item(),
        unrecorded_seconds=elapsed - observed - figures.unmonitored.item(),
        unobserved_seconds=elapsed - accounted,
        observed_ratio=accounted / elapsed,
        failures=figures.failures.item(),
        planned_outages=figures.planned_outages.item(),
        corrected_seconds=figures.corrected.item(),
    )
    no_time = "all observed time was maintenance" if observed else NOT_OBSERVED
    found.find("availability", lambda: _defined(figures.availability, no_time))
    found.find("availability_class", lambda: maths.availability_class(found.need("availability")))
    found.find("service_availability", lambda: _defined(figures.service_availability, no_time))
    found.find(
        "service_availability_class", lambda: maths.availability_class(found.need("service_availability"))
    )
    found.find("operational_availability", lambda: _defined(figures.operational_availability, no_time))
    found.find("mtbf_seconds", lambda: _defined(figures.mtbf, NO_FAILURE))
    found.find("mttr_seconds", lambda: _defined(figures.mttr, "no failure ended in the period"))
    _add_failure_rates(found, records)
    _add_service(found, records, terms)
    return found


def add_objective(found: Findings, objective: float | None, counts_unreachable: bool) -> None:
    """`objective_certain` says that no use of the unobserved time could have turned the verdict."""
    up, unseen = found["up_seconds"], found["unobserved_seconds"]
    down = found["down_seconds"] + found["unreachable_seconds"] * counts_unreachable

    def stated() -> float:
        if objective is None:
            raise maths.OutOfRange("no objective is set")
        return objective

    def allowed(seconds: int) -> int:
        found.need("objective")
        found.need("service_availability" if counts_unreachable else "availability")
        return math.floor((1 - as_written(found["objective"])) * seconds)

    def certain() -> bool:
        most = allowed(up + down + unseen)
        return bool(down + unseen <= most or down > most)

    found.find("objective", stated)
    found.find("allowed_down_seconds", lambda: allowed(up + down))
    found.find("objective_met", lambda: down <= found.need("allowed_down_seconds"))
    found.find("objective_certain", certain)


def _defined(figure: Floats, reason: str) -> float:
    require(not math.isnan(figure.item()), reason)
    return figure.item()


def _add_failure_rates(found: Findings, records: Sequence[Record]) -> None:
    up, failures = found["up_seconds"], found["failures"]

    def upper() -> float | None:
        require(failures > 0, NO_FAILURE)
        return maths.mtbf_limits(up, failures).upper

    def mttf() -> float:
        require(failures > 0, NO_FAILURE)
        firsts = [(record.figures.failures.item(), record.up_at_failures[0]) for record in records]
        return maths.mttf([t for failed, t in firsts if failed], [t for failed, t in firsts if not failed])

    def rate() -> float:
        require(failures > 0, NO_FAILURE)
        return maths.failure_rate(up, failures)

    found.find("mtbf_lower_seconds", lambda: maths.mtbf_limits(up, failures).lower)
    found.find("mtbf_upper_seconds", upper)
    found.find("mttf_seconds", mttf)
    found.find("failures_per_year", lambda: maths.afr(rate()))
    found.find("failures_per_million_hours", lambda: maths.fpmh(rate()))


def _add_service(found: Findings, records: Sequence[Record], terms: Terms) -> None:
    def interval_availability() -> float:
        mtbf = found.need("mtbf_seconds")
        require(mtbf > 0, "no up time was observed")
        # The measured availability, since MTTR leaves out an outage that still lasts.
        return float(found["availability"] * maths.reliability(mtbf, terms.task))

    def maintainability() -> float:
        found.need("mttr_seconds")
        return maths.maintainability([t for record in records for t in record.repairs], terms.repair_within)

    def degraded() -> int:
        require(not all(record.about.imported for record in records), "a failure log has no degraded time")
        return sum(record.degraded for record in records)

    def effectiveness() -> float:
        found.need("availability")
        degraded_time = found["degraded_seconds"] or 0
        states = [(1, found["up_seconds"] - degraded_time), (terms.degraded_worth, degraded_time)]
        return maths.effectiveness([*states, (0, found["down_seconds"])])

    losses = [loss for record in records for loss in record.losses if loss.unplanned]
    known = [(users, loss.unplanned) for loss in losses if (users := loss.outage.notes.users) is not None]

    def user_minutes() -> float:
        found.need("availability")
        require(bool(known) or not losses, "no outage has its number of users recorded")
        return maths.user_minutes(known)

    found.find("interval_availability", interval_availability)
    found.find("maintainability", maintainability)
    found.find("degraded_seconds", degraded)
    found.find("effectiveness", effectiveness)
    found.find("user_minutes", user_minutes)
    found.values["outages_without_users"] = len(losses) - len(known)
