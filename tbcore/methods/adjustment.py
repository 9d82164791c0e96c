"""Incidence as notifications times a factor (appendix section 3, with its items i to iv).

>>> from tbcore.methods.adjustment import standard_adjustment
>>> from tbcore.uncertainty import Uncertain
>>> standard_adjustment(notified=Uncertain(100), lo=Uncertain(1.0), hi=Uncertain(1.5))
125 (sd 15.9)
"""

import numpy as np

from tbcore.flags import Flag
from tbcore.methods.time_series import Flagged, Years
from tbcore.uncertainty import WIDTH, Uncertain, propagate

RAISED = Flag("least_ratio")
AT_NOTIFIED = Flag("at_notifications")


def standard_adjustment(notified: Uncertain, lo: Uncertain, hi: Uncertain) -> Uncertain:
    """Notifications raised by the midpoint of a standard range of factors (section 3, item iv).

    Equation: I = N × (lo + hi)/2, with sd = I × (hi − 1)/3.92

    Args:
        lo, hi: the ends of the range, as incident cases per notified case
    """
    return Uncertain.relative(notified.mean * (lo.mean + hi.mean) / 2, np.abs(hi.mean - 1) / WIDTH)


def no_adjustment(notified: Uncertain, relative_sd: Uncertain) -> Uncertain:
    """Notifications taken as incidence (section 3, item iii).

    Equation: I = N, with sd a fixed share of I
    """
    return Uncertain.relative(notified.mean, relative_sd.mean)


def by_factor(notified: Uncertain, factor: Uncertain, relative_sd: Uncertain) -> Uncertain:
    """Notifications raised by a factor that was agreed or published for the area (section 3, items ii to iv).

    Equation: I = N × factor, with sd a fixed share of I
    """
    return Uncertain.relative(notified.mean * factor.mean, relative_sd.mean)


def declared_ratio(lo: Uncertain, hi: Uncertain) -> Uncertain:
    """The ratio of incidence to notifications that an inventory study reported as a range (section 3.1.3).

    Equation: R = (lo + hi)/2, with sd = R × (hi − lo)/3.92
    """
    return Uncertain.relative((lo.mean + hi.mean) / 2, np.abs(hi.mean - lo.mean) / WIDTH)


def inventory_adjustment(notified: Uncertain, ratio: Uncertain, least_sd: Uncertain) -> Uncertain:
    """Notifications raised by an inventory study's ratio (section 3.1.3).

    Equation: I = N × R, with the relative sd of R, or a least share of I if that is more

    Args:
        ratio: R, incident cases per notified case
        least_sd: the least sd, as a share of I
    """
    return Uncertain.relative(notified.mean * ratio.mean, np.maximum(ratio.relative_sd, least_sd.mean))


def at_least_notified(incidence: Uncertain, notified: Uncertain) -> Flagged:
    """Incidence, raised to the notification rate where an extrapolation falls below it.

    Equation: max(I, N), keeping the relative sd
    """
    below = incidence.mean < notified.mean
    raised = Uncertain.relative(notified.mean, incidence.relative_sd)
    return raised.where(below, incidence), {AT_NOTIFIED: below}


def above_notified(incidence: Uncertain, notified: Uncertain, least_ratio: Uncertain) -> Flagged:
    """A survey country's incidence, kept some way above its notifications.

    Equation: max(I, least ratio × N), keeping the relative sd

    An assumed decline sooner or later meets rising notifications. Stopping at I = N would claim that no case
    is missed, which is more than is assumed of the best surveillance systems, and would leave no untreated
    deaths.
    """
    floor = notified.scaled(least_ratio.mean)
    return at_least_notified(incidence, floor)[0], {RAISED: incidence.mean < floor.mean}


def incidence_from_deaths(
    notified: Uncertain, deaths: Uncertain, hiv_share: Uncertain, untreated: Uncertain, treated: Uncertain
) -> Uncertain:
    """Notifications plus the untreated cases that registered deaths imply (section 3, item ii).

    Equation: I = N + max(0, M/(1 − H) − f_t·N) / f_u

    The appendix gives no formula. This is its equation (1) solved for incidence, where M is HIV-negative
    mortality.

    Args:
        deaths: M, a rate
        untreated, treated: f_u and f_t, deaths per case
    """
    n = notified.mean
    result = propagate(
        lambda m, h, f_u, f_t: n + (m / (1 - h) - f_t * n) / f_u, deaths, hiv_share, untreated, treated
    )
    return Uncertain(np.maximum(result.mean, n), result.sd)


def mean_annual_rise(years: Years, notified: Uncertain, weights: Uncertain, since: int) -> float:
    """The weighted mean, over countries (rows), of the annual rise in their notification rates since a year.

    Equation: Σw·[(N(last)/N(first))^(1/(last − first)) − 1] / Σw

    A country whose series starts later counts from its first positive year. NaN if no country has two such
    years.

    Args:
        notified, weights: N and w, area x year; an area's weight is that of its last year with cases

    Returns:
        A proportion a year: 0.02 is a rise of 2%.
    """
    rises, used = [], []
    for rates, weight in zip(notified.mean, weights.mean, strict=True):
        seen = np.flatnonzero((years >= since) & (rates > 0))
        if len(seen) > 1:
            rises.append((rates[seen[-1]] / rates[seen[0]]) ** (1 / (years[seen[-1]] - years[seen[0]])) - 1)
            used.append(weight[seen[-1]])
    return float(np.average(rises, weights=used)) if rises else np.nan


def mean_yearly_change(years: Years, notified: Uncertain, weights: Uncertain, since: int) -> float:
    """The weighted mean, over countries (rows), of the mean yearly change in their notification rates.

    Equation: Σw·mean[N(t)/N(t − 1) − 1] / Σw, over the years t after `since`

    Unlike `mean_annual_rise`, it grows with a series' noise. NaN if no country has two successive years.

    The arguments and the result are as in `mean_annual_rise`, but the weight is an area's latest.
    """
    rates = np.ma.masked_invalid(notified.mean[:, years >= since])
    changes = (rates[:, 1:] / rates[:, :-1] - 1).mean(axis=1)
    latest = np.array([row[~np.isnan(row)][-1] if not np.isnan(row).all() else 0 for row in weights.mean])
    return float(np.ma.average(changes, weights=latest)) if changes.count() else np.nan


def decline_to_last_year(years: Years, anchor: Uncertain, decline: Uncertain) -> Uncertain:
    """A series that reaches the last year's estimate by a constant annual decline (section 3, item i).

    Equation: I(t) = I(last) / (1 − decline)^(last − t)

    Args:
        anchor: incidence, of which only the last known year is used
        decline: a proportion a year
    """
    known = np.flatnonzero(~np.isnan(anchor.mean))
    if not len(known):
        return anchor
    return anchor[known[-1]].scaled((1 - decline.mean) ** (years - years[known[-1]]))
