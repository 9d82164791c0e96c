"""The prior for children: a model of infection and progression to disease (appendix section 7.1).

Its five age bands are under 1, 1, 2-4, 5-9 and 10-14 years.

>>> from tbcore.methods.age_sex.children import child_share, effective_coverage
>>> from tbcore.uncertainty import Uncertain
>>> print(f"{effective_coverage(coverage=0.8, latitude=45, equator_loss=0.5):.2f}")
0.60
>>> child_share(cases=Uncertain(100, 40), incidence=Uncertain(1000, 300))
0.1 (sd 0.05)
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from tbcore.methods.age_sex import draws
from tbcore.uncertainty import PER, Array, Uncertain

BANDS = np.array([[1 / 5, 1 / 5, 3 / 5, 0, 0], [0, 0, 0, 1 / 2, 1 / 2]])
"""Each band's share of the population aged 0-4 (first row) and 5-14."""
_NORMAL_IQR = 1.349
Pair = tuple[float, float]


@dataclass(frozen=True)
class NaturalHistory:
    """Draws of the parameters that all countries share: draw x band, or one value a draw.

    Args:
        progression, disseminated, hiv_rate_ratio: a, q and J of `cases_by_age`
        bcg_disseminated, bcg_other: its e_d and e_p
    """

    transmission: Array
    """The annual risk of infection per unit of TB prevalence."""
    progression: Array
    disseminated: Array
    hiv_rate_ratio: Array
    bcg_disseminated: Array
    bcg_other: Array


@dataclass(frozen=True)
class ChildCases:
    """What the model gives a country: cases a year under 15, and the fraction of them under 5."""

    cases: Uncertain
    under_five: Uncertain


def draw_natural_history(
    rng: Generator,
    n: int,
    *,
    smear_positive: float,
    log_transmission: Pair,
    progression: Uncertain,
    disseminated: Uncertain,
    log_hiv_rate_ratio: Pair,
    bcg_failure_shapes: Pair,
    bcg_other_shapes: Pair,
) -> NaturalHistory:
    """n draws of the model's parameters. A `log_` pair is a log-normal's μ and σ; `_shapes` are a beta's.

    Args:
        smear_positive, log_transmission: the smear-positive share of prevalent TB, and the infections that
            such a case causes a year; their product is b of `cases_by_age`
        progression, disseminated, log_hiv_rate_ratio: a and q in each band, and J
        bcg_failure_shapes, bcg_other_shapes: of 1 − e_d, and of e_p/e_d
    """
    shape = (n, BANDS.shape[1])
    against_disseminated = 1 - rng.beta(*bcg_failure_shapes, shape)
    return NaturalHistory(
        transmission=smear_positive * rng.lognormal(*log_transmission, n),
        progression=draws.beta(rng, progression, n),
        disseminated=draws.beta(rng, disseminated, n),
        hiv_rate_ratio=rng.lognormal(*log_hiv_rate_ratio, n),
        bcg_disseminated=against_disseminated,
        bcg_other=against_disseminated * rng.beta(*bcg_other_shapes, shape),
    )


def effective_coverage(coverage: float, latitude: float, equator_loss: float) -> float:
    """BCG coverage, less the protection that is lost towards the equator from either side.

    Equation: v = coverage × [1 − loss·(1 − |latitude|/90)]

    Args:
        coverage, latitude: the vaccinated share of children, and degrees north or south
        equator_loss: the share of protection that is lost at the equator
    """
    return coverage * (1 - equator_loss * (1 - abs(latitude) / 90))


def cases_by_age(
    history: NaturalHistory, population: Array, prevalence: Array, hiv: Array, coverage: float
) -> Array:
    """Cases a year at ages 0-4 and 5-14 in each draw, from draws of prevalence per 100 000 and child HIV.

    Equation: cases = N·A·(1 − h + hJ)·a·[(1 − q)(1 − v·e_p) + q(1 − v·e_d)], summed over bands;
    A = bP/100 000

    N is the population and A the annual risk of infection, at b per unit of prevalence P. h is HIV prevalence
    and J its rate ratio; a is the risk of progression and q the disseminated share; v is BCG coverage, and
    e_p and e_d its efficacy against other and against disseminated disease.

    Args:
        population: N, the children aged 0-4 and 5-14
        prevalence, hiv, coverage: P and h, with a value for each draw, and v
    """
    q = history.disseminated
    unprotected = 1 - coverage * ((1 - q) * history.bcg_other + q * history.bcg_disseminated)
    risk = history.transmission * prevalence / PER * (1 - hiv + hiv * history.hiv_rate_ratio)
    return risk[:, None] * population * ((history.progression * unprotected) @ BANDS.T)


def child_cases(
    rng: Generator,
    history: NaturalHistory,
    population: Array,
    prevalence: Uncertain,
    hiv: Uncertain,
    coverage: float,
) -> ChildCases:
    """One country's cases, as a median with a robust sd, and the moments of the under-5 fraction.

    `population` is at ages 0-4 and 5-14, `prevalence` per 100 000, `hiv` a proportion of children, and
    `coverage` is `effective_coverage`. The cases have a long upper tail, so their sd is the interquartile
    range over 1.349.
    """
    n = len(history.transmission)
    with_hiv = np.minimum(draws.gamma(rng, hiv, n), 1)
    cases = cases_by_age(history, population, draws.gamma(rng, prevalence, n), with_hiv, coverage)
    total = cases.sum(axis=1)
    lower, median, upper = np.quantile(total, [0.25, 0.5, 0.75])
    young = cases[total > 0, 0] / total[total > 0] if total.any() else np.zeros(1)
    return ChildCases(Uncertain(median, (upper - lower) / _NORMAL_IQR), Uncertain(young.mean(), young.std()))


def child_share(cases: Uncertain, incidence: Uncertain) -> Uncertain:
    """Children's share of all incident cases.

    Equation: k = child cases / incident cases; the two relative errors add in quadrature

    Args:
        cases, incidence: cases a year under 15 and at all ages, both as counts
    """
    return Uncertain.relative(cases.mean / incidence.mean, np.hypot(cases.relative_sd, incidence.relative_sd))
