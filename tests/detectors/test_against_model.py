"""The vectorised detectors give what the plain model gives, however the seconds are cut into blocks."""

import math
import random

import numpy as np
import pytest

from detectors.criteria import Limits, Samples
from detectors.judge import Judge, Terms
from detectors.reachability import Relations
from detectors.topology import levels
from detectors.verdicts import MK, PERIOD_NAMES, STATE_NAMES
from tests.detectors.model import Model, system_verdict

SECONDS, ITEMS, START = 150, 5, 1_767_225_600


def rule_settings(rng):
    k = rng.choice([0, 0, 1, 5, 30])
    return {
        "interval": rng.choice([1, 1, 2, 3, 4]),
        "down_after": rng.choice([1, 3, 10]),
        "up_after": rng.choice([1, 4, 10]),
        "m": rng.randint(1, k) if k else 0,
        "k": k,
        "fails": rng.random() < 0.5,
    }


def streaks(rng):
    """For each second, the values that one parameter gets: 0 fine, 1 warned, 2 bad."""
    seconds = []
    while len(seconds) < SECONDS:
        values = rng.choice([[0], [0], [0], [1], [2], [2], [], [0, 2, 1], [1, 0]])
        seconds += [values] * rng.choice([1, 1, 2, 3, 9, 10, 11, 25])
    return seconds


def causes(bits):
    return {at for at in range(3) if bits >> at & 1} | ({"mk"} if bits & MK else set())


@pytest.mark.parametrize("seed", range(120))
def test_blocks_match_the_model(seed):
    rng = random.Random(seed)
    holds = [[rng.choice([1, 2, 5]) for _ in range(rng.randint(1, 3))] for _ in range(ITEMS)] + [[], []]
    settings = [rule_settings(rng) for _ in holds]
    members = {ITEMS: [0, 1, 2], ITEMS + 1: [ITEMS, 3]}
    at_least = {row: rng.randint(1, len(of)) for row, of in members.items()}
    limits = [[Limits.of({"warn_above": 0, "bad_above": 1}, 0, 0, 1, h) for h in item] for item in holds]
    judge = Judge([Terms(p, **s) for p, s in zip(limits, settings, strict=True)], [START] * len(holds))
    judge.relate(Relations(levels({}, members, at_least)))
    models = [Model(h, **s) for h, s in zip(holds, settings, strict=True)]
    traces = [[streaks(rng) for _ in item] for item in holds]

    transitions, blips, periods = ([[] for _ in holds] for _ in range(3))
    longest, now = rng.choice([1, 7, SECONDS]), 0
    while now < SECONDS:
        end = min(now + rng.randint(1, longest), SECONDS)
        rows = [
            (START + second, judge.slots[row] + at, value)
            for second in range(now, end)
            for row, item in enumerate(traces)
            for at, trace in enumerate(item)
            for value in trace[second]
        ]
        second, slot, value = np.array(rows, np.int64).reshape(-1, 3).T
        samples = Samples(second, slot, value * 1.0, np.full(len(rows), math.nan), np.zeros(len(rows), bool))
        for block in judge.step(START + now, end - now, samples):
            for row, down, at, _, bits, *_ in zip(*block.changes.transitions, strict=True):
                transitions[row].append(
                    ("down", at - START, causes(bits)) if down else ("up", at - START, set())
                )
            for row, at, length in block.changes.blips.tolist():
                blips[row].append((at - START, length))
            for row, kind, since, until in block.changes.periods.tolist():
                periods[row] += [PERIOD_NAMES[kind]] * (until - since)
        for second in range(now, end):
            verdicts = [
                model.sample({at: trace[second] for at, trace in enumerate(item) if trace[second]})
                for model, item in zip(models[:ITEMS], traces, strict=False)
            ]
            for row, of in members.items():
                verdicts.append(models[row].judge(system_verdict([verdicts[at] for at in of], at_least[row])))
        now, rule = end, judge.rule

        for row, model in enumerate(models):
            open_period = [PERIOD_NAMES[rule.period[row]]] * (
                START + now - rule.pending[row] - rule.since[row]
            )
            assert periods[row] + open_period == model.settled
            assert rule.seconds[row].sum() + len(open_period) + rule.pending[row] == now
            assert rule.seconds[row].tolist() == [periods[row].count(name) for name in PERIOD_NAMES]
            assert STATE_NAMES[rule.state[row]] == model.state
            assert transitions[row] == model.transitions
            assert rule.failures[row] == sum(state == "down" for state, _, _ in model.transitions)
            assert sorted(blips[row]) == model.blips
            assert (rule.blips[row], rule.bad_seconds[row]) == (
                len(model.blips),
                sum(n for _, n in model.blips),
            )
            assert rule.degraded_seconds[row] == model.degraded
            assert judge.windows.violations[row] == model.violations
            assert judge.windows.allowed[row] - judge.windows.bad[row] == model.margin
