"""Decides, after every second, which alerts begin and end."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol

from exporters.alerts.degradation import Degradation
from exporters.alerts.outages import Flapping, Outages
from exporters.alerts.redundancy import Redundancy
from exporters.alerts.register import Register, Subject
from exporters.alerts.unobserved import Unobserved
from ledger.records import Alert
from ledger.snapshot import Layout, Snapshot, SourceHealth


class Incidents(Protocol):
    @property
    def window(self) -> int: ...


class Choices(Protocol):
    @property
    def incidents(self) -> Incidents | None: ...
    @property
    def flapping(self) -> Flapping | None: ...
    @property
    def remind(self) -> int | None: ...
    @property
    def mk(self) -> bool: ...
    @property
    def warning(self) -> int | None: ...
    @property
    def unobserved(self) -> int | None: ...


class Policy:
    def __init__(
        self,
        firing: Iterable[Alert],
        send: Callable[[Alert], None],
        failures: Mapping[Subject, list[int]] = {},
        waiting: Sequence[int] = (),
        last_outage: int = 0,
    ) -> None:
        self.register = Register(firing, send)
        self._outages, self._degradation = (
            Outages(self.register, failures, waiting, last_outage),
            Degradation(self.register),
        )
        self.take_failures, self.waiting = self._outages.take_failures, self._outages.waiting
        self._unobserved, self._redundancy = Unobserved(self.register), Redundancy(self.register)
        self._latest: tuple[Snapshot, Choices] | None = None

    def is_expected(self, name: str) -> bool:
        """Whether an outage of this item would be no news, since it is in maintenance or flapping."""
        if not self._latest:
            return False
        snapshot, choices = self._latest
        row = snapshot.layout.rows.get(name)
        in_maintenance = row is not None and bool(snapshot.in_maintenance[row])
        return in_maintenance or self._outages.is_flapping(name, snapshot.second, choices.flapping)

    def _follow_renames(self, layout: Layout) -> None:
        renamed = (layout.items[row] for row in layout.having("formerly"))
        if names := {old: item.name for item in renamed for old in item.formerly if old not in layout.rows}:
            self.register.rename(names)
            self._outages.rename(names)

    def review(self, snapshot: Snapshot, sources: Sequence[SourceHealth], choices: Choices) -> Iterator[None]:
        """Once for each judged second. Works as it is iterated, and yields where others may have a turn."""
        if not self._latest or self._latest[0].layout is not snapshot.layout:
            self._follow_renames(snapshot.layout)
        self._latest, window = (snapshot, choices), choices.incidents.window if choices.incidents else None
        yield from self._outages.review(snapshot, choices.flapping, window)
        self._redundancy.review(snapshot, window, self._outages.alerted())
        yield from self._degradation.review(snapshot, choices.mk, choices.warning)
        yield from self._unobserved.review(snapshot, sources, choices.unobserved)
