import math

import numpy as np
import pytest

from detectors.criteria import FAILED, FINE, MISSING, WARNED, Criteria, Limits, Samples


def grade(limits, *samples, nominal=0, offset=0, min_frames=1):
    """Of one second's samples, each a value or a pair of lost and all frames."""
    criteria = Criteria([Limits.of(limits, nominal, offset, min_frames, hold=1)])
    pairs = [sample if isinstance(sample, tuple) else (sample, math.nan) for sample in samples]
    value, frames = np.array(pairs, float).reshape(-1, 2).T
    zeros = np.zeros(len(pairs), np.int64)
    return criteria.step(0, 1, Samples(zeros, zeros, value, frames, zeros > 0))[0][0, 0]


@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        ([], MISSING),
        ([0.5], WARNED),
        ([0.5000001], FAILED),
        ([0.01], FINE),
        ([math.inf], FAILED),
        ([0, 0.9, 0], FAILED),
        ([(9, 10), (0, 1000)], FINE),
        ([(5, 10)], WARNED),
        ([(0, 0)], FINE),
        ([(9, 9)], FINE),
        ([(5, 5), (5, 5)], FAILED),
    ],
)
def test_a_loss_ratio(samples, expected):
    assert grade({"bad_above": 0.5, "warn_above": 0.01}, *samples, min_frames=10) == expected


def test_a_drop_is_inclusive_and_a_limit_strict_for_every_decimal():
    for tenths in range(-900, 300, 7):
        nominal, level = tenths / 10, (tenths - 100) / 10
        scaled = (tenths - 100) * 10 * 0.01
        for value in (level, scaled):
            assert grade({"bad_drop": 10}, value, nominal=nominal) == FAILED
            assert grade({"bad_below": level, "bad_above": level}, value) == FINE
        assert grade({"bad_drop": 10}, level + 0.001, nominal=nominal) == FINE
