"""The chance of a human error in one task, by HEART or TESEO, for use as an event in a fault tree."""

import math
from collections.abc import Iterable, Mapping
from types import MappingProxyType

from dependability.validity import probability, require

HEART_TASKS: Mapping[str, float] = MappingProxyType(
    {
        "unfamiliar_and_hurried": 0.55,
        "restore_without_procedure": 0.26,
        "complex": 0.16,
        "simple_but_careless": 0.09,
        "routine": 0.02,
        "restore_by_procedure": 0.003,
        "very_familiar": 0.0004,
        "supervised": 0.00002,
        "other": 0.03,
    }
)
HEART_CONDITIONS: Mapping[str, float] = MappingProxyType(
    {"novice": 3, "risky_procedure": 2, "unreliable_instruments": 1.6, "stress": 1.3, "low_morale": 1.2}
)
_ACTIVITIES = {"simple": 0.001, "needs_attention": 0.01}
_OPERATORS = {"expert": 0.5, "average": 1.0, "poorly_trained": 3.0}
_ANXIETIES = {"normal": 1.0, "emergency": 3.0}


def heart(task: str | float, conditions: Iterable[tuple[str | float, float]] = ()) -> float:
    """`task` is a base probability or one of `HEART_TASKS`.

    Each condition is a multiplier or one of `HEART_CONDITIONS`, with the share of its effect that applies.
    """
    chance = _look_up("task", HEART_TASKS, task) if isinstance(task, str) else task
    probability("the base probability", chance)
    for condition, share in conditions:
        factor = (
            _look_up("condition", HEART_CONDITIONS, condition) if isinstance(condition, str) else condition
        )
        require(1 <= factor < math.inf, f"a multiplier must be 1 or more, not {factor:g}")
        probability("a condition's share", share)
        chance *= (factor - 1) * share + 1
    return min(chance, 1.0)


def teseo(activity: str, operator: str = "average", anxiety: str = "normal") -> float:
    """`simple` or `needs_attention`; `expert`, `average` or `poorly_trained`; `normal` or `emergency`."""
    return (
        _look_up("activity", _ACTIVITIES, activity)
        * _look_up("operator", _OPERATORS, operator)
        * _look_up("anxiety", _ANXIETIES, anxiety)
    )


def _look_up(what: str, table: Mapping[str, float], name: str) -> float:
    require(name in table, f"unknown {what} {name!r}; choose from {', '.join(table)}")
    return table[name]
