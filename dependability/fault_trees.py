"""Fault trees over independent events, solved exactly. An event named twice is one event."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from dependability.decision_diagram import DecisionDiagram
from dependability.validity import probability, require

MOST_LEVELS = 100


@dataclass(frozen=True, eq=False)
class Gate:
    """Happens when `at_least` of its inputs do. An input is an event's name or another gate."""

    at_least: int
    inputs: tuple["Gate | str", ...]

    def __post_init__(self) -> None:
        require(
            1 <= self.at_least <= len(self.inputs),
            f"a gate cannot need {self.at_least} of {len(self.inputs)} inputs",
        )


@dataclass(frozen=True)
class Importance:
    """`birnbaum` is the chance that the event decides the top event.

    `criticality` is the share of the top probability that would go if the event never happened.
    """

    birnbaum: float
    criticality: float


def and_gate(*inputs: Gate | str) -> Gate:
    return Gate(len(inputs), inputs)


def or_gate(*inputs: Gate | str) -> Gate:
    return Gate(1, inputs)


def voting_gate(at_least: int, *inputs: Gate | str) -> Gate:
    return Gate(at_least, inputs)


class FaultTree:
    """A top event, prepared once for any number of evaluations."""

    def __init__(self, top: Gate | str) -> None:
        events: dict[str, None] = {}
        gates: dict[Gate, None] = {}

        def visit(part: Gate | str, depth: int) -> None:
            require(depth <= MOST_LEVELS, f"a model may be nested at most {MOST_LEVELS} deep")
            if isinstance(part, str):
                events[part] = None
            elif part not in gates:
                for member in part.inputs:
                    visit(member, depth + 1)
                gates[part] = None

        visit(top, 0)
        self.events = tuple(events)
        self._diagram = DecisionDiagram(self.events)
        nodes: dict[Gate | str, int] = {name: self._diagram.event[name] for name in events}
        for gate in gates:
            nodes[gate] = self._diagram.vote(gate.at_least, [nodes[member] for member in gate.inputs])
        self._nodes = self._diagram.below(nodes[top])

    def probability(self, events: Mapping[str, float]) -> float:
        """The chance of the top event, from the chance of each event."""
        self._check(events)
        return min(1.0, self._diagram.chances(self._nodes, events)[self._nodes[-1]])

    def complement(self, events: Mapping[str, float]) -> float:
        """The chance that the top event does not happen, with its digits kept where that is small."""
        self._check(events)
        return min(1.0, self._diagram.chances(self._nodes, events, 0)[self._nodes[-1]])

    def importance(self, events: Mapping[str, float]) -> dict[str, Importance]:
        """For each event, the most critical first."""
        top = self.probability(events)
        found = {
            name: Importance(decisive, min(1.0, decisive * events[name] / top) if top else 0.0)
            for name, decisive in self._diagram.sensitivities(self._nodes, events).items()
        }
        return dict(sorted(found.items(), key=lambda entry: -round(entry[1].criticality, 12)))

    def cut_sets(self, events: Mapping[str, float] | None = None) -> list[tuple[str, ...]]:
        """The minimal cut sets: the likeliest first if chances are given, else the smallest first."""
        cuts = sorted(self._diagram.cut_sets(self._nodes), key=lambda cut: (len(cut), cut))
        if events is not None:
            self._check(events)
            cuts.sort(key=lambda cut: -math.prod(events[name] for name in cut))
        return cuts

    def _check(self, events: Mapping[str, float]) -> None:
        for name in self.events:
            require(name in events, f"no figure is given for {name!r}")
            probability(f"the probability of {name!r}", events[name])
