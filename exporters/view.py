"""What exporters may ask of the running agent."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar

from ledger.contracts import Contract
from ledger.history import History
from ledger.records import Alert, Evidence
from ledger.snapshot import Snapshot, SourceHealth, SourceLoad

T = TypeVar("T")


class Health(NamedTuple):
    now: float
    sources: Sequence[SourceHealth]
    ledger_problem: str | None
    reload_problem: str | None
    receiver_problems: Mapping[str, str]
    """By receiver, why its alerts wait."""
    alerts_raised: int
    """HoldoffItemDown and HoldoffItemFlapping alerts in all the ledger's time."""


class Unavailable(Exception):
    """The ledger cannot answer just now."""


class Busy(Unavailable):
    """The ledger is well, but too many requests wait for it."""


class View(Protocol):
    """The running agent. For use on the event loop."""

    @property
    def windows(self) -> Mapping[str, int]:
        """The rolling windows' names and lengths, without "all"."""

    @property
    def contracts(self) -> Sequence[Contract]: ...

    def snapshot(self) -> Snapshot: ...

    def health(self) -> Health: ...

    def loads(self) -> Mapping[tuple[str, str], SourceLoad]:
        """Of the devices that are polled, by protocol and name."""

    def firing(self) -> list[Alert]: ...

    def recent(self, name: str) -> Evidence | None:
        """The last minutes of a watched item."""

    def remarks(self, name: str) -> list[str]:
        """What its source says of a watched item: why a value is missing, a slow sender and the like."""

    async def read(self, reading: Callable[[History], T]) -> T:
        """Calls `reading` on the ledger's reading thread. Raises Unavailable."""
