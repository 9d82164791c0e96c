"""The share of incident TB that is in people with HIV (appendix section 3.2). Shares run from 0 to 1.

>>> from tbcore.methods.tbhiv import log_rate_ratio, share_from_rate_ratio
>>> from tbcore.uncertainty import Uncertain
>>> log_ratio = log_rate_ratio(share=Uncertain(0.5), prevalence=Uncertain(0.1))  # ρ = 9
>>> share_from_rate_ratio(log_ratio, prevalence=Uncertain(0.25))  # 2.25/(1 + 2)
0.75 (sd 0)
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbcore.flags import Flag
from tbcore.methods.binomial import exact_interval
from tbcore.methods.time_series import Flagged, Years
from tbcore.uncertainty import MISSING, Array, Uncertain, propagate

NO_HIV_DATA = Flag("no_hiv_data")
_EDGE = 1e-4


def testing_coverage(tested: Uncertain, notified: Uncertain) -> Uncertain:
    """The share of notified patients with an HIV result.

    Equation: min(1, tested / notified)

    Args:
        tested, notified: counts of patients
    """
    return Uncertain(np.minimum(tested.mean / np.where(notified.mean > 0, notified.mean, np.nan), 1))


def routine_share(
    positive: Uncertain, tested: Uncertain, coverage: Uncertain, threshold: Uncertain
) -> Uncertain:
    """The HIV share among tested patients, in years when enough of them were tested (section 3.2).

    Equation: H = positive / tested, with sd the width of the exact binomial interval over 3.92

    Args:
        positive, tested: counts of patients
        coverage, threshold: `testing_coverage`, and the least that is enough
    """
    usable = (coverage.mean >= threshold.mean) & (tested.mean > 0)
    share = Uncertain.from_interval(positive.mean / tested.mean, *exact_interval(positive.mean, tested.mean))
    return share.where(usable, MISSING)


def routine_share_of_notified(share: Uncertain, notified: Uncertain) -> Uncertain:
    """The routine HIV share with WHO's sd, which is as if every notified patient had been tested.

    Equation: H, with sd the width of the exact binomial interval of H·n in n notified cases over 3.92

    Args:
        share, notified: H, and n as a count
    """
    positive = np.round(share.mean * notified.mean)
    return Uncertain.from_interval(share.mean, *exact_interval(positive, notified.mean))


def surveyed_share(percent: Uncertain, margin: Uncertain) -> Uncertain:
    """The HIV share found by a survey or sentinel system; 0% and 100% count as errors (section 3.2).

    Equation: H = percent / 100, with bounds of ± margin × H where none were reported
    """
    share = percent.scaled(0.01)
    assumed = Uncertain.from_interval(
        share.mean, share.mean * (1 - margin.mean), share.mean * (1 + margin.mean)
    )
    return share.where(share.sd > 0, assumed).where((share.mean > 0) & (share.mean < 1), MISSING)


def lone_values(values: Array, factor: float) -> NDArray[np.bool_]:
    """The cells, of area x year, that stand far above or far below the observations on both sides of them.

    Equation: x > factor × max(before, after), or x < min(before, after) / factor
    """
    table = pd.DataFrame(values.T)
    sides = np.array([table.ffill().shift(1).T, table.bfill().shift(-1).T])
    return np.asarray((values > factor * sides.max(axis=0)) | (factor * values < sides.min(axis=0)))


def local_regression(
    years: Years,
    survey: Uncertain,
    sentinel: Uncertain,
    routine: Uncertain,
    coverage: Uncertain,
    survey_weight: float,
    sentinel_weight: float,
    bandwidth: float,
) -> Uncertain:
    """The three sources combined by weighted local linear regression over the observed years (section 3.2).

    Equation: H(t) = a, where (a, b) minimise Σ wᵢ·K((tᵢ − t)/bandwidth)·(Hᵢ − a − b·(tᵢ − t))²

    K is the Gaussian kernel. The weight w of routine testing is its coverage. The sd is that of the weighted
    sum.

    Args:
        survey, sentinel, routine: H by each source, missing in the years that it lacks
        survey_weight, sentinel_weight: their w, on the scale of `coverage`, which runs from 0 to 1
        bandwidth: the sd of the kernel, in years
    """
    sources: list[tuple[Uncertain, ArrayLike]] = [
        (survey, survey_weight),
        (sentinel, sentinel_weight),
        (routine, coverage.mean),
    ]
    shares = Uncertain([x.mean for x, _ in sources], [x.sd for x, _ in sources])
    weights = np.array([np.broadcast_to(weight, years.shape) for _, weight in sources])
    seen = ~np.isnan(shares.mean) & (weights > 0)
    if not seen.any():
        return Uncertain(np.full(len(years), np.nan))
    times = np.broadcast_to(years, seen.shape)[seen]
    smooth = _local_line(years, times, shares[seen], weights[seen], bandwidth)
    return smooth.where((years >= times.min()) & (years <= times.max()), MISSING)


def smooth_share(years: Years, share: Uncertain, bandwidth: float) -> Uncertain:
    """The course of the HIV share without its yearly noise, for use as a trend.

    Equation: local linear regression with a Gaussian kernel and equal weights
    """
    seen = ~np.isnan(share.mean)
    return (
        _local_line(years, years[seen], share[seen], np.ones(seen.sum()), bandwidth) if seen.any() else share
    )


def _local_line(years: Years, times: Years, shares: Uncertain, weights: Array, bandwidth: float) -> Uncertain:
    lag = times[None, :] - years[:, None]
    exponent = -0.5 * (lag / bandwidth) ** 2
    w = weights * np.exp(exponent - exponent.max(axis=1, keepdims=True))
    w /= w.sum(axis=1, keepdims=True)
    centre = (w * lag).sum(axis=1, keepdims=True)
    spread = (w * (lag - centre) ** 2).sum(axis=1, keepdims=True)
    # The small ridge turns the line into a weighted mean when all the weight lies on one year.
    influence = w * (1 - centre * (lag - centre) / (spread + 1e-9))
    return Uncertain(np.clip(influence @ shares.mean, 0, 1 - _EDGE), np.sqrt(influence**2 @ shares.variance))


def log_rate_ratio(share: Uncertain, prevalence: Uncertain) -> Uncertain:
    """The log of TB incidence in people with HIV over that in people without (section 3.2).

    Equation: log ρ = logit H − logit h, where h is the prevalence of HIV in the population
    """
    inside = (share.mean > 0) & (share.mean < 1) & (prevalence.mean > 0) & (prevalence.mean < 1)
    ratio = propagate(
        lambda big, h: np.log(big / (1 - big)) - np.log(h / (1 - h)), share, prevalence, order=1
    )
    return ratio.where(inside, MISSING)


def share_from_rate_ratio(log_ratio: Uncertain, prevalence: Uncertain) -> Uncertain:
    """The HIV share of TB that the prevalence of HIV and the rate ratio imply (section 3.2).

    Equation: H = h·ρ / (1 + h·(ρ − 1))

    First order, so that it returns H exactly when ρ was computed from H.

    Args:
        log_ratio, prevalence: log ρ, and h, the share of the population with HIV
    """
    return propagate(lambda x, h: h * np.exp(x) / (1 + h * (np.exp(x) - 1)), log_ratio, prevalence, order=1)


def pooled_log_ratio(log_ratio: Uncertain) -> Uncertain:
    """Each year's mean over countries (rows) of log ρ: the regression of section 3.2, with slope 1.

    Equation: mean of log ρ, with the sd between countries, since it predicts one more country
    """
    seen = ~np.isnan(log_ratio.mean)
    n = np.where(seen.any(axis=0), seen.sum(axis=0), np.nan)
    mean = np.nansum(log_ratio.mean, axis=0) / n
    between = np.nansum((log_ratio.mean - mean) ** 2, axis=0) / np.maximum(n - 1, 1)
    return Uncertain(mean, np.sqrt(np.where(n > 1, between, np.nansum(log_ratio.variance, axis=0))))


def none_if_unknown(value: Uncertain) -> Flagged:
    """An HIV term that a formula cannot do without, taken as zero where nothing is known of HIV.

    Equation: x, or 0 if x is missing
    """
    unknown = np.isnan(value.mean)
    return Uncertain(0.0).where(unknown, value), {NO_HIV_DATA: unknown}


def without_hiv(incidence: Uncertain, share: Uncertain) -> Uncertain:
    """Incidence in people without HIV (section 3.2).

    Equation: I⁻ = I × (1 − H)
    """
    return propagate(lambda i, h: i * (1 - h), incidence, share)


def exact_if_unbounded(value: Uncertain) -> Uncertain:
    """An input, taken as exact where it came without bounds.

    Equation: sd = 0 where it is missing
    """
    return Uncertain(value.mean, np.nan_to_num(value.sd))
