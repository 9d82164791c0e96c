"""The interval of a proportion of counts.

>>> from tbcore.methods.binomial import exact_interval
>>> lo, hi = exact_interval(events=0, trials=10)
>>> print(f"{lo:.3f} to {hi:.3f}")  # 1 − 0.025^(1/10)
0.000 to 0.308
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from tbcore.uncertainty import TAILS, Array


def exact_interval(events: ArrayLike, trials: ArrayLike) -> tuple[Array, Array]:
    """The 95% Clopper-Pearson interval of k events in n trials.

    Equation: the 2.5th percentile of Beta(k, n − k + 1) and the 97.5th of Beta(k + 1, n − k)

    Unlike `scipy.stats.binomtest`, it takes arrays with gaps, and counts that are not whole.
    """
    k, n = np.asarray(events, dtype=float), np.asarray(trials, dtype=float)
    lo, hi = special.betaincinv(k, n - k + 1, TAILS[0]), special.betaincinv(k + 1, n - k, TAILS[1])
    return np.where(k == 0, 0.0, lo), np.where(k == n, 1.0, hi)
