"""One design, the model as it stands or an alternative, with every name resolved and checked."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from agent.config.document import Document, KeyPath, suggest
from agent.offline.prediction.schema import Block, Definitions, Element, Event, Gate
from ledger.errors import InputError

MOST_NAMES = 1000
MOST_GROUPS = 200
MOST_LEVELS = 40

_KINDS: dict[type, str] = {Element: "an element", Block: "a block", Event: "an event", Gate: "a gate"}


@dataclass(frozen=True)
class Node:
    """`replaced` is what the name stood for before an alternative changed it."""

    at: KeyPath
    spec: Element | Block | Event | Gate
    members: tuple[str, ...] = ()
    replaced: "Node | None" = None


@dataclass
class Design:
    document: Document
    nodes: dict[str, Node] = field(default_factory=dict)

    def error(self, name: str, message: str) -> InputError:
        return self.document.error(self.nodes[name].at, message)

    def changed(self, definitions: Definitions, at: KeyPath = ()) -> "Design":
        """This design with `definitions` added, each in place of anything of the same name."""
        new: dict[str, Node] = {}

        def add(name: str, spec: Element | Block | Event | Gate, place: KeyPath) -> None:
            if name in new:
                raise self.document.error(place, f"{name!r} is already {_KINDS[type(new[name].spec)]}")
            if len(new) >= MOST_NAMES:
                raise self.document.error(place, f"a model may define at most {MOST_NAMES:,} names")
            members = spec.members if isinstance(spec, Block | Gate) else []
            names = [m if isinstance(m, str) else f"{name}: group {i}" for i, m in enumerate(members, 1)]
            new[name] = Node(place, spec, tuple(names), self.nodes.get(name))
            for index, member in enumerate(members):
                if not isinstance(member, str):
                    add(names[index], member, _member_at(new[name], index))

        for section in Definitions.model_fields:
            for name, spec in getattr(definitions, section).items():
                add(name, spec, (*at, section, name))
        design = Design(self.document, self.nodes | new)
        design._check(at)
        return design

    def tops(self, kind: type[Block | Gate]) -> list[str]:
        """The blocks that are in no other block, or the gates that feed no other gate."""
        groups = {name: node for name, node in self.nodes.items() if isinstance(node.spec, kind)}
        inner = {member for node in groups.values() for member in node.members}
        return [name for name in groups if name not in inner]

    def under(self, tops: Iterable[str]) -> set[str]:
        """`tops` and everything in them."""
        found, waiting = set(), list(tops)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self.nodes[name].members
        return found

    def check_part(self, name: str, at: KeyPath) -> None:
        """`name` must be an element or a block."""
        self._check_reference(name, at, (Element, Block))

    def _check_reference(self, name: str, at: KeyPath, kinds: tuple[type, ...]) -> None:
        if name not in self.nodes:
            choices = [other for other, node in self.nodes.items() if isinstance(node.spec, kinds)]
            raise self.document.error(at, f"nothing is named {name!r}; {suggest(name, choices)}")
        if not isinstance(spec := self.nodes[name].spec, kinds):
            wanted = " or ".join(_KINDS[kind] for kind in kinds)
            raise self.document.error(at, f"{name!r} is {_KINDS[type(spec)]}, and {wanted} is needed here")

    def _check(self, at: KeyPath) -> None:
        groups = {name: node for name, node in self.nodes.items() if node.members}
        if len(groups) > MOST_GROUPS:
            raise self.document.error(at, f"a model may have at most {MOST_GROUPS} blocks and gates")
        for node in groups.values():
            kinds: tuple[type, ...] = tuple(_KINDS)
            if isinstance(node.spec, Block):
                kinds = (Element,) if node.spec.standby else (Element, Block)
            for index, member in enumerate(node.members):
                self._check_reference(member, _member_at(node, index), kinds)

        heights: dict[str, int] = {}

        def height(name: str, path: tuple[str, ...]) -> int:
            if name in path:
                circle = " → ".join((*path[path.index(name) :], name))
                raise self.error(name, f"it contains itself: {circle}")
            if name not in heights:
                heights[name] = max(
                    (1 + height(m, (*path, name)) for m in self.nodes[name].members), default=0
                )
            if heights[name] > MOST_LEVELS:
                raise self.error(name, f"nested more than {MOST_LEVELS} levels deep")
            return heights[name]

        for name in groups:
            height(name, ())


def _member_at(node: Node, index: int) -> KeyPath:
    key = next(key for key, value in node.spec if isinstance(value, list))
    return (*node.at, key.rstrip("_"), index)
