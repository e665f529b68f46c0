"""When the packets of all sessions leave. One timer serves them all, by slots of a second."""

import asyncio
import math
import time
from collections.abc import Sequence

from agent.config.specs import ItemSpec
from agent.engine.intake import Channel, Feed, NoDataReason
from agent.logs import Throttle
from agent.sources.look_up import LOOK_UPS_AT_ONCE, LookUp
from agent.sources.stamp.keys import StampBinding
from agent.sources.stamp.ports import Ports
from agent.sources.stamp.session import Session

SLOTS = 100
_SLOT = 0.009
"""Seconds. The rest of the second lets the last packet time out before that second is judged."""
_SETTLE_EVERY = 0.05
_SETTLED_AT_ONCE = 100


class StampSource:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._feeds: Sequence[Feed] = ()
        self._changed = asyncio.Event()
        self._sessions: dict[Feed, Session] = {}

    def watch(self, feeds: Sequence[Feed], templates: Sequence[ItemSpec]) -> None:
        self._feeds = feeds
        self._changed.set()

    async def run(self) -> None:
        sessions, channel = self._sessions, self._channel
        look_ups: dict[Feed, asyncio.Task[None]] = {}
        ports, turns, throttle = Ports(channel), asyncio.Semaphore(LOOK_UPS_AT_ONCE), Throttle()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._send())
                tasks.create_task(self._settle())
                while True:
                    self._changed.clear()
                    for feed in sessions.keys() - self._feeds:
                        sessions.pop(feed).close()
                        look_ups.pop(feed).cancel()
                    for feed in self._feeds:
                        if feed not in sessions:
                            assert isinstance(feed.spec.binding, StampBinding)
                            look_up = LookUp(feed.spec.name, feed.spec.binding, channel, turns, throttle)
                            look_ups[feed] = tasks.create_task(look_up.run())
                            sessions[feed] = Session(feed, channel, look_up, ports, throttle)
                    await self._changed.wait()
        finally:
            while sessions:
                sessions.popitem()[1].close()

    async def _send(self) -> None:
        second = int(time.time())
        while True:
            now = time.time()
            before, second = second, int(now)
            if second == before:
                await asyncio.sleep(second + 1.001 - now)
            elif second < before:
                self._start_afresh(second + 1)
            else:
                await self._send_in(second)

    def _start_afresh(self, second: int) -> None:
        """The clock was set back, so the times of the packets under way mean nothing."""
        for session in self._sessions.values():
            session.rounds.drop()
            session.next_second, session.due = second, math.inf

    def _slots(self, second: int) -> list[list[Session]]:
        slots: list[list[Session]] = [[] for _ in range(SLOTS)]
        for session in self._sessions.values():
            if session.next_second <= second:
                session.next_second, count = second + session.feed.spec.interval, session.binding.count
                for packet in range(count):
                    slots[(packet * SLOTS + int(session.phase * SLOTS)) // count].append(session)
        return slots

    async def _send_in(self, second: int) -> None:
        slots = self._slots(second)
        for index, slot in enumerate(slots):
            if not slot:
                continue
            await asyncio.sleep(min(max(second + index * _SLOT - time.time(), 0), 1))
            if int(time.time()) != second:
                for session in {session for missed in slots[index:] for session in missed}:
                    session.feed.excuse(NoDataReason.BLIND, "the agent was too late to send its packets")
                return
            for session in slot:
                if session.feed in self._sessions:
                    session.send(second)

    async def _settle(self) -> None:
        while True:
            await asyncio.sleep(_SETTLE_EVERY)
            now = time.time()
            for count, session in enumerate([each for each in self._sessions.values() if each.due <= now], 1):
                if session.feed in self._sessions:
                    session.settle(now)
                if count % _SETTLED_AT_ONCE == 0:
                    await asyncio.sleep(0)
