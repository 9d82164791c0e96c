import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import special, stats

from tbcore.methods import tbhiv, time_series, uhc
from tbcore.methods.bounds import guarded_bounds
from tbcore.uncertainty import Uncertain as U
from tbcore.uncertainty import beta_bounds

GAP = np.nan


@pytest.mark.parametrize(("positive", "tested"), [(0, 5), (0, 40), (1, 1), (6, 6)])
def test_none_or_all_positive_get_the_exact_binomial_interval(positive, tested):
    share = tbhiv.routine_share(U(positive), U(tested), U(1), U(0.6))
    exact = stats.binomtest(positive, tested).proportion_ci()
    assert guarded_bounds(share, scale=1) == approx(tuple(exact), abs=0.001)


def test_a_lower_bound_stops_at_that_of_one_event():
    assert beta_bounds(U(10, 40))[0] < 1e-6
    assert guarded_bounds(U(10, 40))[0] == approx(10 * stats.chi2.ppf(0.025, 2) / 2)


def test_other_bounds_are_the_betas():
    usual = U([100, 100, 0, GAP], [10, 90, 0, 1])
    assert_allclose(guarded_bounds(usual), beta_bounds(usual))


def test_a_logit_error_shrinks_towards_either_end_of_coverage():
    assert uhc.logit_errors(np.array([50, 99]), np.array([20, 50])) == approx(np.log([4, 19]))
    coverage = np.array([10, 50, 90])
    draws = 100 * special.expit(
        np.random.default_rng(1).normal(special.logit(coverage / 100), 0.1, (9999, 3))
    )
    assert uhc.coverage_with_logit_error(coverage, 0.1).sd == approx(draws.std(axis=0), rel=0.03)
    assert uhc.coverage_with_logit_error(np.array([120]), 1).sd == approx(4.75)


def test_a_lone_value_differs_from_the_observations_on_both_sides():
    spike, dip, step, ends = [1, GAP, 5, 2], [4, 1, GAP, 3], [1, 5, 5, 5], [9, 1, 1, 9]
    assert np.argwhere(tbhiv.lone_values(np.array([spike, dip, step, ends]), 2)).tolist() == [[0, 2], [1, 1]]


def test_a_trend_after_a_year_without_cases_keeps_an_sd():
    rate = U([30, 60, 0, GAP], [3, 6, 0, GAP])
    continued, _ = time_series.continue_trend(np.arange(2017, 2021), rate, 2017, 2019, "")
    assert (continued.mean[-1], continued.sd[-1]) == approx((30, 3))
