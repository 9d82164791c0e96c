"""Filling, extending and smoothing one country's yearly series. Missing years are NaN.

>>> import numpy as np
>>> from tbcore.methods.time_series import fill_gaps
>>> from tbcore.uncertainty import Uncertain
>>> filled, flags = fill_gaps(np.arange(2020, 2024), Uncertain([100, np.nan, 80, np.nan]), "mortality")
>>> print(filled.mean, {flag.code: cells.tolist() for flag, cells in flags.items()})
[100.  90.  80.  80.] {'interpolated': [False, True, False, False], 'held': [False, False, False, True]}
"""

import functools
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from tbcore.flags import Flag
from tbcore.uncertainty import MISSING, PER, Array, Uncertain

Years = NDArray[np.int64]
Flagged = tuple[Uncertain, Mapping[str, ArrayLike]]


def fill_gaps(years: Years, observed: Uncertain, name: str) -> Flagged:
    """Missing years, interpolated inside the series and held constant at its ends (section 4.1).

    Equation: x(t) = x(a) + [x(b) − x(a)]·(t − a)/(b − a), for the observed years a and b around t
    """
    seen = ~np.isnan(observed.mean)
    if not seen.any():
        return observed, {}
    at = years[seen]
    filled = Uncertain(np.interp(years, at, observed.mean[seen]), np.interp(years, at, observed.sd[seen]))
    outside = (years < at[0]) | (years > at[-1])
    return filled, {Flag("interpolated", of=name): ~seen & ~outside, Flag("held", of=name): outside}


def carry_gaps(years: Years, observed: Uncertain, name: str) -> Flagged:
    """Missing years, which repeat the last observed year before them, or else the first.

    Equation: x(t) = x(a), for the latest observed year a ≤ t
    """
    seen = np.flatnonzero(~np.isnan(observed.mean))
    if not len(seen):
        return observed, {}
    source = seen[np.maximum(np.searchsorted(seen, np.arange(len(years)), side="right") - 1, 0)]
    return observed[source], {Flag("held", of=name): np.isnan(observed.mean)}


def smooth_trend(values: Array, noise_ratio: float) -> tuple[Array, Array]:
    """The Kalman smoother of a local linear trend at every time, and the sd of a new observation.

    Equation: y(t) = μ(t) + ε;  μ(t+1) = μ(t) + ν(t);  ν(t+1) = ν(t) + ζ;  var(ε)/var(ζ) = noise_ratio

    With a diffuse start the smoothed level minimises Σ(y − μ)² + noise_ratio·Σ(Δ²μ)², which is one linear
    solve.
    """
    seen = ~np.isnan(values)
    covariance = _trend_covariance(tuple(seen.tolist()), float(noise_ratio))
    level = covariance @ np.where(seen, values, 0)
    noise = np.sum((values - level)[seen] ** 2) / (seen.sum() - np.diag(covariance)[seen].sum())
    return level.astype(float), np.sqrt(noise * (1 + np.diag(covariance)))


@functools.lru_cache(maxsize=64)
def _trend_covariance(seen: tuple[bool, ...], noise_ratio: float) -> Array:
    curvature = np.diff(np.eye(len(seen)), 2, axis=0)
    precision = np.diag(np.array(seen, dtype=float)) + noise_ratio * curvature.T @ curvature
    return np.linalg.inv(precision).astype(float)


def kalman_forecast(
    years: Years, observed: Uncertain, name: str, noise_ratio: float, least_years: int, horizon: int
) -> Flagged:
    """The years after the last observation, predicted by a Kalman smoother of the log series (section 4.1).

    Equation: log x(t) = μ(t) + ε, where μ is a local linear trend

    At most `horizon` years are predicted. A series that is short, or has zeros, is left as it is.

    Args:
        noise_ratio: as in `smooth_trend`; a larger one gives a stiffer trend
        least_years: the fewest observed years that are enough, and never under 3
    """
    seen = ~np.isnan(observed.mean)
    if seen.sum() < max(least_years, 3) or (observed.mean[seen] <= 0).any():
        return observed, {}
    last = years[seen][-1]
    ahead = (years > last) & (years <= last + horizon)
    level, log_sd = smooth_trend(np.log(observed.mean), noise_ratio)
    predicted = Uncertain.relative(np.exp(level), np.hypot(log_sd, observed.relative_sd[seen][-1]))
    return predicted.where(ahead, observed), {Flag("kalman_predicted", of=name): ahead}


def logit_line(times: ArrayLike, proportions: ArrayLike) -> Array:
    """The intercept and slope of an equally weighted quasi-binomial regression on time (section 4.2).

    Equation: logit p(t) = a + b·t, where Σ(y − p) = 0 and Σt(y − p) = 0

    Solved here by Newton's method because explaining one estimate repeats the fit many times.
    """
    y = np.asarray(proportions, dtype=float)
    design = np.column_stack([np.ones(len(y)), np.asarray(times, dtype=float)])
    line = np.array([special.logit(y.mean()), 0.0])
    for _ in range(100):
        p = special.expit(design @ line)
        step = np.linalg.solve(design.T @ (design * (p * (1 - p))[:, None]), design.T @ (y - p))
        line += step
        if np.abs(step).max() < 1e-12:
            break
    return line


def continue_trend(years: Years, rate: Uncertain, first: int, last: int, name: str) -> Flagged:
    """The years after `last`, continuing the trend from `first` to `last` (WHO's rule for 2020 on).

    Equation: logit(rate(t) / 100 000) = a + b·t, fitted by quasi-binomial regression; the last sd is carried
    forward

    If any of those rates is zero, their mean is used; if the last is, so is the mean of their sds.
    """
    base = (years >= first) & (years <= last) & ~np.isnan(rate.mean)
    if not base.any():
        return rate, {}
    if base.sum() < 2 or (rate.mean[base] <= 0).any():
        projected = np.full(len(years), rate.mean[base].mean())
    else:
        a, b = logit_line(years[base] - last, rate.mean[base] / PER)
        projected = PER * special.expit(a + b * (years - last))
    after = years > last
    return Uncertain(projected, rate.sd[base][-1] or rate.sd[base].mean()).where(after, rate), {
        Flag("trend_continued", of=name, first=first, last=last): after
    }


def extend_trend(years: Years, rate: Uncertain, fitted: int, name: str) -> Flagged:
    """The years after a series ends, continuing the trend of its last `fitted` years.

    Equation: logit(rate(t) / 100 000) = a + b·t, fitted by quasi-binomial regression; the last relative sd is
    kept
    """
    known = ~np.isnan(rate.mean)
    last = int(years[known].max(initial=years[0]))
    continued, flags = continue_trend(years, rate, last - fitted + 1, last, name)
    relative = Uncertain.relative(continued.mean, rate.relative_sd[years == last])
    return relative.where(years > last, rate), flags


def hold(years: Years, value: Uncertain, last: int, name: str) -> Flagged:
    """The years after `last`, held at that year's value.

    Equation: x(t) = x(last)
    """
    if last not in years:
        return value, {}
    return value[years == last].where(years > last, value), {
        Flag("held_at", of=name, year=last): years > last
    }


def follow(years: Years, value: Uncertain, guide: Uncertain, start: Uncertain, flag: str) -> Flagged:
    """The years after `start`, in proportion to a guiding series; the relative sd stays as it was.

    Equation: x(t) = x(start) × guide(t) / guide(start)

    Args:
        start: a calendar year
        flag: raised on the years that change, here and in `backcast`
    """
    anchor = years == start.mean
    if not (anchor & (guide.mean > 0)).any():
        return value, {}
    after = years > years[anchor]
    return value[anchor].scaled(guide.mean / guide.mean[anchor]).where(after, value), {flag: after}


def backcast(years: Years, observed: Uncertain, guide: Uncertain, flag: str) -> Flagged:
    """The years before the first observation, in proportion to a guiding series.

    Equation: x(t) = x(first) × guide(t) / guide(first)
    """
    seen = np.flatnonzero(~np.isnan(observed.mean))
    if not len(seen) or not guide.mean[seen[0]] > 0:
        return observed, {}
    before = years < years[seen[0]]
    change = Uncertain.relative(guide.mean / guide.mean[seen[0]], guide.relative_sd)
    sd = np.hypot(observed.relative_sd[seen[0]], change.relative_sd)
    return Uncertain.relative(observed.mean[seen[0]] * change.mean, sd).where(before, observed), {
        flag: before
    }


def change_since(years: Years, value: Uncertain, baseline: int) -> Uncertain:
    """The change since a baseline year, in percent, of the central estimate.

    Equation: 100 × (x(t) / x(baseline) − 1)
    """
    start = value.mean[years == baseline]
    if not (start > 0).any():
        return Uncertain(np.full(len(years), np.nan))
    return Uncertain(100 * (value.mean / start - 1)).where(years >= baseline, MISSING)
