"""Visits the devices that are named, several at once, and their neighbours within given networks."""

import asyncio
import socket
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Network, IPv6Network, ip_address

from agent.config.fields import Address
from agent.sources.snmp.client import Client
from agent.sources.snmp.discovery.cabling import Directory
from agent.sources.snmp.discovery.family import Family
from agent.sources.snmp.discovery.node import Node, Route
from agent.sources.snmp.discovery.survey import survey
from agent.sources.snmp.discovery.wiring import IpAddress, read_wiring
from agent.sources.snmp.keys import Device
from agent.sources.snmp.session import CannotSend, SnmpError

AT_ONCE = 16
MAX_NEIGHBOURS = 1000
MAX_ADDRESSES = 4
"""Of one neighbour."""


@dataclass(frozen=True)
class Target:
    device: Device
    name: str = ""
    """What the user calls it."""
    heard_as: str = ""
    other_hosts: tuple[str, ...] = ()
    """To be tried in turn if it does not answer."""


@dataclass
class Found:
    nodes: list[Node] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)
    """By the name that the user gave it, why a device could not be read."""


class Crawl:
    def __init__(
        self,
        within: Sequence[IPv4Network | IPv6Network],
        route_to: Callable[[IpAddress], Route],
        report: Callable[[str], None],
        families: Sequence[Family] = (),
    ) -> None:
        """With `within`, no other address is asked, even if it is named. `report` gets lines of progress."""
        self._within, self._route_to, self._report = within, route_to, report
        self._families = families
        self._found = Found()
        self._asked: set[tuple[str, int]] = set()
        self._turns = asyncio.Semaphore(AT_ONCE)
        self._done = self._total = 0

    async def run(self, targets: Sequence[Target]) -> Found:
        room = MAX_NEIGHBOURS
        while targets:
            self._total += len(targets)
            self._report(f"asking {len(targets)} {'device' if len(targets) == 1 else 'devices'}")
            self._asked |= {(target.device.host, target.device.port) for target in targets}
            # Taken in the order of asking, so that the output does not depend on who answers first.
            outcomes = await asyncio.gather(*map(self._visit, targets))
            nodes = [node for pair in zip(targets, outcomes, strict=True) if (node := self._keep(*pair))]
            targets = list(self._neighbours(nodes)) if self._within else []
            if len(targets) > room:
                self._found.problems.append(f"Stopped after {MAX_NEIGHBOURS} neighbours; narrow --within.")
                self._report(self._found.problems[-1])
            targets = targets[:room]
            room -= len(targets)
        return self._found

    def _keep(self, target: Target, outcome: Node | str) -> Node | None:
        if isinstance(outcome, str):
            self._found.problems.append(outcome)
            if target.name:
                self._found.unread[target.name] = outcome
            return None
        if not target.name and (twin := next(filter(outcome.is_same, self._found.nodes), None)):
            self._report(f"{_where(outcome.device)} is the same device as {_where(twin.device)}")
            return None
        if problem := outcome.wiring.problem:
            self._found.problems.append(f"Cables and networks may be missing: {problem}")
            self._report(self._found.problems[-1])
        for problem in outcome.survey.problems:
            self._found.problems.append(problem)
            self._report(problem)
        self._found.nodes.append(outcome)
        return outcome

    async def _visit(self, target: Target) -> Node | str:
        """The device, or why it cannot be read."""
        async with self._turns:
            for host in (target.device.host, *target.other_hosts):
                outcome = await self._read(target.device.model_copy(update={"host": host}), target.name)
                if isinstance(outcome, Node):
                    line = f"{_where(outcome.device)} {outcome.survey.name}".rstrip()
                    line += f": {len(outcome.survey.watched)} to watch"
                    break
            else:
                line = outcome = f"{target.heard_as}: {outcome}" if target.heard_as else f"{outcome}"
        self._done += 1
        self._report(f"[{self._done}/{self._total}] {line}")
        return outcome

    async def _read(self, device: Device, name: str) -> Node | str:
        client = Client(device)
        try:
            if self._within:
                # By address, or a second look-up of the name could lead outside.
                client = Client(device.model_copy(update={"host": await self._address_within(device.host)}))
            found = await survey(client, self._families)
            if not found.watched:
                return (
                    f"{device.host} answers, but shows no link that is up and no level that a profile "
                    "knows; check the view that it gives these credentials"
                )
            wiring = await read_wiring(client, found.interfaces.rows)
        except SnmpError as error:
            return client.explain(error)
        finally:
            client.close()
        address = ip_address(client.addresses[0])
        return Node(name, device, address, found, wiring, await asyncio.to_thread(self._route_to, address))

    async def _address_within(self, host: str) -> str:
        try:
            answers = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise CannotSend("its name cannot be resolved") from None
        if not (addresses := self._allowed([ip_address(answer[4][0]) for answer in answers])):
            raise CannotSend("it is outside --within")
        return addresses[0]

    def _allowed(self, addresses: Sequence[IpAddress]) -> list[str]:
        """IPv4 first, as in polling."""
        plain = {getattr(address, "ipv4_mapped", None) or address for address in addresses}
        return [
            str(address)
            for address in sorted(plain, key=lambda address: (address.version, address))
            if any(address in network for network in self._within)
            and not (
                address.is_multicast
                or address.is_unspecified
                or (address.version == 6 and address.is_link_local)
            )
        ]

    def _neighbours(self, nodes: Sequence[Node]) -> Iterator[Target]:
        """Each is asked with the port and the credentials of the device that hears it."""
        directory = Directory(self._found.nodes)
        for node in nodes:
            for neighbour in node.wiring.neighbours:
                hosts, port = self._allowed(neighbour.addresses)[:MAX_ADDRESSES], node.device.port
                hosts = [host for host in hosts if (host, port) not in self._asked]
                if hosts and not directory.find(neighbour, by_name=False):
                    self._asked |= {(host, port) for host in hosts}
                    device = node.device.model_copy(update={"host": hosts[0]})
                    yield Target(device, heard_as=neighbour.name, other_hosts=tuple(hosts[1:]))


def _where(device: Device) -> Address:
    return Address(device.host, device.port)
