"""The figures of cases and deaths by age and sex that the chapter and the country pages share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, MaxNLocator

from tbcore import safe
from tbcore.methods.age_sex import cells
from tbcore.publish import style
from tbcore.uncertainty import Array

__all__ = ["COLOURS", "age_label", "over_time", "pyramids"]

COLOURS = {"Men": style.MALE, "Women": style.FEMALE, "Children": style.GREEN}
"""The colours of men, women and children."""


def age_label(group: str) -> str:
    """An age group as it is printed: "5–14", "65+"."""
    return group.replace("plus", "+").replace("-", "–")


def pyramids(panels: Mapping[str, tuple[Array, Array | None]], columns: int = 3) -> Figure:
    """A pyramid for each title, from 2 x 8 estimates and, if given, notifications."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure, axes = style.new_panels(rows, columns, height=0.55 + 2.2 * rows, squeeze=False, sharey=True)
    for own, (title, (estimated, notified)) in zip(axes.flat, panels.items(), strict=False):
        _pyramid(own, estimated, notified)
        own.set_title(safe.label(title[: 100 // columns]), fontsize=9)
    for unused in axes.flat[len(panels) :]:
        unused.set_axis_off()
    for first in axes[:, 0]:
        first.yaxis.set_major_locator(FixedLocator(range(8)))
        first.yaxis.set_major_formatter(FixedFormatter([age_label(age) for age in cells.AGES]))
        first.set_ylabel("Age")
    for bottom in axes[-1]:
        bottom.set_xlabel("People")
    style.legend(figure)
    return figure


def _pyramid(axes: Axes, estimated: Array, notified: Array | None) -> None:
    sides = np.array([[-1], [1]])
    for values, colour, sex in zip(
        sides * estimated, (style.MALE, style.FEMALE), ("Male", "Female"), strict=True
    ):
        _bars(axes, values, 0.82, facecolor=colour, alpha=0.75, label=sex)
    if notified is not None:
        _bars(
            axes,
            sides * notified,
            0.5,
            facecolor="none",
            edgecolor=style.NOTIFIED,
            linewidth=0.9,
            label="Notified",
        )
    drawn = np.nan_to_num([estimated, estimated if notified is None else notified])
    reach = 1.05 * drawn.max() or 1
    axes.set(xlim=(-reach, reach), ylim=(-0.8, 7.8))
    axes.grid(axis="y", visible=False)
    axes.xaxis.set_major_locator(MaxNLocator(4, symmetric=True))
    axes.xaxis.set_major_formatter(FuncFormatter(_tick))


def _bars(axes: Axes, lengths: Array, thickness: float, **look: Any) -> None:
    """A bar for each age, all as one object: `barh` makes an object of each, which is slow."""
    ends = ((age - thickness / 2, age + thickness / 2, x) for (*_, age), x in np.ndenumerate(lengths))
    boxes = [[(0, lo), (x, lo), (x, hi), (0, hi)] for lo, hi, x in ends if np.isfinite(x)]
    axes.add_collection(PolyCollection(boxes, **look), autolim=False)


def _tick(value: float, _: int | None) -> str:
    size = abs(value)
    return f"{size / 1e6:g}M" if size >= 1e6 else f"{size / 1e3:g}k" if size >= 1e3 else f"{size:g}"


def over_time(lines: Mapping[str, pd.DataFrame], unit: str) -> Figure:
    """Panels of men, women and children by year. The first table is drawn in colour, and a second dashed."""
    figure, axes = style.new_panels(1, len(COLOURS), height=2.8)
    for own, (who, colour) in zip(axes, COLOURS.items(), strict=True):
        for (label, table), look in zip(lines.items(), ((colour, "-"), (style.BLACK, "--")), strict=False):
            shown = label if look[0] == style.BLACK or own is axes[0] else None
            marker = "o" if len(table) == 1 else ""
            own.plot(table.index, table[who], look[1], color=look[0], marker=marker, label=shown)
        own.set_title(who)
        style.by_year(own, unit if own is axes[0] else "")
        own.locator_params(axis="x", nbins=3)
        own.set_ylim(top=1.15 * own.get_ylim()[1])
    if len(lines) > 1:
        style.legend(figure)
    return figure
