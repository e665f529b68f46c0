"""The configuration keys that all probes have."""

import ipaddress
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator

from agent.config.fields import Complaint, Text, literal_address
from agent.config.schema import Settings
from agent.config.specs import Binding, ItemSpec
from agent.durations import parse_duration

_CODE_POINTS = {
    "be": 0,
    "ef": 46,
    **{f"cs{level}": 8 * level for level in range(8)},
    **{f"af{level}{drop}": 8 * level + 2 * drop for level in range(1, 5) for drop in range(1, 4)},
    **{str(number): number for number in range(64)},
}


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


def _dscp(value: object) -> int:
    if (number := _CODE_POINTS.get(str(value).lower())) is None:
        raise ValueError("expected a number from 0 to 63, or a name such as ef, af41 or cs6")
    return number


def _family_of(address: str | None) -> Literal["ipv4", "ipv6"] | None:
    return None if not (address and literal_address(address)) else "ipv6" if ":" in address else "ipv4"


class ProbeBinding(Binding):
    is_probe = True
    measures: ClassVar[tuple[str, ...]]
    """The fields that its parameters can have."""
    packets: ClassVar[str]
    """What messages call the packets that it sends."""

    host: Annotated[Text, AfterValidator(_host)]
    count: int
    timeout: Annotated[float, BeforeValidator(_timeout, json_schema_input_type=str)] = 1.0
    """A later reply counts as lost."""
    source: Annotated[Text, AfterValidator(_address)] | None = None
    """The local address to send from."""
    family: Literal["ipv4", "ipv6"] | None = None
    """Which of a name's addresses to use."""
    dscp: Annotated[int, BeforeValidator(_dscp, json_schema_input_type=int | str)] = 0
    """The class of service: 0 to 63, or a name such as ef."""
    dont_fragment: bool = False
    """Whether a packet that is too large for the path is lost, and not sent in fragments."""

    @property
    def place(self) -> str:
        return f"from {self.host}"

    @property
    def wanted_family(self) -> Literal["ipv4", "ipv6"] | None:
        return self.family or _family_of(self.source)

    def host_in(self, settings: Settings) -> str:
        return self.host

    def complaints(self, spec: ItemSpec, settings: Settings) -> Iterator[Complaint]:
        for name, parameter in spec.parameters.items():
            at = ("parameters", name)
            if (field := parameter.field or name) not in self.measures and not parameter.lost:
                yield at, f"{self.protocol} has no field {field!r}; it has {', '.join(self.measures)}"
            elif parameter.min_frames > self.count:
                yield at, f"with {self.count} {self.packets}, this min_frames makes any loss good"
        if self.timeout > settings.lateness:
            message = f"{self.packets} would be given up after their second is judged; raise `lateness`"
            yield (self.protocol, "timeout"), message
        for address in (self.host, self.source):
            if self.family and _family_of(address) not in (None, self.family):
                yield (self.protocol, "family"), f"{address} is no {self.family} address"
