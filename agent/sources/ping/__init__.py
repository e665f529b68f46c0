"""ICMP echoes as a source: loss ratio and delay of any path."""

from agent.sources.ping.source import PingSource

__all__ = ["PingSource"]
