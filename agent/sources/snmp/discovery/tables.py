"""Reads a device's tables for one family after another, and asks for nothing twice."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from agent.sources.snmp.client import Client
from agent.sources.snmp.discovery.entities import Entities
from agent.sources.snmp.inventory import Interface
from agent.sources.snmp.session import SnmpError, Value

_ENTERPRISES = "1.3.6.1.4.1"
_MAX_ENTERPRISES = 50
Place = dict[str, str]
"""What fills the names in braces of an OID."""


class Tables:
    def __init__(self, client: Client, interfaces: Sequence[Interface]) -> None:
        self.client, self._interfaces = client, interfaces
        self._enterprises: tuple[set[int], float] | None = None
        self._columns: dict[str, dict[str, Value]] = {}
        self._entities: Entities | None = None

    async def entities(self) -> Entities:
        self._entities = self._entities or await Entities.read(self.client, self._interfaces)
        return self._entities

    async def column(self, base: str) -> dict[str, Value]:
        if base not in self._columns:
            self._columns[base] = await self.client.column(base) if await self._may_have(base) else {}
        return self._columns[base]

    async def places(self, template: str) -> list[Place]:
        """The rows that have this OID."""
        base, brace, rest = template.partition(".{")
        if not brace:
            return [{}] if await self.cell(template, {}) is not None else []
        pattern = f"{{{rest}".replace(".", r"\.").replace("{index}", "(?P<index>[0-9.]+)")
        row = re.compile(re.sub(r"\{(\w+)\}", r"(?P<\1>[0-9]+)", pattern))
        return [found.groupdict() for index in await self.column(base) if (found := row.fullmatch(index))]

    async def cell(self, template: str, place: Place) -> Value | None:
        base, brace, rest = template.partition(".{")
        if not brace:
            return (await self.client.fetch([base])).get(base) if await self._may_have(base) else None
        with suppress(KeyError):
            return (await self.column(base)).get(f"{{{rest}".format_map(place))
        return None

    async def _may_have(self, oid: str) -> bool:
        """sysObjectID cannot tell whose tables a device has, since much gear is sold rebadged."""
        if not oid.startswith(f"{_ENTERPRISES}."):
            return True
        self._enterprises = self._enterprises or await self._list_enterprises()
        found, unknown_from = self._enterprises
        number = int(oid.removeprefix(f"{_ENTERPRISES}.").partition(".")[0])
        return number in found or number >= unknown_from

    async def _list_enterprises(self) -> tuple[set[int], float]:
        """Hops from each vendor's subtree to the next. With the number at which that failed, if it did."""
        found: set[int] = set()
        start = 0
        with suppress(SnmpError):
            while len(found) < _MAX_ENTERPRISES:
                if (rest := await self.client.next_under(_ENTERPRISES, f"{_ENTERPRISES}.{start}")) is None:
                    return found, math.inf
                if not start <= (number := int(rest.partition(".")[0])) < 2**31:
                    break
                found.add(number)
                start = number + 1
        return found, start
