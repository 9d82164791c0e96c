"""The 20 cells of the yearly split, which halve ages 5-14 and 15-24, and the notifications that fill them.

An array of cells ends in the axes (sex, age). An array of reports has four more ages: those of `MERGED`.

>>> import numpy as np
>>> from tbcore.methods.age_sex.fine_cells import coarse, halved
>>> counts = halved(np.full((2, 8), 100.0), pattern=np.tile([1, 1, 3, 1, 1, 1, 1, 1, 1, 1], (2, 1)))
>>> print(counts[0, :5], coarse(counts)[0, :3])
[100.  25.  75.  50.  50.] [100. 100. 100.]
"""

import numpy as np
from numpy.typing import NDArray

from tbcore.methods.age_sex import cells
from tbcore.uncertainty import Array, Uncertain

AGES = ("0-4", "5-9", "10-14", "15-19", "20-24", *cells.AGES[3:])
CHILD, ADULT = slice(0, 3), slice(3, 10)
MERGED = {"5-14": slice(1, 3), "15-24": slice(3, 5), "0-14": CHILD, "15plus": ADULT}
"""The wider groups that an area may report instead, the narrowest first."""
SPANS = {age: slice(i, i + 1) for i, age in enumerate(AGES)} | MERGED
PARTS = [(age, sex) for age in (*SPANS, cells.ALL_AGES) for sex in (*cells.SEXES, cells.BOTH_SEXES)]
"""The cells and their subtotals. The last is the total."""
COARSE = np.array([0, 1, 1, 2, 2, 3, 4, 5, 6, 7])
"""For each age, the position of its group among the eight of the appendix."""


def shares_of(counts: Array) -> Array:
    """Cells as shares of their total; missing if that is zero."""
    total = counts.sum(axis=(-2, -1), keepdims=True)
    return counts / np.where(total > 0, total, np.nan)


def coarse(counts: Array) -> Array:
    """The 20 cells added up to the 16 of the appendix."""
    return np.add.reduceat(counts, np.unique(COARSE, return_index=True)[1], axis=-1)


def halved(counts: Array, pattern: Array) -> Array:
    """16 cells as 20, with ages 5-14 and 15-24 divided as they are in the pattern."""
    return counts[..., COARSE] * pattern / coarse(pattern)[..., COARSE]


def with_merged(counts: Array) -> Array:
    """Cells as reports: followed by their sums over each of `MERGED`."""
    return np.stack([counts[..., span].sum(axis=-1) for span in SPANS.values()], axis=-1)


def parts(counts: Array) -> Array:
    """Cells as `PARTS`, on the last axis."""
    by_age = np.concatenate([with_merged(counts), counts.sum(axis=-1, keepdims=True)], axis=-1)
    by_sex = np.concatenate([by_age, by_age.sum(axis=-2, keepdims=True)], axis=-2)
    return np.swapaxes(by_sex, -2, -1).reshape(*counts.shape[:-2], -1)


def variances(counts: Array, half_width: Array) -> Array:
    """The squared half-widths of cells whose total has this half-width. Those of any subtotal are their sum.

    Equation: h(i)² = H²·p(i)²/Σp², where p are the cells' shares
    """
    return np.nan_to_num(shares_of(counts**2)) * half_width[..., None, None] ** 2


def finest(reports: Array) -> Array:
    """The reports that count, so that no case counts twice: a merged group's parts if all are there, or else
    the group alone."""
    kept, covered = reports.copy(), ~np.isnan(reports[..., : len(AGES)])
    for column, span in enumerate(MERGED.values(), len(AGES)):
        needed = ~np.isnan(reports[..., column]) & ~covered[..., span].all(axis=-1)
        inside = [span.start <= part.start and part.stop <= span.stop for part in SPANS.values()]
        kept[needed[..., None] & inside] = np.nan
        kept[..., column] = np.where(needed, reports[..., column], np.nan)
        covered[..., span] |= needed[..., None]
    return kept


def completed(reports: Array, pattern: Array, few: float = 0) -> Array:
    """All 20 cells, from reports with gaps and a pattern of positive numbers. Missing if nothing is reported.

    Missing cells share what is left of a merged group. Any still missing stands to the known ones as it does
    in the pattern, or is zero if those add up to less than `few`.
    """
    filled = reports[..., : len(AGES)].copy()
    with np.errstate(divide="ignore", invalid="ignore"):
        for column, span in enumerate(MERGED.values(), len(AGES)):
            own = filled[..., span]
            left = np.maximum(reports[..., column] - np.nansum(own, axis=-1), 0)
            weights = pattern[..., span] * np.isnan(own)
            filled[..., span] = np.where(weights > 0, weights * (left / weights.sum(axis=-1))[..., None], own)
        known = ~np.isnan(filled)
        seen = np.nansum(filled, axis=(-2, -1), keepdims=True)
        expected = (pattern * known).sum(axis=(-2, -1), keepdims=True)
        return np.where(known, filled, pattern * seen / expected * (seen >= few))


def added(**counts: Uncertain) -> Uncertain:
    """The total of the cells.

    Equation: Σ cells
    """
    return Uncertain(sum(cell.mean for cell in counts.values()))


def nearest_years(known: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """An index into area x year, of each year itself or the next that is known, or else of the last."""
    n = known.shape[-1]
    following = np.minimum.accumulate(np.where(known, np.arange(n), n)[..., ::-1], axis=-1)[..., ::-1]
    last = n - 1 - known[..., ::-1].argmax(axis=-1, keepdims=True)
    return np.arange(len(known))[:, None], np.minimum(following, last)


def whole(counts: Array) -> NDArray[np.bool_]:
    """Where no cell is missing."""
    return ~np.isnan(counts.sum(axis=(-2, -1)))
