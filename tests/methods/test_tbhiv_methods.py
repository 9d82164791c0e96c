import numpy as np
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from tbcore.methods import tbhiv
from tbcore.uncertainty import Uncertain as U

GAP = np.nan


def test_routine_testing_counts_from_the_threshold():
    coverage = tbhiv.testing_coverage(U([59, 60, 120]), U(100))
    share = tbhiv.routine_share(U([10, 15, 0]), U([59, 60, 120]), coverage, U(0.6))
    assert_allclose([coverage.mean, share.mean], [[0.59, 0.6, 1], [GAP, 0.25, 0]])
    lo, hi = stats.binomtest(15, 60).proportion_ci()
    assert share.sd[1] == approx((hi - lo) / 3.92)


def test_surveys_without_bounds_get_a_margin_and_extremes_are_dropped():
    share = tbhiv.surveyed_share(U([20, 20, 0, 100], [2, GAP, 1, 1]), U(0.2))
    assert_allclose([share.mean, share.sd], [[0.2, 0.2, GAP, GAP], [0.02, 0.08 / 3.92, GAP, GAP]])


def test_local_regression_weighs_the_sources_of_one_year():
    survey, sentinel, routine = (U([GAP, share], 0.1) for share in (0.1, 0.5, 0.25))
    result = tbhiv.local_regression(
        np.array([2000, 2001]), survey, sentinel, routine, U([0.8, 0.8]), 1, 0.2, 2
    )
    assert_allclose(result.mean, [GAP, (0.1 + 0.2 * 0.5 + 0.8 * 0.25) / 2])
    assert result.sd[1] == approx(0.1 * np.sqrt(1 + 0.04 + 0.64) / 2)


def test_local_regression_equals_a_weighted_polynomial_fit():
    years, none = np.arange(2000, 2008), U(np.full(8, GAP))
    shares, coverage = np.random.default_rng(0).uniform([[0.1], [0.5]], [[0.4], [1]], (2, 8))
    weights = coverage * stats.norm.pdf(years, 2002, 2)
    expected = np.polyfit(years - 2002, shares, 1, w=np.sqrt(weights))[1]
    assert tbhiv.local_regression(years, none, none, U(shares), U(coverage), 1, 0.2, 2).mean[2] == approx(
        expected
    )


def test_the_rate_ratio_and_its_inverse():
    # Odds of 1 among patients and 1/19 in the population.
    log_ratio = tbhiv.log_rate_ratio(U([0.5, 0]), U(0.05))
    assert_allclose(np.exp(log_ratio.mean), [19, GAP])
    assert tbhiv.share_from_rate_ratio(log_ratio[0], U(0.01)).mean == approx(0.19 / 1.18)


def test_the_pooled_ratio_has_the_spread_between_countries():
    pooled = tbhiv.pooled_log_ratio(U([[2, GAP], [3, GAP], [4, GAP], [GAP, GAP]]))
    assert_allclose([pooled.mean, pooled.sd], [[3, GAP], [1, GAP]])


def test_incidence_without_hiv():
    result = tbhiv.without_hiv(U(200, 20), U(0.25, 0.05))
    assert (result.mean, result.variance) == approx((150, 15**2 + 10**2 + 1))
