"""Incidence method 2, the India model (appendix section 3.1.2), and the paper's own case for its chapter."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tbcore.dynamics import alignment, disruption, india
from tbcore.dynamics.calibration import calibrate
from tbcore.dynamics.condition import AboveNotifications
from tbcore.dynamics.model import BASE_YEAR, PANDEMIC
from tbcore.dynamics.projection import project
from tbcore.dynamics.targets import Target, rounded
from tbcore.editions import Edition
from tbcore.engine.cache import Tables
from tbcore.engine.context import Context
from tbcore.engine.stage import Stage
from tbcore.errors import InputError
from tbcore.flag_catalogue import INCIDENCE
from tbcore.flags import Flag
from tbcore.inputs.dataset import Dataset
from tbcore.sections.burden import baseline
from tbcore.sections.dynamics import model_inputs, model_results
from tbcore.sections.dynamics.model_inputs import Unit
from tbcore.uncertainty import PER, Uncertain

METHOD = "survey_model"
PAPER, REDUCED = "India paper", "India paper, reduced"
BACKCAST = Flag("survey_before_model", year=india.START)
_PROPORTIONS = ("on_treatment", "infected", "public_rise", "public_fall", "private_fall")
_PUBLIC_TRENDS = ("public_rise", "public_fall")
_MORE_DRAWS = 5
"""The paper's case keeps this many times the draws, since it is compared with the paper to a percent."""
_ESSENTIAL = ("prevalence", "on_treatment", "public_starts")
_Given = dict[str, tuple[float, float, float]]


def run(ctx: Context) -> None:
    areas = ctx.areas.index[ctx.methods["inc"] == METHOD]
    if not (tasks := {iso3: task for iso3 in areas if (task := _area_task(ctx, iso3))}):
        return
    fits = _fit(ctx, tasks)
    for iso3, fit in fits.items():
        if not fit["summary"].get("conditioned", pd.Series(True)).all():
            ctx.warn("Too few of the model's draws reach the notification rate, so all are kept", iso3)
        model_results.report(ctx, "india", [(Unit.country(iso3), fit, "india")])
    _replace_estimates(ctx, fits)


def paper_details(ctx: Context) -> Tables:
    """The details india_paper_*, which a run holds only if an area has this model."""
    _fit(ctx, {})
    return ctx.details


def _fit(ctx: Context, areas: dict[str, dict[str, Any]]) -> dict[str, Tables]:
    """Fit and project the areas' models, and the paper's case, which goes straight to the details."""
    edition, settings = ctx.edition, model_inputs.settings(ctx.edition)
    tasks = paper_tasks(edition) | areas
    calibrations = {name: {**task, "settings": settings} for name, task in tasks.items()}
    calibrations[PAPER]["settings"] = replace(settings, draws=_MORE_DRAWS * settings.draws)
    fits = ctx.fits("india", calibrate, calibrations)
    courses = {
        name: model_results.projection_task(
            ctx, fits[name], model=task["model"], disruption=disruption_of(ctx.data, edition, name)
        )
        for name, task in tasks.items()
        if name != REDUCED
    }
    courses[PAPER]["every"] = _MORE_DRAWS
    for name, tables in ctx.fits("india projections", project, courses).items():
        fits[name] |= tables
    _report_paper(ctx, {name: fits.pop(name) for name in (PAPER, REDUCED)})
    return fits


def paper_tasks(edition: Edition) -> dict[str, dict[str, Any]]:
    """The full and the reduced model, with nothing but the paper's printed figures."""
    targets, priors = _targets(_paper_figures(edition)), edition.section("india.priors")
    rates, millions = edition["india.paper.inc"], edition["india.paper.cases_millions"]
    people = pd.Series({int(year): 1e6 * cases / rates[year][0] * PER for year, cases in millions.items()})
    model = _model(edition, edition["india.paper.area"], _paper_found(edition), people)
    return {
        PAPER: {"model": model, "priors": priors, "targets": targets},
        REDUCED: {
            "model": india.IndiaModel(np.zeros(1), reduced=True),
            "priors": {name: prior for name, prior in priors.items() if name not in india.CHANGES},
            "targets": [target for target in targets if target.output in edition["india.reduced_targets"]],
        },
    }


def model_of(data: Dataset, edition: Edition, iso3: str) -> india.IndiaModel:
    found = model_inputs.by_year(data, "case_finding", "cases_found", (iso3,))[iso3].dropna()
    if iso3 == edition["india.paper.area"]:
        found = found.combine_first(_paper_found(edition))
    return _model(edition, iso3, found, model_inputs.by_year(data, "population", "e_pop_num", (iso3,))[iso3])


def disruption_of(data: Dataset, edition: Edition, name: str) -> disruption.Disruption:
    """An area's pandemic. The paper prints no notifications for it, so its case takes the data's, if any."""
    if name != PAPER:
        return model_inputs.india_disruption(edition, model_inputs.periods(data, edition, Unit.country(name)))
    last = max(map(int, edition["india.paper.inc"]))
    monthly = edition.with_overrides(
        {"dynamics.k.resolution": "provisional", "dynamics.k.fitted_until": last}
    )
    periods = model_inputs.periods(data, monthly, Unit.country(edition["india.paper.area"]))
    periods = tuple(period for period in periods if period.start < last + 1)
    if not periods or periods[-1].end < last + 1 or any(np.isnan(period.notified) for period in periods):
        periods = disruption.periods(
            dict.fromkeys(range(PANDEMIC, last + 1), np.nan), {}, BASE_YEAR, PANDEMIC
        )
    return model_inputs.india_disruption(edition, periods)


def _paper_found(edition: Edition) -> pd.Series:
    return pd.Series({int(year): float(cases) for year, cases in edition["india.paper.cases_found"].items()})


def _paper_figures(edition: Edition) -> _Given:
    entries = {name: edition.entries[f"india.targets.{name}"] for name in edition.section("india.targets")}
    entries[f"public_{edition['india.public_trend']}"] = entries.pop("public_rise")
    return {name: (x.value, x.lo or np.nan, x.hi or np.nan) for name, x in entries.items()}


def _model(edition: Edition, iso3: str, found: pd.Series, people: pd.Series) -> india.IndiaModel:
    years = range(india.START, max([PANDEMIC, *found.index]) + 1)
    per_person = found.reindex(years).ffill().fillna(0) / people.reindex(years).ffill().bfill()
    step = model_inputs.own(edition, "india.care_seeking", iso3) == "step"
    return india.IndiaModel(np.array([rounded(x) for x in per_person]), step=step)


def _targets(given: _Given) -> list[Target]:
    targets = []
    for name, (centre, lo, hi) in sorted(given.items()):
        if name == "private_starts":
            targets.append(Target(name, np.nan, float(centre), np.inf, "limits"))
        else:
            targets.append(Target.of(name, centre, lo, hi, "beta" if name in _PROPORTIONS else "lognormal"))
    return targets


def _area_task(ctx: Context, iso3: str) -> dict[str, Any] | None:
    """An area's calibration, or None, with a warning, if its data do not allow one."""
    rows = ctx.data["model_targets"].query("iso3 == @iso3")
    if set(_PUBLIC_TRENDS) <= set(rows["target"]):
        raise InputError(f"model_targets, {iso3}: give {' or '.join(_PUBLIC_TRENDS)}, not both")
    given = _paper_figures(ctx.edition) if iso3 == ctx.edition["india.paper.area"] else {}
    if rows["target"].isin(_PUBLIC_TRENDS).any():
        given = {name: figures for name, figures in given.items() if name not in _PUBLIC_TRENDS}
    for x in rows.itertuples():
        given[x.target] = (x.target_value, x.target_value_lo, x.target_value_hi)
    missing = [f"{name} in the table model_targets" for name in _ESSENTIAL if name not in given]
    if BASE_YEAR not in ctx.years[ctx.grid.exists[ctx.grid.rows[iso3]]]:
        missing.append(f"the year {BASE_YEAR}")
    if missing:
        ctx.warn(f"Incidence method 2 has no transmission model without {', '.join(missing)}", iso3)
        return None
    try:
        targets = _targets(given)
    except InputError as error:
        raise InputError(f"model_targets, {iso3}: {error}") from error
    if ctx.edition["india.mortality_target"] == "registration":
        registered = [
            model_results.estimate_target(ctx, f"mort_{year}", "mort_direct", year, [iso3])
            for year in (india.MIDDLE, BASE_YEAR)
        ]
        if found := [target for target in registered if target]:
            targets = [target for target in targets if target.output != "mort_2015"] + found
        else:
            ctx.warn("No registered deaths to calibrate to: the model keeps any mortality target given", iso3)
    model = model_of(ctx.data, ctx.edition, iso3)
    task = {"model": model, "priors": ctx.edition.section("india.priors"), "targets": targets}
    if ctx.edition["india.above_notifications"]:
        notified = model_inputs.notification_rates(ctx.data, ctx.edition, iso3)
        task["condition"] = AboveNotifications(notified, disruption_of(ctx.data, ctx.edition, iso3))
    return task


def _report_paper(ctx: Context, fits: dict[str, Tables]) -> None:
    for name, fit in fits.items():
        summary = ctx.diagnostics.setdefault("india", {})[name] = fit["summary"].to_dict("records")[0]
        if not summary["converged"]:
            ctx.warn(f"The fit '{name}' did not converge; no estimate depends on it")
    for table in ("summary", "targets", "parameters", "trace", "draws", "history", "projections", "periods"):
        parts = {name: fit[table] for name, fit in fits.items() if table in fit}
        ctx.details[f"india_paper_{table}"] = (
            pd.concat(parts, names=["unit"]).reset_index(0).reset_index(drop=True)
        )


def _replace_estimates(ctx: Context, fits: dict[str, Tables]) -> None:
    """Incidence to 2019 is the model's, unless inherited; from 2020 both rates continue those of 2019."""
    trace, areas = ctx.trace, ctx.grid.among(fits)
    rows = pd.concat(fit["history"].assign(iso3=iso3) for iso3, fit in fits.items()).query("measure == 'inc'")
    value = Uncertain.from_interval(*(ctx.grid.spread(rows, name) for name in ("rate", "rate_lo", "rate_hi")))
    fitted = model_results.flag_fit(
        ctx, trace.fitted("TB incidence in the model", value, model_results.notes(ctx))
    )
    fitted.detail = {"paths": "inc"}
    earlier = trace.along_years(
        f"TB incidence before {india.START}",
        alignment.backcast,
        areas=areas,
        value=fitted,
        guide=trace["inc_surveys"],
        first=india.START,
    )
    earlier = model_results.flag_fit(ctx, earlier.flag(BACKCAST, earlier.known))
    derived = ~trace["inc"].carries("inherited_value", of=[INCIDENCE])
    options = [("the model covers the year", fitted, derived), ("the model starts later", earlier, derived)]
    ctx.override("inc", trace.choose("TB incidence", options), METHOD)
    baseline.run(ctx)
    if ctx.years[-1] > BASE_YEAR:
        ctx.override("inc", model_results.carried_forward(ctx, "inc", areas), METHOD)
        ctx.override("mort_exc_tbhiv", model_results.carried_forward(ctx, "mort_exc_tbhiv", areas), METHOD)


STAGE = Stage(
    "india",
    run,
    inputs="case_finding hiv model_targets notifications previous provisional_notifications",
    reads="inc inc_method inc_surveys mort_direct notified tbhiv",
    gives="hiv_share hiv_share_or_none inc inc_exc_tbhiv inc_tbhiv models mort mort_exc_tbhiv mort_tbhiv",
    fit_settings="india. dynamics.",
)
