"""What a recorded value depends on, and where its variance comes from.

Both are measured, by calling the step's own function again with one argument disturbed, so neither can
disagree with the code.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from tbcore.engine.series import Mask, Series
from tbcore.uncertainty import Array, Uncertain

Columns = tuple[int, ...]
"""Positions among the years of the grid."""
_NUDGE = 1e-4
_NOISE = 1e-11


def sources(step: Series, iso3: str, columns: Columns) -> Iterator[tuple[str, Series, Columns]]:
    """The arguments behind some years of a step, each with the years of it that were used.

    For a choice they are the options taken, under their reasons. A fit's targets are given in the same years
    or, if they have no value there, in those they have.
    """
    row = step.grid.rows[iso3]
    for position, (name, parent) in enumerate(step.parents.items()):
        used: Sequence[int] = columns
        if step.chosen is not None:
            used = [column for column in columns if step.chosen[row, column] == position]
        elif step.kind == "fitted":
            known = np.flatnonzero(~np.isnan(parent.mean[row])).tolist()
            used = [column for column in columns if column in known] or known
        elif step.kind == "along_years" and parent.kind != "parameter":
            used = np.flatnonzero(_influence(step, iso3, name)[:, columns].any(axis=1)).tolist()
        if used:
            yield name, parent, tuple(used)


@functools.lru_cache(maxsize=512)
def _influence(step: Series, iso3: str, name: str) -> Mask:
    """Which years of an argument (rows) move the mean or sd of which years of the result (columns)."""
    given, result = step.parents[name].row(iso3), step.recompute(iso3)
    moves = np.zeros((len(given.mean),) * 2, dtype=bool)
    for column in np.flatnonzero(~np.isnan(given.mean)):
        mean, sd = given.mean.copy(), given.sd.copy()
        # Downwards, so that a share of 1 stays a share.
        mean[column] = mean[column] * (1 - _NUDGE) or _NUDGE
        sd[column] *= 1 + _NUDGE
        nudged = step.recompute(iso3, **{name: Uncertain(mean, sd)})
        for after, before in ((nudged.mean, result.mean), (nudged.sd, result.sd)):
            moves[column] |= np.abs(after - before) > _NOISE * np.abs(before)
    return moves


@functools.lru_cache(maxsize=512)
def variance_shares(step: Series, iso3: str) -> dict[Series, Array]:
    """The share of a step's variance, by year, that each origin supplies. They sum to one wherever sd > 0.

    An origin is an input, a parameter, a fit, or a method that sets an sd of its own. A method's own part is
    the variance left when all its arguments are exact. The rest is divided among the arguments in proportion
    to what is lost when each alone is made exact, which spreads products of variances over their factors.
    """
    row = step.grid.rows[iso3]
    uncertain = step.sd[row] > 0
    if not uncertain.any():
        return {}
    if step.kind in ("input", "parameter", "fitted"):
        return {step: uncertain.astype(float)}
    if step.chosen is not None:
        weights = [(p, np.diag(step.chosen[row] == i) * 1.0) for i, p in enumerate(step.parents.values())]
    else:
        weights = _weights(step, iso3)
    shares: dict[Series, Array] = {}
    for parent, weight in weights:
        if weight.any():
            for origin, share in variance_shares(parent, iso3).items():
                shares[origin] = shares.get(origin, 0.0) + share @ weight
    own = uncertain - sum(weight.sum(axis=0) for _, weight in weights)
    shares[step] = np.where(own > _NOISE, own, 0.0)
    return {origin: share for origin, share in shares.items() if share.any()}


def _weights(step: Series, iso3: str) -> list[tuple[Series, Array]]:
    """For each uncertain argument, the share of each year's variance (columns) due to its years (rows)."""
    given = {name: parent.row(iso3) for name, parent in step.parents.items()}
    given = {name: value for name, value in given.items() if (value.sd > 0).any()}
    if not given:
        return []
    variance = np.nan_to_num(step.row(iso3).variance)

    def lost(**cells: Mask) -> Array:
        exact = {n: Uncertain(given[n].mean, np.where(where, 0, given[n].sd)) for n, where in cells.items()}
        drop = variance - np.nan_to_num(step.recompute(iso3, **exact).variance)
        return np.where(drop > _NOISE * variance, drop, 0.0)

    losses = {}
    for name, value in given.items():
        if step.kind == "formula" or step.parents[name].kind == "parameter":
            losses[name] = np.diag(lost(**{name: value.sd > 0}) * (value.sd > 0))
        else:
            years = np.eye(len(variance), dtype=bool)
            losses[name] = np.array(
                [
                    lost(**{name: year}) if sd > 0 else 0 * variance
                    for year, sd in zip(years, value.sd, strict=True)
                ]
            )
    explained = lost(**{name: value.sd > 0 for name, value in given.items()})
    whole = variance * sum(loss.sum(axis=0) for loss in losses.values())
    scale = np.divide(explained, whole, out=np.zeros_like(variance), where=whole > 0)
    return [(step.parents[name], loss * scale) for name, loss in losses.items()]
