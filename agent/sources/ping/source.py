"""One probe for each item: when its echoes leave, and where to."""

import asyncio
import logging
import math
import random
import socket
import time
from collections.abc import Sequence
from contextlib import suppress

from agent.config.fields import literal_address
from agent.config.specs import ItemSpec
from agent.engine.intake import Channel, Feed, NoDataReason
from agent.engine.own_link import peer_address
from agent.logs import Throttle
from agent.sources.echoes import CannotSend, Echoes, NoRoute, Target
from agent.sources.ping.keys import PingBinding
from agent.sources.ping.rounds import Rounds

LOOK_UP_EVERY, LOOK_UP_AGAIN_AFTER = 60, 5
LOOK_UP_IN_LOSS = (1, 1, 2, 4, 8, 15)
"""The pauses between look-ups while nothing answers. The last one repeats."""
LOOK_UPS_AT_ONCE = 2
"""A resolver that hangs must not take all the threads, which connections to brokers need too."""
_SPREAD = 0.8
"""Of a second. The rest lets the last echo time out before that second is judged."""


class PingSource:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._feeds: Sequence[Feed] = ()
        self._changed = asyncio.Event()

    def watch(self, feeds: Sequence[Feed], templates: Sequence[ItemSpec]) -> None:
        self._feeds = feeds
        self._changed.set()

    async def run(self) -> None:
        probes: dict[Feed, asyncio.Task[None]] = {}
        look_ups, throttle = asyncio.Semaphore(LOOK_UPS_AT_ONCE), Throttle()
        async with asyncio.TaskGroup() as tasks:
            while True:
                self._changed.clear()
                for feed in probes.keys() - self._feeds:
                    probes.pop(feed).cancel()
                for feed in self._feeds:
                    if feed not in probes:
                        probes[feed] = tasks.create_task(
                            _Probe(feed, self._channel, look_ups, throttle).run()
                        )
                await self._changed.wait()


class _Probe:
    def __init__(self, feed: Feed, channel: Channel, look_ups: asyncio.Semaphore, throttle: Throttle) -> None:
        assert isinstance(feed.spec.binding, PingBinding)
        self._feed, self._binding = feed, feed.spec.binding
        self._channel, self._look_ups, self._throttle = channel, look_ups, throttle
        self._rounds = Rounds(feed, self._binding)
        self._target: Target | None = None
        self._look_up_problem: str | None = None
        self._echoes: Echoes | None = None
        self._problem: str | None = None
        self._lost = asyncio.Event()
        self._look_ups_in_loss = 0

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._look_up())
                tasks.create_task(self._probe())
        finally:
            self._close()

    async def _look_up(self) -> None:
        host, source = self._binding.host, self._binding.source
        family = socket.AF_UNSPEC if not source else socket.AF_INET6 if ":" in source else socket.AF_INET
        while True:
            try:
                if literal_address(host):
                    found = socket.getaddrinfo(host, None, family, flags=socket.AI_NUMERICHOST)
                else:
                    async with self._look_ups:
                        found = await asyncio.to_thread(socket.getaddrinfo, host, None, family)
            except OSError as error:
                # An address found earlier stays: the path does not fail with its name server.
                self._look_up_problem = f"cannot look up {host}: {error.strerror}"
                await asyncio.sleep(LOOK_UP_AGAIN_AFTER)
                continue
            targets = [Target(entry[0], entry[4]) for entry in found]
            if self._target not in targets:
                self._aim_at(targets[0])
            assert self._target
            self._channel.resolved(host, peer_address(self._target.address))
            await self._wait_for_next_look_up()

    def _aim_at(self, target: Target) -> None:
        host, address = self._binding.host, peer_address(target.address)
        if self._target:
            message = f"{host} has moved from {peer_address(self._target.address)} to {address}"
            self._throttle.log(message, logging.INFO, message, item=self._feed.spec.name)
        self._target = target
        if not literal_address(host):
            self._rounds.peer = f"{host} ({address})"

    async def _wait_for_next_look_up(self) -> None:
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

    async def _probe(self) -> None:
        count, interval = self._binding.count, self._feed.spec.interval
        # Items differ in phase, so that their echoes do not leave in bursts.
        phase, second = random.random(), int(time.time()) + 1
        while True:
            for echo in range(count):
                await self._wait_until(second + _SPREAD * (echo + phase) / count)
                if int(time.time()) != second:
                    self._feed.excuse(NoDataReason.BLIND, "the agent was too late to send its echoes")
                    break
                self._send(second)
            now = int(time.time())
            if now < second:  # The clock was set back, so the times of the echoes under way mean nothing.
                self._rounds.drop()
            second = second + interval if second <= now <= second + interval else now + 1

    async def _wait_until(self, moment: float) -> None:
        """Settles rounds meanwhile. Returns early if the clock is set back."""
        while 0 < (wait := moment - (now := time.time())) <= self._feed.spec.interval + 1:
            # A timer may be rounded down to whole milliseconds.
            await asyncio.sleep(min(wait, max((self._rounds.due() or math.inf) - now, 0), _SPREAD) + 0.001)
            now = time.time()
            for sequence, arrived in self._echoes.replies() if self._echoes else ():
                self._rounds.answered(sequence, arrived)
            self._rounds.settle(now)
            if self._rounds.is_lost or self._problem:
                self._lost.set()
            else:
                self._lost.clear()

    def _send(self, second: int) -> None:
        if not self._target:
            self._feed.excuse(NoDataReason.BLIND, self._look_up_problem or "its name is being looked up")
            self._tell(self._look_up_problem)
            return
        try:
            if self._echoes and self._echoes.target != self._target:
                self._close()
            if not self._echoes:
                self._echoes = Echoes(self._target, self._binding.source, self._binding.size)
            self._rounds.sent(second, *self._echoes.send())
        except CannotSend as error:
            if isinstance(error, NoRoute) and self._feed.spec.on_local_fault == "bad":
                self._rounds.count(second)
            else:
                self._feed.excuse(NoDataReason.BLIND, str(error))
            self._tell(str(error))
        else:
            self._problem = None
            self._channel.up()

    def _tell(self, problem: str | None) -> None:
        if problem and problem != self._problem:
            self._throttle.log(problem, logging.WARNING, problem, item=self._feed.spec.name)
        self._problem = problem

    def _close(self) -> None:
        self._rounds.drop()
        if self._echoes:
            self._echoes.close()
        self._echoes = None
