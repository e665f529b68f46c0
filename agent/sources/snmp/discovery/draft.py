"""Writes what was found as a commented configuration. No I/O."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from agent.sources.snmp.discovery.findings import Finding, Level
from agent.sources.snmp.discovery.layout import Layout
from agent.sources.snmp.discovery.limits import limits, remark
from agent.sources.snmp.discovery.node import Node
from agent.sources.snmp.inventory import escape
from agent.sources.snmp.keys import Device
from ledger.formats import printable

VARIABLES = {"community": "SNMP_COMMUNITY", "auth": "SNMP_AUTH", "privacy": "SNMP_PRIVACY"}
WELL_KNOWN_COMMUNITY = "public"
_MAX_INTERFACE = 255


def variables(device: Device) -> dict[str, str]:
    """The secrets that the configuration reads from the environment, by key."""
    secrets = {key: secret.get_secret_value() for key in VARIABLES if (secret := getattr(device, key))}
    return {key: VARIABLES[key] for key, secret in secrets.items() if secret != WELL_KNOWN_COMMUNITY}


def draft(layout: Layout, problems: Sequence[str]) -> str:
    lines = [
        "# Each `nominal` is today's level. `warn_drop` dB under it is degraded, and `bad_drop` dB is bad.",
        *(f"# {printable(problem)}" for problem in problems),
        "",
        "devices:",
    ]
    for node in layout.nodes:
        lines += [f"  # {node.survey.description[:200]}"] if node.survey.description else []
        not_up = sum(not interface.up for interface in node.survey.interfaces.rows)
        lines += [f"  # Interfaces left out because they are not up: {not_up}.", f"  {_quoted(node.name)}:"]
        lines += [f"    {key}: {value}" for key, value in _device_keys(node.device)]
    lines += ["", "alerts:", "  incidents: true", "", *_topology(layout), "", *_profiles(layout), "items:"]
    if uplink := layout.uplink:
        lines += [f"  - name: {_quoted(uplink.name)}", f"    ping: {{host: {_quoted(uplink.host)}}}"]
        lines += [_label(uplink.device), ""] if uplink.device else [""]
    systems = {item: lag.name for lag in layout.lags for item in lag.interfaces}
    for node in layout.nodes:
        lines += _items(node, systems)
    lines += ["systems:"] if layout.lags else []
    for lag in layout.lags:
        lines += [f"  - name: {_quoted(lag.name)}", f"    parallel: {_list(lag.members)}", _label(lag.device)]
    return "\n".join(lines).rstrip() + "\n"


def _topology(layout: Layout) -> Iterator[str]:
    yield "topology:"
    yield from (f"  # {remark}" for remark in layout.remarks)
    yield f"  entry: {_list(layout.entry)}"
    if layout.uplink:
        yield f"  uplink: {_quoted(layout.uplink.name)}"
    if layout.cables:
        yield "  cables:"
        yield from (f"    - {_list(ends)}" for ends in layout.cables)
    if layout.networks:
        yield "  networks:"
        yield from (f"    {_quoted(port)}: {_list(networks)}" for port, networks in layout.networks.items())


def _items(node: Node, systems: Mapping[str, str]) -> Iterator[str]:
    """`systems` has the system of each LAG's own interface."""
    for finding, name in node.items.items():
        yield from _item(name, node.name, finding, systems.get(name))
        yield ""
    if node.left_out:
        yield "  # Virtual interfaces that are up. Each would repeat the alert of the port under it."
        for finding, name in node.left_out.items():
            keys = f"snmp: {_binding(node.name, finding)}, profile: {finding.profiles[0]}"
            yield f"  # - {{name: {_quoted(name)}, {keys}, {_label(node.name).strip()}}}"
        yield ""


def _label(device: str) -> str:
    return f"    labels: {{device: {_quoted(device)}}}"


def _list(texts: Iterable[str]) -> str:
    return f"[{', '.join(map(_quoted, texts))}]"


def _quoted(text: str) -> str:
    """Text from a device stays text: it neither ends the string nor reads the environment."""
    return re.sub(r"\$(?=\{[A-Za-z_][A-Za-z0-9_]*\})", "$$", json.dumps(text, ensure_ascii=False))


def _device_keys(device: Device) -> Iterator[tuple[str, object]]:
    secrets = variables(device)
    for key, field in Device.model_fields.items():
        value = getattr(device, key)
        if key in secrets:
            yield key, f'"${{{secrets[key]}}}"'
        elif key == "community" and value:
            yield key, WELL_KNOWN_COMMUNITY
        elif value != field.default:
            yield key, f"{value}s" if key == "timeout" else value if key == "port" else _quoted(value)


def _binding(device: str, finding: Finding) -> str:
    keys = {"device": device}
    if interface := finding.interface:
        name = escape(interface.name)
        keys["interface"] = name if len(name) <= _MAX_INTERFACE else interface.index
    return "{" + ", ".join(f"{key}: {_quoted(text)}" for key, text in (keys | finding.binding).items()) + "}"


def _item(name: str, device: str, finding: Finding, system: str | None) -> Iterator[str]:
    yield f"  - name: {_quoted(name)}"
    if finding.interface and finding.interface.alias:
        yield f"    description: {_quoted(finding.interface.alias)}"
    yield f"    snmp: {_binding(device, finding)}"
    yield f"    profile: [{', '.join(finding.profiles)}]"
    yield _label(device)
    if system:
        yield f"    depends_on: {_list([system])}"
    if finding.is_stray:
        yield "    alert: false    # The device does not say which port this level belongs to."
    inherited = {name for family in finding.families for name in family.file.parameters}
    entries = [
        f"{name}: {keys}"
        for name, level in finding.levels.items()
        if (keys := _parameter(level, is_lane=name not in inherited))
    ]
    if entries := entries + [f"{name}: null" for name in finding.lacks if name not in finding.levels]:
        yield "    parameters:"
        yield from (f"      {entry}" for entry in entries)
    yield from (f"    # {printable(text)}" for each in finding.levels.items() if (text := remark(*each)))


def _parameter(level: Level, is_lane: bool) -> str | None:
    keys: dict[str, object] = {**limits(level, is_lane)}
    if level.own_oid:
        keys["oid"] = level.own_oid
    if is_lane:
        reading = level.parameter.model_dump(exclude_unset=True, exclude={"oid", *level.parameter.limits})
        keys |= {key: value for key, value in reading.items() if key not in keys}
    return _flow(keys) if keys else None


def _profiles(layout: Layout) -> Iterator[str]:
    """The user's own families are written out, so that the agent needs no other file."""
    used = (family for node in layout.nodes for finding in node.items for family in finding.families)
    if own := list(dict.fromkeys(family for family in used if not family.is_built_in)):
        yield "profiles:"
        for family in own:
            yield f"  {_quoted(family.name)}:"
            yield from ["    profile: link"] if family.file.profile else []
            yield "    parameters:"
            for name, parameter in family.file.parameters.items():
                keys = parameter.model_dump(exclude_unset=True)
                keys |= {"hold": f"{parameter.hold}s"} if isinstance(parameter.hold, int) else {}
                yield f"      {_quoted(name)}: {_flow(keys)}"
        yield ""


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, float):
        return f"{value:.10f}".rstrip("0").removesuffix(".")
    return _quoted(value) if isinstance(value, str) else json.dumps(value)
