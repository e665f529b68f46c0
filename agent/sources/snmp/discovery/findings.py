"""What a survey finds: the things that become items, and their readings of today. No I/O."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from agent.engine.reading import Reader, Rejected
from agent.sources.snmp.discovery.family import Family, Kind
from agent.sources.snmp.inventory import Interface
from agent.sources.snmp.keys import SnmpParameter
from agent.sources.snmp.session import Value
from agent.sources.snmp.values import NO_LIGHT_DBM, decoded, sensor_value

_NO_SIGNAL_DBM = {"optical": NO_LIGHT_DBM, "radio": -99, "mobile": -140}
"""The ends of the scales, which receivers show when they hear nothing."""


@dataclass
class Level:
    parameter: SnmpParameter
    now: float | None
    kind: Kind | None = None
    """Of a receive level; None for any other measurement."""
    own_oid: str | None = None
    """Where the item cannot take the OID from its profile, as for a further lane."""

    @property
    def has_signal(self) -> bool:
        if self.now is None or self.kind is None:
            return False
        floor = self.parameter.bad_below
        return self.now > _NO_SIGNAL_DBM[self.kind] or (floor is not None and self.now > floor)


@dataclass(eq=False)
class Finding:
    """What becomes one item."""

    title: str
    interface: Interface | None = None
    profiles: list[str] = field(default_factory=list)
    binding: dict[str, str] = field(default_factory=dict)
    levels: dict[str, Level] = field(default_factory=dict)
    is_virtual: bool = False
    is_loopback: bool = False
    is_stray: bool = False
    """The level of a port that may have an item of its own."""
    families: list[Family] = field(default_factory=list)
    lacks: list[str] = field(default_factory=list)
    """Parameters of its profiles that the device does not give."""

    @property
    def has_level(self) -> bool:
        return any(level.kind for level in self.levels.values())

    def add(self, family: Family) -> None:
        self.profiles.append(family.name)
        self.families.append(family)
        self.is_virtual = self.is_loopback = False

    def add_lane(self, name: str, level: Level, oid: str) -> None:
        number = 2
        while f"{name}{number}" in self.levels:
            number += 1
        level.own_oid, self.levels[f"{name}{number}"] = oid, level


def read_level(parameter: SnmpParameter, cells: Sequence[Value | None], kind: Kind | None) -> Level:
    """`cells` is one value, or a sensor's row."""
    is_sensor = parameter.syntax == "sensor"
    raw = cells[3 if is_sensor else 0]
    with suppress(Rejected):
        if raw is not None and str(raw) not in parameter.ignore:
            value = sensor_value(list(cells), in_dbm=True) if is_sensor else decoded(raw, parameter)
            return Level(parameter, Reader(parameter).read(value)[0], kind)
    return Level(parameter, None, kind)
