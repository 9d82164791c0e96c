"""Values that are possible but unlikely: far from those they replace, or from their neighbouring years."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbcore.inputs.dataset import Dataset
from tbcore.inputs.problems import DOUBT, Findings, Problem, listed
from tbcore.inputs.schema import PROVENANCE, Column, Table

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
FAR = 2.0
FAR_FOR_POPULATION = 1.2
"""Ratios beyond which a value is questioned."""
NEIGHBOUR_WITHIN_YEARS = 5
MOST_NOTIFIED = 0.02
"""Of the population in a year: more than any country has reported to WHO since 2000."""
_FACTORS = {1e3: "thousands", 1e6: "millions", 1e-3: ""}


def question(
    table: Table, old: pd.DataFrame, new: pd.DataFrame, findings: Findings, stated: Collection[str] = ()
) -> pd.DataFrame:
    """Note the values of `new` that are far from `old`, and refuse counts that are off by a unit.

    A column whose unit the user has `stated` is not refused. The refused counts come back in the right unit,
    so that nothing else is blamed on them.
    """
    if table.published or new.empty:
        return new
    doubts, places = [], _places(table, pd.concat([old, new], ignore_index=True))
    for column in table.columns:
        name = column.name
        if column.kind != "number" or column.minimum is None or name.endswith(("_lo", "_hi", "_sd")):
            continue
        values = new[name].to_numpy(dtype=float)
        before = _Known(places[: len(old)], old[name].to_numpy(dtype=float))
        cells = _compared(table, column, before, places[len(old) :], values)
        factors = _unit_factors(table, column, values, cells) if name not in stated else np.ones(len(new))
        for at in np.flatnonzero(cells.far):
            row, other = new.iloc[at], cells.other[at]
            whence = "in the data" if cells.replaces[at] else "in a neighbouring year"
            said = f"{name} is {values[at]:.10g} against {other:.10g} {whence}"
            if factors[at] == 1:
                weight = (column.required, abs(values[at] - other))
                doubts.append((weight, row["source_file"], f"{table.key_text(row)} {said}"))
            else:
                findings.problems.append(_wrong_unit(table, column, row, said, factors[at]))
        if (factors != 1).any():
            new = new.assign(**{n: new[n] * factors for n in (name, f"{name}_lo", f"{name}_hi") if n in new})
    for file in dict.fromkeys(file for _, file, _ in doubts):
        own = [text for _, source, text in sorted(doubts, reverse=True) if source == file]
        count = f"{len(own):,} values are" if len(own) > 1 else "a value is"
        findings.notes.append(
            f"{DOUBT}{file}: {count} far from others in {table.name}: {listed(own, 5, '; ')}."
        )
    return new


def _places(table: Table, rows: pd.DataFrame) -> Array:
    """A number for each row, which rises by one from year to year and by far more from series to series."""
    series = table.keyed(rows).groupby([name for name in table.identity if name != "year"]).ngroup()
    return (10_000 * series + rows.get("year", 0)).to_numpy(dtype=float)


class _Known:
    """A column's filled cells, found by their places."""

    def __init__(self, places: Array, values: Array) -> None:
        order = np.argsort(places)
        order = order[~np.isnan(values[order])]
        self.places = np.r_[-np.inf, places[order], np.inf]
        self.values = np.r_[np.nan, values[order], np.nan]

    def at(self, places: Array) -> Array:
        return self._within(places, np.searchsorted(self.places, places), 0)

    def around(self, places: Array) -> Array:
        """The values of the nearest earlier and the nearest later year, as two rows."""
        sides = [np.searchsorted(self.places, places) - 1, np.searchsorted(self.places, places, "right")]
        return self._within(places, np.array(sides), NEIGHBOUR_WITHIN_YEARS)

    def _within(self, places: Array, found: NDArray[np.intp], years: int) -> Array:
        return np.where(abs(self.places[found] - places) <= years, self.values[found], np.nan)


class _Compared(NamedTuple):
    """For each changed cell, the `other` value to judge it by: one it `replaces`, or a neighbour's."""

    other: Array
    replaces: Mask
    far: Mask
    fits_neighbours: Mask


def _compared(table: Table, column: Column, old: _Known, places: Array, values: Array) -> _Compared:
    def off(sides: Array) -> Mask:
        # A value on the way from one neighbour to the other is not odd, however steep the trend.
        between = (values - sides[0]) * (sides[1] - values) >= 0
        return (_far(table, column, values, sides) | np.isnan(sides)).all(axis=0) & ~between

    replaced, sides = old.at(places), old.around(places)
    if column.required:
        # Where the data have no such series, the file is its own neighbour, apart from its spikes.
        own = _Known(places, values).around(places)
        spikes = off(own) & ~np.isnan(own).any(axis=0)
        own = _Known(places, np.where(spikes, np.nan, values)).around(places)
        sides = np.where(np.isnan([replaced, *sides]).all(axis=0), own, sides)
    nearest = np.where(np.isnan(sides[0]) | (abs(sides[1] - values) < abs(sides[0] - values)), *sides[::-1])
    off_old, off_years = _far(table, column, values, replaced), off(sides) & ~np.isnan(nearest)
    changed = (values >= 0) & ~np.isclose(values, replaced, rtol=1e-9)
    other = np.where(changed, np.where(off_old | np.isnan(nearest), replaced, nearest), np.nan)
    return _Compared(other, off_old, changed & (off_old | off_years), ~off_years & ~np.isnan(nearest))


def _far(table: Table, column: Column, a: Array, b: Array) -> Mask:
    low, high = np.minimum(a, b), np.maximum(a, b)
    if table.name == "population" and column.required:
        return high > FAR_FOR_POPULATION * low
    if column.unit == "percent":
        return (high - low > 25) | ((high > FAR * low) & (high - low > 2))
    # Small counts double by chance: the gap must be five Poisson standard deviations too.
    return (high > FAR * low) & (high - low > (5 * np.sqrt(abs(high)) if column.is_count else 0))


def _unit_factors(table: Table, column: Column, values: Array, cells: _Compared) -> Array:
    """The factor by which each count is off, or 1: any of population, or most of another column's."""
    factors = np.ones(len(values))
    for factor in _FACTORS if column.is_count else ():
        fits = (cells.other < FAR * factor * values) & (factor * values < FAR * cells.other)
        off = cells.far & ~cells.fits_neighbours & fits
        if table.name == "population" or off.sum() > max(2, np.isfinite(cells.other).sum() / 2):
            factors[off] = factor
    return factors


def _wrong_unit(table: Table, column: Column, row: pd.Series, said: str, factor: float) -> Problem:
    times = f"{max(factor, 1 / factor):,.0f}".replace(",", " ")
    size = "small" if factor > 1 else "large"
    problem = f"{table.key_text(row)}: {said}, too {size} by a factor of about {times}"
    file, line = row[list(PROVENANCE)]
    remedy = f'If it is right, add --read "{file}:{column.name}=ones"'
    if unit := _FACTORS[factor]:
        remedy = f'If it is in {unit}, add --read "{file}:{column.name}={unit}". If it is right, say ones'
    return Problem(file, int(line), column.name, problem, remedy, cause=f"factor {factor}")


def high_notification_rates(data: Dataset) -> list[str]:
    """Population in thousands throughout a folder has nothing to be compared with but the cases."""
    rows = data["notifications"][["iso3", "year", "c_newinc"]].merge(data["population"])
    rows = rows[(rows["c_newinc"] / rows["e_pop_num"]).between(MOST_NOTIFIED, 1)]
    places = [f"{row.iso3} {row.year}" for row in rows.itertuples()]
    if not places:
        return []
    return [
        f"{DOUBT}over {MOST_NOTIFIED:.0%} of the population was notified with TB in {listed(places)}. "
        f'If population is in thousands, add --read "{rows["source_file"].iloc[0]}:e_pop_num=thousands".'
    ]
