"""Deaths averted by TB treatment and ART, against no treatment at all (appendix section 10).

>>> from tbcore.methods.deaths_averted import averted
>>> from tbcore.uncertainty import Uncertain
>>> saved, flags = averted(cases=Uncertain(1000, 100), deaths=Uncertain(150, 30), fatality=Uncertain(0.4))
>>> saved  # variance 40² + 30²
250 (sd 50)
"""

import numpy as np

from tbcore.flags import Flag
from tbcore.methods.tbhiv import NO_HIV_DATA
from tbcore.methods.time_series import Flagged, Years
from tbcore.uncertainty import WIDTH, Array, Uncertain, propagate


def narrowed(fatality: Uncertain, sds_in_interval: float) -> Uncertain:
    """A fatality ratio whose interval is read as this many standard deviations wide.

    Equation: sd = width of the 95% interval / the number of sds that it is taken to span
    """
    return Uncertain(fatality.mean, fatality.sd * WIDTH / sds_in_interval)


def averted(cases: Uncertain, deaths: Uncertain, fatality: Uncertain) -> Flagged:
    """Deaths averted in one HIV group: those expected with no treatment, less those that occurred.

    Equation: averted = max(0, CFR(untreated) × incident cases − deaths)

    Appendix section 10. The three inputs are taken as independent, as WHO takes them.

    Args:
        cases, deaths: the group's incident cases and deaths, as counts
        fatality: CFR(untreated), deaths per case
    """
    gap = propagate(lambda i, m, f: f * i - m, cases, deaths, fatality)

    return Uncertain(np.maximum(gap.mean, 0), gap.sd), {Flag("none_averted"): gap.mean < 0}


def both_groups(negative: Uncertain, positive: Uncertain) -> Flagged:
    """Deaths averted in people without and with HIV together.

    Equation: averted = averted(HIV-negative) + averted(HIV-positive); the variances add

    Where HIV status is unknown, every case is in the first group.
    """
    unknown = np.isnan(positive.mean)
    known = positive.where(~unknown, Uncertain(0.0))
    total = Uncertain(negative.mean + known.mean, np.hypot(negative.sd, known.sd))
    return total, {NO_HIV_DATA: unknown}


def cumulative(years: Years, yearly: Uncertain, since: int) -> Uncertain:
    """The running total from a first year, with the years taken as independent, as WHO takes them.

    Equation: total = Σ averted(t), with variance Σ var(t)

    Years are the last axis. A year without an estimate adds nothing.
    """
    return Uncertain(_running(years, yearly.mean, since), np.sqrt(_running(years, yearly.variance, since)))


def cumulative_shared(
    years: Years, yearly: Uncertain, cases: Uncertain, fatality: Uncertain, since: int
) -> Uncertain:
    """The running total from a first year, with one fatality ratio shared by all the years.

    Equation: variance = Σ var(t) + sd(CFR)²·[(Σ cases(t))² − Σ cases(t)²]

    An error in the ratio is the same error every year, so it adds up rather than averaging out. The second
    term is the covariance between years that this brings.

    Args:
        yearly, cases: deaths averted and incident cases in each year, as counts
        fatality: CFR(untreated), deaths per case
    """
    independent = cumulative(years, yearly, since)
    counted = np.where(np.isnan(yearly.mean), np.nan, cases.mean)
    pairs = _running(years, counted, since) ** 2 - _running(years, counted**2, since)
    return Uncertain(
        independent.mean, np.sqrt(independent.variance + fatality.variance * np.maximum(pairs, 0))
    )


def _running(years: Years, values: Array, since: int) -> Array:
    counted = (years >= since) & ~np.isnan(values)
    return np.where(counted.cumsum(axis=-1) > 0, np.where(counted, values, 0).cumsum(axis=-1), np.nan)
