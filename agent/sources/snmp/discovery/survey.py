"""Finds a device's interfaces, and the levels and measurements that the built-in profiles can read."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import cast

from agent.config.parameters import read_profile
from agent.engine.reading import Reader, Rejected
from agent.sources.snmp import mib
from agent.sources.snmp.client import Client
from agent.sources.snmp.inventory import Interface, Interfaces, Names, read_entities, read_interfaces
from agent.sources.snmp.keys import PROFILES, SnmpParameter, parse_sums
from agent.sources.snmp.session import Value
from agent.sources.snmp.values import DBM, WATTS, plain, sensor_oids, sensor_value, text

_TABLE_PROFILES: dict[str, tuple[str, ...]] = {
    "juniper-optics": (),
    "mikrotik-optics": (),
    "mikrotik-station": (),
    "mikrotik-access-point": (),
    "docsis": (),
    "adsl": (),
    "ubiquiti-airmax": ("ath0",),
    "ubiquiti-airfiber": ("air0",),
    "mef-loss": (),
}
"""With the interface that a row belongs to, where its index is no ifIndex."""
_SENSOR_PROFILES = ("cisco-sensor", "entity-sensor")
# IANAifType: other, loopback, propVirtual, tunnel, l2vlan, l3ipvlan, mplsTunnel, mpls, bridge.
_VIRTUAL_TYPES = (1, 24, 53, 131, 135, 136, 150, 166, 209)
_RECEIVES = re.compile(r"(?i)\b(?:rx|receive)")
_MAX_NESTING = 4


@dataclass
class Level:
    parameter: SnmpParameter
    now: float | None
    own_oid: str | None = None
    """For a further lane of one transceiver, which the profile does not have."""


@dataclass(eq=False)
class Finding:
    """What becomes one item."""

    title: str
    interface: Interface | None = None
    profiles: list[str] = field(default_factory=list)
    binding: dict[str, str] = field(default_factory=dict)
    levels: dict[str, Level] = field(default_factory=dict)
    is_virtual: bool = False


@dataclass(frozen=True)
class Survey:
    name: str
    description: str
    findings: list[Finding]
    interfaces: Interfaces

    @property
    def watched(self) -> list[Finding]:
        """Virtual interfaces are watched only on a device that has nothing else."""
        return [finding for finding in self.findings if not finding.is_virtual] or self.findings


async def survey(client: Client) -> Survey:
    """Raises SnmpError."""
    system = await client.fetch([mib.SYS_NAME, mib.SYS_DESCR])
    interfaces = await read_interfaces(client, details=True)
    ports = await _ports(client, [interface for interface in interfaces.rows if interface.up])
    apart: list[Finding] = []
    for profile in _TABLE_PROFILES:
        apart += await _read_table(client, profile, ports)
    for profile in _SENSOR_PROFILES:
        if sensors := await _power_sensors(client, profile):
            apart += await _place_sensors(client, profile, sensors, interfaces.rows, ports)
            break
    name, description = (text(system.get(oid)) for oid in (mib.SYS_NAME, mib.SYS_DESCR))
    return Survey(name, description, [*ports.values(), *apart], interfaces)


def _profile(name: str) -> dict[str, SnmpParameter | None]:
    parameters = read_profile(PROFILES / f"{name}.yaml", SnmpParameter).parameters
    return cast("dict[str, SnmpParameter | None]", parameters)


async def _port_profiles(client: Client, ifindex: str) -> list[str]:
    """Those whose counters the port keeps."""
    profiles = []
    for profile, name in (("ethernet", "flr"), ("output-discards", "out_flr")):
        ratio = _profile(profile)[name]
        assert ratio and ratio.lost and ratio.delivered
        lost, delivered = (
            [oid.format(ifindex=ifindex) for choice in parse_sums(side) for oid in choice]
            for side in (ratio.lost, ratio.delivered)
        )
        kept = (await client.fetch(lost + delivered)).keys()
        if kept & lost and kept & delivered:
            profiles.append(profile)
    return profiles or ["link"]


async def _ports(client: Client, interfaces: list[Interface]) -> dict[str, Finding]:
    types, ports = await client.column(mib.IF_TYPE), {}
    names = {interface.name for interface in interfaces}
    for interface in interfaces:
        parent, _, unit = interface.name.rpartition(".")
        is_virtual = types.get(interface.index) in _VIRTUAL_TYPES or (unit.isdigit() and parent in names)
        profiles = await _port_profiles(client, interface.index)
        ports[interface.index] = Finding(interface.name, interface, profiles, is_virtual=is_virtual)
    return ports


def _own_values(profile: str) -> dict[str, tuple[SnmpParameter, str]]:
    """The profile's parameters that are one cell of a table, each with its column."""
    parameters = _profile(profile).items()
    return {name: (each, each.oid.rpartition(".")[0]) for name, each in parameters if each and each.oid}


def _level(parameter: SnmpParameter, cells: list[Value | None]) -> Level:
    """`cells` is one value, or a sensor's row."""
    raw = cells[3 if parameter.syntax == "sensor" else 0]
    with suppress(Rejected):
        if raw is not None and str(raw) not in parameter.ignore:
            value = sensor_value(cells, in_dbm=True) if parameter.syntax == "sensor" else plain(raw)
            return Level(parameter, Reader(parameter).read(value)[0])
    return Level(parameter, None)


async def _read_table(client: Client, profile: str, ports: Mapping[str, Finding]) -> list[Finding]:
    """Adds rows to their ports, and returns those that belong to none."""
    parameters = _own_values(profile)
    columns = {name: await client.column(column) for name, (_, column) in parameters.items()}
    by_ifindex = any("{ifindex}" in (parameter.oid or "") for parameter, _ in parameters.values())
    radios = [port for port in ports.values() if port.title in _TABLE_PROFILES[profile]]
    apart = []
    for index in {index: None for column in columns.values() for index in column}:
        if by_ifindex:
            if not (finding := ports.get(index)):
                continue
        elif radios:
            finding = radios.pop()
        else:
            apart.append(finding := Finding(f"{profile}-{index}"))
        finding.profiles.append(profile)
        finding.binding |= {} if by_ifindex else {"index": index}
        finding.levels |= {
            name: _level(each, [columns[name].get(index)]) for name, (each, _) in parameters.items()
        }
        finding.is_virtual = False
    return apart


async def _power_sensors(client: Client, profile: str) -> dict[str, tuple[Level, bool]]:
    """Each with whether it measures in dBm: one in watts could as well be a power supply's."""
    parameter, column = _own_values(profile)["rx"]
    kinds = await client.column(sensor_oids(f"{column}.0")[0].rpartition(".")[0])
    rows = {
        i: sensor_oids(f"{column}.{i}") for i, kind in kinds.items() if kind in (WATTS, DBM) and i.isdigit()
    }
    values = await client.fetch([oid for row in rows.values() for oid in row])
    return {i: (_level(parameter, list(map(values.get, row))), kinds[i] == DBM) for i, row in rows.items()}


async def _place_sensors(
    client: Client,
    profile: str,
    sensors: Mapping[str, tuple[Level, bool]],
    interfaces: list[Interface],
    ports: Mapping[str, Finding],
) -> list[Finding]:
    """A sensor belongs to the interface that its name mentions, or that of a part which holds it."""
    names, descriptions = await read_entities(client)
    holders = await client.column(mib.ENTITY_CONTAINED_IN)
    lookup = Names("sensor", [names, descriptions])
    by_name = {name: interface for interface in interfaces for name in interface.names if name}
    apart = []
    for index, (level, in_dbm) in sensors.items():
        own = [names.get(index, ""), descriptions.get(index, "")]
        if not (_RECEIVES.search(" ".join(own)) if any(own) else in_dbm):
            continue
        part, words = index, []
        for _ in range(_MAX_NESTING):
            for label in (names.get(part, ""), descriptions.get(part, "")):
                words += [label, *re.split(r"[\s,()]+|-(?=[A-Z][a-z])", label)]
            part = str(holders.get(part))
        interface = next((by_name[word] for word in words if word in by_name), None)
        sensor = lookup.unique(index, own)
        if interface is None and level.now is not None:
            title = f"sensor-{index}" if sensor == index else sensor
            apart.append(Finding(title, None, [profile], {"sensor": sensor}, {"rx": level}))
        elif interface and (port := ports.get(interface.index)):
            port.is_virtual = False
            if profile in port.profiles:
                level.own_oid = (level.parameter.oid or "").format(sensor=index)
                port.levels[f"rx{len(port.levels) + 1}"] = level
            else:
                port.profiles.append(profile)
                port.binding["sensor"], port.levels["rx"] = sensor, level
    return apart
