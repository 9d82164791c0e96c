"""What is known of each area in the last year, as arrays for the age-sex methods; stand-ins are flagged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tbcore.engine.context import Context, LeftOut
from tbcore.engine.series import Mask
from tbcore.flags import Flag
from tbcore.inputs.schema import AGE_BANDS
from tbcore.methods.age_sex.cells import CHILD, SEXES
from tbcore.uncertainty import Array, Uncertain

MEASURES = {
    "inc": "Incident cases",
    "mort_exc_tbhiv": "HIV-negative deaths",
    "mort_tbhiv": "HIV-positive deaths",
}


def cell_columns(prefix: str) -> list[str]:
    """The 16 columns of a table by sex and age, such as e_pop_m04, in the order of the cells."""
    return [f"{prefix}_{sex}{band}" for sex in SEXES for band in AGE_BANDS]


def without_gaps(values: Array) -> Mask:
    """The areas (first axis) that have every value."""
    return ~np.isnan(values.reshape(len(values), -1).sum(axis=1))


class Flags(dict[Flag, Mask]):
    """The areas that each flag applies to."""

    def add(self, text: Flag, where: ArrayLike) -> None:
        self[text] = self.get(text, False) | np.asarray(where, dtype=bool)

    def within(self, where: Mask) -> Flags:
        return Flags({text: areas & where for text, areas in self.items()})

    def matching(self, *wanted: str) -> list[Mask]:
        """The areas of each flag with one of these codes or kinds."""
        return [areas for flag, areas in self.items() if flag.matches(*wanted)]

    def texts(self, n: int) -> list[str]:
        ordered = sorted(self.items())
        return ["; ".join(text for text, areas in ordered if areas[i]) for i in range(n)]


class LastYear:
    """The areas with an estimate in the last year, and their inputs. Areas are every array's first axis."""

    def __init__(self, ctx: Context) -> None:
        self.ctx, self.year = ctx, int(ctx.years[-1])
        self.rows = np.flatnonzero(ctx.trace["e_inc_num"].known[:, -1])
        self.codes = [ctx.grid.areas[row] for row in self.rows]
        self.regions = ctx.areas["g_whoregion"].fillna("").to_numpy(dtype=str)[self.rows]
        self.flags = Flags()
        """Flags on the population and the notifications, which every measure carries."""
        people = self.latest("population", cell_columns("e_pop"))[cell_columns("e_pop")].to_numpy()
        with np.errstate(invalid="ignore"):
            structure = people / people.sum(axis=1, keepdims=True)
        if np.isnan(structure).all():
            raise LeftOut("The population table has no complete breakdown by age and sex.")
        structure = self.filled(structure, "population's age structure", self.flags)
        self.population = (structure * self.value("population").mean[:, None]).reshape(-1, 2, 8)

    def __len__(self) -> int:
        return len(self.codes)

    def value(self, series: str) -> Uncertain:
        """A recorded series in the last year."""
        return self.ctx.trace[series].value[self.rows, -1]

    def latest(self, table: str, columns: Sequence[str]) -> pd.DataFrame:
        """Each area's latest row, up to the last year, with a value in any of the columns."""
        rows = self.ctx.data[table].dropna(subset=list(columns), how="all")
        if "year" in rows:
            rows = rows[rows["year"] <= self.year].sort_values("year").drop_duplicates("iso3", keep="last")
        return rows.set_index("iso3").reindex(self.codes)

    def flag_older(self, rows: pd.DataFrame, name: str, flags: Flags) -> None:
        """Flag the areas whose row is from before the last year."""
        for year in rows["year"][rows["year"] < self.year].unique():
            flags.add(Flag("older_figure", of=name, year=int(year)), rows["year"] == year)

    def growth_since(self, years: pd.Series, series: str) -> Array:
        """A series' last value over its value in each area's own year; 1 where that is unknown or zero."""
        values = self.ctx.trace[series].mean[self.rows]
        columns = np.clip(years.fillna(self.year).to_numpy(dtype=int) - self.ctx.years[0], 0, None)
        then = values[np.arange(len(self)), columns]
        return np.divide(values[:, -1], then, out=np.ones(len(self)), where=then > 0)

    def regional_mean(self, values: Array, among: Mask, weights: Array | None = None) -> Array:
        """For each area, the mean over `among` in its region, or in the world if there is none there."""
        means = np.full(values.shape, np.nan)
        for region in np.unique(self.regions):
            own = self.regions == region
            peers = own & among if (own & among).any() else among
            if peers.any():
                means[own] = np.average(
                    values[peers], axis=0, weights=None if weights is None else weights[peers]
                )
        return means

    def filled(self, values: Array, name: str, flags: Flags, otherwise: ArrayLike = np.nan) -> Array:
        """The values, with the regional mean for an area with gaps, or `otherwise` if all have."""
        known = without_gaps(values)
        result = values.copy()
        result[~known] = self.regional_mean(values, known)[~known] if known.any() else otherwise
        flags.add(Flag("regional_mean" if known.any() else "assumed_value", of=name), ~known)
        return result


def child_hiv(areas: LastYear, flags: Flags) -> Uncertain:
    """HIV prevalence in children; zero where there is no figure."""
    rows = areas.latest("hiv_age_sex", ["hiv_014"])
    areas.flag_older(rows, "HIV by age and sex", flags)
    flags.add(Flag("no_child_hiv"), rows["hiv_014"].isna())
    people = Uncertain.from_interval(rows["hiv_014"], rows["hiv_014_lo"], rows["hiv_014_hi"])
    share = people.scaled(1 / np.maximum(areas.population[:, :, CHILD].sum(axis=(1, 2)), 1))
    return Uncertain(np.minimum(np.nan_to_num(share.mean), 0.99), np.nan_to_num(share.sd))


def registered_deaths(areas: LastYear) -> Array:
    """Registered deaths, area x 2 x 8; NaN where the table has gaps or no deaths, or is not to be used."""
    deaths = areas.latest("deaths_age_sex", cell_columns("deaths"))[cell_columns("deaths")].to_numpy()
    usable = deaths.sum(axis=1) > 0
    if areas.ctx.edition["age_sex.deaths.registration"] == "where_total_is_registered":
        usable &= areas.ctx.methods["mort"].to_numpy()[areas.rows] == "vital_registration"
    return np.where(usable[:, None], deaths, np.nan).reshape(-1, 2, 8)


@dataclass(frozen=True)
class Split:
    """One measure's shares by area: 2 x 8 cells, or children, men and women. Each area's add to 1."""

    shares: Array
    methods: Array
    flags: Flags
