"""The report's plots. Each takes plain numbers and gives a `Drawing`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from exporters.report.drawing import WIDTH, Axis, Drawing, ticks, time_unit
from exporters.report.wording import number

WIDE = 740
_LEFT, _TOP, _BOTTOM, _HEIGHT = 42, 20, 128, 160
_NAME_CHARACTERS = 20


@dataclass(frozen=True)
class Series:
    meaning: str
    style: str
    values: Sequence[float]


@dataclass(frozen=True)
class Curve:
    """Values over a length of time in seconds."""

    meaning: str
    style: str
    points: Sequence[tuple[float, float]]


def columns(
    title: str,
    unit: str,
    names: Sequence[str],
    stack: Sequence[Series],
    width: int = WIDTH,
    unseen: Sequence[float] = (),
) -> Drawing:
    """One column for each name, with the series on top of each other. `unseen` shares are shaded."""
    drawing = Drawing(title, _HEIGHT - 12, width)
    if len(stack) > 1:
        drawing.legend = [(series.style, series.meaning) for series in stack if any(series.values)]
    totals = [sum(values) for values in zip(*(series.values for series in stack), strict=True)]
    whole = all(isinstance(total, int) for total in totals)
    step = (width - 14 - _LEFT) / len(names)
    for at, share in enumerate(unseen):
        if share:
            tip = f"{names[at]}: {share * 100:.3g} % not observed"
            drawing.box(_LEFT + at * step, _TOP, step, share * (_BOTTOM - _TOP), "unseen", tip)
    if any(unseen):
        drawing.legend.append(("unseen", "share of the time not observed, from the top"))
    y = _value_axis(drawing, unit, ticks(max(totals), whole))
    every = math.ceil((6 * max(map(len, names)) + 8) / step)
    for at, name in enumerate(names):
        middle, below, thickness = _LEFT + (at + 0.5) * step, 0.0, min(step * 0.8, 44)
        for series in stack:
            if value := series.values[at]:
                # The shortest outage must still show beside the longest.
                height = max(y(below) - y(below + value), 1)
                tip = f"{name}: {_brief(value)} {unit}, {series.meaning}".removesuffix(", ")
                drawing.box(middle - thickness / 2, y(below) - height, thickness, height, series.style, tip)
                below += value
        if at % every == 0:
            drawing.label(middle, _BOTTOM + 13, name)
    return drawing


def curves(title: str, unit: str, along: str, lines: Sequence[Curve]) -> Drawing:
    drawing = Drawing(title, _HEIGHT, legend=[(line.style, line.meaning) for line in lines])
    points = [point for line in lines for point in line.points]
    y = _value_axis(drawing, unit, ticks(max(value for _, value in points)))
    longest = max(seconds for seconds, _ in points)
    name, size = time_unit(longest)
    marks = ticks(longest / size)
    x = Axis(marks[-1] * size, _LEFT, WIDTH - 14)
    for mark in marks:
        drawing.label(x(mark * size), _BOTTOM + 13, _brief(mark))
    drawing.label((x.near + x.far) / 2, _BOTTOM + 27, f"{along}, {name}")
    for line in lines:
        drawing.line(((x(seconds), y(value)) for seconds, value in line.points), line.style)
    return drawing


def ranking(title: str, rows: Sequence[tuple[str, float, str]]) -> Drawing:
    """A Pareto chart on its side, from each row's name, share and amount in words.

    A row with no share has no bar: in a large fleet, one for all the rest would dwarf the others.
    """
    step, top = 17, 6
    bottom = top + step * len(rows)
    drawing = Drawing(title, bottom + 17, legend=[("bar", "share"), ("fit", "cumulative share")])
    top_share = ticks(sum(share for _, share, _ in rows))[-1]
    x = Axis(top_share, 122, WIDTH - 76)
    for share in (0, top_share / 2, top_share):
        drawing.line([(x(share), top), (x(share), bottom)], "grid")
        drawing.label(x(share), bottom + 13, f"{share * 100:g} %")
    so_far, path = 0.0, []
    for at, (name, share, amount) in enumerate(rows):
        middle = top + step * (at + 0.5)
        so_far += share
        drawing.label(x(0) - 5, middle + 3.5, _shortened(name), "end", tip=name)
        drawing.label(WIDTH - 1, middle + 3.5, amount, "end")
        if share:
            drawing.box(x(0), middle - 6, max(x(share) - x(0), 1), 12, "bar", f"{name}: {share * 100:.3g} %")
            path.append((x(so_far), middle))
    drawing.line(path, "fit")
    for point in path:
        drawing.dot(*point, "fit")
    return drawing


def _value_axis(drawing: Drawing, unit: str, marks: Sequence[float]) -> Axis:
    y = Axis(marks[-1], _BOTTOM, _TOP)
    drawing.label(0, 9, unit, "start")
    for mark in marks:
        drawing.line([(_LEFT, y(mark)), (drawing.width - 14, y(mark))], "grid")
        drawing.label(_LEFT - 4, y(mark) + 3.5, _brief(mark), "end")
    return y


def _brief(value: float) -> str:
    if value >= 1e5:
        return f"{value / 1e6:.3g}M" if value >= 1e6 else f"{value / 1e3:.0f}k"
    return number(value)


def _shortened(name: str) -> str:
    """Names in a fleet tend to differ at the end."""
    half = _NAME_CHARACTERS // 2
    return name if len(name) <= _NAME_CHARACTERS else f"{name[: half - 1]}…{name[-half:]}"
