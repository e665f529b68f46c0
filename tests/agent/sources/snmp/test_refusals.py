"""On uvloop, as the daemon runs: it stops watching a socket for good once that has had an ICMP error."""

import asyncio

import pytest
import uvloop

from agent.config.fields import Address
from agent.config.snmp import Device
from agent.sources.snmp import mib
from agent.sources.snmp.client import open_session
from agent.sources.snmp.exchange import CommunitySession
from agent.sources.snmp.session import Silent
from tests.snmp_servers import Snmpd


@pytest.mark.parametrize(
    ("user", "opening"), [(None, open_session), (None, CommunitySession), ("sha256", open_session)]
)
def test_a_device_is_heard_again_after_its_port_was_closed(tmp_path, user, opening):
    async def poll_through_a_restart(snmpd):
        device = Device.model_validate(snmpd.device(user))
        session = opening(device, Address(device.host, device.port))
        assert await session.get([mib.SYS_UPTIME])
        await asyncio.to_thread(snmpd.stop)
        with pytest.raises(Silent, match="nothing listens"):
            await session.get([mib.SYS_UPTIME])
        await asyncio.to_thread(snmpd.start)
        try:
            return await session.get([mib.SYS_UPTIME])
        finally:
            session.close()

    with Snmpd(tmp_path) as snmpd:
        assert mib.SYS_UPTIME in uvloop.run(poll_through_a_restart(snmpd))
