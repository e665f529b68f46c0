"""Which items a table holds, and how each is judged: all alike, or as a configuration says."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter
from typing import Protocol

from agent.config.fields import check_name
from agent.config.parameters import Parameter
from agent.config.resolve import Config
from agent.config.specs import ItemSpec
from agent.offline.replay.criteria import LOSS_RATIO, LOSS_RATIO_NAMES, Criteria, received_and_sent
from agent.offline.tables import Table
from ledger.formats import listed


class Roster(Protocol):
    def named(self, name: str) -> ItemSpec:
        """The item of a row that names it. Raises ValueError with the cause for skipping such rows."""

    def unnamed(self, stem: str) -> list[ItemSpec]:
        """The items that share every row of a table with no item column. `stem` is the file's name."""

    def completed(self, items: Sequence[ItemSpec]) -> list[ItemSpec]:
        """What is to be judged beside the items that had rows: systems, after their other members."""


def columns_of(table: Table, name: str, parameter: Parameter) -> tuple[int, ...]:
    """The column of the value, or those of the lost frames and the others, or none."""
    fields = [parameter.field] if parameter.field else [*LOSS_RATIO_NAMES] if name == LOSS_RATIO else [name]
    other = parameter.total or parameter.delivered
    ways = [[fields], [[parameter.lost], [other]]] if parameter.lost and other else [[fields]]
    if not parameter.field and (parameter.counters or parameter.lost != "lost"):
        # Counts that the user chose go before a column that happens to have the parameter's name.
        ways.reverse()
    for look in (table.find, table.search):
        for way in ways:
            columns = [column for names in way if (column := look(*names)) is not None]
            if len(columns) == len(way):
                return tuple(columns)
    return received_and_sent(table) if parameter.lost == "lost" and not parameter.counters else ()


def _wanted(name: str, parameter: Parameter) -> str:
    counts = f", nor {parameter.lost!r} and {parameter.total or parameter.delivered!r}"
    return f"no column is named {parameter.field or name!r}{counts if parameter.lost else ''}"


class FlagRoster:
    def __init__(
        self, table: Table, taken: Sequence[int], criteria: Criteria, interval: int, wide: bool
    ) -> None:
        self._wide = wide
        parameters = criteria.wide_parameters(table, taken) if wide else criteria.parameters(table, taken)
        self._pattern = ItemSpec("", parameters, interval=interval)

    def named(self, name: str) -> ItemSpec:
        return replace(self._pattern, name=check_name(name))

    def unnamed(self, stem: str) -> list[ItemSpec]:
        if not self._wide:
            return [self.named(stem)]
        return [
            replace(self._pattern, name=name, parameters={name: parameter})
            for name, parameter in self._pattern.parameters.items()
        ]

    def completed(self, items: Sequence[ItemSpec]) -> list[ItemSpec]:
        return []


class ConfigRoster:
    def __init__(self, table: Table, config: Config) -> None:
        self._table = table
        self._path = config.path
        self._templates = [spec for spec in config.specs if spec.is_template]
        self._systems = {spec.name: spec for spec in config.specs if spec.members}
        self._items = {spec.name: spec for spec in config.specs if not (spec.is_template or spec.members)}
        self._instances: Counter[str | None] = Counter()
        self._missing: dict[int, list[str]] = {}

    def named(self, name: str) -> ItemSpec:
        spec = self._find(name)
        if spec is None:
            raise ValueError(f"{self._path} has no such item")
        self._instances[spec.template] += 1
        if spec.template and self._instances[spec.template] > spec.max_items:
            cause = f"more than {spec.max_items:,} items fit {spec.template!r}"
            raise self._table.error(f"{cause}; raise max_items in {self._path}")
        return self._checked(spec)

    def unnamed(self, stem: str) -> list[ItemSpec]:
        readable = [spec for spec in self._items.values() if self._is_readable(spec)]
        if (own := self._find(stem)) and self._is_readable(own):
            # The file is that item's, so others that would read the same columns are not in it.
            taken = self._columns(own)
            readable = [own, *(spec for spec in readable if not taken & self._columns(spec))]
        if not readable:
            # With an item of its own, the error names the columns that it lacks.
            for spec in [own] if own else self._items.values():
                self._checked(spec)
            advice = (
                f"name the column of items with --item, or name the file as {self._templates[0].name!r} says"
            )
            raise self._table.header_error("no column is named 'item'", advice)
        readers: dict[frozenset[int], list[str]] = {}
        for spec in readable:
            readers.setdefault(self._columns(spec), []).append(spec.name)
        for names in readers.values():
            if len(names) > 1:
                self._table.note(
                    f"there is no column 'item', so {listed(names)} are judged on the same cells"
                )
        return [self._checked(spec) for spec in readable]

    def completed(self, items: Sequence[ItemSpec]) -> list[ItemSpec]:
        present = {spec.name for spec in items}
        if absent := [name for name in self._items if name not in present]:
            self._table.note(f"there is no row for {listed(absent)}")
        graph = {name: system.members for name, system in self._systems.items()}
        order = list(TopologicalSorter(graph).static_order())
        for name in order:
            if not present.isdisjoint(graph.get(name, ())):
                present.add(name)
        # A member with no rows is unmonitored throughout, which may still leave its system an answer.
        needed = present & graph.keys()
        for name in reversed(order):
            if name in needed:
                needed.update(graph.get(name, ()))
        unheard = [self._find(name) for name in order if name in needed - present and name not in graph]
        return [*filter(None, unheard), *(spec for name, spec in self._systems.items() if name in needed)]

    def _find(self, name: str) -> ItemSpec | None:
        if spec := self._items.get(name):
            return spec
        for template in self._templates if name not in self._systems else ():
            if (captured := template.capture(check_name(name))) is not None:
                return template.instance(captured)
        return None

    def _columns(self, spec: ItemSpec) -> frozenset[int]:
        return frozenset(
            column for entry in spec.parameters.items() for column in columns_of(self._table, *entry)
        )

    def _lacking(self, spec: ItemSpec) -> list[str]:
        # Items with equal parameters share one dict of them.
        if id(spec.parameters) not in self._missing:
            self._missing[id(spec.parameters)] = [
                name for name, one in spec.parameters.items() if not columns_of(self._table, name, one)
            ]
        return self._missing[id(spec.parameters)]

    def _is_readable(self, spec: ItemSpec) -> bool:
        return len(self._lacking(spec)) < len(spec.parameters)

    def _checked(self, spec: ItemSpec) -> ItemSpec:
        for cause, name in self._complaints(spec):
            if not self._is_readable(spec):
                advice = f"name the column of {spec.name}'s {name!r} under `field` in {self._path}"
                raise self._table.header_error(cause, advice)
            self._table.note(f"{cause}, so the parameter {name!r} is left out of the verdict")
        return spec

    def _complaints(self, spec: ItemSpec) -> Iterator[tuple[str, str]]:
        for name in self._lacking(spec):
            parameter = spec.parameters[name]
            close = self._table.nearest(parameter.field or name)
            yield _wanted(name, parameter) + (f" (is it {close!r}?)" if close else ""), name
