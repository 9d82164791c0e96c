import numpy as np
import pytest

from tbcore.methods.register_forecasts import back_test


def test_a_steady_fall_is_predicted_by_the_smoother_and_overstated_by_the_last_value():
    years = np.arange(2000, 2011)
    falling = 10 * np.exp(-0.05 * (years - 2000))
    short = np.where(years < 2006, 5, np.nan)
    errors = back_test(years, np.array([falling, short]), noise_ratio=100, least_years=8, horizon=2)
    # Cut after 2007, 2008 and 2009.
    assert errors["ahead"].tolist() == [1, 2, 1, 2, 1]
    assert errors["kalman"].tolist() == pytest.approx([0] * 5, abs=1e-9)
    assert errors["carry_forward"].tolist() == pytest.approx([0.05, 0.1, 0.05, 0.1, 0.05])
