"""`holdoff calc mission`."""

from pathlib import Path
from typing import Annotated

import typer

import dependability
from agent.cli.calc_flags import flag, time_flag
from agent.cli.calc_result import Result, within_range
from agent.cli.output import JsonFlag
from agent.durations import parse_duration
from agent.offline.prediction.figures import attempt, chance
from agent.offline.prediction.measured import ItemHistory, item_history
from ledger.errors import InputError
from ledger.formats import duration

_THROUGHOUT = "interval_availability", "Up at a random start, and throughout"


def command(
    task: Annotated[float, time_flag("The up time that the task needs.")],
    mtbf: Annotated[float | None, time_flag("With --mttr: predict from constant rates.")] = None,
    mttr: Annotated[float | None, time_flag("The mean time to repair.")] = None,
    ledger: Annotated[
        Path | None, typer.Option(metavar="PATH", help="With --item: measure over every start in a history.")
    ] = None,
    item: Annotated[str | None, typer.Option(metavar="NAME", help="The ledger's item.")] = None,
    within: Annotated[float | None, time_flag("The time allowed for the task. Needs a ledger.")] = None,
    idle: Annotated[
        float | None, flag(parse_duration, "DURATION", "The longest outage tolerated. Needs a ledger.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """The chance that a task gets through, from MTBF and MTTR or from an item's history."""
    from_ledger = ledger is not None or item is not None
    if mtbf and mttr and not from_ledger:
        if within or idle is not None:
            raise InputError("--within and --idle are measured over a history; give --ledger and --item")
        _predicted(mtbf, mttr, task).print(as_json)
    elif from_ledger and not (mtbf or mttr):
        _measured(item_history(ledger, item), task, within, idle).print(as_json)
    else:
        raise InputError("give either --mtbf and --mttr, or --ledger and --item")


def _predicted(mtbf: float, mttr: float, task: float) -> Result:
    result = Result()
    result.add(*_THROUGHOUT, dependability.interval_availability(mtbf, mttr, task), chance)
    result.add(
        "reliability", "No failure, from a working start", dependability.reliability(mtbf, task), chance
    )
    at_end = dependability.point_availability(mtbf, mttr, task)
    result.add("point_availability", "Up at the end, from a working start", at_end, chance)
    result.add("availability", "Up at a random moment", dependability.availability(mtbf, mttr), chance)
    return result


def _measured(history: ItemHistory, task: float, within: float | None, idle: float | None) -> Result:
    up, down, result = history.up, history.down, Result()
    if within and within < task:
        raise InputError("--within is shorter than --task, so the task cannot be done in it")
    with within_range():
        result.add(*_THROUGHOUT, dependability.mission_unbroken(up, down, task, task), chance)
    if within:
        unbroken = attempt(lambda: dependability.mission_unbroken(up, down, task, within))
        gathered = attempt(lambda: dependability.mission_gathered(up, down, task, within))
        result.add("unbroken", f"Finds one unbroken stretch within {duration(within)}", unbroken, chance)
        result.add("gathered", f"Gathers its up time within {duration(within)}", gathered, chance)
    if idle is not None:
        tolerant = dependability.mission_tolerant(up, down, task, idle)
        result.add("tolerant", f"Meets no outage longer than {duration(idle)}", tolerant, chance)
    return result
