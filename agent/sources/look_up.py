"""Keeps the address of a probe's host up to date."""

import asyncio
import logging
import socket
from contextlib import suppress

from agent.config.fields import literal_address
from agent.engine.intake import Channel
from agent.engine.own_link import peer_address
from agent.logs import Throttle
from agent.sources.echoes import Target
from agent.sources.probe_keys import ProbeBinding

LOOK_UP_EVERY, LOOK_UP_AGAIN_AFTER = 60, 5
LOOK_UP_IN_LOSS = (1, 1, 2, 4, 8, 15)
"""The pauses between look-ups while nothing answers. The last one repeats."""
LOOK_UPS_AT_ONCE = 2
"""A resolver that hangs must not take all the threads, which connections to brokers need too."""
_FAMILIES = {None: socket.AF_UNSPEC, "ipv4": socket.AF_INET, "ipv6": socket.AF_INET6}


class LookUp:
    def __init__(
        self, item: str, binding: ProbeBinding, channel: Channel, turns: asyncio.Semaphore, throttle: Throttle
    ) -> None:
        self._item, self._binding = item, binding
        self._channel, self._turns, self._throttle = channel, turns, throttle
        self.target: Target | None = None
        self.problem: str | None = None
        self.peer = binding.host
        """The host as messages name it."""
        self._lost = asyncio.Event()
        self._look_ups_in_loss = 0

    def note_loss(self, is_total: bool) -> None:
        (self._lost.set if is_total else self._lost.clear)()

    async def run(self) -> None:
        host, family = self._binding.host, _FAMILIES[self._binding.wanted_family]
        while True:
            try:
                if literal_address(host):
                    found = socket.getaddrinfo(host, None, family, flags=socket.AI_NUMERICHOST)
                else:
                    async with self._turns:
                        found = await asyncio.to_thread(socket.getaddrinfo, host, None, family)
            except OSError as error:
                # An address found earlier stays: the path does not fail with its name server.
                self.problem = f"cannot look up {host}: {error.strerror}"
                await asyncio.sleep(LOOK_UP_AGAIN_AFTER)
                continue
            targets = [Target(entry[0], entry[4]) for entry in found]
            if self.target not in targets:
                self._aim_at(targets[0])
            assert self.target
            self._channel.resolved(host, peer_address(self.target.address))
            await self._wait_for_next()

    def _aim_at(self, target: Target) -> None:
        host, address = self._binding.host, peer_address(target.address)
        if self.target:
            message = f"{host} has moved from {peer_address(self.target.address)} to {address}"
            self._throttle.log(message, logging.INFO, message, item=self._item)
        self.target = target
        if not literal_address(host):
            self.peer = f"{host} ({address})"

    async def _wait_for_next(self) -> None:
        """Loss may mean that the name has moved, which must be found before it makes an outage."""
        for _ in range(LOOK_UP_IN_LOSS[min(self._look_ups_in_loss, len(LOOK_UP_IN_LOSS) - 1)]):
            await asyncio.sleep(1)
            if not self._lost.is_set():
                self._look_ups_in_loss = 0
                break
        with suppress(TimeoutError):
            async with asyncio.timeout(LOOK_UP_EVERY):
                await self._lost.wait()
                self._look_ups_in_loss += 1
