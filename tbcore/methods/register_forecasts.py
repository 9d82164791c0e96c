"""A back-test of the two ways to predict a death register's missing last years (appendix section 4.1).

The smoother foresees a rate that halves every year; its last value is twice too high.

>>> import numpy as np
>>> from tbcore.methods.register_forecasts import back_test
>>> rates = np.array([[80.0, 40, 20, 10, 5]])
>>> errors = back_test(np.arange(2015, 2020), rates, noise_ratio=10, least_years=4, horizon=1)
>>> print(np.exp(errors[["kalman", "carry_forward"]].to_numpy()).round(2))
[[1. 2.]]
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tbcore.methods.time_series import Years, kalman_forecast
from tbcore.uncertainty import MISSING, Array, Uncertain

RULES = {"kalman": "Kalman smoother", "carry_forward": "Last value carried forward"}


def back_test(years: Years, rates: Array, noise_ratio: float, least_years: int, horizon: int) -> pd.DataFrame:
    """Cut each area's series after each of its values, and predict the later ones by both rules.

    Equation: error = log(predicted / observed)

    `rates` is area x year. The table has a row for each prediction that the smoother can make, with the
    years `ahead` and the error under each of `RULES`. The other arguments are those of `kalman_forecast`.
    """

    def errors(observed: Array) -> Iterator[tuple[float, ...]]:
        for last in np.flatnonzero(observed > 0):
            ahead = years - years[last]
            tested = (observed > 0) & (ahead > 0) & (ahead <= horizon)
            known = Uncertain(observed).where(ahead <= 0, MISSING)
            smoothed = kalman_forecast(years, known, "", noise_ratio, least_years, horizon)[0].mean
            tested &= ~np.isnan(smoothed)
            ratios = np.array([smoothed[tested], np.full(tested.sum(), observed[last])]) / observed[tested]
            yield from zip(ahead[tested], *np.log(ratios), strict=True)

    return pd.DataFrame([row for area in rates for row in errors(area)], columns=["ahead", *RULES])
