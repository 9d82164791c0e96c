"""The 16 age-sex cells, with subtotals and intervals. An array of cells ends in the axes (sex, age).

>>> import numpy as np
>>> from tbcore.methods.age_sex.cells import part_bounds
>>> lo, hi = part_bounds(np.array([300.0, 400.0]), lo=np.array(600.0), hi=np.array(800.0))
>>> print(lo, hi)  # half-widths of 60 and 80, and 60² + 80² = 100²
[240. 320.] [360. 480.]
"""

from collections.abc import Mapping

import numpy as np

from tbcore.uncertainty import Array

SEXES = ("m", "f")
AGES = ("0-4", "5-14", "15-24", "25-34", "35-44", "45-54", "55-64", "65plus")
CHILD, ADULT = slice(0, 2), slice(2, 8)
BOTH_SEXES, ALL_AGES = "a", "all"

Part = tuple[str, str]
"""An age group and a sex, as the result files name them."""
Partition = Mapping[Part, Array]
"""Parts that do not overlap and together make the total."""

CHILDREN: Part = ("0-14", BOTH_SEXES)
MEN: Part = ("15plus", "m")
WOMEN: Part = ("15plus", "f")
ADULTS: Part = ("15plus", BOTH_SEXES)
EVERYONE: Part = (ALL_AGES, BOTH_SEXES)

_BY_AGE = (
    {age: slice(i, i + 1) for i, age in enumerate(AGES)},
    {CHILDREN[0]: CHILD, ADULTS[0]: ADULT},
    {ALL_AGES: slice(None)},
)
_BY_SEX = ({"m": slice(0, 1), "f": slice(1, 2)}, {BOTH_SEXES: slice(None)})


def normalised(weights: Array, otherwise: Array) -> Array:
    """Weights as shares of their sum; those of `otherwise` if they are missing or all zero."""
    chosen = weights if weights.sum() > 0 else otherwise
    return chosen / chosen.sum()


def partitions(cells: Array) -> list[Partition]:
    """The six ways to divide a total: by age group, by child and adult or not at all, with or without sex."""
    return [
        {
            (age, sex): cells[..., rows, columns].sum(axis=(-2, -1))
            for age, columns in ages.items()
            for sex, rows in sexes.items()
        }
        for ages in _BY_AGE
        for sexes in _BY_SEX
    ]


def broad_partitions(groups: Array) -> list[Partition]:
    """The ways to divide a total known only for children, men and women (the last axis, in that order)."""
    children, men, women = np.moveaxis(groups, -1, 0)
    return [
        {CHILDREN: children, MEN: men, WOMEN: women},
        {CHILDREN: children, ADULTS: men + women},
        {EVERYONE: children + men + women},
    ]


def part_bounds(parts: Array, lo: Array, hi: Array) -> tuple[Array, Array]:
    """The bounds of the parts (first axis) of a total whose own bounds are lo and hi (appendix section 7.1).

    Equation: half-width of part i = H·p(i)/√Σp², where H = (hi − lo)/2 and p are the parts' shares

    Every part has the same relative width, and the squares of the half-widths add to H², as if the parts were
    independent. Lower bounds stop at zero. A single part is the total, and keeps its bounds.
    """
    if len(parts) == 1:
        return np.minimum(lo, parts), np.maximum(hi, parts)
    length = np.sqrt(np.sum(parts**2, axis=0))
    half = (hi - lo) / 2 * parts / np.where(length > 0, length, 1)
    return np.maximum(parts - half, 0), parts + half
