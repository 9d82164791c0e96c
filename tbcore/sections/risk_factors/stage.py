"""risk_factors.csv: the last year's cases attributable to risk factors, and totals (section 13)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tbcore.engine.context import Context, LeftOut
from tbcore.engine.groups import table_of_sums
from tbcore.engine.series import Series
from tbcore.engine.stage import Stage
from tbcore.engine.steps import proportion_bounds
from tbcore.flags import Flag, rows_with
from tbcore.methods import aggregation, attributable
from tbcore.sections.risk_factors import exposures
from tbcore.uncertainty import Array, Uncertain, gamma_bounds, normal_bounds

NAMES = {
    "alc": "alcohol use disorders",
    "dia": "diabetes",
    "hiv": "HIV",
    "smk": "smoking",
    "und": "undernutrition",
}
AMONG_ADULTS = {"alc": "alcohol", "dia": "diabetes", "smk": "smoking"}
_SPLIT_FLAGS = {
    "regional_pattern": "regional_pattern_in_split",
    "no_draw": "no_draw_in_split",
    **{x: x for x in ("another_year_pattern", "inherited_prior", "notified_prior", "split_unconverged")},
}
"""The codes of the age split's flags that bear on the cases among adults, and the code that each has here."""


@dataclass(frozen=True)
class Factor:
    """What the attributable cases of one risk factor are computed from."""

    exposure: exposures.Exposure
    relative_risk: Series
    cases: Series
    """Incident cases at the ages concerned."""
    people: Array
    age_group: str


def run(ctx: Context) -> None:
    trace, population = ctx.trace, ctx.trace["population"].mean
    everyone = (trace["e_inc_num"], population, "all")
    adults = (_adult_cases(ctx), population * exposures.adult_share(ctx).mean, "15plus")
    prevalence, risk = exposures.hiv(ctx)
    factors = {"hiv": Factor(prevalence, risk, *everyone)}
    for code in (*AMONG_ADULTS, "und"):
        risk = trace.parameter(f"Relative risk with {NAMES[code]}", f"risk_factors.relative_risk.{code}")
        if code in AMONG_ADULTS:
            ages = everyone if code == "dia" and ctx.edition["slips.diabetes_at_all_ages"] else adults
            factors[code] = Factor(exposures.latest(ctx, AMONG_ADULTS[code]), risk, *ages)
        else:
            factors[code] = Factor(exposures.undernutrition(ctx), risk, *everyone)
    tables = [_estimate(ctx, code, factors[code]) for code in NAMES]
    countries, groups = (pd.concat(parts, ignore_index=True) for parts in zip(*tables, strict=True))
    if countries["best"].isna().all():
        raise LeftOut("No area has a figure for any risk factor (the tables exposure and hiv).")
    ctx.tables["risk_factors"] = countries.sort_values("iso3", kind="stable", ignore_index=True)
    ctx.tables["risk_factors_groups"] = groups


def _adult_cases(ctx: Context) -> Series:
    trace, label = ctx.trace, "Incident cases among adults"
    if "age_sex" in ctx.tables:
        rows = ctx.tables["age_sex"].query(f"year == {ctx.years[-1]}")
        rows = rows.query("measure == 'inc' and age_group == '15plus' and sex == 'a'")
        best, hi = (ctx.grid.spread(rows, column) for column in ("best", "hi"))
        cases = Uncertain.from_interval(best, 2 * best - hi, hi)
        note = "Ages 15 and over in age_sex.csv, with the sd of its interval."
        series = trace.fitted(label, cases, note, targets={"total": trace["e_inc_num"]})
        for text, cells in trace["e_inc_num"].flags.items():
            series.flag(text, cells & series.known)
        for theirs, code in _SPLIT_FLAGS.items():
            series.flag(Flag(code), ctx.grid.among(rows["iso3"][rows_with(rows, theirs)]) & series.known)
        return series
    share = trace.formula(
        "Adults' share of notified cases",
        attributable.adult_share_of_notified,
        children=trace.column("Children notified", "notifications", "c_new_014"),
        notified=trace["notified_count"],
    )
    share = trace.along_years(share.label, attributable.latest_exposure, measured=share, name="adults' share")
    approximate = trace.formula(label, aggregation.product, x=trace["e_inc_num"], y=share)
    return approximate.flag(Flag("notified_adults"), approximate.known)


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
    if factor.age_group != "all" and ctx.edition["slips.adult_risk_intervals"]:
        adults = exposures.adult_share(ctx)
        cases = trace.formula(
            cases.label, attributable.with_sd_of_all_ages, attributable=cases, adult_share=adults
        )
    cases.flag(Flag("no_exposure", of=NAMES[code]), ~exposed.known & last)
    cases.flag(Flag("no_relative_risk", of=NAMES[code]), exposed.known & ~risk.known & last)
    cases.flag(Flag("no_incidence_at_ages"), ~factor.cases.known & last)
    names = {f"e_inc_{code}_num": "best", f"paf_{code}": "paf"}
    trace.publish(f"e_inc_{code}_num", cases, gamma_bounds)
    trace.publish(f"paf_{code}", paf, proportion_bounds)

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
        return ctx.totals(values, attributed.known)

    total, cases = summed(attributed.value), summed(factor.cases.value)
    exposed = summed(factor.exposure.share.value.scaled(factor.people))
    people = summed(Uncertain(factor.people))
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
    table = table_of_sums(ctx, columns, attributed)
    return table[table["year"] == ctx.years[-1]].copy()


STAGE = Stage(
    "risk_factors",
    run,
    inputs="exposure hiv",
    reads="age_sex.csv e_inc_num hiv_prevalence hiv_share inc inc_exc_tbhiv inc_tbhiv",
    gives="risk_factors.csv risk_factors_groups.csv",
)
