"""From what each device hears of its neighbours to the cables between them. No I/O."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from agent.sources.snmp.discovery.node import Node
from agent.sources.snmp.discovery.wiring import Neighbour


class End(NamedTuple):
    node: Node
    item: str


class Cabling(NamedTuple):
    peers: dict[End, End]
    """Holds each cable from both sides."""
    facing: dict[End, list[Node]]
    """Ports with no cable, and the devices that are heard there: several, or one whose port is unknown."""


class Directory:
    """Tells which device a neighbour is."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        self._nodes: dict[tuple[str, object], set[Node]] = defaultdict(set)
        for node in nodes:
            marks: list[tuple[str, object]] = [("id", each) for each in node.wiring.macs.values()]
            marks += [("id", node.wiring.chassis), ("address", node.address)]
            marks += [("address", own.ip) for _, own in node.wiring.addresses if not own.ip.is_loopback]
            name = _plain(node.survey.name)
            for mark in [*marks, ("name", name), ("host", name.partition(".")[0])]:
                self._nodes[mark].add(node)

    def find(self, neighbour: Neighbour, *, by_name: bool = True) -> Node | None:
        """Each mark narrows the choice, the surest first."""
        marks: list[tuple[str, object]] = [("id", neighbour.chassis)]
        marks += [("address", address) for address in neighbour.addresses]
        if by_name:
            # Either side may leave out the domain, but two domains are two devices.
            name = _plain(neighbour.name)
            marks += [("name", name), ("host", name), ("name", name.partition(".")[0])]
        found: set[Node] = set()
        for mark in marks:
            fitting = self._nodes.get(mark, set()) if mark[1] else set()
            if mark[0] != "id" and neighbour.chassis:
                fitting = {node for node in fitting if node.wiring.chassis in ("", neighbour.chassis)}
            found = (found & fitting) or found or set(fitting)
        return found.pop() if len(found) == 1 else None


def _plain(name: str) -> str:
    """CDP may add a serial number in brackets."""
    return re.sub(r"\(.*\)$", "", name).casefold()


def find_cables(nodes: Sequence[Node]) -> Cabling:
    heard: dict[End, dict[End | tuple[str, ...], None]] = defaultdict(dict)
    for near, far in _sightings(nodes):
        heard[near][far] = None
        if isinstance(far, End) and far.item:
            heard[far][near] = None
    known: dict[End, list[End]] = {}
    alone = set()
    for near, others in heard.items():
        ends = [far for far in others if isinstance(far, End)]
        # The neighbour's own word on its port replaces one that we could not place.
        placed = {far.node for far in ends if far.item}
        known[near] = [far for far in ends if far.item or far.node not in placed]
        if len(known[near]) == 1 and len(ends) == len(others):
            alone.add(near)

    def peer(near: End) -> End | None:
        if near not in alone:
            return None
        if (far := known[near][0]).item:
            return far
        # Neither names the other's port, but there may be only one that it can be.
        back = [end for end in known if end.node is far.node and End(near.node, "") in known[end]]
        return back[0] if len(back) == 1 else None

    peers = {end: other for end in known if (other := peer(end)) and peer(other) == end}
    facing = {near: [far.node for far in ends] for near, ends in known.items() if ends and near not in peers}
    return Cabling(peers, facing)


def _sightings(nodes: Sequence[Node]) -> Iterator[tuple[End, End | tuple[str, ...]]]:
    """A port, and what is heard there: a port, a device (an end with no item), or a stranger's marks."""
    directory = Directory(nodes)
    for node in nodes:
        for neighbour in node.wiring.neighbours:
            if not (item := _item(node, neighbour.port)) or (other := directory.find(neighbour)) is node:
                continue
            if other:
                port = other.wiring.port_called(neighbour.port_id, neighbour.port_description)
                # A neighbour is remembered for a while after its port has gone down.
                if not any(row.index == port and not row.up for row in other.survey.interfaces.rows):
                    yield End(node, item), End(other, _item(other, port))
            else:
                yield End(node, item), (neighbour.chassis, neighbour.name, neighbour.port_id)


def _item(node: Node, interface: str) -> str:
    ports = node.ports_under(interface)
    return ports[0] if len(ports) == 1 else ""
