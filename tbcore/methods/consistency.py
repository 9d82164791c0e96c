"""Checks of the internal consistency of surveillance data (appendix 2022, "Method 3" and section 5).

The appendices name the checks and give no thresholds. The last axis of every array is consecutive years.

>>> import numpy as np
>>> from tbcore.methods.consistency import excess_deaths
>>> z, beyond_chance = excess_deaths(np.array([50, 68]), notified=np.array([50, 32]), least_z=3)
>>> print(z, beyond_chance)  # (68 − 32)/√100
[0.  3.6] [False  True]
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbcore.uncertainty import Array


@dataclass(frozen=True)
class Changes:
    """A ratio in each year and the year before, the change in standard errors, and whether it is sudden."""

    value: Array
    previous: Array
    z: Array
    sudden: NDArray[np.bool_]


def sudden_changes(
    count: Array, base: Array, *, base_is_count: bool, threshold: float, least_z: float
) -> Changes:
    """The years in which count/base moved by more than a threshold, and by more than chance would explain.

    Equation: |log(x(t)/x(t − 1))| > log(1 + threshold), and that over √(Σ 1/n) > least_z

    The sum is over the Poisson counts n behind the two ratios. Half a case is added to each, so that a fall
    to zero can be judged.

    Args:
        count, base: the numerator of x, in cases, and its denominator
        base_is_count: whether the base has a Poisson error too, as cases do and a population does not
        threshold: a proportion; 0.2 is a rise of 20%, or the fall that undoes it
    """

    def before(values: Array) -> Array:
        return np.concatenate([np.full_like(values[..., :1], np.nan), values[..., :-1]], axis=-1)

    base = np.where(base > 0, base, np.nan)
    softened = base + 0.5 * base_is_count
    log_ratio, variance = np.log((count + 0.5) / softened), 1 / (count + 0.5) + base_is_count / softened
    change = log_ratio - before(log_ratio)
    z = change / np.sqrt(variance + before(variance))
    sudden = (np.abs(change) > np.log1p(threshold)) & (np.abs(z) > least_z)
    return Changes(count / base, before(count / base), z, sudden)


def excess_deaths(deaths: Array, notified: Array, least_z: float) -> tuple[Array, NDArray[np.bool_]]:
    """How many standard errors deaths lie above notified cases, and the years in which that is beyond chance.

    Equation: z = (M − N)/√(M + N) > least_z

    Args:
        deaths, notified: M and N, as counts
    """
    z = (deaths - notified) / np.sqrt(np.maximum(deaths + notified, 1))
    return z, z > least_z
