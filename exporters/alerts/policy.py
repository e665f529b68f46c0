"""Decides, after every second, which alerts begin and end."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol

from exporters.alerts.degradation import Degradation
from exporters.alerts.outages import Flapping, Outages
from exporters.alerts.register import Register
from exporters.alerts.unobserved import Unobserved
from ledger.records import Alert
from ledger.snapshot import Snapshot, SourceHealth


class Choices(Protocol):
    @property
    def flapping(self) -> Flapping | None: ...
    @property
    def mk(self) -> bool: ...
    @property
    def warning(self) -> int | None: ...
    @property
    def unobserved(self) -> int | None: ...


class Policy:
    def __init__(self, firing: Iterable[Alert], send: Callable[[Alert], None]) -> None:
        self.register = Register(firing, send)
        self._outages, self._degradation = Outages(self.register), Degradation(self.register)
        self._unobserved = Unobserved(self.register)

    def review(self, snapshot: Snapshot, sources: Sequence[SourceHealth], choices: Choices) -> Iterator[None]:
        """Once for each judged second. Works as it is iterated, and yields where others may have a turn."""
        yield from self._outages.review(snapshot, choices.flapping)
        yield from self._degradation.review(snapshot, choices.mk, choices.warning)
        yield from self._unobserved.review(snapshot, sources, choices.unobserved)
