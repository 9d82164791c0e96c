"""Values that are possible but unlikely: far from those they replace, or from their neighbouring years."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from tbcore.inputs.dataset import Dataset
from tbcore.inputs.problems import DOUBT, Findings, Problem, listed
from tbcore.inputs.schema import PROVENANCE, Column, Table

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
    doubts = []
    # A series is the rows that differ only in their year.
    both = table.keyed(pd.concat([old, new], ignore_index=True))
    both["series"] = both.groupby([name for name in table.identity if name != "year"]).ngroup()
    both["year"] = both["year"].astype(int) if "year" in both else 0
    before, after = both[: len(old)].drop_duplicates(["series", "year"]), both[len(old) :].set_axis(new.index)
    for column in table.columns:
        bound = column.name.endswith(("_lo", "_hi", "_sd"))
        if column.kind != "number" or column.minimum is None or bound or new[column.name].isna().all():
            continue
        if old.empty and not column.required:
            continue
        cells = _compared(table, column, before, after)
        factor = _unit_factor(table, column, cells) if column.name not in stated else cells["new"] * np.nan
        for index, cell in cells[cells["far"]].iterrows():
            row = new.loc[index]
            said = f"{column.name} is {cell['new']:.10g} against {cell['other']:.10g} {cell['whence']}"
            if pd.isna(factor[index]):
                weight = (column.required, abs(cell["new"] - cell["other"]))
                doubts.append((weight, row["source_file"], f"{table.key_text(row)} {said}"))
            else:
                findings.problems.append(_wrong_unit(table, column, row, said, factor[index]))
        for name in {column.name + end for end in ("", "_lo", "_hi") if factor.notna().any()} & set(new):
            new = new.assign(**{name: new[name] * factor.reindex(new.index).fillna(1)})
    for file in dict.fromkeys(file for _, file, _ in doubts):
        own = [text for _, source, text in sorted(doubts, reverse=True) if source == file]
        count = f"{len(own):,} values are" if len(own) > 1 else "a value is"
        findings.notes.append(
            f"{DOUBT}{file}: {count} far from others in {table.name}: {listed(own, 5, '; ')}."
        )
    return new


def _compared(table: Table, column: Column, old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The column's changed cells: `new`, the `other` value to judge it by, `whence` that is, and if `far`."""
    name = column.name
    old, new = (rows.loc[rows[name].notna(), ["series", "year", name]] for rows in (old, new))
    value = new[name]
    replaced = new[["series", "year"]].merge(old, how="left")[name].set_axis(new.index)
    sides = _neighbours(new, old, name)
    if column.required:
        # Where the data have no such series, the file is its own neighbour, apart from its spikes.
        own = _neighbours(new, new, name)
        spike = (
            _far(table, column, value, own[0]) & _far(table, column, value, own[1]) & ~_between(value, own)
        )
        own = _neighbours(new, new[~spike], name)
        alone = sides[0].isna() & sides[1].isna() & replaced.isna()
        sides = [side.mask(alone, mine) for side, mine in zip(sides, own, strict=True)]
    gaps = [
        (np.log1p(side.clip(lower=0)) - np.log1p(value.clip(lower=0))).abs().fillna(np.inf) for side in sides
    ]
    nearest = sides[0].where(gaps[0] <= gaps[1], sides[1])
    off_old, off_years = (_far(table, column, value, other) for other in (replaced, nearest))
    off_years &= ~_between(value, sides)
    cells = {
        "new": value,
        "other": replaced.where(off_old, nearest.fillna(replaced)),
        "whence": np.where(off_old, "in the data", "in a neighbouring year"),
        "far": off_old | off_years,
        "mends": nearest.notna() & ~off_years,
    }
    return pd.DataFrame(cells)[~np.isclose(value, replaced, rtol=1e-9) & (value >= 0)]


def _between(value: pd.Series, sides: list[pd.Series]) -> pd.Series:
    """A value on the way from one neighbour to the other is not odd, however steep the trend."""
    return (value - sides[0]) * (sides[1] - value) >= 0


def _neighbours(rows: pd.DataFrame, among: pd.DataFrame, name: str) -> list[pd.Series]:
    """For each row, the value of its series in the nearest earlier and the nearest later year."""
    left, right = rows[["series", "year"]].sort_values("year"), among.sort_values("year")
    options = {
        "on": "year",
        "by": "series",
        "allow_exact_matches": False,
        "tolerance": NEIGHBOUR_WITHIN_YEARS,
    }
    return [
        pd.merge_asof(left, right, direction=way, **options)[name].set_axis(left.index).reindex(rows.index)
        for way in ("backward", "forward")
    ]


def _far(table: Table, column: Column, a: pd.Series, b: pd.Series) -> pd.Series:
    low, high = np.minimum(a, b), np.maximum(a, b)
    if table.name == "population" and column.required:
        return high > FAR_FOR_POPULATION * low
    if column.unit == "percent":
        return (high - low > 25) | ((high > FAR * low) & (high - low > 2))
    # Small counts double by chance: the gap must be five Poisson standard deviations too.
    return (high > FAR * low) & (high - low > (5 * np.sqrt(high.abs()) if column.is_count else 0))


def _unit_factor(table: Table, column: Column, cells: pd.DataFrame) -> pd.Series:
    """The factor by which each count is off: any of population, or most of another column's."""
    factors = pd.Series(np.nan, cells.index)
    for factor in _FACTORS if column.is_count else ():
        off = cells["far"] & ~cells["mends"] & (cells["other"] / cells["new"] / factor).between(1 / FAR, FAR)
        if table.name == "population" or off.sum() > max(2, cells["other"].count() / 2):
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
