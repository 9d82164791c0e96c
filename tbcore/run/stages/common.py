"""Steps that several stages take."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from tbcore.inputs.tables.core import AGE_BANDS
from tbcore.methods import aggregation, time_series
from tbcore.run.context import Context
from tbcore.run.series import Mask, Series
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
    """Apply the rule that the entry `key` gives an area for 2020 onwards: "trend" or "held"."""
    first, last = ctx.edition["run.trend_years"]
    rule = {
        r: ctx.grid.among(a for a, own in ctx.edition[key].items() if own == r) for r in ("trend", "held")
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
    later = ctx.years > last
    options = [
        (f"the edition continues the {first}-{last} trend ({key})", trend, later),
        (f"the edition holds the {last} value ({key})", held, later),
        ("", series, True),
    ]
    return ctx.trace.choose(series.label, options)


def inherit(ctx: Context, derived: Series, column: str, name: str, areas: Mask, *, linked: bool) -> Series:
    """Under `--history inherited`, the previous round's `column` for these areas' earlier years.

    If `linked`, later years move from the inherited level as the derived series does, so that there is no
    step.
    """
    if ctx.history != "inherited":
        return derived
    trace, last = ctx.trace, ctx.edition["history.last_inherited_year"]
    previous = trace.column(
        f"{derived.label}, as WHO's previous round published it", "previous", column, interval=True
    )
    if column.endswith("_prct"):
        previous = trace.formula(previous.label, aggregation.rescale, value=previous, factor=0.01)
    previous.flag(f"{name} inherited from WHO's previous round", previous.known)
    reason = "--history inherited, and WHO's series cannot be derived from the inputs"
    joined = trace.choose(
        derived.label, [(reason, previous, areas & (ctx.years <= last)), ("", derived, True)]
    )
    if not linked:
        return joined
    continued = trace.along_years(
        f"{derived.label}, continued from the inherited level",
        time_series.follow,
        areas=areas & previous.known & (ctx.years == last),
        value=joined,
        guide=derived,
        start=trace.parameter("Last inherited year", "history.last_inherited_year"),
        flag=f"{name} continued from an inherited value",
    )
    return trace.choose(
        derived.label,
        [("the year follows the inherited ones", continued, ctx.years > last), ("", joined, True)],
    )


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
