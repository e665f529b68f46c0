"""A device behind a slow relay, as `status` and the metrics show it."""

import json

from agent.demo.device import Interface, SimulatedDevice
from tests.processes import Agent, wait_for
from tests.snmp_servers import Relay


def test_a_slow_device_is_named_with_its_load(tmp_path, cli):
    with SimulatedDevice([Interface("eth0")]) as device, Relay(device.port) as relay:
        config = {
            "devices": {"d": device.settings | {"port": relay.port}},
            "items": [{"name": "p", "snmp": {"device": "d", "interface": "eth0"}, "profile": "ethernet"}],
        }
        with Agent(tmp_path, config) as agent:
            wait_for(lambda: agent.metric("holdoff_up"), what="the port")
            assert "values a second" in cli("status", "--url", agent.url, "--load").err
            relay.delay = 0.6
            wait_for(
                lambda: agent.metric("holdoff_source_resolution_seconds") == 5, what="the slowdown", every=0.5
            )
            assert agent.metric("holdoff_source_slowed", source="d") == 1
            assert "d: answers slowly; asked for" in cli("status", "--url", agent.url).err
            (shown,) = json.loads(cli("status", "--url", agent.url, "--load", "--json").out)["devices"]
            assert shown["slowed"] and shown["values_per_second"] > 0
