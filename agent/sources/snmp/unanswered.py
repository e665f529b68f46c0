"""Finds the OIDs that a device never answers, so that they spoil no request for the others."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine, Sequence

from agent.sources.snmp import mib
from agent.sources.snmp.session import SnmpError

CONTROL = [mib.SYS_UPTIME]
"""A request that any agent answers, if only with an error."""
FIRST_PAUSE, LONGEST_PAUSE = 1.0, 60.0
"""Seconds before an OID that is set aside is asked again. They double."""
_ATTEMPTS = 3
_LEAST_PATIENCE, _ROUND_TRIPS = 0.25, 4


class Unanswered:
    """It has one request under way at most, and to a dead device sends only the control."""

    def __init__(
        self,
        ask: Callable[[Sequence[str]], Awaitable[object]],
        replied: Callable[[], None],
        too_long: Callable[[int], None],
    ) -> None:
        """`too_long` is given the length of a request that is unanswered though each of its OIDs is not."""
        self._ask, self._replied, self._too_long = ask, replied, too_long
        self.aside: dict[str, tuple[float, float]] = {}
        """For each OID, when it is next asked, and the pause after that."""
        self.suspect: Sequence[str] | None = None
        """The request that is being taken apart."""
        self._task: asyncio.Task[None] | None = None

    def without_aside(self, oids: Sequence[str]) -> Sequence[str]:
        """Never empty, since only a reply may count as one."""
        return [oid for oid in oids if oid not in self.aside] or CONTROL

    def timed_out(self, oids: Sequence[str]) -> None:
        if self.suspect is None and oids != CONTROL:
            self._start(self._search(oids))
            self.suspect = oids

    def answered(self, oids: Sequence[str]) -> None:
        if oids == self.suspect:
            self.stop()
        if not self._task or self._task.done():
            now = time.monotonic()
            due = [oid for oid in oids if oid in self.aside and self.aside[oid][0] <= now]
            if due:
                self._start(self._ask_again(min(due, key=self.aside.__getitem__)))

    def stop(self) -> None:
        if self._task:
            self._task.cancel()
        self._task = self.suspect = None

    def _start(self, work: Coroutine[None, None, None]) -> None:
        self.stop()
        self._task = asyncio.create_task(work)

    async def _search(self, request: Sequence[str]) -> None:
        try:
            began = time.monotonic()
            if await self._is_answered(CONTROL):
                # Waiting out the time-out for each OID would leave the healthy ones unwatched for long.
                patience = max(_LEAST_PATIENCE, _ROUND_TRIPS * (time.monotonic() - began))
                await self._take_apart(self.without_aside(request), patience)
        finally:
            if self._task is asyncio.current_task():
                self.suspect = None

    async def _take_apart(self, oids: Sequence[str], patience: float) -> None:
        if await self._is_ever_answered(oids, patience):
            return
        for oid in oids:
            if not await self._is_ever_answered([oid], patience):
                if not await self._is_answered(CONTROL):
                    return
                self.aside[oid] = 0, FIRST_PAUSE
        if self.aside.keys().isdisjoint(oids):
            self._too_long(len(oids))

    async def _ask_again(self, oid: str) -> None:
        pause = self.aside[oid][1]
        self.aside[oid] = time.monotonic() + pause, min(2 * pause, LONGEST_PAUSE)
        if await self._is_answered([oid]):
            del self.aside[oid]
            # They tend to come back together, as when a subagent is started again.
            self.aside = {other: (0, pause) for other, (_, pause) in self.aside.items()}

    async def _is_ever_answered(self, oids: Sequence[str], patience: float) -> bool:
        for _ in range(_ATTEMPTS):
            if await self._is_answered(oids, patience):
                return True
        return False

    async def _is_answered(self, oids: Sequence[str], patience: float | None = None) -> bool:
        try:
            async with asyncio.timeout(patience):
                await self._ask(oids)
        except (SnmpError, TimeoutError):
            return False
        self._replied()
        return True
