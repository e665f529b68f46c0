"""What passes from the alerting decision to the receivers."""

from collections.abc import Iterable, Sequence
from typing import Literal, Protocol

from msgspec import Struct

from ledger.records import Alert, Event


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

    def is_outdated(self, event: Event) -> bool:
        """Whether it is a reminder that a later one, or the end of its alert, has made pointless."""

    def backlog(self, receiver: str) -> int: ...

    def firing(self) -> list[Alert]:
        """The alerts that fire now."""


class States(Protocol):
    def changed_since(self, revision: int) -> tuple[int, Iterable[ItemState]]:
        """The revision to ask with next, and the items that have changed; all of them for revision 0."""
