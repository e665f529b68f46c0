"""What a protocol adds to the configuration file."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from agent.config.fields import Complaint, Section
from agent.config.parameters import Parameter
from agent.config.schema import Settings
from agent.config.specs import Binding


@dataclass(frozen=True, kw_only=True)
class ProtocolKeys:
    binding: type[Binding]
    """An item's keys. It also gives the protocol's name and its kind of endpoint."""
    parameter: type[Parameter] | None = None
    """A parameter with this protocol's further keys."""
    sections: type[Section] | None = None
    """Its keys at the top of the file."""
    endpoint_section: str | None = None
    """The one of those that names its brokers or devices. An item refers to one under the kind's label."""
    profiles: Path | None = None
    """The folder of its built-in profiles."""
    default_profile: str | None = None
    complaints: Callable[[Settings], Iterable[Complaint]] | None = None
    """What is wrong outside the items."""

    @property
    def name(self) -> str:
        return self.binding.protocol

    def endpoints(self, settings: Settings) -> Mapping[str, object]:
        return getattr(settings, self.endpoint_section) if self.endpoint_section else {}
