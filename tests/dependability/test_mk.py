import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from pytest import approx

import dependability as d

CHANCES = [1e-12, 1e-9, 1e-6, 1e-4, 1e-2, 0.1, 0.3, 0.5, 0.9, 0.999]


def by_fractions(m, k, f):
    """Solves the chain over every history of k - 1 iterations, with no rounding."""
    states = [s for s in product((0, 1), repeat=k - 1) if sum(s) <= k - m]
    rows = [[Fraction(s == t) for t in states] + [Fraction(1)] for s in states]
    for row, state in zip(rows, states, strict=True):
        for bad, chance in ((0, 1 - f), (1, f)):
            if sum(state) + bad <= k - m:
                row[states.index((*state, bad)[1:])] -= chance
    for i in range(len(rows) - 1, 0, -1):
        for j in range(i):
            factor = rows[j][i] / rows[i][i]
            rows[j] = [a - factor * b for a, b in zip(rows[j], rows[i], strict=True)]
    return float(rows[0][-1] / rows[0][0])


@pytest.mark.parametrize(
    ("m", "k", "f", "exact", "published"),
    [
        (3, 5, 0.1, 243.265472, None),
        (3, 5, 1e-2, 172_929.912, 1.27e5),
        (3, 5, 1e-10, 1.66666667e29, 1.22e29),
        (8, 10, 1e-4, 2.78064988e10, 1.11e10),
        (99, 100, 1e-4, 1_025_058.75, 5.78e3),
        (98, 100, 1e-4, 208_848_558, 2.51e6),
        (1, 10, 1e-2, 1.01010101e20, None),
    ],
)
def test_reference_values(m, k, f, exact, published):
    assert d.mk_mttf(m, k, f) == d.MkMttf(approx(exact, rel=1e-8), "exact")
    if published:
        assert d.mk_published_bound(m, k, f) == approx(published, rel=5e-3)


@pytest.mark.parametrize(
    ("m", "k", "f", "estimate", "exact"), [(1, 10, 0.01, 1.0152e20, 1.0101e20), (2, 5, 0.5, 16.56, 15.49)]
)
def test_where_the_published_formula_overshoots_it_is_not_called_a_bound(m, k, f, estimate, exact):
    assert d.mk_published_estimate(m, k, f) == approx(estimate, rel=3e-4)
    assert d.mk_exact(m, k, f) == approx(exact, rel=3e-4)
    for known in (None, exact):
        with pytest.raises(d.OutOfRange, match="bound"):
            d.mk_published_bound(m, k, f, known)


@pytest.mark.parametrize(("m", "k"), [(1, 1), (1, 4), (2, 4), (3, 4), (4, 4), (2, 5), (3, 5), (3, 6), (5, 7)])
def test_exact_agrees_with_rational_arithmetic(m, k):
    for f in (Fraction(1, 10**12), Fraction(1, 5), Fraction(19, 20)):
        assert d.mk_exact(m, k, float(f)) == approx(by_fractions(m, k, f), rel=1e-10)


@pytest.mark.parametrize("k", [*range(1, 13), 20, 50, 100, 3600])
def test_no_bound_exceeds_the_exact_value(k):
    for m, f in product([m for m in range(1, k + 1) if min(m, k - m) < 9], CHANCES):
        if math.comb(k, m) > 5000 or d.mk_lower_bound(m, k, f) > 1e249 or (k > 100 and 1 < m < k - 1):
            continue
        exact = d.mk_exact(m, k, f)
        assert exact / 2.5 < d.mk_lower_bound(m, k, f) <= exact, (m, f)
        try:
            published = d.mk_published_bound(m, k, f)
        except d.OutOfRange:
            continue
        assert published <= exact, (m, f)


@pytest.mark.parametrize(("m", "k"), [(95, 100), (50, 100), (2, 5000), (85_000, 86_400)])
def test_a_large_window_gets_a_finite_bound_at_any_chance(m, k):
    for f in (5e-324, 1e-12, 0.02, 0.5, 1 - 1e-16):
        found = d.mk_mttf(m, k, f)
        assert found.method == "bound"
        assert (k - m + 1) * 0.999 <= found.iterations < math.inf


def test_effort_decides_the_method():
    assert d.mk_mttf(98, 100, 0.01, effort=1000) == d.MkMttf(d.mk_lower_bound(98, 100, 0.01), "bound")
    assert d.mk_mttf(3, 5, 0.1, effort=16_000).method == "bound"


def test_certain_iterations():
    assert d.mk_mttf(95, 100, 0) == d.MkMttf(math.inf, "exact")
    assert d.mk_mttf(95, 100, 1) == d.MkMttf(6, "exact")
    assert d.mk_simulate(95, 100, 1, runs=30) == d.MkSimulation(6, 0, 30)


@pytest.mark.parametrize(
    ("m", "k", "f"), [(0, 5, 0.1), (6, 5, 0.1), (3, 5, 1.5), (3, 5, math.nan), (1, 10**9, 0.1)]
)
def test_an_impossible_window_is_refused(m, k, f):
    with pytest.raises(d.OutOfRange):
        d.mk_mttf(m, k, f)


@pytest.mark.parametrize(
    ("m", "k", "f"), [(3, 5, 0.1), (5, 5, 0.2), (1, 4, 0.5), (99, 100, 1e-4), (10, 16, 0.3)]
)
def test_simulation_agrees_with_exact_and_repeats(m, k, f):
    found = d.mk_simulate(m, k, f, runs=4000)
    assert found.iterations == approx(d.mk_exact(m, k, f), abs=3.5 * found.standard_error)
    assert found.standard_error < 0.02 * found.iterations
    assert found == d.mk_simulate(m, k, f, runs=4000) != d.mk_simulate(m, k, f, runs=4000, seed=1)


@pytest.mark.parametrize(("m", "k", "f"), [(95, 100, 0.02), (900, 1000, 0.085), (30, 100, 0.6)])
def test_the_bound_of_a_large_window_is_below_and_near_its_simulation(m, k, f):
    simulated = d.mk_simulate(m, k, f, runs=1000).iterations
    assert simulated / 2 < d.mk_lower_bound(m, k, f) < simulated


def test_rare_violations_are_not_simulated():
    with pytest.raises(d.OutOfRange, match="too rare"):
        d.mk_simulate(3, 5, 1e-10)


@pytest.mark.parametrize("f", [0.001, 0.05, 0.7])
def test_bursts_are_told_from_independent_loss(f):
    def counts(bad):
        return bad.size, int(bad.sum()), int((np.diff(bad.astype(int), prepend=0) == 1).sum())

    random = np.random.default_rng(2)
    assert not any(d.bursty(*counts(random.random(20_000) < f)) for _ in range(20))
    assert d.bursty(*counts(np.repeat(random.random(20_000) < f, 4)))


def test_no_loss_and_total_loss_are_not_bursty():
    assert not d.bursty(0, 0, 0)
    assert not d.bursty(100, 100, 1)
