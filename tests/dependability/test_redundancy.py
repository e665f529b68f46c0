import numpy as np
import pytest
from pytest import approx

import dependability as d

PAIR = [(10000, 50)] * 2


@pytest.mark.parametrize(
    ("elements", "threshold", "mtbf", "mttr"),
    [
        (PAIR, 10, 1_250_000, 30),
        (PAIR, 0, 1_000_000, 25),
        ([(10000, 50), (20000, 60), (30000, 70)], 10, 810_810_810.8, 26.216216),
    ],
)
def test_parallel_reference_values(elements, threshold, mtbf, mttr):
    found = d.redundant(elements, 1, threshold)
    assert (found.mtbf, found.mttr, found.unavailability) == approx(
        (mtbf, mttr, mttr / (mtbf + mttr)), rel=1e-7
    )


@pytest.mark.parametrize(
    ("elements", "availability"),
    [
        ([(2190, 0.125), (4380, 1), (17520, 3), (35040, 4)], 0.99942944),
        ([(641, 0.0833), (4348, 1.75), (8760, 3)], 0.99912563),
    ],
)
def test_series_reference_values(elements, availability):
    named = {str(index): element for index, element in enumerate(elements)}
    assert d.redundant(elements, len(elements)).availability == approx(availability, abs=1e-8)
    assert d.block_figures(d.series(*named), named).availability == approx(availability, abs=1e-8)


def test_a_series_mttr_is_weighted_by_failure_rate():
    found = d.redundant([(100, 10), (300, 50)], 2, 10)
    assert (found.mtbf, found.mttr) == approx((75, 20))


def test_two_of_three_agrees_with_a_simulation():
    elements, threshold, span = [(10000, 50), (8000, 40), (12000, 70)], 10, 2e9
    random = np.random.default_rng(3)
    times, steps = [], []
    for mtbf, mttr in elements:
        count = int(1.1 * span / mtbf)
        cycle = [random.exponential(mtbf, count), threshold + random.exponential(mttr - threshold, count)]
        times.append(np.cumsum(np.column_stack(cycle)))
        steps.append(np.tile([1, -1], count))
    order = np.argsort(np.concatenate(times), kind="stable")
    moments, down = np.concatenate(times)[order], np.cumsum(np.concatenate(steps)[order]) >= 2
    edges = moments[np.diff(down, prepend=False)].reshape(-1, 2)
    overlaps = np.diff(edges[edges[:, 1] < span]).ravel()
    outages = overlaps[overlaps >= threshold]

    corrected, classic = d.redundant(elements, 2, threshold), d.redundant(elements, 2, 0)
    assert (span / outages.size, outages.mean()) == approx((corrected.mtbf, corrected.mttr), rel=0.05)
    assert span / outages.size > 1.15 * classic.mtbf


@pytest.mark.parametrize(
    ("elements", "at_least", "threshold", "reason"),
    [
        (PAIR, 1, 50, "element 1 is not longer than the threshold"),
        (PAIR, 2, 51, "shorter than the threshold"),
        ([(10000, 50), (100, 50)], 1, 10, "element 2 is more than a tenth"),
        ([(1000, 50)] * 10, 9, 10, "adds up"),
        ([(1e9, 11)] * 100, 1, 10, "outside the range"),
        ([(0, 50), (1, 1)], 1, 0, "MTBF must be above 0"),
        (PAIR, 3, 0, "3 of 2"),
        ([], 1, 0, "1 of 0"),
    ],
)
def test_outside_its_range_the_formula_says_why(elements, at_least, threshold, reason):
    with pytest.raises(d.OutOfRange, match=reason):
        d.redundant(elements, at_least, threshold)
