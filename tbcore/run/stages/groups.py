"""Columns and flags of the `*_groups` tables of the later stages."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tbcore.run.context import Context
from tbcore.run.series import Series
from tbcore.uncertainty import Array, Uncertain

_SUMMARIES = {
    "no draw": "includes areas where no draw of the age split was accepted",
    "stands in": "includes stand-ins",
    "inherited": "includes values inherited from WHO's previous round",
    "converge": "includes unconverged fits",
}


def with_bounds(
    values: Mapping[str, Uncertain], bounds: Callable[[Uncertain], tuple[Array, Array]]
) -> dict[str, Array]:
    """Each value as four columns: NAME, NAME_lo, NAME_hi and NAME_sd."""
    columns: dict[str, Array] = {}
    for name, value in values.items():
        lo, hi = bounds(value)
        columns |= {name: value.mean, f"{name}_lo": lo, f"{name}_hi": hi, f"{name}_sd": value.sd}
    return columns


def with_flags(ctx: Context, columns: Mapping[str, Any], summed: Series) -> pd.DataFrame:
    """Group x year columns as a table, with the number of areas in each sum and a summary of their flags."""
    exists = ctx.grid.exists
    raised = {
        "leaves out areas without an estimate": exists & ~summed.known,
        "leaves out areas with no population for this year": np.logical_or.accumulate(exists, axis=1)
        & ~exists,
    }
    for phrase, summary in _SUMMARIES.items():
        masks = [cells for text, cells in summed.flags.items() if phrase in text]
        raised[summary] = np.any([np.zeros_like(summed.known), *masks], axis=0)

    def by_group(cells: Any) -> Any:
        return np.ravel([cells[rows].sum(axis=0) for rows in ctx.groups.values()])

    counts = np.array([by_group(cells) for cells in raised.values()])
    flags = ["; ".join(np.array(list(raised))[own > 0]) for own in counts.T]
    table = ctx.group_frame(columns).assign(areas=by_group(summed.known), flags=flags)
    return table[by_group(exists) > 0].reset_index(drop=True)


def population_share(ctx: Context, label: str, weights: Mapping[str, float]) -> Series:
    """The share of the population in some age bands of both sexes, such as {"04": 1}."""
    columns = {f"e_pop_{sex}{band}": weight for band, weight in weights.items() for sex in "mf"}
    people = {name: ctx.trace.column(f"Population ({name})", "population", name) for name in columns}
    return ctx.trace.formula(label, weighted_share, whole=ctx.trace["population"], weights=columns, **people)


def weighted_share(whole: Uncertain, weights: Mapping[str, float], **parts: Uncertain) -> Uncertain:
    """Some age groups' share of the population.

    Equation: share = Σ weight × people in the group / population
    """
    return Uncertain(sum(weights[name] * part.mean for name, part in parts.items()) / whole.mean)
