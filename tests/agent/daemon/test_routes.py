"""Against the kernel, in network namespaces."""

import asyncio
import errno
import time
from contextlib import asynccontextmanager

from agent.daemon import netlink, routes
from agent.daemon.tasks import cancel
from agent.daemon.trial import listen
from agent.engine.own_link import OwnLink
from tests.agent.sources.inbox import Inbox, until
from tests.networks import two_hosts

NO_ROUTE, NO_CARRIER = "this machine has no route to it", "this machine's interface near has no carrier"


@asynccontextmanager
async def following(hosts):
    own_link = OwnLink(time.time)
    own_link.watch(hosts)
    task = asyncio.create_task(routes.follow_routes(own_link))
    try:
        yield own_link
    finally:
        await cancel([task])
        assert task.cancelled()


async def test_routes_and_carriers_are_followed():
    near = ["10.63.0.2", "10.63.0.3", "fd63::2", "fe80::2%near", "::ffff:10.63.0.2"]
    far = ["10.64.0.1", "fd64::1", "named"]

    def problems(hosts):
        return set(map(own_link.problem, hosts))

    with two_hosts() as network:
        async with following([*near, *far, "127.0.0.1", "fe80::2%gone"]) as own_link:
            own_link.resolved("named", "10.64.0.2")
            await until(lambda: problems([*far, "fe80::2%gone"]) == {NO_ROUTE} and problems(near) == {None})
            network.ip("route add default via 10.63.0.2", "route add fd64::/64 via fe80::2 dev near")
            await until(lambda: problems(far) == {None})
            assert own_link.shares_route("named", "10.63.0.2")
            assert own_link.shares_route("fd64::1", "fe80::2%near")
            assert not own_link.shares_route("10.63.0.3", "10.63.0.2")
            network.ip("link set far down", far=True)
            await until(lambda: problems(near + far) == {NO_CARRIER})
            assert own_link.problem("127.0.0.1") is None
            network.ip("link set far up", far=True)
            await until(lambda: problems(near + far) == {None})
            network.ip(
                "route add blackhole 10.64.0.1",
                "route add prohibit 10.64.0.2",
                "route add unreachable fd64::1",
            )
            await until(lambda: problems(far) == {NO_ROUTE})
            network.ip("link set near down")
            await until(lambda: problems(near[:3]) == {NO_ROUTE})


async def test_without_netlink_it_says_so_once_and_tries_again(monkeypatch, caplog):
    refusals, real = [1, 2, 3], netlink.announcements

    def announcements():
        if refusals and refusals.pop():
            raise OSError(errno.EAFNOSUPPORT, "not supported")
        return real()

    monkeypatch.setattr(netlink, "announcements", announcements)
    monkeypatch.setattr(routes, "TRY_AGAIN_AFTER", 0)
    with two_hosts():
        async with following(["10.64.0.1"]) as own_link:
            await until(lambda: own_link.problem("10.64.0.1"))
    assert caplog.text.count("cannot read the routes") == 1


def test_a_name_may_be_resolved_before_it_is_watched():
    own_link = OwnLink(time.time)
    own_link.resolved("edge1", "192.0.2.1")
    own_link.watch(["edge1"])
    assert own_link.addresses == {"192.0.2.1"}


async def test_a_live_check_names_the_missing_carrier(tmp_path):
    text = """
devices: {d: {host: 10.63.0.2, community: c}}
items: [{name: a, profile: link, snmp: {device: d, interface: e}}]
"""
    with two_hosts() as network:
        network.ip("link set far down", far=True)
        trial = await listen(Inbox(tmp_path, text).config, 0.5)
    assert {reading.problem for reading in trial.readings} == {f"10.63.0.2: {NO_CARRIER}"}
