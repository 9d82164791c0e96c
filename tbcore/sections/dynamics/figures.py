"""Figures of the transmission models: their structure, fit and projections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle

from tbcore.publish import style
from tbcore.publish.kit.labels import MEASURES, RATE

__all__ = ["beside_supplied", "calibration", "diagram", "disruption", "projections", "traces"]

_FILLS = {"well": "#E8F1F8", "sick": "#FBE3D4", "treated": "#DFF2EA"}


def diagram(
    boxes: Mapping[str, tuple[float, float, str, str]], arrows: Sequence[tuple[str, str, str, float]]
) -> Figure:
    """States as (x, y, label, "well", "sick" or "treated"), and flows as (from, to, rate, curvature)."""
    figure, axes = style.new_figure(height=3.1)
    axes.set(xlim=(-0.42, 4.42), ylim=(-0.35, 2.45))
    axes.set_axis_off()
    patches = {}
    for name, (x, y, label, kind) in boxes.items():
        box = Rectangle((x - 0.35, y - 0.24), 0.7, 0.48, fc=_FILLS[kind], ec=style.GREY)
        patches[name] = axes.add_patch(box)
        axes.text(x, y, label, ha="center", va="center", fontsize=8.5)
    aspect = (style.WIDTH / 4.84) / (3.1 / 2.8)
    for source, target, rate, bow in arrows:
        start, end = np.array(boxes[source][:2]), np.array(boxes[target][:2])
        ends = {"patchA": patches[source], "patchB": patches[target], "connectionstyle": f"arc3,rad={bow}"}
        axes.add_patch(
            FancyArrowPatch(
                tuple(start), tuple(end), arrowstyle="-|>", mutation_scale=11, color=style.BLACK, **ends
            )
        )
        dx, dy = end - start
        x, y = (start + end) / 2 + bow / 2 * np.array([dy / aspect, -dx * aspect])
        if dx == 0:
            side = -1 if x < start[0] else 1
            axes.text(x + 0.04 * side, y, rate, ha="left" if side > 0 else "right", va="center")
        else:
            axes.text(x - 0.17 * (dy > 0.5), y + 0.05, rate, ha="center", va="bottom")
    return figure


def calibration(targets: pd.DataFrame) -> Figure:
    """Each target and its posterior, both over the target's central value. `label` names the rows."""
    targets = targets[targets["family"] != "limits"]
    figure, axes = style.new_figure(height=1.1 + 0.36 * len(targets))
    rows, scale = np.arange(len(targets)), targets["centre"].to_numpy()
    for shift, columns, colour, label in (
        (-0.14, ["centre", "lo", "hi"], style.OBSERVED, "Target"),
        (0.14, ["posterior", "posterior_lo", "posterior_hi"], style.ESTIMATE, "Posterior"),
    ):
        best, lo, hi = targets[columns].to_numpy().T / scale
        axes.errorbar(best, rows + shift, xerr=[best - lo, hi - best], fmt="o", color=colour, label=label)
    axes.axvline(1, color=style.LIGHT_GREY, zorder=0)
    axes.set_yticks(rows, targets["label"])
    axes.set(xlabel="Relative to the target's central value", ylim=(len(rows) - 0.5, -0.5))
    axes.grid(False)
    style.legend(figure)
    return figure


def traces(trace: pd.DataFrame) -> Figure:
    """The log posterior and the incidence of 2019 along each chain."""
    figure, panels = style.new_figure(1, 2, height=2.7)
    titles = {"log_posterior": "Log posterior, as sampled", "inc": "Incidence in 2019, per 100 000"}
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        for chain, rows in trace.groupby("chain"):
            axes.plot(rows["iteration"], rows[column], linewidth=0.9, label=f"Chain {chain}")
        axes.set(title=title, xlabel="Step after warm-up")
        axes.locator_params(axis="x", nbins=4)
        style.spaced_thousands(axes.xaxis)
    style.legend(figure)
    return figure


def disruption(periods: pd.DataFrame) -> Figure:
    """The notifications against the model's, and k(t)."""
    figure, (left, right) = style.new_panels(1, 2, height=2.9)
    edges = np.append(periods["start"], periods["end"].iloc[-1])

    def stairs(axes: Axes, column: str, **options: Any) -> None:
        axes.stairs(periods[column], edges, **{"baseline": None, "linewidth": 1.6, **options})

    reported = periods["notified"].fillna(periods["modelled"])
    left.stairs(
        reported,
        edges,
        baseline=periods["modelled"],
        fill=True,
        color=style.ORANGE,
        alpha=0.35,
        label="Unmatched",
    )
    stairs(left, "counterfactual", color=style.COUNTERFACTUAL, linestyle="--", label="No disruption")
    stairs(left, "modelled", color=style.ESTIMATE, label="Model")
    left.plot(
        (edges[1:] + edges[:-1]) / 2, periods["notified"], "o", color=style.NOTIFIED, ms=3, label="Reported"
    )
    right.stairs(periods["k_hi"], edges, baseline=periods["k_lo"], fill=True, color=style.ESTIMATE, alpha=0.2)
    stairs(right, "k", color=style.ESTIMATE)
    tops = (np.nanmax(periods[["notified", "modelled", "counterfactual"]]), periods["k_hi"].max())
    for axes, title, unit, top in zip(
        (left, right),
        ("Notifications", "k(t)"),
        ("Rate relative to 2019", "Care relative to 2019"),
        tops,
        strict=True,
    ):
        axes.set(title=title, ylim=(0, 1.08 * top))
        style.by_year(axes, unit)
    style.legend(figure)
    return figure


def projections(rates: Mapping[str, pd.DataFrame], label: str) -> Figure:
    """By measure, rates under the columns `year`, `best`, `lo` and `hi`, and `without` the pandemic."""
    figure, panels = style.new_panels(1, len(rates), height=2.9, squeeze=False)
    for axes, (measure, rows) in zip(panels[0], rates.items(), strict=True):
        style.band(axes, *rows[["year", "best", "lo", "hi"]].to_numpy().T, label=label)
        axes.plot(rows["year"], rows["without"], "--", color=style.COUNTERFACTUAL, label="No disruption")
        axes.set_title(MEASURES[measure])
        style.by_year(axes, RATE if axes is panels[0, 0] else "")
    style.legend(figure)
    return figure


def beside_supplied(table: pd.DataFrame) -> Figure:
    """Rates relative to 2019 by measure and year, in the `supplied` model and the `fitted` one."""
    figure, panels = style.new_panels(1, table["measure"].nunique(), height=2.7, squeeze=False)
    for axes, (measure, rows) in zip(panels[0], table.groupby("measure"), strict=True):
        if rows["fitted"].notna().any():
            axes.plot(rows["year"], rows["fitted"], color=style.ESTIMATE, label="Fitted here")
        axes.plot(rows["year"], rows["supplied"], "o--", color=style.PUBLISHED, ms=4, label="Supplied")
        axes.set_title("Incidence" if measure == "inc" else "Deaths")
        style.by_year(axes, "Relative to 2019")
        axes.set_ylim(0, 1.15 * np.nanmax(rows[["fitted", "supplied"]]))
    style.legend(figure)
    return figure
