"""The tables and figures of the chapter on agreement with published figures."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from tbcore.publish import numbers, style
from tbcore.publish.kit import labels
from tbcore.publish.page import Page, country_page
from tbcore.review import agreement

_SCORES = {
    "areas": "Areas",
    "inherited": "Inherited, not scored",
    "median": "Median difference",
    "p90": "90th percentile",
    "inside": "Within the interval",
    "total_ratio": "Ratio of totals",
}
_CLASSES = {
    "reproduced": ("Reproduced from primary data", style.BLUE),
    "not_reproduced_carried": ("Not reproduced: WHO repeated its previous round", style.ORANGE),
    "not_reproduced_new": ("Not reproduced: WHO's value is new", style.GREY),
    "inherited": ("Inherited by this run too", style.PURPLE),
}
_LEAST_RATE = 0.01
_YEARS_LISTED = 15


def other_side(page: Page) -> str:
    return labels.other_side(page.run)


def years_shown(page: Page, pairs: pd.DataFrame) -> list[int]:
    """The last year before the pandemic, and the page's year, as far as both sides have them."""
    last = min(page.year, pairs["year"].max())
    wanted = {min(page.run.edition["run.trend_years"][1], last), last}
    return sorted(wanted & set(pairs["year"])) or [int(pairs["year"].min())]


def show_scores(page: Page, pairs: pd.DataFrame, by: list[str], subject: str, name: str) -> None:
    table = agreement.scores(pairs, by)
    if not table["inherited"].any():
        table = table.drop(columns="inherited")
    names: dict[str, Any] = {
        "measure": labels.MEASURES,
        "method": lambda key: labels.method(key).name,
        "year": str,
    }
    table = table.assign(**{column: table[column].map(names[column]) for column in by})
    formats: dict[str, Any] = {_SCORES[column]: numbers.percent for column in ("median", "p90", "inside")}
    page.table(
        table.rename(columns=_SCORES | {column: column.capitalize() for column in by}),
        f"{subject} against {other_side(page)}.",
        name,
        formats=formats | {_SCORES["total_ratio"]: ".2f"},
    )


def show_exactness(page: Page, pairs: pd.DataFrame, name: str) -> None:
    """How exactly a run that repeats WHO's calculation gives its figures, over all areas and years."""
    rows = agreement.exactness(pairs)
    table = {
        "Measure": rows["measure"].map(labels.MEASURES),
        "Values": rows["values"],
        "Estimates": [f"{share:.2%}" for share in rows["estimates"]],
        "Intervals": [f"{share:.2%}" for share in rows["intervals"]],
        "Largest difference": rows["largest"].map(numbers.percent),
        "In": rows["country"] + ", " + rows["year"].astype(str),
    }
    caption = f"The share of values within {agreement.EXACT_WITHIN:.1%} of WHO's, over all areas and years."
    page.table(pd.DataFrame(table), caption, name)


def show_scatter(page: Page, pairs: pd.DataFrame, year: int, name: str) -> None:
    rows = pairs.loc[pairs["year"] == year, ["iso3", "measure", "ours", "theirs", "people", "inherited"]]
    page.figure(
        scatter,
        rows.reset_index(drop=True),
        "True rate" if agreement.reference(page.run) == "truth" else "Published rate",
        caption=f"Rates per 100 000 in {year} against {other_side(page)}. On the line the two are equal, "
        "and within the band they differ by less than a factor of 1.5. The three largest gaps in people are "
        f"named. Rates below {_LEAST_RATE} are not drawn.",
        alt=f"Four log-log scatter plots of this book's rates in {year} against {other_side(page)}.",
        name=name,
    )


def scatter(rows: pd.DataFrame, across: str) -> Figure:
    figure, panels = style.new_figure(2, 2, height=6.4)
    for axes, measure in zip(panels.flat, agreement.MEASURES, strict=True):
        own = rows[(rows["measure"] == measure) & (rows[["ours", "theirs"]].min(axis=1) >= _LEAST_RATE)]
        values = own[["ours", "theirs"]].to_numpy() if len(own) else np.array([1.0, 10.0])
        ends = np.array([values.min() / 2, values.max() * 2.5])
        axes.fill_between(ends, ends / 1.5, ends * 1.5, color=style.LIGHT_GREY, alpha=0.6, linewidth=0)
        axes.plot(ends, ends, color=style.GREY, linewidth=0.8)
        derived, inherited = own[~own["inherited"]], own[own["inherited"]]
        axes.plot(derived["theirs"], derived["ours"], "o", color=style.ESTIMATE, alpha=0.65, markersize=3.5)
        if len(inherited):
            label = "Inherited from the previous round: not agreement"
            axes.plot(inherited["theirs"], inherited["ours"], "x", color=style.PURPLE, label=label)
        gaps = ((derived["ours"] - derived["theirs"]) * derived["people"]).abs()
        named = derived.loc[gaps.nlargest(3).index].sort_values("ours")
        for position, row in enumerate(named.itertuples()):
            # In a corner's empty space, where labels cover neither the points nor each other.
            place = (0.9, 0.14 + 0.12 * position) if row.ours < row.theirs else (0.25, 0.74 + 0.09 * position)
            line = {"arrowstyle": "-", "color": style.GREY, "linewidth": 0.5}
            at = (row.theirs, row.ours)
            axes.annotate(
                row.iso3, at, place, textcoords="axes fraction", arrowprops=line, fontsize=8, parse_math=False
            )
        axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, xlabel=across, ylabel="This book's rate")
        axes.set_title(labels.MEASURES[measure])
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:g}"))
            axis.set_minor_formatter(NullFormatter())
    style.legend(figure)
    return figure


def show_years(page: Page, pairs: pd.DataFrame, name: str) -> None:
    """Each year's scores as a figure, and the shares within the interval as a table."""
    scores = agreement.scores(pairs, ["measure", "year"])
    page.figure(
        by_year,
        scores,
        caption=f"Agreement with {other_side(page)} in each year.",
        alt="Lines by year of the median difference, the share within the interval and the ratio of totals, "
        "for four quantities.",
        name=name,
    )
    inside = scores.pivot(index="year", columns="measure", values="inside")
    inside = inside[[measure for measure in agreement.MEASURES if measure in inside]].tail(_YEARS_LISTED)
    table = inside.rename(columns=labels.MEASURES).rename_axis(index="Year", columns=None)
    page.table(
        table,
        "The share of areas within the interval, in each of the latest years.",
        f"{name}-inside",
        formats=dict.fromkeys(table.columns, numbers.whole_percent),
    )


def by_year(scores: pd.DataFrame) -> Figure:
    figure, (left, middle, right) = style.new_figure(1, 3, height=2.9)
    for (measure, rows), dashes in zip(
        scores.groupby("measure", sort=False), ("-", "--", "-", "--"), strict=False
    ):
        rows = rows.sort_values("year")
        left.plot(rows["year"], 100 * rows["median"], dashes, label=labels.MEASURES[str(measure)])
        middle.plot(rows["year"], 100 * rows["inside"], dashes)
        right.plot(rows["year"], rows["total_ratio"], dashes)
    right.axhline(1, color=style.GREY, linewidth=0.8)
    left.set_title("Median difference")
    middle.set_title("Within the interval")
    right.set_title("Ratio of totals")
    style.by_year(left, "Percent")
    style.by_year(middle, "Percent of areas")
    middle.set_ylim(top=102)
    style.by_year(right, "This book's over the other", from_zero=False)
    for axes in figure.axes:
        axes.locator_params(axis="x", nbins=3)
    style.legend(figure)
    return figure


def show_derivable(page: Page, pairs: pd.DataFrame, years: list[int]) -> None:
    shares = agreement.derivable(pairs)
    columns = {
        "reproduced": "Reproduced",
        "within_10": "Derived to within 10%",
        "carried": "Repeated by WHO",
        **({"inherited": "Inherited by this run"} if pairs["inherited"].any() else {}),
    }
    rows = shares[shares["year"].isin(years)]
    table = pd.DataFrame({"Measure": rows["measure"].map(labels.MEASURES), "Year": rows["year"].astype(str)})
    page.table(
        table.join(rows[list(columns)].rename(columns=columns)).reset_index(drop=True),
        "Shares of the published number of cases or deaths. The columns overlap: a value that WHO repeated "
        "may still be reproduced.",
        "agreement-derivable",
        formats=dict.fromkeys(columns.values(), numbers.percent),
    )
    page.figure(
        derivable_shares,
        shares,
        caption="The published burden of each year, by whether this book reproduces it from primary data.",
        alt="Stacked bars by year of the published cases and deaths that are reproduced or inherited.",
        name="agreement-derivable-years",
    )


def derivable_shares(shares: pd.DataFrame) -> Figure:
    figure, panels = style.new_figure(1, 2, height=3.4, sharey=True)
    for axes, measure in zip(panels, ("inc", "mort_exc_tbhiv"), strict=True):
        rows = shares[shares["measure"] == measure]
        below = np.zeros(len(rows))
        for column, (label, colour) in _CLASSES.items():
            if shares[column].any():
                axes.bar(rows["year"], 100 * rows[column], bottom=below, color=colour, label=label)
                below += 100 * rows[column].to_numpy()
        axes.set_title(labels.MEASURES[measure])
        style.by_year(axes, "Percent of the published total" if measure == "inc" else "")
        axes.set_ylim(0, 100)
    style.legend(figure, 2)
    return figure


def show_gaps(page: Page, pairs: pd.DataFrame, measure: str, year: int) -> None:
    rows = agreement.largest_gaps(page.run, pairs, measure, year)
    if rows.empty:
        return
    table = {
        "Area": rows["country"],
        "Ours": rows["ours"] * rows["people"],
        "Theirs": rows["theirs"] * rows["people"],
        "Method": [labels.method(key).name for key in rows["method"]],
        "What the record shows": [cause[0].upper() + cause[1:] for cause in rows["cause"]],
    }
    page.table(
        pd.DataFrame(table),
        f"{labels.MEASURES[measure]} in {year}: the largest gaps, in people, from {other_side(page)}.",
        f"agreement-gaps-{measure.replace('_', '-')}-{year}",
        formats={"Ours": numbers.count, "Theirs": numbers.count},
        links={"Area": [country_page(iso3) for iso3 in rows["iso3"]]},
    )
