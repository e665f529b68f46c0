"""SNMP: `source` polls one device through a `client`, and a `polled_item` turns replies into samples."""

from collections.abc import Callable, Mapping
from typing import Any

from agent.engine.intake import Channel
from agent.sources.protocol import Listener, Memory, Protocol, Source
from agent.sources.snmp.keys import PROFILES, Device, SnmpBinding, SnmpParameter, SnmpSections, Traps


def _build(device: Device, channel: Channel) -> Source:
    from agent.sources.snmp.source import SnmpSource

    return SnmpSource(device, channel)


def _introduce(devices: Mapping[str, Device], sources: list[Any]) -> None:
    from agent.sources.snmp.signs_of_life import DeviceAddresses

    addresses = DeviceAddresses(devices)
    for source in sources:
        source.place_among(addresses, len(sources))


async def _listen(traps: Traps, sources: Callable[[], list[Any]], memory: Memory) -> None:
    from agent.sources.snmp.traps import listen_for_traps

    await listen_for_traps(traps, sources, memory)


PROTOCOL = Protocol(
    binding=SnmpBinding,
    parameter=SnmpParameter,
    sections=SnmpSections,
    endpoint_section="devices",
    profiles=PROFILES,
    build=_build,
    introduce=_introduce,
    listeners=(Listener("traps", _listen),),
)
