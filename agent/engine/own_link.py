"""What is known of the agent's own connection: where each host is, the route to it, and when there was none.

No I/O: the sources report the addresses that they use, and the daemon what the kernel says of them.
"""

import ipaddress
from collections import deque
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from agent.config.fields import literal_address

_MAX_REPORTS = 1000
_REPORTED_WITHIN = 1
"""Seconds. Linux may announce a lost carrier so much later."""


class Route(NamedTuple):
    interface: str
    next_hop: str | None
    """The gateway, or the address itself on the agent's own network; None on a point-to-point link."""


class OwnLink:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._addresses: dict[str, str | None] = {}
        self._early: dict[str, str] = {}
        """Names that were resolved before they were watched, as for a pattern with no item yet."""
        self._routes: dict[str, Route] = {}
        self._faults: deque[tuple[float, Mapping[str, str]]] = deque([(0, {})], _MAX_REPORTS)
        self.address_changes = self.route_changes = 0
        """These rise with every change, so that what is derived can be cached."""

    def watch(self, hosts: Collection[str]) -> None:
        """The names and addresses in the configuration."""
        if self._addresses.keys() != set(hosts):
            self._addresses = {
                host: self._addresses.get(host) or self._early.pop(host, None) or literal_address(host)
                for host in hosts
            }
            self.address_changes += 1

    def resolved(self, host: str, address: str) -> None:
        if literal_address(host):
            return
        if host not in self._addresses:
            self._early[host] = address
        elif self._addresses[host] != address:
            self._addresses[host] = address
            self.address_changes += 1

    def address(self, host: str | None) -> str | None:
        return self._addresses.get(host) if host else None

    @property
    def addresses(self) -> set[str]:
        return set(filter(None, self._addresses.values()))

    def report(self, routes: Mapping[str, Route], faults: Mapping[str, str]) -> None:
        """By address: the routes that work now, and for the others why there is none or it has no carrier."""
        # The last route that worked still tells which items share the uplink's.
        known = {
            each: route for each in self.addresses if (route := routes.get(each) or self._routes.get(each))
        }
        if known != self._routes:
            self._routes, self.route_changes = known, self.route_changes + 1
        if faults != self._faults[-1][1]:
            self._faults.append((self._clock(), dict(faults)))

    def faults(self, second: int) -> Mapping[str, str]:
        """Those that may have held in that second. Seconds must be asked for in order."""
        while len(self._faults) > 1 and self._faults[1][0] <= second:
            self._faults.popleft()
        found = [faults for since, faults in self._faults if since - _REPORTED_WITHIN < second + 1]
        return found[0] if len(found) == 1 else {key: why for each in found for key, why in each.items()}

    def problem(self, host: str | None) -> str | None:
        """Why the host cannot be reached now."""
        return self._faults[-1][1].get(self.address(host) or "")

    def shares_route(self, host: str, uplink: str | None) -> bool:
        """Where the routes are not known, everything outside this machine is taken to use the uplink."""
        address = self.address(host)
        route, uplink_route = self._routes.get(address or ""), self._routes.get(self.address(uplink) or "")
        if route and uplink_route:
            return route == uplink_route
        return not (address and ipaddress.ip_address(address).is_loopback)


def peer_address(socket_address: tuple[Any, ...]) -> str:
    """With its zone, if it is link-local."""
    host, _, *more = socket_address
    return f"{host}%{more[1]}" if more and more[1] else str(host)
