"""The splits of the 2015 and 2016 appendices: a total among children, men and women by ratios.

>>> import numpy as np
>>> from tbcore.methods.age_sex.ratios import split_by_sex
>>> print(split_by_sex(child_share=np.array(0.1), men_to_women=np.array(2.0)).round(2))
[0.1 0.6 0.3]
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tbcore.uncertainty import Array, Uncertain, propagate

_CYCLES = 10
_RIDGE = 1.0


def child_share_from_smears(
    children: Uncertain, adults: Uncertain, child_positive: Uncertain, adult_positive: Uncertain
) -> Uncertain:
    """Children's share of all cases, from smear-positive cases and their expected proportions.

    Equation: k = (S_c/p_c)/(S_c/p_c + S_a/p_a)

    Appendix 2016, "Disaggregation by age and sex", the first of its two methods for children.

    Args:
        children, adults: S_c and S_a, smear-positive cases, as counts
        child_positive, adult_positive: p_c and p_a, the shares of their cases that are smear-positive
    """
    return propagate(
        lambda sc, sa, pc, pa: sc * pa / (sc * pa + sa * pc),
        *(children, adults, child_positive, adult_positive),
        order=1,
    )


def split_by_sex(child_share: Array, men_to_women: Array) -> Array:
    """The shares of children, men and women (last axis), given the ratio r of men's number to women's.

    Equation: men = adults·r/(1 + r);  women = adults/(1 + r)

    Appendix 2016, equation 6. An infinite ratio leaves no women.
    """
    women = (1 - child_share) / (1 + men_to_women)
    return np.stack([child_share, np.maximum(1 - child_share - women, 0), women], axis=-1)


def split_by_rate_ratios(child_to_adult: Array, men_to_women: Array, population: Array) -> Array:
    """The shares of deaths in children, men and women (the last axis), from ratios of death rates.

    Equation: M = c·M(0-14) + (1 − c)·M(15+), with r₂ = M(0-14)/M(15+) and r₃ = M(men)/M(women)

    Appendix 2016, equations 7 and 8; c is children's share of the population.

    Args:
        child_to_adult, men_to_women: r₂ and r₃
        population: the numbers of children, men and women, on the last axis
    """
    children, men, women = np.moveaxis(population, -1, 0)
    weighted = child_to_adult * children
    return split_by_sex(weighted / (weighted + men + women), men_to_women * men / women)


def impute_chained(rng: Generator, values: Array, covariates: Array, imputations: int) -> Array:
    """Complete copies (first axis) of a country x variable array with gaps, by chained equations.

    Equation: each variable in turn ~ Normal(Xβ, σ²), where X holds the covariates and the other variables

    Appendix 2016, "Disaggregation of TB mortality by age and sex". Every step draws σ², then β, then the
    missing values. A unit ridge on the standardised slopes keeps the fit defined where a region has no
    measured country. Each variable needs at least three values.
    """
    missing = np.isnan(values)
    copies = np.tile(np.where(missing, np.nanmean(values, axis=0), values), (imputations, 1, 1))
    for copy in copies:
        for column in np.tile(np.flatnonzero(missing.any(axis=0)), _CYCLES):
            predictors = np.column_stack([covariates, np.delete(copy, column, axis=1)])
            gaps = missing[:, column]
            copy[gaps, column] = _predictive_draw(rng, predictors, copy[:, column], gaps)
    return copies


def _predictive_draw(rng: Generator, predictors: Array, y: Array, gaps: NDArray[np.bool_]) -> Array:
    scale = predictors.std(axis=0)
    standard = (predictors - predictors.mean(axis=0)) / np.where(scale > 1e-9, scale, 1)
    design = np.column_stack([np.ones(len(y)), standard])
    x, seen = design[~gaps], y[~gaps]
    covariance = np.linalg.inv(x.T @ x + np.diag([0, *[_RIDGE] * standard.shape[1]]))
    estimate = covariance @ x.T @ seen
    sigma = np.sqrt(max(seen @ (seen - x @ estimate), 0) / rng.chisquare(len(seen) - 1))
    slopes = estimate + sigma * np.linalg.cholesky(covariance) @ rng.standard_normal(len(estimate))
    return design[gaps] @ slopes + sigma * rng.standard_normal(gaps.sum())
