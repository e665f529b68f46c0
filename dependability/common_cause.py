"""The beta factor: the share of a unit's failures that take its whole redundant group with it."""

from collections.abc import Mapping

from dependability.validity import positive, probability, require

_GRADES = ("a", "b", "c", "d", "e")
_SCORES = {
    "separation": (2400, 580, 140, 35, 8),
    "similarity": (1750, 425, 100, 25, 6),
    "complexity": (1750, 425, 100, 25, 6),
    "analysis": (1750, 425, 100, 25, 6),
    "procedures": (3000, 720, 175, 40, 10),
    "training": (1500, 360, 90, 20, 5),
    "control": (1750, 425, 100, 25, 6),
    "tests": (1200, 290, 70, 15, 4),
}
COMMON_CAUSE_FACTORS = tuple(_SCORES)


def beta_factor(grades: Mapping[str, str]) -> float:
    """From a grade for each of `COMMON_CAUSE_FACTORS`: `a` for the weakest defence, to `e` for the best."""
    require(set(grades) == set(_SCORES), f"grade each of these, and nothing else: {', '.join(_SCORES)}")
    for factor, grade in grades.items():
        require(grade.lower() in _GRADES, f"the grade for {factor} must be a, b, c, d or e, not {grade!r}")
    return sum(_SCORES[factor][_GRADES.index(grade.lower())] for factor, grade in grades.items()) / 50_000


def common_cause_rate(beta: float, rate: float) -> float:
    """The failure rate to put in series with a redundant group whose units each fail at `rate`."""
    probability("beta", beta)
    positive("the failure rate", rate)
    return beta * rate
