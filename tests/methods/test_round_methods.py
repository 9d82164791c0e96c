"""The numerical methods of WHO's 2025 round, against hand calculations and other implementations."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.statespace.structural import UnobservedComponents

from tbcore.methods import adjustment, aggregation, curves, indicators, kalman, registration, time_series, uhc
from tbcore.uncertainty import Uncertain

YEARS = np.arange(2000, 2025)
GAP = np.nan


def test_the_kalman_fill_agrees_with_statsmodels():
    rng = np.random.default_rng(3)
    values = (
        80 + np.cumsum(np.cumsum(rng.normal(-0.02, 0.2, 60)) + rng.normal(0, 0.5, 60)) + rng.normal(0, 1, 60)
    )
    values[[20, 21, 40, 59]] = GAP
    # The start is given one step before the first year.
    model = UnobservedComponents(np.append(GAP, values), "local linear trend", loglikelihood_burn=0)
    model.ssm.initialize_known(np.array([values[0], 0]), np.full((2, 2), 1e4 * np.nanvar(values, ddof=1)))
    level = model.fit(disp=False).smoothed_state[0, 1:]
    filled, gaps = kalman.filled(values), np.isnan(values)
    assert filled[gaps] == pytest.approx(level[gaps], abs=0.02)
    assert np.array_equal(filled[~gaps], values[~gaps])


def test_a_trend_that_would_fall_below_zero_is_interpolated_instead():
    falling = Uncertain([50, 41, 30, 21, 10, GAP, GAP, GAP])
    value, flags = kalman.fill_series(YEARS[:8], falling, Uncertain(np.ones(8)), "cases")
    assert list(value.mean[4:]) == [10] * 4 and flags["cases held constant"].sum() == 3


def test_a_constant_or_short_series_needs_no_fit():
    assert list(kalman.filled(np.array([GAP, 4, 4, GAP, 4]))) == [4] * 5
    assert np.isnan(kalman.filled(np.array([1, GAP, 2]))[1])


def test_loess_keeps_a_parabola_and_equals_the_local_fit_at_a_knot():
    parabola = 300 - 4 * (YEARS - 2000) + 0.1 * (YEARS - 2000) ** 2
    assert curves.loess(YEARS, parabola) == pytest.approx(parabola)
    noisy = parabola + np.random.default_rng(1).normal(0, 10, 25)
    # The 18th nearest year to 2012 is 9 years away.
    weights = np.clip(1 - (np.abs(YEARS - 2012) / 9) ** 3, 0, 1) ** 3
    design = np.vander(YEARS - 2012.0, 3)
    local = np.linalg.solve(design.T @ (design * weights[:, None]), design.T @ (weights * noisy))[-1]
    assert curves.loess(YEARS, noisy)[12] == pytest.approx(local)


def test_a_smoothed_series_ends_at_its_last_value_and_a_short_one_stays():
    raw = Uncertain(200 + np.random.default_rng(2).normal(0, 20, 25), 30)
    smooth = uhc.loess_smooth(YEARS, raw)
    assert smooth.mean[-1] == pytest.approx(raw.mean[-1])
    assert np.diff(smooth.mean).std() < np.diff(raw.mean).std() / 5
    assert np.array_equal(uhc.loess_smooth(YEARS[:6], raw[:6]).mean, raw.mean[:6])


def test_curves_through_three_years():
    value = Uncertain([16, GAP, 4, GAP, 0, 7], [2, 0, 1, 0, 3, 5])
    years, through = YEARS[:6], [2000, 2002, 2004]
    line, parabola, stineman = (curves.through_years(years, value, through, shape) for shape in curves.SHAPES)
    assert list(line.mean[:5]) == [16, 10, 4, 2, 0] and list(line.sd[:5]) == [2, 1.5, 1, 2, 3]
    assert parabola.mean == pytest.approx([16, 9, 4, 1, 0, GAP], abs=1e-9, nan_ok=True)
    assert (np.diff(stineman.mean[:5]) < 0).all() and (stineman.mean[[1, 3]] < line.mean[[1, 3]]).all()


def test_gaps_carried_and_a_trend_extended():
    carried, _ = time_series.carry_gaps(YEARS[:5], Uncertain([GAP, 2, GAP, 5, GAP]), "x")
    assert list(carried.mean) == [2, 2, 2, 5, 5]
    extended, _ = time_series.extend_trend(YEARS[:5], Uncertain.relative([9, 4, 2, 1, GAP], 0.2), 3, "x")
    assert (extended.mean[-1], extended.sd[-1]) == pytest.approx((0.5, 0.1), rel=1e-4)


def test_counts_are_interpolated_from_return_to_return():
    counts, _ = registration.between_returns(
        YEARS[:4], Uncertain([2, GAP, GAP, 6]), Uncertain([9, GAP, 9, 9])
    )
    assert counts.mean == pytest.approx([2, GAP, 4, 6], nan_ok=True)


def test_the_mean_of_yearly_changes_is_weighted_by_the_latest_cases():
    rates, cases = Uncertain([[100, 110, 99], [GAP, 10, 12]]), Uncertain([[1, 1, 3], [GAP, 1, 1]])
    assert adjustment.mean_yearly_change(YEARS[:3], rates, cases, 2000) == pytest.approx((3 * 0 + 0.2) / 4)


def test_remainders_and_ratios_by_hand():
    rest = aggregation.remainder(Uncertain(50, 8), Uncertain(20, 5), Uncertain(0.5))
    assert (rest.mean, rest.sd) == (30, 7)
    ratio = aggregation.expected_ratio(Uncertain(20, 3), Uncertain(100, 20))
    assert (ratio.mean, ratio.sd) == pytest.approx((0.208, 0.05))


def test_bounds_of_the_fatality_ratio_and_of_method_4():
    lo, hi = indicators.fatality_bounds(Uncertain([0.5, 1], [np.sqrt(0.05), 0.1]))
    assert [*lo, *hi] == pytest.approx([stats.beta.ppf(0.025, 2, 2), 0.804, stats.beta.ppf(0.975, 2, 2), 1])
    # As a rate per 100 000, a coverage of 60 with sd 20 is nearly a gamma with shape 9.
    bounds = uhc.inverted_bounds(np.array(120), Uncertain(60, 20), 1)
    assert bounds == pytest.approx(12_000 / stats.gamma.ppf([0.975, 0.025], 9, scale=60 / 9), rel=1e-3)


def test_only_a_rising_stand_in_is_levelled():
    rising, falling = Uncertain([3, 4, 5, 9], 1), Uncertain([9, 5, 4, 8], 1)
    assert list(uhc.level_if_rising(YEARS[:4], rising, 2000, 2002)[0].mean) == [5] * 4
    assert list(uhc.level_if_rising(YEARS[:4], falling, 2000, 2002)[0].mean) == [9, 5, 4, 8]
