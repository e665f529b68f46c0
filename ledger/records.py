"""What a ledger keeps: items, outages, maintenance and alert events. Times are seconds since 1970."""

import hashlib
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta, Struct, json

MARKS = ".X?"
"""The verdicts in a picture: good, bad, unmonitored."""
MAX_NOTE = 40_000
Direction = Literal["forward", "backward", "both"]
"""In which frames were lost. Forward is away from the agent."""
_Text = Annotated[str, Meta(max_length=MAX_NOTE)]


class Naming(Struct, frozen=True):
    """What an item was called, and its labels, up to some time."""

    until: int
    name: str
    labels: dict[str, str]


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
    peer: str | None = None
    """The other end of its cable."""
    counts_unreachable: bool = False
    """Whether its objective is judged on the service availability."""
    source: str = ""
    limits: dict[str, str] = {}
    """These two are in words, for a statement. The limits are by parameter."""
    earlier: tuple[Naming, ...] = ()
    """Earliest first. Maintenance goes on covering what it covered."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.name, *(each.name for each in self.earlier)


class Pace(Struct, frozen=True, omit_defaults=True, gc=False):
    """What has been learned of one of an item's senders."""

    stream: str
    parameters: tuple[int, ...] = ()
    """The positions of the periodic parameters that it sends."""
    heard_every: int = 0
    measured_every: int = 0
    """Each is 0 until it is known."""
    batched: bool = False
    delay: float | None = None
    """What is added to its timestamps: 0 for a clock that is right, None until that is known."""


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
    incident: int
    corrected: Literal["changed", "added", "withdrawn"] | None = None
    """What corrections make of it. A withdrawn one is in no list or figure, and found only by its id."""
    unwatched: bool = False
    """Its item was removed while it lasted. `end` is then where the record stops, not a recovery."""
    direction: Direction | None = None


class Signature(Struct, frozen=True):
    who: str
    at: int
    reason: str = ""


class Entry(Struct, frozen=True):
    """One change to the record. None is ever erased."""

    id: int
    kind: str
    """`correction` or `withdrawal` of one; `maintenance`; an outage's `notes`; a `contract`; a `rewind`;
    an incident's `acknowledgement`."""
    subject: int
    """The id of the correction, the window, the outage or the incident."""
    by: Signature
    before: Any = None
    after: Any = None
    """The window or the notes as JSON's values; None where there was or is none."""


class Correction(NamedTuple):
    id: int
    item: str
    start: int
    end: int
    state: Literal["up", "down", "unmonitored"]
    entry: int
    """0 for an automatic one, made from late samples."""
    by: Signature
    withdrawn_by: Signature | None


class OpenOutage(Struct, gc=False):
    """An outage that lasts. An incident and a cluster each have the id of the first outage that was in it."""

    id: int
    start: int
    causes: tuple[str, ...]
    incident: int
    cluster: int
    """The outages of an incident that are known to be related. Its clusters are joined by time alone."""
    rank: int
    """An incident's root is the outage of the lowest rank, and of those the earliest."""


class Unreachable(NamedTuple):
    """A stretch in which an item was silent behind an outage upstream."""

    item: str
    start: int
    end: int
    planned_seconds: int
    outage: int
    upstream: str
    """That outage's item."""


class Incident(NamedTuple):
    id: int
    root: Outage
    outages: list[Outage]
    """All of them, the root first."""
    joined_by_time: frozenset[int]
    """The outages that have no known relation to the root."""
    cut_off: list[Unreachable]
    acknowledged: Signature | None = None

    @property
    def start(self) -> int:
        return min(outage.start for outage in self.outages)

    @property
    def end(self) -> int | None:
        """None while any of its outages lasts."""
        ends = [outage.end for outage in self.outages]
        return None if None in ends else max(filter(None, ends))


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
    entered: int = 0
    """When it was entered, if that is known."""


Identity = tuple[tuple[str, str], ...]


class Alert(Struct, frozen=True, gc=False):
    labels: dict[str, str]
    """Its identity: `alertname`, and for an item `item` and the item's own labels."""
    annotations: dict[str, str]
    """Always `summary` and `description`."""
    starts_at: int
    ends_at: int | None
    """None while it fires."""
    url: str

    @property
    def identity(self) -> Identity:
        return tuple(sorted(self.labels.items()))

    @property
    def status(self) -> Literal["firing", "resolved"]:
        return "firing" if self.ends_at is None else "resolved"

    def digest(self, status: str = "") -> str:
        """Names this occurrence of the alert or, with a status, one of its two events."""
        return hashlib.sha256(json.encode([self.identity, self.starts_at, status])).hexdigest()[:32]


class Event(Struct, frozen=True, gc=False):
    """An alert began or ended, or is repeated."""

    sequence: int
    id: str
    """The same in every attempt to deliver it, and from every agent that saw the same thing."""
    at: int
    alert: Alert
    reminder: int = 0
    """For a repeat, how many periods of `alerts.remind` have passed since the alert was raised."""

    @property
    def begins(self) -> bool:
        return self.alert.ends_at is None and not self.reminder
