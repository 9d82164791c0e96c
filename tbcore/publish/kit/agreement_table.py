"""How close a chapter's estimates come to the published ones, in one short table."""

from __future__ import annotations

import functools
from collections.abc import Collection

import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.kit import labels, selection
from tbcore.publish.page import Page
from tbcore.review import agreement
from tbcore.run.results import Run

__all__ = [
    "show_by_measure",
    "show_by_method",
]

_SCORES = {
    "median": "Median difference",
    "p90": "90th percentile",
    "inside": "Within the interval",
    "total_ratio": "Ratio of totals",
}


def show_by_method(page: Page, measure: str, name: str, methods: Collection[str] = ()) -> None:
    """One measure, for the areas of each method, before the pandemic and in the page's year."""
    own = selection.own_methods(page.run, agreement.MEASURES[measure])
    years = [min(page.run.edition["run.trend_years"][1], page.year), page.year]
    pairs = _pairs(page.run)
    pairs = pairs[(pairs["measure"] == measure) & pairs["year"].isin(years)]
    order = {key: place for place, key in enumerate(labels.METHODS[agreement.MEASURES[measure]])}
    pairs = pairs.assign(own=pairs["iso3"].map(own), place=pairs["iso3"].map(own).map(order))
    pairs = pairs.sort_values(["place", "own", "year"], kind="stable")
    pairs = pairs[pairs["own"].isin(methods)] if methods else pairs
    rows = pairs.assign(Method=[labels.method(key).name for key in pairs["own"]], Year=pairs["year"])
    which = " or ".join(f"“{labels.method(key).name}”" for key in methods)
    which = f" in the areas whose own method is {which}," if methods else ", by each area's own method,"
    _show(page, rows, ["Method", "Year"], labels.MEASURES[measure] + which, name)


def show_by_measure(
    page: Page, name: str, areas: Collection[str] = (), subject: str = "The estimates"
) -> None:
    """Each measure in the page's year, for all areas or for these. `subject` begins the caption."""
    pairs = _pairs(page.run)
    pairs = pairs[(pairs["year"] == page.year) & (pairs["iso3"].isin(areas) if len(areas) else True)]
    rows = pairs.assign(Measure=pairs["measure"].map(labels.MEASURES))
    _show(page, rows, ["Measure"], f"{subject} for {page.year}", name)


@functools.lru_cache(maxsize=1)
def _pairs(run: Run) -> pd.DataFrame:
    return agreement.paired(run)


def _show(page: Page, pairs: pd.DataFrame, by: list[str], subject: str, name: str) -> None:
    scores = agreement.scores(pairs, by)
    if scores.empty:
        page.say("This data set holds no published estimates to compare these with.")
        return
    if agreement.reference(page.run) == "truth":
        page.say(
            "WHO has no estimates for fictional areas, so the comparison here is with the simulated truth."
        )
        other, inside = "the simulated truth", "Truth within our interval"
    else:
        other, inside = "WHO's rate", "Within WHO's interval"
    if agreement.repeats_who(page.run):
        page.say(
            "This book repeats WHO's calculation, so agreement shows only that it is repeated correctly."
        )
    headings = {"areas": "Areas", "inherited": "Inherited, not scored", **_SCORES, "inside": inside}
    table = scores if scores["inherited"].any() else scores.drop(columns="inherited")
    page.table(
        table.rename(columns=headings),
        f"{subject} against {other}. An area's difference is the size of its gap, as a share of {other}. "
        "Areas where that rate is zero are left out.",
        name,
        formats={headings[key]: ".2f" if key == "total_ratio" else numbers.percent for key in _SCORES},
    )
