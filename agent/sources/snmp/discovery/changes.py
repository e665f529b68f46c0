"""Compares what was found with an existing configuration. No I/O."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import cast

from agent.config.resolve import Config
from agent.config.specs import ItemSpec
from agent.sources.snmp.discovery.crawl import Found
from agent.sources.snmp.discovery.layout import Layout, lay_out
from agent.sources.snmp.discovery.naming import name_items
from agent.sources.snmp.discovery.node import Node
from agent.sources.snmp.inventory import NotFound, unescape
from agent.sources.snmp.keys import SnmpBinding, SnmpSections


def changes(config: Config, found: Found) -> list[str]:
    """One line each. What a device could not be asked about is not called gone."""
    lines = [f"not read: device {name}: {why}" for name, why in found.unread.items()]
    lines += [f"not read: {problem}" for problem in found.problems if problem not in found.unread.values()]
    known = cast(SnmpSections, config.settings).devices
    lines += [
        f"new device: {node.name} at {node.device.host}" for node in found.nodes if node.name not in known
    ]
    for node in found.nodes:
        lines += _adopt_names(node, [spec for spec in config.specs if spec.device == node.name])
    had = {name for node in found.nodes for name in node.items.values()}
    name_items(found.nodes, taken=had | {spec.name for spec in config.specs})
    lines += [
        f"new port: {name} ({finding.title} of {node.name})"
        for node in found.nodes
        for finding, name in node.items.items()
        if finding.interface and name not in had
    ]
    read = {node.name for node in found.nodes if not node.wiring.problem}
    unsure = {spec.name for spec in config.specs if not spec.members and spec.device not in read}
    layout = lay_out(found.nodes)
    return [*lines, *_topology(config, layout, unsure), *_lags(config, layout, unsure)]


def _adopt_names(node: Node, specs: Sequence[ItemSpec]) -> Iterator[str]:
    """Gives ports the names that they have in the configuration, and tells of those that are not up."""
    interfaces = node.survey.interfaces
    findings = {finding.interface.index: finding for finding in node.survey.findings if finding.interface}
    for spec in sorted(specs, key=lambda spec: spec.is_template):
        if not isinstance(binding := spec.binding, SnmpBinding):
            continue
        if binding.is_pattern:
            for row in interfaces.matching(binding):
                with suppress(KeyError, ValueError):
                    node.items.setdefault(findings[row.index], spec.instance({"interface": row.name}).name)
        elif binding.interface:
            name = unescape(binding.interface)
            item = spec.name.replace("{interface}", name)
            try:
                node.items.setdefault(findings[interfaces.names.index(name)], item)
            except NotFound:
                yield f"gone port: {item} ({node.name} has no {name})"
            except KeyError:
                yield f"gone port: {item} ({name} of {node.name} is not up)"


def _topology(config: Config, layout: Layout, unsure: set[str]) -> Iterator[str]:
    topology = config.settings.topology
    cables = set(map(frozenset, layout.cables))
    for near, far in layout.cables:
        if topology.peers.get(near) != far:
            yield f"new cable: [{near}, {far}]"
    for ends in topology.cables:
        if frozenset(ends) not in cables and unsure.isdisjoint(ends):
            yield f"gone cable: [{', '.join(ends)}]"
    for port, networks in layout.networks.items():
        before = topology.networks.get(port, ())
        yield from (f"new network: {each} on {port}" for each in networks if each not in before)
    for port, before in topology.networks.items():
        if port not in unsure:
            now = layout.networks.get(port, [])
            yield from (f"gone network: {each} on {port}" for each in before if each not in now)


def _lags(config: Config, layout: Layout, unsure: set[str]) -> Iterator[str]:
    """A LAG is known by its legs, from either end. Other parallel systems are the user's own."""
    peers = config.settings.topology.peers

    def legs(members: Sequence[str]) -> frozenset[str]:
        return frozenset(min(member, peers.get(member, member)) for member in members)

    systems = [spec for spec in config.specs if spec.members]
    before, now = {legs(spec.members) for spec in systems}, {legs(lag.members) for lag in layout.lags}
    for lag in layout.lags:
        if legs(lag.members) not in before:
            yield f"new LAG: {lag.name} of [{', '.join(lag.members)}]"
    for spec in systems:
        if spec.name.endswith("-lag") and legs(spec.members) not in now and unsure.isdisjoint(spec.members):
            yield f"gone LAG: {spec.name} of [{', '.join(spec.members)}]"
