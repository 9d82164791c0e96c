import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from tbcore.methods import aggregation, case_fatality, indicators, registration
from tbcore.uncertainty import Uncertain as U

GAP = np.nan


@pytest.mark.parametrize(
    ("result", "mean", "sd"),
    [
        (registration.registered_deaths(U(90), U(GAP)), 90, 0),
        (registration.adjusted_deaths(U(72), U(0.8), U(0.1), False), 100, 25 * (1 / 0.72 - 1)),
        (registration.adjusted_deaths(U(100), U(1.25), U(0.2), False), 100, 25 * 0.25),
        (registration.adjusted_deaths(U(100), U(1.25), U(0.2), True), 125, 125 / 4 * 0.25),
        (registration.rescaled_to_envelope(U(100, 10), U(5000), U(6000))[0], 120, 12),
        # Ends of 200 and 100, with sds of 50 and 0.
        (
            registration.sample_deaths(U(0.1), U(1000), U(0.5), U(1), "extremes"),
            150,
            np.sqrt(2500 + 1e4 / 12),
        ),
        # (50 × 0.43 + 150 × 0.03) × 0.8, and (50 × 0.78 + 150 × 0.09) × 0.2.
        (case_fatality.deaths(U(200), U(150), U(0.2), U(0.43), U(0.03), False, False), 20.8, 0),
        (case_fatality.deaths(U(200), U(150), U(0.2), U(0.78), U(0.09), True, False), 10.5, 0),
        (case_fatality.deaths(U(200, 20), U(150), U(0), U(0.4), U(0.1), False, False), 35, np.hypot(2, 1.5)),
        (case_fatality.deaths(U(200, 20), U(150), U(0), U(0.4), U(0.1), False, True), 35, 8),
        (case_fatality.deaths(U(100), U(150), U(0), U(0.4), U(0.1), False, False), 15, 0),
        (case_fatality.cfr_with_art(U(0.8), U(0.5), U(0.09, 0.05), U(0.06), U(0.04)), 0.058, 0.01),
        (case_fatality.within_aids_deaths(U(30, 3), U(20), U(0.25))[0], 20, 5),
        (case_fatality.within_aids_deaths(U(30, 3), U(GAP), U(0.25))[0], 30, 3),
        (case_fatality.all_deaths(U(10, 3), U(5, 4)), 15, 5),
        (aggregation.rate(U(50, 5), U(2e5)), 25, 2.5),
        (aggregation.total(U([1, GAP, 2], [3, 9, 4])), 3, 5),
        (indicators.treatment_coverage(U(80), U(100, 10)), 80, 8),
        (indicators.fatality_ratio(U(20, 3), U(100, 20)), 0.2, 0.05),
    ],
)
def test_by_hand(result, mean, sd):
    assert (result.mean, result.sd) == approx((mean, sd))


def test_a_uniform_theta_against_its_integral():
    result = registration.sample_deaths(U(0.1), U(1000), U(0.7), U(0.85), "uniform")
    mean = 100 * np.log(0.85 / 0.7) / 0.15
    assert result.mean == approx(mean, rel=1e-4)
    assert result.sd == approx(np.sqrt(1e4 / (0.7 * 0.85) - mean**2), rel=0.01)


def test_one_range_of_theta_serves_a_series_of_years():
    result = registration.sample_deaths(U([0.1, 0.2]), U(1000), U(0.7), U(0.85), "uniform")
    assert_allclose(result.mean, np.array([100, 200]) * np.log(0.85 / 0.7) / 0.15, rtol=1e-4)


def test_the_death_share_follows_a_logit_line():
    fitted = registration.fitted_death_share(np.arange(2000, 2004), U([1 / 11, GAP, 1 / 41, GAP]))
    assert_allclose(fitted.mean, [1 / 11, 1 / 21, 1 / 41, 1 / 81])


def test_art_coverage_rises_from_its_start():
    coverage, _ = case_fatality.art_coverage(np.arange(2002, 2007), U([GAP, GAP, GAP, 0.6, GAP]), start=2003)
    assert_allclose(coverage.mean, [0, 0, 0.3, 0.6, 0.6])


def test_the_sum_of_nothing_is_missing():
    assert np.isnan(aggregation.total(U([GAP, GAP])).mean)


def test_milestones():
    reached = indicators.milestone_reached([5, -20, -79, GAP], {"2030": 80, "2020": 20, "2025": 50})
    assert list(reached) == ["none", "2020", "2025", ""]


def test_a_fragment_is_a_year_far_below_the_areas_own_median():
    deaths = np.array([[1000, 99, GAP, 1100, 105, 1200], [20, 30, 25, GAP, GAP, GAP], [GAP] * 6])
    assert np.argwhere(registration.fragments(deaths, 0.1)).tolist() == [[0, 1]]
