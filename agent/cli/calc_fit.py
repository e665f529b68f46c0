"""`holdoff calc fit`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

import dependability
from agent.cli.calc_flags import share_flag
from agent.cli.calc_result import Result, within_range
from agent.cli.flags import parsed
from agent.cli.output import JsonFlag, note
from agent.cli.table_flags import DecimalFlag, DurationUnitFlag, EncodingFlag, SheetFlag
from agent.offline.prediction.figures import Figure, attempt, chance, known, number, time_span
from agent.offline.prediction.intervals import Intervals, read_intervals
from agent.offline.prediction.measured import item_history
from agent.offline.prediction.quantities import parse_time_span
from agent.offline.tables import Conventions
from ledger.errors import InputError

# A model with one more parameter is preferred only where it lowers the AIC by this much.
_CLEAR_GAIN = 2
_NO_FAILURE = "no failure was seen"


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A table with the column up, and maybe running.")
    ] = None,
    up: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Up intervals that ended in a failure: 12d,20d,15d."),
    ] = None,
    running: Annotated[
        list[str] | None, typer.Option(metavar="LIST", help="Up intervals that were cut short (censored).")
    ] = None,
    ledger: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Take the intervals from a ledger.")
    ] = None,
    item: Annotated[str | None, typer.Option(metavar="NAME", help="The ledger's item.")] = None,
    confidence: Annotated[float | None, share_flag("Of the two-sided limits.  [default: 90%]")] = None,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's column of up intervals.")
    ] = None,
    duration_unit: DurationUnitFlag = None,
    decimal: DecimalFlag = None,
    encoding: EncodingFlag = None,
    sheet: SheetFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit exponential and Weibull distributions to up intervals."""
    if [file is not None, bool(up or running), ledger is not None or item is not None].count(True) != 1:
        raise InputError(
            "give the up intervals in one way: a FILE, --up 12d,20d,15d, or --ledger with --item"
        )
    if file:
        conventions = Conventions(
            duration_unit=duration_unit, decimal=decimal, encoding=encoding, sheet=sheet
        )
        intervals = read_intervals(file, column, conventions)
    elif up or running:
        intervals = Intervals(_listed("--up", up), _listed("--running", running))
    else:
        intervals = item_history(ledger, item).intervals
    for remark in intervals.notes:
        note(remark)
    _fits(intervals, 0.9 if confidence is None else confidence).print(as_json)


def _listed(name: str, texts: list[str] | None) -> list[float]:
    return [parsed(name, parse_time_span, part) for text in texts or () for part in text.split(",")]


def _fits(intervals: Intervals, confidence: float) -> Result:
    failed, running = intervals.failed, intervals.running
    up, level = sum(failed) + sum(running), chance(confidence)
    with within_range():
        limits = dependability.mtbf_limits(up, len(failed), confidence)
    result = Result()
    result.add("failures", "Failures", len(failed), number)
    result.add("running", "Intervals cut short", len(running), number)
    result.add("mtbf_seconds", "MTBF", up / len(failed) if failed else _NO_FAILURE)
    result.add("mtbf_lower_seconds", f"  lower limit, {level}", limits.lower)
    result.add("mtbf_upper_seconds", f"  upper limit, {level}", limits.upper or _NO_FAILURE)
    # A history that opens with an outage has a failure after no up time, which says nothing of a lifetime.
    failed = [length for length in failed if length]
    aics = {"exponential": attempt(lambda: dependability.fit_exponential(failed, running).aic)}
    result.add("exponential_aic", "Exponential AIC", aics["exponential"], number)

    fits = {}
    for key, label, fitter in (
        ("weibull", "Weibull", dependability.fit_weibull),
        ("weibull3", "3-parameter Weibull", dependability.fit_weibull3),
    ):
        fit: dependability.WeibullFit | str
        try:
            fit = fits[key] = fitter(failed, running, confidence)
            aics[key] = fit.aic
        except dependability.OutOfRange as reason:
            fit = str(reason)
        _add_weibull(result, key, label, fit, level)

    best = None
    for key, aic in aics.items():
        if not isinstance(aic, str) and (best is None or aic < known(aics[best]) - _CLEAR_GAIN):
            best = key
    result.add_words("best_fit", "Best fit", best)
    explained = fits.get("weibull3" if best == "weibull3" else "weibull")
    result.add_words("meaning", "The shape says", explained.meaning if explained else None)
    return result


def _add_weibull(
    result: Result, key: str, label: str, fit: dependability.WeibullFit | str, level: str
) -> None:
    rows: list[tuple[str, str, Callable[[float], str]]] = [
        ("shape", f"{label} shape", number),
        ("shape_lower", f"  lower limit, {level}", number),
        ("shape_upper", f"  upper limit, {level}", number),
        ("scale_seconds", "  scale", time_span),
        *([("location_seconds", "  failure-free time", time_span)] if key == "weibull3" else []),
        ("aic", "  AIC", number),
    ]
    for name, words, form in rows:
        figure: Figure = fit if isinstance(fit, str) else getattr(fit, name.removesuffix("_seconds"))
        result.record(f"{key}_{name}", figure)
        if name == "shape" or not isinstance(fit, str):
            result.show(words, figure, form)
