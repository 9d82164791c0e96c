"""The share of people exposed to each risk factor (appendix section 13.2)."""

from dataclasses import dataclass

import numpy as np

from tbcore.engine.context import Context
from tbcore.engine.series import Series
from tbcore.engine.steps import population_share
from tbcore.flags import Flag
from tbcore.inputs.schema import AGE_BANDS
from tbcore.methods import attributable
from tbcore.uncertainty import Array, Uncertain


@dataclass(frozen=True)
class Exposure:
    """The proportion exposed, and by area the first and last year of the figures behind it."""

    share: Series
    first_year: Array
    last_year: Array


def latest(ctx: Context, name: str, spread: float = 0.0) -> Exposure:
    """An exposure's latest figure, which may be older than the run's first year."""
    table = ctx.data["exposure"]
    rows = table[(table["exposure"] == name) & (table["year"] <= ctx.years[-1])].dropna(subset="exposed_pct")
    rows = rows.sort_values("year").drop_duplicates("iso3", keep="last")
    year = ctx.grid.spread(rows.rename(columns={"year": "measured"}), "measured")
    column = ctx.trace.column(
        f"Exposure to {name} (%)", "exposure", "exposed_pct", interval=True, where={"exposure": name}
    )
    held = ctx.trace.along_years(
        f"{column.label}, latest",
        attributable.latest_exposure,
        areas=column.known,
        measured=column,
        name=name,
    )
    timeless = rows.drop(columns="year")
    given = Uncertain.from_interval(
        *(ctx.grid.spread(timeless, f"exposed_pct{end}") for end in ("", "_lo", "_hi"))
    )
    older = ctx.trace.fitted(
        f"{column.label}, before the first year", given, "The table exposure's latest row."
    )
    for old in np.unique(year[year < ctx.years[0]]):
        older.flag(Flag("held_at", of=name, year=int(old)), year == old)
    latest = ctx.trace.choose(
        held.label, [("", held, True), ("the figure predates the run's years", older, True)]
    )
    share = ctx.trace.formula(
        f"Share exposed to {name}", attributable.as_proportion, percent=latest, spread=spread
    )
    return Exposure(share, year[:, -1], year[:, -1])


def adult_share(ctx: Context) -> Series:
    return population_share(ctx, "Adults' share of the population", dict.fromkeys(list(AGE_BANDS)[2:], 1))


def undernutrition(ctx: Context) -> Exposure:
    """Low body mass at all ages or, where the edition prefers it and it is known, undernourishment."""
    trace, label = ctx.trace, "Share with undernutrition"
    parts = {
        "under_five": latest(ctx, "wasting", ctx.edition["risk_factors.wasting_spread"]),
        "school_age": latest(ctx, "thinness"),
        "adult": latest(ctx, "underweight"),
    }
    share = trace.formula(
        label,
        attributable.undernutrition,
        **{name: part.share for name, part in parts.items()},
        share_under_five=population_share(ctx, "Share of the population under 5", {"04": 1}),
        share_school_age=population_share(ctx, "Share of the population aged 5-19", {"514": 1, "1524": 0.5}),
        **({"share_adult": adult_share(ctx)} if ctx.edition["slips.undernutrition_weights"] else {}),
        wasting_needed=ctx.edition["risk_factors.wasting_needed"],
    )
    share.flag(Flag("older_ages_for_wasting"), share.known & ~parts["under_five"].share.known)
    years = [part.first_year for part in parts.values()]
    first, last = (np.where(share.known[:, -1], end.reduce(years), np.nan) for end in (np.fmin, np.fmax))
    if ctx.edition["risk_factors.undernutrition"] == "body_mass":
        return Exposure(share, first, last)
    own = latest(ctx, "undernourishment")
    share.flag(Flag("low_body_mass"), share.known)
    chosen = trace.choose(
        label,
        [("undernourishment is known", own.share, True), ("undernourishment is not known", share, True)],
    )
    return Exposure(
        chosen, *(np.where(np.isnan(own.first_year), year, own.first_year) for year in (first, last))
    )


def hiv(ctx: Context) -> tuple[Exposure, Series]:
    """The prevalence of HIV, and the relative risk that the area's own estimates imply."""
    trace = ctx.trace
    prevalence = trace["hiv_prevalence"]
    risk = trace.formula(
        "Relative risk with HIV",
        attributable.hiv_relative_risk,
        positive=trace["inc_tbhiv"],
        negative=trace["inc_exc_tbhiv"],
        prevalence=prevalence,
    )
    enough = trace["inc_tbhiv"].mean >= ctx.edition["risk_factors.least_tbhiv"] * trace["inc"].mean
    measured = ~np.isnan(ctx.grid.spread(ctx.data["hiv"], "hiv_num"))
    year = np.where(measured.any(axis=1), (measured * ctx.years).max(axis=1), np.nan)
    return Exposure(prevalence, year, year), trace.choose(
        risk.label, [("enough cases have HIV", risk, enough)]
    )
