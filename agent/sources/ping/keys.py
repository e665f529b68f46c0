"""Configuration keys for ICMP probes."""

from typing import Annotated

from pydantic import Field

from agent.sources.probe_keys import ProbeBinding


class PingBinding(ProbeBinding):
    protocol = "ping"
    measures = ("flr", "delay", "max_delay")
    packets = "echoes"

    count: Annotated[int, Field(ge=1, le=20)] = 10
    """Echoes in each interval, spread over its first second."""
    size: Annotated[int, Field(ge=0, le=16_000)] = 56
    """Bytes of data in an echo."""
