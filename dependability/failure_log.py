"""Figures from a log of failures: what fails most, and what it cost."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

from dependability.validity import not_negative, require


@dataclass(frozen=True)
class ParetoRow:
    """`cumulative` is the share of this row and all before it."""

    name: str
    amount: float
    share: float
    cumulative: float


def pareto(entries: Iterable[tuple[str, float]]) -> list[ParetoRow]:
    """Sums (name, amount) by name, largest first. Give 1 to rank by failures, or the down time."""
    totals: defaultdict[str, float] = defaultdict(float)
    for name, amount in entries:
        not_negative("an amount", amount)
        totals[name] += amount
    require(any(totals.values()), "there is nothing to rank")
    ranked = sorted(totals.items(), key=lambda entry: (-entry[1], entry[0]))
    sums = list(accumulate(amount for _, amount in ranked))
    return [
        ParetoRow(name, amount, amount / sums[-1], so_far / sums[-1])
        for (name, amount), so_far in zip(ranked, sums, strict=True)
    ]


def user_minutes(outages: Iterable[tuple[float, float]]) -> float:
    """User-minutes lost, from (users affected, down seconds) for each outage."""
    losses = []
    for users, seconds in outages:
        not_negative("the number of users", users)
        not_negative("down time", seconds)
        losses.append(users * seconds)
    return math.fsum(losses) / 60
