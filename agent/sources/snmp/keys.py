"""Configuration keys for SNMP."""

import ipaddress
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal, Self, cast

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from agent.config.fields import (
    PLACEHOLDER,
    Complaint,
    Listen,
    Name,
    Number,
    Port,
    RelativePath,
    Secret,
    Section,
    Several,
    Text,
    seconds_within,
)
from agent.config.parameters import Parameter
from agent.config.schema import AgentSettings, Settings
from agent.config.specs import Binding, ItemSpec
from agent.sources.snmp import mib
from ledger.snapshot import EndpointKind

PROFILES = Path(__file__).parent / "profiles"
MAX_ARCS = 128
MAX_TERMS = 16
MIN_PASSWORD = 8
_FILLED_BY = {"ifindex": "interface", "index": "index", "sensor": "sensor"}
_ARCS = r"(?:\.(?:[0-9]{1,10}|\{\w+\}))+"


def parse_oid(text: str) -> str:
    """Dotted numbers with no dot in front. An arc may be a name in braces."""
    oid = re.sub(r"^iso\.", "1.", text.strip().removeprefix("."))
    arcs = oid.split(".")
    if not re.fullmatch(rf"[0-2]\.[1-3]?[0-9]{_ARCS}", oid):
        raise ValueError(
            f"{text[:80]!r} is not an OID; write it in numbers, such as 1.3.6.1.2.1.1.3.0 "
            "(`snmptranslate -On` turns a name into numbers)"
        )
    if len(arcs) > MAX_ARCS or any(arc.isdigit() and int(arc) >= 2**32 for arc in arcs):
        raise ValueError(f"an OID has at most {MAX_ARCS} numbers, each under 4294967296")
    if unknown := set(re.findall(r"\{(\w+)\}", oid)) - set(_FILLED_BY):
        raise ValueError(f"nothing fills {{{min(unknown)}}}; use {{ifindex}}, {{index}} or {{sensor}}")
    return ".".join(str(int(arc)) if arc.isdigit() else arc for arc in arcs)


@lru_cache(1024)
def parse_sums(text: str) -> tuple[tuple[str, ...], ...]:
    """`A + B | C`: the sum of the counters A and B, or C on a device that does not keep those."""
    if len(re.findall("[+|]", text)) >= MAX_TERMS:
        raise ValueError(f"a count is made of at most {MAX_TERMS} OIDs")
    return tuple(tuple(map(parse_oid, choice.split("+"))) for choice in text.split("|"))


def _host(text: str) -> str:
    host = text.strip().removeprefix("[").removesuffix("]")
    try:
        return str(ipaddress.ip_address(host))
    except ValueError:
        is_name = re.fullmatch(r"(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?", host) and len(host) <= 253
        if not is_name or re.fullmatch(r"[0-9.]+", host):
            raise ValueError("expected a host name or an IP address; a port goes under `port`") from None
        return host


def _address(text: str) -> str:
    return str(ipaddress.ip_address(text))


def _version(value: object) -> str:
    version = str(value).lower().removeprefix("v")
    return "2c" if version == "2" else version


def _algorithm(value: object) -> str:
    name = re.sub("[-_ ]", "", str(value).lower())
    return {"sha": "sha1", "aes": "aes128"}.get(name, name)


def _index(text: str) -> str:
    if not re.fullmatch(r"\.?[0-9]+(?:\.[0-9]+)*", text):
        raise ValueError("expected the numbers that end the OID, such as 1 or 2.1.7")
    return parse_oid(f"1.3.{text.removeprefix('.')}").removeprefix("1.3.")


def _engine_id(text: str) -> str:
    digits = re.sub("^0x|[: ]", "", text.lower())
    if not re.fullmatch("(?:[0-9a-f]{2}){5,32}", digits):
        raise ValueError("an engine ID is 5 to 32 bytes in hexadecimal, such as 8000000005aabbccdd")
    return digits


Auth = Literal["md5", "sha1", "sha224", "sha256", "sha384", "sha512"]
Privacy = Literal["des", "aes128", "aes192", "aes256", "aes192c", "aes256c"]


class Device(Section):
    host: Annotated[Text, AfterValidator(_host)]
    """A host name, or an IPv4 or IPv6 address."""
    port: Port = 161
    version: (
        Annotated[Literal["1", "2c", "3"], BeforeValidator(_version, json_schema_input_type=str | int)] | None
    ) = None
    """1, 2c or 3. Default: 2c with a community, 3 with a user."""
    community: Annotated[Secret, Field(min_length=1, max_length=255)] | None = None
    community_file: RelativePath | None = None
    user: Annotated[Text, Field(min_length=1, max_length=32)] | None = None
    auth: Secret | None = None
    """The user's authentication password."""
    auth_file: RelativePath | None = None
    auth_protocol: Annotated[Auth, BeforeValidator(_algorithm, json_schema_input_type=str)] = "sha1"
    """md5, sha1, sha224, sha256, sha384 or sha512."""
    privacy: Secret | None = None
    """The user's privacy password."""
    privacy_file: RelativePath | None = None
    privacy_protocol: Annotated[Privacy, BeforeValidator(_algorithm, json_schema_input_type=str)] = "aes128"
    """des, aes128, aes192 or aes256; aes192c and aes256c extend the key as Cisco does."""
    context: Annotated[Text, Field(max_length=32)] = ""
    timeout: Annotated[int, seconds_within("1s", "10s")] = 3
    """How long a reply may take. The next poll does not wait for it."""
    max_oids: Annotated[int, Field(ge=1, le=100)] = 50
    """The most OIDs in one request."""
    reply_from: Literal["host", "any"] = "host"
    """any: also take replies from another address or port, as a device with several addresses may send."""
    refresh: Annotated[int, seconds_within("1s", "10m")] | None = None
    """How often the device refreshes its counters. Default: learned."""
    trap_community: Annotated[Secret, Field(min_length=1, max_length=255)] | None = None
    """The community of its v1 and v2c traps. Default: `community`."""
    trap_community_file: RelativePath | None = None
    trap_from: Several[Annotated[Text, AfterValidator(_address)]] = ()
    """Addresses from which it sends traps, beside that of `host`."""

    @model_validator(mode="after")
    def _credentials(self) -> Self:
        if bool(self.community) == bool(self.user):
            raise ValueError("give `community` for SNMP v1 and v2c, or `user`, `auth` and `privacy` for v3")
        if self.version and (self.version == "3") != bool(self.user):
            raise ValueError("version 3 takes a `user`; versions 1 and 2c take a `community`")
        if self.community and (self.auth or self.privacy or self.context):
            raise ValueError("`auth`, `privacy` and `context` are for SNMP v3; give `user`, not `community`")
        if self.privacy and not self.auth:
            raise ValueError("SNMP v3 has no privacy without authentication; add `auth`")
        for key, password in (("auth", self.auth), ("privacy", self.privacy)):
            if password is None and f"{key}_protocol" in self.model_fields_set:
                raise ValueError(f"{key}_protocol needs a password; add `{key}`")
            if password is not None and len(password.get_secret_value().encode()) < MIN_PASSWORD:
                raise ValueError(
                    f"`{key}` is a password of at least {MIN_PASSWORD} characters; "
                    f"the algorithm goes under `{key}_protocol`"
                )
        return self


class Traps(Section):
    listen: Listen
    """Where traps and informs are received; devices send to port 162 unless told otherwise."""
    engine_id: Annotated[Text, AfterValidator(_engine_id)] | None = None
    """This agent's engine ID, for devices that must be told it before they send v3 informs."""


class SnmpSections(AgentSettings):
    devices: dict[Name, Device] = Field(default_factory=dict)
    traps: Traps | None = None


class SnmpParameter(Parameter):
    oid: Annotated[Text, AfterValidator(parse_oid)] | None = None
    """In numbers. {ifindex}, {index} and {sensor} are filled from the item's `snmp`."""
    syntax: Literal["auto", "unsigned", "sensor", "first_number"] = "auto"
    """unsigned: a number just under 2^32 is not a negative one. sensor: a value of ENTITY-SENSOR-MIB.
    first_number: text that starts with the value."""
    milliwatts: Annotated[Number, Field(gt=0)] | None = None
    """Turns a power into dBm: the milliwatts that 1 stands for, such as 0.001 for microwatts."""

    @property
    def state_names(self) -> dict[int, str]:
        if not (self.oid or "").startswith(f"{mib.IF_OPER_STATUS}.") or (self.scale, self.offset) != (1, 0):
            return super().state_names
        # The same profile reads the word "down" from a message or a recording as 0.
        return {0: "down"} | mib.IF_STATES


def parameters_of(spec: ItemSpec) -> dict[str, SnmpParameter]:
    """The parameters of a loaded configuration have every protocol's keys."""
    return cast("dict[str, SnmpParameter]", spec.parameters)


class SnmpBinding(Binding):
    protocol = "snmp"
    endpoint_kind = EndpointKind("device", is_device=True)

    device: Name
    interface: Annotated[Text, Field(min_length=1, max_length=255)] | None = None
    """An ifName or ifDescr. With * or ?, a pattern that gives an item for each {interface}."""
    alias: Annotated[Text, Field(min_length=1, max_length=255)] | None = None
    """A pattern on the description that the operator gave an interface (ifAlias)."""
    index: Annotated[Text, AfterValidator(_index)] | None = None
    """Fills {index} in OIDs."""
    sensor: Annotated[Text, Field(min_length=1)] | None = None
    """Fills {sensor} in OIDs: a sensor's entPhysicalName, entPhysicalDescr or index."""

    @property
    def is_pattern(self) -> bool:
        return bool(self.alias or re.search(r"(?<!\\)[*?]", self.interface or ""))

    @property
    def place(self) -> str:
        return f"from {self.interface} of {self.device}" if self.interface else f"from {self.device}"

    @property
    def endpoint(self) -> str:
        return self.device

    def host_in(self, settings: Settings) -> str:
        return cast(SnmpSections, settings).devices[self.device].host

    def placeholders(self, spec: ItemSpec) -> set[str]:
        return {"interface"} if self.is_pattern or (self.interface and "{interface}" in spec.name) else set()

    def complaints(self, spec: ItemSpec, settings: Settings) -> Iterator[Complaint]:
        for name, parameter in parameters_of(spec).items():
            try:
                self._check(parameter)
            except ValueError as error:
                yield ("parameters", name), f"the parameter {name!r}: {error}"

    def _check(self, parameter: SnmpParameter) -> None:
        if parameter.oid:
            oids = [parameter.oid]
        elif parameter.lost and parameter.counters:
            counts = parameter.lost, parameter.total or parameter.delivered or ""
            oids = [oid for count in counts for choice in parse_sums(count) for oid in choice]
        else:
            raise ValueError("give its `oid`, or OIDs under `lost` and `total` with `counters: true`")
        if parameter.syntax == "sensor" and not re.search(r"\.4\.[^.]+$", parameter.oid or ""):
            raise ValueError("`syntax: sensor` takes the `oid` of a sensor's value, column 4 of its table")
        for placeholder in PLACEHOLDER.findall(" ".join(oids)):
            key = _FILLED_BY[placeholder]
            if not (getattr(self, key) or (key == "interface" and self.alias)):
                raise ValueError(f"its OID holds {{{placeholder}}}; add `{key}` under `snmp`")
