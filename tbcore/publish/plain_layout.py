"""A quick layout for a plain grid of panels, as on every country's page.

Matplotlib's constrained layout measures every part of a figure twice, and builds five objects for each tick.
Together those are two thirds of the work. This asks the axes for their ticks once, and knows where the rest
goes. It serves linear panels with a title, labels on the left and below, and `style.legend`.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import LayoutEngine
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

# All in points.
_MARGIN, _TICK, _GAP, _OVERHANG = 5.0, 3.5, 3.5, 10.0
_LINE = 1.25
"""The height of a line of text, in font sizes."""


class _Scale(NamedTuple):
    """An axis's ticks within its limits, their labels (none on an inner panel), and its title."""

    places: list[float]
    labels: list[str]
    title: str
    grid: bool

    @classmethod
    def of(cls, axis: Axis, side: str) -> _Scale:
        places, style = axis.get_majorticklocs(), axis.get_tick_params()
        lo, hi = sorted(axis.get_view_interval())
        within = (places >= lo - 1e-10 * (hi - lo)) & (places <= hi + 1e-10 * (hi - lo))
        labels = np.array(axis.get_major_formatter().format_ticks(list(places)), dtype=object)[within]
        shown = labels.tolist() if style.get(f"label{side}", True) else []
        return cls(places[within].tolist(), shown, axis.get_label_text().replace(r"\$", "$"), style["gridOn"])


class PlainLayout(LayoutEngine):
    """Gives all panels one size, and draws their scales itself."""

    _adjust_compatible, _colorbar_gridspec = False, False

    def set(self) -> None:
        """There is nothing to set."""

    def execute(self, fig: Figure) -> None:
        panels = [axes for axes in fig.axes if axes.axison and axes.xaxis.get_visible()]
        if not panels:  # They are in place from an earlier drawing.
            return
        size, (width, height) = mpl.rcParams["font.size"], 72 * fig.get_size_inches()
        rows, columns = panels[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
        left, top, bottom = np.zeros(columns), np.zeros(rows), np.zeros(rows)
        cells, scales = [], []
        for axes in panels:
            row, column = divmod(axes.get_subplotspec().num1, columns)  # type: ignore[union-attr]
            x, y = _Scale.of(axes.xaxis, "bottom"), _Scale.of(axes.yaxis, "left")
            widest = max((_extent(label, size, 72)[0] for label in y.labels), default=0)
            left[column] = max(left[column], _MARGIN + _TICK + _GAP + widest + bool(y.title) * (size + _GAP))
            bottom[row] = max(bottom[row], _MARGIN + _TICK + (bool(x.labels) + bool(x.title)) * (size + _GAP))
            lines = len(axes.get_title("left").splitlines())
            top[row] = max(top[row], _MARGIN + _GAP + lines * _LINE * size)
            cells.append((row, column))
            scales.append((x, y))
        wide = (width - left.sum()) / columns - _OVERHANG
        high = (height - top.sum() - bottom.sum() - _legend_height(fig)) / rows
        for axes, (row, column), (x, y) in zip(panels, cells, scales, strict=True):
            start = left[: column + 1].sum() + column * (wide + _OVERHANG)
            end = height - top[: row + 1].sum() - bottom[:row].sum() - (row + 1) * high
            axes.set_position((start / width, end / height, wide / width, high / height))
            axes.xaxis.set_visible(False)
            axes.yaxis.set_visible(False)
            axes.add_artist(_Scales(axes, x, y, left[column] - _MARGIN))


class _Scales(Artist):
    """A panel's grid, ticks and labels. `reach` is the room for them on its left, in points."""

    zorder = 0.5

    def __init__(self, axes: Axes, x: _Scale, y: _Scale, reach: float) -> None:
        super().__init__()
        self._panel, self._x, self._y, self._reach = axes, x, y, reach

    def draw(self, renderer: Any) -> None:
        box, to_pixels, point = (
            self._panel.bbox,
            self._panel.transData.transform,
            renderer.points_to_pixels(1),
        )
        xs = [to_pixels((x, 1))[0] for x in self._x.places]
        ys = [to_pixels((1, y))[1] for y in self._y.places]
        size, tick, gap = mpl.rcParams["font.size"], _TICK * point, _GAP * point
        pen, font = renderer.new_gc(), FontProperties(size=size)
        pen.set_linewidth(0.8)

        def rule(lines: list[tuple[float, float, float, float]], colour: str) -> None:
            pen.set_foreground(colour)
            path = Path(np.reshape(lines, (-1, 2)), [Path.MOVETO, Path.LINETO] * len(lines))
            renderer.draw_path(pen, path, IdentityTransform())

        def write(text: str, x: float, baseline: float, before: float, upright: bool = False) -> None:
            """With the share `before` of its length before the point."""
            back = before * _extent(text, size, 72 * point)[0]
            x, y = (x, baseline - back) if upright else (x - back, baseline)
            y = renderer.get_canvas_width_height()[1] - y if renderer.flipy() else y
            renderer.draw_text(pen, x, y, text, font, 90 * upright)

        grid = [(box.x0, y, box.x1, y) for y in ys if self._y.grid]
        rule(grid + [(x, box.y0, x, box.y1) for x in xs if self._x.grid], mpl.rcParams["grid.color"])
        marks = [(x, box.y0, x, box.y0 - tick) for x in xs] + [(box.x0, y, box.x0 - tick, y) for y in ys]
        rule(marks, mpl.rcParams["xtick.color"])
        capital = 0.73 * size * point
        for x, label in zip(xs, self._x.labels, strict=False):
            write(label, x, box.y0 - tick - gap - capital, 0.5)
        for y, label in zip(ys, self._y.labels, strict=False):
            write(label, box.x0 - tick - gap, y - capital / 2, 1)
        if self._x.title:
            write(self._x.title, (box.x0 + box.x1) / 2, box.y0 - tick - 2.5 * gap - 2 * capital, 0.5)
        if self._y.title:
            write(self._y.title, box.x0 - self._reach * point + capital, (box.y0 + box.y1) / 2, 0.5, True)
        pen.restore()


def _legend_height(figure: Figure) -> float:
    rows = sum(math.ceil(len(legend.texts) / legend._ncols) for legend in figure.legends)  # type: ignore[attr-defined]
    return (1.55 * rows + 0.9) * mpl.rcParams["legend.fontsize"] if rows else 0.0


@functools.lru_cache(maxsize=4096)
def _extent(text: str, size: float, dpi: float) -> tuple[float, float, float]:
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(text, FontProperties(size=size), False)
