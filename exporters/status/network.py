"""The part of the network that an incident touched, as a tree that grows away from the agent."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from exporters.documents import Document
from ledger.records import Incident
from ledger.snapshot import Item, Layout

MAX_NODES = 30
MAX_BRANCHES = 6
MAX_UPSTREAM = 2


class _Place(NamedTuple):
    parent: str | None
    """None is the agent."""
    link: str
    """`cable` from its other end, `member` from a member to its system, or else `path`."""


class _Tree:
    def __init__(self, layout: Layout, names: list[str]) -> None:
        self.places: dict[str, _Place] = {}
        self.items: dict[str, Item] = {n: layout.items[layout.rows[n]] for n in names if n in layout.rows}
        self._beyond: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._on_device: dict[str | None, list[str]] = defaultdict(list)
        for name, item in self.items.items():
            for parent in item.depends_on:
                self._beyond[parent].append((name, "path"))
            for member in item.members:
                self._beyond[member].append((name, "member"))
            if item.device:
                self._on_device[item.device].append(name)

    def far_end(self, name: str) -> str:
        """What lies behind an item is drawn behind its whole cable."""
        peer = self.items[name].peer if name in self.items else None
        return peer if peer and self.places.get(peer) == (name, "cable") else name

    def _neighbours(self, name: str) -> Iterator[tuple[str, _Place]]:
        if not (item := self.items.get(name)):
            return
        if item.peer:
            yield item.peer, _Place(name, "cable")
        for other, link in self._beyond[name]:
            yield other, _Place(self.far_end(name) if link == "path" else name, link)
        if self.places[name].link == "cable":
            yield from ((other, _Place(name, "path")) for other in self._on_device.pop(item.device, ()))

    def grow(self, name: str, parent: str | None) -> None:
        if name in self.places:
            return
        self.places[name], waiting = _Place(parent, "path"), deque([name])
        while waiting:
            for other, place in self._neighbours(waiting.popleft()):
                if other not in self.places:
                    self.places[other] = place
                    waiting.append(other)


def _way_in(layout: Layout, name: str, touched: set[str]) -> list[str]:
    """The nearest items through which the agent reaches this one, the farthest from it first."""
    way = [name]
    while len(way) <= MAX_UPSTREAM and way[0] in layout.rows:
        parents = layout.items[layout.rows[way[0]]].depends_on
        if not (parent := next((each for each in parents if each not in touched and each not in way), None)):
            break
        way.insert(0, parent)
    return way[:-1]


def network(layout: Layout, incident: Incident) -> list[Document]:
    """Each node follows its `parent`, a position in the list. `more` counts the items left out behind it."""
    states = {stretch.item: "unreachable" for stretch in incident.cut_off}
    states |= {each.item: "planned" if each.failed_at is None else "down" for each in incident.outages}
    failed = dict.fromkeys(outage.item for outage in incident.outages)
    peers = [layout.items[layout.rows[name]].peer for name in failed if name in layout.rows]
    tree = _Tree(layout, [*failed, *filter(None, peers), *states])
    first, parent = incident.root.item, None
    root = tree.items.get(first)
    # Either end of a cable can be the root. The one that names its way in is nearer the agent.
    if root and root.peer and not root.depends_on and _way_in(layout, root.peer, set(states)):
        first = root.peer
    for name in _way_in(layout, first, set(states)):
        tree.places[name], parent = _Place(parent, "path"), name
    tree.grow(first, parent)
    for name in failed:
        tree.grow(name, None)
    # One that names its way in is reached from there, if that was cut off too.
    for stretch in sorted(
        incident.cut_off, key=lambda each: each.item in tree.items and bool(tree.items[each.item].depends_on)
    ):
        tree.grow(stretch.item, tree.far_end(stretch.upstream))

    nodes: list[Document] = [{"name": None, "parent": None, "more": 0}]
    shown_at: dict[str | None, int] = {None: 0}
    branches = Counter[int]()
    for name, (parent, link) in tree.places.items():
        at = shown_at[parent]
        if nodes[at]["name"] != parent or branches[at] >= MAX_BRANCHES or len(nodes) > MAX_NODES:
            shown_at[name] = at
            nodes[at]["more"] += 1
            continue
        branches[at] += 1
        shown_at[name] = len(nodes)
        is_first = name in failed and parent not in states and tree.far_end(name) == name
        nodes.append(
            {
                "name": name,
                "parent": at,
                "link": link,
                "broken": (name in failed or parent in failed) if link == "cable" else is_first,
                "state": states.get(name),
                "device": tree.items[name].device if name in tree.items else None,
                "more": 0,
            }
        )
    return nodes
