"""Runs one source for each broker and device that has items."""

import asyncio
import resource
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

from agent.config.schema import Settings
from agent.config.specs import ItemSpec, SourceKey
from agent.daemon.tasks import cancel, keep_running
from agent.engine.intake import Channel, Feed, Intake
from agent.sources.protocol import Source

if TYPE_CHECKING:
    from agent.sources.snmp.source import SnmpSource


def _endpoint(settings: Settings, key: SourceKey) -> object:
    return (
        settings.brokers[key[1]]
        if key[0] == "mqtt"
        else settings.devices[key[1]]
        if key[0] == "snmp"
        else None
    )


def _build(settings: Settings, channel: Channel) -> Source:
    """A protocol's libraries are loaded only where it is used."""
    match channel.key:
        case "mqtt", broker:
            from agent.sources.mqtt.source import MqttSource

            return MqttSource(settings.brokers[broker], channel)
        case "snmp", device:
            from agent.sources.snmp.source import SnmpSource

            return SnmpSource(settings.devices[device], channel)
        case _:
            from agent.sources.ping.source import PingSource

            return PingSource(channel)


def _failed(channel: Channel) -> None:
    channel.down("its source has failed; see the log")
    channel.blind(channel.clock() - 1)


class _Running(NamedTuple):
    endpoint: object
    source: Source
    task: asyncio.Task[None]


class Sources:
    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self._running: dict[SourceKey, _Running] = {}
        self._traps: tuple[object, asyncio.Task[None]] | None = None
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
                source = _build(settings, channel)
                work = keep_running(":".join(key), source.run, partial(_failed, channel))
                self._running[key] = _Running(_endpoint(settings, key), source, asyncio.create_task(work))
            self._running[key].source.watch(feeds, its_templates)

    async def listen_for_traps(self, settings: Settings, *, at_once: bool = True) -> None:
        """Raises HoldoffError if the address cannot be had `at_once`; otherwise it is tried until it can."""
        if self._traps and self._traps[0] != settings.traps:
            await cancel([self._traps[1]])
            self._traps = None
        if settings.traps and not self._traps:
            from agent.sources.snmp.traps import listen_for_traps

            def devices() -> list["SnmpSource"]:
                return [
                    cast("SnmpSource", each.source) for key, each in self._running.items() if key[0] == "snmp"
                ]

            work = partial(listen_for_traps, settings.traps, devices)
            if at_once:
                trial = asyncio.create_task(work())
                await asyncio.sleep(0)
                if trial.done():
                    trial.result()
                await cancel([trial])
            self._traps = settings.traps, asyncio.create_task(keep_running("traps", work, lambda: None))

    async def stop(self) -> None:
        await cancel(
            [*(each.task for each in self._running.values()), *(self._traps[1:] if self._traps else ())]
        )
