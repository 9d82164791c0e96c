"""The editions side by side: what each does, and what it gives on one data set."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.editions import Edition, edition_names, load_edition
from tbcore.engine.context import MEASURES, WORLD
from tbcore.flags import rows_with
from tbcore.publish import numbers, style
from tbcore.publish.kit import labels
from tbcore.publish.page import Page, country_page

_LINES = {
    "2025-printed": (style.BLUE, ":", 1.6),
    "2025": (style.BLUE, "-", 2.6),
    "2024": (style.GREEN, "-", 1.1),
    "2022": (style.ORANGE, "-", 1.1),
    "2016": (style.PURPLE, "--", 1.3),
    "2015": (style.VERMILION, "-.", 1.3),
}


def _words(key: str, **words: str) -> Callable[[Edition], str]:
    return lambda edition: words.get(edition[key], edition[key].replace("_", " "))


def _whether(key: str) -> Callable[[Edition], str]:
    return lambda edition: "yes" if edition[key] else "no"


def _stage(name: str) -> Callable[[Edition], str]:
    return lambda edition: "no" if name in edition["run.lacks"] else "yes"


def _hiv_share(edition: Edition) -> str:
    if edition["tbhiv.one_rate_ratio"]:
        return "one rate ratio"
    if edition["tbhiv.method"] == "annual":
        return "best source"
    weights = edition.section("tbhiv.regression")
    return f"smoothed, weights {weights['survey_weight']:g} and {weights['sentinel_weight']:g}"


def _registration(edition: Edition) -> str:
    rule = edition.section("mortality.registration")
    return "quality grade" if rule["rule"] == "grade" else f"{rule['least_coverage']:.0%} coverage"


FEATURES: dict[str, Callable[[Edition], str]] = {
    "Default for incidence": _words(
        "incidence.default_method", standard_adjustment="standard factor", uhc_direct="UHC index"
    ),
    "Expert opinion": _whether("incidence.expert.apply"),
    "Duration from cases on treatment": _whether("incidence.survey.treatment_ratio.ensemble"),
    "HIV among survey cases": _words(
        "incidence.survey.hiv_ratio_model", fixed="assumed", regression="modelled"
    ),
    "India's own model": _stage("india"),
    "COVID-19 models": _stage("covid"),
    "HIV share": _hiv_share,
    "HIV testing needed": lambda edition: f"{edition['tbhiv.testing_threshold']:.0%}",
    "Registered deaths accepted by": _registration,
    "Deaths after the last registered year": _words(
        "mortality.registration.trailing",
        kalman="Kalman smoother",
        carry_forward="held level",
        exponential_smoothing="smoothed forecast",
    ),
    "Case fatality depends on ART": _whether("mortality.art.strata"),
    "Split by age and sex": _words(
        "age_sex.method", sampler="sampled", ratios="by ratios", yearly="yearly model"
    ),
    "Drug resistance": _words("resistance.method", spatial="spatial model", latest="latest data"),
    "Deaths averted": _stage("deaths_averted"),
    "Contacts, risk factors": _stage("contacts"),
}


def show_features(page: Page) -> None:
    editions = [load_edition(name) for name in edition_names()]
    table = pd.DataFrame(
        {e.name: [read(e) for read in FEATURES.values()] for e in editions}, index=list(FEATURES)
    )
    page.table(
        table.rename_axis("Choice"), "What each edition does, read from its files.", "editions-features"
    )


def show_methods(page: Page, burden: pd.DataFrame) -> None:
    latest = burden[burden["year"] == burden["year"].max()]
    counts = pd.crosstab(latest["method_inc"].map(lambda key: labels.method(key).name), latest["edition"])
    order = [method.name for method in labels.INCIDENCE.values()]
    counts = counts.loc[[name for name in dict.fromkeys([*order, *counts.index]) if name in counts.index]]
    counts.loc["Flagged as using a stand-in"] = rows_with(latest, "stand-in").groupby(latest["edition"]).sum()
    page.table(
        counts.rename_axis(index="Incidence method", columns=None),
        "The number of areas by incidence method under each edition. The last row counts those with a "
        "stand-in at any step, including the HIV share and deaths.",
        "editions-methods",
    )


def show_world(page: Page, groups: pd.DataFrame) -> None:
    world = groups[groups["group"] == WORLD]
    page.figure(
        lines,
        {labels.MEASURES[name]: _wide(world, f"e_{name}_100k") for name in MEASURES},
        columns=2,
        caption="All areas under each edition, on the same data and with no transmission model fitted.",
        alt="Four panels, for incidence and deaths with and without HIV, each with a line for every edition.",
        name="editions-world",
    )
    latest = world[world["year"] == world["year"].max()]
    table = pd.DataFrame({"Edition": latest["edition"].to_numpy()})
    for name in MEASURES:
        table[labels.MEASURES[name]] = [numbers.count(people) for people in latest[f"e_{name}_num"]]
    caption = (
        f"Cases and deaths in all areas in {latest['year'].max()}, with no transmission model fitted. The "
        "download has their intervals, for every region and year."
    )
    counts = [f"e_{name}_num{end}" for name in MEASURES for end in ("", "_lo", "_hi")]
    page.table(table, caption, "editions-totals", download=groups[["edition", "group", "year", *counts]])


def show_regions(page: Page, groups: pd.DataFrame, measure: str) -> None:
    regions = groups[groups["group"] != WORLD]
    if regions.empty:
        return
    page.figure(
        lines,
        {
            labels.group(str(name)): _wide(rows, f"e_{measure}_100k")
            for name, rows in regions.groupby("group")
        },
        columns=3,
        caption=f"{labels.MEASURES[measure]} by region under each edition. Each panel has its own scale.",
        alt=f"{labels.MEASURES[measure]} by year: a panel for each region, a line for each edition.",
        name=f"editions-regions-{measure}",
    )


def show_areas(page: Page, burden: pd.DataFrame) -> None:
    """The ten areas whose number of cases depends most on the edition."""
    latest = burden[burden["year"] == burden["year"].max()]
    cases = latest.pivot(index=["iso3", "country"], columns="edition", values="e_inc_num")
    most = (cases.max(axis=1) - cases.min(axis=1)).nlargest(10).index
    rates = latest.pivot(index=["iso3", "country"], columns="edition", values="e_inc_100k")
    page.table(
        rates.loc[most].droplevel("iso3").rename_axis(index="Area", columns=None),
        f"Incidence per 100 000 in {latest['year'].max()}, in the areas whose number of cases differs most "
        "between editions. The download has every area.",
        "editions-areas",
        formats=dict.fromkeys(rates.columns, numbers.rounded),
        links={"Area": [country_page(iso3) for iso3, _ in most]},
        download=rates.reset_index(),
    )


def lines(panels: dict[str, pd.DataFrame], columns: int) -> Figure:
    """A panel for each titled frame, which has a year and a column for each edition."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure, grid = style.new_figure(rows, columns, height=0.5 + 2.1 * rows, squeeze=False)
    for axes, (title, frame) in zip(grid.flat, panels.items(), strict=False):
        for name in frame.columns[:0:-1]:
            colour, dashes, width = _LINES.get(name, (style.GREY, "-", 1.2))
            marker = "o" if len(frame) == 1 else ""
            axes.plot(frame["year"], frame[name], dashes + marker, color=colour, linewidth=width, label=name)
        axes.set_title(safe.label(title), fontsize=9)
        style.by_year(axes, labels.RATE if axes in grid[:, 0] else "")
        axes.locator_params(axis="x", nbins=9 // columns)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    style.legend(figure, 6)
    return figure


def _wide(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.pivot(index="year", columns="edition", values=column).reset_index()
