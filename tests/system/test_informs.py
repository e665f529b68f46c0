"""The installed command, and a sender of v3 informs that remembers what it learned of it."""

import subprocess

from agent.sources.snmp import mib
from agent.sources.snmp.v3 import open_envelope
from tests.processes import Agent, free_port
from tests.servers import need
from tests.snmp_servers import AUTH, Relay, net_snmp_environment


def test_informs_are_acknowledged_after_a_restart(tmp_path):
    port, seen = free_port(), []

    def inform(*options):
        user = ["-v3", "-u", "u", "-l", "authNoPriv", "-a", "SHA", "-A", AUTH]
        command = [need("snmpinform"), "-r5", "-t4", *user, *options, f"127.0.0.1:{relay.port}", "0"]
        return subprocess.run([*command, mib.LINK_UP], env=net_snmp_environment(tmp_path)).returncode

    settings = {
        "traps": {"listen": f"127.0.0.1:{port}"},
        "devices": {"d": {"host": "127.0.0.1", "port": free_port(), "user": "u", "auth": AUTH}},
        "items": [{"name": "p", "snmp": {"device": "d", "interface": "1"}, "profile": "link"}],
    }
    with Relay(port) as relay:
        relay.alter = lambda reply: seen.append(open_envelope(reply)) or reply
        with Agent(tmp_path, settings):
            assert inform() == 0
        before = seen[-1]
        with Agent(tmp_path, settings):
            assert inform("-e", before.engine_id.hex(), "-Z", f"{before.boots},500") == 0
    assert (seen[-1].engine_id, seen[-1].boots) == (before.engine_id, before.boots + 1)
