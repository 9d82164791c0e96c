"""The treatment and HIV status of the cases that a prevalence survey finds (2015 to 2022, "Method 2").

>>> from tbcore.methods.survey_cases import incidence_from_duration, untreated_duration
>>> from tbcore.uncertainty import Uncertain
>>> cases = {"untreated": Uncertain(200), "treated": Uncertain(50)}
>>> duration = untreated_duration(**cases, lost=Uncertain(0), treated_years=Uncertain(0.5))
>>> incidence_from_duration(Uncertain(400), duration)  # 2 years, with a relative sd of √(1/200 + 1/50)
200 (sd 31.6)
"""

import numpy as np

from tbcore.flags import Flag
from tbcore.methods import meta_analysis
from tbcore.methods.ensemble import beta_ensemble
from tbcore.methods.time_series import Flagged
from tbcore.uncertainty import MISSING, PER, Array, Uncertain, propagate

_LEAST_TO_REGRESS = 3


def untreated_duration(
    untreated: Uncertain, treated: Uncertain, lost: Uncertain, treated_years: Uncertain
) -> Uncertain:
    """The years that TB lasts before treatment, from a survey's untreated (U) and treated (T) cases.

    Equation: d_U = (1 − π) × (U/T) × d_T

    π is the share of cases that die or heal before treatment, and d_T the years on treatment. The two counts
    have Poisson errors. First order, as are the central values of Table 2.

    Args:
        untreated, treated: U and T, as counts
        lost, treated_years: π and d_T
    """
    u, t = (np.where(count.mean > 0, count.mean, np.nan) for count in (untreated, treated))
    counts = Uncertain(u, np.sqrt(u)), Uncertain(t, np.sqrt(t))
    return propagate(lambda u, t, pi, d: (1 - pi) * u / t * d, *counts, lost, treated_years, order=1)


def incidence_from_duration(prevalence: Uncertain, duration: Uncertain) -> Uncertain:
    """Incidence at equilibrium, in the units of the prevalence a year.

    Equation: I = P / d
    """
    return propagate(lambda p, d: p / d, prevalence, duration, order=1)


def combined_incidence(by_durations: Uncertain, by_treatment: Uncertain) -> Uncertain:
    """The two estimates of incidence from one survey, combined as an ensemble of beta distributions.

    Equation: Beta(a₁ + a₂ − 1, b₁ + b₂ − 1), where Beta(aᵢ, bᵢ) has the moments of estimate i
    """
    both = np.logical_and(*((x.mean > 0) & (x.mean < PER) for x in (by_durations, by_treatment)))
    return beta_ensemble(by_durations.where(both, MISSING), by_treatment.where(both, MISSING))


def log_hiv_ratio(positive: Uncertain, tested: Uncertain, notified_share: Uncertain) -> Uncertain:
    """The log of the HIV share among a survey's cases over that among notified cases.

    Equation: log r = log(x/n) − log H, with variance 1/x − 1/n + var(H)/H²

    If none or all of the n cases have HIV, half a case is added to each kind.

    Args:
        positive, tested: x and n, the survey's cases with HIV and with an HIV result, as counts
        notified_share: H, the share of notified cases with HIV
    """
    edge = (positive.mean == 0) | (positive.mean == tested.mean)
    usable = (tested.mean > 0) & (notified_share.mean > 0)
    x, n = (np.where(usable, v, np.nan) for v in (positive.mean + 0.5 * edge, tested.mean + edge))
    return Uncertain(
        np.log(x / n / notified_share.mean), np.sqrt(1 / x - 1 / n + notified_share.relative_sd**2)
    )


def predicted_log_ratio(
    studies: Uncertain, shares: Array, wanted: Array, *, regress: bool
) -> tuple[Uncertain, meta_analysis.MetaRegression]:
    """The log HIV ratio of surveys that did not measure it, by random effects over those that did.

    Equation: log rᵢ ~ Normal(b₀ + b₁·Hᵢ, sᵢ² + τ²), by restricted maximum likelihood

    `shares` and `wanted` are the HIV shares H of notified cases. b₁ is fitted only with `regress` (2015 and
    2016; 2022 pools) and three studies that differ in H, and the line is not extended beyond them.

    Args:
        studies: log rᵢ with sᵢ, from `log_hiv_ratio`; `shares` has their H

    Returns:
        The log ratio at each of `wanted`, and the fitted regression.
    """
    slope = regress and len(shares) >= _LEAST_TO_REGRESS and np.ptp(shares) > 0

    def design(h: Array) -> Array:
        return np.stack([np.ones_like(h), h] if slope else [np.ones_like(h)], axis=-1)

    fit = meta_analysis.meta_regression(studies, design(shares))
    return fit.predict(design(np.clip(wanted, shares.min(), shares.max()))), fit


def hiv_ratio(log_ratio: Uncertain, notified_share: Uncertain) -> Flagged:
    """The HIV ratio from its log, limited so that no more than all prevalent cases have HIV.

    Equation: r = min(exp(log r), 1/H)
    """
    ratio = np.exp(log_ratio.mean)
    excess = ratio * notified_share.mean > 1
    limited = ratio / np.where(excess, ratio * notified_share.mean, 1)
    return Uncertain.relative(limited, log_ratio.sd), {Flag("hiv_ratio_limited"): excess}
