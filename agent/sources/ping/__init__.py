"""ICMP echoes as a source: loss ratio and delay of any path."""

from pathlib import Path

from agent.engine.intake import Channel
from agent.sources.ping.keys import PingBinding
from agent.sources.protocol import Protocol, Source


def _build(_: None, channel: Channel) -> Source:
    from agent.sources.ping.source import PingSource

    return PingSource(channel)


PROTOCOL = Protocol(
    binding=PingBinding,
    profiles=Path(__file__).parent / "profiles",
    default_profile="ping",
    build=_build,
)
