"""A plot as shapes on a sheet, and the axes that place values on it. The template turns shapes into SVG."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

WIDTH = 360


@dataclass(frozen=True)
class Shape:
    """`tip` shows when the pointer rests on the shape."""

    tag: str
    attributes: dict[str, str | float]
    text: str = ""
    tip: str = ""


@dataclass
class Drawing:
    """Styles are classes of the page's style sheet. `legend` pairs a style with its meaning."""

    title: str
    height: float
    width: float = WIDTH
    shapes: list[Shape] = field(default_factory=list)
    legend: list[tuple[str, str]] = field(default_factory=list)

    def box(self, x: float, y: float, width: float, height: float, style: str, tip: str = "") -> None:
        self._add("rect", style, tip=tip, x=x, y=y, width=width, height=height)

    def dot(self, x: float, y: float, style: str) -> None:
        self._add("circle", style, cx=x, cy=y, r=2.2)

    def line(self, points: Iterable[tuple[float, float]], style: str) -> None:
        # A long history has many more steps than the sheet has points.
        distinct = dict.fromkeys(f"{x:.1f},{y:.1f}" for x, y in points)
        self.shapes.append(Shape("polyline", {"class": style, "points": " ".join(distinct)}))

    def label(self, x: float, y: float, text: str, style: str = "middle", tip: str = "") -> None:
        self._add("text", style, text, tip, x=x, y=y)

    def _add(self, tag: str, style: str, text: str = "", tip: str = "", **place: float) -> None:
        rounded = {name: round(float(value), 1) for name, value in place.items()}
        self.shapes.append(Shape(tag, {"class": style, **rounded}, text, tip))


@dataclass(frozen=True)
class Axis:
    """Places values from 0 to `top` between two positions on the sheet."""

    top: float
    near: float
    far: float

    def __call__(self, value: float) -> float:
        return self.near + (self.far - self.near) * value / self.top


def ticks(largest: float, whole: bool = False) -> list[float]:
    """Round values from 0 up to `largest` or just past it. `whole` is for counts."""
    rough = max(largest / 5, 1) if whole or not largest else largest / 5
    power = 10 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    return [at * step for at in range(max(math.ceil(largest / step - 1e-9), 1) + 1)]


def time_unit(seconds: float) -> tuple[str, int]:
    """A unit in which `seconds` is a small number, and its length."""
    units = (("days", 86400), ("hours", 3600), ("minutes", 60))
    return next(((name, size) for name, size in units if seconds >= 3 * size), ("seconds", 1))
