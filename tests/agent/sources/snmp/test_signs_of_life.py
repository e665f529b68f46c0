"""A real snmpd on port 161, in a network namespace."""

import json
import signal
from contextlib import asynccontextmanager

from agent.daemon.sources import Sources
from agent.sources.echoes import Echoes
from agent.sources.snmp import mib, signs_of_life
from tests.agent.sources.inbox import Inbox, until
from tests.networks import two_hosts
from tests.snmp_servers import Snmpd

UPTIME = {"uptime": {"oid": mib.SYS_UPTIME, "bad_below": 0}}


class Watched(Inbox):
    def alive(self):
        """By device, the seconds in which it gave a sign of life."""
        found = {}
        for second, noted in self.intake._noted.items():
            for channel in noted:
                found.setdefault(channel.key[1], set()).add(second)
        return found


@asynccontextmanager
async def watching(folder, devices, **keys):
    items = [
        {"name": name, "snmp": {"device": name}, "parameters": UPTIME} | keys.get(name, {})
        for name in devices
    ]
    devices = {name: {"community": "public"} | device for name, device in devices.items()}
    inbox = Watched(folder, json.dumps({"devices": devices, "items": items}))
    sources = Sources(inbox.intake)
    sources.watch(inbox.config.settings, [])
    try:
        yield inbox
    finally:
        await sources.stop()


async def test_a_stalled_agent_is_alive_by_echoes_that_end_when_it_answers(tmp_path, monkeypatch):
    sent, send = [], Echoes.send
    monkeypatch.setattr(Echoes, "send", lambda echoes: sent.append(echoes) or send(echoes))
    with two_hosts(), Snmpd(tmp_path / "snmpd", port=161) as snmpd:
        async with watching(tmp_path, {"d": {"host": "127.0.0.1", "timeout": "10s"}}) as inbox:
            await until(lambda: inbox.channel.connected and inbox.alive())
            snmpd.signal(signal.SIGSTOP)
            try:
                inbox.collect()
                await until(lambda: len(inbox.alive().get("d", ())) >= 2 and len(sent) >= 2)
                assert inbox.channel.connected, "no poll has timed out yet"
            finally:
                snmpd.signal(signal.SIGCONT)
            await until(lambda: sent[-1].fileno() < 0)


async def test_only_a_device_with_port_161_and_an_address_of_its_own_is_alive_without_a_reply(tmp_path):
    devices = {
        "alone": {"host": "10.63.0.2"},
        "six": {"host": "fd63::2"},
        "slow": {"host": "10.63.0.5"},
        "forwarded": {"host": "10.63.0.3", "port": 1161},
        "proxied": {"host": "10.63.0.4"},
        "proxied-too": {"host": "10.63.0.4", "community": "other"},
        "by-name": {"host": "localhost"},
        "by-address": {"host": "127.0.0.1"},
        "dead": {"host": "10.63.0.99"},
    }
    with two_hosts():
        async with watching(tmp_path, devices, slow={"interval": "60s"}) as inbox:
            inbox.intake.own_link.watch(["localhost"])
            await until(lambda: inbox.intake.own_link.address("localhost") == "127.0.0.1")
            inbox.collect()
            await until(
                lambda: all(len(inbox.alive().get(name, ())) >= 3 for name in ("alone", "six", "slow"))
            )
            assert inbox.alive().keys() == {"alone", "six", "slow"}


async def test_without_echoes_it_says_so_once_and_a_closed_port_still_counts(tmp_path, caplog):
    signs_of_life._say_once.cache_clear()
    with two_hosts() as network:
        network.allow_ping_sockets(False)
        async with watching(tmp_path, {"a": {"host": "10.63.0.2"}, "b": {"host": "10.63.0.3"}}) as inbox:
            await until(lambda: len(inbox.alive()) == 2)
    assert caplog.text.count("ping_group_range") == 1


async def test_no_route_is_silence_only_where_a_local_fault_is_bad(tmp_path):
    devices = {"blind": {"host": "10.64.0.1"}, "tunnel": {"host": "10.64.0.2"}}
    with two_hosts():
        async with watching(tmp_path, devices, tunnel={"on_local_fault": "bad"}) as inbox:
            await until(lambda: all(channel.problem for channel in inbox.intake.channels.values()))
            assert inbox.collect() == ({}, {"blind": "BLIND"})
