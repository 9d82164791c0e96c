"""Curves through a yearly series. The appendix describes none of them: they are WHO's practice.

>>> import numpy as np
>>> from tbcore.methods.curves import through_years
>>> from tbcore.uncertainty import Uncertain
>>> series = Uncertain([100, 500, 0, 70])
>>> print(through_years(np.arange(2019, 2023), series, through=[2019, 2022]).mean)
[100.  90.  80.  70.]
"""

import functools
from collections.abc import Sequence

import numpy as np

from tbcore.errors import one_of
from tbcore.methods.time_series import Years
from tbcore.uncertainty import MISSING, Array, Uncertain

SHAPES = ("line", "parabola", "stineman")
_SPAN, _CELL = 0.75, 0.15
_MARGIN = 0.005


def loess(years: Years, values: Array) -> Array:
    """A local quadratic with tricube weights over the nearest three quarters of the years, at those years.

    Equation: the fit is made at knots, whose values and slopes are joined by cubic Hermite pieces

    The knots halve the years until a part has at most 15% of them. At least 7 years are needed.
    """
    return _loess_weights(tuple(np.asarray(years).tolist())) @ values


@functools.lru_cache(maxsize=64)
def _loess_weights(at: tuple[int, ...]) -> Array:
    """The weight of each year (column) in each smoothed year (row). It does not depend on the values."""
    from scipy.interpolate import CubicHermiteSpline

    years = np.array(at)

    def halves(part: Years) -> list[float]:
        middle = (len(part) + 1) // 2
        if len(part) <= int(_CELL * len(years)):
            return []
        return [*halves(part[:middle]), float(part[middle - 1]), *halves(part[middle:])]

    def local(knot: float) -> Array:
        distance = np.abs(years - knot)
        radius = np.sort(distance)[int(_SPAN * len(years)) - 1]
        weight = np.maximum(1 - (distance / radius) ** 3, 0) ** 3
        return np.polynomial.polynomial.polyfit(years - knot, np.eye(len(years)), 2, w=np.sqrt(weight))[
            :2
        ].astype(float)

    margin = _MARGIN * np.ptp(years)
    knots = [years[0] - margin, *halves(years), years[-1] + margin]
    return CubicHermiteSpline(knots, *np.stack([local(knot) for knot in knots], axis=1))(years)


def stineman(years: Years, at: Years, values: Array) -> Array:
    """Stineman's interpolation through three or more points, which does not overshoot between them.

    Equation: y = y₀ + Δ₁Δ₂/(Δ₁ + Δ₂) if Δ₁Δ₂ > 0, else y₀ + Δ₁Δ₂(2t − t₁ − t₂)/[(Δ₁ − Δ₂)(t₂ − t₁)]

    y₀ is the chord, and Δ the height above it of the tangent at either end. An inner tangent is that of the
    circle through a point and its neighbours, with both axes scaled by their ranges.

    Args:
        years: where the curve is wanted
        at, values: the years and the values of the points
    """
    width, height = np.ptp(at), np.ptp(values) or 1.0
    dx, dy = np.diff(at) / width, np.diff(values) / height
    length = dx**2 + dy**2
    inner = (dy[:-1] * length[1:] + dy[1:] * length[:-1]) / (dx[:-1] * length[1:] + dx[1:] * length[:-1])

    def outer(chord: float, neighbour: float) -> float:
        if (chord >= 0 and chord >= neighbour) or (chord <= 0 and chord <= neighbour):
            return 2 * chord - neighbour
        return chord + abs(chord) * (chord - neighbour) / (abs(chord) + abs(chord - neighbour))

    ends = outer(dy[0] / dx[0], inner[0]), outer(dy[-1] / dx[-1], inner[-1])
    slopes = np.array([ends[0], *inner, ends[1]]) * height / width
    left = np.clip(np.searchsorted(at, years, side="right") - 1, 0, len(at) - 2)
    chord = np.interp(years, at, values)
    d1, d2 = (values[i] + slopes[i] * (years - at[i]) - chord for i in (left, left + 1))
    position = (2 * years - at[left] - at[left + 1]) / (at[left + 1] - at[left])
    with np.errstate(divide="ignore", invalid="ignore"):
        bend = np.where(d1 * d2 > 0, d1 * d2 / (d1 + d2), d1 * d2 * position / (d1 - d2))
    return chord + np.where(d1 * d2 == 0, 0, bend)


def through_years(years: Years, value: Uncertain, through: Sequence[int], shape: str = "line") -> Uncertain:
    """A curve through a series' values in a few of its years. The sd follows straight lines between them.

    Equation: x(t) on the straight lines, the parabola or Stineman's curve through those years

    It is missing outside those years, and if one of them has no value.

    Args:
        through: the years whose values are kept
        shape: one of `SHAPES`
    """
    one_of(SHAPES, shape=shape)
    points = np.isin(years, through) & ~np.isnan(value.mean)
    if points.sum() < len(through):
        return value.where(False, MISSING)
    at, values = years[points], value.mean[points]
    if shape == "parabola":
        curve = np.polynomial.Polynomial.fit(at, values, 2)(years)
    else:
        curve = stineman(years, at, values) if shape == "stineman" else np.interp(years, at, values)
    joined = Uncertain(np.maximum(curve, 0), np.interp(years, at, value.sd[points]))
    return joined.where((years >= at[0]) & (years <= at[-1]), MISSING)
