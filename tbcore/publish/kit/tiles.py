"""Views of all areas by region, as tiles or circles, so that no border is drawn."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Rectangle

from tbcore import safe
from tbcore.publish import numbers, style
from tbcore.publish.kit import concordance, labels, maps, selection
from tbcore.publish.page import Page
from tbcore.uncertainty import Array

__all__ = [
    "circles",
    "show_method_map",
    "show_methods",
    "show_rates",
]

_BREAKS = {"inc": (10, 50, 100, 300, 500), "mort_exc_tbhiv": (1, 5, 10, 20, 40)}
_COLOURS = (
    *(style.BLUE, style.BLACK, style.GREEN, style.ORANGE, style.YELLOW),
    *(style.VERMILION, style.PURPLE, style.SKY, style.LIGHT_GREY, style.GREY),
)
_NOT_ESTIMATED = "Not estimated"
# Colour-blind safe, and pale at the low end, so that the eye goes to the high rates.
_SHADES = "YlGnBu"


def show_rates(page: Page, measure: str, name: str) -> None:
    """Every area as a tile, coloured by its rate."""
    column, breaks = f"e_{measure}_100k", _BREAKS[measure]
    rows = selection.in_year(page.run, page.year).sort_values(column, ascending=False, kind="stable")
    inner = [f"{low} to under {high}" for low, high in itertools.pairwise(breaks)]
    classes = [f"Under {breaks[0]}", *inner, f"{breaks[-1]} or more"]
    shades = mpl.colormaps[_SHADES](np.linspace(0.05, 0.95, len(classes)))
    binned = pd.cut(rows[column], [-np.inf, *breaks, np.inf], right=False, labels=classes)
    kinds = binned.astype(object).fillna(_NOT_ESTIMATED)
    kinds = kinds.mask(rows["iso3"].isin(selection.withheld(page.run, column)), labels.WITHHELD)
    areas = _tiles_of(rows, kinds, marked=False)
    colours = dict(zip(classes, map(to_hex, shades), strict=True))
    blanks = {_NOT_ESTIMATED: "#FFFFFF", labels.WITHHELD: style.LIGHT_GREY}
    colours |= {kind: colour for kind, colour in blanks.items() if kind in set(kinds)}
    page.figure(
        tiles,
        areas,
        colours,
        caption=f"{labels.MEASURES[measure]} per 100 000 in {page.year}. Each tile is an area, named by its "
        "code, with each region's highest rate first.",
        alt=f"Tiles for {len(rows)} areas grouped by region; darker tiles have higher rates.",
        name=name,
    )


def show_methods(page: Page, column: str, name: str) -> None:
    """Every area as a tile, coloured by its method in "method_inc" or "method_mort"."""
    rows = selection.in_year(page.run, page.year)
    own = rows["iso3"].map(selection.own_methods(page.run, column))
    order = list(dict.fromkeys([*labels.METHODS[column], *own]))
    areas = _tiles_of(rows, own.map(lambda key: labels.method(key).name), marked=own != rows[column])
    colours = _method_colours(order, own)
    subject = "incidence" if column == "method_inc" else "deaths without HIV"
    caption = f"Each area's method of estimating {subject}."
    if areas["marked"].any():
        caption += f" A dot marks those whose estimate for {page.year} is a transmission model's instead."
    page.figure(
        tiles,
        areas.iloc[np.argsort(own.map(order.index).to_numpy(), kind="stable")],
        colours,
        caption=caption,
        alt=f"Tiles for {len(rows)} areas grouped by region and coloured by method: {', '.join(colours)}.",
        name=name,
    )


def show_method_map(page: Page, name: str) -> None:
    """Fig. 1: each area's method of incidence, on a map or, if none is a country, as tiles."""
    own, models = concordance.counted_methods(page.run), concordance.models(page.run).query("incidence")
    rows = selection.in_year(page.run, page.run.manifest["years"][-1])
    areas = _tiles_of(
        rows, rows["iso3"].map(lambda code: labels.method(own[code]).name), rows["iso3"].isin(models.index)
    )
    areas["model"] = (
        areas["iso3"].map(models["regional"]).map({False: "Country model", True: "Regional model"})
    )
    colours = _method_colours(list(dict.fromkeys([*labels.INCIDENCE, *own])), own)
    real = not page.run.manifest["simulated"] and any(map(maps.located, areas["iso3"]))
    note = (
        f"Small areas are dots. White land has no estimate of its own. {maps.BOUNDARIES}"
        if real
        else "Each tile is an area."
    )
    page.figure(
        maps.world if real else tiles,
        areas,
        colours,
        caption=f"Each area's method for incidence. A mark shows a model of the pandemic years. {note}",
        alt=f"{len(areas)} areas, coloured by method: {', '.join(colours)}.",
        name=name,
        in_appendix=1,
    )


def _method_colours(order: list[str], used: pd.Series) -> dict[str, str]:
    colours = zip(order, itertools.cycle(_COLOURS))
    return {labels.method(key).name: colour for key, colour in colours if key in set(used)}


def _tiles_of(rows: pd.DataFrame, kind: pd.Series, marked: pd.Series | bool) -> pd.DataFrame:
    return rows[["iso3", "g_whoregion"]].assign(kind=kind, marked=marked).reset_index(drop=True)


def tiles(areas: pd.DataFrame, colours: Mapping[str, str]) -> Figure:
    """A block of tiles for each region, from rows of iso3, g_whoregion, kind (in `colours`) and marked."""
    across = max(4, 80 // (max(3, areas["iso3"].str.len().max()) + 1))
    regions = dict(list(areas.groupby("g_whoregion")))
    across = min(across, max(10, *map(len, regions.values())))
    lines = sum(0.9 + math.ceil(len(rows) / across) for rows in regions.values())
    figure, axes = style.new_figure(height=0.25 * lines + 0.3 + 0.2 * math.ceil(len(colours) / 4))
    top = 0.0
    for region, rows in regions.items():
        axes.text(0, top + 0.75, safe.label(labels.group(str(region))), va="baseline")
        top += 0.9
        for position, (code, kind, marked) in enumerate(rows[["iso3", "kind", "marked"]].to_numpy()):
            x, y = position % across, top + position // across
            ink = style.ink(colours[kind])
            axes.add_artist(
                Rectangle((x, y), 0.94, 0.92, facecolor=colours[kind], edgecolor=style.LIGHT_GREY, lw=0.4)
            )
            axes.text(x + 0.47, y + 0.52, safe.label(code), color=ink, fontsize=7, ha="center", va="center")
            if marked:
                axes.plot(x + 0.85, y + 0.15, "o", color=ink, markersize=2.2)
        top += math.ceil(len(rows) / across)
    axes.set(xlim=(0, across), ylim=(top, 0))
    axes.set_axis_off()
    keys = [
        Patch(facecolor=colour, edgecolor=style.GREY, lw=0.4, label=kind) for kind, colour in colours.items()
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=4)
    return figure


def circles(areas: pd.DataFrame, totals: Mapping[str, float] = {}) -> Figure:
    """A cluster of circles for each region, on one scale, from rows of iso3, g_whoregion and e_inc_num.

    `totals` are the regions' cases, where those are more than the sum of their rows.
    """
    areas = areas.assign(g_whoregion=areas["g_whoregion"].astype(object).fillna(labels.NO_REGION))
    order = areas.groupby("g_whoregion")["e_inc_num"].sum().sort_values(ascending=False)
    radius = np.sqrt(areas["e_inc_num"] / areas["e_inc_num"].max())
    packed = {region: _packed(radius[areas["g_whoregion"] == region].to_numpy()) for region in order.index}
    extents = np.array([2 * (np.abs(xy) + r[:, None]).max(axis=0) for xy, r in packed.values()]) + 0.05
    columns, width = min(3, len(order)), max(extents[:, 0].max(), 2.2)
    heights = [extents[start : start + columns, 1].max() for start in range(0, len(order), columns)]
    inches = min(style.WIDTH / columns, 3.5) / width
    figure, grid = style.new_figure(
        len(heights),
        columns,
        height=inches * sum(heights) + 0.5 * len(heights),
        height_ratios=heights,
        squeeze=False,
    )
    for position, (region, (centres, radii)) in enumerate(packed.items()):
        axes, height = grid.flat[position], heights[position // columns]
        for code, centre, r in zip(
            areas["iso3"][areas["g_whoregion"] == region], centres, radii, strict=True
        ):
            axes.add_artist(Circle(centre, r, facecolor=style.ESTIMATE, edgecolor="white", lw=0.4))
            if r * inches > 0.045 * len(code):
                axes.text(*centre, safe.label(code), color="white", fontsize=6.5, ha="center", va="center")
        axes.set(xlim=(-width / 2, width / 2), ylim=(-height / 2, height / 2), aspect="equal")
        title = (
            f"{safe.label(labels.group(region))}\n{numbers.count(totals.get(region, order[region]))} cases"
        )
        axes.set_title(title, loc="center", fontsize=9)
    for axes in grid.flat:
        axes.set_axis_off()
    return figure


def _packed(radii: Array) -> tuple[Array, Array]:
    """Centres for circles, largest first: each touches an earlier one, as near the middle as it can."""
    from scipy.spatial.distance import cdist

    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    centres = np.zeros((len(radii), 2))
    for n in range(1, len(radii)):
        reach = radii[:n] + radii[n]
        places = (centres[:n, None] + reach[:, None, None] * around).reshape(-1, 2)
        for some in np.array_split(np.arange(n), 1 + n // 8):  # Each few circles leave fewer places to try.
            gaps = cdist(places, centres[some])
            places = places[(gaps >= reach[some] - 1e-9).all(axis=1)]
        middle = np.average(centres[:n], axis=0, weights=radii[:n] ** 2)
        centres[n] = places[np.linalg.norm(places - middle, axis=1).argmin()]
    corners = (centres - radii[:, None]).min(axis=0), (centres + radii[:, None]).max(axis=0)
    return centres - np.mean(corners, axis=0), radii
