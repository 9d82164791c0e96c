"""The transmission models on the page: a fit's tables and figures, and its part of the country page."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tbcore.dynamics.model import BASE_YEAR
from tbcore.dynamics.projection import COUNTERFACTUAL, DISRUPTED
from tbcore.engine.context import SUPPLIED
from tbcore.publish import numbers
from tbcore.publish.kit import selection
from tbcore.publish.page import Page, link
from tbcore.run.results import Run
from tbcore.sections.dynamics import figures
from tbcore.sections.dynamics.model_inputs import Unit, supplied_areas
from tbcore.sections.dynamics.model_labels import STRUCTURES, TARGETS

_DIAGNOSTICS: dict[str, Any] = {"R-hat": ".3f", "Effective size": numbers.fixed}


def fits(run: Run, model: str = "") -> pd.DataFrame:
    """A row for each modelled area, of the stage `model` or of both."""
    if "detail/dynamics_fits" not in run.manifest["tables"]:
        return pd.DataFrame(columns=["iso3", "unit", "model", "regional", "structure"])
    table = run.detail("dynamics_fits").fillna({"missed": ""})
    return table[table["model"] == model] if model else table


def fit_of(run: Run, iso3: str) -> dict[Any, Any]:
    table = fits(run)
    return table[table["iso3"] == iso3].to_dict("records")[0]


def unit_of(run: Run, iso3: str) -> Unit:
    fit, table = fit_of(run, iso3), fits(run)
    members = tuple(table["iso3"][table["unit"] == fit["unit"]])
    return Unit(fit["unit"], tuple(fit["pooled"].split()), members, fit["regional"])


def part(run: Run, name: str, iso3: str) -> pd.DataFrame:
    """The rows of detail/dynamics_NAME.csv for the model of an area."""
    table = run.detail(f"dynamics_{name}")
    rows = table["iso3"] == iso3 if "iso3" in table else table["unit"] == fit_of(run, iso3)["unit"]
    return table[rows].drop(columns=["iso3", "unit"], errors="ignore").reset_index(drop=True)


def labelled(targets: pd.DataFrame) -> pd.DataFrame:
    return targets.assign(
        label=targets["output"].map(TARGETS) + np.where(targets["weight"] < 1, " (weak)", "")
    )


def posterior_text(rows: pd.DataFrame) -> list[str]:
    return [numbers.estimate(row, "posterior", numbers.significant) for row in rows.to_dict("records")]


def say_convergence(page: Page, fit: dict[Any, Any]) -> None:
    page.say(
        ("The fit converged" if fit["converged"] else "**The fit did not converge**")
        + ": {chains} chains of {steps} steps gave an R-hat of at most {r_hat:.3f} and an effective "
        "sample size of at least {ess}, over all parameters and targets.",
        chains=fit["chains"],
        steps=numbers.fixed(fit["iterations"]),
        r_hat=fit["r_hat"],
        ess=numbers.fixed(fit["ess"]),
    )
    if pd.notna(fit.get("possible")):
        page.say(
            "In {share} of the draws, incidence is at least the notification rate in every year. "
            + (
                "The rest are dropped, and all figures here are those of the draws kept."
                if fit["conditioned"]
                else "**That is too few to use alone, so all are kept.**"
            ),
            share=numbers.percent(fit["possible"]),
        )


def show_targets(page: Page, targets: pd.DataFrame, subject: str, name: str) -> None:
    wanted = [
        f"above {x.lo:g}"
        if x.family == "limits"
        else numbers.interval(x.centre, x.lo, x.hi, numbers.significant)
        for x in targets.itertuples()
    ]
    table = {
        "Target": labelled(targets)["label"].to_numpy(),
        "Value (95% interval)": wanted,
        "Posterior": posterior_text(targets),
        "Met": np.where(targets["met"], "yes", "no"),
        "R-hat": targets["r_hat"].to_numpy(),
        "Effective size": targets["ess"].to_numpy(),
    }
    caption = (
        f"Calibration of {subject}. Rates are per 100 000. A target is met if its interval holds the median."
    )
    page.table(pd.DataFrame(table), caption, name, formats=_DIAGNOSTICS, download=targets)


def show_parameters(page: Page, parameters: pd.DataFrame, subject: str, name: str, **more: Any) -> None:
    table = {
        "Parameter": parameters["parameter"].to_numpy(),
        "Prior": [f"{x.lo:g} to {x.hi:g}" for x in parameters.itertuples()],
        "Posterior": posterior_text(parameters),
        **more,
        "R-hat": parameters["r_hat"].to_numpy(),
        "Effective size": parameters["ess"].to_numpy(),
    }
    page.table(
        pd.DataFrame(table), f"The parameters of {subject}.", name, formats=_DIAGNOSTICS, download=parameters
    )


def show_traces(page: Page, trace: pd.DataFrame, subject: str, name: str) -> None:
    page.figure(
        figures.traces,
        trace,
        caption=f"The first chains of {subject}, thinned. Chains that have converged cover the same range.",
        alt="The log posterior and the incidence in 2019 along each chain.",
        name=name,
    )


def show_disruption(page: Page, periods: pd.DataFrame, subject: str, name: str) -> None:
    page.figure(
        figures.disruption,
        periods,
        caption=f"Notifications and the multiplier on care, k(t), in {subject}, with its 95% interval. "
        "The model's notifications are after any under-reporting.",
        alt="Reported and modelled notifications from 2020, and the fitted multiplier k.",
        name=name,
    )


def show_projections(page: Page, name: str) -> None:
    """The page's area: each modelled rate beside its counterfactual."""
    impact = _impact(page)
    burden = page.run.burden[
        (page.run.burden["iso3"] == page.iso3) & (page.run.burden["year"] > BASE_YEAR - 5)
    ]
    frames = []
    for measure in ("inc", "mort_exc_tbhiv", "mort_tbhiv"):
        without = impact[f"e_{measure}_undisrupted_100k"].dropna() if len(impact) else impact
        if len(without):
            rate = f"e_{measure}_100k"
            estimate = burden.set_index("year")[[rate, f"{rate}_lo", f"{rate}_hi"]].set_axis(
                ["best", "lo", "hi"], axis=1
            )
            if replaced(page.run, page.iso3):
                fitted = impact.filter(regex=f"^e_{measure}_disrupted_100k(_lo|_hi)?$")
                estimate.loc[fitted.index] = fitted.to_numpy()
            path = pd.concat([estimate.loc[[BASE_YEAR], "best"], without]).to_frame("best")
            frames += [
                estimate.assign(measure=measure, scenario=DISRUPTED),
                path.assign(measure=measure, scenario=COUNTERFACTUAL),
            ]
    if frames:
        page.figure(
            figures.projections,
            pd.concat(frames).reset_index(),
            "Fitted here" if replaced(page.run, page.iso3) else "Estimate",
            caption=f"The model fitted to {page.name}, with 95% intervals, and without the pandemic.",
            alt="Rates from 2015, with a dashed line from 2019 for the course without disruption.",
            name=name,
        )


def say_excess(page: Page) -> None:
    impact = _impact(page)
    totals = {
        what: impact[column].sum()
        for what, column in _EXCESS.items()
        if len(impact) and impact[column].count()
    }
    if totals:
        page.say(
            "Over {first}–{last} the fitted model puts the pandemic's net effect in {name} at {effects}.",
            first=impact.index.min(),
            last=impact.index.max(),
            name=page.name,
            effects=", ".join(
                f"{numbers.count(abs(total))} {'more' if total >= 0 else 'fewer'} {what}"
                for what, total in totals.items()
            ),
        )


_EXCESS = {
    "cases": "e_excess_inc_num",
    "deaths without HIV": "e_excess_mort_exc_tbhiv_num",
    "deaths with HIV": "e_excess_mort_tbhiv_num",
}


def _impact(page: Page) -> pd.DataFrame:
    if "covid_impact" not in page.run.manifest["tables"]:
        return pd.DataFrame()
    table = page.run.table("covid_impact")
    return table[table["iso3"] == page.iso3].set_index("year")


def replaced(run: Run, iso3: str) -> bool:
    """Whether a supplied model takes the place of the area's fitted one."""
    return iso3 in supplied_areas(run.data, run.edition)


def sources(run: Run, iso3: str) -> list[str]:
    """The methods that give an area's incidence and its deaths in 2020."""
    rows = run.burden[(run.burden["iso3"] == iso3) & (run.burden["year"] == BASE_YEAR + 1)]
    return list(rows[["method_inc", "method_mort"]].to_numpy().ravel())


def source_names(run: Run, iso3: str) -> list[str]:
    """`sources` in words."""
    names = []
    for method, measure in zip(sources(run, iso3), ("inc", "mort_exc_tbhiv"), strict=True):
        if method == SUPPLIED:
            edited = any(
                flag.code == "value_by_hand" for flag in run.trace[measure].flags_at(iso3, BASE_YEAR + 1)
            )
            names.append("the supplied model" + " as edited by hand" * edited)
        else:
            names.append("the fitted model" if method.endswith("_model") else "neither model")
    return names


def beside_supplied(run: Run, iso3: str) -> pd.DataFrame:
    """Incidence and all deaths relative to 2019, by measure and year: `supplied`, and any `fitted`.

    A supplied model that lacks 2019 is measured from the run's estimate for that year.
    """
    rows = run.data["model_results"].query("iso3 == @iso3 and year >= @BASE_YEAR")
    estimate = run.burden.query("iso3 == @iso3 and year == @BASE_YEAR")
    ours = part(run, "projections", iso3) if iso3 in set(fits(run)["iso3"]) else None
    frames = [pd.DataFrame(columns=["year", "supplied", "fitted", "measure"])]
    for measure, parts in {"inc": ["inc"], "mort": ["mort_exc_tbhiv", "mort_tbhiv"]}.items():
        supplied = rows[rows["measure"] == measure].set_index("year")["best"].sort_index()
        first = supplied.get(BASE_YEAR, estimate[f"e_{measure}_100k"].max())
        if len(supplied) and first > 0:
            frame = pd.DataFrame({"supplied": supplied / first, "fitted": np.nan, "measure": measure})
            if ours is not None:
                own = ours[(ours["scenario"] == DISRUPTED) & ours["measure"].isin(parts)]
                levels = own["measure"].map(own[own["year"] == BASE_YEAR].set_index("measure")["rate"])
                fitted = (levels * own["ratio"]).groupby(own["year"]).sum()
                if measure == "inc" and "model_tilt" in run.trace:
                    fitted *= selection.recorded(run, "model_tilt", iso3, fitted.index.to_series())
                frame["fitted"] = fitted / fitted[BASE_YEAR]
            frames.append(frame.reset_index())
    return pd.concat(frames[1:] or frames, ignore_index=True)


def show_supplied(page: Page, name: str) -> None:
    """The page's area under any supplied model, beside the fitted one, and which gives the estimates."""
    if len(both := beside_supplied(page.run, page.iso3)) and sources(page.run, page.iso3):
        incidence, deaths = source_names(page.run, page.iso3)
        page.say(
            "These data also hold the results of {model} for {name}. "
            "**From 2020, its incidence comes from {incidence}, and its deaths from {deaths}.**",
            model=link("a model run elsewhere", "06_covid"),
            name=page.name,
            incidence=incidence,
            deaths=deaths,
        )
        page.figure(
            figures.beside_supplied,
            both,
            caption=f"The models of {page.name}, each relative to its own rate in 2019.",
            alt="Incidence and deaths from 2019: points for the supplied model, a line for the fitted.",
            name=name,
        )


def country_section(page: Page) -> None:
    if page.iso3 not in set(fits(page.run)["iso3"]):
        if replaced(page.run, page.iso3) and SUPPLIED in sources(page.run, page.iso3):
            page.say("## Transmission model")
            show_supplied(page, "model-supplied")
        return
    fit = fit_of(page.run, page.iso3)
    subject = f"the pooled countries of {fit['unit']}" if fit["regional"] else page.name
    if fit["model"] == "india":
        page.say(
            "## Transmission model\n\n{name} has {model}.",
            name=page.name,
            model=link("a model fitted to its prevalence survey", "03b_india"),
        )
    else:
        page.say(
            "## Transmission model\n\nA {model}, with {structure}, is fitted to {subject}.",
            model=link("model of the COVID-19 disruption", "06_covid"),
            structure=STRUCTURES[fit["structure"]],
            subject=subject,
        )
    show_supplied(page, "model-supplied")
    say_convergence(page, fit)
    show_targets(page, part(page.run, "targets", page.iso3), f"the model of {subject}", "model-targets")
    if "unmatched" in (periods := part(page.run, "periods", page.iso3)) and len(periods):
        show_disruption(page, periods, subject, "model-disruption")
        show_projections(page, "model-projections")
        say_excess(page)
