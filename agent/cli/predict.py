"""`holdoff predict`: a model's figures as tables or JSON."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.output import JsonFlag, note, print_json
from agent.cli.predict_tables import print_forecast
from agent.offline.prediction.figures import for_json
from agent.offline.prediction.forecast import Forecast, Outcome, forecast
from agent.offline.prediction.results import TreeResult
from exporters.documents import Document


def command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model, a YAML file.")],
    ledger: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Take items' figures from this ledger.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Predict from block diagrams, fault trees and FMEA, and compare alternatives."""
    result = forecast(model, ledger)
    for remark in result.notes:
        note(remark)
    if as_json:
        print_json(_document(result))
    else:
        print_forecast(result)


def _document(result: Forecast) -> Document:
    return {
        "mission_seconds": result.mission,
        **_outcome_document(result.outcome),
        "elements": [{"name": name, **for_json(figures)} for name, figures in result.elements.items()],
        "blocks": [{"name": name, **for_json(figures)} for name, figures in result.blocks.items()],
        "alternatives": [
            {"name": name, **_outcome_document(outcome)} for name, outcome in result.alternatives.items()
        ],
    }


def _outcome_document(outcome: Outcome) -> Document:
    system = outcome.system
    return {
        "system": system
        and {
            "name": system.name,
            **for_json(system.figures),
            "class": system.availability_class,
            "weakest": system.weakest,
            "single_points": system.single_points,
            "ranked_by": system.ranked_by,
            "importance": list(map(asdict, system.importance)),
        },
        "fault_trees": list(map(_tree_document, outcome.trees)),
        "fmea": list(map(asdict, outcome.fmea)),
    }


def _tree_document(tree: TreeResult) -> Document:
    cut_sets = tree.cut_sets if isinstance(tree.cut_sets, str) else list(map(asdict, tree.cut_sets))
    return {
        "name": tree.name,
        **for_json({"probability": tree.probability, "cut_sets": cut_sets}),
        "importance": list(map(asdict, tree.importance)),
    }
