"""`holdoff calc parallel`."""

from typing import Annotated

import typer

from agent.cli.calc_flags import flag, pairs
from agent.cli.calc_result import within_range
from agent.cli.output import JsonFlag, print_json, print_table
from agent.durations import parse_duration
from agent.offline.prediction.figures import chance, number, time_span
from agent.offline.prediction.quantities import parse_time_span
from dependability import Repairable, redundant
from dependability.indices import YEAR
from ledger.errors import InputError

_TEN_SECOND_RULE = 10.0
_ROWS = {
    "mtbf_seconds": ("MTBF", time_span),
    "mttr_seconds": ("MTTR", time_span),
    "unavailability": ("Unavailability", number),
    "availability": ("Availability", chance),
    "down_seconds_per_year": ("Down a year", time_span),
}


def command(
    element: Annotated[
        list[str],
        typer.Option(metavar="MTBF,MTTR", help="Such as 10000s,50s. Give it once for each element."),
    ],
    threshold: Annotated[
        float | None,
        flag(parse_duration, "DURATION", "An overlap shorter than this is no failure.  [default: 10s]"),
    ] = None,
    at_least: Annotated[int, typer.Option(min=1, help="How many elements must be up.")] = 1,
    as_json: JsonFlag = False,
) -> None:
    """MTBF and MTTR of redundant elements, with the threshold correction and without."""
    elements = pairs("--element", element, parse_time_span, "10000s,50s")
    if len(elements) < 2:
        raise InputError("give --element at least twice, once for each element")
    threshold = _TEN_SECOND_RULE if threshold is None else threshold
    with within_range():
        corrected, classic = (_figures(redundant(elements, at_least, h)) for h in (threshold, 0))
    if as_json:
        print_json({**corrected, "threshold_seconds": threshold, "classic": classic})
    else:
        print_table(
            ["FIGURE", f"THRESHOLD {number(threshold)} s", "CLASSIC"],
            [[label, form(corrected[key]), form(classic[key])] for key, (label, form) in _ROWS.items()],
        )


def _figures(system: Repairable) -> dict[str, float]:
    values = (
        system.mtbf,
        system.mttr,
        system.unavailability,
        system.availability,
        system.unavailability * YEAR,
    )
    return dict(zip(_ROWS, values, strict=True))
