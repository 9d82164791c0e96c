"""Bounds for the estimates that rest on very few events, where a beta distribution gives none of use.

>>> from tbcore.methods.bounds import guarded_bounds
>>> from tbcore.uncertainty import Uncertain
>>> lo, hi = guarded_bounds(Uncertain(0, 5))
>>> print(f"{lo:.1f} to {hi:.1f}")  # 3.92 × 5
0.0 to 19.6
"""

import numpy as np

from tbcore.uncertainty import PER, TAILS, WIDTH, Array, Uncertain, beta_bounds

_ONE_EVENT = -np.log1p(-TAILS[0])
"""The exact lower 95% bound of a count of one."""


def guarded_bounds(x: Uncertain, scale: float = PER) -> tuple[Array, Array]:
    """The beta bounds of a rate per `scale`, with two exceptions.

    Equation: (0, 3.92·sd) at zero, and likewise at `scale`; elsewhere the lower bound is at least 0.0253·x

    No beta distribution has its mean at an end, but none positive of five tested does not mean none: the
    interval is one-sided, with the width from which the sd came. And once the sd exceeds the mean, the beta
    piles up at zero and its lower bound falls by orders of magnitude. It stops at that of a single event.
    """
    lo, hi = beta_bounds(x, scale)
    reach = np.minimum(WIDTH * x.sd, scale)
    lo = np.where(x.mean == scale, scale - reach, lo)
    return np.maximum(lo, _ONE_EVENT * x.mean), np.where(x.mean == 0, reach, hi)
