import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tbcore.uncertainty import Uncertain, beta_bounds, gamma_bounds, normal_bounds, propagate


def test_product_has_the_exact_variance():
    # 4·2.25 + 9·1 + 1·2.25 = 20.25. Squaring the trace instead of the matrix would give 18.
    result = propagate(lambda x, y: x * y, Uncertain(2, 1), Uncertain(3, 1.5))
    assert (result.mean, result.sd) == pytest.approx((6, 4.5))


def test_ratio_by_hand():
    x, y = Uncertain(6, 1), Uncertain(2, 0.2)
    assert propagate(lambda a, b: a / b, x, y).mean == pytest.approx(3 + 6 * 0.04 / 8)
    first = propagate(lambda a, b: a / b, x, y, order=1)
    assert (first.mean, first.variance) == pytest.approx((3, 1 / 4 + 36 * 0.04 / 16))


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: np.exp(x / 4) * np.log(y),
        lambda x, y: (1 - x) / (2 + y) - 3 / x,
        lambda x, y: np.sqrt(x) * y**2.5 + 2**x + y ** (x - 1),
    ],
)
def test_correlated_inputs_against_simulation(function):
    covariance = [[0.01, 0.009], [0.009, 0.0225]]
    draws = function(*np.random.default_rng(1).multivariate_normal([2, 3], covariance, 1_000_000).T)
    result = propagate(function, Uncertain(2, 0.1), Uncertain(3, 0.15), covariance=covariance)
    assert result.mean == pytest.approx(draws.mean(), abs=4 * draws.std() / 1000)
    assert result.sd == pytest.approx(draws.std(), rel=0.01)


def test_arrays_and_constants_broadcast_and_missing_stays_missing():
    result = propagate(lambda x, c, y: c * x + y, Uncertain([1, np.nan], 3), [[1.0], [0.0]], Uncertain(10, 4))
    np.testing.assert_allclose(result.mean, [[11, np.nan], [10, np.nan]])
    np.testing.assert_allclose(result.sd, [[5, np.nan], [4, np.nan]])


def test_a_function_without_derivatives_is_refused():
    with pytest.raises(TypeError, match="maximum"):
        propagate(lambda x: np.maximum(x, 0), Uncertain(1, 1))


def test_bounds_against_scipy():
    # Mean 0.2 and variance 0.16/11 are those of Beta(2, 8); mean 8 and sd 4 those of Gamma(4, scale 2).
    assert beta_bounds(Uncertain(0.2, np.sqrt(0.16 / 11)), 1) == pytest.approx(
        stats.beta(2, 8).interval(0.95)
    )
    assert gamma_bounds(Uncertain(8, 4)) == pytest.approx(stats.gamma(4, scale=2).interval(0.95))
    assert normal_bounds(Uncertain(1, 1)) == pytest.approx((0, 2.96))


def test_zero_and_exact_values_are_their_own_bounds():
    lo, hi = beta_bounds(Uncertain([0, 5, np.nan], [3, 0, 1]))
    np.testing.assert_array_equal([lo, hi], [[0, 5, np.nan]] * 2)


def test_a_larger_sd_never_narrows_the_interval():
    lo, hi = beta_bounds(Uncertain(10, np.geomspace(0.1, 1e6, 200)))
    assert (np.diff(hi) > -1e-9).all() and (np.diff(lo) < 1e-9).all()
    assert hi[-1] > 100


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 1e5), st.floats(0, 1e6))
def test_bounds_are_ordered(mean, sd):
    lo, hi = beta_bounds(Uncertain(mean, sd))
    assert 0 <= lo <= mean <= hi <= 1e5
