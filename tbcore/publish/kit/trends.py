"""The changes since the baseline year, beside WHO's: for an area and for groups."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tbcore.engine.context import WORLD
from tbcore.methods import joint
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


def _nothing_to_show(page: Page, rows: pd.DataFrame) -> bool:
    baseline = page.run.edition["milestones.baseline"]
    if rows.empty or page.year == baseline:
        text = "Progress is measured from {baseline}, and this run cannot compare {year} with it."
        page.say(text, baseline=baseline, year=page.year)
    return rows.empty or page.year == baseline


def _change(row: Mapping[str, Any]) -> str:
    best, lo, hi = (
        numbers.change(row.get(f"change_pct{end}", np.nan) / 100, 0) for end in ("", "_lo", "_hi")
    )
    return f"{best} ({lo} to {hi})" if "change_pct_lo" in row else best


def _progress(page: Page, rows: pd.DataFrame, changes: pd.DataFrame, subject: str, name: str) -> None:
    """One place's `rows` of the comparison and its `changes` from milestones.csv, with a column a measure."""
    run, other, baseline = page.run, _other(page.run), page.run.edition["milestones.baseline"]
    whose = "WHO's" if other == "WHO" else "True"
    compared, columns = rows["theirs"].notna().any(), {}
    for row in rows.to_dict("records"):
        measure = row["measure"]
        by_year = changes[changes["measure"] == measure].set_index("year").to_dict("index")
        own = {f"Change from {baseline} to {page.year}": _change(by_year[page.year])}
        if compared:
            own[f"{whose} change"] = numbers.change(row["theirs"], 0)
        marks: list[str] = []
        for milestone, year in _asked(run, page.year):
            if (chance := by_year.get(year, {}).get(f"p_{milestone}")) is not None:
                rests_on = list(filter(None, by_year[year]["rests_on"].split("; ")))
                dagger = " †" if rests_on else ""
                own[f"Milestone of {milestone}, in {year}"] = joint.verdict(chance) + dagger
                marks += rests_on
        own["† Rests on"] = labels.listed(dict.fromkeys(marks)) if marks else numbers.MISSING
        own["Furthest milestone that the estimate meets"] = _milestone(run, measure, row["ours_reached"])
        if compared:
            own[f"The same, by {whose.replace('True', 'the true')} change"] = _milestone(
                run, measure, row["theirs_reached"]
            )
        if compared and row.get("compared", 0) > 0:
            own["Areas whose milestone differs"] = f"{row['differing']:.0f} of {row['compared']:.0f}"
        columns[MEASURES[measure]] = own
    fullest = max(columns, key=lambda name: len(columns[name]))
    table = pd.DataFrame(columns).reindex(list(columns[fullest])).fillna(numbers.MISSING)
    table = table[(table != numbers.MISSING).any(axis=1)]
    cases, deaths = (run.edition[f"milestones.{measure}"] for measure in MEASURES)
    falls = [f"{cases[x]:g}% and {deaths[x]:g}% by {x}" for x in cases if x in deaths]
    caption = f"{subject}: progress since {baseline}. "
    caption += f"The End TB milestones are falls in incidence and in deaths of {', and '.join(falls[:2])}."
    if "p_2020" in changes:
        caption += " In brackets are the 95% interval, and the probability that the milestone is met."
    download = rows.drop(columns=["people", "start"]).merge(changes[changes["year"] == page.year])
    page.table(table.rename_axis("Progress").reset_index(), caption, name, download=download)


def _asked(run: Run, year: int) -> list[tuple[str, int]]:
    """Each milestone that is due, in its own year and in the page's, and the next one in the page's."""
    asked = []
    for milestone in sorted(run.edition["milestones.incidence"]):
        asked += [(milestone, at) for at in sorted({min(int(milestone), year), year})]
        if int(milestone) >= year:
            break
    return asked


def show_area(page: Page, name: str) -> None:
    """The page's area, if it has a change to show: its interval, WHO's change, and the verdicts."""
    rows = _areas(page.run, page.year)
    rows = rows[rows["iso3"] == page.iso3]
    if len(rows) and page.year > page.run.edition["milestones.baseline"]:
        _progress(page, rows, page.area.results("milestones"), page.name, name)


def show_group(page: Page, group: str, name: str) -> None:
    """As `show_area`, for a region or the world."""
    rows, changes = _groups(page.run, page.year), page.run.table("milestones_groups")
    if not _nothing_to_show(page, rows := rows[rows["group"] == group]):
        _progress(page, rows, changes[changes["group"] == group], labels.group(group), name)


def show_groups(page: Page, name: str, subject: str = "By region") -> None:
    """The changes of the world and every region, and the milestones that they meet, beside WHO's."""
    run, other, rows = page.run, _other(page.run), _groups(page.run, page.year)
    if _nothing_to_show(page, rows):
        return
    rows = rows.sort_values("group", key=lambda groups: groups != WORLD, kind="stable")
    rows = rows.sort_values("measure", key=lambda names: names != "incidence", kind="stable")
    compared = rows["theirs"].notna().any()
    sides = {"ours": "", "theirs": f", {other}" if other == "WHO" else ", true"} if compared else {"ours": ""}
    table = {"Region": list(map(labels.group, rows["group"])), "Measure": list(rows["measure"].map(MEASURES))}
    for side, whose in sides.items():
        table[f"Change{whose}"] = list(map(numbers.change, rows[side]))
    for side, whose in sides.items():
        pairs = zip(rows["measure"], rows[f"{side}_reached"], strict=True)
        table[f"Milestone met{whose}"] = [_milestone(run, *pair) for pair in pairs]
    if compared:
        counts = rows[["differing", "compared"]].fillna(0).to_numpy()
        table["Areas whose milestone differs"] = [f"{some:.0f} of {every:.0f}" for some, every in counts]
    baseline = run.edition["milestones.baseline"]
    caption = (
        f"{subject}: the change from {baseline} to {page.year}, and the furthest milestone that it meets"
    )
    caption += f", here and in {labels.other_side(run)}." if compared else "."
    links = {"Region": [None if group == WORLD else region_page(group) for group in rows["group"]]}
    page.table(
        pd.DataFrame(table), caption, name, download=rows.drop(columns=["people", "start"]), links=links
    )
