"""A device that answered, with all that is known of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from agent.sources.snmp.discovery.findings import Finding
from agent.sources.snmp.discovery.survey import Survey
from agent.sources.snmp.discovery.wiring import IpAddress, Wiring
from agent.sources.snmp.keys import Device


class Route(NamedTuple):
    """How the agent's packets leave for a device."""

    source: IpAddress | None = None
    gateway: IpAddress | None = None
    """None for a device on the agent's own link."""


@dataclass(eq=False)
class Node:
    name: str
    """Empty until it is named, as are the items."""
    device: Device
    address: IpAddress
    """Where it answered."""
    survey: Survey
    wiring: Wiring
    route: Route
    items: dict[Finding, str] = field(default_factory=dict)
    left_out: dict[Finding, str] = field(default_factory=dict)

    @cached_property
    def ports(self) -> dict[str, str]:
        """The names of its items by ifIndex. Not to be read before they are named."""
        return {finding.interface.index: name for finding, name in self.items.items() if finding.interface}

    def ports_under(self, *interfaces: str, without: str = "") -> list[str]:
        """The items that carry these interfaces: their own, or else the nearest that they run over."""
        waiting, ports = list(interfaces), []
        for index in waiting:
            if index != without and index in self.ports:
                ports.append(self.ports[index])
            else:
                waiting += sorted(self.wiring.lower.get(index, set()).difference(waiting))
        return ports

    def is_same(self, other: "Node") -> bool:
        """No one mark will do: names repeat, and so do the ids of cloned machines."""
        if self._endpoint == other._endpoint:
            return True
        return self.survey.name == other.survey.name and any(self._marks) and self._marks == other._marks

    @property
    def _marks(self) -> tuple[object, ...]:
        addresses = {own for _, own in self.wiring.addresses if not own.ip.is_loopback}
        return self.wiring.chassis, self.wiring.macs, addresses

    @property
    def _endpoint(self) -> tuple[object, ...]:
        return self.address, self.device.port, self.device.context
