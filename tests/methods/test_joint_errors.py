"""The mathematics of joint draws, against closed forms and SciPy's distributions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tbcore.methods import joint

Z = np.random.default_rng(0).standard_normal((40_000, 11))
TAILS = stats.norm.ppf([0.025, 0.5, 0.975])


def test_a_drifting_error_keeps_its_variance_and_halves_its_correlation():
    covariance = np.cov(joint.drifting(Z, 5).T)
    np.testing.assert_allclose(np.diag(covariance), 1, atol=0.03)
    np.testing.assert_allclose(covariance[0, [5, 10]], [0.5, 0.25], atol=0.02)


def test_a_stray_is_a_bridge_between_anchors_and_a_trend_beyond():
    away = joint.stray(Z, np.isin(np.arange(11), [2, 6]), 0.02, 0.03)
    assert not away[:, [2, 6]].any()
    expected = [np.hypot(0.02 * 2, 0.03 * np.sqrt(2)), 0.03, np.hypot(0.02 * 4, 0.03 * 2)]
    np.testing.assert_allclose(away[:, [0, 4, 10]].std(axis=0), expected, rtol=0.02)


@pytest.mark.parametrize(
    ("family", "mean", "sd", "exact", "tolerance"),
    [
        ("gamma", 100, 40, stats.gamma(6.25, scale=16), 0.3),
        ("proportion", 0.03, 0.018, stats.beta(2.66, 86.2), 0.001),
        ("proportion", 0.78, 0.074, stats.beta(23.7, 6.67), 0.012),
        ("uniform", 2.5, np.sqrt(0.75), stats.uniform(1, 3), 1e-9),
        ("count", 4, 0, stats.gamma(4 + 1 / 3), 0.03),
        ("count", 0, 0, stats.gamma(1 / 3), 0.08),
    ],
)
def test_scores_become_the_quantiles_of_their_family(family, mean, sd, exact, tolerance):
    values = joint.realise(np.array(mean, dtype=float), np.array(sd, dtype=float), TAILS, family)
    np.testing.assert_allclose(values, exact.ppf([0.025, 0.5, 0.975]), atol=tolerance)


@given(st.integers(0, 2**32), st.floats(0.01, 1), st.floats(0.2, 1.2))
def test_no_draw_stays_under_the_floor_and_none_is_lowered(seed, sd, level):
    rng = np.random.default_rng(seed)
    estimate = rng.uniform(1, 500, 8)
    draws = estimate * np.exp(sd * joint.drifting(rng.standard_normal((60, 8)), 4))
    floor = np.where(rng.random(8) < 0.2, np.nan, estimate * level * rng.uniform(0.7, 1, 8))
    result = joint.not_below(draws, floor, estimate)
    assert not (result < np.minimum(floor, estimate)).any()
    assert (result >= draws).all()


def test_a_floor_in_one_year_lifts_the_others_as_conditioning_does():
    draws = np.exp(0.3 * joint.drifting(Z[:, :2], 5))
    result = joint.not_below(draws, np.array([np.nan, 0.8]), np.ones(2))
    lower = draws[:, 1] < 1
    assert (result[~lower] == draws[~lower]).all()
    by_rejection = draws[lower & (draws[:, 1] > 0.8)]
    for part in (lambda x: x[:, 0], lambda x: x[:, 1], lambda x: x[:, 1] / x[:, 0]):
        levels = [0.05, 0.5, 0.95]
        np.testing.assert_allclose(
            np.quantile(part(result[lower]), levels), np.quantile(part(by_rejection), levels), rtol=0.015
        )


@pytest.mark.parametrize("function", [np.cumsum, lambda x: x[0] ** 2 / x], ids=["linear", "a power law"])
def test_a_response_is_exact_for(function):
    centre = np.array([1.0, 2.0, 4.0])
    draws = centre * np.exp(0.5 * Z[:50, :3])
    response = joint.Response(lambda x: function(x), {"x": centre}, {"x": draws})
    np.testing.assert_allclose(response({"x": draws}), [function(x) for x in draws], rtol=1e-3)


def test_a_measurement_as_uncertain_as_the_target_narrows_it_by_three_tenths():
    narrowing = joint.narrowing_pct(Z[:, [0, 2]], Z[:, :1] + Z[:, 1:2])
    np.testing.assert_allclose(narrowing, [100 * (1 - np.sqrt(0.5)), 0], atol=0.6)


def test_verdicts():
    assert [joint.verdict(p) for p in (0, 0.18, 0.5, 0.7, 0.96, 1)] == [
        "almost certainly not met (under 1%)",
        "probably not met (18%)",
        "too close to call (50%)",
        "probably met (70%)",
        "almost certainly met (96%)",
        "almost certainly met (over 99%)",
    ]
