"""Which plot shows which finding."""

from collections.abc import Callable, Sequence
from datetime import datetime, tzinfo

import numpy as np

from dependability import Hazard, ParetoRow, Survival, WeeklyCounts, WeibullFit
from exporters.report.drawing import Drawing, time_unit
from exporters.report.findings import Findings
from exporters.report.plots import WIDE, Curve, Series, columns, curves, ranking
from exporters.report.timeline import Timeline
from exporters.report.wording import number
from ledger.formats import duration

_RANKS_SHOWN = 10
_AGE = "up time since the last failure"
_STEP_NAMES = {"hour": "%d %b %H:%M", "day": "%d %b", "month": "%b %Y", "year": "%Y"}
_MEASURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "failures": ("Failures", number),
    "down_seconds": ("Down time", duration),
    "user_minutes": ("User-minutes lost", number),
}


def timeline_plot(timeline: Timeline, zone: tzinfo) -> Drawing:
    unplanned, planned = np.array(timeline.down_seconds), np.array(timeline.planned_down_seconds)
    cut_off = np.array(timeline.cut_off_seconds)
    unit, size = time_unit((unplanned + planned + cut_off).max())
    names = [datetime.fromtimestamp(at, zone).strftime(_STEP_NAMES[timeline.step]) for at in timeline.starts]
    stack = [
        Series("unplanned", "down", (unplanned / size).tolist()),
        Series("planned", "planned", (planned / size).tolist()),
        Series("unreachable", "unreachable", (cut_off / size).tolist()),
    ]
    return columns(
        f"Down time by {timeline.step}",
        unit,
        names,
        stack,
        WIDE,
        [1 - ratio for ratio in timeline.observed_ratios],
    )


def pareto_plots(analysis: Findings, groups: Sequence[str]) -> list[Drawing]:
    return [
        ranking(f"{title} by {group}", _ranks(rows, words))
        for measure, (title, words) in _MEASURES.items()
        for group in groups
        if (rows := analysis[f"{measure}_by_{group}"])
    ]


def _ranks(rows: Sequence[ParetoRow], words: Callable[[float], str]) -> list[tuple[str, float, str]]:
    rest = rows[_RANKS_SHOWN:] if len(rows) > _RANKS_SHOWN + 1 else []
    ranks = [(row.name, row.share, words(row.amount)) for row in rows[: len(rows) - len(rest)]]
    if rest:
        amount = sum(row.amount for row in rest)
        ranks.append((f"{len(rest):,} others", 0, words(amount)))
    return ranks


def survival_plot(survival: Survival, fit: WeibullFit | None) -> Drawing:
    ages = np.concatenate([[0], survival.times.repeat(2), [survival.longest]])
    shares = np.append(1, survival.probabilities).repeat(2) * 100
    lines = [Curve("measured (Kaplan-Meier)", "measured", list(zip(ages, shares, strict=True)))]
    if fit:
        ages = np.linspace(0, 1, 80) ** 2 * survival.longest
        lines.append(Curve("Weibull fit", "fit", list(zip(ages, fit.survival(ages) * 100, strict=True))))
    return curves("Survival", "% without a failure", _AGE, lines)


def hazard_plot(hazard: Hazard, fit: WeibullFit | None) -> Drawing:
    unit, size = time_unit(3 * hazard.edges[-1])
    rates = hazard.rates * size
    steps = list(zip(hazard.edges.repeat(2)[1:-1], rates.repeat(2), strict=True))
    lines = [Curve("measured", "measured", steps)]
    if fit:
        # A wide bin's rate lies below the true hazard, so the fit is put through the same bins.
        width, ages = hazard.edges[1], np.linspace(0, hazard.edges[-2], 60)
        ages = ages[fit.survival(ages) > 0]
        fitted = (1 - fit.survival(ages + width) / fit.survival(ages)) / width * size
        lines.append(
            Curve("Weibull fit, in like bins", "fit", list(zip(ages + width / 2, fitted, strict=True)))
        )
    return curves("Hazard", f"failures per {unit.removesuffix('s')}", _AGE, lines)


def week_plots(week: WeeklyCounts) -> list[Drawing]:
    hours, days = [f"{hour:02}" for hour in range(24)], ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    return [
        columns(
            f"Failures by {what}", "failures", names, [Series("", "bar", week.failures.sum(axis).tolist())]
        )
        for what, names, axis in (("hour of day", hours, 0), ("weekday", days, 1))
    ]
