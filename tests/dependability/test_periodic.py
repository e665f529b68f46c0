import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

import dependability as d


def test_two_levels():
    assert d.two_level_mttf(0.02, 0.001, 0.25, 24) == approx(166.605936, abs=1e-6)
    assert d.two_level_mttf(0.02, 0.001, 0.25, 1e-6) == approx(173.913, abs=1e-3)


def test_a_rate_of_zero_only_adds_its_time():
    assert d.periodic_mttf([0, 1], [5, 1000]) == approx(6)


def test_a_low_stretch_at_a_random_time():
    def starting_at(x):
        return d.periodic_mttf([0.2, 0.01, 0.2], [x, 18, 6 - x])

    levels = (0.2, 0.01, 0.25, 24)
    assert d.two_level_random_mttf(*levels, [6]) == approx(d.two_level_mttf(*levels))
    assert d.two_level_random_mttf(*levels, [0, 4]) == approx((starting_at(0) + starting_at(4)) / 2)
    anywhere = np.mean([starting_at(x) for x in np.arange(0.01, 6, 0.02)])
    assert d.two_level_random_mttf(*levels) == approx(anywhere, rel=1e-5)


@pytest.mark.parametrize(
    ("mean", "amplitude", "w", "mttf"),
    [(1, 1, 2, 0.8542755756), (1.5, 0.5, 10, 0.6621897367), (1, 1, 0.05, 0.5001566433), (1, 1, 1e-9, 0.5)],
)
def test_sinusoid(mean, amplitude, w, mttf):
    assert d.sinusoid_mttf(mean, amplitude, math.tau / w) == approx(mttf, abs=1e-10)


def test_sinusoid_approximations():
    assert d.sinusoid_mttf_fast(1.5, 0.5, math.tau / 10) == approx(0.66208333, abs=1e-8)
    assert d.sinusoid_mttf_slow(1, 1, math.tau / 0.05) == 0.5


def test_the_expansion_of_any_profile():
    steps, period = 2000, math.tau / 10
    rates = 1.5 + 0.5 * np.cos(math.tau * (np.arange(steps) + 0.5) / steps)
    assert d.periodic_mttf(rates, period / steps) == approx(0.6621897367, abs=1e-8)
    assert d.periodic_mttf_approximation(rates, period / steps) == approx(0.66208333, abs=1e-8)
    assert d.periodic_mttf_approximation([0.02, 0.001], [6, 18]) == approx(166.605936, rel=1e-4)


def test_the_expansion_is_within_two_percent_wherever_it_answers():
    for before, burst in np.ndindex(11, 10):
        lengths = [before / 10, 1e-3 + burst / 10, 1 - before / 10]
        rates = [0, 0.999 / lengths[1], 0]
        assert d.periodic_mttf_approximation(rates, lengths) == approx(
            d.periodic_mttf(rates, lengths), rel=0.02
        )


def test_temperature():
    assert d.arrhenius(0.7, 25, 55) == approx(12.07095, abs=1e-5)
    assert d.temperature_rates(2, 0.7, 25, [25, 55]) == approx([2, 24.1419], abs=1e-4)


@pytest.mark.parametrize(
    ("function", "arguments", "reason"),
    [
        (d.sinusoid_mttf_fast, (1, 1, math.tau / 0.05), "short-period"),
        (d.sinusoid_mttf_slow, (1, 1, math.tau / 2), "long-period"),
        (d.periodic_mttf_approximation, ([1, 2], 1), "short-period"),
        (d.sinusoid_mttf, (1, 2, 1), "negative"),
        (d.periodic_mttf, ([0, 0], 1), "0 throughout"),
        (d.periodic_mttf, ([1, 2, 3], [1, 2]), "one for each"),
        (d.two_level_random_mttf, (2, 1, 0.25, 24, [7]), "early enough"),
        (d.two_level_random_mttf, (1e-30, 1, 0.25, 24), "exceeds the high"),
        (d.arrhenius, (0.7, 25, -300), "absolute zero"),
        (d.rate_profile, ([4, 5], [1, 1]), "at least 10"),
        (d.rate_profile, ([40, 0], [1, 0]), "fewer than two"),
    ],
)
def test_outside_its_range_a_formula_says_why(function, arguments, reason):
    with pytest.raises(d.OutOfRange, match=reason):
        function(*arguments)


def test_flat_profiles_are_seldom_called_uneven():
    random = np.random.default_rng(4)
    up = random.uniform(1, 10, 24)
    alarms = sum(not d.rate_profile(random.multinomial(20, up / up.sum()), up).flat for _ in range(100))
    assert alarms <= 10


def test_a_busy_hour_shows_and_gives_the_periodic_mttf():
    profile = d.rate_profile([20] * 6 + [1] * 18, [1000] * 24)
    assert not profile.flat
    assert 1 / profile.mean_rate == approx(173.913, abs=1e-3)
    assert profile.mttf(24) == approx(166.605936)


def test_an_unobserved_hour_leaves_no_mttf():
    profile = d.rate_profile([10, 0, 10], [5, 0, 5])
    assert profile.flat
    with pytest.raises(d.OutOfRange, match="never observed"):
        profile.mttf(24)


def test_counts_follow_the_wall_clock_through_a_clock_change():
    berlin = ZoneInfo("Europe/Berlin")

    def at(day, hour=0):
        return datetime(2026, 10, day, hour, tzinfo=berlin).timestamp()

    counts = d.weekly_counts([(at(19), at(26))], [at(19, 9), at(25, 23) + 3599], berlin)
    expected = np.full((7, 24), 3600)
    expected[6, 2] = 7200
    assert counts.up_seconds.tolist() == expected.tolist()
    assert np.argwhere(counts.failures).tolist() == [[0, 9], [6, 23]]


def test_counts_in_a_zone_off_the_hour():
    counts = d.weekly_counts([(0, 3600)], [], ZoneInfo("Asia/Kolkata"))
    assert counts.up_seconds[3, 4:8].tolist() == [0, 1800, 1800, 0]
    assert d.weekly_counts([], []).up_seconds.sum() == 0
