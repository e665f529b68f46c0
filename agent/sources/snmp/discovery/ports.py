"""Which of a device's interfaces are links, and what IF-MIB tells of each."""

import re
from collections.abc import Mapping, Sequence

from agent.config.parameters import read_profile
from agent.sources.snmp import mib
from agent.sources.snmp.client import Client
from agent.sources.snmp.discovery.findings import Finding
from agent.sources.snmp.inventory import Interface
from agent.sources.snmp.keys import PROFILES, SnmpParameter, parse_sums
from agent.sources.snmp.session import Value

# IANAifType.
_OTHER, _ETHERNET, _LOOPBACK, _PROPRIETARY_VIRTUAL = 1, 6, 24, 53
_DIAL_PEERS = (103, 104)
_VIRTUAL_TYPES = (_LOOPBACK, 131, 135, 136, 150, 166, 209)
"""With tunnel, l2vlan, l3ipvlan, mplsTunnel, mpls and bridge."""
_VIRTUAL_NAMES = re.compile(
    r"(?i).*(?:vlan|loop|null|tunnel|bridge|stack|internal|console|control.?plane"
    r"|cpu|port.?channel|trunk|virtual).*"
    r"|(?:vl|lo|nu|po|tun?|tap|br|bvi|bdi|nvi|vo|vi|veth|docker|wg|wireguard|eoip|vxlan|gre|ipip|sit|dummy|ifb"
    r"|bond|lag|eobc|cpp|span|ssl"
    # The inner workings of Junos.
    r"|lsi|dsc|pim[de]|mtun|irb|vtep|vme|esi|bme|jsrv|cbp|pip|pp|demux|rbeb|fti|mif|lc|pf[eh])(?![a-z]).*"
)
_PORTS_OF_A_SWITCH = 8


async def read_ports(
    client: Client, interfaces: Sequence[Interface], types: Mapping[str, Value]
) -> dict[str, Finding]:
    """Those that are up, by ifIndex."""
    wanted, ports = await client.column(mib.IF_ADMIN_STATUS), {}
    names = {interface.name for interface in interfaces if interface.up}
    is_switch = sum(kind == _ETHERNET for kind in types.values()) >= _PORTS_OF_A_SWITCH
    for interface in interfaces:
        index, kind = interface.index, types.get(interface.index)
        if not interface.up or wanted.get(index) in (mib.DOWN, mib.TESTING) or kind in _DIAL_PEERS:
            continue
        profiles = await _profiles(client, index)
        parent, _, unit = interface.name.rpartition(".")
        is_virtual = (unit.isdigit() and parent in names) or _is_virtual(interface, kind, is_switch)
        ports[index] = Finding(
            interface.name, interface, profiles, is_virtual=is_virtual, is_loopback=kind == _LOOPBACK
        )
    return ports


async def _profiles(client: Client, ifindex: str) -> list[str]:
    """Those whose counters the port keeps."""
    profiles = []
    for profile, name in (("ethernet", "flr"), ("output-discards", "out_flr")):
        ratio = read_profile(PROFILES / f"{profile}.yaml", SnmpParameter).parameters[name]
        assert ratio and ratio.lost and ratio.delivered
        lost, delivered = (
            [oid.format(ifindex=ifindex) for choice in parse_sums(side) for oid in choice]
            for side in (ratio.lost, ratio.delivered)
        )
        kept = (await client.fetch(lost + delivered)).keys()
        if kept & lost and kept & delivered:
            profiles.append(profile)
    return profiles or ["link"]


def _is_virtual(interface: Interface, kind: Value | None, is_switch: bool) -> bool:
    """Radios, modems and firewalls give their main links the types that switches give their VLANs."""
    if kind == _PROPRIETARY_VIRTUAL and is_switch:
        return True
    if kind in (_OTHER, _PROPRIETARY_VIRTUAL):
        return bool(_VIRTUAL_NAMES.fullmatch(interface.names[0] or interface.names[1]))
    return kind in _VIRTUAL_TYPES
