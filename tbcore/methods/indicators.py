"""What follows from the estimates: treatment coverage, case fatality and the End TB milestones.

>>> from tbcore.methods.indicators import milestone_reached, treatment_coverage
>>> from tbcore.uncertainty import Uncertain
>>> treatment_coverage(notified=Uncertain(150), incidence=Uncertain(200, 20))
75 (sd 7.5)
>>> print(milestone_reached([-10, -25, -60], {"2020": 20, "2025": 50}))
['none' '2020' '2025']
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbcore.methods.aggregation import expected_ratio, ratio
from tbcore.uncertainty import MISSING, Array, Uncertain, beta_bounds, normal_bounds


def treatment_coverage(notified: Uncertain, incidence: Uncertain) -> Uncertain:
    """The percentage of incident cases that is notified (appendix section 3.1.4).

    Equation: 100 × N / I
    """
    return ratio(notified, incidence).scaled(100)


def coverage_bounds(notified: Array, incidence_lo: Array, incidence_hi: Array) -> tuple[Array, Array]:
    """The bounds of treatment coverage: N is exact, so they are those of incidence, inverted.

    The arguments are rates, and the result is in percent.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        lo, hi = 100 * notified / incidence_hi, 100 * notified / incidence_lo
    return lo, np.where(np.isinf(hi), np.nan, hi)


def fatality_ratio(mortality: Uncertain, incidence: Uncertain) -> Uncertain:
    """Deaths in both HIV groups for each incident case, at most one (appendix section 10).

    Equation: min(1, M / I)
    """
    value = ratio(mortality, incidence)
    return Uncertain(np.minimum(value.mean, 1), value.sd)


def expected_fatality_ratio(mortality: Uncertain, incidence: Uncertain) -> Uncertain:
    """The fatality ratio as WHO publishes it: a mean of second order, at most one (sections 5 and 10).

    Equation: min(1, M/I + M·var(I)/I³)
    """
    value = expected_ratio(mortality, incidence)
    return Uncertain(np.minimum(value.mean, 1), value.sd)


def fatality_bounds(cfr: Uncertain) -> tuple[Array, Array]:
    """WHO's bounds of a fatality ratio: beta where one has its moments, or else ± 1.96 sd within 0 and 1."""
    has_beta = cfr.variance < cfr.mean * (1 - cfr.mean)
    beta = beta_bounds(cfr.where(has_beta, MISSING), scale=1, least_shape=0)
    lo, hi = normal_bounds(cfr)
    return np.where(has_beta, beta[0], lo), np.where(has_beta, beta[1], np.minimum(hi, 1))


def milestone_reached(change_pct: ArrayLike, reductions: Mapping[str, float]) -> NDArray[np.str_]:
    """The year of the furthest milestone that a change has reached, "none", or "" where it is missing.

    Args:
        change_pct: the change since the baseline, in percent; a fall is negative
        reductions: the fall that each milestone asks for, in percent, by its year
    """
    change = np.asarray(change_pct, dtype=float)
    reached = np.where(np.isnan(change), "", "none").astype(object)
    for year, percent in sorted(reductions.items(), key=lambda item: item[1]):
        reached[change <= -percent] = year
    return reached.astype(str)
