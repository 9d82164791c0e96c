"""Tables and figures over all the transmission models of a run, for the chapter on COVID-19."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.dynamics.alignment import excess_over_trend
from tbcore.dynamics.model import BASE_YEAR
from tbcore.dynamics.projection import COUNTERFACTUAL, DISRUPTED
from tbcore.publish import numbers
from tbcore.publish.kit import labels
from tbcore.publish.page import Page, country_page
from tbcore.run.results import Run
from tbcore.sections.dynamics import figures
from tbcore.sections.dynamics import views as dynamics
from tbcore.sections.dynamics.model_inputs import supplied_areas
from tbcore.sections.dynamics.model_labels import STRUCTURES, TARGETS

_YES = {True: "yes", False: "no"}


def units(run: Run) -> pd.DataFrame:
    """A row for each model, under one of its areas, with its `name` and any `page`."""
    table = dynamics.fits(run).drop_duplicates("unit")
    countries = table["iso3"].map(run.data["areas"].set_index("iso3")["country"])
    pages = [
        None if regional else country_page(iso3)
        for iso3, regional in zip(table["iso3"], table["regional"], strict=True)
    ]
    table = table.assign(name=countries.where(~table["regional"], table["unit"].map(labels.group)))
    return table.assign(page=pd.Series(pages, table.index, dtype=object)).sort_values(["regional", "name"])


def _show(page: Page, table: pd.DataFrame, rows: pd.DataFrame, caption: str, name: str) -> None:
    table = table.reset_index(drop=True)
    table.insert(0, "Model", rows["name"].to_numpy())
    links = {"Model": [x if isinstance(x, str) else None for x in rows["page"]]}
    page.table(table, caption, name, links=links)


def show_selection(page: Page) -> None:
    table = page.run.detail("dynamics_selection")
    table = table[(table["by_criteria"] != "none") | (table["by_edition"] != "none")]
    table = table.sort_values("shortfall", ascending=False, kind="stable")
    exclusions = {
        "explained_by_trend": "trend",
        "high_income": "high income",
        "confirmed_recovered": "recovered",
    }
    shown = {
        "Area": table["iso3"].map(page.run.data["areas"].set_index("iso3")["country"]),
        "Shortfall": table["shortfall"].map(numbers.fixed),
        "Fall": table["fall"].map(numbers.percent),
        "Exclusions": [
            ", ".join(v for k, v in exclusions.items() if row[k]) for row in table.to_dict("records")
        ],
        "Criteria": table["by_criteria"],
        "Edition": table["by_edition"],
        "HIV strata: criteria, edition": table["hiv_by_criteria"].map(_YES)
        + ", "
        + table["structure"].isin(["hiv", "both"]).map(_YES),
    }
    listed = table[table["by_edition"] != "none"]
    page.say(
        "The edition models {listed} of these data's areas. The criteria give the same kind of model "
        "to {same} of them, and a model to {others} that the edition leaves out.",
        listed=len(listed),
        same=int((listed["by_criteria"] == listed["by_edition"]).sum()),
        others=len(table) - len(listed),
    )
    page.table(
        pd.DataFrame(shown),
        "Areas that the criteria or the edition give a model. The fall is that of 2020 and 2021 together.",
        "covid-selection",
        links={"Area": [country_page(iso3) for iso3 in table["iso3"]]},
        searchable=len(table) > 20,
        download=table,
    )


def show_fits(page: Page) -> None:
    rows = units(page.run)
    table = {
        "Structure": rows["structure"].map(STRUCTURES),
        "Steps": rows["iterations"].map(numbers.fixed),
        "R-hat": rows["r_hat"].map("{:.3f}".format),
        "Effective size": rows["ess"].map(numbers.fixed),
        "Converged": rows["converged"].map(_YES),
        "Targets missed": [
            "; ".join(TARGETS[x] for x in missed.split()) or "none" for missed in rows["missed"]
        ],
    }
    caption = "Every fit: each chain's steps, and the worst diagnostics of any parameter or target."
    _show(page, pd.DataFrame(table), rows, caption, "covid-fits")


def show_unmatched(page: Page) -> None:
    """By model: what the limits on k leave unmatched in the last year, and the under-reporting."""
    rows, periods = units(page.run), page.run.detail("dynamics_periods")
    periods = periods[periods["start"].astype(int) == page.run.manifest["years"][-1]]
    last = periods.groupby("iso3")[["notified", "k", "unmatched", "unnotified"]].mean().loc[rows["iso3"]]
    table = {
        "Notified": last["notified"].map(numbers.percent).to_numpy(),
        "k": last["k"].map("{:.2f}".format).to_numpy(),
        "Unmatched": last["unmatched"].map(numbers.whole_percent).to_numpy(),
        "Treated, not notified": last["unnotified"].map(numbers.whole_percent).to_numpy(),
        "Under-reporting used": rows["underreporting_assumed"].map(numbers.whole_percent).to_numpy(),
        "Implied": rows["underreporting_implied"].map(numbers.whole_percent).to_numpy(),
    }
    caption = (
        f"Notifications in {page.run.manifest['years'][-1]}, and the model's treatment outside them, "
        "as shares of the notification rate of 2019; and the under-reporting, as a share of treatment starts."
    )
    _show(page, pd.DataFrame(table), rows, caption, "covid-unmatched")


def ratios(run: Run, measure: str) -> pd.DataFrame:
    """Each model's central ratio to 2019, as (unit, year) x scenario."""
    table = run.detail("dynamics_projections").drop_duplicates(["unit", "scenario", "measure", "year"])
    table = table[table["measure"] == measure]
    return table.pivot(index=["unit", "year"], columns="scenario", values="ratio")[
        list(table["scenario"].unique())
    ]


def show_scenarios(page: Page, measure: str, year: int, name: str) -> None:
    rows = units(page.run)
    table = ratios(page.run, measure).xs(year, level="year").loc[rows["unit"]].map("{:.2f}".format)
    table = table.rename(columns=lambda text: text if text.startswith("k ") else text.capitalize())
    caption = f"{labels.MEASURES[measure]} in {year} relative to 2019, in each scenario."
    _show(page, table.rename_axis(columns=None), rows, caption, name)


def published_ratios(run: Run, measure: str) -> pd.DataFrame:
    """Published rates over those of 2019, as unit x year: the median over the areas that take the model's."""
    column = "method_inc" if measure == "inc" else "method_mort"
    taking = run.burden["iso3"][
        (run.burden["year"] == BASE_YEAR + 1) & run.burden[column].str.endswith("_model")
    ]
    rates = run.data["published_burden"].pivot(index="iso3", columns="year", values=f"e_{measure}_100k")
    rates = rates.reindex(index=taking, columns=range(BASE_YEAR, run.manifest["years"][-1] + 1)).astype(float)
    relative = rates.div(rates[BASE_YEAR].where(rates[BASE_YEAR] > 0), axis=0)
    return relative.groupby(dynamics.fits(run).set_index("iso3")["unit"]).median()


def show_ratios(page: Page) -> None:
    ours, theirs = ratios(page.run, "inc"), published_ratios(page.run, "inc")
    frames = {
        (x.unit if x.regional or len(x.name) > 16 else x.name): ours.loc[x.unit, [DISRUPTED, COUNTERFACTUAL]]
        .assign(published=theirs.reindex([x.unit]).iloc[0])
        .reset_index()
        for x in units(page.run).itertuples()
    }
    page.figure(
        figures.ratios,
        frames,
        caption="Each model's incidence relative to 2019, with and without the pandemic.",
        alt="A small panel for each model, from 2019 to the last year.",
        name="covid-ratios",
    )


def show_agreement(page: Page) -> None:
    """Each model's change since 2019 against the published one, and the counterfactual where WHO gives it."""
    run, rows, year = page.run, units(page.run), page.run.manifest["years"][-1]
    table, gaps = {}, {}
    for measure, title in (("inc", "Incidence"), ("mort_exc_tbhiv", "Deaths")):
        ours = ratios(run, measure)[DISRUPTED].unstack().loc[rows["unit"]]
        theirs = published_ratios(run, measure).reindex(rows["unit"])
        gaps[measure] = (ours / theirs - 1).drop(columns=BASE_YEAR).abs().max(axis=1)
        table[f"{title}, {year}"] = _pairs(ours[year], theirs[year])
        table[f"{title}: largest gap"] = gaps[measure].map(numbers.whole_percent).to_numpy()
    if gaps["inc"].isna().all():
        page.say("This data set holds no published estimates to compare the models with.")
        return
    without = run.data["published_projections"].query("scenario == @COUNTERFACTUAL and measure == 'inc'")
    if year in set(without["year"]):
        wide = without.pivot(index="iso3", columns="year", values="projected_100k").reindex(rows["iso3"])
        ours = ratios(run, "inc")[COUNTERFACTUAL].xs(year, level="year").loc[rows["unit"]]
        table["Incidence without disruption"] = _pairs(ours, wide[year] / wide[BASE_YEAR])
    page.say(
        "Against {publisher}, the median model's largest gap in any year is {inc} for incidence and {mort} "
        "for deaths without HIV. Incidence is within 10% in every year for {near} of {all} models.",
        publisher=labels.publisher(run),
        inc=numbers.percent(gaps["inc"].median()),
        mort=numbers.percent(gaps["mort_exc_tbhiv"].median()),
        near=int((gaps["inc"] <= 0.1).sum()),
        all=int(gaps["inc"].count()),
    )
    caption = "Rates relative to 2019, here / published, and the largest gap between the two in any year."
    _show(page, pd.DataFrame(table), rows, caption, "covid-agreement")


def show_supplied(page: Page) -> None:
    """Each area with supplied results: both models in the last year, and which gives the estimates."""
    run, year = page.run, page.run.manifest["years"][-1]
    countries = run.data["areas"].set_index("iso3")["country"].sort_values()
    areas = [
        x
        for x in countries.index[countries.index.isin(run.data["model_results"]["iso3"])]
        if dynamics.sources(run, x)
    ]
    if not areas:
        page.say("These data hold no supplied results, so all modelled estimates are fitted here.")
        return
    rows = []
    for iso3 in areas:
        last = (
            dynamics.beside_supplied(run, iso3)
            .query("year == @year")
            .set_index("measure")
            .reindex(["inc", "mort"])
        )
        rows.append(
            [countries[iso3], *_pairs(last["fitted"], last["supplied"]), *dynamics.source_names(run, iso3)]
        )
    table = pd.DataFrame(
        rows, columns=["Area", "Incidence", "Deaths", "Incidence comes from", "Deaths come from"]
    )
    caption = f"Rates in {year} relative to 2019, fitted here / supplied, and the source of the estimates."
    page.table(table, caption, "covid-supplied", links={"Area": [country_page(iso3) for iso3 in areas]})


def say_source(page: Page) -> None:
    """Whether the run's estimates come from the fitted models or from supplied ones."""
    if count := len(supplied_areas(page.run.data, page.run.edition)):
        page.say(
            "**In this run, supplied results take the place of the fitted models from 2020** in the {count} "
            "areas that have them. The models are still fitted and shown, for comparison.",
            count=count,
        )


def _pairs(ours: pd.Series, theirs: pd.Series) -> list[str]:
    return [f"{numbers.fixed(a, 2)} / {numbers.fixed(b, 2)}" for a, b in zip(ours, theirs, strict=True)]


def show_excess(page: Page) -> None:
    groups = page.run.table("covid_impact_groups")
    world = groups[groups["group"] == "global"]
    columns = {"Cases": "inc", "Deaths without HIV": "mort_exc_tbhiv", "Deaths with HIV": "mort_tbhiv"}
    table = {"Year": world["year"].astype(str).to_numpy()} | {
        title: [
            numbers.MISSING
            if np.isnan(row[f"e_excess_{measure}_num"])
            else "{} ({} to {})".format(
                *(numbers.significant(row[f"e_excess_{measure}_num{end}"], 2) for end in ("", "_lo", "_hi"))
            )
            for row in world.to_dict("records")
        ]
        for title, measure in columns.items()
    }
    caption = "The pandemic's net effect, summed over the models fitted here."
    page.table(pd.DataFrame(table), caption, "covid-excess", download=groups)


def show_excess_definitions(page: Page) -> None:
    """The world's excess deaths by the models' counterfactuals, and above its earlier trend."""
    world, impact = (
        page.run.table(name).query("group == 'global'").set_index("year")
        for name in ("burden_groups", "covid_impact_groups")
    )
    first = page.run.edition["covid.excess_trend_from"]
    if (world.loc[first:BASE_YEAR, "e_mort_100k"] > 0).sum() < BASE_YEAR + 1 - first:
        page.say("These data lack the mortality of {first}–2019 for a trend.", first=first)
        return
    years, rates, people = world.reset_index()[["year", "e_mort_100k", "e_pop_num"]].to_numpy(dtype=float).T
    table = pd.DataFrame(
        {
            "Above the models' counterfactuals": impact.filter(regex="excess_mort.*_num$").sum(axis=1),
            "Above the trend": excess_over_trend(years, rates, people, first),
        },
        world.index[world.index > BASE_YEAR],
    ).rename(index=str)
    table.loc["All"] = table.sum()
    shown = table.map(lambda deaths: numbers.significant(deaths, 2)).rename_axis("Year").reset_index()
    page.table(shown, "Excess TB deaths in the world, by each definition.", "covid-excess-definitions")
