import math

import numpy as np
import pytest
from pytest import approx

import dependability as d

UP_DAYS = [12, 20, 15, 26, 32, 17, 16, 31, 22, 19]


def sample(shape, location=0, size=60, cut=140):
    times = location + 100 * np.random.default_rng(1).weibull(shape, size)
    return times[times < cut], np.full((times >= cut).sum(), float(cut))


@pytest.mark.parametrize(
    ("running", "shape", "scale"), [([], 3.54752, 23.35796), ([40, 40], 2.37568, 28.57490)]
)
def test_weibull_reference_values(running, shape, scale):
    fit = d.fit_weibull(UP_DAYS, running)
    assert (fit.shape, fit.scale) == approx((shape, scale), abs=1e-5)


def test_fits_agree_with_the_reliability_library():
    """One test, so that only one worker pays for importing the library."""
    from reliability import Fitters, Nonparametric

    quiet = {"show_probability_plot": False, "print_results": False, "CI": 0.9}
    for shape in (0.6, 2.5):
        failed, running = sample(shape)
        ours, theirs = d.fit_weibull(failed, running), Fitters.Fit_Weibull_2P(failed, running, **quiet)
        assert (ours.shape, ours.scale, ours.log_likelihood) == approx(
            (theirs.beta, theirs.alpha, theirs.loglik), rel=1e-4
        )
        assert (ours.shape_lower, ours.shape_upper) == approx(
            (theirs.beta_lower, theirs.beta_upper), rel=1e-4
        )
        assert ours.mean == approx(theirs.distribution.mean, rel=1e-4)
        assert ours.survival(50) == approx(theirs.distribution.SF(50, show_plot=False), rel=1e-4)
        assert ours.hazard(50) == approx(theirs.distribution.HF(50, show_plot=False), rel=1e-4)

    ours, theirs = d.fit_exponential(failed, running), Fitters.Fit_Exponential_1P(failed, running, **quiet)
    assert (ours.mean, ours.log_likelihood) == approx((1 / theirs.Lambda, theirs.loglik), rel=1e-4)

    failed, running = sample(2, location=50, cut=190)
    ours, theirs = d.fit_weibull3(failed, running), Fitters.Fit_Weibull_3P(failed, running, **quiet)
    assert (ours.shape, ours.scale, ours.location) == approx(
        (theirs.beta, theirs.alpha, theirs.gamma), rel=1e-2
    )
    assert ours.log_likelihood == approx(theirs.loglik, abs=1e-3)

    failed, running = [3, 5, 5, 9, 14], [4, 7, 20]
    theirs = Nonparametric.KaplanMeier(failed, running, show_plot=False, print_results=False)
    curve = d.kaplan_meier(failed, running)
    for t, share in dict(zip(sorted(failed + running), theirs.KM, strict=True)).items():
        assert curve.at(t) == approx(share)


@pytest.mark.parametrize(("shape", "meaning"), [(0.5, "early failures"), (1, "random failures"), (3, "wear")])
def test_the_shape_is_explained(shape, meaning):
    assert d.fit_weibull(*sample(shape)).meaning.startswith(meaning)


def test_a_few_points_prove_no_wear():
    fit = d.fit_weibull([3, 8, 14, 20, 41])
    assert fit.shape > 1
    assert fit.meaning.startswith("random failures")


@pytest.mark.parametrize("unit", [1e-9, 86400e6])
def test_the_unit_does_not_matter(unit):
    fit = d.fit_weibull(np.array(UP_DAYS) * unit)
    assert (fit.shape, fit.scale / unit) == approx((3.54752, 23.35796), abs=1e-5)


@pytest.mark.parametrize(
    ("fit", "failed", "reason"),
    [
        (d.fit_exponential, UP_DAYS[:2], "at least 3 failures"),
        (d.fit_weibull, UP_DAYS[:4], "at least 5 failures"),
        (d.fit_weibull3, UP_DAYS[:9], "at least 10 failures"),
        (d.fit_weibull, [7] * 8, "alike"),
        (d.fit_weibull3, [7] * 12, "alike"),
        (d.fit_weibull, [0, *UP_DAYS], "longer than 0"),
        (d.fit_weibull3, sample(0.5)[0], "no maximum"),
    ],
)
def test_a_fit_is_declined(fit, failed, reason):
    with pytest.raises(d.OutOfRange, match=reason):
        fit(failed)


def test_without_censoring_survival_is_the_share_of_longer_intervals():
    curve = d.kaplan_meier(UP_DAYS)
    for t in (0, 12, 19.5, 32, 100):
        assert curve.at(t) == approx(np.mean(np.array(UP_DAYS) > t))


def test_an_interval_cut_at_a_failure_time_was_at_risk():
    assert d.kaplan_meier([5], [5]).at(5) == 0.5


def test_survival_is_unknown_past_the_longest_running_interval():
    assert d.kaplan_meier([], [40]).at(40) == 1
    with pytest.raises(d.OutOfRange, match="that long"):
        d.kaplan_meier(UP_DAYS, [40]).at(41)


def test_hazard():
    found = d.hazard(UP_DAYS, [45], [0, 10, 20, 30, 50, 60])
    assert found.rates == approx([0, 5 / 110, 3 / 60, 2 / 60, math.nan], nan_ok=True)
    assert d.hazard(UP_DAYS, bins=4).failures.tolist() == [0, 2, 5, 3]


def test_trend():
    late = [60, 75, 85, 90, 95, 99]
    assert d.trend(late, 100).direction == "worsening"
    assert d.trend(late, 100).score == approx(0.34 * math.sqrt(72))
    assert d.trend([100 - t for t in late], 100).direction == "improving"
    assert d.trend([10, 30, 50, 70, 90], 100) == d.Trend("none", 0, 1)
    with pytest.raises(d.OutOfRange, match="at least 5"):
        d.trend(late[:4], 100)
