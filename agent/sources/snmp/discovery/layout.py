"""Joins named devices into a network: its entry, uplink, cables, networks and LAGs. No I/O."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Network, IPv6Network, ip_network

from agent.sources.snmp.discovery.cabling import Cabling, End, find_cables
from agent.sources.snmp.discovery.naming import unused
from agent.sources.snmp.discovery.node import Node

Networks = dict[End, list[IPv4Network | IPv6Network]]


@dataclass(frozen=True)
class Uplink:
    name: str
    host: str
    device: str | None
    """Where the gateway is one of the devices."""


@dataclass(frozen=True)
class Lag:
    name: str
    device: str
    members: list[str]
    """One end of each leg."""
    interfaces: list[str] = field(default_factory=list)
    """The items of the LAG's own interface, at either end."""


@dataclass(frozen=True)
class Layout:
    nodes: Sequence[Node]
    entry: list[str]
    uplink: Uplink | None
    cables: list[tuple[str, str]]
    networks: dict[str, list[str]]
    lags: list[Lag]
    remarks: list[str]


def lay_out(nodes: Sequence[Node]) -> Layout:
    cabling, networks = find_cables(nodes), _networks(nodes)
    entry, order = _walk(nodes, cabling, networks)
    taken = {name for node in nodes for name in (*node.items.values(), *node.left_out.values())}
    cables = [
        (near.item, far.item) for near, far in cabling.peers.items() if order[near.node] < order[far.node]
    ]
    remarks = [
        f"No cable for {end.item}: it shares its link, or the far port is no item. "
        f"Heard there: {', '.join(dict.fromkeys(node.name for node in heard))}."
        for end, heard in cabling.facing.items()
    ]
    if len(nodes) > 1 and (guessed := [node.name for node in entry if not _nearness(node, nodes, cabling)]):
        remarks.append(f"Check `entry`: nothing shows how the agent reaches {', '.join(guessed)}.")
    return Layout(
        nodes,
        [node.name for node in entry],
        _uplink(nodes, taken),
        sorted(cables),
        {end.item: list(map(str, each)) for end, each in networks.items()},
        _lags(list(order), cabling, taken),
        remarks,
    )


def _networks(nodes: Sequence[Node]) -> Networks:
    own_addresses = {node.route.source for node in nodes if node.route.source}
    networks: Networks = defaultdict(list)
    for node in nodes:
        for index, address in sorted(node.wiring.addresses, key=lambda row: (row[0].zfill(10), str(row[1]))):
            network = address.network
            leads_nowhere = network.is_loopback or network.is_link_local or network.num_addresses == 1
            if not leads_nowhere and not any(own in network for own in own_addresses):
                for port in node.ports_under(index):
                    if network not in networks[End(node, port)]:
                        networks[End(node, port)].append(network)
    return networks


def _nearness(node: Node, nodes: Sequence[Node], cabling: Cabling) -> int:
    """2 for the agent's gateway; 1 with a port on the agent's network that leads to no other device."""
    if any(node.wiring.has_address(gateway) for gateway in {each.route.gateway for each in nodes} if gateway):
        return 2
    return any(
        index in node.ports and End(node, node.ports[index]) not in cabling.peers
        for index, address in node.wiring.addresses
        if node.route.source and node.route.source in address.network and not address.ip.is_loopback
    )


def _walk(nodes: Sequence[Node], cabling: Cabling, networks: Networks) -> tuple[list[Node], dict[Node, int]]:
    """The entries, so that each device is reached, and each device's rank on the way out from them.

    A device that only a shared link leads to is added to that port's `networks`.
    """
    nearness = {node: _nearness(node, nodes, cabling) for node in nodes}
    entry: list[Node] = []
    order: dict[Node, int] = {}
    while rest := [node for node in nodes if node not in order]:
        first = max(rest, key=lambda node: (nearness[node], not node.route.gateway))
        reached = [node for node in rest if nearness[node] == nearness[first]] if nearness[first] else [first]
        entry += reached
        order |= {node: rank for rank, node in enumerate(reached, len(order))}
        for near in reached:
            for far in _next_to(near, nodes, cabling, networks, order):
                order[far] = len(order)
                reached.append(far)
    return entry, order


def _next_to(
    near: Node, nodes: Sequence[Node], cabling: Cabling, networks: Networks, seen: Mapping[Node, int]
) -> Iterator[Node]:
    for end in (End(near, port) for port in near.ports.values()):
        if (peer := cabling.peers.get(end)) and peer.node not in seen:
            yield peer.node
        for network in networks.get(end, ()):
            yield from (far for far in nodes if far not in seen and far.address in network)
        for far in cabling.facing.get(end, ()):
            # Devices behind one address, as with a proxy, cannot be told apart by it.
            if far not in seen and sum(other.address == far.address for other in nodes) == 1:
                networks.setdefault(end, []).append(ip_network(far.address.packed))
                yield far


def _uplink(nodes: Sequence[Node], taken: set[str]) -> Uplink | None:
    for gateway, _ in Counter(node.route.gateway for node in nodes if node.route.gateway).most_common(1):
        owners = (node.name for node in nodes if node.address == gateway or node.wiring.has_address(gateway))
        return Uplink(unused("gateway", taken), str(gateway), next(owners, None))
    return None


def _lags(nodes: Sequence[Node], cabling: Cabling, taken: set[str]) -> list[Lag]:
    """Each is taken from the end that has all its legs, or else from the one nearer the agent."""
    bundles = [
        (node, interface, node.ports_under(interface.index, without=interface.index))
        for node in nodes
        for interface in node.survey.interfaces.rows
        if interface.index in node.wiring.lags
    ]
    lags: list[Lag] = []
    by_member: dict[End, Lag] = {}
    for node, interface, members in sorted(bundles, key=lambda bundle: -len(bundle[2])):
        far_ends = [cabling.peers.get(End(node, member)) for member in members]
        lag = next((by_member[end] for end in far_ends if end in by_member), None)
        if lag is None and len(members) > 1:
            names = (
                name for each, name in (node.items | node.left_out).items() if each.interface == interface
            )
            name = unused(f"{next(names, node.name)}-lag", taken)
            lags.append(lag := Lag(name, node.name, members))
            by_member |= {End(node, member): lag for member in members}
        if lag and interface.index in node.ports:
            lag.interfaces.append(node.ports[interface.index])
    return lags
