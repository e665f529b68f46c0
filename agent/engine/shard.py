"""Splitting one configuration among several agents."""

import hashlib
from collections.abc import Sequence

from agent.config.fields import PLACEHOLDER, literal_address
from agent.config.specs import ItemSpec
from agent.config.topology import Topology
from ledger.errors import InputError
from ledger.formats import listed
from ledger.name_patterns import name_matcher


def parse_shard(text: str) -> tuple[int, int]:
    index, _, count = text.partition("/")
    if not (index.isdecimal() and count.isdecimal() and len(text) < 20 and 1 <= int(index) <= int(count)):
        raise InputError(f"--shard takes I/N with I from 1 to N, such as 2/8; not {text!r}")
    return int(index), int(count)


class Shard:
    """Items that must be judged together form a group, and the group's least name decides where it goes.

    A system is grouped with its members, a child with its parents, an item with its device, and all that the
    topology relates with each other. Every shard runs the uplink.
    """

    def __init__(
        self, specs: Sequence[ItemSpec], index: int, count: int, topology: Topology | None = None
    ) -> None:
        self.remarks: list[str] = []
        self._uplink = topology.uplink if topology else None
        self._index, self._count = index, count
        self._groups: dict[str, str] = {}
        self._named = {spec.name: spec for spec in specs}
        # Where two patterns could give a name, as {site}-{port} and gw-{site} do, the more exact one is
        # meant.
        templates = (spec for spec in specs if spec.is_template)
        self._templates = sorted(templates, key=lambda spec: -len(PLACEHOLDER.sub("", spec.name)))
        if count == 1:
            return
        for template in self._templates:
            if self._device(template) or len(template.depends_on) > 1:
                # Such a template's items cannot each follow one parent, so they all stay together.
                self._join(template.name, [*self._device(template), *self._possible_parents(template)])
        waiting = [spec for spec in specs if not spec.is_template]
        if topology:
            self._join_topology(topology, specs)
        waiting += filter(None, map(self._instance, list(self._groups)))
        done = set()
        while waiting:
            if (spec := waiting.pop()).name not in done:
                done.add(spec.name)
                others = [name for name in (*spec.members, *spec.depends_on) if name != self._uplink]
                together = [spec.template] if spec.template and spec.template in self._groups else []
                self._join(spec.name, [*others, *self._device(spec), *together])
                waiting += filter(None, map(self._instance, others))

    def _join_topology(self, topology: Topology, specs: Sequence[ItemSpec]) -> None:
        for end, other in topology.cables:
            self._join(end, [other])
        at_address = {spec.host: self._device(spec) for spec in specs if spec.device}
        by_name = []
        for spec in specs if topology.entry else ():
            if (
                spec.host
                and spec.name != self._uplink
                and (spec.device or (spec.binding and spec.binding.is_probe))
            ):
                address = literal_address(spec.host)
                others = [] if spec.device else at_address.get(spec.host, [])
                self._join(spec.name, [*others, *(topology.ports_before(address) if address else ())])
                by_name += [spec.name] if topology.networks and not (address or others or spec.device) else []
        if by_name:
            self.remarks.append(
                f"shards cannot keep {listed(by_name)} with the ports that lead there, since a host's name"
                " does not say where it is; give its address, or name the port in depends_on"
            )

    def has(self, spec: ItemSpec) -> bool:
        """For a template, whether any of its items can be this shard's."""
        if (
            self._count == 1
            or spec.name == self._uplink
            or (spec.is_template and spec.name not in self._groups)
        ):
            return True
        digest = hashlib.blake2b(self._group_of(spec).encode(), digest_size=8).digest()
        return int.from_bytes(digest) % self._count == self._index - 1

    def _group_of(self, spec: ItemSpec) -> str:
        for _ in range(len(self._templates) + 1):
            for name in (spec.name, spec.template or ""):
                if name in self._groups:
                    return self._root(name)
            if not (parents := [name for name in spec.depends_on if name != self._uplink]):
                break
            if not (parent := self._instance(parents[0])):
                return self._root(parents[0])
            spec = parent
        return spec.name

    def _possible_parents(self, template: ItemSpec) -> list[str]:
        patterns = [name for name in template.depends_on if PLACEHOLDER.search(name)]
        matches = name_matcher(PLACEHOLDER.sub("*", name) for name in patterns)
        return [
            *(name for name in template.depends_on if name not in (*patterns, self._uplink)),
            *filter(matches, self._named if patterns else ()),
            *(other.name for other in self._templates if any(map(other.capture, patterns))),
        ]

    def _instance(self, name: str) -> ItemSpec | None:
        for template in self._templates if name not in self._named else ():
            if (captured := template.capture(name)) is not None:
                return template.instance(captured)
        return None

    @staticmethod
    def _device(spec: ItemSpec) -> list[str]:
        # No item's name can hold the NUL, and it sorts first: adding a port does not move a device.
        return [f"\0{spec.device}"] if spec.device else []

    def _root(self, name: str) -> str:
        groups = self._groups
        while (above := groups.get(name, name)) != name:
            groups[name], name = groups[above], groups[above]
        return name

    def _join(self, name: str, others: Sequence[str]) -> None:
        roots = {self._root(each) for each in (name, *others)}
        self._groups |= dict.fromkeys(roots, min(roots))
