"""A predicted figure is a number, or else the reason why there is none."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from dependability import OutOfRange
from ledger.formats import duration

Figure = float | str


def attempt(formula: Callable[[], float]) -> Figure:
    try:
        return formula()
    except OutOfRange as reason:
        return str(reason)


def known(figure: Figure) -> float:
    """The number. Inside `attempt`, a missing input passes its reason on to the result."""
    if isinstance(figure, str):
        raise OutOfRange(figure)
    return figure


def for_json(figures: Mapping[str, object]) -> dict[str, Any]:
    """Null for each missing figure, with its reason under `omitted`."""
    omitted = {key: figure for key, figure in figures.items() if isinstance(figure, str)}
    return {**figures, **dict.fromkeys(omitted), "omitted": omitted}


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= value < 1e12 else f"{value:,.6g}"


def time_span(seconds: float) -> str:
    """For the eye, and in seconds for the next calculation."""
    return f"{number(seconds)} s" if seconds < 60 else f"{duration(seconds)} ({number(seconds)} s)"


def chance(share: float) -> str:
    """A percentage that shows how far it is from 0 and from 100, however near."""
    if share < 0.5:
        return f"{share * 100:.4g} %"
    places = min(12, max(2, 2 - math.floor(math.log10((1 - share) * 100 or 1))))
    shown = math.floor(round(share * 100 * 10**places, 2)) / 10**places
    return f"{shown:.{places}f}".rstrip("0").rstrip(".") + " %"
