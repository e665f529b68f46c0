"""What can be read from a ledger. All of it is committed, and times are seconds since 1970."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from detectors.verdicts import NEVER, Floats, Ints
from ledger.bins import Tally
from ledger.records import About, Correction, Entry, Evidence, Incident, Outage, Period, Unreachable, Window

ALL = "all"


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
    unreachable: Ints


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
    unreachable: Ints
    planned_unreachable: Ints
    """These two are parts of `unmonitored`: silent behind an outage upstream."""
    corrected: Ints
    """Seconds that a correction gives another state than was recorded."""

    @property
    def service_availability(self) -> Floats:
        return _ratio(self.up, self.up + self.down + self.unreachable)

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


class History(Protocol):
    """Answers from one and the same commit. Not for the event loop: it reads the disk."""

    @property
    def items(self) -> Sequence[About]:
        """By position. An agent's own reader may leave out those that have no time in any window."""

    @property
    def positions(self) -> Mapping[str, int]:
        """By name, of every item. They hold for as long as `items` is the same object."""

    def positions_of(self, ids: Ints) -> Ints:
        """Of a layout's items. One that is not committed yet lies beyond the end of `items`."""

    def every_item(self) -> Sequence[About]:
        """All that the ledger has ever had. Where many have retired, this costs a reading of the ledger."""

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

    def unreachable(
        self, names: Collection[str] | None = None, start: int = 0, end: int = NEVER
    ) -> list[Unreachable]:
        """Cut to the span, earliest first."""

    @property
    def unreachable_since(self) -> int:
        """Unreachable time and incidents are known from here on; an older release kept neither."""

    def incidents(
        self,
        names: Collection[str] | None = None,
        start: int = 0,
        end: int = NEVER,
        *,
        ongoing: bool = False,
        before: int | None = None,
        limit: int | None = None,
    ) -> list[Incident]:
        """Those that took down or cut off these items in the span, latest first; after that of `before`."""

    def incident(self, id: int) -> Incident | None:
        """Also by the id of any of its outages, and so by that of an incident that was merged into it."""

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

    def tallies(self, name: str, start: int, end: int, *, folded: bool = True) -> list[Tally]:
        """The counts of loss and delay that overlap the span, earliest first."""

    def resolutions(self) -> dict[str, int]:
        """By item, the seconds between two samples of its slowest sender, where that has been learned."""

    def maintenance(self) -> Sequence[Window]: ...

    def corrections(
        self, names: Collection[str] | None = None, start: int = 0, end: int = NEVER
    ) -> list[Correction]:
        """Those that overlap the span, withdrawn ones included, latest first."""

    def correction(self, id: int) -> Correction | None: ...

    def entries(self, kind: str | None = None, subject: int | None = None) -> list[Entry]:
        """What has been entered on the record, earliest first."""

    def as_of(self, entry: int, names: Collection[str], *, automatic: bool = True) -> "History":
        """With maintenance, notes and corrections as they stood after that entry; 0 is before the first.

        It is valid for these items only. Without `automatic`, late samples are left out too.
        """
