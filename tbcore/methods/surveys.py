"""Method 1: incidence from national prevalence surveys (appendix section 3.1.1). Rates are per 100 000.

`surveyed` is incidence in the survey years, from `incidence_from_prevalence`, and is missing in the others.

>>> from tbcore.methods.surveys import incidence_from_prevalence
>>> from tbcore.uncertainty import Uncertain
>>> prevalence, notified, hiv_share, hiv_ratio = map(Uncertain, (400, 100, 0, 1))
>>> durations = map(Uncertain, (1, 2.5, 0.5, 0.1))
>>> incidence, flags = incidence_from_prevalence(prevalence, notified, hiv_share, hiv_ratio, *durations)
>>> incidence  # 100 + (400 − 100 × 1)/2.5
220 (sd 0)
"""

import numpy as np
from scipy import optimize

from tbcore.flags import Flag
from tbcore.methods.adjustment import RAISED
from tbcore.methods.time_series import Flagged, Years, smooth_trend
from tbcore.uncertainty import MISSING, Array, Uncertain, propagate

CLEARED = Flag("survey_trend_moved")
_LEAST_YEARS = 3
_CORNER_YEARS = 2

EXTRAPOLATED = Flag("incidence_from_survey_year")


def all_forms_prevalence(
    adult: Uncertain, child_share: Uncertain, child_notified: Uncertain, extrapulmonary: Uncertain
) -> Uncertain:
    """Prevalence of all forms at all ages, from confirmed TB in adults (2015 appendix, "Prevalence").

    Equation: P = P_adult × (1 − c + c·q) / (1 − e), with q = [k/c] / [(1 − k)/(1 − c)]

    c is the share of children in the population and k in notifications, so q is the ratio of the child to the
    adult notification rate; it stands in for their ratio of prevalences. e is the extrapulmonary share of
    notifications.

    Args:
        adult: P_adult, per 100 000 adults
        child_share, child_notified, extrapulmonary: c, k and e
    """

    def prevalence(p: Array, c: Array, k: Array, e: Array) -> Array:
        q = (k / c) / ((1 - k) / (1 - c))
        return p * (1 - c + c * q) / (1 - e)

    usable = (child_notified.mean < 1) & (extrapulmonary.mean < 1)
    return propagate(prevalence, adult, child_share, child_notified, extrapulmonary).where(usable, MISSING)


def adjusted_alike(years: Years, adult: Uncertain, all_forms: Uncertain) -> Flagged:
    """Prevalence of all forms at all ages, by the ratio to the adult value in the area's other surveys.

    Equation: P(t) = P_adult(t) × P(u) / P_adult(u), interpolated between the surveys u that give both

    Adjusting one survey in another way than the rest would read as a change in prevalence.
    """
    both = (adult.mean > 0) & (all_forms.mean > 0)
    ratio = np.interp(years, years[both], all_forms.mean[both] / adult.mean[both]) if both.any() else np.nan
    return adult.scaled(ratio), {Flag("other_survey_ratio"): ~both}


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
    return Uncertain(np.maximum(result.mean, n), result.sd), {Flag("survey_below_notified"): result.mean < n}


def comparable_surveys(years: Years, surveyed: Uncertain, molecular_since: Uncertain) -> Uncertain:
    """The surveys that confirmed cases in the same way as the latest.

    Equation: keep year t if it lies on the same side of the change to molecular tests as the latest survey

    A molecular test finds cases that culture misses, so a pair from both sides would read as growth.

    Args:
        molecular_since: the first calendar year in which surveys used molecular tests
    """
    molecular = years >= molecular_since.mean
    return surveyed.where(molecular == molecular[_latest(surveyed)], MISSING)


def hiv_negative_trend(
    years: Years,
    surveyed: Uncertain,
    prevalence: Uncertain,
    hiv_share: Uncertain,
    decline: Uncertain,
    repeats: bool,
) -> Flagged:
    """Incidence without HIV in every year, from the surveys and an annual decline (section 3.1.1).

    Equation: I⁻(t) = I(s) × (1 − H(s)) × exp(−b·(t − s)), for the latest survey s

    b is the edition's `decline`, updated by any earlier surveys as a normal prior is by measurements, each
    weighted by the sampling error of the two prevalences. The uncertainty of b widens the interval with the
    distance from the survey.

    Args:
        prevalence: that of the surveys, of which only the relative sd is used
        decline: a proportion a year; before any update, b = −ln(1 − decline)
        repeats: whether earlier surveys update b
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
    relative_sd = np.sqrt(surveyed.relative_sd[last] ** 2 + variance * elapsed**2)
    return Uncertain.relative(np.exp(negative[last] - b * elapsed), relative_sd), {EXTRAPOLATED: elapsed != 0}


def survey_trend(
    years: Years,
    surveyed: Uncertain,
    prevalence: Uncertain,
    hiv_share: Uncertain,
    decline: Uncertain,
    repeats: bool,
) -> Flagged:
    """Incidence in every year: a steady decline without HIV, to which each year's HIV share adds the rest.

    Equation: I(t) = I(s) × exp(−b·(t − s)) × (1 − H(s)) / (1 − H(t)), for the latest survey s

    See `hiv_negative_trend` for b and the interval.
    """
    negative, flags = hiv_negative_trend(years, surveyed, prevalence, hiv_share, decline, repeats)
    return negative.scaled(1 / (1 - hiv_share.mean)), flags


def lasting_course(years: Years, rate: Uncertain, last_year: int, noise_ratio: float) -> Uncertain:
    """A notification rate without its yearly noise, from the years up to `last_year` alone.

    Equation: log G(t) = μ(t), the Kalman smoother of log N; after the last year, a fall goes on at its pace

    A rise stops there. The course is missing unless three of those years have cases.

    Args:
        noise_ratio: as in `time_series.smooth_trend`; a larger one gives a stiffer course
    """
    seen = (rate.mean > 0) & (years <= last_year)
    if seen.sum() < _LEAST_YEARS:
        return Uncertain(np.full(len(years), np.nan))
    level, _ = smooth_trend(np.log(np.where(seen, rate.mean, np.nan)), noise_ratio)
    first, last = np.flatnonzero(seen)[[0, -1]]
    level[:first], level[last:] = level[first], np.minimum(level[last:], level[last])
    return Uncertain(np.exp(level))


def add_cases_with_hiv(
    years: Years, negative: Uncertain, surveyed: Uncertain, hiv_share: Uncertain, course: Uncertain
) -> Uncertain:
    """Incidence with and without HIV, where the part with HIV moves as its notifications do.

    Equation: I(t) = I⁻(t) + I(s) × H(s) × G⁺(t) / G⁺(s), keeping the relative sd of I⁻

    G⁺ is the lasting course of notifications with HIV. The HIV share would be a poor guide, since it also
    falls when more cases without HIV are found. Without G⁺, the part with HIV moves as the rest does.

    Args:
        negative, course: I⁻ from `hiv_negative_trend`, and G⁺ from `lasting_course`
    """
    s = _latest(surveyed)
    guide = course.mean if course.mean[s] > 0 else negative.mean
    positive = surveyed.mean[s] * hiv_share.mean[s] * guide / guide[s]
    return Uncertain.relative(negative.mean + positive, negative.relative_sd)


def follow_lasting_fall(years: Years, trend: Uncertain, surveyed: Uncertain, course: Uncertain) -> Uncertain:
    """A survey's trend, made to fall at least as fast as the lasting course G of notifications.

    Equation: Δlog I(t) = min(Δlog trend(t), Δlog G(t)), with I(s) = trend(s)

    Treatment coverage is thus taken never to worsen for long. A rise in notifications is read as better
    detection, and changes nothing.
    """
    faster = np.fmin(np.diff(np.log(course.mean / trend.mean), prepend=np.nan), 0).cumsum()
    return trend.scaled(np.exp(faster - faster[_latest(surveyed)]))


def clear_notifications(
    years: Years, trend: Uncertain, surveyed: Uncertain, notified: Uncertain, least_ratio: Uncertain
) -> Flagged:
    """A survey's trend, flattened and if need be raised as a whole, until it stays above notifications.

    Equation: I(t) = trend(t) × exp(a + c·w(t)) ≥ least ratio × N(t), with the least a ≥ 0, then the least c

    w(t) = 2·log[(1 + exp((t − s)/2))/2] counts the years since the survey s, with a rounded corner. So the
    assumed decline gives way before the measured level does. c is at most the mean decline since the survey:
    finding more cases can cancel a decline, but cannot make an epidemic. The relative sd is kept.
    """
    s, floor = _latest(surveyed), least_ratio.mean * notified.mean
    seen = (floor > 0) & (trend.mean > 0)
    shortfall, elapsed = np.log(floor[seen] / trend.mean[seen]), years - years[s]
    if not (shortfall > 0).any():
        return trend, {}
    end = np.flatnonzero(trend.mean > 0)[-1]
    levelling = max(0, np.log(trend.mean[s] / trend.mean[end]) / max(elapsed[end], 1))
    since = _CORNER_YEARS * (np.logaddexp(0, elapsed / _CORNER_YEARS) - np.log(2))
    terms, bounds = np.column_stack([np.ones(seen.sum()), since[seen]]), [(0, None), (0, levelling)]
    # The small cost of c only breaks ties.
    flattening = optimize.linprog([1, 1e-3], -terms, -shortfall, bounds=bounds).x[1]
    lift = max(0, (shortfall - flattening * since[seen]).max())
    moved = trend.scaled(np.exp(lift + flattening * since))
    return moved, {CLEARED: True, RAISED: moved.mean < floor * (1 + 1e-6)}


def _latest(surveyed: Uncertain) -> int:
    """The position of the latest survey; of the last year if there is none."""
    return len(surveyed.mean) - 1 - int(np.argmax(surveyed.mean[::-1] > 0))
