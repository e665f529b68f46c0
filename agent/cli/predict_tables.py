"""A model's figures as tables for people."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from agent.cli.output import print_table
from agent.offline.prediction.figures import Figure, chance
from agent.offline.prediction.forecast import Forecast, Outcome
from agent.offline.prediction.results import Rank, SystemResult, TreeResult
from ledger.formats import UNDEFINED, duration, printable

_ROWS_SHOWN = 10
_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "availability": ("AVAILABILITY", chance),
    "down_seconds_per_year": ("DOWN A YEAR", duration),
    "mtbf_seconds": ("MTBF", duration),
    "mttr_seconds": ("MTTR", duration),
    "reliability_with_repair": ("MISSION", chance),
    "reliability": ("UNREPAIRED", chance),
}
_HEADINGS = [heading for heading, _ in _COLUMNS.values()]


def print_forecast(result: Forecast) -> None:
    sections: list[Callable[[], None]] = []
    if system := result.outcome.system:
        sections.append(lambda: _print_system(system, result))
    if result.alternatives:
        sections.append(lambda: _print_alternatives(result))
    sections += [partial(_print_tree, tree) for tree in result.outcome.trees]
    if result.outcome.fmea:
        sections.append(lambda: _print_modes(result.outcome))
    for index, section in enumerate(sections):
        if index:
            print()
        section()


def _say(text: str) -> None:
    print(printable(text))


def _shown(figure: Figure, form: Callable[[float], str]) -> str:
    return UNDEFINED if isinstance(figure, str) else form(figure)


def _cells(figures: Mapping[str, Figure]) -> list[str]:
    return [_shown(figures[key], form) for key, (_, form) in _COLUMNS.items()]


def _print_reasons(rows: Sequence[Mapping[str, Figure]]) -> None:
    for reason in dict.fromkeys(row[key] for row in rows for key in _COLUMNS if isinstance(row[key], str)):
        _say(f"{UNDEFINED} left out: {reason}")


def _print_system(system: SystemResult, result: Forecast) -> None:
    if system.availability_class:
        availability, down = _cells(system.figures)[:2]
        _say(f"{system.name}: {availability} available ({system.availability_class}), {down} down a year")
    if system.weakest and len(system.importance) > 1:
        gain = "down time" if system.ranked_by == "unavailability" else "chance of failing the mission"
        saved = f"{system.importance[0].criticality:.0%} of the {gain}"
        which = "it" if len(system.weakest) == 1 else "one of them"
        _say(f"Weakest: {', '.join(system.weakest)}. If {which} never failed, {saved} would go.")
    _say(f"Single points of failure: {', '.join(system.single_points) or 'none'}")
    print()
    rows = {system.name: system.figures} | result.blocks
    print_table(["BLOCK", *_HEADINGS], [[name, *_cells(row)] for name, row in rows.items()], _HEADINGS)
    print(f"MISSION is the chance of no failure in {duration(result.mission)}; UNREPAIRED, with no repairs.")
    _print_reasons(list(rows.values()))
    if len(system.importance) > 1:
        print()
        _print_importance("PART", str(system.ranked_by).upper(), system.importance)


def _print_importance(what: str, measure: str, ranks: Sequence[Rank]) -> None:
    header = [what, measure, "BIRNBAUM", "CRITICALITY"]
    rows = [[r.name, f"{r.probability:.3g}", f"{r.birnbaum:.3g}", f"{r.criticality:.1%}"] for r in ranks]
    _print_first(header, rows)


def _print_first(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print_table(header, rows[:_ROWS_SHOWN], header[1:])
    if len(rows) > _ROWS_SHOWN:
        print(f"and {len(rows) - _ROWS_SHOWN:,} more, which --json lists")


def _print_alternatives(result: Forecast) -> None:
    outcomes = [("(as modelled)", result.outcome), *result.alternatives.items()]
    figures = [*(_HEADINGS if result.outcome.system else ()), *(f"P({t.name})" for t in result.outcome.trees)]
    words = ["WEAKEST"] * bool(result.outcome.system) + ["HIGHEST RISK"] * (not figures)
    rows = []
    for name, outcome in outcomes:
        system = outcome.system
        rows.append(
            [
                name,
                *(_cells(system.figures) if system else ()),
                *(_shown(tree.probability, "{:.3g}".format) for tree in outcome.trees),
                *([", ".join(system.weakest) or UNDEFINED] if system else ()),
                *([] if figures else [f"{outcome.fmea[0].mode} ({outcome.fmea[0].risk_priority:.3g})"]),
            ]
        )
    print_table(["ALTERNATIVE", *figures, *words], rows, figures)
    _print_reasons([outcome.system.figures for _, outcome in outcomes[1:] if outcome.system])


def _print_tree(tree: TreeResult) -> None:
    if isinstance(tree.probability, str):
        _say(f"Fault tree {tree.name}: left out, as {tree.probability}")
        return
    _say(f"Fault tree {tree.name}: probability {tree.probability:.3g}")
    print()
    if isinstance(tree.cut_sets, str):
        _say(f"Cut sets left out: {tree.cut_sets}")
    else:
        rows = [[" + ".join(cut.events), f"{cut.probability:.3g}"] for cut in tree.cut_sets]
        _print_first(["MINIMAL CUT SET", "PROBABILITY"], rows)
    print()
    _print_importance("EVENT", "PROBABILITY", tree.importance)


def _print_modes(outcome: Outcome) -> None:
    header = ["FAILURE MODE", "SEVERITY", "IN A YEAR", "RISK", "EFFECT"]
    rows = [
        [m.mode, m.severity, f"{m.probability:.3g}", f"{m.risk_priority:.3g}", m.effect] for m in outcome.fmea
    ]
    print_table(header, rows, header[1:4])
