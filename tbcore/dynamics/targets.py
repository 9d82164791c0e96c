"""Calibration targets and their distributions (appendix 2025, section 6.1.4).

>>> from tbcore.dynamics.targets import Target
>>> mu, sigma = Target.of("inc", centre=200, lo=100, hi=400).shapes()
>>> print(f"{mu:.3f} {sigma:.3f}")  # ln 200, and ln 4 over 3.92
5.298 0.354
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from tbcore.errors import InputError
from tbcore.uncertainty import TAILS, WIDTH, Array, beta_shapes

FAMILIES = ("lognormal", "beta", "limits")
Family = Literal["lognormal", "beta", "limits"]
_LEAST_MARGIN = 0.05


@dataclass(frozen=True)
class Target:
    """A value of a model's output with its 95% interval: log-normal for a rate, beta for a proportion.

    The family "limits" only requires the output to lie between `lo` and `hi`. `weight` multiplies the log
    density.
    """

    output: str
    centre: float
    lo: float
    hi: float
    family: Family = "lognormal"
    weight: float = 1.0

    @classmethod
    def of(
        cls,
        output: str,
        centre: float,
        lo: float,
        hi: float,
        family: Family = "lognormal",
        weight: float = 1.0,
    ) -> Target:
        """A checked target, to six digits, so that rounding noise in a run does not change its fit.

        A bound that equals the centre, as after rounding, moves 5% outwards.
        """
        top = 1 if family == "beta" else math.inf
        if not (0 < centre < top and 0 <= lo <= centre <= hi <= top):
            limit = " <= 1" if family == "beta" else ""
            raise InputError(
                f"the target {output} needs 0 <= lo <= value <= hi{limit} and a value inside that range, "
                f"not {centre:g} ({lo:g} to {hi:g})"
            )
        lo = centre * (1 - _LEAST_MARGIN) if lo == centre else lo
        hi = min(centre * (1 + _LEAST_MARGIN), top) if hi == centre else hi
        return cls(output, rounded(centre), rounded(lo), rounded(hi), family, weight)

    def shapes(self) -> tuple[float, float]:
        """μ and σ of a log-normal, the two shapes of a beta, or the limits.

        The log-normal has the centre as its median and σ = ln(hi/lo)/3.92. A lower bound near zero would make
        that arbitrarily wide, so it counts as no less than a tenth of the centre. The beta is fitted to the
        three quantiles by least squares.
        """
        if self.family == "limits":
            return self.lo, self.hi
        if self.family == "lognormal":
            return math.log(self.centre), math.log(self.hi / max(self.lo, self.centre / 10)) / WIDTH
        from scipy.optimize import least_squares

        def misses(logs: Array) -> Array:
            quantiles = special.betaincinv(*np.exp(logs), [TAILS[0], 0.5, TAILS[1]])
            return (quantiles - [self.lo, self.centre, self.hi]) / (self.hi - self.lo)

        start = np.maximum(beta_shapes(self.centre, (self.hi - self.lo) / WIDTH), 1.01)
        # Shapes under 1 would put an infinite density at an end, where a chain would stick.
        a, b = np.exp(least_squares(misses, np.log(start), bounds=(0, 25)).x)
        return float(a), float(b)


def rounded(value: float) -> float:
    """Six significant digits."""
    return float(f"{value:.6g}")
