"""The India model fitted to its paper's figures, against the paper's results."""

from __future__ import annotations

import pandas as pd

from tbcore.dynamics.india import START
from tbcore.dynamics.model import BASE_YEAR
from tbcore.dynamics.projection import COUNTERFACTUAL, DISRUPTED
from tbcore.publish import numbers
from tbcore.publish.kit import labels, selection
from tbcore.publish.page import Page
from tbcore.run.results import Run
from tbcore.sections.dynamics import figures
from tbcore.sections.dynamics import views as dynamics
from tbcore.sections.dynamics.india import PAPER, REDUCED

_MEASURES = {"inc": "Incidence", "mort_exc_tbhiv": "Mortality"}


def part(run: Run, name: str, unit: str = PAPER) -> pd.DataFrame:
    table = run.detail(f"india_paper_{name}")
    return table[table["unit"] == unit].drop(columns="unit").reset_index(drop=True)


def has_notifications(run: Run) -> bool:
    """Whether the data gave the paper's case notifications for the pandemic years."""
    return bool(part(run, "periods")["fitted"].any())


def rates(run: Run) -> pd.DataFrame:
    """The fit's rates by measure and year, with the paper's Table 1. From 2020 only if k could be fitted."""
    later = part(run, "projections").query("scenario == @DISRUPTED and year > @BASE_YEAR")
    ours = pd.concat([part(run, "history"), later] if has_notifications(run) else [part(run, "history")])
    printed = pd.DataFrame(
        [
            (measure, int(year), *x)
            for measure in _MEASURES
            for year, x in run.edition[f"india.paper.{measure}"].items()
        ],
        columns=["measure", "year", "paper", "paper_lo", "paper_hi"],
    )
    ours = ours.loc[ours["measure"].isin(list(_MEASURES)), ["measure", "year", "rate", "rate_lo", "rate_hi"]]
    table = ours.merge(printed, how="outer")
    return table.assign(gap=table["rate"] / table["paper"] - 1)


def show_parameters(page: Page) -> None:
    parameters, printed = part(page.run, "parameters"), page.run.edition["india.paper.posterior"]
    theirs = [
        "{:g} ({:g}–{:g})".format(*printed[name]) if name in printed else ""
        for name in parameters["parameter"]
    ]
    dynamics.show_parameters(page, parameters, "the paper's case", "india-posterior", **{"The paper": theirs})


def show_rates(page: Page) -> None:
    table = rates(page.run)
    page.figure(
        figures.against_paper,
        table,
        caption="The fit to the paper's targets, and the paper's Table 1, with 95% intervals.",
        alt="Incidence and mortality in India from 2011: a band for this fit, and points for the paper.",
        name="india-rates",
    )
    both = table.dropna(subset="gap")
    worst = both.groupby("measure")["gap"].agg(lambda gap: gap.abs().max())
    page.say(
        "In every year to {last}, incidence is within {inc} of the paper's, and mortality within {mort}. "
        "The paper prints whole numbers, which alone can put its mortality out by 2%.",
        last=both["year"].max(),
        inc=numbers.percent(worst["inc"]),
        mort=numbers.percent(worst["mort_exc_tbhiv"]),
    )
    shown: dict[str, list[str]] = {"Year": [str(year) for year in both["year"].unique()]}
    for measure, title in _MEASURES.items():
        rows = both[both["measure"] == measure].to_dict("records")
        shown[title] = [numbers.estimate(row, "rate", numbers.significant) for row in rows]
        shown[f"Paper's {title.lower()}"] = [numbers.estimate(row, "paper") for row in rows]
    page.table(
        pd.DataFrame(shown), "Rates per 100 000, here and in the paper.", "india-table-1", download=table
    )


def show_pandemic(page: Page) -> None:
    """Incidence relative to 2019 under each assumption, beside the paper's."""
    run = page.run
    ours = part(run, "projections").query("measure == 'inc' and year > @BASE_YEAR")
    ours = ours.pivot(index="scenario", columns="year", values="ratio")
    scenarios = {COUNTERFACTUAL: "No pandemic", "lockdown alone": "Reduced transmission alone"}
    if has_notifications(run):
        scenarios |= {"no lockdown": "Disrupted care alone", DISRUPTED: "Both: the paper's stated method"}
        last = rates(run).query("measure == 'inc'").iloc[-1]
        page.say(
            "By {year} incidence differs from the paper's by {gap}.",
            year=last["year"],
            gap=numbers.percent(last["gap"], True),
        )
    else:
        page.say(
            "The paper does not print the monthly notifications that it follows, and these data do not "
            "hold India's, so only the scenarios with undisturbed care can be run."
        )
    table = ours.loc[list(scenarios)].rename(index=scenarios)
    printed = run.edition["india.paper.inc"]
    table.loc["The paper's Table 1"] = [
        printed[str(year)][0] / printed[str(BASE_YEAR)][0] for year in table.columns
    ]
    shown = (
        table.map("{:.2f}".format)
        .rename(columns=str)
        .rename_axis(index="Scenario", columns=None)
        .reset_index()
    )
    page.table(shown, "India's incidence relative to 2019.", "india-pandemic")


def show_reduced(page: Page) -> None:
    run = page.run
    lo, median, hi = part(run, "draws", REDUCED)["out_inc"].quantile([0.025, 0.5, 0.975])
    printed = run.edition.entries["india.paper.reduced_inc"]
    page.say(
        "Its incidence is {ours} per 100 000, against {theirs} in the paper.",
        ours=numbers.interval(median, lo, hi),
        theirs=numbers.interval(printed.value, printed.lo or printed.value, printed.hi or printed.value),
    )
    dynamics.say_convergence(page, part(run, "summary", REDUCED).iloc[0].to_dict())
    dynamics.show_targets(page, part(run, "targets", REDUCED), "the reduced model", "india-reduced")


def say_agreement(page: Page) -> None:
    """How far the page's area is from the published incidence: before the model, within it, and from 2020."""
    rows = selection.of_area(page.run, page.iso3).set_index("year")
    gap = (rows["e_inc_100k"] / rows["published_e_inc_100k"] - 1).dropna()
    spans = [x for x in (gap.loc[: START - 1], gap.loc[START:BASE_YEAR], gap.loc[BASE_YEAR + 1 :]) if len(x)]
    if spans:
        page.say(
            "Against {publisher}, incidence differs by {gaps}.",
            publisher=labels.publisher(page.run),
            gaps="; ".join(
                f"{numbers.percent(x.min(), True)} to {numbers.percent(x.max(), True)} "
                f"in {x.index[0]}–{x.index[-1]}"
                for x in spans
            ),
        )
