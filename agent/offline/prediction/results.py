"""What a design comes to: its blocks, its weakest parts, its fault trees and its ranked failure modes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import dependability
from agent.offline.prediction.figures import Figure, attempt, known
from agent.offline.prediction.parts import Part
from agent.offline.prediction.schema import Mode
from agent.offline.prediction.solver import Solver
from dependability import OutOfRange
from dependability.indices import YEAR


@dataclass(frozen=True)
class Rank:
    name: str
    probability: float
    birnbaum: float
    criticality: float


@dataclass(frozen=True)
class SystemResult:
    """`ranked_by` is `unavailability`, or `unreliability` where repairs are not stated."""

    name: str
    figures: dict[str, Figure]
    ranked_by: str | None
    importance: list[Rank]
    single_points: list[str]

    @property
    def weakest(self) -> list[str]:
        """More than one only where they tie."""
        worst = self.importance[0].criticality if self.importance else 0
        return [rank.name for rank in self.importance if worst and math.isclose(rank.criticality, worst)]

    @property
    def availability_class(self) -> str | None:
        availability = self.figures["availability"]
        return None if isinstance(availability, str) else dependability.availability_class(availability)


@dataclass(frozen=True)
class CutSet:
    events: tuple[str, ...]
    probability: float


@dataclass(frozen=True)
class TreeResult:
    """`cut_sets` holds the reason where they cannot be listed."""

    name: str
    probability: Figure
    cut_sets: list[CutSet] | str
    importance: list[Rank]


@dataclass(frozen=True)
class RankedMode:
    mode: str
    effect: str
    severity: int
    probability: float
    risk_priority: float


def part_figures(part: Part, mission: float) -> dict[str, Figure]:
    def equivalent_fpmh() -> float:
        if known(part.unreliability) == 1:
            raise OutOfRange("with no repair, failure within the mission is all but certain")
        return dependability.fpmh(-math.log1p(-known(part.unreliability)) / mission)

    return {
        "availability": attempt(lambda: 1 - known(part.unavailability)),
        "unavailability": part.unavailability,
        "down_seconds_per_year": attempt(lambda: known(part.unavailability) * YEAR),
        "mtbf_seconds": part.mtbf,
        "mttr_seconds": part.mttr,
        "reliability": attempt(lambda: 1 - known(part.unreliability)),
        "equivalent_fpmh": attempt(equivalent_fpmh),
        "reliability_with_repair": attempt(lambda: dependability.reliability(known(part.mtbf), mission)),
    }


def system_result(solver: Solver, name: str, mission: float) -> SystemResult:
    tree, part = solver.tree(name), solver.part(name)
    ranked_by, importance = None, []
    if not isinstance(part.unavailability, str):
        ranked_by, importance = "unavailability", _ranks(solver, name, solver.unavailabilities(name))
    elif not isinstance(part.unreliability, str):
        ranked_by, importance = "unreliability", _ranks(solver, name, solver.unreliabilities(name))
    # With everything else working, only a single point of failure decides the outcome.
    alone = tree.importance(dict.fromkeys(tree.events, 0.0))
    single_points = [leaf for leaf in tree.events if alone[leaf].birnbaum and not solver.is_redundant(leaf)]
    return SystemResult(name, part_figures(part, mission), ranked_by, importance, single_points)


def tree_result(solver: Solver, name: str) -> TreeResult:
    tree = solver.tree(name)
    try:
        chances = solver.unavailabilities(name)
    except OutOfRange as reason:
        return TreeResult(name, str(reason), str(reason), [])
    cut_sets: list[CutSet] | str
    try:
        cut_sets = [CutSet(cut, math.prod(chances[e] for e in cut)) for cut in tree.cut_sets(chances)]
    except OutOfRange as reason:
        cut_sets = str(reason)
    return TreeResult(name, tree.probability(chances), cut_sets, _ranks(solver, name, chances))


def ranked_modes(modes: Sequence[Mode], chances: Sequence[float]) -> list[RankedMode]:
    rows = [((mode, chance), mode.severity, chance) for mode, chance in zip(modes, chances, strict=True)]
    return [
        RankedMode(mode.mode, mode.effect, mode.severity, chance, priority)
        for (mode, chance), priority in dependability.rank_modes(rows)
    ]


def _ranks(solver: Solver, name: str, chances: dict[str, float]) -> list[Rank]:
    ranking = solver.tree(name).importance(chances)
    return [Rank(leaf, chances[leaf], rank.birnbaum, rank.criticality) for leaf, rank in ranking.items()]
