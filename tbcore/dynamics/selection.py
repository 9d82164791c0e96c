"""The criteria by which countries are chosen for a model (appendix 2025, sections 6.1, 6.1.3 and 6.2).

Arrays have a row for each area. An edition's own lists decide what is modelled; these show how the two
compare.

`before` is the count of notifications in 2019, and `during` and `later` those of other years, area x year. A
`fall` is a proportion, as `reduction` gives it, and `lost` is the `shortfall`.

>>> import numpy as np
>>> from tbcore.dynamics.selection import largest_contributors, shortfall
>>> lost = shortfall(before=np.array([1000, 500]), during=np.array([[700, 900], [450, 600]]))
>>> print(lost, largest_contributors(lost, eligible=np.array([True, True]), coverage=0.8))
[400  50] [ True False]
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tbcore.uncertainty import Array

Mask = NDArray[np.bool_]


def shortfall(before: Array, during: Array) -> Array:
    """The notifications lost, summed over the years (columns) of `during` that fell short of the 2019 count.

    Equation: S = Σ max(0, N₂₀₁₉ − N_t)
    """
    return np.nansum(np.maximum(before[:, None] - during, 0), axis=1)


def reduction(expected: Array, during: Array) -> Array:
    """The share by which the reported years together fell short of the counts expected in them.

    Equation: 1 − Σ N_t / Σ E_t
    """
    total = np.where(np.isnan(during), 0, expected).sum(axis=1)
    return 1 - np.nansum(during, axis=1) / np.where(total > 0, total, np.nan)


def continued_trend(earlier: Array, ahead: int) -> Array:
    """The counts of the next `ahead` years, continuing from the last at the log-linear rate of `earlier`."""
    logs = np.log(np.where(earlier > 0, earlier, np.nan))
    centred = np.arange(earlier.shape[1]) - (earlier.shape[1] - 1) / 2
    slope = logs @ centred / (centred @ centred)
    return earlier[:, -1:] * np.exp(np.outer(slope, np.arange(1, ahead + 1)))


def largest_contributors(lost: Array, eligible: Mask, coverage: float) -> Mask:
    """The fewest eligible areas that account for the share `coverage` of all their shortfall."""
    counted = np.where(eligible, lost, 0)
    order = np.argsort(-counted, kind="stable")
    chosen = np.zeros(len(lost), dtype=bool)
    chosen[order] = np.cumsum(counted[order]) - counted[order] < coverage * counted.sum()
    return chosen & (counted > 0)


def explained_by_trend(fall: Array, fall_from_trend: Array, share: float) -> Mask:
    """Whether the earlier trend accounts for more than `share` of a fall from 2019."""
    return (fall > 0) & (fall_from_trend < (1 - share) * fall)


def recovered(before: Array, later: Array) -> Mask:
    """Whether a count is back at its 2019 level in any of the `later` years."""
    return np.asarray((later >= before[:, None]).any(axis=1))


def regional_candidates(fall: Array, excluded: Mask, least_fall: float) -> Mask:
    """Areas whose notifications fell by more than `least_fall`, unless excluded."""
    return (fall > least_fall) & ~excluded


def needs_hiv_strata(hiv_share: Array, least_share: float) -> Mask:
    """Whether people with HIV had at least this share of incident TB in 2019."""
    return hiv_share >= least_share
