"""Exponential smoothing with model selection (appendix 2015, "Mortality" and "Projections up to 2015").

The family is the three additive-error models without seasons: level, trend and damped trend. A run fits about
a thousand series, so all the smoothing weights of a grid are tried at once. That is about ten times as fast
as fitting the three models with statsmodels, which the tests compare with.

>>> from tbcore.methods.smoothing import forecast
>>> from tbcore.uncertainty import Uncertain
>>> ahead, model = forecast(Uncertain([640, 320, 160, 80, 40, 20, 10, 5]), horizon=2)
>>> print(ahead.mean.round(2), model)
[2.5  1.25] trend
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from tbcore.flags import Flag
from tbcore.methods.time_series import Flagged, Years, fill_gaps
from tbcore.uncertainty import Array, Uncertain

LEAST_YEARS = 5
"""The corrected AIC of the simplest model needs this many."""
_WEIGHTS = [step / 20 for step in range(21)]
_FAMILY = {
    # The α, β/α and φ to try, and the number of parameters, with the initial states and the variance.
    "level": ((_WEIGHTS, [0.0], [0.0]), 3),
    "trend": ((_WEIGHTS, _WEIGHTS[::2], [1.0]), 5),
    "damped trend": ((_WEIGHTS, _WEIGHTS[::2], [0.8, 0.85, 0.9, 0.94, 0.98]), 6),
}
_GRIDS = {name: np.array(list(itertools.product(*axes))).T for name, (axes, _) in _FAMILY.items()}


@dataclass(frozen=True)
class Smoother:
    """A fitted model: its weights, its level and slope after the last year, and its errors.

    Args:
        alpha, beta, phi, level, slope: α, β, φ, ℓ and b of `fit_family`
        squared_error, variance, aicc: Σε², the estimate σ² of var(ε), and the corrected AIC
    """

    name: str
    alpha: float
    beta: float
    phi: float
    level: float
    slope: float
    squared_error: float
    variance: float
    aicc: float

    def forecast(self, horizon: int) -> Uncertain:
        """The next `horizon` years.

        Equation: mean = ℓ + φₕ·b;  variance = σ²·(1 + Σ_{j<h} (α + β·φⱼ)²), where φₕ = φ + φ² + … + φʰ
        """
        damping = np.cumsum(self.phi ** np.arange(1, horizon + 1))
        carried = (self.alpha + self.beta * damping) ** 2
        variance = self.variance * (1 + np.cumsum(carried) - carried)
        return Uncertain(self.level + damping * self.slope, np.sqrt(variance))


def fit_family(values: Array) -> list[Smoother]:
    """Each model that a series without gaps is long enough for, by maximum likelihood, the best first.

    Equation: y = ℓ + φb + ε;  ℓ ← ℓ + φb + αε;  b ← φb + βε;  AICc = n·log(Σε²/n) + 2kn/(n − k − 1)
    """
    fits = [_fit(values, name, k) for name, (_, k) in _FAMILY.items() if len(values) > k + 1]
    return sorted(fits, key=lambda fit: fit.aicc)


def _fit(values: Array, name: str, k: int) -> Smoother:
    alpha, share, phi = _GRIDS[name][:, :, None]
    beta, n = alpha * share, len(values)
    # The errors are linear in the initial level and slope. So the filter runs on the data from a zero start,
    # and on no data from each unit start; least squares then gives the best start at each point of the grid.
    level, slope = np.array([0.0, 1.0, 0.0]), np.array([0.0, 0.0, 1.0])
    errors = np.empty((len(alpha), n, 3))
    for t, value in enumerate(values - values[0]):
        expected = level + phi * slope
        errors[:, t] = error = np.array([value, 0, 0]) - expected
        level, slope = expected + alpha * error, phi * slope + beta * error
    gram = errors.swapaxes(1, 2) @ errors
    start = np.linalg.solve(gram[:, 1:, 1:] + 1e-12 * np.eye(2), -gram[:, 1:, :1])[..., 0]
    mix = np.column_stack([np.ones(len(start)), start])
    squares = (np.einsum("gtc,gc->gt", errors, mix) ** 2).sum(axis=1)
    best = int(squares.argmin())
    # The floor makes exact fits tie, so that the simplest wins rather than the luckiest in rounding.
    aicc = n * np.log(max(squares[best] / n, 1e-18)) + 2 * k * n / (n - k - 1)
    return Smoother(
        name,
        alpha=float(alpha[best, 0]),
        beta=float(beta[best, 0]),
        phi=float(phi[best, 0]),
        level=float(values[0] + level[best] @ mix[best]),
        slope=float(slope[best] @ mix[best]),
        squared_error=float(squares[best]),
        variance=float(squares[best] / (n - k + 1)),
        aicc=float(aicc),
    )


def forecast(rates: Uncertain, horizon: int) -> tuple[Uncertain, str]:
    """The years after a series of rates without gaps, by its best model, and that model's name.

    The log of the rates is smoothed unless one is zero. The sd adds the forecast's own to that of the last
    year. A series too short to choose a model for is carried forward.
    """
    last = rates[-1]
    if len(rates.mean) < LEAST_YEARS:
        return last.scaled(np.ones(horizon)), "carried forward"
    logged = bool((rates.mean > 0).all())
    model = fit_family(np.log(rates.mean) if logged else rates.mean)[0]
    ahead = model.forecast(horizon)
    if logged:
        return Uncertain.relative(np.exp(ahead.mean), np.hypot(ahead.sd, last.relative_sd)), model.name
    return Uncertain(np.maximum(ahead.mean, 0), np.hypot(ahead.sd, last.sd)), model.name


def impute_ends(years: Years, observed: Uncertain, name: str, horizon: int) -> Flagged:
    """The years after the last observation and, backwards, those before the first, by exponential smoothing.

    Equation: the forecast of the level, trend or damped-trend model with the least corrected AIC

    Inner gaps are interpolated for the fit and left missing. At most `horizon` years are predicted at each
    end.
    """
    seen = np.flatnonzero(~np.isnan(observed.mean))
    if len(seen) < LEAST_YEARS:
        return observed, {}
    first, last = seen[0], seen[-1]
    span = fill_gaps(years, observed, name)[0][first : last + 1]
    mean, sd = observed.mean.copy(), observed.sd.copy()
    ends = (span, np.arange(last + 1, len(years))), (span[::-1], np.arange(first)[::-1])
    for series, missing in ends:
        if len(cells := missing[:horizon]):
            predicted, _ = forecast(series, len(cells))
            mean[cells], sd[cells] = predicted.mean, predicted.sd
    return Uncertain(mean, sd), {Flag("smoothing_predicted", of=name): np.isnan(observed.mean)}
