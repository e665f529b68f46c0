"""A seeded simulation of the time to the first violation. It draws the gaps between failures."""

import math
from dataclasses import dataclass

import numpy as np

from dependability.mk.bounds import mk_lower_bound
from dependability.validity import require

_FEWEST_RUNS = 30
_BLOCK = 1 << 16


@dataclass(frozen=True)
class MkSimulation:
    """The mean of `runs` runs from an empty window, in iterations."""

    iterations: float
    standard_error: float
    runs: int


def mk_simulate(
    m: int, k: int, f: float, runs: int = 10_000, seed: int = 0, effort: int = 10_000_000
) -> MkSimulation:
    """Stops after `runs` violations or `effort` failures, and declines with fewer than 30 violations."""
    bound = mk_lower_bound(m, k, f)
    require(runs >= _FEWEST_RUNS, f"a simulation needs at least {_FEWEST_RUNS} runs")
    require(seed >= 0, "the seed must be 0 or more")
    too_rare = "violations are too rare to simulate"
    require(bound < 1e100 and bound * f * _FEWEST_RUNS <= effort, too_rare)

    random = np.random.default_rng(seed)
    rate = -math.log1p(-f) if f < 1 else math.inf
    allowed = k - m
    block = max(_BLOCK, 4 * allowed)
    lengths: list[float] = []
    gaps, elapsed = np.empty(0), 0.0
    for _ in range(0, effort, block):
        gaps = np.append(gaps, np.floor(random.standard_exponential(block) / rate) + 1)
        # A gap of k or more separates windows whatever its length, and clipped sums stay exact.
        position = np.cumsum(np.minimum(gaps, k))
        crowded = np.flatnonzero(position[allowed:] - position[: position.size - allowed] < k)
        begin = 0
        while len(lengths) < runs and (hit := crowded.searchsorted(begin)) < crowded.size:
            end = int(crowded[hit]) + allowed + 1
            lengths.append(elapsed + float(gaps[begin:end].sum()))
            begin, elapsed = end, 0.0
        if len(lengths) == runs:
            break
        kept = max(begin, gaps.size - allowed)
        elapsed += float(gaps[begin:kept].sum())
        gaps = gaps[kept:]
    require(len(lengths) >= _FEWEST_RUNS, too_rare)
    error = float(np.std(lengths, ddof=1)) / math.sqrt(len(lengths))
    return MkSimulation(float(np.mean(lengths)), error, len(lengths))
