import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tbcore.methods import smoothing
from tbcore.uncertainty import Uncertain

TIME = np.arange(24)
NOISE = np.random.default_rng(4).normal(0, 0.03, 24)


@pytest.mark.parametrize(
    ("values", "name"),
    [(3 + NOISE, "level"), (3 - 0.05 * TIME + NOISE, "trend"), (3 + 3 * 0.85**TIME + NOISE, "damped trend")],
)
def test_selects_the_model_that_made_the_series(values, name):
    assert smoothing.fit_family(values)[0].name == name


@pytest.mark.parametrize(
    ("name", "options"),
    [("level", {}), ("trend", {"trend": "add"}), ("damped trend", {"trend": "add", "damped_trend": True})],
)
def test_fit_and_forecast_agree_with_statsmodels(name, options):
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    values = 3 + np.cumsum(np.random.default_rng(2).normal(-0.05, 0.05, 24)) + NOISE
    ours = next(fit for fit in smoothing.fit_family(values) if fit.name == name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = ETSModel(pd.Series(values), **options).fit(disp=False)
        ahead = theirs.get_prediction(24, 27)
    assert ours.squared_error == approx(theirs.sse, rel=0.01)
    assert ours.forecast(4).mean == approx(ahead.predicted_mean.to_numpy(), abs=0.01)
    # statsmodels divides the squared error by n, and this by its degrees of freedom.
    assert ours.forecast(4).variance / ours.variance == approx(ahead.var_pred_mean / theirs.mse, rel=0.1)


def test_a_geometric_decline_is_continued_both_ways_up_to_the_horizon():
    truth = 100 * 0.9 ** TIME[:14]
    seen = (TIME[:14] >= 2) & (TIME[:14] < 10)
    observed = Uncertain.relative(np.where(seen, truth, np.nan), 0.1)
    found, flags = smoothing.impute_ends(2000 + TIME[:14], observed, "deaths", horizon=3)
    assert found.mean == approx([*truth[:13], np.nan], nan_ok=True)
    assert found.relative_sd[:13] == approx(0.1)
    assert (flags["deaths predicted by exponential smoothing"] == ~seen).all()


def test_forecasts_of_a_series_with_zeros_are_not_negative():
    found, name = smoothing.forecast(Uncertain([7, 6, 5, 4, 3, 2, 1, 0]), 2)
    assert name == "trend" and found.mean.tolist() == [0, 0]


def test_a_short_series_is_carried_forward():
    found, name = smoothing.forecast(Uncertain([3, 2, 1], 0.5), 2)
    assert (name, found.mean.tolist(), found.sd.tolist()) == ("carried forward", [1, 1], [0.5, 0.5])
