"""Shares of deaths in the 20 cells of the yearly split. Arrays end in the axes (sex, age).

>>> import numpy as np
>>> from tbcore.methods.age_sex.yearly_deaths import by_fatality
>>> incident, notified = np.array([[100.0], [100.0]]), np.array([[50.0], [100.0]])  # two sexes, one age
>>> print(by_fatality(incident, notified, np.array(0.1), np.array([0.5])).ravel())  # 30 and 10 deaths
[0.75 0.25]
"""

import numpy as np

from tbcore.methods.age_sex.fine_cells import ADULT, CHILD, shares_of
from tbcore.uncertainty import Array


def by_fatality(incident: Array, notified: Array, treated: Array, untreated: Array) -> Array:
    """Shares of deaths from the cells' incident and notified cases, with `untreated` fatality by age.

    Equation: in proportion to T·CFR(treated) + (I − T)·CFR(untreated), with T = min(I, N)

    Args:
        incident, notified: I and N, as counts
        treated, untreated: deaths per case
    """
    on_treatment = np.minimum(incident, notified)
    deaths = shares_of(on_treatment * treated + (incident - on_treatment) * untreated)
    return np.where(np.isnan(deaths), shares_of(incident), deaths)


def towards_child_share(shares: Array, earlier: Array, weight: float, pattern: Array) -> Array:
    """The shares, with children's averaged with an `earlier` one where that is known.

    Equation: k′ = (1 − w)·k + w·k(earlier); children's cells are scaled to k′ and adults' to 1 − k′

    Where children or adults have no share to scale, they are divided as in the `pattern`.

    Args:
        earlier, weight: k(earlier), children's share of deaths by an earlier estimate, and w, from 0 to 1
    """
    own = shares[..., CHILD].sum(axis=(-2, -1))
    child = np.where(np.isnan(earlier), own, (1 - weight) * own + weight * earlier)[..., None, None]
    scaled = []
    for ages, part in ((CHILD, child), (ADULT, 1 - child)):
        within = shares_of(shares[..., ages])
        scaled.append(np.maximum(part, 0) * np.where(np.isnan(within), shares_of(pattern[..., ages]), within))
    return np.concatenate(scaled, axis=-1)


def living_with_hiv(groups: Array, adult_ages: Array) -> Array:
    """Each cell's share of the people with HIV, from those of children, men and women and of six adult ages.

    The sexes have the same ages. Children are spread evenly over their cells, as are ages 15-24.

    Args:
        groups, adult_ages: shares on the last axis, each adding to 1
    """
    ages = adult_ages[..., [0, 0, 1, 2, 3, 4, 5]] / [2, 2, 1, 1, 1, 1, 1]
    children = groups[..., :1, None] * np.full((2, 3), 1 / 6)
    return np.concatenate([children, groups[..., 1:, None] * ages[..., None, :]], axis=-1)
