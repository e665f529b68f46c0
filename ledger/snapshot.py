"""The state of the watched items after one second: what the engine hands to the exporters."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from detectors.verdicts import DOWN, Codes, Flags, Floats, Ints, Reason

REASONS = {
    Reason.NONE: "",
    Reason.NEVER_HEARD: "never heard",
    Reason.BLIND: "the agent could not listen",
    Reason.BROKER: "its broker cannot be used",
    Reason.UNUSABLE: "what arrives holds no usable value",
    Reason.DISABLED: "administratively down",
    Reason.UNREACHABLE: "unreachable behind its parent",
    Reason.GRACE: "waiting to be heard again",
    Reason.OVERDUE: "a sample is overdue",
    Reason.SILENT: "silent",
    Reason.CAUSE_MISSING: "the parameter that took it down is missing",
    Reason.MEMBERS: "members are unmonitored",
    Reason.LOCAL: "the agent's own connection is down",
    Reason.ALIVE: "its device is alive, but does not answer for it",
    Reason.LATE: "its samples come late, and count once they are here",
}


class Criteria(Hashable, Protocol):
    @property
    def limits(self) -> Mapping[str, float]:
        """By configuration key: `bad_above`, `warn_below`, `bad_drop` (under `nominal`) and so on."""

    @property
    def nominal(self) -> float | None: ...
    @property
    def bad_if(self) -> Sequence[str]: ...
    @property
    def good_if(self) -> Sequence[str]: ...
    @property
    def unit(self) -> str | None: ...
    @property
    def state_names(self) -> Mapping[int, str]:
        """The words that its values stand for, where those are known."""


class Mk(Protocol):
    @property
    def m(self) -> int: ...
    @property
    def k(self) -> int: ...
    @property
    def fails(self) -> bool: ...


class Item(Protocol):
    """An item or a system, as it is configured."""

    @property
    def name(self) -> str: ...
    @property
    def formerly(self) -> Sequence[str]: ...
    @property
    def labels(self) -> Mapping[str, str]: ...
    @property
    def description(self) -> str: ...
    @property
    def parameters(self) -> Mapping[str, Criteria]: ...
    @property
    def source(self) -> tuple[str, str] | None: ...
    @property
    def device(self) -> str | None: ...
    @property
    def interval(self) -> int: ...
    @property
    def down_after(self) -> int: ...
    @property
    def up_after(self) -> int: ...
    @property
    def mk(self) -> Mk | None: ...
    @property
    def members(self) -> Sequence[str]: ...
    @property
    def at_least(self) -> int: ...
    @property
    def depends_on(self) -> Sequence[str]: ...
    @property
    def peer(self) -> str | None: ...
    @property
    def grace(self) -> int: ...
    @property
    def counts_unreachable(self) -> bool: ...
    @property
    def objective(self) -> float | None: ...
    @property
    def alert(self) -> bool: ...


def carried(values: NDArray[Any], before: Ints, after: Ints) -> NDArray[Any]:
    """From an entry for each of the positions `before` to one for each `after`. A new item's is 0."""
    result = np.zeros((len(after), *values.shape[1:]), values.dtype)
    _, old, new = np.intersect1d(before, after, assume_unique=True, return_indices=True)
    result[new] = values[old]
    return result


@dataclass(frozen=True, eq=False)
class Layout:
    """The watched items. A new object stands for every change, so what is derived from one can be cached."""

    items: Sequence[Item]
    rows: Mapping[str, int]
    positions: Ints
    """Each item's id in the ledger. `History.positions_of` says where its figures are."""
    slots: Ints
    """Row `r` has the parameters from `slots[r]` up to `slots[r + 1]`."""
    columns: dict[Hashable, NDArray[Any]] = field(default_factory=dict)
    """A layout that only adds items to another starts with a copy of its columns, and lengthens them."""

    def column(self, of_item: Callable[[Any], object] | str, dtype: type) -> NDArray[Any]:
        """Of a function that is the same object each time, or of an attribute. It must not be changed."""
        known = self.columns.get((of_item, dtype), np.zeros(0, dtype))
        if new := self.items[len(known) :]:
            values = map(attrgetter(of_item) if isinstance(of_item, str) else of_item, new)
            values = map(bool, values) if dtype is np.bool_ else values
            known = self.columns[of_item, dtype] = np.append(known, np.fromiter(values, dtype, len(new)))
        return known

    def having(self, attribute: str) -> list[int]:
        """The rows of the items for which it is not empty."""
        return list(np.flatnonzero(self.column(attribute, np.bool_)).tolist())

    def numbered(self, attribute: str) -> tuple[Ints, list[Any]]:
        """Each item's index into the attribute's distinct values, -1 for an empty one; and those values."""
        known, distinct = (self.columns.get((attribute, part)) for part in ("index", "distinct"))
        indices = {value: index for index, value in enumerate(() if distinct is None else distinct)}
        values = map(attrgetter(attribute), self.items[0 if known is None else len(known) :])
        new = np.array([indices.setdefault(each, len(indices)) if each else -1 for each in values], np.int64)
        self.columns[attribute, "index"] = new if known is None else np.append(known, new)
        self.columns[attribute, "distinct"] = np.fromiter(indices, object, len(indices))
        return self.columns[attribute, "index"], list(indices)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The items after `second` was judged. It never changes, so any thread may read it.

    Arrays have one entry a row of the layout, and hold the codes of `detectors.verdicts`.
    """

    second: int
    layout: Layout
    state: Codes
    verdict: Codes
    reason: Codes
    silent: Flags
    alive: Flags
    """Whether a silent item's device shows signs of life."""
    pending: Ints
    """Seconds of the unfinished run: bad ones while up, good ones while down."""
    since: Ints
    """The last transition, back-dated; 0 before the first."""
    last_bad: Ints
    found_bad: Flags
    """Unmonitored, but down by late samples, the newest of which is bad."""
    withdrawn: Flags
    """Whether late samples have shown that its last outage did not happen."""
    outage: Ints
    """The id of the open outage, or 0."""
    causes: Mapping[str, tuple[str, ...]]
    """Of the open outages, by item."""
    directions: Mapping[str, str]
    """Of each item's latest outage, where it is known."""
    incident: Ints
    cluster: Ints
    rank: Ints
    """Of the open outage, as in `ledger.records.OpenOutage`; 0 without one."""
    answered_at: Ints
    """Its last sample that was no total loss; far in the past if it has had none since the start."""
    uplink: int
    """The row of the item that stands for the agent's own connection, or -1."""
    behind: Ints
    """The row of the item whose failure cuts this one off, even if its silence does not show yet; else -1."""
    cut_off_for: Ints
    """Seconds for which it has been unreachable."""
    failed_at: Ints
    """For a down item, its first second outside maintenance. It has failed if `last_bad` is no earlier."""
    in_maintenance: Flags
    mk_margin: Ints
    """Below 0 while violated; 0 for an item with no window."""
    spare: Ints
    """For a system, the members that are up beyond those it needs."""
    values: Floats
    """One entry a slot, as are the next two. NaN while the parameter is missing."""
    bad: Flags
    warned: Flags

    @property
    def failed(self) -> Flags:
        """Down, and not wholly within maintenance."""
        return np.asarray((self.state == DOWN) & (self.last_bad >= self.failed_at))

    def parameter_verdict(self, slot: int) -> str:
        if math.isnan(self.values[slot]):
            return "missing"
        return "bad" if self.bad[slot] else "degraded" if self.warned[slot] else "good"


class EndpointKind(NamedTuple):
    """What a protocol's sources talk to."""

    label: str = "source"
    """Its name in messages, and the scope of an alert about it."""
    is_device: bool = False
    """Its items fall silent together, so they share a shard and an alert."""
    is_broker: bool = False
    """It only relays, so an item's silence counts only while it proves that it is alive."""


class SourceLoad(NamedTuple):
    """What is asked of a device."""

    values: int
    values_a_second: float
    in_flight: int
    resolution: int
    """Seconds between two fresh readings of its counters and levels."""
    slowed: bool
    """Whether they are asked less often because it answers slowly."""


class SourceHealth(NamedTuple):
    protocol: str
    name: str
    connected: bool
    problem: str | None
    kind: EndpointKind = EndpointKind()
