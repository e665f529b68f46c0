"""Failure modes and effects analysis: which way of failing to attend to first."""

from collections.abc import Iterable
from typing import TypeVar

from dependability import validity

Mode = TypeVar("Mode")


def risk_priority(severity: int, probability: float) -> float:
    """Severity (1 low, 2 marginal, 3 severe) times the probability of the mode within a year."""
    validity.require(severity in (1, 2, 3), f"severity must be 1, 2 or 3, not {severity}")
    validity.probability("the probability", probability)
    return severity * probability


def rank_modes(modes: Iterable[tuple[Mode, int, float]]) -> list[tuple[Mode, float]]:
    """From (mode, severity, probability) to (mode, priority). Highest first; of equals, the more severe."""
    scored = [(mode, risk_priority(severity, chance), severity) for mode, severity, chance in modes]
    scored.sort(key=lambda row: (-round(row[1], 12), -row[2]))
    return [(mode, priority) for mode, priority, _ in scored]
