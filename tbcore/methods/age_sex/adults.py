"""The prior for adults: a hierarchical model of surveys' age patterns, and the sex ratio (section 7.1).

>>> import numpy as np
>>> from tbcore.methods.age_sex.adults import adult_shares
>>> population = np.full((2, 6), 1000.0)
>>> shares = adult_shares(log_ratios=np.zeros((1, 5)), sex_ratio=np.array([3.0]), population=population)
>>> print(shares[0].sum(axis=1).round(2))  # men, women
[0.75 0.25]
"""

import numpy as np
from numpy.random import Generator

from tbcore.uncertainty import Array, Uncertain

RATIOS = 5
"""Prevalence in each of the five older adult age groups is a ratio to that at ages 15-24."""
_WIDEST_ERROR = 0.99
_SWEEPS = 10


def prevalence_ratio(top: Uncertain, bottom: Uncertain) -> Uncertain:
    """The ratio of two prevalences, with relative errors in quadrature; missing unless both are positive."""
    usable = (top.mean > 0) & (bottom.mean > 0)
    value = np.where(usable, top.mean, np.nan) / np.where(usable, bottom.mean, 1)
    return Uncertain.relative(value, np.hypot(top.relative_sd, bottom.relative_sd))


def log_age_ratios(prevalence: Uncertain) -> Uncertain:
    """The log ratios to the youngest group, from prevalence in the six adult groups (the last axis).

    Equation: y(a) = ln[P(a)/P(15-24)], with sd artanh(c), where c is the ratio's relative error
    """
    ratio = prevalence_ratio(prevalence[..., 1:], prevalence[..., :1])
    return Uncertain(np.log(ratio.mean), np.arctanh(np.minimum(ratio.relative_sd, _WIDEST_ERROR)))


def sample_age_ratios(
    rng: Generator, observed: Uncertain, degrees: int, scale: Array, iterations: int, burn_in: int
) -> Array:
    """Posterior draws of the true log age ratios in a region's surveys, and in a country without one.

    Equation: y(i) ~ Normal(θ(i), its own errors);  θ(i) ~ Normal(μ, Σ);  μ ~ Normal(0, Σ);
    Σ ~ inverse-Wishart(degrees, scale)

    `observed` is survey x 5, and may have gaps. Both full conditionals are conjugate, so this is a Gibbs
    sampler. The result is iteration x (survey + 1) x 5, with the unsurveyed country last.

    Args:
        observed: y, from `log_age_ratios`
        degrees, scale: the inverse-Wishart's degrees of freedom and 5 x 5 scale matrix
        iterations, burn_in: the draws kept, and those dropped before them
    """
    n = len(observed.mean)
    seen = ~np.isnan(observed.mean + observed.sd)
    y = np.where(seen, observed.mean, 0)
    weight = np.where(seen, 1 / np.maximum(observed.variance, 1e-8), 0)
    data_precision = weight[:, :, None] * np.eye(RATIOS)
    theta = y
    kept = np.empty((burn_in + iterations, n + 1, RATIOS))
    for draw in kept:
        centre = theta.sum(axis=0) / (n + 1)
        spread = scale + theta.T @ theta - (n + 1) * np.outer(centre, centre)
        root = rng.standard_normal((degrees + n, RATIOS)) @ np.linalg.inv(np.linalg.cholesky(spread))
        precision = root.T @ root
        about_mean, about_region = _normal(rng, np.stack([(n + 1) * precision, precision]))
        mu = centre + about_mean
        posterior = precision + data_precision
        pull = (precision @ mu + weight * y)[..., None]
        theta = np.linalg.solve(posterior, pull)[..., 0] + _normal(rng, posterior)
        draw[:n], draw[n] = theta, mu + about_region
    return kept[burn_in:]


def _normal(rng: Generator, precision: Array) -> Array:
    """A zero-mean multivariate normal draw for each of a stack of precision matrices."""
    upper = np.linalg.cholesky(precision).swapaxes(-1, -2)
    return np.linalg.solve(upper, rng.standard_normal((len(precision), RATIOS, 1)))[..., 0]


def adult_shares(log_ratios: Array, sex_ratio: Array, population: Array) -> Array:
    """The shares of adult cases by sex and age that give both the age ratios R and the sex ratio F.

    Equation: g = F·(Σρ(a)W(a)/W)/(Σρ(a)M(a)/M);  ρ(a) = R(a)·[M(a) + W(a)]/[g·M(a) + W(a)];
    cases ∝ g·ρ(a)·M(a) in men and ρ(a)·W(a) in women

    Appendix section 7.1. Men's rate is g times women's rate ρ at every age; the two equations are iterated.
    `log_ratios` is draw x 5, `sex_ratio` has a value a draw, and `population` is 2 x 6. The result is draw x
    2 x 6.

    Args:
        log_ratios, sex_ratio: ln R, and F, men's rate over women's
        population: M(a) and W(a), the numbers of men and of women
    """
    men, women = np.maximum(population, 1e-9)
    ratios = np.exp(np.column_stack([np.zeros(len(log_ratios)), log_ratios]))
    rho = ratios
    for _ in range(_SWEEPS):
        g = (sex_ratio * (rho @ women / women.sum()) / (rho @ men / men.sum()))[:, None]
        rho = ratios * (men + women) / (g * men + women)
    cases = np.stack([g * rho * men, rho * women], axis=1)
    return cases / cases.sum(axis=(1, 2), keepdims=True)
