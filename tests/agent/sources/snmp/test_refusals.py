"""uvloop stops watching a socket for good once that has had an ICMP error."""

import asyncio
from contextlib import closing

import pytest
import uvloop

from agent.config.fields import Address
from agent.sources.snmp import mib
from agent.sources.snmp.client import session_kind
from agent.sources.snmp.keys import Device
from agent.sources.snmp.session import Silent
from tests.snmp_servers import Snmpd


@pytest.mark.parametrize("user", [None, "sha256"])
async def test_a_device_is_heard_again_after_its_port_was_closed(tmp_path, user):
    assert isinstance(asyncio.get_running_loop(), uvloop.Loop)
    with Snmpd(tmp_path) as snmpd:
        device = Device.model_validate(snmpd.device(user))
        with closing(session_kind(device)(device, Address(device.host, device.port))) as session:
            assert await session.get([mib.SYS_UPTIME])
            snmpd.stop()
            with pytest.raises(Silent, match="nothing listens"):
                await session.get([mib.SYS_UPTIME])
            snmpd.start()
            assert await session.get([mib.SYS_UPTIME])
