"""The changes since the baseline year, beside WHO's: for an area, for groups, and in the largest burdens."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.engine.context import WORLD
from tbcore.publish import numbers, style
from tbcore.publish.kit import flags, labels, selection
from tbcore.publish.page import Page, country_page, region_page
from tbcore.review import agreement, trends
from tbcore.run.results import Run

__all__ = [
    "MEASURES",
    "show_group",
    "show_groups",
]

MEASURES = {"incidence": "Incidence rate", "deaths": "Number of deaths"}
"""What the End TB Strategy measures, by its name in milestones.csv."""
_METHOD = {"incidence": "method_inc", "deaths": "method_mort"}
_NAMED = 5

_areas = functools.lru_cache(maxsize=1)(trends.by_area)
_groups = functools.lru_cache(maxsize=1)(trends.by_group)


def _other(run: Run) -> str:
    return "Truth" if agreement.reference(run) == "truth" else "WHO"


def _points(gap: float) -> str:
    return numbers.change(gap).removesuffix("%")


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


def _names(run: Run, areas: Collection[str]) -> list[str]:
    return list(run.data["areas"].set_index("iso3")["country"][list(areas)])


def comparable(page: Page) -> bool:
    """Whether both sides have a change since the baseline."""
    later = page.year > page.run.edition["milestones.baseline"]
    return bool(later and _areas(page.run, page.year)["theirs"].notna().any())


def show_largest(page: Page, name: str) -> None:
    """How far apart the changes are in the largest burdens, as a table and a figure."""
    changes = _areas(page.run, page.year)
    largest = {title: trends.largest(changes, measure) for measure, title in MEASURES.items()}
    largest = {title: rows for title, rows in largest.items() if len(rows)}
    scores = [
        {
            "Measure": title,
            "Areas": len(rows),
            "Mean gap, weighted": 100 * np.average(rows["gap"].abs(), weights=rows["people"]),
            "Median gap": 100 * rows["gap"].abs().median(),
            "Largest gap": 100 * rows["gap"].abs().max(),
            "In": _names(page.run, [rows["iso3"][rows["gap"].abs().idxmax()]])[0],
            "Milestone differs": int(rows["differs"].sum()),
        }
        for title, rows in largest.items()
    ]
    page.table(
        pd.DataFrame(scores),
        f"The size of the gap between the two changes, in percentage points, in the largest burdens of "
        f"{page.year}. The weights are the cases or deaths in {labels.other_side(page.run)}.",
        name,
        formats=dict.fromkeys(("Mean gap, weighted", "Median gap", "Largest gap"), ".1f"),
        download=pd.concat(largest.values()),
    )
    page.figure(
        scatter,
        {title: rows[["iso3", "ours", "theirs", "people"]] for title, rows in largest.items()},
        "True change (%)" if _other(page.run) == "Truth" else "Published change (%)",
        caption="The same changes. A circle's surface is in proportion to the burden, and on the line the "
        "two changes are equal. The largest gaps in people are named.",
        alt="Scatter plots of this book's changes in incidence and in deaths against the other side's.",
        name=f"{name}-scatter",
    )


def scatter(largest: dict[str, pd.DataFrame], across: str) -> Figure:
    figure, panels = style.new_figure(1, len(largest), height=3.6, squeeze=False)
    for axes, (title, rows) in zip(panels.flat, largest.items(), strict=True):
        x, y = 100 * rows["theirs"], 100 * rows["ours"]
        ends = min(x.min(), y.min()) - 10, max(x.max(), y.max()) + 10
        axes.plot(ends, ends, color=style.GREY, linewidth=0.8)
        sizes = 4 + 400 * rows["people"] / rows["people"].max()
        axes.scatter(x, y, sizes, color=style.ESTIMATE, alpha=0.5, linewidths=0)
        for at in ((y - x) * rows["people"]).abs().nlargest(_NAMED).index:
            axes.annotate(safe.label(rows["iso3"][at]), (x[at], y[at]), ha="center", va="center", fontsize=7)
        axes.set(xlim=ends, ylim=ends, xlabel=across, ylabel="This book's change (%)")
        axes.set_title(title)
    return figure


def show_gaps(page: Page, measure: str, name: str) -> None:
    """The areas that move the total's gap most, with their methods and what the record shows."""
    rows = trends.largest_gaps(page.run, page.year, measure)
    if rows.empty:
        return
    baseline = page.run.edition["milestones.baseline"]
    causes = []
    for row in rows.itertuples():
        methods = selection.of_area(page.run, row.iso3).set_index("year")[_METHOD[measure]]
        methods = methods.loc[baseline : page.year].drop_duplicates()
        named = [
            labels.method(key).name + f" from {year}" * bool(year > baseline) for year, key in methods.items()
        ]
        causes.append(f"{'. '.join(named)}. {flags.sentence(row.cause or 'nothing is flagged')}.")
    table = {
        "Area": _names(page.run, rows["iso3"]),
        "Ours": rows["ours"].map(numbers.change),
        "Theirs": rows["theirs"].map(numbers.change),
        "Points of the total's gap": rows["effect"].map(_points),
        "Method, and what the record shows": causes,
    }
    page.table(
        pd.DataFrame(table),
        f"{MEASURES[measure]}, {baseline} to {page.year}: the gaps from {labels.other_side(page.run)} that "
        "move the total most.",
        name,
        links={"Area": [country_page(iso3) for iso3 in rows["iso3"]]},
    )
