"""The one figure style: Okabe and Ito's colour-blind-safe palette, with a fixed meaning for each colour."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from tbcore import safe
from tbcore.publish.numbers import fixed
from tbcore.publish.plain_layout import PlainLayout

__all__ = [
    "BLACK",
    "BLUE",
    "COUNTERFACTUAL",
    "ESTIMATE",
    "FEMALE",
    "GREEN",
    "GREY",
    "LIGHT_GREY",
    "MALE",
    "MORTALITY",
    "NOTIFIED",
    "OBSERVED",
    "ORANGE",
    "PALETTE",
    "PUBLISHED",
    "PURPLE",
    "SKY",
    "TBHIV",
    "VERMILION",
    "YELLOW",
    "band",
    "by_year",
    "legend",
    "literal",
    "new_figure",
    "new_panels",
    "spaced_thousands",
]

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, BLACK = "#56B4E9", "#CC79A7", "#F0E442", "#222222"
GREY, LIGHT_GREY = "#767676", "#DDDDDD"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, YELLOW)

ESTIMATE, TBHIV, MORTALITY, NOTIFIED, PUBLISHED, COUNTERFACTUAL = BLUE, VERMILION, PURPLE, BLACK, ORANGE, GREY
OBSERVED, MALE, FEMALE = GREEN, BLUE, ORANGE
SEQUENTIAL = "cividis_r"

WIDTH = 7.2
"""Inches: the width of the text."""

RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # Placing a title automatically costs a layout pass of its own.
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#E8E8E8",
    "figure.constrained_layout.h_pad": 0.07,  # Or a panel's title touches the ticks of the one above.
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.8,
    "lines.markersize": 4,
    "image.cmap": SEQUENTIAL,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), BLACK),
}
"""In force while `Page.figure` draws."""


def new_figure(rows: int = 1, columns: int = 1, *, height: float = 3.2, **options: Any) -> tuple[Figure, Any]:
    """A figure as wide as the text and `height` inches high, and its axes. `options` go to `subplots`."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def new_panels(rows: int, columns: int, *, height: float, **options: Any) -> tuple[Figure, Any]:
    """As `new_figure` and much quicker to draw, for panels with no more than `plain_layout` allows."""
    figure = Figure(figsize=(WIDTH, height), layout=PlainLayout())
    return figure, figure.subplots(rows, columns, **options)


def ink(colour: str) -> str:
    """The colour of text that can be read on this one."""
    return "white" if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) < 0.55 else BLACK


def literal(text: object) -> str:
    """A name from the data, so that a figure draws it as it is and not as mathematics."""
    return safe.label(text)


def band(
    axes: Axes,
    x: ArrayLike,
    best: ArrayLike,
    lo: ArrayLike,
    hi: ArrayLike,
    *,
    colour: str = ESTIMATE,
    label: str | None = None,
    **line: Any,
) -> None:
    """An estimate as a line within its uncertainty interval."""
    x, best, lo, hi = (np.asarray(values, dtype=float) for values in (x, best, lo, hi))
    axes.fill_between(x, lo, hi, color=colour, alpha=0.2, linewidth=0)
    if np.isfinite(best).sum() == 1:  # One value makes neither a line nor an area.
        axes.vlines(x, lo, hi, color=colour)
        line.setdefault("marker", "o")
    axes.plot(x, best, color=colour, label=label, **line)


def spaced_thousands(axis: Any) -> None:
    """Label the ticks of `axes.xaxis` or `axes.yaxis` as the text does: 250 000."""
    axis.set_major_formatter(FuncFormatter(lambda tick, _: fixed(tick) if abs(tick) >= 1000 else f"{tick:g}"))


def by_year(axes: Axes, unit: str, *, from_zero: bool = True) -> None:
    """Finish a time series: whole years across, and `unit` up from zero. Call it after plotting."""
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.set_ylabel(unit)
    if axes.get_yscale() == "linear":
        spaced_thousands(axes.yaxis)
        if from_zero:
            axes.set_ylim(bottom=0)


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend under the whole figure, each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)
