"""What the failures of one item, or of several together, say: causes, ageing and patterns."""

import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

import dependability as maths
from dependability.validity import require
from exporters.report.findings import NO_FAILURE, Findings
from exporters.report.patterns import add_patterns
from exporters.report.records import Loss, Record
from exporters.report.terms import Terms
from exporters.report.thresholds import alternatives

_FEWEST_FOR_CURVES = 3
_FEWEST_FOR_SHAPE = 5
_MOST_AGE_BINS = 10


def analyse(records: Sequence[Record], terms: Terms, blips_since: int) -> Findings:
    found = Findings()
    _add_rankings(found, records)
    _add_ageing(found, records, terms)
    add_patterns(found, records, terms)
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
    groups = {"item": [loss.outage.item for loss in losses], "cause": _causes(losses)}
    measures = {
        "failures": ([float(loss.is_failure) for loss in losses], NO_FAILURE),
        "down_seconds": ([float(loss.unplanned) for loss in losses], "there was no unplanned down time"),
        "user_minutes": (
            [maths.user_minutes([(loss.outage.notes.users or 0, loss.unplanned)]) for loss in losses],
            "no outage has affected users recorded",
        ),
    }
    for measure, (amounts, lack) in measures.items():
        for group, names in groups.items():
            rank(f"{measure}_by_{group}", zip(names, amounts, strict=True), lack)


def _causes(losses: Sequence[Loss]) -> list[str]:
    """People type one cause as `Power`, `power` and `power.`; the first spelling stands for all."""
    spellings: dict[str, str] = {}
    return [
        spellings.setdefault(unicodedata.normalize("NFKC", loss.cause).casefold().strip(" ."), loss.cause)
        for loss in losses
    ]


def _add_ageing(found: Findings, records: Sequence[Record], terms: Terms) -> None:
    """Age is up time since the last failure, or since the period's start. Gaps and maintenance add none."""
    intervals = [np.diff(record.up_at_failures, prepend=0) for record in records]
    failed = np.concatenate([lengths[:-1] for lengths in intervals])
    running = np.array([lengths[-1] for lengths in intervals])
    failed, running = failed[failed > 0], running[running > 0]

    def enough(fewest: int, what: str) -> None:
        require(failed.size >= fewest, f"{what} needs at least {fewest} failures, not {failed.size}")

    def survival() -> maths.Survival:
        enough(_FEWEST_FOR_CURVES, "a survival curve")
        return maths.kaplan_meier(failed, running)

    def hazard() -> maths.Hazard:
        enough(_FEWEST_FOR_SHAPE, "a hazard plot")
        # A bin's rate cannot pass 1 / its width, so most failures must not fall into the first.
        reach = min(np.append(failed, running).max(), np.median(failed) * 5)
        bins = min(int(np.sqrt(failed.size)) + 1, _MOST_AGE_BINS)
        return maths.hazard(failed, running, np.linspace(0, reach, bins + 1))

    def weibull() -> maths.WeibullFit:
        enough(_FEWEST_FOR_SHAPE, "a Weibull fit")
        return maths.fit_weibull(failed, running)

    found.find("survival", survival)
    found.find("failure_free_probability", lambda: found.need("survival").at(terms.task))
    found.find("hazard", hazard)
    found.find("weibull", weibull)
