"""From proportions with RR-TB to numbers of cases and deaths (appendix sections 8.2 and 9).

`new` and `ret` are p_n and p_r, the proportions with RR-TB of new and of previously treated patients. `f`,
`r` and `rho` come from `retreatment_risk`, `relapse_share` and `relapse_risk_ratio`. Cases and deaths are
counts.

>>> from tbcore.methods.resistance.burden import resistant_incidence, resistant_share
>>> from tbcore.uncertainty import Uncertain
>>> new, ret, f, r, rho = map(Uncertain, (0.02, 0.2, 0.1, 0.25, 3))
>>> share = resistant_share(new, ret, f, r, rho)  # 0.9 × 0.02 × 1.5 + 0.1 × 0.2
>>> resistant_incidence(Uncertain(10_000, 1000), share)
470 (sd 47)
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tbcore.methods.meta_analysis import pool_by_group
from tbcore.uncertainty import Uncertain, propagate


def retreatment_risk(notified: Uncertain, previously_treated: Uncertain, not_relapse: Uncertain) -> Uncertain:
    """The risk f that an incident case is treated again, other than for a relapse (appendix section 8.2).

    Equation: f = min(1, previously treated other than relapse / new and relapse notifications)

    It is also 1 where the counts say that nobody, or fewer than the previously treated, was notified.

    Args:
        notified: new and relapse cases
        previously_treated, not_relapse: previously treated cases, with and without the relapses
    """
    cases = notified.mean
    f = np.minimum(not_relapse.mean / np.where(cases > 0, cases, np.nan), 1)
    return Uncertain(np.where((cases == 0) | (cases < previously_treated.mean), 1.0, f))


def relapse_share(
    notified: Uncertain, previously_treated: Uncertain, not_relapse: Uncertain, f: Uncertain
) -> Uncertain:
    """The share r of relapses among incident cases that are not treated again (appendix section 8.2).

    Equation: r = min(1, relapses / new and relapse notifications / (1 − f)), and 0 where f = 1
    """
    relapses = previously_treated.mean - not_relapse.mean
    others = np.where(f.mean < 1, notified.mean * (1 - f.mean), np.nan)
    return Uncertain(np.where(f.mean == 1, 0.0, np.clip(relapses / others, 0, 1)))


def recent_average(years: ArrayLike, value: Uncertain, window: int, lone_relative_sd: float) -> Uncertain:
    """The average over the last years, for use in every year (appendix section 8.2).

    Equation: mean and sample sd of the reported values in the last `window` years

    A single value takes `lone_relative_sd` of itself as its sd.
    """
    recent = value.mean[-window:][~np.isnan(value.mean[-window:])]
    mean = recent.mean() if len(recent) else np.nan
    return Uncertain(
        np.full(np.shape(years), mean), recent.std(ddof=1) if len(recent) > 1 else lone_relative_sd * mean
    )


def group_average(values: Uncertain, groups: ArrayLike) -> Uncertain:
    """For each area the random-effects mean of its group, over the areas with a positive sd, if any."""
    usable = values.sd > 1e-12
    if not usable.any():
        return Uncertain(np.full(values.mean.shape, np.nan))
    return pool_by_group(values[usable], np.asarray(groups)[usable], groups)


def relapse_risk_ratio(
    years: ArrayLike, ratio: Uncertain, new: Uncertain, ret: Uncertain, own: Uncertain
) -> Uncertain:
    """The risk ρ of RR-TB in a relapse relative to a new case (appendix section 8.2).

    Equation: ρ = min(own ratio if it is in (1, default], else the default; p_r / p_n of the last year)

    Relapses are a part of the previously treated, hence the cap. An own ratio keeps its sd; otherwise the sd
    is the same fraction of ρ as the default's.

    Args:
        ratio, own: the default ρ, and the area's own, which may be missing
    """
    usable = (own.mean > 1) & (own.mean <= ratio.mean)
    rho = np.fmin(np.where(usable, own.mean, ratio.mean), ret.mean[-1] / new.mean[-1])
    return Uncertain(rho, np.where(usable, own.sd, rho * ratio.relative_sd))


def _among_first_episodes(new: Any, r: Any, rho: Any) -> Any:
    return new * (1 - r + r * rho)


def new_and_relapse_proportion(new: Uncertain, r: Uncertain, rho: Uncertain) -> Uncertain:
    """The proportion with RR-TB among new and relapse cases together (appendix section 8.2).

    Equation: p_n (1 − r + r ρ)
    """
    return propagate(_among_first_episodes, new, r, rho, order=1)


def _share(new: Any, ret: Any, f: Any, r: Any, rho: Any) -> Any:
    return (1 - f) * _among_first_episodes(new, r, rho) + f * ret


def resistant_share(new: Uncertain, ret: Uncertain, f: Uncertain, r: Uncertain, rho: Uncertain) -> Uncertain:
    """The proportion of incident TB that is, or becomes, RR-TB (appendix section 8.2).

    Equation: share = (1 − f) p_n (1 − r + r ρ) + f p_r
    """
    return propagate(_share, new, ret, f, r, rho, order=1)


def resistant_incidence(incidence: Uncertain, share: Uncertain) -> Uncertain:
    """The number of incident RR-TB cases, with the variance of the delta method (appendix section 8.2).

    Equation: I_rr = I × share
    """
    return propagate(lambda i, s: i * s, incidence, share, order=1)


def isoniazid_resistant_incidence(
    incidence: Uncertain, new: Uncertain, ret: Uncertain, f: Uncertain, r: Uncertain, rho: Uncertain
) -> Uncertain:
    """The number of incident cases that resist isoniazid, whatever their result for rifampicin.

    Equation: I_hr = I [(1 − f) h_n (1 − r + r ρ) + f h_r]

    Not in the appendix: WHO's 2025 code puts the proportions with isoniazid resistance into the formula of
    section 8.2, keeps the f, r and ρ of RR-TB, and takes the variance to second order.

    Args:
        new, ret: h_n and h_r, the proportions of new and of previously treated patients with that resistance
    """
    return propagate(lambda i, *terms: i * _share(*terms), incidence, new, ret, f, r, rho)


def share_from_notifications(
    new: Uncertain, ret: Uncertain, f: Uncertain, r: Uncertain, rho: Uncertain, detection: Uncertain
) -> Uncertain:
    """Incident RR-TB over incident TB, inflating each kind of notification for missed cases (appendix 2016).

    Equation: I_rr = new p_n / cdr + (rel p_n ρ + ret p_r) / cdr_u, with cdr_u ~ Uniform(cdr, 1); divided by I

    People treated before are the more likely to be found, hence cdr_u. Of N new and relapse notifications,
    rel = r(1 − f)N are relapses; ret = fN; and N = cdr × I. A detection ratio above 1 counts as 1.

    Args:
        detection: cdr, notified over incident cases
    """

    def share(n: Any, t: Any, f: Any, r: Any, rho: Any, cdr: Any, u: Any) -> Any:
        relapses = r * (1 - f)
        return (1 - relapses) * n + (relapses * n * rho + f * t) * cdr / (cdr + u * (1 - cdr))

    cdr = Uncertain(np.minimum(detection.mean, 1), detection.sd)
    return propagate(share, new, ret, f, r, rho, cdr, Uncertain.uniform(0, 1), order=1)


def weighted_mean(values: Uncertain, weights: Uncertain) -> Uncertain:
    """The weighted mean over the first axis, of independent values. One that is missing is left out.

    Equation: p = Σwx / Σw, with variance [Σw²·var(x) + Σ(x − p)²·var(w)] / (Σw)²

    A weight is in both sums, so its error matters only as far as its value differs from the mean.
    """
    known = ~np.isnan(values.mean * weights.mean)
    x, w = values.where(known, Uncertain(0)), weights.where(known, Uncertain(0))
    total = w.mean.sum(axis=0)
    total = np.where(total > 0, total, np.nan)
    mean = (w.mean * x.mean).sum(axis=0) / total
    return Uncertain(
        mean, np.sqrt((w.mean**2 * x.variance + (x.mean - mean) ** 2 * w.variance).sum(axis=0)) / total
    )


def resistant_deaths(deaths: Uncertain, proportion: Uncertain, ratio: Uncertain) -> Uncertain:
    """Deaths from RR-TB among all TB deaths M, given the share p of cases with RR-TB (appendix section 9).

    Equation: m = M p R / (1 − p + p R)

    R compares death from RR-TB with death from other TB. The formula is exact for a risk ratio. The centre is
    the formula's own value, and the variance is of second order.
    """

    def formula(total: Any, p: Any, r: Any) -> Any:
        return total * p * r / (1 - p + p * r)

    return Uncertain(
        formula(deaths.mean, proportion.mean, ratio.mean), propagate(formula, deaths, proportion, ratio).sd
    )
