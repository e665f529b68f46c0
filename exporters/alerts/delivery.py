"""Runs the alert receivers, each as a task of its own."""

import asyncio
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

from exporters.alerts.events import Outbox, States
from exporters.alerts.receivers.retry import Receiver, Results, Subscription


class Destination(NamedTuple):
    """A receiver as it is configured."""

    keys: object
    """Equal for as long as the receiver need not be built anew."""
    build: Callable[[Subscription, States], Receiver]


class Delivery:
    def __init__(self, outbox: Outbox, states: States) -> None:
        self.results: Results = Counter()
        self._outbox, self._states = outbox, states
        self._keys: dict[str, object] = {}
        self._receivers: dict[str, Receiver] = {}
        self._reconfigured = asyncio.Event()
        self._running = False

    def configure(self, destinations: Mapping[str, Destination]) -> None:
        """A receiver whose keys are unchanged keeps running; a changed one keeps its waiting events."""
        self._receivers = {
            name: self._receivers[name]
            if self._keys.get(name) == keys
            else build(Subscription(name, self._outbox, self.results), self._states)
            for name, (keys, build) in destinations.items()
        }
        keys = self._keys = {name: each.keys for name, each in destinations.items()}
        self._outbox.subscribe(list(keys))
        for key in [key for key in self.results if key[0] not in keys]:
            del self.results[key]
        for name in keys:
            # At zero from the start, so that rate() sees the first failure.
            self.results.update({(name, "delivered"): 0, (name, "failed"): 0, (name, "dropped"): 0})
        self._reconfigured.set()

    async def run(self) -> None:
        """Until cancelled."""
        tasks: dict[Receiver, asyncio.Task[None]] = {}
        self._running = True
        try:
            while True:
                self._reconfigured.clear()
                wanted = list(self._receivers.values())
                await _stop([tasks.pop(receiver) for receiver in list(tasks) if receiver not in wanted])
                for receiver in wanted:
                    if receiver not in tasks:
                        tasks[receiver] = asyncio.create_task(receiver.run(), name=receiver.name)
                await self._reconfigured.wait()
        finally:
            self._running = False
            await _stop(list(tasks.values()))

    async def drain(self, timeout: float) -> None:
        """Gives the receivers that are working time to take what waits. The rest stays in the outbox."""
        tasks = [] if self._running or self._drained() else [asyncio.create_task(self.run())]
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    while not self._drained():  # noqa: ASYNC110 (brief, and once in a process)
                        await asyncio.sleep(0.05)
        finally:
            await _stop(tasks)

    def backlogs(self) -> dict[str, int]:
        return {name: self._outbox.backlog(name) for name in self._receivers}

    def problems(self) -> dict[str, str]:
        return {name: each.failing for name, each in self._receivers.items() if each.failing}

    def _drained(self) -> bool:
        return all(each.failing or not self._outbox.backlog(name) for name, each in self._receivers.items())


async def _stop(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
