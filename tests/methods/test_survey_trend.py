import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from tbcore.methods import adjustment, surveys
from tbcore.uncertainty import Uncertain as U

YEARS = np.arange(2000, 2025)


def at(values):
    return U([values.get(year, np.nan) for year in YEARS])


def changing(level, rate, since=2012):
    return level * np.exp(rate * (YEARS - since))


SURVEY = at({2012: 200})
DECLINING = U.relative(changing(200, -0.02), 0.3)


@pytest.mark.parametrize(
    ("since", "kept"), [(2015, [2016, 2023]), (2020, [2023]), (np.nan, [2007, 2016, 2023])]
)
def test_only_surveys_with_the_latest_ones_tests_are_paired(since, kept):
    paired = surveys.comparable_surveys(YEARS, at({2007: 1, 2016: 2, 2023: 3}), U(since))
    assert list(YEARS[paired.mean > 0]) == kept


def test_an_adult_value_is_adjusted_as_the_areas_other_survey_was():
    adjusted, flags = surveys.adjusted_alike(YEARS, at({2011: 800, 2023: 500}), at({2011: 720}))
    assert adjusted.mean[YEARS == 2023] == approx(450)
    assert list(YEARS[~next(iter(flags.values()))]) == [2011]


def test_a_fall_outlasts_the_pandemic_and_a_rise_stops():
    disrupted = np.where(YEARS > 2019, 0.5, 1)
    falling, rising = (
        surveys.lasting_course(YEARS, U(changing(100, rate) * disrupted), 2019, 50) for rate in (-0.05, 0.05)
    )
    assert_allclose(falling.mean, changing(100, -0.05))
    assert_allclose(rising.mean, np.minimum(changing(100, 0.05), 100 * np.exp(0.35)))


def test_two_years_of_cases_give_no_course_and_so_change_nothing():
    course = surveys.lasting_course(YEARS, at({2017: 0, 2018: 90, 2019: 30, 2020: 10}), 2019, 50)
    assert_allclose(surveys.follow_lasting_fall(YEARS, DECLINING, SURVEY, course).mean, DECLINING.mean)
    whole = surveys.add_cases_with_hiv(YEARS, DECLINING.scaled(0.75), SURVEY, U(np.full(25, 0.25)), course)
    assert_allclose(whole.mean, DECLINING.mean)


def test_cases_with_hiv_follow_their_notifications_and_not_their_share():
    share, halved = U(np.where(YEARS > 2012, 0.01, 0.4)), U(np.where(YEARS > 2012, 30, 60))
    whole = surveys.add_cases_with_hiv(YEARS, U(np.full(25, 120), 12), SURVEY, share, halved)
    assert (whole.mean[12], whole.mean[-1], whole.sd[-1]) == approx((200, 120 + 40, 16))


def test_the_trend_follows_a_fall_in_notifications_and_not_their_rise():
    peaked = U(np.minimum(changing(100, 0.1), changing(100, -0.07)))
    trend = surveys.follow_lasting_fall(YEARS, DECLINING, SURVEY, peaked)
    assert_allclose(trend.mean, np.minimum(DECLINING.mean, changing(200, -0.07)))


def cleared(notified):
    return surveys.clear_notifications(YEARS, DECLINING, SURVEY, at(notified), U(1.25))


def test_a_trend_well_above_notifications_is_left_alone():
    trend, flags = cleared({2000: 50, 2024: 100})
    assert_allclose(trend.mean, DECLINING.mean)
    assert not flags


def test_case_finding_flattens_the_decline_since_the_survey():
    trend, flags = cleared({2012: 60, 2024: 144})
    assert trend.mean[[12, 24]] == approx([200, 180])
    assert trend.mean[0] == approx(DECLINING.mean[0], rel=0.02)
    assert np.abs(np.diff(np.log(trend.mean), 2)).max() < 0.002
    assert_allclose(trend.relative_sd, 0.3)
    assert flags[surveys.CLEARED] and list(YEARS[flags[adjustment.RAISED]]) == [2024]


def test_no_amount_of_case_finding_makes_an_epidemic():
    trend, _ = cleared({2012: 60, 2024: 400})
    assert trend.mean[-1] == approx(500)
    assert (np.diff(trend.mean) < 0).all()


def test_a_survey_below_the_least_ratio_is_raised_with_its_whole_trend():
    assert_allclose(cleared({2012: 176})[0].mean, 1.1 * DECLINING.mean)
