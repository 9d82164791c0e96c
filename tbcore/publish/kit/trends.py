"""The changes since the baseline year, beside WHO's: for an area and for groups."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import pandas as pd

from tbcore.engine.context import WORLD
from tbcore.publish import numbers
from tbcore.publish.kit import labels
from tbcore.publish.page import Page, region_page
from tbcore.review import agreement, trends
from tbcore.run.results import Run

__all__ = [
    "MEASURES",
    "show_area",
    "show_group",
    "show_groups",
]

MEASURES = {"incidence": "Incidence rate", "deaths": "Number of deaths"}
"""What the End TB Strategy measures, by its name in milestones.csv."""

_areas = functools.lru_cache(maxsize=1)(trends.by_area)
_groups = functools.lru_cache(maxsize=1)(trends.by_group)


def _other(run: Run) -> str:
    return "Truth" if agreement.reference(run) == "truth" else "WHO"


def _milestone(run: Run, measure: str, reached: str) -> str:
    fall = run.edition[f"milestones.{measure}"].get(reached)
    return f"{reached} (−{fall:g}%)" if fall else reached or numbers.MISSING


def _show(
    page: Page, rows: pd.DataFrame, first: dict[str, Sequence[str]], subject: str, name: str, **options: Any
) -> None:
    """Changes and milestones, with the other side's where there are any."""
    run, other, baseline = page.run, _other(page.run), page.run.edition["milestones.baseline"]
    if rows.empty or page.year == baseline:
        text = "Progress is measured from {baseline}, and this run cannot compare {year} with it."
        page.say(text, baseline=baseline, year=page.year)
        return
    compared = rows["theirs"].notna().any()
    sides = {"ours": "", "theirs": f", {other}" if other == "WHO" else ", true"} if compared else {"ours": ""}
    table = {**first, "Measure": list(rows["measure"].map(MEASURES))}
    for side, whose in sides.items():
        table[f"Change{whose}"] = list(map(numbers.change, rows[side]))
    for side, whose in sides.items():
        pairs = zip(rows["measure"], rows[f"{side}_reached"], strict=True)
        table[f"Milestone met{whose}"] = [_milestone(run, *pair) for pair in pairs]
    if compared and "differing" in rows:
        counts = rows[["differing", "compared"]].fillna(0).to_numpy()
        table["Areas whose milestone differs"] = [f"{some:.0f} of {every:.0f}" for some, every in counts]
    caption = (
        f"{subject}: the change from {baseline} to {page.year}, and the furthest milestone that it meets"
    )
    caption += f", here and in {labels.other_side(run)}." if compared else "."
    page.table(pd.DataFrame(table), caption, name, download=rows.drop(columns=["people", "start"]), **options)


def show_area(page: Page, name: str) -> None:
    """The page's area, if it has a change to show."""
    rows = _areas(page.run, page.year)
    if len(rows) and page.year > page.run.edition["milestones.baseline"]:
        _show(page, rows[rows["iso3"] == page.iso3], {}, page.name, name)


def show_group(page: Page, group: str, name: str) -> None:
    """A region's changes since the baseline and the milestones that they meet, beside WHO's."""
    rows = _groups(page.run, page.year)
    _show(page, rows[rows["group"] == group], {}, labels.group(group), name)


def show_groups(page: Page, name: str) -> None:
    """As `show_group`, for the world and every region."""
    rows = _groups(page.run, page.year).sort_values(
        "group", key=lambda groups: groups != WORLD, kind="stable"
    )
    rows = rows.sort_values("measure", key=lambda names: names != "incidence", kind="stable")
    links = {"Region": [None if group == WORLD else region_page(group) for group in rows["group"]]}
    _show(page, rows, {"Region": list(map(labels.group, rows["group"]))}, "By region", name, links=links)
