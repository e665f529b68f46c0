"""What the failures of one item, or of several together, say: causes, ageing, trend and rhythm."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

import dependability as maths
from dependability.validity import require
from exporters.report.findings import Findings
from exporters.report.records import Record
from exporters.report.terms import Terms
from exporters.report.thresholds import alternatives

_FEWEST_FOR_CURVES = 3
_FEWEST_FOR_HAZARD = 5
_MOST_AGE_BINS = 10


def analyse(records: Sequence[Record], terms: Terms, blips_since: int) -> Findings:
    found = Findings()
    _add_rankings(found, records)
    _add_ageing(found, records, terms)
    _add_rhythm(found, records, terms)
    found.find("down_after", lambda: alternatives(records, blips_since))
    return found


def _add_rankings(found: Findings, records: Sequence[Record]) -> None:
    def rank(name: str, entries: Iterable[tuple[str, float]], lack: str) -> None:
        def ranked() -> list[maths.ParetoRow]:
            amounts = [entry for entry in entries if entry[1]]
            require(bool(amounts), lack)
            return maths.pareto(amounts)

        found.find(name, ranked)

    losses = [loss for record in records for loss in record.losses]
    groups = {"item": [loss.outage.item for loss in losses], "cause": [loss.cause for loss in losses]}
    measures = {
        "failures": ([float(loss.is_failure) for loss in losses], "no failure began in the period"),
        "down_seconds": ([float(loss.unplanned) for loss in losses], "there was no unplanned down time"),
        "user_minutes": (
            [maths.user_minutes([(loss.outage.notes.users or 0, loss.unplanned)]) for loss in losses],
            "no outage has affected users recorded",
        ),
    }
    for measure, (amounts, lack) in measures.items():
        for group, names in groups.items():
            rank(f"{measure}_by_{group}", zip(names, amounts, strict=True), lack)


def _add_ageing(found: Findings, records: Sequence[Record], terms: Terms) -> None:
    """Age is up time since the last failure, or since the period's start. Gaps and maintenance add none."""
    gathered = [record.up_at_failures for record in records]
    intervals = [np.diff(ups, prepend=0) for ups in gathered]
    failed = np.concatenate([lengths[:-1] for lengths in intervals])
    running = np.array([lengths[-1] for lengths in intervals])
    failed, running = failed[failed > 0], running[running > 0]

    def enough(fewest: int, what: str) -> None:
        require(
            failed.size >= fewest, f"{what} needs at least {fewest} failures, and there are {failed.size}"
        )

    def survival() -> maths.Survival:
        enough(_FEWEST_FOR_CURVES, "a survival curve")
        return maths.kaplan_meier(failed, running)

    def hazard() -> maths.Hazard:
        enough(_FEWEST_FOR_HAZARD, "a hazard plot")
        # A bin's rate cannot pass 1 / its width, so most failures must not fall into the first.
        reach = min(np.append(failed, running).max(), np.median(failed) * 5)
        bins = min(int(np.sqrt(failed.size)) + 1, _MOST_AGE_BINS)
        return maths.hazard(failed, running, np.linspace(0, reach, bins + 1))

    # Each failure's place in its own item's up time, so that items observed for unlike spans can be pooled.
    places = np.concatenate([np.empty(0), *(ups[:-1] / ups[-1] for ups in gathered if ups[-1])])
    found.find("survival", survival)
    found.find("failure_free_probability", lambda: found.need("survival").at(terms.task))
    found.find("hazard", hazard)
    found.find("weibull", lambda: maths.fit_weibull(failed, running))
    found.find("trend", lambda: maths.trend(places, 1))


def _add_rhythm(found: Findings, records: Sequence[Record], terms: Terms) -> None:
    def week() -> maths.WeeklyCounts:
        require(any(record.figures.failures.item() for record in records), "no failure began in the period")
        # In a large fleet most items never fail, and have the very same up time.
        counted: dict[tuple[bytes, bytes], maths.WeeklyCounts] = {}
        failures, up = np.zeros((7, 24), np.intp), np.zeros((7, 24))
        for record in records:
            times = record.failure_times
            if (key := (record.up.tobytes(), times.tobytes())) not in counted:
                counted[key] = maths.weekly_counts(record.up, times, terms.zone)
            failures += counted[key].failures
            up += counted[key].up_seconds
        return maths.WeeklyCounts(failures, up)

    def profile(axis: int, cycle: int, name: str) -> maths.RateProfile:
        counts = found.need("week")
        rates = maths.rate_profile(counts.failures.sum(axis), counts.up_seconds.sum(axis))
        spans = [record.up for record in records if record.up.size]
        watched = max(up[-1, 1] for up in spans) - min(up[0, 0] for up in spans)
        require(watched >= 2 * cycle, f"a rhythm needs at least two {name} of observation")
        return rates

    def periodic_mttf(name: str, cycle: int) -> float:
        rates: maths.RateProfile = found.need(name)
        require(not rates.flat, "the failure rate is not shown to vary, so the MTBF stands")
        return rates.mttf(cycle)

    found.find("week", week)
    for name, axis, cycle, cycles in (("hour", 0, 86400, "days"), ("weekday", 1, 7 * 86400, "weeks")):
        found.find(f"rate_by_{name}", partial(profile, axis, cycle, cycles))
        found.find(f"periodic_mttf_by_{name}_seconds", partial(periodic_mttf, f"rate_by_{name}", cycle))
