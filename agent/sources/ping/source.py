"""One probe for each item: when its echoes leave, and where to."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Sequence

from agent.config.specs import ItemSpec
from agent.engine.intake import Channel, Feed, NoDataReason
from agent.logs import Throttle
from agent.sources.echoes import CannotSend, Echoes, NoRoute
from agent.sources.look_up import LOOK_UPS_AT_ONCE, LookUp
from agent.sources.marking import Marking
from agent.sources.ping.keys import PingBinding
from agent.sources.rounds import Rounds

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
        self._channel, self._throttle = channel, throttle
        self._look_up = LookUp(feed.spec.name, self._binding, channel, look_ups, throttle)
        self._rounds = Rounds(feed, self._binding)
        self._echoes: Echoes | None = None
        self._problem: str | None = None

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._look_up.run())
                tasks.create_task(self._probe())
        finally:
            self._close()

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
            self._look_up.note_loss(self._rounds.is_lost or bool(self._problem))

    def _send(self, second: int) -> None:
        if not (target := self._look_up.target):
            self._feed.excuse(NoDataReason.BLIND, self._look_up.problem or "its name is being looked up")
            self._tell(self._look_up.problem)
            return
        try:
            if self._echoes and self._echoes.target != target:
                self._close()
            if not self._echoes:
                binding, self._rounds.peer = self._binding, self._look_up.peer
                marking = Marking(binding.dscp, binding.dont_fragment)
                self._echoes = Echoes(target, binding.source, binding.size, marking)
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
