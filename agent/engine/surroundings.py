"""For an item that fails: what lies upstream of it, and how near the agent it is."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

from agent.config.specs import ItemSpec
from detectors.judge import Judge
from detectors.topology import ABSENT
from detectors.verdicts import NEVER

_NO_READING, _SYSTEM = 1 << 20, 1 << 21
"""Ranks. An item with a bad reading has twice its distance from the agent."""
_Key = str | int
"""Something that can be upstream: an item's name, or a device's number for its silence."""


class Surroundings:
    """Who is related to whom, in one layout. Worked out only for the items that fail."""

    def __init__(self, specs: Sequence[ItemSpec], rows: Mapping[str, int], judge: Judge) -> None:
        self.specs, self.rows, self._judge, self._relations = specs, rows, judge, judge.relations
        self._above_node: dict[int, set[_Key]] = {}
        self._depths: dict[str, int] = {}

    @cached_property
    def systems(self) -> dict[str, list[str]]:
        systems = defaultdict(list)
        for spec in self.specs:
            for member in spec.members:
                systems[member].append(spec.name)
        return dict(systems)

    def _node(self, name: str) -> int:
        network = self._relations.network
        return network.node.item(self.rows[name]) if network else ABSENT

    def _parents(self, name: str) -> list[str]:
        spec = self.specs[self.rows[name]]
        return [other for other in (*spec.depends_on, *spec.members) if other in self.rows]

    def upstream(self, name: str) -> set[_Key]:
        keys: set[_Key] = set()
        for each in (waiting := [name]):
            if (network := self._relations.network) and (node := self._node(each)) != ABSENT:
                if node not in self._above_node:
                    above = self._above_node[node] = set()
                    for link, near in network.upstream(node):
                        above.add(near)
                        above.update(self.specs[row].name for row in link.ends)
                keys |= self._above_node[node]
            waiting += [parent for parent in self._parents(each) if parent not in keys]
            keys.update(self._parents(each))
        if (uplink := self._relations.uplink) != ABSENT and self._judge.items.via_uplink[self.rows[name]]:
            keys.add(self.specs[uplink].name)
        return keys - {name}

    def device(self, name: str) -> int | None:
        device = self._relations.device
        return device.item(row) if len(device) and device[row := self.rows[name]] != ABSENT else None

    def silent_far_device(self, name: str) -> int | None:
        """The device at the other end of the item's cable, if that does not answer."""
        peer = self.specs[self.rows[name]].peer or ""
        return self.device(peer) if peer in self.rows and self._judge.items.silent[self.rows[peer]] else None

    def far_end_answered_at(self, name: str) -> int:
        row = self.rows.get(self.specs[self.rows[name]].peer or "") if name in self.rows else None
        return NEVER if row is None else self._judge.silence.answered_at.item(row)

    def depth(self, name: str) -> int:
        """Steps from the agent: 0 for the uplink, and 1 where nothing is known to lie between."""
        waiting, on_path = [name], set()
        while name not in self._depths:
            on_path.add(each := waiting[-1])
            parents = self._parents(each)
            if unknown := [other for other in parents if other not in self._depths and other not in on_path]:
                waiting.append(unknown[0])
                continue
            network, node = self._relations.network, self._node(each)
            own = (
                network.depth[node]
                if network and node != ABSENT
                else self.rows[each] != self._relations.uplink
            )
            self._depths[waiting.pop()] = max(
                [int(own), *(self._depths.get(other, 0) + 1 for other in parents)]
            )
        return self._depths[name]

    def rank(self, name: str, causes: Sequence[str]) -> int:
        spec = self.specs[self.rows[name]]
        if spec.members:
            return _SYSTEM
        if not spec.parameters.keys() & causes:
            return _NO_READING
        # Of a cable's two ends always the same one leads, whichever is seen to fail first.
        peer = spec.peer or ""
        is_second = peer in self.rows and self.rows[peer] < self.rows[name]
        return 2 * self.depth(name) + (is_second and self.depth(peer) == self.depth(name))
