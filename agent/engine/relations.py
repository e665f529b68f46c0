"""How the watched items hang together: systems, `depends_on`, devices and the topology, by rows."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from agent.config.specs import ItemSpec
from agent.config.topology import Topology
from detectors.network import Link, Network
from detectors.reachability import Relations
from detectors.topology import ABSENT, levels
from ledger.snapshot import Layout

Locate = Callable[[str | None], str | None]
"""From a host in the configuration to its address, if that is known."""


def _is_probe(spec: ItemSpec) -> bool:
    return bool(spec.binding and spec.binding.is_probe)


def relations(
    specs: Sequence[ItemSpec], layout: Layout, topology: Topology, window: int, locate: Locate
) -> Relations:
    parents, members, at_least = {}, {}, {}
    rows = layout.rows
    for row in sorted({*layout.having("members"), *layout.having("depends_on")}):
        if (spec := specs[row]).members:
            members[row], at_least[row] = [rows.get(name, ABSENT) for name in spec.members], spec.at_least
        elif spec.depends_on and spec.name not in spec.depends_on:
            parents[row] = [rows.get(name, ABSENT) for name in spec.depends_on]
    device, names = layout.numbered("device")
    devices = {name: index for index, name in enumerate(names)}
    is_probe = layout.column(_is_probe, np.bool_)
    return Relations(
        levels(parents, members, at_least),
        device if devices else device[:0],
        _network(specs, rows, topology, devices, device.tolist(), locate),
        rows.get(topology.uplink or "", ABSENT),
        window,
        is_probe,
    )


def _network(
    specs: Sequence[ItemSpec],
    rows: Mapping[str, int],
    topology: Topology,
    devices: Mapping[str, int],
    device: Sequence[int],
    locate: Locate,
) -> Network | None:
    """A device is the node of its number; each probe gets one after those."""
    if not (entries := [devices[name] for name in topology.entry if name in devices]):
        return None
    node = np.array(device, np.int64)

    def ends(port: str) -> tuple[int, ...]:
        return tuple(rows[name] for name in (port, topology.peers.get(port, "")) if name in rows)

    def through_ports(address: str | None, far: int) -> list[Link]:
        ports = [port for port in topology.ports_before(address) if port in rows] if address else []
        return [Link(device[rows[port]], far, ends(port)) for port in ports if device[rows[port]] != far]

    pairs = (ends(name) for name, _ in topology.cables)
    links = [
        Link(device[pair[0]], device[pair[1]], pair, is_cable=True)
        for pair in pairs
        if len(pair) == 2 and ABSENT != device[pair[0]] != device[pair[1]] != ABSENT
    ]
    cabled = Network(node, entries, links).depth
    addresses = {at: locate(spec.host) for spec, at in zip(specs, device, strict=True) if at != ABSENT}
    links += [link for at, each in addresses.items() if at not in cabled for link in through_ports(each, at)]

    at_address: dict[str | None, list[int]] = {}
    for at, address in addresses.items():
        at_address.setdefault(address, []).append(at)
    probes = (row for row, spec in enumerate(specs) if _is_probe(spec))
    for at, row in enumerate(probes, len(devices)):
        if specs[row].name != topology.uplink and (address := locate(specs[row].host)):
            node[row], polled = at, at_address.get(address, [])
            links += [Link(polled[0], at)] if len(polled) == 1 else through_ports(address, at)
    return Network(node, entries, links)
