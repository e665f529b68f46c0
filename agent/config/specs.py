"""An item or a system with its profiles and defaults applied: what the engine and the sources work from."""

import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

from agent.config.fields import PLACEHOLDER, Complaint, Section, check_name
from agent.config.parameters import Parameter
from agent.config.schema import MkWindow, Settings
from ledger.snapshot import EndpointKind

SourceKey = tuple[str, str]
"""The protocol, and the name of the broker or device."""


class Binding(Section):
    """An item's keys under its protocol's name: where its samples come from."""

    protocol: ClassVar[str]
    endpoint_kind: ClassVar[EndpointKind] = EndpointKind()
    is_probe: ClassVar[bool] = False
    """Whether it measures the whole path from the agent."""

    @abstractmethod
    def host_in(self, settings: Settings) -> str:
        """The name or address to which the agent's packets go for this item."""

    @property
    def endpoint(self) -> str:
        """The name of its broker or device. A protocol that has none runs one source for all its items."""
        return self.protocol

    @property
    def source_key(self) -> SourceKey:
        return self.protocol, self.endpoint

    @property
    @abstractmethod
    def place(self) -> str:
        """Ends the sentence "nothing has come …"."""

    @property
    def time_field(self) -> str | None:
        """The field that holds the sender's time."""
        return None

    def silence_hint(self, parameters: Iterable[Parameter]) -> str | None:
        """A likely reason why nothing came for these, though the source has no problem."""
        return None

    def placeholders(self, spec: "ItemSpec") -> set[str]:
        """The names in braces that this source fills when it finds an item."""
        return set()

    def complaints(self, spec: "ItemSpec", settings: Settings) -> Iterator[Complaint]:
        """What is wrong with the item, each with its key path within the item."""
        return iter(())


def captured_by(pattern: str, name: str) -> dict[str, str] | None:
    parts = PLACEHOLDER.split(pattern)
    found = re.fullmatch("(.+?)".join(map(re.escape, parts[::2])), name)
    return dict(zip(parts[1::2], found.groups(), strict=True)) if found else None


@dataclass(frozen=True, slots=True)
class ItemSpec:
    name: str
    parameters: dict[str, Parameter] = field(default_factory=dict)
    """Sources and the engine refer to a parameter by its position here."""
    binding: Binding | None = None
    interval: int = 1
    learns_pace: bool = False
    """No `interval` was written out."""
    backfill: int = 0
    """0 also for an item whose samples have no time of their own."""
    down_after: int = 10
    up_after: int = 10
    mk: MkWindow | None = None
    on_silence: Literal["bad", "unmonitored"] = "bad"
    always_bad: bool = False
    """`on_silence: bad` was written out, so it holds even while the device shows signs of life."""
    on_local_fault: Literal["unmonitored", "bad"] = "unmonitored"
    counts_unreachable: bool = False
    host: str | None = None
    peers: Mapping[str, str] = field(default_factory=dict)
    """Of all items, the other end of their cable."""
    grace: int = 60
    members: tuple[str, ...] = ()
    """Only a system has members; `at_least` of them must be good."""
    at_least: int = 0
    depends_on: tuple[str, ...] = ()
    formerly: tuple[str, ...] = ()
    labels: dict[str, str] = field(default_factory=dict)
    description: str = ""
    objective: float | None = None
    alert: bool = True
    max_items: int = 10_000
    forget_after: int | None = None
    template: str | None = None
    """For an item that a source found: the name with braces that it came from, and what filled them."""
    captured: dict[str, str] = field(default_factory=dict)

    @property
    def is_template(self) -> bool:
        return self.template is None and PLACEHOLDER.search(self.name) is not None

    @property
    def source(self) -> SourceKey | None:
        return self.binding.source_key if self.binding else None

    @property
    def device(self) -> str | None:
        """The endpoint with which this item and others fall silent together."""
        return self.binding.endpoint if self.binding and self.binding.endpoint_kind.is_device else None

    @property
    def peer(self) -> str | None:
        return self.peers.get(self.name)

    def hold(self, parameter: Parameter, learned_interval: int = 0) -> int | None:
        """Seconds for which a sample stands, its own included; None for ever."""
        if parameter.hold == "forever":
            return None
        return parameter.hold or (3 * (learned_interval or self.interval) + 1) // 2

    def instance(self, captured: Mapping[str, str]) -> "ItemSpec":
        """The item that this template stands for. Raises ValueError if that gives no usable name."""

        def fill(text: str) -> str:
            return PLACEHOLDER.sub(lambda found: captured.get(found[1], found[0]), text)

        # A payload can spell half a surrogate pair, which no ledger, metric or alert can hold.
        "".join(captured.values()).encode()
        labels = {name: fill(value) for name, value in self.labels.items()}
        return replace(
            self,
            name=check_name(fill(self.name)),
            labels=self.labels if labels == self.labels else labels,
            description=fill(self.description),
            depends_on=tuple(map(fill, self.depends_on)),
            formerly=tuple(map(fill, self.formerly)),
            template=self.name,
            captured=dict(captured),
        )

    def capture(self, name: str) -> dict[str, str] | None:
        """What would have to fill this template's braces to give `name`."""
        return captured_by(self.name, name)

    def judged_like(self, other: "ItemSpec") -> bool:
        """Whether a run begun under `other` can go on under this."""
        keys = ("binding", "interval", "learns_pace", "down_after", "up_after", "mk", "members", "at_least")
        same_parameters = list(self.parameters.items()) == list(other.parameters.items())
        return same_parameters and all(getattr(self, key) == getattr(other, key) for key in keys)
