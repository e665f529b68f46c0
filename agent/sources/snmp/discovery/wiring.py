"""Reads how one device is connected: its addresses, its LLDP and CDP neighbours, and its LAGs."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Interface, IPv6Address, IPv6Interface, ip_address, ip_interface

from agent.sources.snmp import mib
from agent.sources.snmp.client import Client
from agent.sources.snmp.inventory import Interface
from agent.sources.snmp.session import SnmpError, Value
from agent.sources.snmp.values import text

IpAddress = IPv4Address | IPv6Address

IF_PHYS_ADDRESS = f"{mib.IF_ENTRY}.6"
IF_STACK_STATUS = "1.3.6.1.2.1.31.1.2.1.3"
IPV4_ADDRESS_ENTRY = "1.3.6.1.2.1.4.20.1"
IP_ADDRESS_ENTRY = "1.3.6.1.2.1.4.34.1"
IPV6_PREFIX_LENGTH = "1.3.6.1.2.1.55.1.8.1.2"
BRIDGE_PORT_IFINDEX = "1.3.6.1.2.1.17.1.4.1.2"
LLDP_CHASSIS = "1.0.8802.1.1.2.1.3.2.0"
LLDP_PORT_ENTRY = "1.0.8802.1.1.2.1.3.7.1"
LLDP_NEIGHBOUR_ENTRY = "1.0.8802.1.1.2.1.4.1.1"
LLDP_NEIGHBOUR_ADDRESS = "1.0.8802.1.1.2.1.4.2.1.3"
CDP_NEIGHBOUR_ENTRY = "1.3.6.1.4.1.9.9.23.1.2.1.1"
LAG_OF_MEMBER = "1.2.840.10006.300.43.1.2.1.1.13"
_ADDRESS_BYTES = {"1": 4, "2": 16}
"""By address family, which IP-MIB and LLDP-MIB number alike."""
_LAG_TYPE = 161
_LAG_NAME = re.compile(r"(?i)(?:po|port-?channel|bond|ae|lag|trk|bundle-ether|eth-trunk) ?[0-9]+")


@dataclass(frozen=True)
class Neighbour:
    port: str
    """The ifIndex on which it is heard; empty if it is not at that cable's other end."""
    name: str
    chassis: str
    port_id: str
    port_description: str
    addresses: tuple[IpAddress, ...]


@dataclass
class Wiring:
    """Interfaces are given by ifIndex."""

    chassis: str = ""
    macs: dict[str, str] = field(default_factory=dict)
    addresses: set[tuple[str, IPv4Interface | IPv6Interface]] = field(default_factory=set)
    neighbours: list[Neighbour] = field(default_factory=list)
    lower: dict[str, set[str]] = field(default_factory=dict)
    """The interfaces that each runs over."""
    lags: set[str] = field(default_factory=set)
    port_ids: list[dict[str, set[str]]] = field(default_factory=list)
    """What a neighbour may call the ports, the surest kind of name first."""
    problem: str = ""
    """Why the rest could not be read."""

    def port_called(self, *names: str) -> str:
        """Empty unless one of the names fits just one interface."""
        found = (ids.get(name.casefold(), ()) for ids in self.port_ids for name in names if name)
        return next((min(ports) for ports in found if len(ports) == 1), "")

    def has_address(self, address: IpAddress) -> bool:
        return not address.is_loopback and any(own.ip == address for _, own in self.addresses)


async def read_wiring(client: Client, interfaces: Sequence[Interface]) -> Wiring:
    """A device that fails on these tables can still be watched, so what was read until then is returned."""
    wiring = Wiring()
    try:
        macs = await client.column(IF_PHYS_ADDRESS)
        wiring.macs = {index: mac for index, raw in macs.items() if (mac := _identifier(raw)).strip("0:")}
        wiring.port_ids = [
            _grouped((name, each.index) for each in interfaces for name in each.names),
            _grouped((mac, index) for index, mac in wiring.macs.items()),
            _grouped((each.alias, each.index) for each in interfaces),
        ]
        await _read_addresses(client, wiring)
        await _read_layers(client, wiring, interfaces)
        await _read_lldp(client, wiring)
        await _read_cdp(client, wiring)
        wiring.port_ids.append({each.index: {each.index} for each in interfaces})
    except SnmpError as error:
        wiring.problem = client.explain(error)
    return wiring


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    groups = defaultdict(set)
    for name, index in pairs:
        groups[name.casefold()].add(index)
    return dict(groups)


def _identifier(value: Value | None) -> str:
    """A chassis id or a port id. Its subtype is often wrong, so a MAC address is known by its looks."""
    if isinstance(value, bytes) and not re.fullmatch(rb"[ -~]*", value):
        is_text = len(value) != 6 and text(value).encode() == value.strip(b"\0\r\n ")
        return text(value) if is_text else value.hex(":")
    if re.fullmatch(r"(?i)[0-9a-f]{2}(?:[-:. ]?[0-9a-f]{2}){5}", name := text(value)):
        return bytes.fromhex(re.sub("[-:. ]", "", name)).hex(":")
    return name


def _indexed_address(arcs: Sequence[str]) -> IpAddress | None:
    """From a family, a length that some devices leave out, and the address."""
    if arcs and (size := _ADDRESS_BYTES.get(arcs[0])) and len(arcs) - size in (1, 2):
        with suppress(ValueError):
            return ip_address(bytes(map(int, arcs[-size:])))
    return None


async def _read_addresses(client: Client, wiring: Wiring) -> None:
    rows: list[tuple[Value, object, object]] = []
    masks = await client.column(f"{IPV4_ADDRESS_ENTRY}.3")
    for index, port in (await client.column(f"{IPV4_ADDRESS_ENTRY}.2")).items():
        rows.append((port, ".".join(index.split(".")[:4]), masks.get(index)))
    prefixes = await client.column(f"{IP_ADDRESS_ENTRY}.5")
    for index, port in (await client.column(f"{IP_ADDRESS_ENTRY}.3")).items():
        # It points to a row whose index ends in the prefix's length, or is 0.0.
        rows.append((port, _indexed_address(index.split(".")), text(prefixes.get(index)).rpartition(".")[2]))
    for index, length in (await client.column(IPV6_PREFIX_LENGTH)).items():
        port, *arcs = index.split(".")
        rows.append((port, _indexed_address(["2", *arcs]), length))
    for port, address, mask in rows:
        with suppress(ValueError):
            if (own := ip_interface(f"{address}/{mask}")).network.prefixlen:
                wiring.addresses.add((str(port), own))


async def _read_layers(client: Client, wiring: Wiring, interfaces: Sequence[Interface]) -> None:
    by_name, parents = {each.name: each.index for each in interfaces}, {}
    for each in interfaces:
        parent, _, unit = each.name.rpartition(".")
        if unit.isdigit() and parent in by_name:
            parents[each.index] = by_name[parent]
    stack = [index.partition(".")[::2] for index in await client.column(IF_STACK_STATUS)]
    members = [(str(lag), member) for member, lag in (await client.column(LAG_OF_MEMBER)).items()]
    # Junos bundles units, not ports: ae0.0 runs over xe-0/0/0.0.
    layers = [(parents.get(upper, upper), lower) for upper, lower in stack + members]
    for upper, lower in [*layers, *parents.items()]:
        if "0" not in (upper, lower) and upper != lower:
            wiring.lower.setdefault(upper, set()).add(lower)
    lags = {index for index, kind in (await client.column(mib.IF_TYPE)).items() if kind == _LAG_TYPE}
    lags |= {each.index for each in interfaces if _LAG_NAME.fullmatch(each.name)}
    lags |= {lag for lag, _ in members}
    wiring.lags = {parents.get(lag, lag) for lag in lags} & wiring.lower.keys()


async def _read_lldp(client: Client, wiring: Wiring) -> None:
    wiring.chassis = _identifier((await client.fetch([LLDP_CHASSIS])).get(LLDP_CHASSIS))
    ids, descriptions = [await client.column(f"{LLDP_PORT_ENTRY}.{column}") for column in (3, 4)]
    bridge_ports = await client.column(BRIDGE_PORT_IFINDEX)

    def port(number: str) -> str:
        named = wiring.port_called(_identifier(ids.get(number)), text(descriptions.get(number)))
        return named or str(bridge_ports.get(number, number))

    async def column(number: int) -> dict[tuple[str, ...], Value]:
        """By port and neighbour: the time mark before them may change from one walk to the next."""
        cells = await client.column(f"{LLDP_NEIGHBOUR_ENTRY}.{number}")
        return {tuple(index.split(".")[-2:]): cell for index, cell in cells.items()}

    chassis, port_ids, port_descriptions, names = [await column(number) for number in (5, 7, 8, 9)]
    addresses = defaultdict(list)
    for index in await client.column(LLDP_NEIGHBOUR_ADDRESS):
        if address := _indexed_address((arcs := index.split("."))[3:]):
            addresses[tuple(arcs[1:3])].append(address)
    wiring.neighbours += [
        Neighbour(
            port(row[0]),
            text(names.get(row)),
            _identifier(chassis.get(row)),
            _identifier(port_ids.get(row)),
            text(port_descriptions.get(row)),
            tuple(addresses[row]),
        )
        for row in chassis | port_ids
    ]
    wiring.port_ids.insert(0, _grouped((_identifier(raw), port(number)) for number, raw in ids.items()))


async def _read_cdp(client: Client, wiring: Wiring) -> None:
    addresses, names, ports = [await client.column(f"{CDP_NEIGHBOUR_ENTRY}.{column}") for column in (4, 6, 7)]
    # CDP passes through switches that do not speak it, so LLDP's neighbour is the nearer one.
    with_lldp = {neighbour.port for neighbour in wiring.neighbours}
    for index, name in names.items():
        raw, port = addresses.get(index), index.partition(".")[0]
        found = (ip_address(raw),) if isinstance(raw, bytes) and len(raw) in (4, 16) else ()
        neighbour = Neighbour(
            "" if port in with_lldp else port, text(name), "", text(ports.get(index)), "", found
        )
        wiring.neighbours.append(neighbour)
