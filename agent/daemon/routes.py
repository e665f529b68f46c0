"""Keeps the engine told of the route to each watched address, and of those that have none or no carrier."""

import asyncio
import logging
import socket
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache

from agent.daemon import netlink
from agent.engine.own_link import OwnLink, Route
from agent.logs import log

CHECK_EVERY = 0.1
TRY_AGAIN_AFTER = 10
_REST = 3
"""Times the CPU that a look took, so that an ever-changing table takes at most a quarter of a core."""
_MOST_ANNOUNCEMENTS_AT_ONCE = 500


async def follow_routes(own_link: OwnLink) -> None:
    """Runs until it is cancelled."""
    # Not the loop's own threads, which a name server can keep waiting just when the link has failed.
    thread, has_said = ThreadPoolExecutor(1, "routes"), False
    try:
        while True:
            try:
                await _follow(own_link, thread)
            except OSError as error:
                own_link.report({}, {})
                if not has_said:
                    effect = "a fault of this machine's own link may be taken for the items'"
                    log(
                        logging.WARNING, f"cannot read the routes through netlink: {error.strerror}; {effect}"
                    )
                has_said = True
            await asyncio.sleep(TRY_AGAIN_AFTER)
    finally:
        thread.shutdown(wait=False)


async def _follow(own_link: OwnLink, thread: ThreadPoolExecutor) -> None:
    loop, address_changes, was_announced, reported = asyncio.get_running_loop(), -1, False, None
    with netlink.announcements() as announcements:
        while True:
            is_announced, cost = _drain(announcements), 0.0
            # It looks twice, since a link's change is announced before its routes are taken away.
            if is_announced or was_announced or address_changes != own_link.address_changes:
                address_changes = own_link.address_changes
                routes, faults, cost = await loop.run_in_executor(thread, _look, own_link.addresses)
                if reported != (reported := (routes, faults)):
                    own_link.report(routes, faults)
            was_announced = is_announced
            await asyncio.sleep(max(CHECK_EVERY, _REST * cost))


def _drain(announcements: socket.socket) -> bool:
    """Returns whether there were any."""
    for count in range(_MOST_ANNOUNCEMENTS_AT_ONCE):
        try:
            announcements.recv(1)
        except BlockingIOError:
            return count > 0
        except OSError:
            pass  # More came than the socket holds.
    return True


def _look(addresses: Iterable[str]) -> tuple[dict[str, Route], dict[str, str], float]:
    """The routes that work, the faults, and the seconds of CPU that it took to find them."""
    routes, faults, began = {}, {}, time.thread_time()
    with closing(netlink.RoutingTable()) as table:
        interfaces = cache(table.interface)
        for address in addresses:
            if not (hop := table.hop(address)) or not (interface := interfaces(hop.ifindex)):
                faults[address] = "this machine has no route to it"
            elif not interface.has_carrier:
                state = "has no carrier" if interface.is_up else "is down"
                faults[address] = f"this machine's interface {interface.name} {state}"
            else:
                next_hop = None if interface.is_point_to_point else hop.gateway or address.partition("%")[0]
                routes[address] = Route(interface.name, next_hop)
    return routes, faults, time.thread_time() - began
