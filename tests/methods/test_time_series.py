import numpy as np
import pytest
from numpy.testing import assert_allclose

from tbcore.methods import time_series as ts
from tbcore.uncertainty import Uncertain

YEARS = np.arange(2016, 2022)
GAP = np.nan


def test_gaps_are_interpolated_and_ends_held():
    filled, flags = ts.fill_gaps(YEARS, Uncertain([GAP, 10, GAP, GAP, 40, GAP], [0, 1, 0, 0, 4, 0]), "x")
    assert_allclose([filled.mean, filled.sd], [[10, 10, 20, 30, 40, 40], [1, 1, 2, 3, 4, 4]])
    assert list(YEARS[flags["x interpolated"]]) == [2018, 2019]
    assert list(YEARS[flags["x held constant"]]) == [2016, 2021]


def test_smoother_equals_the_kalman_smoother_of_statsmodels():
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    values = np.random.default_rng(0).normal(size=20).cumsum()
    values[[4, 5, 17, 18, 19]] = GAP
    theirs = UnobservedComponents(values, "smooth trend", use_exact_diffuse=True).smooth([100.0, 1.0])
    assert_allclose(ts.smooth_trend(values, 100)[0], theirs.level.smoothed, atol=1e-7)


def test_forecast_continues_an_exact_decline_up_to_its_horizon():
    observed = Uncertain([80, 40, 20, GAP, GAP, GAP])
    predicted, _ = ts.kalman_forecast(YEARS, observed, "x", noise_ratio=100, least_years=3, horizon=2)
    assert_allclose(predicted.mean, [80, 40, 20, 10, 5, GAP])
    short, flags = ts.kalman_forecast(YEARS, observed, "x", noise_ratio=100, least_years=4, horizon=2)
    assert np.isnan(short.mean[3:]).all() and not flags


def test_logit_line_equals_the_binomial_glm_of_statsmodels():
    import statsmodels.api as sm

    times, shares = np.array([-5, -2, 2, 5.0]), np.array([0.05, 0.047, 0.036, 0.033])
    theirs = sm.GLM(shares, sm.add_constant(times), sm.families.Binomial()).fit(tol=1e-14).params
    assert_allclose(ts.logit_line(times, shares), theirs, rtol=1e-8)


def test_trend_continues_a_logit_line_or_takes_the_mean_at_zero():
    # Odds of 1, 1/2 and 1/4 continue as 1/8 and 1/16.
    rate = Uncertain(1e5 * np.array([0.9, 1 / 2, 1 / 3, 1 / 5, 0.9, 0.9]), [9, 9, 9, 2, 9, 9])
    continued, _ = ts.continue_trend(YEARS, rate, 2017, 2019, "x")
    assert_allclose([continued.mean[-2:], continued.sd[-2:]], [[1e5 / 9, 1e5 / 17], [2, 2]])
    assert_allclose(ts.continue_trend(YEARS, Uncertain([9, 0, 3, 6, 9, 9]), 2017, 2019, "x")[0].mean[-2:], 3)


def test_holding_following_and_projecting_back():
    value, guide = Uncertain([1, 2, 3, 4, 5, 6], 1), Uncertain([8, 8, 8, 2, 3, 1])
    assert_allclose(ts.hold(YEARS, value, 2019, "x")[0].mean, [1, 2, 3, 4, 4, 4])
    followed, _ = ts.follow(YEARS, value, guide, Uncertain(2019), "x")
    assert_allclose([followed.mean[-3:], followed.sd[-3:]], [[4, 6, 2], [1, 1.5, 0.5]])
    assert_allclose(
        ts.backcast(YEARS, Uncertain([GAP, GAP, GAP, 4, 5, 6]), guide, "x")[0].mean, [16, 16, 16, 4, 5, 6]
    )
    assert ts.change_since(YEARS, value, 2019).mean[-1] == pytest.approx(50)
