"""risk_factors.csv: the last year's cases attributable to risk factors, and totals (section 13)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from tbcore.methods import aggregation, attributable
from tbcore.run.context import Context, LeftOut
from tbcore.run.series import Series
from tbcore.run.stages.groups import population_share, with_flags
from tbcore.uncertainty import MISSING, Array, Uncertain, beta_bounds, gamma_bounds, normal_bounds

NAMES = {
    "alc": "alcohol use disorders",
    "dia": "diabetes",
    "hiv": "HIV",
    "smk": "smoking",
    "und": "undernutrition",
}
AMONG_ADULTS = {"alc": "alcohol", "dia": "diabetes", "smk": "smoking"}
_ADULT_BANDS = ("1524", "2534", "3544", "4554", "5564", "65")
_SPLIT_FLAGS = {
    "stands in for notifications": "the regional pattern stands in for notifications in the age split",
    "no draw": "no draw of the age split was accepted",
}
_proportion_bounds = partial(beta_bounds, scale=1)


@dataclass(frozen=True)
class Exposure:
    """The proportion exposed, and by area the first and last year of the figures behind it."""

    share: Series
    first_year: Array
    last_year: Array


@dataclass(frozen=True)
class Factor:
    exposure: Exposure
    relative_risk: Series
    cases: Series
    """Incident cases at the ages concerned."""
    people: Array
    age_group: str


def run(ctx: Context) -> None:
    trace, population = ctx.trace, ctx.trace["population"].mean
    everyone = (trace["e_inc_num"], population, "all")
    adults = (_adult_cases(ctx), population * _adult_share(ctx).mean, "15plus")
    prevalence, risk = _hiv(ctx)
    factors = {"hiv": Factor(prevalence, risk, *everyone)}
    for code in (*AMONG_ADULTS, "und"):
        risk = trace.parameter(f"Relative risk with {NAMES[code]}", f"risk_factors.relative_risk.{code}")
        if code in AMONG_ADULTS:
            factors[code] = Factor(_exposure(ctx, AMONG_ADULTS[code]), risk, *adults)
        else:
            factors[code] = Factor(_undernutrition(ctx), risk, *everyone)
    tables = [_estimate(ctx, code, factors[code]) for code in NAMES]
    countries, groups = (pd.concat(parts, ignore_index=True) for parts in zip(*tables, strict=True))
    if countries["best"].isna().all():
        raise LeftOut("No area has a figure for any risk factor (the tables exposure and hiv).")
    ctx.tables["risk_factors"] = countries.sort_values("iso3", kind="stable", ignore_index=True)
    ctx.tables["risk_factors_groups"] = groups


def _adult_share(ctx: Context) -> Series:
    return population_share(ctx, "Adults' share of the population", dict.fromkeys(_ADULT_BANDS, 1))


def _adult_cases(ctx: Context) -> Series:
    trace, label = ctx.trace, "Incident cases among adults"
    if "age_sex" in ctx.tables:
        rows = ctx.tables["age_sex"].query("measure == 'inc' and age_group == '15plus' and sex == 'a'")
        best, hi = (ctx.grid.spread(rows, column) for column in ("best", "hi"))
        cases = Uncertain.from_interval(best, 2 * best - hi, hi)
        note = "Ages 15 and over in age_sex.csv, with the sd of its interval."
        series = trace.fitted(label, cases, note, targets={"total": trace["e_inc_num"]})
        for text, cells in trace["e_inc_num"].flags.items():
            series.flag(text, cells & series.known)
        for phrase, text in _SPLIT_FLAGS.items():
            series.flag(text, ctx.grid.among(rows["iso3"][rows["flags"].str.contains(phrase)]) & series.known)
        return series
    share = trace.formula(
        "Adults' share of notified cases",
        adult_share_of_notified,
        children=trace.column("Children notified", "notifications", "c_new_014"),
        notified=trace["notified_count"],
    )
    share = trace.along_years(share.label, attributable.latest_exposure, measured=share, name="adults' share")
    approximate = trace.formula(label, aggregation.product, x=trace["e_inc_num"], y=share)
    return approximate.flag("adults' share of notifications stands in for the age split", approximate.known)


def adult_share_of_notified(children: Uncertain, notified: Uncertain) -> Uncertain:
    """Adults' share of notified cases.

    Equation: share = 1 − children notified / all notified
    """
    return Uncertain(np.clip(1 - aggregation.share(children, notified).mean, 0, 1))


def _exposure(ctx: Context, name: str, spread: float = 0.0) -> Exposure:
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
        older.flag(f"{name} held at its {old:.0f} value", year == old)
    latest = ctx.trace.choose(
        held.label, [("", held, True), ("the figure predates the run's years", older, True)]
    )
    share = ctx.trace.formula(f"Share exposed to {name}", as_proportion, percent=latest, spread=spread)
    return Exposure(share, year[:, -1], year[:, -1])


def as_proportion(percent: Uncertain, spread: float) -> Uncertain:
    """A percentage as a proportion. One without bounds gets an interval of ± spread times its value.

    Equation: P = percent / 100
    """
    assumed = Uncertain.from_interval(percent.mean, percent.mean * (1 - spread), percent.mean * (1 + spread))
    return percent.where(~np.isnan(percent.sd), assumed).scaled(0.01)


def _undernutrition(ctx: Context) -> Exposure:
    trace, label = ctx.trace, "Share with undernutrition"
    parts = {
        "under_five": _exposure(ctx, "wasting", ctx.edition["risk_factors.wasting_spread"]),
        "school_age": _exposure(ctx, "thinness"),
        "adult": _exposure(ctx, "underweight"),
    }
    share = trace.formula(
        label,
        attributable.undernutrition,
        **{name: part.share for name, part in parts.items()},
        share_under_five=population_share(ctx, "Share of the population under 5", {"04": 1}),
        share_school_age=population_share(ctx, "Share of the population aged 5-19", {"514": 1, "1524": 0.5}),
    )
    years = np.array([part.first_year for part in parts.values()])
    first, last = years.min(axis=0), years.max(axis=0)
    if ctx.edition["risk_factors.undernutrition"] == "body_mass":
        return Exposure(share, first, last)
    own = _exposure(ctx, "undernourishment")
    share.flag("low body mass stands in for undernourishment", share.known)
    chosen = trace.choose(
        label,
        [("undernourishment is known", own.share, True), ("undernourishment is not known", share, True)],
    )
    return Exposure(
        chosen, *(np.where(np.isnan(own.first_year), year, own.first_year) for year in (first, last))
    )


def _hiv(ctx: Context) -> tuple[Exposure, Series]:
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


def _estimate(ctx: Context, code: str, factor: Factor) -> tuple[pd.DataFrame, pd.DataFrame]:
    trace, last = ctx.trace, ctx.years == ctx.years[-1]
    exposed, risk = factor.exposure.share, factor.relative_risk
    paf = trace.formula(
        f"Fraction attributable to {NAMES[code]}", attributable.fraction, exposed=exposed, relative_risk=risk
    )
    if code == "hiv" and ctx.edition["risk_factors.hiv_within_cases"]:
        paf = trace.formula(paf.label, attributable.within_exposed, paf=paf, exposed_cases=trace["hiv_share"])
    paf = trace.choose(paf.label, [("", paf, last)])
    cases = trace.formula(
        f"Cases attributable to {NAMES[code]}", attributable.attributable_cases, paf=paf, cases=factor.cases
    )
    cases.flag("no figure for exposure, so no estimate", ~exposed.known & last)
    cases.flag("no relative risk, so no estimate", exposed.known & ~risk.known & last)
    cases.flag("no incidence at these ages, so no estimate", ~factor.cases.known & last)
    names = {f"e_inc_{code}_num": "best", f"paf_{code}": "paf"}
    trace.publish(f"e_inc_{code}_num", cases, gamma_bounds)
    trace.publish(f"paf_{code}", paf, _proportion_bounds)

    table = trace.frame(names, last)
    ends = ("", "_lo", "_hi", "_sd")
    renamed = {
        f"{old}{end}": f"{new}{end}".removeprefix("best_") for old, new in names.items() for end in ends
    }
    inputs = {
        "exposed": exposed.mean[:, -1],
        "exposed_sd": exposed.sd[:, -1],
        "exposure_year": factor.exposure.last_year,
        "exposure_first_year": factor.exposure.first_year,
        "rr": risk.mean[:, -1],
        "rr_sd": risk.sd[:, -1],
        "cases": factor.cases.mean[:, -1],
        "cases_sd": factor.cases.sd[:, -1],
    }
    table = table.rename(columns=renamed).assign(
        **{name: x[ctx.grid.exists[:, -1]] for name, x in inputs.items()}
    )
    table["flags"] = table.pop("flags")
    tables = table, _groups(ctx, code, factor, cases)
    for own in tables:
        own.insert(2, "risk_factor", code)
        own.insert(3, "age_group", factor.age_group)
    return tables


def _groups(ctx: Context, code: str, factor: Factor, attributed: Series) -> pd.DataFrame:
    """Sums over the areas with an estimate. The PAF is their attributable cases over their incident cases."""

    def summed(values: Uncertain) -> Uncertain:
        return ctx.totals(values.where(attributed.known, MISSING))

    total, cases = summed(attributed.value), summed(factor.cases.value)
    exposed, people = (
        summed(factor.exposure.share.value.scaled(factor.people)),
        summed(Uncertain(factor.people)),
    )
    if code == "hiv":
        counts = (ctx.trace[name].value.scaled(factor.people) for name in ("inc_tbhiv", "inc_exc_tbhiv"))
        positive, negative = (aggregation.share(summed(count), people) for count in counts)
        risk = attributable.hiv_relative_risk(positive, negative, aggregation.share(exposed, people))
        risk_lo, risk_hi = normal_bounds(risk)
    else:
        entry = ctx.edition.entries[f"risk_factors.relative_risk.{code}"]
        risk = entry.uncertain().scaled(np.ones_like(total.mean))
        risk_lo, risk_hi = (np.full_like(total.mean, end) for end in (entry.lo, entry.hi))
    lo, hi = gamma_bounds(total)
    whole = np.where(cases.mean > 0, cases.mean, np.nan)
    columns = {
        "best": total.mean,
        "lo": lo,
        "hi": hi,
        "sd": total.sd,
        "paf": total.mean / whole,
        "paf_lo": lo / whole,
        "paf_hi": np.minimum(hi / whole, 1),
        "rr": risk.mean,
        "rr_lo": risk_lo,
        "rr_hi": risk_hi,
        "exposed_num": exposed.mean,
        "cases": cases.mean,
    }
    table = with_flags(ctx, columns, attributed)
    return table[table["year"] == ctx.years[-1]].copy()
