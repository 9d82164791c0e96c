"""Figures and tables of the chapter on uncertainty."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tbcore.methods import surveys
from tbcore.publish import numbers, style
from tbcore.publish.kit import labels, selection
from tbcore.publish.page import Page
from tbcore.sections.incidence import views as incidence
from tbcore.uncertainty import PER, TAILS, Uncertain, Z, beta_bounds, beta_shapes

DRAWS = 200_000


def show_against_simulation(page: Page, name: str) -> None:
    """The survey formula's expansion for the page's area and year, beside draws of its inputs."""
    given, rng = incidence.survey_arguments(page), np.random.default_rng(page.run.manifest["seed"])
    expanded, _ = surveys.incidence_from_prevalence(**given)
    plain, _ = surveys.incidence_from_prevalence(**{key: Uncertain(x.mean) for key, x in given.items()})
    drawn = {
        key: rng.uniform(lo, hi, DRAWS)
        for key, (lo, hi) in page.run.edition.section("incidence.survey.duration").items()
    }
    drawn["prevalence"] = rng.normal(given["prevalence"].mean, given["prevalence"].sd, DRAWS)
    draws = surveys.incidence_from_prevalence(**given | {key: Uncertain(x) for key, x in drawn.items()})[
        0
    ].mean
    rows = [
        ("The formula at the inputs' means", plain.mean, np.nan, np.nan, np.nan),
        ("Second-order expansion, beta bounds", expanded.mean, expanded.sd, *beta_bounds(expanded)),
        (f"Simulation, {numbers.fixed(DRAWS)} draws", draws.mean(), draws.std(), *np.quantile(draws, TAILS)),
    ]
    columns = ["Mean", "Sd", "2.5th percentile", "97.5th percentile"]
    page.table(
        pd.DataFrame(rows, columns=["Calculation", *columns]).astype(dict.fromkeys(columns, float)),
        f"Incidence per 100 000 from the survey of {page.name} in {page.year}, by expansion and by "
        "simulation.",
        name,
    )
    page.say(
        "The expansion gives {mean:.0%} of the simulated mean and {sd:.0%} of the simulated sd. It cannot "
        "follow the long upper tail that comes from short durations.",
        mean=float(expanded.mean / draws.mean()),
        sd=float(expanded.sd / draws.std()),
    )


def beta_densities(mean: float, relative_sds: Sequence[float]) -> Figure:
    """The beta distribution of a rate at several relative sds, with its bounds and a normal one's."""
    from scipy import stats

    figure, row = style.new_figure(1, len(relative_sds), height=2.4, sharex=True)
    rates = np.linspace(0, 3.5 * mean, 400)[1:]
    for axes, relative_sd in zip(row, relative_sds, strict=True):
        rate = Uncertain.relative(mean, relative_sd)
        density = stats.beta.pdf(rates / PER, *beta_shapes(rate.mean / PER, rate.sd / PER))
        lo, hi = beta_bounds(rate)
        axes.plot(rates, density, color=style.ESTIMATE)
        inside = (rates >= lo) & (rates <= hi)
        axes.fill_between(
            rates, density, where=inside, color=style.ESTIMATE, alpha=0.2, lw=0, label="Beta: 95% interval"
        )
        ends, level = [mean - Z * rate.sd, mean + Z * rate.sd], [-0.08 * density.max()] * 2
        axes.plot(ends, level, "|-", color=style.VERMILION, markersize=7, label="Mean ± 1.96 sd")
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        axes.set(title=f"Sd {relative_sd:.0%} of the mean", xlabel="Rate per 100 000", yticks=[])
        axes.spines["left"].set_visible(False)
    style.legend(figure)
    return figure


def show_widths(page: Page, name: str) -> None:
    """The quartiles of the relative sd of each method's estimates in the page's year."""
    table, rows = selection.in_year(page.run, page.year), []
    for measure, column in (("inc", "method_inc"), ("mort_exc_tbhiv", "method_mort")):
        rate = f"e_{measure}_100k"
        positive = table[table[rate] > 0]
        relative = positive[f"{rate}_sd"] / positive[rate]
        for key in dict.fromkeys([*labels.METHODS[column], *positive[column]]):
            if len(own := relative[positive[column] == key]):
                quartiles = own.quantile([0.5, 0.25, 0.75])
                rows.append((labels.MEASURES[measure], labels.method(key).name, len(own), *quartiles))
    columns = ["Median", "Lower quartile", "Upper quartile"]
    page.table(
        pd.DataFrame(rows, columns=["Measure", "Method", "Areas", *columns]),
        f"The sd as a percentage of the estimate in {page.year}, over the areas of each method. Estimates of "
        "zero are left out.",
        name,
        formats=dict.fromkeys(columns, numbers.percent),
    )


def show_shared_errors(page: Page, name: str) -> None:
    """The sd of each total if areas err independently, and if those of one method err together."""
    table, rows = selection.in_year(page.run, page.year), []
    for measure, column in (("inc", "method_inc"), ("mort_exc_tbhiv", "method_mort")):
        total, sds = table[f"e_{measure}_num"].sum(), table[f"e_{measure}_num_sd"].fillna(0)
        if total > 0:
            together = sds.groupby(table[column]).sum()
            rows.append(
                (labels.MEASURES[measure], np.linalg.norm(sds) / total, np.linalg.norm(together) / total)
            )
    columns = ["Areas independent", "Areas of a method fully correlated"]
    page.table(
        pd.DataFrame(rows, columns=["Total", *columns]),
        f"The sd of each total for {page.year} as a percentage of that total, under two assumptions. The "
        "results use the first.",
        name,
        formats=dict.fromkeys(columns, numbers.percent),
    )
