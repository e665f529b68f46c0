"""Finds the rows of each family's table on a device, and ties them to its ports."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from agent.sources.snmp.discovery.family import Family
from agent.sources.snmp.discovery.findings import Finding, Level, read_level
from agent.sources.snmp.discovery.tables import Place, Tables
from agent.sources.snmp.inventory import Interface
from agent.sources.snmp.session import Value
from agent.sources.snmp.values import plain, text

_USUAL_NAMES = {
    "radio": ("radio*", "air[0-9]", "ath[0-9]", "rf*", "wireless*"),
    "mobile": ("wwan*", "lte*", "cellular*"),
}


class Rows:
    def __init__(
        self,
        tables: Tables,
        interfaces: Sequence[Interface],
        types: Mapping[str, Value],
        ports: Mapping[str, Finding],
    ) -> None:
        """`ports` are the interfaces that are up. They get the rows that belong to them."""
        self._tables, self._types, self._ports = tables, types, ports
        self._interfaces = {interface.index: interface for interface in interfaces}
        self._apart: dict[tuple[str, str], Finding] = {}
        self._replaced: set[tuple[str, str]] = set()
        """Families, each with an ifIndex or a row's index for which another has been taken."""

    @property
    def apart(self) -> list[Finding]:
        """The rows that belong to no port."""
        return list(self._apart.values())

    async def find(self, family: Family) -> None:
        """Raises SnmpError."""
        places = await self._places(family)
        if not places or not await self._has_negative(family):
            return
        rows = [(place, await self._levels(family, place)) for place in places]
        rows = [(place, levels) for place, levels in rows if levels]
        is_only = len({_row_index(family, place) for place, _ in rows}) == 1
        for place, levels in rows:
            interface = await self._interface(family, place, is_only)
            if_type = self._types.get(interface.index) if interface else None
            if family.rules.if_type and if_type not in family.rules.if_type:
                continue
            index = f"port {interface.index}" if interface else _row_index(family, place)
            if (family.name, index) in self._replaced:
                continue
            self._replaced |= {(other, index) for other in family.rules.instead_of}
            if interface is None:
                title = f"{family.name}-{index}".removesuffix("-")
                finding = self._apart.setdefault((family.name, index), Finding(title))
                finding.is_stray = family.rules.kind == "optical" and bool(index) and len(self._ports) > 1
                await self._attach(family, place, levels, finding)
            elif port := self._ports.get(interface.index):
                await self._attach(family, place, levels, port)

    async def _places(self, family: Family) -> list[Place]:
        oids = family.oids.values()
        in_tables = [oid for oid in oids if "{" in oid]
        places = [place for oid in in_tables or oids for place in await self._tables.places(oid)]
        return list({tuple(place.items()): place for place in places}.values())

    async def _has_negative(self, family: Family) -> bool:
        """-1 is a common sentinel, and so no sign of decibels."""
        columns = [await self._tables.column(base) for base in family.rules.if_negative]
        numbers = (plain(value) for column in columns for value in column.values())
        return not columns or any(isinstance(number, int) and number < -1 for number in numbers)

    async def _levels(self, family: Family, place: Place) -> dict[str, Level]:
        """Nothing for a row of levels that hears nothing: an empty cage, a copper module, a spare radio."""
        levels = {}
        for name, oid in family.oids.items():
            if (cell := await self._tables.cell(oid, place)) is not None:
                level = read_level(family.file.parameters[name], [cell], family.kind_of(name))
                if level.has_signal or not level.kind:
                    levels[name] = level
        return levels if not family.rules.kind or any(level.kind for level in levels.values()) else {}

    async def _interface(self, family: Family, place: Place, is_only: bool) -> Interface | None:
        rules = family.rules
        if "ifindex" in place:
            return self._interfaces.get(place["ifindex"])
        if "sensor" in place and (found := (await self._tables.entities()).interface(place["sensor"])):
            return found
        if rules.port_oid and (port := text(await self._tables.cell(rules.port_oid, place))):
            named = (each for each in self._interfaces.values() if port in each.names)
            return next(named, self._interfaces.get(port))
        arcs = {str(n): arc for n, arc in enumerate(place.get("index", "").split("."), 1)}
        for name in rules.interface or _USUAL_NAMES.get(rules.kind or "", ()):
            pattern = re.sub(r"\{([0-9]+)\}", lambda n: arcs.get(n[1], n[0]), name).casefold()
            matches = [
                interface
                for interface in self._interfaces.values()
                if any(fnmatchcase(each.casefold(), pattern) for each in interface.names)
            ]
            # A name that is the same for every row says nothing of which row is meant. One that is only
            # a guess must not hide a working radio behind an interface that is down.
            if len(matches) == 1 and ("{" in name or (is_only and matches[0].index in self._ports)):
                return matches[0]
        return None

    async def _attach(self, family: Family, place: Place, levels: dict[str, Level], to: Finding) -> None:
        own = {**place, "ifindex": "{ifindex}"} if to.interface else place
        if family in to.families:
            for name, level in levels.items():
                if level.kind:
                    to.add_lane(name, level, family.oids[name].format_map(own))
            return
        binding = {"index": place["index"]} if "index" in place else {}
        if "sensor" in place:
            binding["sensor"] = (await self._tables.entities()).sensor(place["sensor"])
        if (
            (family.rules.kind and to.has_level)
            or family.oids.keys() & {*to.levels, *to.lacks}
            or any(to.binding.get(key, value) != value for key, value in binding.items())
        ):
            return
        to.add(family)
        to.binding |= binding
        to.levels |= levels
        to.lacks += [name for name in family.oids if name not in levels]
        if not to.interface:
            to.lacks += family.file.profile
            to.lacks += [
                name for name, each in family.file.parameters.items() if "{ifindex}" in (each.lost or "")
            ]
            for name, level in levels.items():
                if "{ifindex}" in family.oids[name]:
                    level.own_oid = family.oids[name].format_map(place)


def _row_index(family: Family, place: Place) -> str:
    """The same for all lanes of one receiver."""
    index = ".".join(place.values())
    return index.rpartition(".")[0] if family.rules.lanes else index
