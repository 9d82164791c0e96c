"""Checks of whether finished estimates make sense beside their own data. No appendix has them.

The last axis of every array is consecutive years, and a change is the logarithm of a ratio.

>>> import numpy as np
>>> from tbcore.methods.plausibility import Evidence, jumps
>>> estimate, notified = np.array([100, 150, 225]), np.array([80, 120, 120])
>>> print(jumps(estimate, [Evidence(notified)], threshold=0.2).span)  # only the first rise has support
[0 0 1]
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbcore.uncertainty import Array

Mask = NDArray[np.bool_]
_SAME_WITHIN = 1e-6
_MOST_IN_ONE_YEAR = 0.75
"""A move that makes more than this share of its way in one year is a jump, and no turn."""


class Evidence(NamedTuple):
    """A series that an estimate may follow, and the greatest change that it accounts for."""

    values: Array
    most: float = np.inf


class Moves(NamedTuple):
    """For the move that ends in each year: its length in years (0 for none), and its unsupported change."""

    span: NDArray[np.int64]
    excess: Array


def earlier(values: ArrayLike, years: int) -> Array:
    """Each year's value of so many years before."""
    given = np.asarray(values, dtype=float)
    padded = np.concatenate([np.full((*given.shape[:-1], years), np.nan), given], axis=-1)
    return padded[..., : given.shape[-1]]


def change(values: Array, years: int) -> Array:
    """The change over so many years, to each year. It is missing where either end is not above zero.

    Equation: Δ(t) = log(x(t) / x(t − years))
    """
    logs = np.log(np.where(values > 0, values, np.nan))
    return logs - earlier(logs, years)


def unsupported(values: Array, evidence: Sequence[Evidence], years: int, leeway: ArrayLike = 0.0) -> Array:
    """The size of a change, less the most that any evidence accounts for.

    Equation: |Δx| − max(leeway, min(Δe, most)), over the series e, with Δe counted in the direction of Δx

    Args:
        years: the length of the change, in years
        leeway: the change, as a log ratio, that needs no evidence
    """
    moved = change(values, years)
    support = np.broadcast_to(np.asarray(leeway, dtype=float), moved.shape)
    for series, most in evidence:
        support = np.fmax(support, np.minimum(np.sign(moved) * change(series, years), most))
    return np.abs(moved) - support


def jumps(values: Array, evidence: Sequence[Evidence], threshold: float, leeway: ArrayLike = 0.0) -> Moves:
    """The years in which an estimate moves further than its evidence, by more than a threshold.

    Equation: unsupported change over one year > log(1 + threshold)

    Args:
        threshold: a proportion, here and in `turns`; 0.2 is a rise of 20%, or the fall that undoes it
    """
    excess = unsupported(values, evidence, 1, leeway)
    found = excess > np.log1p(threshold)
    return Moves(found.astype(np.int64), np.where(found, excess, 0.0))


def turns(
    values: Array,
    evidence: Sequence[Evidence],
    threshold: float,
    within: int,
    before: int,
    leeway: ArrayLike = 0.0,
) -> Moves:
    """The moves of 2 to `within` years against the course of the `before` years that lead up to them.

    Equation: unsupported change > log(1 + threshold), with every year of it against the earlier change

    A flat course counts as opposite to both directions. Of the moves that end in a year, the largest stands.
    """
    span, excess = np.zeros(values.shape, dtype=np.int64), np.zeros(values.shape)
    for years in range(2, within + 1):
        moved = change(values, years)
        steps = np.sign(moved) * np.array([earlier(change(values, 1), lag) for lag in range(years)])
        steady = (steps > 0).all(axis=0) & (steps.max(axis=0) <= _MOST_IN_ONE_YEAR * np.abs(moved))
        reverses = np.sign(moved) * earlier(change(values, before), years) <= _SAME_WITHIN
        size = unsupported(values, evidence, years, leeway)
        found = steady & reverses & (size > np.maximum(np.log1p(threshold), excess))
        span, excess = np.where(found, years, span), np.where(found, size, excess)
    return Moves(span, excess)


def deepest_fall(values: Array, start: int) -> Array:
    """How far a series has been below its value at the position `start`, up to each later year.

    Equation: max over start < s ≤ t of log(x(start) / x(s)), and at least 0
    """
    logs = np.log(np.where(values > 0, values, np.nan))
    below = np.where(np.arange(values.shape[-1]) > start, logs[..., start, None] - logs, 0)
    return np.maximum.accumulate(np.fmax(below, 0), axis=-1)


def out_of_range(count: Array, cases: Array, least: ArrayLike, most: ArrayLike, least_z: float) -> Array:
    """The points by which a count, as a percentage of cases, lies outside a range; 0 if chance explains it.

    Equation: |n − m| / √m > least_z, where m is the count at the nearer end of the range

    Args:
        count, cases: n and the cases that it is a part of, as counts
        least, most: the ends of the range, in percent
    """
    cases = np.where(cases > 0, cases, np.nan)
    nearest = np.clip(count, np.multiply(least, cases) / 100, np.multiply(most, cases) / 100)
    gap = np.abs(count - nearest)
    return np.where(gap > least_z * np.sqrt(nearest), 100 * gap / cases, 0.0)


def collapsed(best: Array, lo: Array, hi: Array) -> Mask:
    """The estimates that equal one of their own bounds."""
    return np.minimum(best - lo, hi - best) <= _SAME_WITHIN * best


def vast(lo: Array, hi: Array, most: float) -> Mask:
    """The intervals whose upper bound is more than `most` times the lower."""
    return hi > most * lo


def last_measured(predicted: Mask) -> NDArray[np.int64]:
    """The position of the last year that is not predicted; -1 if all are."""
    return np.where(predicted, -1, np.arange(predicted.shape[-1])).max(axis=-1)
