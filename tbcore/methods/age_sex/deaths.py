"""Unregistered deaths by age and sex: child case fatality, and the adult split (section 7.2).

>>> import numpy as np
>>> from tbcore.methods.age_sex.deaths import status_of_cases
>>> print(status_of_cases(hiv=0.2, art=0.5, rate_ratio=np.array([8.0]), hazard_ratio=np.array([0.5])))
[[0.4 0.4 0.2]]
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from tbcore.methods.age_sex import draws
from tbcore.methods.age_sex.cells import ADULT, CHILD, normalised
from tbcore.methods.age_sex.children import Pair
from tbcore.uncertainty import Array, Uncertain


@dataclass(frozen=True)
class ChildFatality:
    """Draws of case fatality, draw x status x age, and of the two ratios that divide cases by status.

    The statuses are HIV-negative, with HIV and no ART, and on ART. The ages are 0-4 and 5-14.
    """

    treated: Array
    untreated: Array
    hiv_rate_ratio: Array
    art_hazard_ratio: Array


@dataclass(frozen=True)
class ChildDeaths:
    """A country's deaths a year under 15, and the fraction of them under 5."""

    hiv_negative: float
    hiv_positive: float
    under_five: float


def draw_child_fatality(
    rng: Generator,
    n: int,
    *,
    treated: Uncertain,
    untreated: Uncertain,
    untreated_hiv_shapes: Array,
    untreated_art_shapes: Array,
    log_odds_mean: Array,
    log_odds_covariance: Array,
    log_hiv_rate_ratio: Pair,
    art_hazard_ratio: Uncertain,
) -> ChildFatality:
    """n draws of child case fatality.

    Equation: odds(treated, HIV) = odds(treated)·exp(x₁);  odds(treated, ART) = odds(treated)·exp(x₁ + x₂)

    `treated` and `untreated` are HIV-negative ratios by age, log-normal about their medians. The `_shapes`
    are age x 2 beta shapes. (x₁, x₂) is bivariate normal.

    Args:
        log_odds_mean, log_odds_covariance: the moments of (x₁, x₂)
        log_hiv_rate_ratio, art_hazard_ratio: μ and σ of ln J, and z about its median; see `status_of_cases`
    """
    base = np.minimum(draws.lognormal_about(rng, treated, n), 1)[:, None, :]
    effects = rng.multivariate_normal(log_odds_mean, log_odds_covariance, n).cumsum(axis=1)
    odds_ratio = np.exp(np.column_stack([np.zeros(n), effects]))[:, :, None]
    without_treatment = [
        np.minimum(draws.lognormal_about(rng, untreated, n), 1),
        *(rng.beta(a, b, (n, 2)) for a, b in (untreated_hiv_shapes.T, untreated_art_shapes.T)),
    ]
    return ChildFatality(
        treated=base * odds_ratio / (1 - base + base * odds_ratio),
        untreated=np.stack(without_treatment, axis=1),
        hiv_rate_ratio=rng.lognormal(*log_hiv_rate_ratio, n),
        art_hazard_ratio=draws.lognormal_about(rng, art_hazard_ratio, n),
    )


def status_of_cases(hiv: float, art: float, rate_ratio: Array, hazard_ratio: Array) -> Array:
    """The shares of child cases (last axis) that are HIV-negative, have HIV without ART, and are on ART.

    Equation: in proportion to 1 − h,  hJ(1 − t)  and  hJzt

    h is HIV prevalence in children, t their ART coverage, J the rate ratio of HIV and z the hazard ratio of
    ART.
    """
    with_hiv = hiv * rate_ratio
    cases = np.stack(
        [np.full_like(with_hiv, 1 - hiv), with_hiv * (1 - art), with_hiv * art * hazard_ratio], -1
    )
    return cases / cases.sum(axis=-1, keepdims=True)


def child_deaths(
    fatality: ChildFatality, incident: Array, notified: Array, hiv: float, art: float
) -> ChildDeaths:
    """A country's child deaths, from its incident and notified cases at ages 0-4 and 5-14.

    Equation: deaths = Σ over age and status of share(status)·[N·CFR(treated) + max(0, I − N)·CFR(untreated)]

    All deaths, those under 5 and those with HIV are each the median over the draws.

    Args:
        incident, notified: I and N, as counts
        hiv, art: the share of children with HIV, and the share of those on ART
    """
    status = status_of_cases(hiv, art, fatality.hiv_rate_ratio, fatality.art_hazard_ratio)
    if_all = notified * fatality.treated + np.maximum(incident - notified, 0) * fatality.untreated
    by_age = np.einsum("ds,dsa->ad", status, if_all)
    with_hiv = np.einsum("ds,dsa->d", status[:, 1:], if_all[:, 1:])
    everyone, young, positive = map(float, np.median([by_age[0] + by_age[1], by_age[0], with_hiv], axis=1))
    return ChildDeaths(max(everyone - positive, 0.0), positive, young / everyone if everyone > 0 else 0.0)


def adults_by_incidence(incident: Array, tbhiv: Array, with_hiv: Array) -> tuple[Array, Array]:
    """Relative numbers of adult deaths (2 x 6), without and with HIV, as WHO's code has them.

    Equation: (1 − η)·I and η·I, where η = HIV's share of incident TB × the cell's share of adults with HIV

    Args:
        incident: I, the cells' cases or their shares
        tbhiv, with_hiv: the two factors of η, in that order
    """
    eta = tbhiv * with_hiv
    return (1 - eta) * incident, eta * incident


def adults_by_fatality(
    incident: Array, notified: Array, treated: float, untreated: float, with_hiv: Array
) -> tuple[Array, Array]:
    """Relative numbers of adult deaths (2 x 6), without and with HIV, as the text of section 7.2 has them.

    Equation: T·CFR(treated) + (I − T)·CFR(untreated), with T = min(I, N); and the cell's share of adults
    with HIV

    Args:
        incident, notified: I and N in each cell, as counts
        treated, untreated: deaths per case
    """
    on_treatment = np.minimum(incident, notified)
    return on_treatment * treated + (incident - on_treatment) * untreated, with_hiv


def death_shares(incidence: Array, child: float, under_five: float, adult_deaths: Array) -> Array:
    """Shares of deaths in the 16 cells, given children's share and the shares of incidence (2 x 8).

    Equation: children's deaths follow the sexes' incidence within each age;  adults' follow `adult_deaths`,
    or their incidence if that is all zero

    Args:
        child, under_five: children's share of all deaths, and the share of theirs that is under 5
        adult_deaths: relative numbers, 2 x 6
    """
    sexes = np.column_stack([normalised(age, np.ones(2)) for age in incidence[:, CHILD].T])
    adults = normalised(incidence[:, ADULT], np.ones_like(adult_deaths))
    children = child * sexes * np.array([under_five, 1 - under_five])
    return np.hstack([children, (1 - child) * normalised(adult_deaths, adults)])
