"""Configuration keys for ICMP probes."""

import ipaddress
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from agent.config.fields import Complaint, Text
from agent.config.schema import Settings
from agent.config.specs import Binding, ItemSpec
from agent.durations import parse_duration

FIELDS = ("flr", "delay", "max_delay")


def _host(text: str) -> str:
    with suppress(ValueError):
        return str(ipaddress.ip_address(text.removeprefix("[").removesuffix("]")))
    with suppress(ValueError):
        # The resolver would take 192.0.2 for 192.0.0.2, and 010 for 8.
        if re.fullmatch(r"[\w.-]{1,253}", text) and text.strip("0123456789.") and text.encode("idna"):
            return text
    raise ValueError("expected a host name or an IP address, with no scheme and no port")


def _address(text: str) -> str:
    try:
        return str(ipaddress.ip_address(text))
    except ValueError:
        raise ValueError("expected one of this machine's IP addresses") from None


def _timeout(value: object) -> float:
    if not 0.01 <= (seconds := parse_duration(str(value))) <= 10:
        raise ValueError("must be from 10ms to 10s")
    return seconds


class PingBinding(Binding):
    protocol = "ping"
    is_probe = True

    host: Annotated[Text, AfterValidator(_host)]
    count: Annotated[int, Field(ge=1, le=20)] = 10
    """Echoes in each interval, spread over its first second."""
    timeout: Annotated[float, BeforeValidator(_timeout, json_schema_input_type=str)] = 1.0
    """A later reply counts as lost."""
    size: Annotated[int, Field(ge=0, le=1472)] = 56
    """Bytes of data in an echo."""
    source: Annotated[Text, AfterValidator(_address)] | None = None
    """The local address to send from."""

    @property
    def place(self) -> str:
        return f"from {self.host}"

    def host_in(self, settings: Settings) -> str:
        return self.host

    def complaints(self, spec: ItemSpec, settings: Settings) -> Iterator[Complaint]:
        for name, parameter in spec.parameters.items():
            if (field := parameter.field or name) not in FIELDS and not parameter.lost:
                yield ("parameters", name), f"ping has no field {field!r}; it has {', '.join(FIELDS)}"
            elif parameter.min_frames > self.count:
                yield ("parameters", name), f"with {self.count} echoes, this min_frames makes any loss good"
        if self.timeout > settings.lateness:
            yield (
                ("ping", "timeout"),
                "an echo would be given up after its second is judged; raise `lateness`",
            )
