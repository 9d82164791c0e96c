"""Time series of estimates, beside what was observed and what was published."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.publish import style
from tbcore.publish.kit import labels

__all__ = [
    "milestones",
    "panels",
]


def panels(
    frames: Mapping[str, pd.DataFrame],
    *,
    units: str | Sequence[str] = labels.RATE,
    colours: str | Sequence[str] = style.ESTIMATE,
    observed: str | Sequence[str] = "Observed",
    columns: int = 3,
) -> Figure:
    """A panel for each titled frame, on its own scale. Each option is for all panels, or one for each.

    A frame has year, best, best_lo and best_hi. It may have notified, observed, published with bounds, and
    marked, which is true in the years to shade. A column withheld says why it has no estimates.
    """
    columns = min(columns, len(frames))
    rows = math.ceil(len(frames) / columns)
    figure, grid = style.new_panels(
        rows, columns, height=0.5 + rows * (1.6 if columns > 2 else 2.3), squeeze=False
    )
    for position, (title, frame) in enumerate(frames.items()):
        axes = grid.flat[position]
        unit, colour, points = (x if isinstance(x, str) else x[position] for x in (units, colours, observed))
        _series(axes, frame, colour, points, colour if isinstance(colours, str) else style.GREY)
        style.by_year(axes, unit if position % columns == 0 or not isinstance(units, str) else "")
        lines = textwrap.wrap(title, 78 // columns, max_lines=2, placeholder="…")
        axes.set_title("\n".join(map(safe.label, lines)), fontsize=9)
        _keep_lines_legible(axes, frame)
        if columns > 2:
            axes.locator_params(axis="x", nbins=3)
    for axes in grid.flat[len(frames) :]:
        axes.set_axis_off()
    style.legend(figure, 3)
    return figure


def _series(axes: Axes, table: pd.DataFrame, colour: str, observed: str, swatch: str) -> None:
    frame = dict(zip(table.columns, table.to_numpy(dtype=float, na_value=np.nan).T, strict=True))
    years, present = frame["year"], [name for name, values in frame.items() if not np.isnan(values).all()]
    axes.set_xlim(years.min() - 0.5, years.max() + 0.5)
    for year in years[frame["marked"] == 1] if "marked" in frame else ():
        axes.axvspan(year - 0.5, year + 0.5, color=style.YELLOW, alpha=0.3, linewidth=0, zorder=0)
    if "best" in present:
        style.band(axes, years, frame["best"], frame["best_lo"], frame["best_hi"], colour=colour)
        axes.plot([], [], color=swatch, linewidth=5, alpha=0.5, label="Estimate and its 95% interval")
    else:
        reason = labels.WITHHELD if "withheld" in frame else "Not estimated"
        axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", color=style.GREY)
    if "published" in present:
        axes.plot(
            years,
            frame["published"],
            "--",
            color=style.PUBLISHED,
            linewidth=1.5,
            label="Published, with dotted bounds",
        )
        for end in ("lo", "hi"):
            if (bound := f"published_{end}") in present:
                axes.plot(years, frame[bound], ":", color=style.PUBLISHED, lw=0.9)
    if "notified" in present:
        axes.plot(
            years,
            frame["notified"],
            ".-",
            color=style.NOTIFIED,
            linewidth=0.9,
            markersize=3,
            label="Notified",
        )
    if "observed" in present:
        axes.plot(
            years, frame["observed"], "D", color=style.OBSERVED, markersize=3.5, label=observed, clip_on=False
        )


def _keep_lines_legible(axes: Axes, frame: pd.DataFrame) -> None:
    """Let a bound run off the top if it would flatten the estimates, and show no scale for an empty panel."""
    lines = [frame[name] for name in ("best", "published", "notified", "observed") if name in frame]
    highest = np.fmax.reduce(np.array(lines, dtype=float), axis=None, initial=np.nan)
    if pd.isna(highest):
        axes.set(yticks=[], ylabel="")
    elif highest > 0:
        axes.set_ylim(top=min(axes.get_ylim()[1], 3 * highest))


def milestones(
    totals: pd.DataFrame, baseline: int, incidence: Mapping[str, float], deaths: Mapping[str, float]
) -> Figure:
    """One group's incidence rate and deaths, with the intended percentage falls from the baseline year."""
    figure, pair = style.new_figure(1, 2, height=3.1)
    measures = (
        ("Incidence rate", "e_inc_100k", labels.RATE, style.ESTIMATE, incidence),
        ("TB deaths, with and without HIV", "e_mort_num", "Deaths a year", style.MORTALITY, deaths),
    )
    for axes, (title, column, unit, colour, falls) in zip(pair, measures, strict=True):
        style.band(
            axes,
            totals["year"],
            totals[column],
            totals[f"{column}_lo"],
            totals[f"{column}_hi"],
            colour=colour,
        )
        for start in totals[column][totals["year"] == baseline]:
            years = [baseline, *map(int, falls)]
            levels = [start, *(start * (1 - fall / 100) for fall in falls.values())]
            axes.plot(
                years, levels, "o--", color=style.GREY, linewidth=1, label="End TB milestones and target"
            )
            for year, level, fall in zip(years[1:], levels[1:], falls.values(), strict=True):
                # Among the years with estimates a label would cover a line. The caption gives every fall.
                if year > totals["year"].max():
                    axes.annotate(f"−{fall:g}%", (year, level), (4, 3), textcoords="offset points")
        axes.set_title(title)
        axes.set_xlim(totals["year"].min() - 1, max(totals["year"].max(), *map(int, falls)) + 3)
        style.by_year(axes, unit)
    pair[0].plot(
        totals["year"],
        totals["c_newinc_100k"],
        ".-",
        color=style.NOTIFIED,
        linewidth=0.9,
        markersize=3,
        label="Notified",
    )
    style.legend(figure)
    return figure
