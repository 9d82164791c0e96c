"""Counts, rates, and their totals over countries.

>>> from tbcore.methods.aggregation import count, total
>>> from tbcore.uncertainty import Uncertain
>>> cases = count(Uncertain([100, 200], [30, 20]), population=Uncertain([100_000, 200_000]))
>>> total(cases)  # 100 (sd 30) and 400 (sd 40)
500 (sd 50)
"""

from collections.abc import Mapping

import numpy as np

from tbcore.uncertainty import PER, Uncertain, propagate


def rate(count: Uncertain, population: Uncertain) -> Uncertain:
    """A count as a rate per 100 000 people; the population is taken as exact (appendix section 5).

    Equation: rate = 100 000 × count / population
    """
    return count.scaled(PER / population.mean)


def count(rate: Uncertain, population: Uncertain) -> Uncertain:
    """A rate per 100 000 as a number of people.

    Equation: count = rate × population / 100 000
    """
    return rate.scaled(population.mean / PER)


def share(part: Uncertain, whole: Uncertain) -> Uncertain:
    """A proportion of two counts, missing where the whole is zero.

    Equation: share = part / whole
    """
    return part.scaled(1 / np.where(whole.mean > 0, whole.mean, np.nan))


def weighted_share(whole: Uncertain, weights: Mapping[str, float], **parts: Uncertain) -> Uncertain:
    """Some age groups' share of the population.

    Equation: share = Σ weight × people in the group / population

    Args:
        whole, parts: the population and, by name, its age groups, in people
        weights: by the same names, the share of each group that counts
    """
    return Uncertain(sum(weights[name] * part.mean for name, part in parts.items()) / whole.mean)


def rescale(value: Uncertain, factor: float) -> Uncertain:
    """The same value in other units.

    Equation: value × factor
    """
    return value.scaled(factor)


def product(x: Uncertain, y: Uncertain) -> Uncertain:
    """The product of two independent values (appendix section 5).

    Equation: x × y, with variance x²·var(y) + y²·var(x) + var(x)·var(y)
    """
    return propagate(lambda a, b: a * b, x, y)


def ratio(x: Uncertain, y: Uncertain) -> Uncertain:
    """The ratio of two independent values, missing where the denominator is zero (appendix section 5).

    Equation: x / y, with variance var(x)/y² + x²·var(y)/y⁴

    The centre is the plain ratio, so that a reader who divides two published columns finds it.
    """
    return propagate(lambda a, b: a / b, x, Uncertain(np.where(y.mean > 0, y.mean, np.nan), y.sd), order=1)


def expected_ratio(x: Uncertain, y: Uncertain) -> Uncertain:
    """The ratio of two independent values as WHO computes it, with a mean of second order (section 5).

    Equation: x/y + x·var(y)/y³, with variance var(x)/y² + x²·var(y)/y⁴
    """
    plain = ratio(x, y)
    return Uncertain(plain.mean * (1 + y.relative_sd**2), plain.sd)


def remainder(whole: Uncertain, part: Uncertain, correlation: Uncertain) -> Uncertain:
    """What is left of a total without one of its parts, whose errors are correlated (section 5).

    Equation: max(0, whole − part), with variance var(whole) + var(part) − 2r·sd(whole)·sd(part)
    """
    variance = whole.variance + part.variance - 2 * correlation.mean * whole.sd * part.sd
    return Uncertain(np.maximum(whole.mean - part.mean, 0), np.sqrt(np.maximum(variance, 0)))


def with_least_sd(value: Uncertain, least: Uncertain) -> Uncertain:
    """A value whose sd is at least a share of it.

    Equation: x, with sd = max(sd, least × x)
    """
    return Uncertain(value.mean, np.maximum(value.sd, least.mean * value.mean))


def total(counts: Uncertain) -> Uncertain:
    """The sum over the first axis of independent counts. Missing ones are left out, unless all are.

    Equation: Σx, with variance Σvar(x)
    """
    some = ~np.isnan(counts.mean).all(axis=0)
    sd = np.sqrt(np.nansum(counts.variance, axis=0))
    return Uncertain(np.where(some, np.nansum(counts.mean, axis=0), np.nan), sd)
