"""The figures of every name in a design.

Blocks and gates alike become one fault tree over independent leaves, so that a name used twice counts once.
A leaf is an element, an event, a group's common cause, or a group that no tree can express: standby, or
redundancy under a threshold. Such a group is solved by its own formula, and must share no member.
"""

from collections.abc import Callable, Sequence

import dependability
from agent.config.document import KeyPath
from agent.offline.prediction.design import Design, Node
from agent.offline.prediction.figures import attempt, known
from agent.offline.prediction.parts import Part, constant_rate, element_part, event_part
from agent.offline.prediction.schema import Block, CommonCause, Element, Event
from dependability import FaultTree, Gate, OutOfRange, Repairable

Measure = Callable[[str, KeyPath], Part]
"""The figures of a ledger's item, asked for at a place in the model."""


class Solver:
    def __init__(self, design: Design, mission: float, measure: Measure) -> None:
        self._design = design
        self._mission = mission
        self._measure = measure
        self._leaves: dict[str, Part] = {}
        self._structures: dict[str, Gate | str] = {}
        self._trees: dict[str, FaultTree] = {}
        self._inside: dict[str, set[str]] = {}

    def tree(self, name: str) -> FaultTree:
        if name not in self._trees:
            try:
                tree = FaultTree(self._structure(name))
            except OutOfRange as reason:
                raise self._design.error(name, str(reason)) from None
            self._check_apart(name, [self._inside.get(leaf, {leaf}) for leaf in tree.events])
            self._trees[name] = tree
        return self._trees[name]

    def part(self, name: str) -> Part:
        """The figures of an element or a block."""
        tree = self.tree(name)
        leaves = {leaf: self._leaves[leaf] for leaf in tree.events}
        if len(leaves) == 1:
            return leaves[tree.events[0]]
        try:
            times = {leaf: (known(part.mtbf), known(part.mttr)) for leaf, part in leaves.items()}
            figures: Repairable | str = dependability.block_figures(tree, times)
        except OutOfRange as reason:
            figures = str(reason)
        return Part(
            figures if isinstance(figures, str) else figures.mtbf,
            figures if isinstance(figures, str) else figures.mttr,
            attempt(lambda: tree.probability(self.unavailabilities(name))),
            attempt(lambda: tree.probability(self.unreliabilities(name))),
        )

    def unavailabilities(self, name: str) -> dict[str, float]:
        return {leaf: known(self._leaves[leaf].unavailability) for leaf in self.tree(name).events}

    def unreliabilities(self, name: str) -> dict[str, float]:
        return {leaf: known(self._leaves[leaf].unreliability) for leaf in self.tree(name).events}

    def is_redundant(self, leaf: str) -> bool:
        """Whether the leaf is a group that outlives the loss of one member."""
        spec = self._design.nodes[leaf].spec if leaf in self._inside else None
        return isinstance(spec, Block) and spec.fails_at > 1

    def _structure(self, name: str) -> Gate | str:
        if name in self._structures:
            return self._structures[name]
        node = self._design.nodes[name]
        spec = node.spec
        structure: Gate | str = name
        if isinstance(spec, Element):
            self._leaves[name] = self._element(name, node, spec)
        elif isinstance(spec, Event):
            try:
                self._leaves[name] = event_part(spec, self._mission)
            except OutOfRange as reason:
                raise self._design.error(name, str(reason)) from None
        elif isinstance(spec, Block) and (spec.standby or spec.threshold):
            self._leaves[name] = self._group(name, node.members, spec)
        else:
            structure = Gate(spec.fails_at, tuple(map(self._structure, node.members)))
        if isinstance(spec, Block) and spec.common_cause:
            self._leaves[f"{name}: common cause"] = self._common_cause(node.members, spec.common_cause)
            structure = dependability.or_gate(structure, f"{name}: common cause")
        self._structures[name] = structure
        return structure

    def _element(self, name: str, node: Node, element: Element) -> Part:
        before = None
        if element.item:
            before = self._measure(element.item, (*node.at, "item"))
        elif node.replaced and isinstance(node.replaced.spec, Element):
            before = self._element(name, node.replaced, node.replaced.spec)
        elif not element.model_dump(exclude_none=True, exclude={"mttr"}):
            raise self._design.error(name, "give one of mtbf, rate, availability, reliability, item")
        return element_part(name, element, self._mission, before)

    def _group(self, name: str, members: Sequence[str], block: Block) -> Part:
        insides = [
            {inner for leaf in self.tree(member).events for inner in self._inside.get(leaf, {leaf})}
            for member in members
        ]
        self._check_apart(name, insides)
        self._inside[name] = set().union(*insides)
        parts = {member: self.part(member) for member in members}

        def unreliability() -> float:
            if block.standby:
                mtbfs = [known(part.mtbf) for part in parts.values()]
                return 1 - dependability.standby_reliability(mtbfs, self._mission)
            chances = {member: known(part.unreliability) for member, part in parts.items()}
            return FaultTree(Gate(block.fails_at, tuple(members))).probability(chances)

        try:
            times = [(known(part.mtbf), known(part.mttr)) for part in parts.values()]
            if block.threshold:
                figures = dependability.redundant(times, block.at_least or 1, block.threshold)
            else:
                figures = dependability.standby_figures(times)
        except OutOfRange as refusal:
            reason = f"in {name}, {refusal}"
            return Part(reason, reason, reason, attempt(unreliability))
        return Part(figures.mtbf, figures.mttr, figures.unavailability, attempt(unreliability))

    def _common_cause(self, members: Sequence[str], cause: CommonCause) -> Part:
        """Of unequal units, the one that fails most often stands for all, which errs on the safe side."""
        try:
            unit = min(map(self.part, members), key=lambda part: known(part.mtbf))
            rate = dependability.common_cause_rate(cause.share, 1 / known(unit.mtbf))
        except OutOfRange as reason:
            return constant_rate(str(reason), str(reason), self._mission)
        return constant_rate(1 / rate, cause.mttr or unit.mttr, self._mission)

    def _check_apart(self, name: str, insides: Sequence[set[str]]) -> None:
        seen: set[str] = set()
        for inside in insides:
            if shared := seen & inside:
                raise self._design.error(
                    name,
                    f"{min(shared)!r} is used twice, and one use is in a block with standby or threshold,"
                    " whose members must fail independently; put a shared element in series with that block,"
                    " and give each of two like units a name of its own",
                )
            seen |= inside
