"""Names for devices and items that are valid, and differ."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from agent.config.fields import MAX_NAME, check_name
from agent.sources.snmp.discovery.node import Node

_MAX_DEVICE_NAME = 64


def device_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "-", text).strip("-.")[:_MAX_DEVICE_NAME]


def unused(name: str, taken: set[str], number: int = 2) -> str:
    """Takes the name that it returns."""
    while name in taken:
        name += f"-{number}"
    taken.add(name)
    return name


def name_devices(nodes: Sequence[Node], taken: Collection[str]) -> None:
    """Devices that share a sysName each get their address too, so that the order of HOSTs decides nothing."""
    wanted = {
        node: device_name(node.survey.name) or device_name(node.device.host) or "device"
        for node in nodes
        if not node.name
    }
    used = {*taken, *(node.name for node in nodes)}
    counts = Counter([*wanted.values(), *used])
    for node, name in wanted.items():
        if counts[name] > 1:
            name += "" if name == (host := device_name(node.device.host)) else f"-{host}"
            if sum(other.device.host == node.device.host for other in nodes) > 1:
                name += f"-{node.device.port}"
        node.name = unused(name, used)


def name_items(nodes: Sequence[Node], taken: Iterable[str] = ()) -> None:
    """An item that has a name keeps it."""
    used = set(taken)
    for node in nodes:
        watched = set(node.survey.watched)
        for number, finding in enumerate(node.survey.findings, 1):
            if finding not in node.items:
                # Braces would make the name a pattern.
                name = check_name(re.sub(r"[{}\s]+", "_", f"{node.name}-{finding.title}")[: MAX_NAME - 20])
                (node.items if finding in watched else node.left_out)[finding] = unused(name, used, number)
