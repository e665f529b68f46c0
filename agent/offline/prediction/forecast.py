"""A model file to the results of its design and of each alternative."""

import math
from dataclasses import dataclass
from pathlib import Path

from agent.config.document import Document, load_document
from agent.offline.prediction.design import Design
from agent.offline.prediction.figures import Figure
from agent.offline.prediction.measured import Measurements
from agent.offline.prediction.results import (
    RankedMode,
    SystemResult,
    TreeResult,
    part_figures,
    ranked_modes,
    system_result,
    tree_result,
)
from agent.offline.prediction.schema import Block, Element, Gate, Model
from agent.offline.prediction.solver import Solver
from dependability.indices import YEAR


@dataclass(frozen=True)
class Outcome:
    system: SystemResult | None
    trees: list[TreeResult]
    fmea: list[RankedMode]


@dataclass(frozen=True)
class Forecast:
    mission: float
    outcome: Outcome
    elements: dict[str, dict[str, Figure]]
    blocks: dict[str, dict[str, Figure]]
    alternatives: dict[str, Outcome]
    notes: list[str]


def forecast(path: Path, ledger: Path | None) -> Forecast:
    """`ledger` is used in place of the one that the model names."""
    document = load_document(path)
    model = document.validate(Model)
    design = Design(document).changed(model)
    system, gates = _system(design, model), design.tops(Gate)
    if not (system or gates or model.fmea):
        raise document.error((), "there is nothing to predict; add blocks, gates or fmea")
    for index, mode in enumerate(model.fmea):
        if mode.element:
            design.check_part(mode.element, ("fmea", index, "element"))
    tops = [*gates, *filter(None, [system, *(mode.element for mode in model.fmea)])]
    measurements = Measurements(document, ledger or model.ledger, model.mission)

    def outcome(solver: Solver) -> Outcome:
        chances = [_mode_chance(document, model, solver, index) for index in range(len(model.fmea))]
        return Outcome(
            system_result(solver, system, model.mission) if system else None,
            [tree_result(solver, gate) for gate in gates],
            ranked_modes(model.fmea, chances),
        )

    solver = Solver(design, model.mission, measurements.part)
    elements, blocks = (
        {
            name: part_figures(solver.part(name), model.mission)
            for name, node in design.nodes.items()
            if isinstance(node.spec, kind)
        }
        for kind in (Element, Block)
    )
    as_modelled = outcome(solver)

    used, alternatives, notes = design.under(tops), {}, _repeats(design)
    for title, definitions in model.alternatives.items():
        other = design.changed(definitions, ("alternatives", title))
        if system:
            other.check_part(system, ("alternatives", title))
        reached = other.under(tops)
        for name, node in other.nodes.items():
            if node is not design.nodes.get(name) and name not in reached:
                raise other.error(
                    name, f"nothing uses {name!r}; check its spelling, or add it to a block or gate"
                )
        used |= reached
        notes += _repeats(other)
        alternatives[title] = outcome(Solver(other, model.mission, measurements.part))
    notes += [str(design.error(name, "nothing uses it")) for name in design.nodes if name not in used]
    notes += measurements.notes
    return Forecast(model.mission, as_modelled, elements, blocks, alternatives, list(dict.fromkeys(notes)))


def _system(design: Design, model: Model) -> str | None:
    if model.system:
        design.check_part(model.system, ("system",))
        return model.system
    tops = design.tops(Block)
    if len(tops) > 1:
        raise design.error(
            tops[1],
            f"neither {tops[0]!r} nor {tops[1]!r} is in another block; name the whole with system: NAME",
        )
    return tops[0] if tops else None


def _mode_chance(document: Document, model: Model, solver: Solver, index: int) -> float:
    mode = model.fmea[index]
    if not mode.element:
        return mode.probability or 0.0
    mtbf = solver.part(mode.element).mtbf
    if isinstance(mtbf, str):
        raise document.error(("fmea", index, "element"), f"{mtbf}; give the mode a probability instead")
    return -math.expm1(-YEAR / mtbf)


def _repeats(design: Design) -> list[str]:
    """`parallel: [psu, psu]` is one supply, where its author likely meant two."""
    return [
        str(design.error(name, "a name listed twice is one unit; give each of two like units its own name"))
        for name, node in design.nodes.items()
        if len(set(node.members)) < len(node.members)
    ]
