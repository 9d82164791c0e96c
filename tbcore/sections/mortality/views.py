"""Figures and tables of the chapter on mortality."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tbcore.flag_catalogue import MORTALITY
from tbcore.flags import rows_with
from tbcore.publish import numbers, style
from tbcore.publish.kit import charts, labels, selection
from tbcore.publish.page import Page
from tbcore.run.results import Run
from tbcore.sections.mortality import back_test


def show_series(page: Page, methods: Sequence[str], name: str, most: int = 6) -> None:
    """HIV-negative mortality by year in the areas with most cases among those that use these methods."""
    areas = selection.areas_using(page.run, "method_mort", *methods)
    if not areas:
        return
    frames = selection.series_by_area(page.run, areas[:most], "e_mort_exc_tbhiv_100k", "mort_registered")
    title = " or ".join(labels.method(key).name for key in methods)
    page.figure(
        charts.panels,
        frames,
        colours=style.MORTALITY,
        observed="Registered deaths, adjusted",
        caption=f"Final estimates of deaths without HIV in the areas whose method is {title}"
        + f": the {most} of {len(areas)} that began with most cases" * (len(areas) > most)
        + ". A transmission model may replace the latest years. The vertical scales differ.",
        alt=f"HIV-negative TB mortality with its uncertainty band, by year, in {', '.join(frames)}.",
        name=name,
    )


def show_back_test(page: Page, name: str) -> None:
    """How well each rule for the years after a register's last would have predicted the years that it has."""
    run, given = page.run, page.run.edition.section("mortality.registration.kalman")
    errors = back_test.back_test(run.trace.grid.years, run.trace["mort_accepted"].mean, **given)
    if errors.empty:
        page.say("No register of this run is long enough to test the predictions.")
        return
    table = {"Rule": list(back_test.RULES.values())}
    table["Median size of the error"] = [f"{errors[rule].abs().median():.2f}" for rule in back_test.RULES]
    table["Mean error"] = [f"{errors[rule].mean():+.2f}".replace("-", "−") for rule in back_test.RULES]
    page.table(
        pd.DataFrame(table),
        f"Errors of {numbers.fixed(len(errors))} predictions of registered mortality, up to "
        f"{errors['ahead'].max():.0f} years ahead, as log(predicted/registered). An error of +0.10 is a "
        "prediction about 10% too high.",
        name,
    )


def say_held(page: Page) -> None:
    """In how many areas with a predicted last year the published rate merely repeats the year before."""
    run, last = page.run, page.run.manifest["years"][-1]
    if not run.data.has("published_burden"):
        return
    rows = selection.in_year(run, last)
    predicted = rows["iso3"][rows_with(rows, "kalman_predicted", of=[MORTALITY])]
    predicted = predicted[rows["method_mort"] == "vital_registration"]
    published = run.data["published_burden"].pivot(
        index="iso3", columns="year", values="e_mort_exc_tbhiv_100k"
    )
    both = published.reindex(index=predicted, columns=[last - 1, last]).dropna()
    if len(both):
        page.say(
            "The smoother predicts {year} for {areas} registers. In {held} of them, WHO's rate for {year} is "
            "within 1% of its rate for the year before, so WHO seems mostly to carry the last value forward. "
            "`--set mortality.registration.trailing=carry_forward` does the same here.",
            year=last,
            areas=len(both),
            held=int(np.isclose(both[last], both[last - 1], rtol=0.01, atol=0).sum()),
        )


def both_routes(run: Run, year: int) -> pd.DataFrame:
    """Mortality by registration and by case fatality, in the areas where the two are independent."""
    trace, column = run.trace, year - run.trace.grid.years[0]
    table = pd.DataFrame(
        {"registered": trace["mort_accepted"].mean[:, column], "indirect": trace["mort_cfr"].mean[:, column]},
        index=list(trace.grid.areas),
    )
    methods = selection.in_year(run, year).set_index("iso3")["method_inc"].reindex(table.index)
    # Incidence that was derived from the deaths would agree with them by construction.
    independent = methods.isin([key for key in labels.INCIDENCE if key != "notifications_and_deaths"])
    return table[independent & (table > 0).all(axis=1)]


def show_both_routes(page: Page, name: str) -> None:
    """How case fatality fares where registration can test it, in the last year before the pandemic."""
    year = max(min(page.run.edition["run.trend_years"][1], page.year), page.run.manifest["years"][0])
    table = both_routes(page.run, year)
    if len(table) < 3:
        page.say("Too few areas of this run have both routes for a comparison.")
        return
    ratio = table["indirect"] / table["registered"]
    page.say(
        "In {year}, {areas} areas have both. Case fatality gives a median of {median} times the registered "
        "rate, "
        "and the middle half of the areas lie between {low} and {high} times.",
        year=year,
        areas=len(table),
        **dict(
            zip(
                ("low", "median", "high"),
                map(numbers.rounded, ratio.quantile([0.25, 0.5, 0.75])),
                strict=True,
            )
        ),
    )
    page.figure(
        routes,
        table,
        caption=f"Deaths without HIV per 100 000 in {year} by the two routes. Each point is an area; the "
        "scales are logarithmic.",
        alt="Scatter plot of mortality by case fatality against mortality by registration, with the line of "
        "equality.",
        name=name,
    )


def routes(table: pd.DataFrame) -> Figure:
    figure, axes = style.new_figure()
    ends = [table.min().min() / 1.3, table.max().max() * 1.3]
    axes.loglog(ends, ends, "--", color=style.GREY, linewidth=1, label="Equality")
    axes.plot(table["registered"], table["indirect"], "o", color=style.MORTALITY, label="An area")
    axes.set(xlabel="From registration, per 100 000", ylabel="From case fatality, per 100 000")
    style.spaced_thousands(axes.xaxis)
    style.spaced_thousands(axes.yaxis)
    style.legend(figure)
    return figure


def death_shares(table: pd.DataFrame) -> Figure:
    """TB's percentage of deaths by year: columns reported, fitted, and adjusted with its _lo and _hi."""
    figure, axes = style.new_figure(height=3)
    years = np.asarray(table["year"])
    adjusted = (table[f"adjusted{end}"] for end in selection.ENDS)
    style.band(axes, years, *adjusted, colour=style.MORTALITY, label="Adjusted, with its 95% interval")
    axes.plot(years, table["fitted"], "--", color=style.GREY, label="Fitted")
    axes.plot(years, table["reported"], "D", color=style.OBSERVED, label="Reported")
    style.by_year(axes, "TB deaths per 100 deaths")
    style.legend(figure)
    return figure
