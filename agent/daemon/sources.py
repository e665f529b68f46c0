"""Runs one source for each broker and device that has items, and the protocols' listeners."""

import asyncio
import resource
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from agent.config.schema import Settings
from agent.config.specs import ItemSpec, SourceKey
from agent.daemon.tasks import cancel, keep_running
from agent.engine.intake import Channel, Feed, Intake
from agent.sources.protocol import Listener, Memory, Source
from agent.sources.table import PROTOCOLS


def _endpoint(settings: Settings, key: SourceKey) -> object:
    return PROTOCOLS[key[0]].endpoints(settings).get(key[1])


def _failed(channel: Channel) -> None:
    channel.down("its source has failed; see the log")
    channel.blind(channel.clock() - 1)


class _Running(NamedTuple):
    endpoint: object
    source: Source
    task: asyncio.Task[None]


class Sources:
    def __init__(
        self,
        intake: Intake,
        kept: dict[str, dict[str, Any]] | None = None,
        save: Callable[[str, dict[str, Any]], None] = lambda section, values: None,
    ) -> None:
        """`kept` has what `save` was last given for each listener."""
        self._intake, self._kept, self._save = intake, kept or {}, save
        self._running: dict[SourceKey, _Running] = {}
        self._listening: dict[Listener, tuple[object, asyncio.Task[None]]] = {}
        # Each SNMP device takes a socket, and the usual soft limit is 1,024.
        with suppress(ValueError, OSError):
            hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))

    def watch(self, settings: Settings, templates: Sequence[ItemSpec]) -> None:
        """A source whose broker or device is unchanged keeps its connection."""
        wanted: dict[SourceKey, tuple[list[Feed], list[ItemSpec]]] = defaultdict(lambda: ([], []))
        for feed in self._intake.feeds.values():
            if key := feed.spec.source:
                wanted[key][0].append(feed)
        for template in templates:
            if key := template.source:
                wanted[key][1].append(template)
        for key, running in list(self._running.items()):
            if key not in wanted or running.endpoint != _endpoint(settings, key):
                self._running.pop(key).task.cancel()
        for key in self._intake.channels.keys() - wanted.keys():
            del self._intake.channels[key]
        for key, (feeds, its_templates) in wanted.items():
            if key not in self._running:
                channel = self._intake.channel(key)
                channel.blind(channel.clock())
                source = PROTOCOLS[key[0]].build(_endpoint(settings, key), channel)
                work = keep_running(":".join(key), source.run, partial(_failed, channel))
                self._running[key] = _Running(_endpoint(settings, key), source, asyncio.create_task(work))
            self._running[key].source.watch(feeds, its_templates)
        for name, protocol in PROTOCOLS.items():
            if protocol.introduce and (sources := self._of(name)):
                protocol.introduce(protocol.endpoints(settings), sources)

    def _of(self, protocol: str) -> list[Source]:
        return [each.source for key, each in self._running.items() if key[0] == protocol]

    async def listen(self, settings: Settings, *, at_once: bool = True) -> None:
        """Raises HoldoffError if an address cannot be had `at_once`; otherwise it is tried until it can."""
        for name, protocol in PROTOCOLS.items():
            for listener in protocol.listeners:
                await self._listen(name, listener, getattr(settings, listener.section), at_once)

    async def _listen(self, protocol: str, listener: Listener, section: object, at_once: bool) -> None:
        if listener in self._listening and self._listening[listener][0] != section:
            await cancel([self._listening[listener][1]])
            del self._listening[listener]
        if not section or listener in self._listening:
            return
        values = self._kept.setdefault(listener.section, {})
        memory = Memory(values, partial(self._save, listener.section, values))
        work = partial(listener.run, section, partial(self._of, protocol), memory)
        if at_once:
            trial = asyncio.create_task(work())
            await asyncio.sleep(0)
            if trial.done():
                trial.result()
            await cancel([trial])
        task = asyncio.create_task(keep_running(listener.section, work, lambda: None))
        self._listening[listener] = section, task

    async def stop(self) -> None:
        listening = (task for _, task in self._listening.values())
        await cancel([*(each.task for each in self._running.values()), *listening])
