"""What passes from the alerting decision to the receivers."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Literal, Protocol

from msgspec import Struct, json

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
    """An alert began or ended."""

    sequence: int
    id: str
    """The same in every attempt to deliver it, and from every agent that saw the same thing."""
    at: int
    alert: Alert


class ItemState(Struct, frozen=True):
    item: str
    state: Literal["up", "down", "unknown", "removed"]
    monitored: bool
    since: int | None
    labels: dict[str, str]


class Outbox(Protocol):
    """Events in order, kept until every receiver has acknowledged them. For use on the event loop."""

    def subscribe(self, receivers: Sequence[str]) -> None:
        """Names all receivers, by keys that last across restarts. A new one starts with the firing alerts."""

    def waiting(self, receiver: str, limit: int, after: int | None = None) -> list[Event]:
        """The oldest events that this receiver has not acknowledged, past the sequence `after`."""

    async def wait(self, receiver: str, after: int | None = None) -> None:
        """Returns once `waiting` has something."""

    def acknowledge(self, receiver: str, sequence: int) -> None:
        """The receiver has everything up to and including `sequence`."""

    def backlog(self, receiver: str) -> int: ...

    def firing(self) -> list[Alert]:
        """The alerts that fire now."""


class States(Protocol):
    def changed_since(self, revision: int) -> tuple[int, Iterable[ItemState]]:
        """The revision to ask with next, and the items that have changed; all of them for revision 0."""
