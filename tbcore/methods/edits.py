"""The arithmetic of hand edits, beside that of `curves.through_years` and `kalman.refill`.

>>> import numpy as np
>>> from tbcore.methods.edits import in_proportion
>>> from tbcore.uncertainty import Uncertain
>>> value, guide = Uncertain([100, np.nan, np.nan]), Uncertain([50, 40, 60])
>>> print(in_proportion(np.arange(2019, 2022), value, guide, year=2019).mean)
[100.  80. 120.]
"""

import numpy as np

from tbcore.methods.time_series import Years
from tbcore.uncertainty import Uncertain


def _in(years: Years, value: Uncertain, year: int) -> Uncertain:
    return value[years == year] if year in years else Uncertain(np.full(1, np.nan))


def repeated(years: Years, value: Uncertain, year: int) -> Uncertain:
    """One year's value in every year.

    Equation: x(t) = x(year)
    """
    return _in(years, value, year).scaled(np.ones(len(years)))


def in_proportion(years: Years, value: Uncertain, guide: Uncertain, year: int) -> Uncertain:
    """One year's value, moved to the other years in proportion to a guiding series.

    Equation: x(t) = x(year) × guide(t) / guide(year)
    """
    base = _in(years, guide, year).mean
    return _in(years, value, year).scaled(guide.mean / np.where(base > 0, base, np.nan))


def rescaled(years: Years, value: Uncertain, guide: Uncertain, year: int) -> Uncertain:
    """A series scaled so that it meets a guiding series in one year.

    Equation: x(t) × guide(year) / x(year)
    """
    base = _in(years, value, year).mean
    return value.scaled(_in(years, guide, year).mean / np.where(base > 0, base, np.nan))


def with_sd_of(value: Uncertain, other: Uncertain) -> Uncertain:
    """One series' estimate with another's sd.

    Equation: x, with the sd of the other series
    """
    return Uncertain(np.where(np.isnan(other.sd), np.nan, value.mean), other.sd)


def with_relative_sd(value: Uncertain, share: float) -> Uncertain:
    """A value whose sd is set by decision.

    Equation: x, with sd = share × x
    """
    return Uncertain.relative(value.mean, share)
