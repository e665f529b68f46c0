"""Configuration keys for STAMP sessions and for the reflector."""

import ipaddress
from typing import Annotated

from pydantic import AfterValidator, Field

from agent.config.fields import Address, Listen, Port, Section, Several, Text
from agent.config.schema import AgentSettings
from agent.sources.probe_keys import ProbeBinding
from agent.sources.stamp.packets import BASE_SIZE, MAX_SIZE, PORT

MAX_SESSIONS, MAX_RATE = 10_000, 20_000


class StampBinding(ProbeBinding):
    protocol = "stamp"
    measures = ("flr", "delay", "max_delay", "delay_variation", "forward_loss", "backward_loss")
    packets = "packets"

    port: Port = PORT
    """The reflector's UDP port."""
    count: Annotated[int, Field(ge=1, le=100)] = 10
    """Packets in each interval, spread over its first second."""
    size: Annotated[int, Field(ge=BASE_SIZE, le=MAX_SIZE)] = BASE_SIZE
    """Bytes of UDP payload."""
    source_port: Port | None = None
    """The UDP port to send from, for a reflector that is told it beforehand."""


def parse_network(text: str) -> str:
    try:
        return str(ipaddress.ip_network(text, strict=False))
    except ValueError:
        raise ValueError("expected a network or an address, such as 192.0.2.0/24") from None


def _some(networks: tuple[str, ...]) -> tuple[str, ...]:
    if not networks:
        raise ValueError("name at least one network, such as 192.0.2.0/24")
    return networks


class Reflect(Section):
    allow: Annotated[Several[Annotated[Text, AfterValidator(parse_network)]], AfterValidator(_some)]
    """The networks whose senders are answered."""
    listen: Listen | None = None
    """Default: port 862 of every address."""
    max_sessions: Annotated[int, Field(ge=1, le=1_000_000)] = MAX_SESSIONS
    """Further senders are answered too, but cannot tell the direction of loss."""
    max_rate: Annotated[int, Field(ge=1, le=1_000_000)] = MAX_RATE
    """Replies a second, to all senders together."""

    @property
    def address(self) -> Address:
        return self.listen or Address("::" if any(":" in each for each in self.allow) else "0.0.0.0", PORT)


class StampSections(AgentSettings):
    reflect: Reflect | None = None
