"""STAMP (RFC 8762) and TWAMP Light: a `source` that runs a `session` for each item, and a `reflector`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from agent.engine.intake import Channel
from agent.sources.protocol import Listener, Memory, Protocol, Source
from agent.sources.stamp.keys import Reflect, StampBinding, StampSections


def _build(_: None, channel: Channel) -> Source:
    from agent.sources.stamp.source import StampSource

    return StampSource(channel)


async def _listen(settings: Reflect, sources: Callable[[], list[Any]], memory: Memory) -> None:
    from agent.sources.stamp.listener import reflect

    await reflect(settings)


PROTOCOL = Protocol(
    binding=StampBinding,
    sections=StampSections,
    profiles=Path(__file__).parent / "profiles",
    default_profile="stamp",
    build=_build,
    listeners=(Listener("reflect", _listen),),
)
