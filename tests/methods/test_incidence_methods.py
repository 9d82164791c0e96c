import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from tbcore.methods import adjustment, surveys, uhc
from tbcore.methods.capture_recapture import capture_recapture
from tbcore.uncertainty import Uncertain as U

GAP = np.nan
YEARS = np.arange(2010, 2021)


def at(values, sd=0.0):
    return U([values.get(year, GAP) for year in YEARS], sd)


def test_all_forms_prevalence():
    # q = (0.1/0.4)/(0.9/0.6) = 1/6, so 300 × (0.6 + 0.4/6)/0.8 = 250.
    result = surveys.all_forms_prevalence(U(300, 30), U(0.4), U(0.1), U(0.2))
    assert (result.mean, result.sd) == approx((250, 25))


def test_incidence_from_prevalence_by_hand():
    # 100 + [400 − 100 × (0.8 × 1.1 + 0.2 × 0.5)] / (0.9 × 2.5 + 0.1 × 0.1)
    result, _ = surveys.incidence_from_prevalence(
        U(400, 45.2), U(100), U(0.2), U(0.5), U(1.1), U(2.5), U(0.5), U(0.1)
    )
    assert (result.mean, result.sd) == approx((100 + 302 / 2.26, 20))


def test_incidence_from_prevalence_against_simulated_durations():
    bounds = [(0.2, 2), (1, 4), (0.01, 1), (0.01, 0.2)]
    rng = np.random.default_rng(2)
    d1, d2, d3, d4 = (rng.uniform(*pair, 400_000) for pair in bounds)
    draws = 100 + (rng.normal(400, 40, len(d1)) - 100 * (0.8 * d1 + 0.2 * d3)) / (0.9 * d2 + 0.1 * d4)
    durations = [U.uniform(*pair) for pair in bounds]
    result, _ = surveys.incidence_from_prevalence(U(400, 40), U(100), U(0.2), U(0.5), *durations)
    assert result.mean == approx(draws.mean(), rel=0.025)
    # The expansion misses the tail that short untreated durations give: the sd is about a fifth too small.
    assert 0.75 < result.sd / draws.std() < 0.9


def test_a_prevalence_that_notifications_outrun_is_flagged():
    result, flags = surveys.incidence_from_prevalence(
        U(50), U(100), U(0), U(0.5), U(1.1), U(2.5), U(0.5), U(0.1)
    )
    assert result.mean == 100 and all(flags.values())


def test_survey_trend_declines_and_follows_hiv():
    hiv = U(np.where(YEARS == 2010, 0.6, 0.2))
    decline = U(np.full(len(YEARS), 0.1), 0.009)
    trend, _ = surveys.survey_trend(YEARS, at({2012: 81}, 8.1), at({2012: 1}), hiv, decline, repeats=True)
    assert_allclose(trend.mean[:4], [200, 90, 81, 72.9])
    assert trend.relative_sd[-1] == approx(np.hypot(0.1, 8 * 0.01))


def test_a_repeat_survey_as_precise_as_the_prior_moves_the_decline_halfway():
    # The surveys say 4% a year, with variance 2 × 0.1²/10²; the prior says none, with the same variance.
    incidence, prevalence = at({2010: 100 * np.exp(0.4), 2020: 100}), at({2010: 1, 2020: 1}, 0.1)
    prior, no_hiv = U(np.zeros(len(YEARS)), np.sqrt(2e-4)), U(np.zeros(len(YEARS)))
    assert surveys.survey_trend(YEARS, incidence, prevalence, no_hiv, prior, True)[0].mean[0] == approx(
        100 * np.exp(0.2)
    )
    assert surveys.survey_trend(YEARS, incidence, prevalence, no_hiv, prior, False)[0].mean[0] == approx(100)


@pytest.mark.parametrize(
    ("result", "mean", "sd"),
    [
        (adjustment.standard_adjustment(U(40), U(1), U(1.5)), 50, 50 * 0.5 / 3.92),
        (adjustment.no_adjustment(U(40), U(0.1)), 40, 4),
        (adjustment.declared_ratio(U(1.22), U(1.66)), 1.44, 1.44 * 0.44 / 3.92),
        (adjustment.inventory_adjustment(U(10), U(1.2, 0.24), U(0.1)), 12, 2.4),
        (adjustment.inventory_adjustment(U(10), U(1.2, 0.01), U(0.1)), 12, 1.2),
        (adjustment.at_least_notified(U(50, 5), U(80))[0], 80, 8),
        (adjustment.above_notified(U(90, 9), U(80), U(1.25))[0], 100, 10),
        # 100 treated and 20 untreated cases give 3 + 8 deaths, 80% of them without HIV.
        (adjustment.incidence_from_deaths(U(100), U(8.8, 0.32), U(0.2), U(0.4), U(0.03)), 120, 1),
        (adjustment.incidence_from_deaths(U(100), U(1), U(0), U(0.4), U(0.03)), 100, 0),
        (uhc.direct_adjustment(U(60), U(75), U(0.1)), 80, 8),
        (uhc.modelled_adjustment(U(60), U(50, 20), U(10))[0], 120, 48),
        (uhc.modelled_adjustment(U(60), U(-5, 0), U(10))[0], 600, 0),
    ],
)
def test_adjustments_by_hand(result, mean, sd):
    assert (result.mean, result.sd) == approx((mean, sd))


def test_customised_decline():
    notified = U([1.1 ** np.arange(11), np.ones(11)])
    assert adjustment.mean_annual_rise(YEARS, notified, U([[3] * 11, [1] * 11]), 2010) == approx(0.075)
    series = adjustment.decline_to_last_year(YEARS, U(np.full(11, 64.0)), U(0.2))
    assert_allclose(series.mean[-3:], [100, 80, 64])


def cells(counts):
    return {frozenset(lists): n for lists, n in counts.items()}


def test_independent_lists_recover_the_total():
    # 8000 cases, caught with probabilities 1/2, 1/4 and 1/5: 2400 are on no list.
    fit = capture_recapture(
        cells({"a": 2400, "b": 800, "c": 600, "ab": 800, "ac": 600, "bc": 200, "abc": 200})
    )
    assert (fit.total.mean, fit.dependence, len(fit.models)) == (approx(8000), "none", 8)


def test_the_saturated_model_has_its_closed_form():
    fit = capture_recapture(
        cells({"a": 900, "b": 300, "c": 200, "ab": 100, "ac": 150, "bc": 400, "abc": 500})
    )
    saturated = fit.models[fit.models["dependence"].str.count("with") == 3].iloc[0]
    unseen = 500 * 900 * 300 * 200 / (100 * 150 * 400)
    assert saturated["unseen"] == approx(unseen)
    inverse_counts = sum(1 / n for n in (900, 300, 200, 100, 150, 400, 500))
    assert saturated["total_sd"] == approx(np.sqrt(unseen**2 * inverse_counts + unseen), rel=1e-4)


def test_dependence_is_found_and_the_interval_covers_the_truth():
    on = np.array(list(itertools.product([0, 1], repeat=3)))
    odds = np.exp(on @ [0.5, -1, -0.7] + 1.2 * on[:, 0] * on[:, 1])
    rng = np.random.default_rng(3)
    fits = [
        capture_recapture(
            {frozenset(itertools.compress("abc", row)): n for row, n in zip(on[1:], draw[1:], strict=True)}
        )
        for draw in rng.multinomial(5000, odds / odds.sum(), size=40)
    ]
    assert all("a with b" in fit.dependence for fit in fits)
    assert sum(fit.lo <= 5000 <= fit.hi for fit in fits) >= 33


def test_two_lists_are_refused():
    with pytest.raises(ValueError, match="3 to 5 lists, not 2"):
        capture_recapture(cells({"a": 5, "b": 5, "ab": 5}))


def test_the_index_is_a_geometric_mean_of_domains():
    tracers = pd.DataFrame(
        {"iso3": "A", "year": 2020, "domain": ["x", "x", "y"], "coverage_pct": [16, 100, 90]}
    )
    assert uhc.service_index(tracers)["uhc_index"].item() == approx(60)


@pytest.fixture
def training():
    rng = np.random.default_rng(4)
    rows = pd.DataFrame(itertools.product("ABCDEFGHI", range(2000, 2020)), columns=["iso3", "year"])
    rows["region"] = rows["iso3"].map(dict(zip("ABCDEFGHI", "xxxyyyzzz", strict=True)))
    return rows.assign(
        t=rows["year"] - 2000, uhc_index=rng.uniform(20, 80, 180), coverage=rng.uniform(20, 90, 180)
    )


def test_regression_and_its_cross_validation_equal_statsmodels(training):
    from statsmodels.formula.api import ols

    formula = "coverage ~ (t + I(t**2)) * (uhc_index + region)"
    model = uhc.CoverageModel.fit(training)
    assert_allclose(model.predict(training), ols(formula, training).fit().fittedvalues)
    assert np.isnan(model.predict(training.assign(region="new"))).all()
    own = training["iso3"] == "D"
    theirs = training["coverage"][own] - ols(formula, training[~own]).fit().predict(training[own])
    assert_allclose(uhc.leave_one_out_errors(training)[own], theirs)


def test_stiff_smoothing_removes_a_spike_and_ends_on_the_last_value():
    rates = np.where(YEARS == 2014, 200.0, 100.0)
    smooth = uhc.stiff_smooth(YEARS, U(rates, 10), joined=3).mean
    assert smooth[4] < 120 and smooth[-1] == approx(100)
    assert_allclose(np.diff(smooth[-4:], 2), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("notified", "middle"), [([70, 75, 90, 96], 98), ([90, 90, 90, 96], 90), ([70, 70, 70, 70], 70)]
)
def test_a_disruption_is_bridged_only_after_a_fall_and_a_rebound(notified, middle):
    rates = U([102, 101, 100, *notified])
    bridged, _ = uhc.bridge_disruption(
        np.arange(2017, 2024), rates, rates, 2020, 2022, fall=0.15, rebound=0.1
    )
    assert bridged.mean[4] == approx(middle)
