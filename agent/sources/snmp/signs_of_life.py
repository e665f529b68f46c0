"""Whether a device is there while its SNMP agent does not answer."""

import asyncio
import errno
import logging
import socket
from collections import Counter
from collections.abc import Mapping
from functools import cache

from agent.config.fields import literal_address
from agent.engine.intake import Channel
from agent.logs import log
from agent.sources.echoes import CannotSend, Echoes, NoRoute, Target
from agent.sources.snmp.keys import Device

OVERDUE_AFTER = 0.5
"""Seconds. An echo's reply then has most of a second to come before the poll's silence is bad."""
ECHO_EVERY = 1
_ECHO_SIZE = 16
_SNMP_PORT = 161


class DeviceAddresses:
    """Which devices share an address. All in the configuration count, also those of another shard."""

    def __init__(self, devices: Mapping[str, Device]) -> None:
        self._hosts = {
            name: literal_address(each.host) or each.host.lower() for name, each in devices.items()
        }
        self._addresses = dict(self._hosts)
        self._on_host, self._at_address = Counter(self._hosts.values()), Counter(self._hosts.values())

    def resolved(self, name: str, address: str) -> None:
        self._at_address[self._addresses[name]] -= 1
        self._at_address[address] += 1
        self._addresses[name] = address

    def is_shared(self, name: str) -> bool:
        return self._on_host[self._hosts[name]] > 1 or self._at_address[self._addresses[name]] > 1


class SignsOfLife:
    """Tells the channel of each. It sends echoes from when a poll is overdue until the device replies."""

    def __init__(self, device: Device, channel: Channel) -> None:
        self._device, self._channel, self._name = device, channel, channel.key[1]
        self._address = literal_address(device.host)
        self._others = DeviceAddresses({self._name: device})
        self.replies = 0
        self._echoes: Echoes | None = None
        self._next_echo: asyncio.TimerHandle | None = None

    def place_among(self, others: DeviceAddresses) -> None:
        self._others = others
        if self._address:
            others.resolved(self._name, self._address)

    def resolved(self, address: str) -> None:
        self._channel.resolved(self._device.host, address)
        if address != self._address:
            self._address = address
            self._others.resolved(self._name, address)
            self._close()

    def replied(self) -> None:
        """To any request, and be it with an error."""
        self.replies += 1
        self._channel.alive()
        if self._next_echo:
            self.stop()

    def port_closed(self) -> None:
        if self._is_the_device_itself():
            self._channel.alive()

    def overdue(self, replies: int) -> None:
        """A poll has had no answer that left after so many `replies`."""
        if replies == self.replies and not self._next_echo and self._device.port == _SNMP_PORT:
            self._echo()

    def stop(self) -> None:
        if self._next_echo:
            self._next_echo.cancel()
        self._next_echo = None
        self._close()

    def _is_the_device_itself(self) -> bool:
        """A proxy, or a router that forwards a port, would answer for a dead device."""
        return self._device.port == _SNMP_PORT and not self._others.is_shared(self._name)

    def _echo(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._next_echo = self._loop.call_later(ECHO_EVERY, self._echo)
        if not self._address or not self._is_the_device_itself():
            return
        try:
            if not self._echoes:
                family, *_, where = socket.getaddrinfo(self._address, None, flags=socket.AI_NUMERICHOST)[0]
                self._echoes = Echoes(Target(family, where), None, _ECHO_SIZE)
                self._loop.add_reader(self._echoes.fileno(), self._receive, self._echoes)
            self._echoes.send()
        except (NoRoute, socket.gaierror):
            pass
        except CannotSend as error:
            if not self._echoes:
                _say_once(str(error))
            elif error.errno == errno.EPERM:
                _say_once("this machine's firewall refuses them")

    def _receive(self, echoes: Echoes) -> None:
        if list(echoes.replies()):
            self._channel.alive()

    def _close(self) -> None:
        if self._echoes:
            self._loop.remove_reader(self._echoes.fileno())
            self._echoes.close()
        self._echoes = None


@cache
def _say_once(why: str) -> None:
    log(logging.WARNING, f"without echoes, a stalled SNMP agent looks like a dead device: {why}")
