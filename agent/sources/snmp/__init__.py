"""SNMP: `source` polls one device through a `client`, and a `polled_item` turns replies into samples."""

from collections.abc import Callable
from typing import Any

from agent.engine.intake import Channel
from agent.sources.protocol import Listener, Protocol, Source
from agent.sources.snmp.keys import PROFILES, Device, SnmpBinding, SnmpParameter, SnmpSections, Traps


def _build(device: Device, channel: Channel) -> Source:
    from agent.sources.snmp.source import SnmpSource

    return SnmpSource(device, channel)


async def _listen(traps: Traps, sources: Callable[[], list[Any]]) -> None:
    from agent.sources.snmp.traps import listen_for_traps

    await listen_for_traps(traps, sources)


PROTOCOL = Protocol(
    binding=SnmpBinding,
    parameter=SnmpParameter,
    sections=SnmpSections,
    endpoint_section="devices",
    profiles=PROFILES,
    build=_build,
    listeners=(Listener("traps", _listen),),
)
