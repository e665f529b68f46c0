"""A device's physical parts (ENTITY-MIB), and the interface that each belongs to."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Self

from agent.sources.snmp import mib
from agent.sources.snmp.client import Client
from agent.sources.snmp.inventory import Interface, Names, read_entities

_ALIAS_MAPPING = "1.3.6.1.2.1.47.1.3.2.1.2"
_MAX_NESTING = 4
_SONIC_FIRST_PORT, _SONIC_STEP = 1_000_000_000, 100


class Entities:
    def __init__(
        self,
        labels: tuple[dict[str, str], dict[str, str]],
        holders: dict[str, str],
        aliases: dict[str, str],
        interfaces: Sequence[Interface],
    ) -> None:
        self._labels, self._holders, self._aliases = labels, holders, aliases
        self._lookup = Names("sensor", labels)
        self._by_index = {interface.index: interface for interface in interfaces}
        self._by_name = {name: interface for interface in interfaces for name in interface.names if name}
        self._held: defaultdict[str, list[str]] = defaultdict(list)
        for part, holder in holders.items():
            self._held[holder].append(part)

    @classmethod
    async def read(cls, client: Client, interfaces: Sequence[Interface]) -> Self:
        labels = await read_entities(client)
        holders = {part: str(to) for part, to in (await client.column(mib.ENTITY_CONTAINED_IN)).items()}
        aliases: dict[str, str] = {}
        for index, target in (await client.column(_ALIAS_MAPPING)).items():
            if isinstance(target, str) and target.startswith(f"{mib.IF_ENTRY}."):
                aliases.setdefault(index.partition(".")[0], target.rpartition(".")[2])
        return cls(labels, holders, aliases, interfaces)

    def labels(self, part: str) -> list[str]:
        """Its name and its description."""
        return [column.get(part, "") for column in self._labels]

    def sensor(self, part: str) -> str:
        """What finds this part again under `sensor`."""
        return self._lookup.unique(part, self.labels(part))

    def interface(self, part: str) -> Interface | None:
        """That of the part or of one which holds it, or else of the only port beside them."""
        lineage = list(self._lineage(part))
        for each in lineage:
            if found := self._mapped(each) or self._mentioned(each):
                return found
        for each in lineage:
            if ports := {port for held in self._held.get(each, ()) if (port := self._mapped(held))}:
                return ports.pop() if len(ports) == 1 else None
        return None

    def _lineage(self, part: str) -> Iterator[str]:
        for _ in range(_MAX_NESTING):
            yield part
            if (part := self._holders.get(part, "0")) == "0":
                return

    def _mapped(self, part: str) -> Interface | None:
        if part in self._aliases:
            return self._by_index.get(self._aliases[part])
        # SONiC has no alias mapping, and names a part EthernetN whatever ifName calls port N + 1.
        ifindex, rest = divmod(int(part) - _SONIC_FIRST_PORT, _SONIC_STEP) if part.isdigit() else (0, 1)
        is_sonic = not rest and self.labels(part)[0] == f"Ethernet{ifindex - 1}"
        return self._by_index.get(str(ifindex)) if is_sonic else None

    def _mentioned(self, part: str) -> Interface | None:
        for label in self.labels(part):
            for word in (label, *re.split(r"[\s,()]+|-(?=[A-Z][a-z])", label)):
                if word in self._by_name:
                    return self._by_name[word]
        return None
