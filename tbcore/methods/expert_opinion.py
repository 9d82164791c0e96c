"""Incidence from notifications and experts' detection gaps (appendices of 2015 to 2022, "Method 1").

Rates are per 100 000. A gap is the share of incident cases that is not notified, from 0 to 1.

`elicited` is the gap in the reference years, those that the experts judged, and is missing in the others.

>>> from tbcore.methods.expert_opinion import incidence_from_gap
>>> from tbcore.uncertainty import Uncertain
>>> gap = Uncertain(0.2, (0.16 / 21) ** 0.5)  # Beta(4, 16)
>>> incidence, flags = incidence_from_gap(notified=Uncertain(150), gap=gap)
>>> print(f"{incidence.mean:.0f}")  # 150 × 19/15
190
"""

import numpy as np
from scipy import interpolate, special

from tbcore.flag_catalogue import INCIDENCE
from tbcore.flags import Flag
from tbcore.methods.time_series import Flagged, Years
from tbcore.uncertainty import MISSING, Array, Uncertain, beta_shapes, propagate

_EDGE = 1e-6
_LEAST_SPLINE_YEARS = 5


def gap_series(years: Years, elicited: Uncertain) -> Flagged:
    """The detection gap in every year, by natural cubic splines with knots at the reference years.

    Equation: splines through logit E and log V, the mean and variance of the gap

    On these scales a spline cannot leave the range of a proportion or a variance. Outside the reference years
    the nearest one's gap is kept.
    """
    seen = ~np.isnan(elicited.mean)
    if not seen.any():
        return elicited, {}
    knots = years[seen]
    inside = np.clip(years, knots[0], knots[-1])

    def spline(values: Array) -> Array:
        if len(knots) == 1:
            return np.full(len(years), values[0])
        return interpolate.CubicSpline(knots, values, bc_type="natural")(inside)

    mean = special.expit(spline(special.logit(np.clip(elicited.mean[seen], _EDGE, 1 - _EDGE))))
    sd = np.exp(spline(np.log(np.maximum(elicited.sd[seen], _EDGE))))
    return elicited.where(seen, Uncertain(mean, sd)), {Flag("held", of="detection gap"): inside != years}


def fluctuation(notified: Array) -> float:
    """How far a year typically lies from its neighbours.

    Equation: the median of |log N(t) − ½ log N(t − 1) − ½ log N(t + 1)|

    A steady rise or fall scores zero, and so does a series too short to tell.
    """
    bends = np.abs(np.diff(np.log(np.where(notified > 0, notified, np.nan)), 2)) / 2
    return float(np.nanmedian(bends)) if np.isfinite(bends).any() else 0.0


def smooth_notifications(years: Years, notified: Uncertain, threshold: float, penalty: float) -> Flagged:
    """Notifications through a cubic smoothing spline if they fluctuate widely, and otherwise as they are.

    Equation: log f minimises Σ(log N − log f)² + penalty·∫(log f)″², if the fluctuation exceeds the threshold

    Args:
        threshold: the largest `fluctuation` that is left alone; 0.1 is about 10%
    """
    positive = notified.mean > 0
    if positive.sum() < _LEAST_SPLINE_YEARS or fluctuation(notified.mean) <= threshold:
        return notified, {}
    times = years[positive].astype(float)
    spline = interpolate.make_smoothing_spline(times, np.log(notified.mean[positive]), lam=penalty)
    known = ~np.isnan(notified.mean)
    smooth = Uncertain(np.exp(spline(np.clip(years, times[0], times[-1]))))
    return smooth.where(known, MISSING), {Flag("smoothed"): known}


def incidence_from_gap(notified: Uncertain, gap: Uncertain) -> Flagged:
    """Notifications raised by a detection gap that has a beta distribution with the elicited moments.

    Equation: I = f(N)/(1 − g), g ~ Beta(a, b);  E[1/(1 − g)] = (a + b − 1)/(b − 1)

    The second moment is that times (a + b − 2)/(b − 2). It is infinite unless b > 2: a vaguer gap goes
    through the Taylor expansion instead.
    """
    a, b = beta_shapes(gap.mean, gap.sd)
    exact = np.isfinite(b) & (b > 2)
    a, b = np.where(exact, a, 1), np.where(exact, b, 3)
    first = (a + b - 1) / (b - 1)
    factor = Uncertain(first, np.sqrt(first * a / ((b - 1) * (b - 2))))
    factor = factor.where(exact, propagate(lambda g: 1 / (1 - g), gap))
    return factor.scaled(notified.mean), {Flag("vague_gap"): ~exact & (gap.sd > 0)}


def hiv_fraction(share: Uncertain, prevalence: Uncertain) -> Uncertain:
    """The fraction of incidence that is attributable to HIV.

    Equation: F = h(ρ − 1)/(h(ρ − 1) + 1) = (H − h)/(1 − h), and no less than 0

    H is the HIV share of incident TB, h the prevalence of HIV in the population and ρ the incidence rate
    ratio.

    Args:
        share, prevalence: H and h, both shares
    """
    fraction = propagate(lambda big, h: (big - h) / (1 - h), share, prevalence, order=1)
    return Uncertain(np.clip(fraction.mean, 0, 1 - _EDGE), fraction.sd)


def hiv_trajectory(
    years: Years, incidence: Uncertain, elicited: Uncertain, fraction: Uncertain, whole: bool
) -> Flagged:
    """Incidence that moves with a generalised HIV epidemic, while the part not due to HIV stays level.

    Equation: I(t) = I(r) × (1 − F(r)) / (1 − F(t))

    With `whole`, r is the last reference year and every year follows (2016 and 2022). Otherwise r is the
    first, and only the years before it follow (2015).

    Args:
        fraction: F in each year, from `hiv_fraction`
    """
    references = _references(incidence, elicited)
    if not len(references):
        return _nothing(years), {}
    r = references[-1 if whole else 0]
    follows = years != years[r] if whole else years < years[r]
    moved = incidence[r].scaled((1 - fraction.mean[r]) / (1 - fraction.mean))
    return moved.where(follows, incidence), {Flag("follows_hiv"): follows}


def log_slope(years: Years, values: Array) -> float:
    """The least-squares annual change in the log of a series; NaN without two positive years."""
    positive = values > 0
    if positive.sum() < 2:
        return np.nan
    lag = years[positive] - years[positive].mean()
    return float(lag @ np.log(values[positive]) / (lag @ lag))


def guided_trend(
    years: Years, incidence: Uncertain, elicited: Uncertain, guide: Uncertain, name: str
) -> Flagged:
    """Incidence through its last reference year, on the trend of deaths or of the risk of infection.

    Equation: I(t) = I(r) × exp(b·(t − r)), where b is the slope of the guide's log
    """
    references = _references(incidence, elicited)
    if not len(references):
        return _nothing(years), {}
    elapsed = years - years[references[-1]]
    trend = incidence[references[-1]].scaled(np.exp(log_slope(years, guide.mean) * elapsed))
    return trend, {Flag("follows_trend", of=name): elapsed != 0}


def exponential_trend(years: Years, incidence: Uncertain, elicited: Uncertain) -> Flagged:
    """Incidence interpolated exponentially between the reference years, and level outside them.

    Equation: log I(t) is linear between reference years

    With one reference year this is the horizontal trend of a country where nothing explains the
    notifications.
    """
    references = _references(incidence, elicited)
    if not len(references):
        return _nothing(years), {}
    at, known = years[references], incidence[references]
    mean = np.exp(np.interp(years, at, np.log(known.mean)))
    outside = (years < at[0]) | (years > at[-1])
    return Uncertain.relative(mean, np.interp(years, at, known.relative_sd)), {
        Flag("interpolated", of=INCIDENCE): ~outside & ~np.isin(years, at),
        Flag("held", of=INCIDENCE): outside,
    }


def within_mortality_trend(
    years: Years, incidence: Uncertain, elicited: Uncertain, mortality: Uncertain
) -> Flagged:
    """Incidence, tilted about its last reference year if it changes faster than registered mortality.

    Equation: |Δ log I / Δt| ≤ |Δ log M / Δt|, both as least-squares slopes over the years with registered
    deaths

    The appendices print the inequality without logs. Deaths being a fraction of cases, nearly any trend
    breaks that.
    """
    both = (incidence.mean > 0) & (mortality.mean > 0)
    references = _references(incidence, elicited)
    if both.sum() < 2 or not len(references):
        return incidence, {}
    own, limit = (log_slope(years[both], x.mean[both]) for x in (incidence, mortality))
    if abs(own) <= abs(limit) + 1e-12:
        return incidence, {}
    elapsed = years - years[references[-1]]
    tilt = np.copysign(limit, own) - own
    return incidence.scaled(np.exp(tilt * elapsed)), {Flag("trend_limited"): elapsed != 0}


def _references(incidence: Uncertain, elicited: Uncertain) -> Years:
    return np.flatnonzero(~np.isnan(elicited.mean) & (incidence.mean > 0))


def _nothing(years: Years) -> Uncertain:
    return Uncertain(np.full(len(years), np.nan))
