"""What exporters may read of the ledger. All of it is committed, and times are seconds since 1970."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, Protocol

import numpy as np
from msgspec import Meta, Struct

from detectors.verdicts import NEVER, Floats, Ints

ALL = "all"
MARKS = ".X?"
"""The verdicts in a picture: good, bad, unmonitored."""
MAX_NOTE = 40_000
_Text = Annotated[str, Meta(max_length=MAX_NOTE)]


class About(Struct, frozen=True, omit_defaults=True):
    """What the ledger keeps of an item's configuration."""

    name: str
    labels: dict[str, str] = {}
    description: str = ""
    objective: float | None = None
    interval: int = 1
    down_after: int = 10
    up_after: int = 10
    mk: tuple[int, int] | None = None
    members: tuple[str, ...] = ()
    at_least: int = 0
    template: str | None = None
    captured: dict[str, str] = {}
    imported: bool = False
    """Whether it comes from a failure log, and so has no blips or degraded seconds."""


class Counters(NamedTuple):
    """Raw totals over all time, maintenance included. One entry an item, in the order of `History.items`."""

    first: Ints
    until: Ints
    """The item is accounted for from `first` up to here."""
    state: Ints
    last_transition: Ints
    """0 before the first."""
    up: Ints
    down: Ints
    unmonitored: Ints
    failures: Ints
    blips: Ints
    bad_seconds: Ints
    degraded_seconds: Ints
    mk_violations: Ints


def _ratio(dividend: Ints, divisor: Ints) -> Floats:
    return np.where(divisor > 0, dividend / np.maximum(divisor, 1), np.nan)


@dataclass(frozen=True)
class Figures:
    """Over a span of time. One entry an item, in the order of `History.items`; NaN where undefined.

    up + down + planned_up + planned_down + unmonitored is as much of the span as the ledger has.
    """

    up: Ints
    down: Ints
    unmonitored: Ints
    planned_up: Ints
    planned_down: Ints
    failures: Ints
    """Outages that began in the span and were not planned."""
    planned_outages: Ints
    recoveries: Ints
    """Failures that ended in the span, and all their unplanned down time."""
    repair_seconds: Ints

    @property
    def availability(self) -> Floats:
        return _ratio(self.up, self.up + self.down)

    @property
    def operational_availability(self) -> Floats:
        up = self.up + self.planned_up
        return _ratio(up, up + self.down + self.planned_down)

    @property
    def mtbf(self) -> Floats:
        return _ratio(self.up, self.failures)

    @property
    def mttr(self) -> Floats:
        return _ratio(self.repair_seconds, self.recoveries)


class Notes(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """What people have recorded about an outage."""

    cause: _Text | None = None
    severity: _Text | None = None
    users: Annotated[int, Meta(ge=0, le=10**12)] | None = None
    note: _Text | None = None
    action: _Text | None = None


class Outage(NamedTuple):
    id: int
    item: str
    start: int
    end: int | None
    """The first available second, or None while it lasts."""
    down_seconds: int
    planned_seconds: int
    """The part of `down_seconds` that maintenance covers."""
    failed_at: int | None
    """From when it is a failure: `start`, or the end of the maintenance that it overran. None if planned."""
    causes: tuple[str, ...]
    notes: Notes


class Evidence(Struct, frozen=True):
    """Consecutive seconds of one item."""

    start: int
    verdicts: str
    """One of `MARKS` for each second."""
    values: dict[str, list[float | None]]


class Period(NamedTuple):
    start: int
    end: int
    state: Literal["up", "down", "unmonitored"]
    planned: bool


class Window(Struct, frozen=True):
    """One occurrence of maintenance. It covers items that match a name, if any is given, and all labels."""

    start: int
    end: int
    items: tuple[str, ...] = ()
    labels: dict[str, str] = {}
    comment: str = ""
    configured: bool = False
    id: int = 0


class History(Protocol):
    """Answers from one and the same commit. Not for the event loop: it reads the disk."""

    @property
    def items(self) -> Sequence[About]:
        """Every item that the ledger has ever had. An item's position never changes."""

    @property
    def positions(self) -> dict[str, int]: ...

    def counters(self) -> Counters: ...

    def rolling(self, window: str = ALL) -> Figures:
        """Over all time or a configured window; cheap, since these are kept up as time passes."""

    def figures(self, start: int, end: int) -> Figures:
        """Over any span; reads all events in it."""

    def outages(
        self,
        names: Collection[str] | None = None,
        start: int = 0,
        end: int = NEVER,
        *,
        ongoing: bool = False,
        before: int | None = None,
        limit: int | None = None,
    ) -> list[Outage]:
        """Those that overlap the span, latest first; with `before`, those after the one of that id."""

    def latest_outages(self, names: Collection[str], each: int) -> list[Outage]:
        """Up to so many of each item, earliest first."""

    def outage(self, id: int) -> Outage | None: ...

    def evidence(self, id: int) -> dict[str, Evidence]:
        """Under `start` and `end`, as far as it is kept."""

    def periods(self, name: str, start: int = 0, end: int = NEVER) -> list[Period]:
        """The item's time within the span, in order and without holes."""

    def blips(self, start: int = 0, end: int = NEVER, name: str | None = None) -> Ints:
        """Rows of position, start and seconds, outside maintenance; kept only since `blips_since`."""

    @property
    def blips_since(self) -> int: ...

    def degraded(self, start: int, end: int) -> Ints:
        """Each item's degraded seconds within up time, in the whole UTC hours that begin in the span."""

    def maintenance(self) -> Sequence[Window]: ...
