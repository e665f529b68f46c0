"""Writes what was found as a commented configuration. No I/O."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from agent.sources.snmp.discovery.layout import Layout
from agent.sources.snmp.discovery.node import Node
from agent.sources.snmp.discovery.survey import Finding, Level
from agent.sources.snmp.inventory import escape
from agent.sources.snmp.keys import Device
from ledger.formats import printable

VARIABLES = {"community": "SNMP_COMMUNITY", "auth": "SNMP_AUTH", "privacy": "SNMP_PRIVACY"}
WELL_KNOWN_COMMUNITY = "public"
BAD_DROP, WARN_DROP = 10, 3
_LEVELS_THAT_FADE = re.compile("rx[0-9]*|signal")
_MAX_INTERFACE = 255


def variables(device: Device) -> dict[str, str]:
    """The secrets that the configuration reads from the environment, by key."""
    secrets = {key: secret.get_secret_value() for key in VARIABLES if (secret := getattr(device, key))}
    return {key: VARIABLES[key] for key, secret in secrets.items() if secret != WELL_KNOWN_COMMUNITY}


def draft(layout: Layout, problems: Sequence[str]) -> str:
    lines = [
        f"# Levels are today's: a drop of {WARN_DROP} dB is degraded, and one of {BAD_DROP} dB is bad.",
        *(f"# {printable(problem)}" for problem in problems),
        "",
        "devices:",
    ]
    for node in layout.nodes:
        lines += [f"  # {node.survey.description[:200]}"] if node.survey.description else []
        not_up = sum(not interface.up for interface in node.survey.interfaces.rows)
        lines += [f"  # Interfaces left out because they are not up: {not_up}.", f"  {_quoted(node.name)}:"]
        lines += [f"    {key}: {value}" for key, value in _device_keys(node.device)]
    lines += ["", "alerts:", "  incidents: true", "", *_topology(layout), "", "items:"]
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
    is_stray_sensor = "sensor" in finding.binding and not finding.interface
    yield f"  - name: {_quoted(name)}"
    if finding.interface and finding.interface.alias:
        yield f"    description: {_quoted(finding.interface.alias)}"
    yield f"    snmp: {_binding(device, finding)}"
    yield f"    profile: [{', '.join(finding.profiles)}]"
    yield _label(device)
    if system:
        yield f"    depends_on: {_list([system])}"
    entries = [entry for each in finding.levels.items() if (entry := _parameter(*each))]
    if is_stray_sensor:
        yield "    alert: false    # The device does not say which port this sensor belongs to."
        entries.append("link: null")
    if entries:
        yield "    parameters:"
        yield from (f"      {entry}" for entry in entries)
    for parameter, level in finding.levels.items():
        if not _is_nominal(parameter, level):
            now = "has no reading" if level.now is None else f"is {level.now:g} {level.parameter.unit}"
            yield f"    # {parameter} {now.removesuffix(' ratio')} now."


def _is_nominal(name: str, level: Level) -> bool:
    """A level that is bad already is no nominal one."""
    least = level.parameter.bad_below or -math.inf
    return bool(_LEVELS_THAT_FADE.fullmatch(name)) and level.now is not None and least <= level.now < math.inf


def _parameter(name: str, level: Level) -> str | None:
    if not _is_nominal(name, level):
        return None
    keys = f"nominal: {level.now:g}, warn_drop: {WARN_DROP}, bad_drop: {BAD_DROP}"
    if level.own_oid:
        keys += f", oid: {level.own_oid}, syntax: sensor, unit: dBm"
        keys += f", ignore: [{', '.join(level.parameter.ignore)}]" if level.parameter.ignore else ""
    return f"{name}: {{{keys}}}"
