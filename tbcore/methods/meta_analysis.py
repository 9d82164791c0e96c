"""Random-effects pooling and meta-regression, by restricted maximum likelihood (REML).

statsmodels pools only by the method of moments, and has no meta-regression.

>>> from tbcore.methods.meta_analysis import pool
>>> from tbcore.uncertainty import Uncertain
>>> pool(Uncertain([10, 20], [3, 3]))  # τ² = 50 − 3², so the variance is 50/2
15 (sd 5)
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from tbcore.errors import ComputationError
from tbcore.uncertainty import Array, Uncertain


@dataclass(frozen=True)
class MetaRegression:
    """Fitted coefficients with their covariance, and τ², the variance of true values between studies."""

    coefficients: Array
    covariance: Array
    between_variance: float

    def mean(self, design: ArrayLike) -> Uncertain:
        """The average true value at each row of covariates, with its standard error."""
        x = np.asarray(design, dtype=float)
        return Uncertain(x @ self.coefficients, np.sqrt(np.sum(x @ self.covariance * x, axis=-1)))

    def predict(self, design: ArrayLike) -> Uncertain:
        """The true value of a new study at each row of covariates: its variance includes τ²."""
        average = self.mean(design)
        return Uncertain(average.mean, np.sqrt(average.variance + self.between_variance))


def meta_regression(studies: Uncertain, design: ArrayLike) -> MetaRegression:
    """Regress study results of known standard error on covariates, allowing true values to vary.

    Equation: yᵢ ~ Normal(xᵢ·b, sᵢ² + τ²)

    `design` has a row for each study, and a column of ones if an intercept is wanted. With no more studies
    than coefficients nothing can be learnt of τ², which is then zero.
    """
    y, variance, x = studies.mean, studies.variance, np.asarray(design, dtype=float)
    if not (np.isfinite(y).all() and np.isfinite(variance).all() and (variance > 0).all()):
        raise ComputationError("a meta-analysis needs a value and a positive standard error for every study")
    if len(y) == 0 or np.linalg.matrix_rank(x) < x.shape[1]:
        raise ComputationError("the studies are too few, or too alike, to estimate the meta-regression")

    def fit(between: float) -> MetaRegression:
        weighted = x.T / (variance + between)
        covariance = np.linalg.inv(weighted @ x)
        return MetaRegression(covariance @ weighted @ y, covariance, between)

    def deviance(between: float) -> float:
        given, total = fit(between), variance + between
        misfit = np.sum((y - x @ given.coefficients) ** 2 / total)
        return float(np.log(total).sum() - np.linalg.slogdet(given.covariance)[1] + misfit)

    if len(y) == x.shape[1]:
        return fit(0.0)
    # The restricted likelihood can have two peaks, one at zero: find the higher on a grid, then refine it.
    grid = np.append(0.0, np.geomspace(1e-3 * variance.min(), 10 * (y @ y + variance.max()), 40))
    best = int(np.argmin([deviance(between) for between in grid]))
    lo, hi = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    refined = optimize.minimize_scalar(deviance, bounds=(lo, hi), options={"xatol": 1e-10 * hi})
    return fit(min(0.0, float(refined.x), key=deviance))


def pool(studies: Uncertain) -> Uncertain:
    """The random-effects mean of studies, with its standard error. A single study stands as it is.

    Equation: mean = Σwᵢyᵢ / Σwᵢ, with variance 1/Σwᵢ, where wᵢ = 1/(sᵢ² + τ²)
    """
    return meta_regression(studies, np.ones((studies.mean.size, 1))).mean([1.0])


def pool_by_group(
    studies: Uncertain, groups: ArrayLike, wanted: ArrayLike, *, new_study: bool = False
) -> Uncertain:
    """The mean of each `wanted` group, from one meta-regression on group with a shared τ².

    A group without a study takes the mean of all studies. The sd is the standard error of the mean or, with
    `new_study`, that of the true value in one more member of the group.

    Args:
        groups, wanted: the label of each study's group, and the labels for which a result is wanted
    """
    own, asked = np.asarray(groups), np.asarray(wanted)
    levels = np.unique(own)
    estimate = MetaRegression.predict if new_study else MetaRegression.mean
    within = estimate(meta_regression(studies, own[:, None] == levels), asked[..., None] == levels)
    overall = estimate(meta_regression(studies, np.ones((len(own), 1))), [1.0])
    return within.where(np.isin(asked, levels), overall)
