"""The waterfall from WHO's published calculation to primary data, as figures and tables."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.engine.context import WORLD
from tbcore.errors import InputError
from tbcore.publish import numbers, style
from tbcore.publish.kit import labels
from tbcore.publish.page import Page, country_page
from tbcore.review import waterfall
from tbcore.review.waterfall import MEASURES, PUBLISHED, REST, START, Waterfall
from tbcore.run.results import Run

STEPS = {
    "slips": "Slips",
    "edits": "Hand edits",
    "models": "Supplied models",
    "history": "Inherited history",
    REST: "Rules and scope",
}
_PEOPLE = {"inc": "Cases", "mort": "Deaths"}
_TRENDS = {"inc": "Incidence rate", "mort": "Deaths"}
_AREAS_A_STEP = 5


def compute(page: Page) -> Waterfall | None:
    """The run's waterfall, after saying where it starts and ends. None, with the reason, if it has none."""
    run = page.run
    try:
        found = waterfall.waterfall(run)
    except InputError as error:
        page.say("**These data cannot go through the steps,** so none is shown: {error}.", error=str(error))
        return None
    if waterfall.is_published(run):
        page.say("The waterfall starts from this book's own run, and ends at the default edition's.")
    else:
        page.say(
            "The waterfall starts from `2025-published` on this book's data, and ends at the book's own run: "
            "the {title}, with {history} history{changed}.",
            title=run.edition.title,
            history=run.manifest["history"],
            changed=" and the settings changed for it" * _has_settings(run),
        )
    if not found.meets(run):
        cause = (
            "it does without the book's own fits of the transmission models"
            if waterfall.is_published(run)
            else "it was computed again, by another release or on another machine"
        )
        page.say("**That run's totals here differ from the rest of the book's,** since {cause}.", cause=cause)
    if not _starts_from_who(run):
        page.say(
            "**The start is not WHO's published figure,** since the data or settings are not that report's."
        )
    elif caveats := waterfall.ends(run)[0]["models.caveats"]:
        names = run.data["areas"].set_index("iso3")["country"]
        page.say(
            "The start differs a little from WHO's report in {areas}, whose supplied results are not the "
            "very ones that WHO used ({doc}`/24_published`).",
            areas=labels.listed(names[names.index.isin(list(caveats))]),
        )
    for name, table in waterfall.lacking(run).items():
        page.say(
            "There is no step for **{step}**: the data lack the table {table}, so the start does without.",
            step=STEPS[name].lower(),
            table=table,
        )
    if (
        "models" not in waterfall.lacking(run)
        and "covid" in run.edition["run.skip"] + run.edition["run.lacks"]
    ):
        page.say(
            "**This run fits no model of the pandemic.** Where the supplied results are taken away, each "
            "area keeps its ordinary method instead."
        )
    return found


def show_world(page: Page, found: Waterfall) -> None:
    world = found.groups[found.groups["group"] == WORLD]
    panels = {}
    for column in ("number", "change_pct"):
        for measure in MEASURES:
            rows = world[world["measure"] == measure]
            panels[_heading(found, measure, column)] = _totals(page.run, rows, column)
    page.figure(
        bars,
        panels,
        percent=[False, False, True, True],
        columns=2,
        caption="All areas, from the start to the end. Each bar runs from the figure before a step to the "
        "figure after it, and each panel's scale covers only that range. Deaths include those with HIV.",
        alt="Four waterfalls: cases and deaths in the last year, and the change in each since the baseline.",
        name="waterfall-world",
    )
    page.table(
        pd.DataFrame({title: _cells(totals, "(%)" in title) for title, totals in panels.items()}).rename_axis(
            "Step"
        ),
        "All areas: the figures at both ends, and what each step adds. A step in a change is in percentage "
        "points. The download has the figures after every step, for every region too.",
        "waterfall-steps",
        download=found.groups.assign(baseline=found.baseline, year=found.year),
    )


def show_regions(page: Page, found: Waterfall, measure: str) -> None:
    regions = found.groups[(found.groups["group"] != WORLD) & (found.groups["measure"] == measure)]
    if regions.empty:
        return
    for column in ("number", "change_pct"):
        heading = _heading(found, measure, column)
        panels = {
            labels.group(str(code)): _totals(page.run, rows, column)
            for code, rows in regions.groupby("group")
        }
        page.figure(
            bars,
            panels,
            percent=[column == "change_pct"] * len(panels),
            columns=3,
            caption=f"{heading}, by region. Each panel has its own scale.",
            alt=f"{heading}: a waterfall for each region.",
            name=f"waterfall-regions-{measure}-{column}",
        )


def show_areas(page: Page, found: Waterfall, measure: str) -> None:
    rows, people = found.most_moved(measure, _AREAS_A_STEP), _PEOPLE[measure]
    if rows.empty:
        page.say("No step moves any area's {people} by as much as one.", people=people.lower())
        return
    names = page.run.data["areas"].set_index("iso3")["country"]
    before = rows["number"] - rows["number_step"]
    since = f"Change since {found.baseline} (%)"
    table = pd.DataFrame(
        {
            "Step": rows["step"].map(STEPS),
            "Area": rows["iso3"].map(names),
            f"{people} added in {found.baseline}": rows["base_number_step"].map(_signed_count),
            f"{people} added in {found.year}": rows["number_step"].map(_signed_count),
            f"Added in {found.year} (%)": (100 * rows["number_step"] / before.where(before > 0)).map(_signed),
            f"{since}, before": (rows["change_pct"] - rows["change_pct_step"]).map(_signed),
            f"{since}, after": rows["change_pct"].map(_signed),
        }
    )
    page.table(
        table,
        f"What each step adds to the {people.lower()} of the areas that it moves most in either year. The "
        f"percentage is of the area's {people.lower()} in {found.year} before the step. The download has "
        "every area.",
        f"waterfall-areas-{measure}",
        links={"Area": [country_page(iso3) for iso3 in rows["iso3"]]},
        download=found.areas[found.areas["measure"] == measure],
    )


def show_orders(page: Page, found: Waterfall) -> None:
    orders = pd.concat({"as above": found.groups, "reversed": found.reverse}, names=["order"]).reset_index(0)
    world = orders[(orders["group"] == WORLD) & ~orders["step"].isin([START, REST])]
    table = {}
    for column, form in (("number", _signed_count), ("change_pct", _signed)):
        for measure in MEASURES:
            rows = world[world["measure"] == measure].set_index(["step", "order"])
            table[_heading(found, measure, column)] = rows[f"{column}_step"].map(form)
    shown = pd.DataFrame(table).loc[world["step"].unique()].rename(index=STEPS, level="step")
    page.table(
        shown.rename_axis(["Step", "Order"]),
        "What each step adds to all areas, in the order above and in the opposite one. Both orders have the "
        "same sum. The download has the regions too.",
        "waterfall-orders",
        download=orders.reset_index(drop=True),
    )


def bars(panels: dict[str, pd.Series], percent: list[bool], columns: int) -> Figure:
    """A waterfall for each titled series, which holds the start, the figure after each step, and the end."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure, grid = style.new_figure(rows, columns, height=0.3 + 2.1 * rows, squeeze=False, sharey=True)
    for axes, (title, totals), in_percent in zip(grid.flat, panels.items(), percent, strict=False):
        _waterfall(axes, totals, _cells(totals, in_percent))
        axes.set_title(safe.label(title), fontsize=9)
    grid[0, 0].invert_yaxis()
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    return figure


def _waterfall(axes: Axes, totals: pd.Series, texts: pd.Series) -> None:
    """Points for the ends and bars for the steps, with each one's figure in a column on the right."""
    values, places = totals.to_numpy(dtype=float), np.arange(len(totals))
    moves = np.diff(values[:-1])
    colours = np.where(moves > 0, style.VERMILION, style.SKY)
    axes.barh(places[1:-1], moves, 0.62, left=values[:-2], color=colours)
    axes.vlines(values[:-1], places[:-1], places[1:], color=style.GREY, linewidth=0.7)
    axes.scatter(values[[0, -1]], places[[0, -1]], 40, [style.PUBLISHED, style.ESTIMATE], zorder=3)
    for place, text in enumerate(texts):
        weight = "bold" if place in places[[0, -1]] else "normal"
        axes.text(1.02, place, text, transform=axes.get_yaxis_transform(), va="center", size=8, weight=weight)
    axes.set_yticks(places, totals.index)
    axes.use_sticky_edges = False
    axes.margins(0.08)
    axes.set_xticks([])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _starts_from_who(run: Run) -> bool:
    """Whether the start is the shipped calculation on the round's own data, with nothing changed."""
    own_rules = waterfall.is_published(run) and (run.edition.name != PUBLISHED or _has_settings(run))
    own_data = run.manifest["data"] != "who-2025" or len(run.data.changes) > 0
    return not (own_rules or own_data or waterfall.lacking(run))


def _has_settings(run: Run) -> bool:
    return bool(run.edition.overrides.keys() - {"run.skip"})


def _totals(run: Run, rows: pd.DataFrame, column: str) -> pd.Series:
    """One group's figures by the name of their step, with the last repeated as the end."""
    start = "WHO's calculation" if _starts_from_who(run) else "WHO's rules"
    end = "Default edition" if waterfall.is_published(run) else "This book"
    names = rows["step"].map({START: start, **STEPS})
    return pd.Series([*rows[column], rows[column].iloc[-1]], [*names, end])


def _cells(totals: pd.Series, percent: bool) -> pd.Series:
    level: Callable[[float], str] = functools.partial(_signed, unit="%") if percent else numbers.count
    steps = totals.diff().iloc[1:-1].map(_signed if percent else _signed_count)
    return pd.Series([level(totals.iloc[0]), *steps, level(totals.iloc[-1])], totals.index)


def _heading(found: Waterfall, measure: str, column: str) -> str:
    if column == "number":
        return f"{_PEOPLE[measure]} in {found.year}"
    return f"{_TRENDS[measure]}, change since {found.baseline} (%)"


def _signed(value: float, unit: str = "") -> str:
    if numbers.is_missing(value):
        return numbers.MISSING
    return ("+" if value >= 0.05 else "") + numbers.fixed(value, 1) + unit


def _signed_count(value: float) -> str:
    return ("+" if value >= 0.5 else "") + (
        numbers.fixed(value) if abs(value) < 1000 else numbers.significant(value)
    )
