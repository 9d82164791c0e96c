"""Gaps filled by a local linear trend whose variances are estimated, as WHO fills notifications.

The appendix names the Kalman smoother only (section 4.1). The start and the optimiser's settings below are
those of WHO's calculation: the likelihood has several maxima, so other settings give other values.

>>> import numpy as np
>>> from tbcore.methods.kalman import filled
>>> print(filled(np.array([10, 20, np.nan, 40, 50])).round())
[10. 20. 30. 40. 50.]
"""

import functools
import math

import numpy as np

from tbcore.flags import Flag
from tbcore.methods.time_series import Flagged, Years, fill_gaps
from tbcore.uncertainty import MISSING, Array, Uncertain

_DIFFUSE = 1e6
_STEP = 1e-3
_LEAST_YEARS = 3
_Step = tuple[float, float, float, float, float, float, float]


def filled(values: Array) -> Array:
    """A yearly series with each NaN replaced by the smoothed level.

    Equation: y(t) = μ(t) + ε;  μ(t+1) = μ(t) + ν(t) + η;  ν(t+1) = ν(t) + ζ

    The variances of η, ζ and ε maximise the likelihood. A constant series stays constant, and one with fewer
    than three values is left as it is. A missing first year is fitted as if it had the first observed value,
    so the years before that one do not continue the trend in full.
    """
    seen = ~np.isnan(values)
    if seen.all() or seen.sum() < _LEAST_YEARS:
        return values
    if np.ptp(values[seen]) == 0:
        return np.full(len(values), values[seen][0])
    series = (float(values[seen][0]), *(None if np.isnan(y) else float(y) for y in values[1:]))
    return np.where(seen, values, _smoothed_level(series))


def fill_series(years: Years, observed: Uncertain, population: Uncertain, name: str) -> Flagged:
    """The missing years of an area that has a population, by a Kalman smoother of the untransformed series.

    Equation: x(t) = μ(t) + ε, where μ is a local linear trend fitted by maximum likelihood

    If the series is too short, or the trend would fall below zero, the gaps are interpolated instead.

    Args:
        population: only says in which years the area exists: those where it is not missing
    """
    exists, values = ~np.isnan(population.mean), observed.mean.copy()
    values[exists] = filled(values[exists])
    if not (values[exists] >= 0).all():
        return fill_gaps(years, observed, name)
    return Uncertain(values), {Flag("kalman_filled", of=name): np.isnan(observed.mean)}


def refill(years: Years, value: Uncertain, first: int, last: int, extra_first_row: bool = False) -> Uncertain:
    """The years `first` to `last`, deleted and filled by the smoother. The sd is filled by itself.

    Equation: x(t) = μ(t) + ε, where μ is a local linear trend fitted to the other years

    With `extra_first_row`, a series that starts after the first year is preceded by one more value, itself
    filled. WHO's tables acquire such a row when they are joined to the UHC index.
    """
    known, deleted = ~np.isnan(value.mean), (years >= first) & (years <= last)
    if not known.any():
        return value
    span = (years >= years[known][0]) & (years <= max(last, years[known][-1]))
    extra = int(extra_first_row and not known[0])

    def again(values: Array) -> Array:
        lead = filled(np.concatenate([np.full(extra, np.nan), values[span]]))[:extra]
        result = values.copy()
        result[span] = filled(np.concatenate([lead, np.where(deleted, np.nan, values)[span]]))[extra:]
        return np.maximum(result, 0)

    return Uncertain(again(value.mean), again(value.sd)).where(span, MISSING)


@functools.lru_cache(maxsize=4096)
def _smoothed_level(series: tuple[float | None, ...]) -> Array:
    from scipy.optimize import minimize

    unit = float(np.var([y for y in series if y is not None], ddof=1)) / 100

    def deviance(ratios: Array) -> float:
        terms = [e * e / f + math.log(f) for *_, e, f in _filter(series, unit, ratios) if f > 0]
        return sum(terms) / len(terms) / 2 if ratios.any() else 1000.0

    def gradient(ratios: Array) -> Array:
        ends = [(ratios + step, np.maximum(ratios - step, 0)) for step in _STEP * np.eye(3)]
        return np.array([(deviance(up) - deviance(down)) / (up - down).sum() for up, down in ends])

    options = {"maxcor": 5, "gtol": 0, "maxiter": 100}
    fit = minimize(
        deviance, np.ones(3), jac=gradient, method="L-BFGS-B", bounds=[(0, None)] * 3, options=options
    )

    # The backward pass of the state smoother, which needs no inverse of the singular starting covariance.
    levels, r_level, r_slope = [], 0.0, 0.0
    for level, _, p_ll, p_ls, _, error, variance in reversed(_filter(series, unit, fit.x)):
        r_slope += r_level
        if variance > 0:
            r_level += (error - p_ll * r_level - p_ls * r_slope) / variance
        levels.append(level + p_ll * r_level + p_ls * r_slope)
    return np.array(levels[::-1])


def _filter(series: tuple[float | None, ...], unit: float, ratios: Array) -> list[_Step]:
    """Each year's predicted level and slope, their covariance, and the error with its variance, or 0."""
    q_level, q_slope, noise = (unit * float(ratio) for ratio in ratios)
    level, slope = series[0] or 0.0, 0.0
    p_ll = p_ls = p_ss = _DIFFUSE * unit
    steps = []
    for y in series:
        level += slope
        p_ll, p_ls, p_ss = p_ll + 2 * p_ls + p_ss + q_level, p_ls + p_ss, p_ss + q_slope
        error, variance = (0.0, 0.0) if y is None else (y - level, p_ll + noise)
        steps.append((level, slope, p_ll, p_ls, p_ss, error, variance))
        if variance > 0:
            gain_level, gain_slope = p_ll / variance, p_ls / variance
            level, slope = level + gain_level * error, slope + gain_slope * error
            p_ll, p_ls, p_ss = p_ll - gain_level * p_ll, p_ls - gain_level * p_ls, p_ss - gain_slope * p_ls
    return steps
