"""From a file's settings to a configuration: profiles applied and every reference checked."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from agent.config.document import Document, KeyPath, suggest
from agent.config.fields import PLACEHOLDER, Complaint, whole_seconds
from agent.config.parameters import PROFILES, Parameter, merge, read_profile
from agent.config.protocol_keys import ProtocolKeys
from agent.config.schema import Item, Judged, Settings, System
from agent.config.specs import Binding, ItemSpec, captured_by
from agent.config.topology_checks import check_topology
from detectors.verdicts import MAX_PARAMETERS
from ledger.contracts import Contract
from ledger.name_patterns import name_matcher
from ledger.snapshot import EndpointKind


@dataclass(frozen=True)
class Config:
    path: Path
    settings: Settings
    specs: tuple[ItemSpec, ...]
    """Items, templates and systems, in the order of the file."""
    endpoint_kinds: Mapping[str, EndpointKind]
    """By protocol."""
    doubts: Sequence[str] = ()

    @property
    def windows(self) -> dict[str, int]:
        return {name: whole_seconds(name) for name in self.settings.windows}

    @cached_property
    def contracts(self) -> tuple[Contract, ...]:
        return tuple(contract.terms() for contract in self.settings.contracts)

    def remarks(self) -> Iterator[str]:
        """What is allowed, but may not be what was meant."""
        yield from self.doubts
        by_name = {spec.name: spec for spec in self.specs}
        for spec in self.specs:
            if spec.interval >= spec.down_after:
                yield f"{spec.name}: the interval is as long as down_after, so one bad sample is an outage"
            if spec.parameters and not any(parameter.judged for parameter in spec.parameters.values()):
                yield f"{spec.name}: no parameter has a bad_ limit or state, so only silence can take it down"
            for parent in filter(None, map(by_name.get, spec.depends_on)):
                if parent.interval * 3 // 2 >= spec.interval * 5 // 2 + spec.down_after:
                    yield f"{spec.name}: it can go down before the silence of its parent {parent.name} shows"


class Resolver:
    def __init__(
        self,
        document: Document,
        settings: Settings,
        protocols: Sequence[ProtocolKeys],
        parameter: type[Parameter],
        sources: bool,
    ) -> None:
        """`settings` and `parameter` must have the keys of all the `protocols`."""
        self._protocols = {protocol.name: protocol for protocol in protocols}
        self._parameter = parameter
        folders = filter(None, [PROFILES, *(protocol.profiles for protocol in protocols)])
        self._built_in = {path.stem: path for folder in folders for path in folder.glob("*.yaml")}
        self._error = document.error
        self._settings = settings
        self.doubts: list[str] = []
        self._sources = sources
        self._profiles: dict[str, dict[str, Parameter]] = {}
        self._parameter_sets: dict[tuple[tuple[str, Parameter], ...], dict[str, Parameter]] = {}

    def specs(self, contracts_alone: bool = False) -> tuple[ItemSpec, ...]:
        settings = self._settings
        self._check_contracts()
        if not settings.items and not (contracts_alone and settings.contracts):
            raise self._error(["items"], "there is nothing to watch; add `items`")
        for name in settings.profiles:
            self._profile(name, ["profiles", name])
        places: dict[str, KeyPath] = {}
        specs: list[ItemSpec] = []
        sections: dict[str, tuple[Item | System, ...]] = {
            "items": settings.items,
            "systems": settings.systems,
        }
        for section, entries in sections.items():
            for index, entry in enumerate(entries):
                at: KeyPath = (section, index)
                if places.setdefault(entry.name, at) != at:
                    raise self._error([*at, "name"], f"the name {entry.name!r} is used twice; rename one")
                specs.append(self._item(entry, at) if isinstance(entry, Item) else self._system(entry, at))
        self._check_former_names(specs, places)
        specs = self._related(specs, places)
        for protocol in self._protocols.values():
            for keys, message in protocol.complaints(settings) if protocol.complaints else ():
                raise self._error(keys, message)
        return tuple(specs)

    def _check_contracts(self) -> None:
        first: dict[str, int] = {}
        for index, contract in enumerate(self._settings.contracts):
            if first.setdefault(contract.name, index) != index:
                message = f"the name {contract.name!r} is used twice; rename one"
                raise self._error(["contracts", index, "name"], message)

    def _check_former_names(self, specs: list[ItemSpec], places: dict[str, KeyPath]) -> None:
        heirs: dict[str, str] = {}
        for spec in specs:
            for name in spec.formerly:
                at = [*places[spec.name], "formerly"]
                if name in places:
                    raise self._error(at, f"{name!r} is still in use; remove that entry, or this name")
                if heirs.setdefault(name, spec.name) != spec.name:
                    raise self._error(
                        at, f"{heirs[name]!r} was {name!r} too; only one can carry its history on"
                    )
                if bool(PLACEHOLDER.search(name)) != spec.is_template:
                    raise self._error(at, "a name and its former names must all have braces, or none")

    def _profile(self, name: str, at: KeyPath, within: tuple[str, ...] = ()) -> dict[str, Parameter]:
        if name in self._profiles and name not in within:
            return self._profiles[name]
        if name in self._settings.profiles and name not in within and len(within) < 20:
            profile, at = self._settings.profiles[name], ["profiles", name, "profile"]
        elif name in self._built_in:
            profile = read_profile(self._built_in[name], self._parameter)
        elif name in self._settings.profiles:
            raise self._error(
                at, f"the profile {name!r} builds on itself, or on more than 20 others in a row"
            )
        else:
            fix = suggest(name, [*self._settings.profiles, *sorted(self._built_in)])
            raise self._error(at, f"there is no profile {name!r}; {fix}")
        parameters: dict[str, Parameter] = {}
        for base in profile.profile:
            parameters = merge(parameters, dict(self._profile(base, at, (*within, name))), self._parameter)
        parameters = merge(parameters, profile.parameters, self._parameter)
        if name not in within:
            self._profiles[name] = parameters
        return parameters

    def _item(self, item: Item, at: KeyPath) -> ItemSpec:
        parameters: dict[str, Parameter] = {}
        bindings: list[Binding] = [binding for key in self._protocols if (binding := getattr(item, key))]
        defaults = (self._protocols[binding.protocol].default_profile for binding in bindings)
        for name in item.profile or filter(None, defaults):
            parameters = merge(parameters, dict(self._profile(name, [*at, "profile"])), self._parameter)
        parameters = merge(parameters, item.parameters, self._parameter)
        if len(bindings) > 1 or (self._sources and not bindings):
            *others, last = (f"`{key}`" for key in self._protocols)
            raise self._error(at, f"an item takes one source: {', '.join(others)} or {last}")
        topology, is_probe = self._settings.topology, any(binding.is_probe for binding in bindings)
        spec = replace(
            _judged(item),
            parameters=self._parameter_sets.setdefault(tuple(parameters.items()), parameters),
            binding=bindings[0] if bindings else None,
            interval=item.interval,
            learns_pace="interval" not in item.model_fields_set,
            backfill=item.backfill if any(binding.time_field for binding in bindings) else 0,
            on_silence=item.on_silence,
            always_bad=item.on_silence == "bad" and "on_silence" in item.model_fields_set,
            on_local_fault=item.on_local_fault or ("bad" if item.name == topology.uplink else "unmonitored"),
            counts_unreachable=item.unreachable == "counts" or (is_probe and not item.unreachable),
            peers=topology.peers,
            grace=self._settings.grace if item.grace is None else item.grace,
            depends_on=item.depends_on,
            max_items=item.max_items or self._settings.max_items,
            forget_after=item.forget_after,
        )
        if self._sources and item.backfill and "backfill" in item.model_fields_set and not spec.backfill:
            self.doubts.append(f"{spec.name}: its samples have no `timestamp`, so `backfill` has no effect")
        for keys, message in self._complaints(spec):
            raise self._error([*at, *keys], message)
        return (
            replace(spec, host=spec.binding.host_in(self._settings))
            if spec.binding and self._sources
            else spec
        )

    def _complaints(self, spec: ItemSpec) -> Iterator[Complaint]:
        if not 1 <= len(spec.parameters) <= MAX_PARAMETERS:
            yield ("parameters",), f"an item takes a `profile` or 1 to {MAX_PARAMETERS} `parameters`"
        for name, parameter in spec.parameters.items():
            for message in parameter.complaints():
                yield ("parameters", name), f"the parameter {name!r}: {message}"
        if spec.forget_after and not spec.is_template:
            yield ("forget_after",), "only an item with {id} in its name can be forgotten; remove this key"
        if not (spec.binding and self._sources):
            return
        protocol, endpoint = self._protocols[spec.binding.protocol], spec.binding.endpoint
        if protocol.endpoint_section and endpoint not in (known := protocol.endpoints(self._settings)):
            key, section = spec.binding.endpoint_kind.label, protocol.endpoint_section
            yield (
                (protocol.name, key),
                f"there is no {key} {endpoint!r} under `{section}`; {suggest(endpoint, known)}",
            )
        yield from spec.binding.complaints(spec, self._settings)
        filled = spec.binding.placeholders(spec)
        if filled and not spec.is_template:
            yield ("name",), f"its source finds many items, so the name must hold {{{max(filled)}}}"
        texts = {"name": [spec.name]}
        if spec.is_template:
            texts |= {"labels": list(spec.labels.values()), "depends_on": list(spec.depends_on)}
            texts["formerly"] = list(spec.formerly)
        for key, values in texts.items():
            for name in sorted(set(PLACEHOLDER.findall(" ".join(values))) - filled):
                yield (key,), f"nothing in the item's source fills {{{name}}}; {suggest(name, filled)}"

    def _system(self, system: System, at: KeyPath) -> ItemSpec:
        members = system.series or system.parallel or system.of
        spec = replace(_judged(system), members=members, at_least=system.at_least or len(system.series) or 1)
        if any(PLACEHOLDER.search(name) for name in (spec.name, *members)):
            raise self._error(at, "a system and its members take whole names, with nothing in braces")
        return spec

    def _related(self, specs: list[ItemSpec], places: dict[str, KeyPath]) -> list[ItemSpec]:
        """Checks every reference, and gives each system what it takes over from its members."""
        templates = [spec for spec in specs if spec.is_template]

        def owner(name: str, at: KeyPath) -> str:
            """The entry that a name refers to: an item of that name, or a template that could give it."""
            if name in places:
                return name
            for template in templates:
                if template.capture(name) is not None:
                    return template.name
            if PLACEHOLDER.search(name) and any(map(name_matcher([PLACEHOLDER.sub("*", name)]), places)):
                return name
            raise self._error(at, f"there is no item or system {name!r}; {suggest(name, places)}")

        graph: dict[str, list[str]] = {}
        for spec in specs:
            forms = ["series", "parallel", "of"] if spec.members else ["depends_on"]
            if PLACEHOLDER.search("".join(spec.depends_on)) and not spec.is_template:
                raise self._error([*places[spec.name], *forms], "name one parent, with nothing in braces")
            others = spec.members or spec.depends_on
            graph[spec.name] = [owner(name, [*places[spec.name], *forms]) for name in others]
            if spec.is_template:
                # One of a template's own items may be the parent of the rest.
                graph[spec.name] = [name for name in graph[spec.name] if name != spec.name]
        try:
            order = list(TopologicalSorter(graph).static_order())
        except CycleError as cycle:
            names = cycle.args[1][::-1]
            raise self._error(
                places[names[0]], f"this is a cycle: {' → '.join(names)}; remove one link"
            ) from None
        former = [name for spec in specs for name in spec.formerly]
        for index, window in enumerate(self._settings.maintenance):
            for name in window.items:
                if "*" not in name and not any(captured_by(old, name) is not None for old in former):
                    owner(name, ["maintenance", index, "items"])
        for contract in self._settings.contracts if specs else ():
            # No error, since the ledger may hold an item that is no longer watched.
            self.doubts += [
                f"contract {contract.name}: this file has no item {name!r}; {suggest(name, places)}"
                for name in contract.items
                if "*" not in name and name not in places and not any(t.capture(name) for t in templates)
            ]
        by_name = {spec.name: spec for spec in specs}
        self.doubts += check_topology(
            self._settings.topology,
            specs if self._sources else None,
            lambda name, at: by_name[owner(name, at)],
            self._error,
        )
        for spec in filter(None, map(by_name.get, order)):
            if any(by_name[name].counts_unreachable for name in graph[spec.name] if spec.members):
                by_name[spec.name] = replace(spec, counts_unreachable=True)
        return [by_name[spec.name] for spec in specs]


def _judged(entry: Judged) -> ItemSpec:
    return ItemSpec(**{key: getattr(entry, key) for key in Judged.model_fields})
