"""Configuration keys for the network's shape: its entry, its cables, and what lies behind a port."""

import ipaddress
from functools import cached_property
from typing import Annotated

from pydantic import AfterValidator, Field

from agent.config.fields import Name, Section, Several, Text


def _network(text: str) -> str:
    try:
        return str(ipaddress.ip_network(text.strip(), strict=False))
    except ValueError:
        raise ValueError("expected a network, such as 192.0.2.8/30") from None


def _two_ends(ends: tuple[str, ...]) -> tuple[str, ...]:
    if len(ends) != 2 or ends[0] == ends[1]:
        raise ValueError("a cable is the two items at its ends, such as [r1-to-r2, r2-to-r1]")
    return ends


class Topology(Section):
    entry: Several[Name] = ()
    """The devices through which the agent reaches the others."""
    uplink: Name | None = None
    """The item that stands for the agent's own connection."""
    cables: Several[Annotated[tuple[Name, ...], AfterValidator(_two_ends)]] = ()
    """Pairs of items that are the ends of one link."""
    networks: dict[Name, Several[Annotated[Text, AfterValidator(_network)]]] = Field(default_factory=dict)
    """By port, the addresses that are reached through it."""

    @cached_property
    def peers(self) -> dict[str, str]:
        return {end: other for ends in self.cables for end, other in (ends, ends[::-1])}

    @cached_property
    def _ports(self) -> dict[tuple[int, int], dict[int, list[str]]]:
        """By IP version and number of host bits, the narrowest first; then by network."""
        ports: dict[tuple[int, int], dict[int, list[str]]] = {}
        for port, networks in self.networks.items():
            for network in map(ipaddress.ip_network, networks):
                bits = network.max_prefixlen - network.prefixlen
                by_network = ports.setdefault((network.version, bits), {})
                by_network.setdefault(int(network.network_address) >> bits, []).append(port)
        return dict(sorted(ports.items()))

    def ports_before(self, address: str) -> list[str]:
        """The ports with the narrowest network that holds the address."""
        host = ipaddress.ip_address(address)
        for (version, bits), by_network in self._ports.items():
            if version == host.version and (ports := by_network.get(int(host) >> bits)):
                return ports
        return []
