import math
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import dependability as d

UP_DAYS = [12, 20, 15, 26, 32, 17, 16, 31, 22, 19]


def test_means():
    assert d.mtbf(sum(UP_DAYS), len(UP_DAYS)) == 21
    assert d.mttr([10, 5, 5, 10]) / 60 == 0.125
    assert d.mttf([10, 30]) == 20
    assert d.mttf([10, 30], running=[50]) == 45


def test_failure_rate_in_its_units():
    rate = d.failure_rate(8760 * 3600, 4)
    assert d.afr(rate) == approx(4)
    assert d.fpmh(rate) == approx(456.621, abs=1e-3)


def test_availabilities():
    assert d.availability(99, 1) == 0.99
    assert d.point_availability(99, 1, 0) == 1
    assert d.point_availability(99, 1, 2) == approx(0.99 + 0.01 * math.exp(-2 * (1 + 1 / 99)))
    assert d.interval_availability(99, 1, 10) == approx(0.99 * math.exp(-10 / 99))
    assert d.operational_availability(95, 5) == 0.95


def test_maintainability():
    assert [d.maintainability([10, 5, 5, 10], t) for t in (4, 5, 10)] == [0, 0.5, 1]
    assert d.exponential_maintainability(7.5, 7.5) == approx(1 - 1 / math.e)


def test_effectiveness_from_probabilities_or_times():
    assert d.effectiveness([(1, 0.9), (0.5, 0.08), (0, 0.02)]) == approx(0.94)
    assert d.effectiveness([(1, 900), (0.5, 80), (0, 20)]) == approx(0.94)


def test_yearly_down_time():
    assert d.yearly_down_time([(0.2, 18), (1, 24), (0.5, 83)]) == approx(69.1)


def test_each_class_begins_at_its_nines():
    names = ["unmanaged", "managed", "well managed", "fault tolerant", "high", "very high", "ultra"]
    for nines, (name, lower) in enumerate(zip(names, ["below unmanaged", *names], strict=False), 1):
        assert d.availability_class(d.availability(10**nines - 1, 1)) == name
        assert d.availability_class(d.availability(10**nines - 2, 1)) == lower


def test_limits():
    limits = d.mtbf_limits(8760, 4)
    assert (limits.lower, limits.upper) == approx((957.009, 6411.39), rel=1e-6)
    assert d.mtbf_limits(8760, 0) == d.Limits(approx(2924.16, abs=0.005), None)
    assert d.mtbf_lower(8760, 0, confidence=0.8) == approx(8760 / math.log(10))


def test_lower_limit_of_arrays():
    lower = d.mtbf_lower(np.array([[8760, 8760], [0, 17520]]), np.array([[4, 0], [0, 4]]))
    assert lower == approx(np.array([[957.009, 2924.16], [0, 1914.018]]), rel=1e-5)
    assert d.mtbf_lower(np.array([]), np.array([])).size == 0


def test_pareto_sums_and_ranks():
    rows = d.pareto([("power", 10), ("fibre", 50), ("power", 20), ("config", 20)])
    assert rows == [
        d.ParetoRow("fibre", 50, 0.5, 0.5),
        d.ParetoRow("power", 30, 0.3, 0.8),
        d.ParetoRow("config", 20, 0.2, 1),
    ]


def test_user_minutes():
    assert d.user_minutes([(100, 90), (3, 600)]) == 180


@pytest.mark.parametrize(
    ("function", "arguments", "reason"),
    [
        (d.mtbf, (100, 0), "no failure"),
        (d.mttf, ([], [5]), "no failure"),
        (d.mttr, ([],), "no outage"),
        (d.mttr, ([1, math.nan],), "finite"),
        (d.maintainability, ([], 1), "no outage"),
        (d.failure_rate, (0, 1), "no up time"),
        (d.availability, (0, 0), "no time"),
        (d.availability, (-1, 2), "0 or more"),
        (d.effectiveness, ([],), "no time"),
        (d.availability_class, (99.9,), "between 0 and 1"),
        (d.mtbf_limits, (0, 0), "no up time"),
        (d.mtbf_lower, (10, 1, 90), "confidence"),
        (d.pareto, ([("a", 0)],), "nothing to rank"),
    ],
)
def test_an_unsupported_figure_is_declined_with_its_reason(function, arguments, reason):
    with pytest.raises(d.OutOfRange, match=reason):
        function(*arguments)


def test_what_the_daemon_calls_loads_no_scipy():
    code = (
        "import sys, dependability as d;"
        "d.mk_mttf(3, 5, 0.1); d.mk_mttf(95, 100, 0.1); d.redundant([(1e4, 50)] * 2, 1, 10);"
        "print('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
