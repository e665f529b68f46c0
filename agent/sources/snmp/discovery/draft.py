"""Writes a survey as a commented configuration. No I/O."""

import json
import math
import re
from collections.abc import Iterator

from agent.config.fields import MAX_NAME
from agent.sources.snmp.discovery.survey import Finding, Level, Survey
from agent.sources.snmp.inventory import escape
from agent.sources.snmp.keys import Device

VARIABLES = {"community": "SNMP_COMMUNITY", "auth": "SNMP_AUTH", "privacy": "SNMP_PRIVACY"}
WELL_KNOWN_COMMUNITY = "public"
BAD_DROP, WARN_DROP = 10, 3
_LEVELS_THAT_FADE = re.compile("rx[0-9]*|signal")
_MAX_INTERFACE = 255


def variables(device: Device) -> dict[str, str]:
    """The secrets that the configuration reads from the environment, by key."""
    secrets = {key: secret.get_secret_value() for key in VARIABLES if (secret := getattr(device, key))}
    return {key: VARIABLES[key] for key, secret in secrets.items() if secret != WELL_KNOWN_COMMUNITY}


def draft(name: str, device: Device, survey: Survey) -> str:
    lines = [f"# {survey.description[:200]}".rstrip()] if survey.description else []
    lines += [
        f"# Levels are today's: a drop of {WARN_DROP} dB is degraded, and one of {BAD_DROP} dB is bad.",
        f"# Interfaces left out because they are not up: {survey.interfaces_not_up}.",
        "",
        "devices:",
        f"  {_quoted(name)}:",
        *(f"    {key}: {value}" for key, value in _device_keys(device)),
        "",
        "items:",
    ]
    names = _item_names(name, survey.findings)
    all_virtual = all(finding.is_virtual for finding in survey.findings)
    left_out = []
    for item, finding in zip(names, survey.findings, strict=True):
        if finding.is_virtual and not all_virtual:
            binding, profile = _binding(name, finding), finding.profiles[0]
            left_out.append(f"  # - {{name: {_quoted(item)}, snmp: {binding}, profile: {profile}}}")
        else:
            lines += [*_item(item, name, finding), ""]
    if left_out:
        lines += [
            "  # Virtual interfaces that are up. Each would repeat the alert of the port under it.",
            *left_out,
        ]
    return "\n".join(lines).rstrip() + "\n"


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


def _item_names(device: str, findings: list[Finding]) -> list[str]:
    names: dict[str, None] = {}
    for number, finding in enumerate(findings, 1):
        # Braces would make the name a pattern.
        name = re.sub(r"[{}\s]+", "_", f"{device}-{finding.title}")[: MAX_NAME - 20]
        while name in names:
            name += f"-{number}"
        names[name] = None
    return list(names)


def _binding(device: str, finding: Finding) -> str:
    keys = {"device": device}
    if interface := finding.interface:
        name = escape(interface.name)
        keys["interface"] = name if len(name) <= _MAX_INTERFACE else interface.index
    return "{" + ", ".join(f"{key}: {_quoted(text)}" for key, text in (keys | finding.binding).items()) + "}"


def _item(name: str, device: str, finding: Finding) -> Iterator[str]:
    is_stray_sensor = "sensor" in finding.binding and not finding.interface
    yield f"  - name: {_quoted(name)}"
    if finding.interface and finding.interface.alias:
        yield f"    description: {_quoted(finding.interface.alias)}"
    yield f"    snmp: {_binding(device, finding)}"
    yield f"    profile: [{', '.join(finding.profiles)}]"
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
