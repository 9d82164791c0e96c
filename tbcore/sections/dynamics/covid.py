"""Country and regional models of the COVID-19 disruption (appendix section 6), and the excess burden."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tbcore.dynamics import alignment, covid
from tbcore.dynamics.calibration import calibrate
from tbcore.dynamics.covid import STRUCTURES, TREND_YEAR, Structure
from tbcore.dynamics.model import BASE_YEAR
from tbcore.dynamics.projection import COUNTERFACTUAL, DISRUPTED, project
from tbcore.dynamics.targets import Target
from tbcore.engine.context import MEASURES, Context, LeftOut
from tbcore.engine.groups import with_bounds
from tbcore.engine.series import Mask, Series
from tbcore.engine.stage import Stage
from tbcore.flags import Flag
from tbcore.sections.dynamics import model_inputs, model_results, model_selection
from tbcore.sections.dynamics.model_inputs import Unit
from tbcore.sections.dynamics.model_results import estimate_target
from tbcore.uncertainty import Uncertain, Z, normal_bounds

COUNTRY, REGIONAL = "country_model", "regional_model"
WITHOUT_HIV = Flag("model_without_hiv")
UNNOTIFIED = Flag("unnotified_treatment")
NOT_USED = Flag("fit_not_used")
_EXCESS = {"inc": "cases", "mort_exc_tbhiv": "deaths without HIV", "mort_tbhiv": "deaths with HIV"}
_signed_bounds = partial(normal_bounds, floor=-np.inf)


def run(ctx: Context) -> None:
    if not ctx.years[0] <= BASE_YEAR < ctx.years[-1]:
        raise LeftOut(f"The data do not cover both {BASE_YEAR} and a later year.")
    plans = {unit: plan for unit, name in _units(ctx).items() if (plan := _plan(ctx, unit, name))}
    if plans:
        _fit(ctx, plans)
    if "dynamics_fits" not in ctx.details:
        raise LeftOut(
            "No area of these data has a model: list them in covid.structure or covid.regional.members."
        )
    _impact(ctx)
    ctx.details["dynamics_selection"] = model_selection.table(ctx)


def _units(ctx: Context) -> dict[Unit, str]:
    """Each model to fit, with its structure. An area has method 2's, else its own, else its region's."""
    edition = ctx.edition
    estimated = ctx.areas.index[
        (ctx.trace["inc"].mean * ctx.trace["notified"].mean)[:, ctx.years == BASE_YEAR][:, 0] > 0
    ]
    taken = set(ctx.details["dynamics_fits"]["iso3"]) if "dynamics_fits" in ctx.details else set()
    own = {iso3: name for iso3, name in edition["covid.structure"].items() if name != "none"}
    members = {iso3: name for iso3, name in edition["covid.regional.members"].items() if name != "none"}
    for iso3 in sorted((set(own) | set(members)) & set(ctx.grid.areas) - set(estimated)):
        ctx.warn(f"No transmission model without cases and notifications in {BASE_YEAR}", iso3)
    free = [iso3 for iso3 in estimated if iso3 not in taken]
    units = {Unit.country(iso3): own[iso3] for iso3 in free if iso3 in own}
    for region in sorted(set(members.values())):
        if taking := tuple(iso3 for iso3 in free if iso3 not in own and members.get(iso3) == region):
            others = (iso3 for iso3 in estimated if edition["covid.regional.also_pooled"].get(iso3) == region)
            unit = Unit(region, tuple(sorted({*taking, *others})), taking, regional=True)
            units[unit] = model_inputs.own(edition, "covid.regional.structure", region)
    return units


def _plan(ctx: Context, unit: Unit, name: str) -> dict[str, Any] | None:
    """A unit's structure and targets (section 6.1.4), or None, with a warning, if it has no mortality."""
    given, structure = ctx.edition.section("covid.targets"), STRUCTURES[name]
    estimates = {m: x for m in MEASURES if (x := estimate_target(ctx, m, m, BASE_YEAR, unit.pooled))}
    notified = estimate_target(ctx, "public_starts", "notified", BASE_YEAR, unit.pooled)
    if notified is None or "mort_exc_tbhiv" not in estimates:
        for iso3 in unit.members:
            ctx.warn(f"No transmission model without TB deaths in {BASE_YEAR}", iso3)
        return None
    margin = given["notification_margin"]
    notified = Target.of(
        "public_starts", notified.centre, notified.centre * (1 - margin), notified.centre * (1 + margin)
    )
    incidence, mortality = estimates["inc"], estimates["mort_exc_tbhiv"]
    targets, flags = [incidence, mortality, notified], []

    course = model_inputs.hiv_course(ctx.data, unit) if structure.hiv else None
    if course is not None and len(estimates) == len(MEASURES):
        targets += [estimates["inc_tbhiv"], estimates["mort_tbhiv"]]
        for output, column in (("hiv_prevalence", "living_with_hiv"), ("art_coverage", "art_pct")):
            centre, lo, hi = course.loc[BASE_YEAR, [column, f"{column}_lo", f"{column}_hi"]].clip(upper=0.99)
            targets.append(Target.of(output, centre, lo, hi, "beta"))
    elif structure.hiv:
        structure = replace(structure, hiv=False)
        name = "private" if structure.private else "case_finding"
        flags.append(WITHOUT_HIV)

    if structure.private:
        share = ctx.edition.entries["covid.targets.public_share"]
        bounds = (share.lo or share.value, share.hi or share.value)
        targets.append(Target.of("public_share", share.value, *bounds, "beta", given["public_share_weight"]))
    elif given["unnotified_treatment"] and not structure.hiv:
        deaths, cures = np.min(ctx.edition["covid.priors.mu_tb"]), np.max(ctx.edition["covid.priors.sigma"])
        fatality = deaths / (deaths + cures)
        if covid.needs_unnotified_treatment(incidence.centre, notified.centre, mortality.centre, fatality):
            structure = replace(structure, unnotified=True)
            flags.append(UNNOTIFIED)
    targets += _earlier_targets(ctx, unit, structure, incidence)
    return {"name": name, "structure": structure, "targets": targets, "estimates": estimates, "flags": flags}


def _earlier_targets(ctx: Context, unit: Unit, structure: Structure, incidence: Target) -> list[Target]:
    """The targets of 2014.

    The estimates of 2014 and 2019 share nearly all their error, so as two independent targets they say little
    about the trend between them. Their ratio is therefore the target, unless `trend_sd` is zero.
    """
    given, targets = ctx.edition.section("covid.targets"), []
    earlier = estimate_target(ctx, "inc_2014", "inc", TREND_YEAR, unit.pooled)
    if earlier and given["trend_sd"] > 0:
        margin = np.exp(Z * given["trend_sd"] * (BASE_YEAR - TREND_YEAR))
        ratio = incidence.centre / earlier.centre
        targets.append(Target.of("inc_trend", ratio, ratio / margin, ratio * margin))
    elif earlier and structure.case_finding:
        targets.append(earlier)
    deaths = estimate_target(ctx, "mort_2014", "mort_exc_tbhiv", TREND_YEAR, unit.pooled)
    return targets + ([deaths] if deaths and structure.case_finding and given["mortality_2014"] else [])


def _fit(ctx: Context, plans: dict[Unit, dict[str, Any]]) -> None:
    data, edition = ctx.data, ctx.edition
    # The slowest fits go first, so that the workers finish together.
    units = sorted(plans, key=lambda unit: not plans[unit]["structure"].hiv)
    tasks = {
        unit.name: {
            "model": model_inputs.covid_model(data, edition, unit, plans[unit]["structure"]),
            "priors": model_inputs.covid_priors(data, edition, unit, plans[unit]["structure"]),
            "targets": plans[unit]["targets"],
            "settings": model_inputs.settings(edition),
        }
        for unit in units
    }
    fits = ctx.fits("covid", calibrate, tasks)
    derived = edition["covid.underreporting.rule"] == "recovery"
    courses = {
        unit.name: model_results.projection_task(
            ctx,
            fits[unit.name],
            model=tasks[unit.name]["model"],
            disruption=model_inputs.covid_disruption(data, edition, unit),
            regress_to=plans[unit]["estimates"] if edition["covid.alignment"] == "regression" else None,
            most_underreporting=edition["covid.underreporting.most"] if derived else None,
        )
        for unit in units
    }
    projections = ctx.fits("covid projections", project, courses)
    found = [(unit, fits[unit.name] | projections[unit.name], plan["name"]) for unit, plan in plans.items()]
    model_results.report(ctx, "covid", found)

    for measure in MEASURES:
        kept = ctx.grid.among(
            edition["covid.keep_incidence" if measure.startswith("inc") else "covid.keep_mortality"]
        )
        for method, regional in ((COUNTRY, False), (REGIONAL, True)):
            areas = ctx.grid.among(
                iso3 for unit in units if unit.regional == regional for iso3 in unit.members
            )
            series = model_results.carried_forward(ctx, measure, areas & ~kept)
            for unit, plan in plans.items():
                for text in plan["flags"]:
                    series.flag(text, ctx.grid.among(unit.members) & series.known)
            ctx.override(
                measure, _back_on_trend(ctx, series) if measure == "mort_exc_tbhiv" else series, method
            )


def _back_on_trend(ctx: Context, modelled: Series) -> Series:
    """The modelled mortality, except where the edition resumes the earlier trend after some year."""
    if not (modelled.known & ctx.grid.among(ctx.edition["covid.mortality_trend_after"])).any():
        return modelled
    first, last = ctx.edition["run.trend_years"]
    resumed = ctx.trace.along_years(
        f"{modelled.label}, back on its earlier trend",
        alignment.resume_trend,
        areas=modelled.known & ctx.grid.among(ctx.edition["covid.mortality_trend_after"]),
        modelled=modelled,
        earlier=ctx.trace["mort_exc_tbhiv"],
        after=ctx.trace.parameter("Last modelled year", "covid.mortality_trend_after"),
        first=first,
        last=last,
    )
    resumed.flags = {text: cells for text, cells in resumed.flags.items() if text in modelled.flags}
    resumed.flag(Flag("trend_resumed", first=first, last=last), resumed.known)
    options = [
        ("the edition resumes the earlier trend", resumed, True),
        ("the model covers the year", modelled, True),
    ]
    return ctx.trace.choose(modelled.label, options)


def _impact(ctx: Context) -> None:
    """covid_impact.csv: the fitted models' rates with and without disruption, and the excess."""
    trace, names = ctx.trace, []
    groups: dict[str, Any] = {}
    anywhere: Mask = np.zeros_like(ctx.grid.exists)
    replaced = ctx.grid.among(model_inputs.supplied_areas(ctx.data, ctx.edition))
    for measure, what in _EXCESS.items():
        modelled = ctx.overridden(measure) & (ctx.years > BASE_YEAR)
        anywhere = anywhere | modelled
        without = model_results.carried_forward(ctx, measure, modelled, COUNTERFACTUAL)
        ratio, ratio_without, sd = (
            model_results.projected(ctx, measure, scenario, column, modelled)
            for scenario, column in (
                (DISRUPTED, "ratio"),
                (COUNTERFACTUAL, "ratio"),
                (DISRUPTED, "change_sd"),
            )
        )
        change = trace.fitted(
            f"Ratio to {BASE_YEAR} with disruption, less that without",
            Uncertain(ratio - ratio_without, sd),
            model_results.notes(ctx),
        )
        excess = trace.formula(
            f"Excess TB {what}",
            alignment.excess,
            base=without.parents["base"],
            change=model_results.flag_fit(ctx, change),
            population=trace["population"],
        )
        fitted = [
            (f"the year comes from {name}", x, modelled)
            for name, x in dict(ctx.overrides[measure][::-1]).items()
        ]
        names += [f"e_{measure}_disrupted_100k", f"e_{measure}_undisrupted_100k", f"e_excess_{measure}_num"]
        trace.publish(names[-3], trace.choose(f"{trace[measure].label}, in the fitted model", fitted))
        trace.publish(names[-2], without.flag(NOT_USED, replaced & modelled))
        trace.publish(names[-1], excess, _signed_bounds)
        groups |= with_bounds({names[-1]: ctx.totals(excess.value)}, _signed_bounds)
    ctx.tables["covid_impact"] = trace.frame(names, anywhere)
    groups["areas"] = np.nan_to_num(ctx.totals(Uncertain(anywhere.astype(float))).mean).astype(int)
    ctx.tables["covid_impact_groups"] = ctx.group_frame(groups).query("areas > 0").reset_index(drop=True)


STAGE = Stage(
    "covid",
    run,
    inputs="hiv_epidemic income_groups model_results notifications provisional_notifications",
    reads="inc inc_tbhiv models mort_exc_tbhiv mort_tbhiv notified tbhiv",
    gives="covid_impact.csv covid_impact_groups.csv models",
    fit_settings="covid. dynamics.",
)
