"""Method 1: incidence from national prevalence surveys (appendix section 3.1.1). Rates are per 100 000."""

import numpy as np

from tbcore.methods.time_series import Flagged, Years
from tbcore.uncertainty import MISSING, Array, Uncertain, propagate

EXTRAPOLATED = "incidence extrapolated from the survey year"


def all_forms_prevalence(
    adult: Uncertain, child_share: Uncertain, child_notified: Uncertain, extrapulmonary: Uncertain
) -> Uncertain:
    """Prevalence of all forms at all ages, from confirmed TB in adults (2015 appendix, "Prevalence").

    Equation: P = P_adult × (1 − c + c·q) / (1 − e), with q = [k/c] / [(1 − k)/(1 − c)]

    c is the share of children in the population and k in notifications, so q is the ratio of the child to the
    adult notification rate; it stands in for their ratio of prevalences. e is the extrapulmonary share of
    notifications.
    """

    def prevalence(p: Array, c: Array, k: Array, e: Array) -> Array:
        q = (k / c) / ((1 - k) / (1 - c))
        return p * (1 - c + c * q) / (1 - e)

    usable = (child_notified.mean < 1) & (extrapulmonary.mean < 1)
    return propagate(prevalence, adult, child_share, child_notified, extrapulmonary).where(usable, MISSING)


def incidence_from_prevalence(
    prevalence: Uncertain,
    notified: Uncertain,
    hiv_share: Uncertain,
    hiv_ratio: Uncertain,
    treated: Uncertain,
    untreated: Uncertain,
    treated_hiv: Uncertain,
    untreated_hiv: Uncertain,
) -> Flagged:
    """Incidence in a survey year: notified cases, plus the unexplained prevalence over its duration.

    Equation: I = N + [P − N·((1 − H)·d₁ + H·d₃)] / [(1 − rH)·d₂ + rH·d₄]

    Section 3.1.1 and Table 1. H is the HIV share of incident cases and r·H that of prevalent ones; d₁ to d₄
    are the durations in years, in the order of the last four arguments. Where notified cases alone explain
    more than the whole prevalence, none are unnotified.
    """
    n, h, r = notified.mean, hiv_share.mean, hiv_ratio.mean

    def incidence(p: Array, d1: Array, d2: Array, d3: Array, d4: Array) -> Array:
        return n + (p - n * ((1 - h) * d1 + h * d3)) / ((1 - r * h) * d2 + r * h * d4)

    result = propagate(incidence, prevalence, treated, untreated, treated_hiv, untreated_hiv)
    return Uncertain(np.maximum(result.mean, n), result.sd), {
        "survey prevalence is below what notified cases explain": result.mean < n
    }


def survey_trend(
    years: Years,
    surveyed: Uncertain,
    prevalence: Uncertain,
    hiv_share: Uncertain,
    decline: Uncertain,
    repeats: bool,
) -> Flagged:
    """Incidence in every year, from the surveys, the course of HIV and an annual decline (section 3.1.1).

    Equation: I(t) = I(s) × exp(−b·(t − s)) × (1 − H(s)) / (1 − H(t)), for the latest survey s

    HIV-negative incidence falls at the rate b, and H adds the cases with HIV. b is the edition's `decline`,
    updated by any earlier surveys as a normal prior is by measurements, each weighted by the sampling error
    of the two prevalences. The uncertainty of b widens the interval with the distance from the survey.
    """
    done = np.flatnonzero(surveyed.mean > 0)
    if not len(done):
        return Uncertain(np.full(len(years), np.nan)), {}
    last = done[-1]
    negative = np.log(surveyed.mean * (1 - hiv_share.mean))
    b, variance = -np.log1p(-decline.mean[last]), (decline.sd[last] / (1 - decline.mean[last])) ** 2
    for earlier in done[:-1] if repeats else ():
        span = years[last] - years[earlier]
        noise = (prevalence.relative_sd[[earlier, last]] ** 2).sum() / span**2
        weight = variance / (variance + noise) if variance + noise > 0 else 0.0
        b += weight * ((negative[earlier] - negative[last]) / span - b)
        variance *= 1 - weight
    elapsed = years - years[last]
    mean = np.exp(negative[last] - b * elapsed) / (1 - hiv_share.mean)
    relative_sd = np.sqrt(surveyed.relative_sd[last] ** 2 + variance * elapsed**2)
    return Uncertain.relative(mean, relative_sd), {EXTRAPOLATED: elapsed != 0}
