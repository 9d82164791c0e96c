"""Rows of a run, picked and joined for the chapters on incidence and mortality."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from tbcore.engine import withholding
from tbcore.engine.origins import DATA, Origins
from tbcore.publish import numbers
from tbcore.publish.kit import labels
from tbcore.publish.page import Page, country_page
from tbcore.review.agreement import published_rates
from tbcore.run.results import Run
from tbcore.spans import spans

__all__ = [
    "areas_using",
    "by_size",
    "cells",
    "estimates",
    "in_year",
    "measured",
    "modelled",
    "of_area",
    "own_methods",
    "rests_on_data",
    "result",
    "say_withheld",
    "series",
    "series_by_area",
    "show_areas",
    "show_methods",
    "withheld",
    "worked_area",
    "year_ranges",
]

ENDS = ("", "_lo", "_hi")
_LEADS = {"method_inc": "inc", "method_mort": "mort_exc_tbhiv"}


@functools.lru_cache(maxsize=1)
def estimates(run: Run) -> pd.DataFrame:
    """burden.csv with any published rates, such as published_e_inc_100k. It is shared: do not change it."""
    rates = [f"e_{measure}_100k{end}" for measure in labels.MEASURES for end in ENDS]
    wanted = [*rates, *(f"e_tbhiv_prct{end}" for end in ENDS)]
    published = published_rates(run).set_index(["iso3", "year"]).reindex(columns=wanted)
    table = run.burden.join(published.astype(float).add_prefix("published_"), on=["iso3", "year"])
    for column in wanted:
        table.loc[table["iso3"].isin(withheld(run, column)), f"published_{column}"] = np.nan
    return table.assign(g_whoregion=table["g_whoregion"].fillna(labels.NO_REGION))


def withheld(run: Run, column: str) -> list[str]:
    """The areas whose value of a result column the edition withholds. No page may show it."""
    listed = run.edition["publication.withheld"]
    return [iso3 for iso3 in listed if withholding.withheld(run.edition, iso3, column)]


def in_year(run: Run, year: int) -> pd.DataFrame:
    """Every area's estimates for a year, the most cases first."""
    table = estimates(run)
    return table[table["year"] == year].sort_values("e_inc_num", ascending=False, kind="stable")


def of_area(run: Run, iso3: str) -> pd.DataFrame:
    """One area's estimates, by year."""
    table = estimates(run)
    return table[table["iso3"] == iso3]


def result(page: Page) -> pd.Series:
    """The page's row of burden.csv."""
    table = of_area(page.run, page.iso3)
    return table[table["year"] == page.year].iloc[0]


def own_methods(run: Run, column: str) -> pd.Series:
    """Each area's method apart from any transmission model, for "method_inc" or "method_mort"."""
    table = estimates(run)
    unmodelled = table[column].where(table[column].isin(list(labels.METHODS[column])))
    return unmodelled.groupby(table["iso3"]).first().fillna(table.groupby("iso3")[column].first())


def modelled(methods: pd.Series) -> pd.Series:
    """Which of these methods are transmission models."""
    return methods.isin(["survey_model", *labels.MODELS])


def by_size(run: Run) -> list[str]:
    """The areas with estimates, the most cases in their first year first."""
    cases = estimates(run).groupby("iso3")["e_inc_num"].first().dropna()
    return list(cases.sort_values(ascending=False, kind="stable").index)


def areas_using(run: Run, column: str, *methods: str) -> list[str]:
    """The areas whose own method is one of these, by size."""
    own = own_methods(run, column)
    return [iso3 for iso3 in by_size(run) if own[iso3] in methods]


def worked_area(
    page: Page,
    column: str,
    *methods: str,
    suits: Callable[[str, int], bool] = lambda iso3, year: True,
    introduce: bool = False,
) -> Page | None:
    """The page on which to work a method through; None, with a word to the reader, if no area uses it.

    That is the page's own area if it qualifies, or else the one with most cases. The year is the latest, up
    to the page's, that `suits` accepts and in which no transmission model replaces the method. An
    estimate that rests on data comes before an inherited or edited one. The reader is told of an area that
    is not the page's, and with `introduce` of any.
    """
    table = estimates(page.run)
    needs = "method_inc" if "case_fatality" in methods else column
    unmodelled = table[column].isin(methods) & ~modelled(table[needs])
    rows = table[unmodelled & (table["year"] <= page.year) & table[f"e_{_LEADS[column]}_100k"].notna()]
    areas = sorted(areas_using(page.run, column, *methods), key=lambda area: area != page.iso3)
    from_data = _from_data(page.run, rows, _LEADS[column])
    for derived in (True, False):
        years = rows[from_data == derived].groupby("iso3")["year"].agg(list)
        cells = [(iso3, int(year)) for iso3 in areas for year in reversed(years.get(iso3, []))]
        if cell := next((cell for cell in cells if suits(*cell)), None):
            case = page.at(*cell)
            said = {"area": case.name, "year": case.year, "own": page.name, "until": page.year}
            if case.iso3 != page.iso3 and page.asked:
                text = (
                    "{own} has no such estimate up to {until}, so the worked area is **{area}**, in {year}."
                )
                page.say(text, **said)
            elif introduce or case.iso3 != page.iso3:
                page.say("The worked area is **{area}**, in {year}.", **said)
            if not derived:
                page.say(
                    "**In this run, inherited or edited values take the place of this method's results.** "
                    "An area's table of steps shows where one comes from."
                )
            return case
    page.say("No area of this run has an estimate to work through by this method.")
    return None


def _from_data(run: Run, rows: pd.DataFrame, measure: str) -> np.ndarray:
    """Which of these rows of burden.csv have an estimate of the measure that rests on data."""
    if "basis" not in run.tables:
        return np.ones(len(rows), dtype=bool)
    bases = run.table("basis").set_index(["measure", "iso3", "year"])["basis"]
    keys = [(measure, *key) for key in zip(rows["iso3"], rows["year"], strict=True)]
    return (bases.reindex(keys) == DATA).to_numpy()


def rests_on_data(page: Page, measure: str) -> bool:
    """Whether nothing inherited, edited or supplied sets the page's estimate of a measure."""
    origin = Origins(page.run.data).bases(page.run.trace[f"e_{measure}_100k"])
    return origin[page.run.trace.grid.cell(page.iso3, page.year)] in (DATA, "")


def series(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """A result column by year for `charts.panels`, with published values and any notifications."""
    names = {"year": "year", **{f"{column}{end}": f"best{end}" for end in ENDS}}
    names |= {f"published_{column}{end}": f"published{end}" for end in ENDS}
    if column == "e_inc_100k":
        names["c_newinc_100k"] = "notified"
    return rows[[name for name in names if name in rows]].rename(columns=names).reset_index(drop=True)


def series_by_area(
    run: Run, areas: Iterable[str], column: str, observed: str = "", scale: float = 1
) -> dict[str, pd.DataFrame]:
    """`series` for each area by name, with the recorded step `observed`, times `scale`, as points."""
    frames = {}
    for iso3 in areas:
        rows = of_area(run, iso3)
        frame = series(rows, column)
        if iso3 in withheld(run, column):
            frame["withheld"] = True
        elif observed:
            frame["observed"] = scale * frame["year"].map(run.area(iso3).values(observed)[observed])
        frames[rows["country"].iloc[0]] = frame
    return frames


def show_methods(page: Page, column: str, name: str) -> None:
    """How many areas use each method in the page's year, and their share of cases or deaths."""
    rows, count = in_year(page.run, page.year), f"e_{_LEADS[column]}_num"
    counted = "cases" if column == "method_inc" else "deaths"
    groups = rows.groupby(column)[count].agg(["size", "sum"]).sort_values("sum", ascending=False)
    methods = [labels.method(key) for key in groups.index]
    table = pd.DataFrame(
        {
            "Method": [method.name for method in methods],
            "Areas": groups["size"].to_numpy(),
            f"Estimated {counted}": groups["sum"].to_numpy(),
            "Share": (groups["sum"] / groups["sum"].sum()).to_numpy(),
        }
    )
    caption = f"{labels.MEASURES[_LEADS[column]]} in {page.year}, by the method that gave the estimate."
    if rows["iso3"].isin(withheld(page.run, count)).any():
        caption += " The counts leave out what WHO withholds."
    page.table(
        table,
        caption,
        name,
        formats={f"Estimated {counted}": numbers.count, "Share": numbers.percent},
        links={"Method": [method.page for method in methods]},
    )


def show_areas(page: Page, rows: pd.DataFrame, caption: str, name: str) -> None:
    """Areas' incidence and deaths for one year, each linked to its page."""
    records = rows.to_dict("records")
    table = pd.DataFrame(
        {
            "Area": rows["country"].to_numpy(),
            "Cases": [numbers.estimate(row, "e_inc_num", numbers.count) for row in records],
            "Incidence per 100 000": [numbers.estimate(row, "e_inc_100k") for row in records],
            "Deaths": [numbers.estimate(row, "e_mort_num", numbers.count) for row in records],
            "Incidence method": [
                labels.method(row["method_inc"]).name
                + (", with a stand-in" if stand_ins(page.run, "inc", row["iso3"], row["year"]) else "")
                for row in records
            ],
        }
    )
    columns = [f"{column}{end}" for column in ("e_inc_num", "e_inc_100k", "e_mort_num") for end in ENDS]
    page.table(
        table,
        caption,
        name,
        links={"Area": [country_page(iso3) for iso3 in rows["iso3"]]},
        searchable=len(rows) > 12,
        download=rows[
            ["iso3", "country", "year", *columns, "method_inc", *rows.filter(like="flag")]
        ].reset_index(drop=True),
    )
    say_withheld(page, rows)


def say_withheld(page: Page, rows: pd.DataFrame) -> None:
    """Name those of these areas whose incidence is blank because WHO withholds it."""
    if names := list(rows["country"][rows["iso3"].isin(withheld(page.run, "e_inc_num"))]):
        page.say(
            "WHO withholds its estimates for {names}. They count in the totals.", names=labels.listed(names)
        )


def stand_ins(run: Run, measure: str, iso3: str, year: int) -> list[str]:
    """The flags of an estimate that name a stand-in."""
    return [flag for flag in run.trace[measure].flags_at(iso3, year) if flag.kind == "stand-in"]


def year_ranges(years: Iterable[int]) -> str:
    """Years in short: "2000–2004, 2010"."""
    return spans(years, "–")


def cells(run: Run, *steps: str, hiding: str = "e_inc_100k") -> pd.DataFrame:
    """`Run.values` and the area's name where the first step has a value; no rows if the run lacks a step.

    The areas whose result column `hiding` is withheld are left out.
    """
    if not all(step in run.trace for step in steps):
        return pd.DataFrame(columns=["iso3", "year", "country", *steps, *(f"{step}_sd" for step in steps)])
    table = run.values(*steps).dropna(subset=steps[0])
    table = table[~table["iso3"].isin(withheld(run, hiding))].reset_index(drop=True)
    return table.assign(country=table["iso3"].map(run.data["areas"].set_index("iso3")["country"]))


def measured(run: Run, name: str) -> Callable[[str, int], bool]:
    """A test, for `worked_area`, of whether a recorded step has a value above zero."""
    return lambda iso3, year: name in run.trace and bool(run.trace[name].at(iso3, year).mean > 0)
