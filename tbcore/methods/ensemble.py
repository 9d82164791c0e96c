"""Combining estimates of one quantity (appendices of 2015, 2016 and 2022, equation 4 of 2015).

>>> from tbcore.methods.ensemble import beta_ensemble
>>> from tbcore.uncertainty import Uncertain
>>> beta_ensemble(Uncertain(200, 20), Uncertain(200, 20))  # the sd is about 20/√2
199 (sd 14.1)
"""

from __future__ import annotations

import numpy as np

from tbcore.uncertainty import PER, Uncertain, beta_shapes


def beta_ensemble(*members: Uncertain, scale: float = PER) -> Uncertain:
    """Combine estimates of a rate per `scale` by multiplying their moment-matched beta densities.

    Equation: A = Σ(aᵢ − 1) + 1;  B = Σ(bᵢ − 1) + 1;  mean = A/(A + B);  Var = AB/((A + B)²(A + B + 1))

    Appendix 2015, "Method 2". Missing members are passed over, and exact ones (sd 0) outweigh all others.
    A member whose density has no peak (a shape under 1) counts as having that shape at 1, or it would
    take evidence away from the rest. The result is narrower than every member even where they disagree:
    the members are taken to be independent and unbiased.
    """
    means = np.stack(np.broadcast_arrays(*(member.mean / scale for member in members)))
    sds = np.stack(np.broadcast_arrays(*(member.sd / scale for member in members)))
    known = np.isfinite(means) & np.isfinite(sds)
    if ((means < 0) | (means > 1)).any():
        raise ValueError(f"a member of a beta ensemble must lie between 0 and {scale:g}")
    exact = known & (sds == 0)
    a, b = (np.where(known & ~exact, np.maximum(s - 1, 0), 0).sum(0) + 1 for s in beta_shapes(means, sds))
    pooled = Uncertain(a / (a + b), np.sqrt(a * b / (a + b + 1)) / (a + b))

    def average(values: np.ndarray, among: np.ndarray) -> np.ndarray:
        count = among.sum(0)
        return np.where(count > 0, np.where(among, values, 0).sum(0) / np.maximum(count, 1), np.nan)

    alone = Uncertain(average(means, known), average(sds, known))
    result = Uncertain(average(means, exact)).where(exact.any(0), pooled.where(known.sum(0) > 1, alone))
    return result.scaled(scale)
