"""The quick ways of drawing, against Matplotlib's own."""

import io

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from PIL import Image

from tbcore.publish import images, style


def chart(new, top):
    figure, grid = new(2, 2, height=4)
    for number, axes in enumerate(grid.flat, 1):
        axes.plot([2000, 2024], [0, top * number], label=f"Line {number}")
        axes.set(title="A title\nof two lines", xlabel="Year")
        style.by_year(axes, "Per 100 000")
        axes.locator_params(axis="y", nbins=4)  # Else it goes by the height, which the layouts set.
    style.legend(figure, 3)
    return figure


def written(monkeypatch, *arguments):
    texts = []
    with monkeypatch.context() as patch:
        patch.setattr(images._Renderer, "draw_text", lambda _, gc, x, y, s, *rest, **more: texts.append(s))
        images.png(chart, arguments, {})
    return sorted(texts)


@pytest.mark.parametrize("top", [0.003, 70, 2_500_000])
def test_the_labels_are_matplotlibs_and_none_is_cut_off(monkeypatch, top):
    assert written(monkeypatch, style.new_panels, top) == written(monkeypatch, style.new_figure, top)
    pixels = np.asarray(Image.open(io.BytesIO(images.png(chart, [style.new_panels, top], {}))).convert("L"))
    assert all((edge == 255).all() for edge in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]))


@pytest.mark.parametrize("angle", [0, 90])
def test_stamped_text_is_matplotlibs_text(angle):
    figure, axes = style.new_figure(height=2)
    label = axes.text(0, 0, "Côte d'Ivoire, gy 1 000", color=style.BLUE)
    size, pictures = FigureCanvasAgg(figure).get_width_height(), []
    for renderer in (RendererAgg(*size, images.DPI), images._Renderer(*size, images.DPI)):
        pen = renderer.new_gc()
        pen.set_foreground(style.BLUE)
        pen.set_alpha(0.5)
        renderer.draw_text(pen, 40, 180, label.get_text(), label.get_fontproperties(), angle)
        pictures.append(np.array(renderer.buffer_rgba(), dtype=int)[..., 3])
    assert pictures[0].max() > 100
    assert np.abs(pictures[0] - pictures[1]).max() <= 1
