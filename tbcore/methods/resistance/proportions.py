"""Proportions with RR-TB other than the spatial model's: a curve for one area, and the 2016 method.

>>> from tbcore.methods.resistance.proportions import from_logit
>>> from tbcore.uncertainty import Uncertain
>>> print(from_logit(Uncertain([0.0], [1.0]))[["mean", "lo", "hi"]].to_numpy().round(3))  # expit(±1.96)
[[0.5   0.123 0.877]]
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from tbcore.methods.meta_analysis import pool_by_group
from tbcore.uncertainty import WIDTH, Uncertain, normal_bounds

_LOGIT_OF_NONE = -6.0
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(60)


def from_logit(logit: Uncertain) -> pd.DataFrame:
    """The mean, sd and 95% bounds of a proportion whose logit is normal, by Gauss-Hermite quadrature."""
    values = special.expit(logit.mean[:, None] + logit.sd[:, None] * _NODES)
    mean = np.average(values, axis=1, weights=_WEIGHTS)
    variance = np.average((values - mean[:, None]) ** 2, axis=1, weights=_WEIGHTS)
    lo, hi = special.expit(normal_bounds(logit, floor=-np.inf))
    return pd.DataFrame({"mean": mean, "sd": np.sqrt(variance), "lo": lo, "hi": hi})


def quadratic(
    observations: pd.DataFrame, years: ArrayLike, origin: int, precisions: Sequence[float]
) -> pd.DataFrame:
    """One area's proportion by year, from a Bayesian quadratic through the logits of its observations.

    Equation: logit yᵢ ~ Normal(b₀ + b₁t + b₂t², sᵢ²), t = year − origin;  bⱼ ~ Normal(0, 1/precisionⱼ)

    Not in the appendix: WHO's repository does this where a straight line misses the data. sᵢ is the width of
    the observation's interval on the logit scale over 3.92. An infinite logit becomes ±6 and an infinite sᵢ
    becomes 1.

    Args:
        observations: year, and the proportions observed, lo and hi, from `observations.with_intervals`
        precisions: of the priors on b₀, b₁ and b₂

    Returns:
        The mean, sd, lo and hi of the proportion in each of `years`.
    """
    y, lo, hi = (special.logit(observations[name].to_numpy(dtype=float)) for name in ("observed", "lo", "hi"))
    y = np.nan_to_num(y, neginf=_LOGIT_OF_NONE, posinf=-_LOGIT_OF_NONE)
    with np.errstate(invalid="ignore"):
        sd = (hi - lo) / WIDTH
    sd = np.where(np.isfinite(sd) & (sd > 0), sd, 1.0)
    x, wanted = (
        np.vander(np.asarray(t, dtype=float) - origin, 3, increasing=True)
        for t in (observations["year"], years)
    )
    covariance = np.linalg.inv(np.diag(precisions) + x.T / sd**2 @ x)
    coefficients = covariance @ (x.T @ (y / sd**2))
    logit = Uncertain(wanted @ coefficients, np.sqrt(np.sum(wanted @ covariance * wanted, axis=1)))
    return from_logit(logit).assign(year=years)


def latest(observations: pd.DataFrame) -> pd.DataFrame:
    """Each area's most recent measurement, as `resistant` of `tested` with its `year` (appendix 2016).

    Equation: p = (MDR + other RR + Xpert RR) / (tested for both drugs + tested by Xpert)

    A survey counts as the simple sample that would have its variance, of size m(1 − m)/v. A survey that found
    nothing counts as the sample whose exact interval would be as wide.
    """
    rows = observations[observations["year"] == observations.groupby("iso3")["year"].transform("max")]
    m, survey = rows["proportion"], rows["kind"] == "survey"
    size = (m * (1 - m) / rows["variance"]).where(m.between(1e-5, 1 - 1e-5))
    size = size.fillna(np.log(0.025) / np.log1p(-(WIDTH * np.sqrt(rows["variance"])).clip(upper=0.975)))
    rows = rows.assign(
        tested=rows["tested"].mask(survey, size), resistant=rows["resistant"].mask(survey, m * size)
    )
    return rows.groupby("iso3").agg({"year": "max", "resistant": "sum", "tested": "sum"})


def impute(measured: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """Proportions for the areas of `groups` that are not in `measured`, from their group's (appendix 2016).

    Equation: logit p ~ Normal(group mean, its variance + τ²)

    The appendix says only that multiple imputation from similar countries was used. Here the imputation model
    is a random-effects regression of empirical logits on the group, and the mean and variance over
    imputations are integrated rather than sampled: the limit of Rubin's rules for many imputations.

    Args:
        measured, groups: the table of `latest`, and every area's group, both indexed by iso3
    """
    k, others = measured["resistant"] + 0.5, measured["tested"] - measured["resistant"] + 0.5
    studies = Uncertain(np.log(k / others), np.sqrt(1 / k + 1 / others))
    wanted = groups.drop(measured.index)
    logit = pool_by_group(studies, groups[measured.index], wanted, new_study=True)
    return from_logit(logit).set_index(wanted.index)
