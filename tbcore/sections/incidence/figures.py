"""Figures of the chapters on incidence."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.publish import style
from tbcore.publish.kit import labels

__all__ = ["coverage_fit", "expert_series"]


def coverage_fit(training: pd.DataFrame) -> Figure:
    """Method 4's training data against the index, and against its predictions for a country left out."""
    figure, (left, right) = style.new_figure(1, 2, height=3.4, sharey=True)
    for (region, rows), marker in zip(training.groupby("region"), "os^Dv<>p" * len(training), strict=False):
        dots = {"marker": marker, "linestyle": "", "markersize": 2.5, "alpha": 0.7}
        left.plot(rows["uhc_index"], rows["coverage"], label=safe.label(labels.group(str(region))), **dots)
        right.plot(rows["coverage"] - rows["loo_error"], rows["coverage"], **dots)
    for axes, unit in ((left, "UHC index"), (right, "Coverage predicted without the country (%)")):
        axes.plot([0, 100], [0, 100], "--", color=style.GREY, linewidth=1, label="Equality")
        axes.set(xlabel=unit, ylim=(0, 102))
    left.set_ylabel("Treatment coverage from surveys (%)")
    style.legend(figure, 3)
    return figure


def expert_series(frames: dict[str, pd.DataFrame]) -> Figure:
    """A panel for each titled frame of year, best, lo, hi, elicited, used and notified."""
    columns = min(3, len(frames))
    rows = -(-len(frames) // columns)
    figure, grid = style.new_figure(rows, columns, height=0.6 + 1.9 * rows, squeeze=False)
    for axes, (title, frame) in zip(grid.flat, frames.items(), strict=False):
        years = frame["year"]
        style.band(axes, years, frame["best"], frame["lo"], frame["hi"], label="Expert opinion")
        axes.plot(years, frame["elicited"], "D", color=style.OBSERVED, label="Reference year")
        axes.plot(
            years, frame["used"], "--", color=style.VERMILION, linewidth=1.1, label="This edition's method"
        )
        axes.plot(years, frame["notified"], color=style.NOTIFIED, linewidth=0.9, label="Notified")
        axes.set_title(safe.label(title), fontsize=9)
        style.by_year(axes, labels.RATE if axes in grid[:, 0] else "")
        axes.locator_params(axis="x", nbins=3)
    for axes in grid.flat[len(frames) :]:
        axes.set_axis_off()
    style.legend(figure)
    return figure
