"""What is known of one element, event or group."""

import math
from dataclasses import dataclass, replace

import dependability
from agent.offline.prediction.figures import Figure
from agent.offline.prediction.schema import Element, Event


@dataclass(frozen=True)
class Part:
    """`unreliability` is the chance of failing within the mission, with no repair."""

    mtbf: Figure
    mttr: Figure
    unavailability: Figure
    unreliability: Figure


def constant_rate(mtbf: Figure, mttr: Figure, mission: float) -> Part:
    if isinstance(mtbf, str):
        return Part(mtbf, mttr, mtbf, mtbf)
    unavailability = mttr if isinstance(mttr, str) else mttr / (mtbf + mttr)
    return Part(mtbf, mttr, unavailability, -math.expm1(-mission / mtbf))


def element_part(name: str, element: Element, mission: float, before: Part | None) -> Part:
    """`before` fills in what the element leaves unsaid: its measured figures, or those it is changed from."""
    mttr = element.mttr or (before.mttr if before else f"{name} has no mttr")
    mtbf = element.mtbf or (1 / element.rate if element.rate else None)
    if element.availability is not None:
        up = element.availability
        mtbf = mttr * up / (1 - up) if 0 < up < 1 and not isinstance(mttr, str) else None
        part = replace(constant_rate(mtbf or f"{name} has no mtbf", mttr, mission), unavailability=1 - up)
    elif mtbf or not before:
        part = constant_rate(mtbf or f"{name} has no mtbf", mttr, mission)
    elif isinstance(before.mtbf, str):
        part = replace(before, mttr=mttr)
    else:
        part = replace(constant_rate(before.mtbf, mttr, mission), unreliability=before.unreliability)
    return part if element.reliability is None else replace(part, unreliability=1 - element.reliability)


def event_part(event: Event, mission: float) -> Part:
    """A fault tree reads a part's unavailability, so that is where an event keeps its probability."""
    if event.heart:
        chance = dependability.heart(event.heart.task, event.heart.conditions.items())
    elif event.teseo:
        chance = dependability.teseo(event.teseo.activity, event.teseo.operator, event.teseo.anxiety)
    elif event.rate:
        chance = -math.expm1(-event.rate * (event.within or mission))
    else:
        chance = event.probability or 0.0
    reason = "an event has only a probability"
    return Part(reason, reason, chance, reason)
