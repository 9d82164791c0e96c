"""Steps that several stages take."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.flags import Flag
from tbcore.inputs.schema import AGE_BANDS
from tbcore.methods import aggregation, curves, time_series
from tbcore.uncertainty import PER, Array, Uncertain, beta_bounds


def filled(ctx: Context, label: str, series: Series, name: str) -> Series:
    """The series with its gaps filled and flagged under `name`."""
    return ctx.trace.along_years(label, time_series.fill_gaps, areas=series.known, observed=series, name=name)


def as_rate(ctx: Context, label: str, count: Series) -> Series:
    """A count as a rate per 100 000."""
    return ctx.trace.formula(label, aggregation.rate, count=count, population=ctx.trace["population"])


def as_count(ctx: Context, rate: Series) -> Series:
    """A published rate as a number of people, with its bounds."""
    population = ctx.trace["population"]
    count = ctx.trace.formula(f"{rate.label}, in people", aggregation.count, rate=rate, population=population)
    count.bounds = rate.scaled_bounds(population.mean / PER)
    return count


def as_percent(ctx: Context, share: Series) -> Series:
    """A proportion as a percentage. The caller gives it bounds."""
    return ctx.trace.formula(f"{share.label} (%)", aggregation.rescale, value=share, factor=100)


def percent_bounds(percent: Uncertain) -> tuple[Array, Array]:
    return beta_bounds(percent, scale=100)


def proportion_bounds(proportion: Uncertain) -> tuple[Array, Array]:
    return beta_bounds(proportion, scale=1)


def listed(ctx: Context, key: str) -> Mask:
    """The cells of an entry that lists years by area."""
    cells = np.zeros(ctx.grid.exists.shape, dtype=bool)
    for iso3, years in ctx.edition[key].items():
        if iso3 in ctx.grid.rows:
            cells[ctx.grid.rows[iso3]] = np.isin(ctx.years, years)
    return cells


def without_discarded(ctx: Context, series: Series, key: str) -> Series:
    """An input less the values that the edition discards as errors, each of which is named in a warning."""
    discarded = listed(ctx, key) & series.known
    for row in np.flatnonzero(discarded.any(axis=1)):
        years = ", ".join(map(str, ctx.years[discarded[row]]))
        ctx.warn(f"{series.label} for {years}: discarded as an error ({key})", ctx.grid.areas[row])
    return ctx.trace.choose(series.label, [("", series, ~discarded)])


def having(series: Series) -> Mask:
    """A column mask of the areas with a value in any year."""
    return np.asarray(series.known.any(axis=1, keepdims=True))


def after_2019(ctx: Context, series: Series, key: str, name: str) -> Series:
    """Apply the rule that the entry `key` gives an area for 2020 onwards: "trend", "held" or "line"."""
    first, last = ctx.edition["run.trend_years"]
    rule = {
        r: ctx.grid.among(a for a, own in ctx.edition[key].items() if own == r)
        for r in ("trend", "held", "line")
    }
    along = ctx.trace.along_years
    trend = along(
        f"{series.label}, on its earlier trend",
        time_series.continue_trend,
        areas=rule["trend"],
        rate=series,
        first=first,
        last=last,
        name=name,
    )
    held = along(
        f"{series.label}, held", time_series.hold, areas=rule["held"], value=series, last=last, name=name
    )
    end = int(min(ctx.edition["run.rejoin_year"], ctx.years[-1]))
    line = along(
        f"{series.label}, on a line",
        curves.through_years,
        areas=rule["line"],
        value=series,
        through=[last, end],
    )
    later, between = ctx.years > last, (ctx.years > last) & (ctx.years < end)
    line.flag(Flag("interpolated_between", of=name, first=last, last=end), line.known & between)
    options = [
        (f"the edition joins {last} to {end} by a line ({key})", line, between),
        (f"the edition continues the {first}-{last} trend ({key})", trend, later),
        (f"the edition holds the {last} value ({key})", held, later),
        ("", series, True),
    ]
    return ctx.trace.choose(series.label, options)


def unless_modelled(ctx: Context, measure: str, series: Series) -> Series:
    """A series with the cells that a transmission model replaces."""
    for method, modelled in reversed(ctx.overrides[measure]):
        options = [(f"the year comes from {method}", modelled, True), ("", series, True)]
        series = ctx.trace.choose(series.label, options)
    # Always a step of its own, since `burden` adds bounds and flags to it.
    return ctx.trace.choose(series.label, [("", series, True)])


def remainder(ctx: Context, label: str, whole: Series, part: Series) -> Series:
    """A total less its HIV-positive part."""
    correlation = ctx.trace.parameter("Correlation of a total with its HIV part", "models.correlation")
    return ctx.trace.formula(label, aggregation.remainder, whole=whole, part=part, correlation=correlation)


def population_share(ctx: Context, label: str, weights: Mapping[str, float]) -> Series:
    """The share of the population in some age bands of both sexes, such as {"04": 1}."""
    columns, people = {}, {}
    for band, weight in weights.items():
        for sex, who in (("m", "Males"), ("f", "Females")):
            name = f"e_pop_{sex}{band}"
            columns[name] = weight
            people[name] = ctx.trace.column(f"{who} aged {AGE_BANDS[band]}", "population", name)
    return ctx.trace.formula(
        label, aggregation.weighted_share, whole=ctx.trace["population"], weights=columns, **people
    )
