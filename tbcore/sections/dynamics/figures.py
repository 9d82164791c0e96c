"""Figures of the transmission models: their structure, fit and projections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle

from tbcore import safe
from tbcore.dynamics.projection import COUNTERFACTUAL, DISRUPTED
from tbcore.publish import style
from tbcore.publish.kit.labels import MEASURES, RATE

_WELL, _SICK, _TREATED = "#E8F1F8", "#FBE3D4", "#DFF2EA"
_Box = tuple[float, float, str, str]
_Arrow = tuple[str, str, str, float]
"""From, to, the rate, and how far the arrow bows."""

_COVID_BOXES: dict[str, _Box] = {
    "U": (0, 1, "Uninfected\n$U$", _WELL),
    "Lf": (1, 1, "Latent, fast\n$L^{fast}$", _WELL),
    "Ls": (1, 2, "Latent, slow\n$L^{slow}$", _WELL),
    "I": (2, 1, "Active TB\n$I$", _SICK),
    "Tpu": (3, 1.6, "Treated, public\n$T_{pu}$", _TREATED),
    "Tpr": (3, 0.7, "Treated, private\n$T_{pr}$", _TREATED),
    "R": (4, 1.15, "Recovered\n$R^{lo}, R^{hi}, R^{st}$", _WELL),
}
_COVID_ARROWS: list[_Arrow] = [
    ("U", "Lf", "λ", 0),
    ("Lf", "Ls", "$v$", 0),
    ("Lf", "I", "$u$", 0),
    ("Ls", "I", "$w$", 0),
    ("I", "Tpu", "$k(d_{pu} + g)$", 0),
    ("I", "Tpr", "$k\\,d_{pr}$", 0),
    ("Tpu", "R", "τ, δ", 0),
    ("Tpr", "R", "τ, δ", 0),
    ("R", "I", "relapse ρ", -0.75),
]
_INDIA_BOXES: dict[str, _Box] = {
    "U": (0, 2.1, "Uninfected\n$U$", _WELL),
    "L": (0, 1.1, "Latent\n$L_f, L_s$", _WELL),
    "I": (1, 1.1, "Active TB\n$I$", _SICK),
    "D": (2, 1.1, "Seeking care\n$D_{pu}, D_{pr}$", _SICK),
    "E": (2, 2.1, "Missed\n$E$", _SICK),
    "T": (3, 1.1, "Treated\n$T_{pu}, T_{pr}$", _TREATED),
    "R": (4, 1.1, "Recovered\n$R_{lo}, R_{hi}, R$", _WELL),
}
_INDIA_ARROWS: list[_Arrow] = [
    ("U", "L", "λ", 0.5),
    ("L", "U", "$c$", 0.5),
    ("L", "I", "$u, w$", 0),
    ("I", "D", "$kγ$", 0),
    ("D", "E", "$δ(1 - P)$", 0.5),
    ("E", "D", "$k\\tilde{γ}$", 0.5),
    ("D", "T", "$δP$", 0),
    ("T", "R", "τ, ε", 0),
    ("I", "T", "case finding $a$", 0.42),
    ("R", "I", "relapse ρ", -0.5),
]


def diagram(model: str) -> Figure:
    """The states and main flows of the model "covid" or "india"."""
    boxes, arrows = (_INDIA_BOXES, _INDIA_ARROWS) if model == "india" else (_COVID_BOXES, _COVID_ARROWS)
    figure, axes = style.new_figure(height=3.1)
    axes.set(xlim=(-0.42, 4.42), ylim=(-0.35, 2.45))
    axes.set_axis_off()
    patches = {}
    for name, (x, y, label, colour) in boxes.items():
        patches[name] = axes.add_patch(Rectangle((x - 0.35, y - 0.24), 0.7, 0.48, fc=colour, ec=style.GREY))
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
    figure, (left, right) = style.new_figure(1, 2, height=2.9)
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


def projections(rates: pd.DataFrame, label: str = "Estimate") -> Figure:
    """Rates by measure and year under the columns `scenario`, `best`, `lo` and `hi`."""
    measures = list(rates["measure"].unique())
    figure, panels = style.new_figure(1, len(measures), height=2.9, squeeze=False)
    for axes, measure in zip(panels[0], measures, strict=True):
        own = rates[rates["measure"] == measure]
        estimate, without = own[own["scenario"] == DISRUPTED], own[own["scenario"] == COUNTERFACTUAL]
        style.band(axes, *estimate[["year", "best", "lo", "hi"]].to_numpy().T, label=label)
        axes.plot(without["year"], without["best"], "--", color=style.COUNTERFACTUAL, label="No disruption")
        axes.set_title(MEASURES[measure])
        style.by_year(axes, RATE if axes is panels[0, 0] else "")
    style.legend(figure)
    return figure


def ratios(frames: Mapping[str, pd.DataFrame]) -> Figure:
    """A small panel for each model: incidence relative to 2019 by `scenario`, and any `published` ratio."""
    columns = min(len(frames), 5)
    rows = -(-len(frames) // columns)
    figure, panels = style.new_figure(rows, columns, height=0.8 + 1.35 * rows, squeeze=False, sharey=True)
    for axes in panels.flat[len(frames) :]:
        axes.set_axis_off()
    for axes, (name, frame) in zip(panels.flat, frames.items(), strict=False):
        axes.plot(
            frame["year"], frame[COUNTERFACTUAL], "--", color=style.COUNTERFACTUAL, label="No disruption"
        )
        axes.plot(frame["year"], frame[DISRUPTED], color=style.ESTIMATE, label="Model")
        if frame["published"].notna().any():
            axes.plot(frame["year"], frame["published"], "o", color=style.PUBLISHED, ms=3, label="Published")
        axes.set_title(safe.label(name), fontsize=8.5)
        axes.set_xticks([frame["year"].min() + 1, frame["year"].max() - 1])
    figure.supylabel("Incidence relative to 2019", fontsize=9)
    style.legend(figure)
    return figure


def beside_supplied(table: pd.DataFrame) -> Figure:
    """Rates relative to 2019 by measure and year, in the `supplied` model and the `fitted` one."""
    figure, panels = style.new_figure(1, table["measure"].nunique(), height=2.7, squeeze=False)
    for axes, (measure, rows) in zip(panels[0], table.groupby("measure"), strict=True):
        if rows["fitted"].notna().any():
            axes.plot(rows["year"], rows["fitted"], color=style.ESTIMATE, label="Fitted here")
        axes.plot(rows["year"], rows["supplied"], "o--", color=style.PUBLISHED, ms=4, label="Supplied")
        axes.set_title("Incidence" if measure == "inc" else "Deaths")
        style.by_year(axes, "Relative to 2019")
        axes.set_ylim(0, 1.15 * np.nanmax(rows[["fitted", "supplied"]]))
    style.legend(figure)
    return figure


def against_paper(rates: pd.DataFrame) -> Figure:
    """The fit to the paper's figures by measure and year, beside its Table 1 (`paper`, with bounds)."""
    figure, panels = style.new_figure(1, 2, height=3)
    for axes, (measure, rows), title in zip(
        panels, rates.groupby("measure"), ("Incidence", "Mortality"), strict=True
    ):
        colour = style.ESTIMATE if measure == "inc" else style.MORTALITY
        style.band(
            axes, *rows[["year", "rate", "rate_lo", "rate_hi"]].to_numpy().T, colour=colour, label=title
        )
        errors = [rows["paper"] - rows["paper_lo"], rows["paper_hi"] - rows["paper"]]
        axes.errorbar(rows["year"], rows["paper"], errors, fmt="o", color=style.PUBLISHED, label="The paper")
        axes.set_title(title)
        style.by_year(axes, RATE)
    style.legend(figure)
    return figure


def correlations(table: pd.DataFrame, titles: Sequence[str]) -> Figure:
    """Partial rank correlations, parameter x outcome, the strongest for the first outcome on top."""
    table = table.loc[table.iloc[:, 0].abs().sort_values().index]
    figure, panels = style.new_figure(1, len(titles), height=1 + 0.19 * len(table), sharey=True)
    for axes, column, title in zip(panels, table, titles, strict=True):
        axes.barh(table.index, table[column], color=np.where(table[column] > 0, style.BLUE, style.VERMILION))
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        axes.set(title=title, xlim=(-1, 1), xlabel="Partial rank correlation")
        axes.grid(False)
    return figure
