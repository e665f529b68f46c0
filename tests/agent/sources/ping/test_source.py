"""Between two network namespaces."""

import asyncio
import os
import socket
import time

from agent.sources.ping.source import PingSource
from tests.agent.sources.inbox import Inbox, running, until
from tests.networks import two_hosts

ITEMS = """
items:
  - {name: clean, ping: {host: 10.63.0.2, size: 1472}}
  - {name: lossy, ping: {host: 10.63.0.3}}
  - {name: six, ping: {host: "fd63::2", source: "fd63::1", size: 0}}
  - {name: named, ping: {host: localhost, count: 2}, interval: 2s}
  - {name: absent, ping: {host: 10.63.0.99, count: 20, size: 1472}}
  - {name: unrouted, ping: {host: 10.64.0.1}}
  - {name: foreign, ping: {host: 10.63.0.2, source: 10.63.0.50}}
"""


async def test_loss_and_delay_beside_probes_that_fail(tmp_path):
    inbox, samples, excuses = Inbox(tmp_path, ITEMS), {}, {}

    def whole_rounds(name):
        """A busy machine may cut a round short."""
        new, excused = inbox.collect()
        excuses.update(excused)
        for key, more in new.items():
            samples.setdefault(key, []).extend(more)
        return [value for _, value in samples.get(f"{name}.flr", []) if value[1] == 10]

    with two_hosts() as network:
        network.drop({"10.63.0.3": 3})
        async with running(PingSource(inbox.channel), inbox):
            await until(lambda: whole_rounds("clean"))
            for _ in range(3):
                time.sleep(0.25)  # A busy agent, which must not show as delay.
                await asyncio.sleep(0.05)
            await until(lambda: min(len(whole_rounds(name)) for name in ("lossy", "six")) >= 4)
            await until(lambda: whole_rounds("six")[-1] == (0, 10) and len(samples.get("named.flr", ())) >= 2)
            await inbox.has_problems(
                absent="no reply from 10.63.0.99", unrouted="Network is unreachable", foreign="check `source`"
            )
    assert set(whole_rounds("lossy")) == {(3, 10)}
    assert set(whole_rounds("clean")) == {(0, 10)}
    assert all(0 < delay < 20 for _, delay in samples["clean.delay"])
    seconds = [second for second, _ in samples["named.flr"]]
    assert seconds[1] - seconds[0] >= 2
    assert {key.split(".")[0] for key in samples} == {"clean", "lossy", "six", "named"}
    assert (excuses["unrouted"], excuses["foreign"]) == ("BLIND", "BLIND")


async def test_refused_sockets_name_the_setting_and_work_once_it_is_changed(tmp_path, caplog):
    inbox = Inbox(tmp_path, "items: [{name: a, ping: {host: 10.63.0.2}}, {name: b, ping: {host: 10.63.0.3}}]")
    with two_hosts() as network:
        network.allow_ping_sockets(False)
        sockets = len(os.listdir("/proc/self/fd"))
        async with running(PingSource(inbox.channel), inbox) as source:
            await until(lambda: all("ping_group_range" in inbox.problems(name) for name in "ab"))
            assert inbox.collect() == ({}, {"a": "BLIND", "b": "BLIND"})
            assert caplog.text.count("sysctl -w net.ipv4.ping_group_range=") == 1
            network.allow_ping_sockets()
            await until(lambda: "b.flr" in inbox.values())
            inbox.configure("items: [{name: c, ping: {host: 10.63.0.4}}]")
            source.watch(inbox.feeds, [])
            await until(lambda: "c.flr" in inbox.values())
            assert len(os.listdir("/proc/self/fd")) <= sockets + 1


async def test_no_route_is_loss_where_a_local_fault_is_bad(tmp_path):
    items = """
items:
  - {name: tunnel, ping: {host: 10.63.0.2}, on_local_fault: bad}
  - {name: other, ping: {host: 10.63.0.3}}
  - {name: named, ping: {host: localhost, source: 127.0.0.1}}
"""
    inbox = Inbox(tmp_path, items)
    inbox.intake.own_link.watch(["localhost"])
    with two_hosts() as network:
        async with running(PingSource(inbox.channel), inbox):
            await until(lambda: "tunnel.delay" in inbox.values())
            network.ip("link set far down", far=True)
            await until(lambda: any(lost for lost, _ in inbox.values().get("tunnel.flr", ())))
            network.ip("link set near down")
            await until(lambda: (10, 10) in inbox.values().get("tunnel.flr", ()))
            await inbox.has_problems(other="Network is unreachable")
    assert "cannot send" not in inbox.problems("tunnel")
    assert inbox.intake.own_link.address("localhost") == "127.0.0.1"


async def test_a_name_that_moves_is_followed_before_it_makes_an_outage(tmp_path, monkeypatch):
    inbox = Inbox(tmp_path, "items: [{name: a, ping: {host: branch.example, timeout: 200ms}}]")
    addresses, look_up = ["10.63.0.2"], socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *more: look_up(addresses[-1], *more))
    with two_hosts() as network:
        async with running(PingSource(inbox.channel), inbox):
            await until(lambda: "a.delay" in inbox.values())
            network.drop({"10.63.0.2": 10})
            await until(lambda: "no reply from branch.example (10.63.0.2)" in inbox.problems("a"))
            inbox.collect()
            addresses.append("10.63.0.3")
            await until(lambda: "a.delay" in inbox.values(), timeout=9)


async def test_class_size_fragments_and_family(tmp_path, monkeypatch):
    items = """
items:
  - {name: voice, ping: {host: 10.63.0.2, dscp: ef}}
  - {name: six, ping: {host: both.example, family: ipv6, dscp: 10, size: 8952}}
  - {name: jumbo, ping: {host: 10.63.0.3, size: 8972}}
  - {name: whole, ping: {host: 10.63.0.4, size: 1472, dont_fragment: true}}
  - {name: over, ping: {host: 10.63.0.3, size: 1473, dont_fragment: true}}
  - {name: over-six, ping: {host: "fd63::2", size: 1453, dont_fragment: true}}
  - {name: unmarked, ping: {host: 10.63.0.2}}
"""
    inbox, look_up, heard = Inbox(tmp_path, items), socket.getaddrinfo, set()

    def resolve(host, port, family, **flags):
        address = "fd63::2" if family == socket.AF_INET6 else "10.63.0.99"
        return look_up(address if host == "both.example" else host, port, family, **flags)

    def all_heard():
        heard.update(name.removesuffix(".delay") for name in inbox.values() if name.endswith(".delay"))
        return heard >= {"voice", "six", "jumbo", "whole"} and "no reply" in inbox.problems("unmarked")

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    with two_hosts() as network:
        network.filter(
            [
                "ip daddr 10.63.0.2 ip dscp != ef drop",
                "ip daddr 10.63.0.4 ip frag-off & 0x4000 == 0 drop",
                "icmpv6 type echo-request ip6 dscp != af11 drop",
            ]
        )
        async with running(PingSource(inbox.channel), inbox):
            await until(all_heard)
            await inbox.has_problems(**dict.fromkeys(("over", "over-six"), "Message too long"))
    assert "unmarked" not in heard
