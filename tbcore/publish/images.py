"""Figures as compact PNG files, drawn once for any data however many pages and years show them."""

from __future__ import annotations

import functools
import io
import uuid
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from PIL import Image

from tbcore.engine.cache import code_digest, digest
from tbcore.publish import style
from tbcore.resources import cache_dir

DPI = 150
CACHE_BYTES = 200_000_000
"""Room for the figures of several books of all countries. Any change to the code leaves a set unused."""


def png(draw: Callable[..., Figure], arguments: Sequence[Any], options: Mapping[str, Any]) -> bytes:
    """The picture of `draw(*arguments, **options)`, from the cache if it has been drawn before."""
    name = f"{getattr(draw, '__module__', '')}.{getattr(draw, '__qualname__', '<')}"
    if not name.startswith("tbcore.") or "<" in name:  # Other functions may read more than their arguments.
        return _drawn(draw, arguments, options)
    key = digest(name, arguments, options, code_digest("tbcore"), mpl.__version__)
    path = cache_dir() / "figures" / key[:2] / f"{key}.png"
    with suppress(OSError, SyntaxError):  # Pillow reports a wrong checksum as a SyntaxError.
        content = path.read_bytes()
        Image.open(io.BytesIO(content)).verify()
        with suppress(OSError):
            path.touch()
        return content
    content = _drawn(draw, arguments, options)
    with suppress(OSError):  # Without a cache a page is only slower.
        _prune(path.parents[1])
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(uuid.uuid4().hex)  # Not tempfile's, which colleagues could not read.
        draft.write_bytes(content)
        draft.replace(path)
    return content


@functools.cache
def _prune(folder: Path) -> None:
    """Delete the figures unused for longest, down to `CACHE_BYTES`. A process does so before it adds any."""
    files = []
    for path in folder.glob("*/*"):
        with suppress(OSError):  # Other workers prune too.
            status = path.stat()
            files.append((status.st_mtime, status.st_size, path))
    kept = 0
    for _, length, path in sorted(files, reverse=True):
        kept += length
        if kept > CACHE_BYTES:
            path.unlink(missing_ok=True)


def size(content: bytes) -> tuple[int, int]:
    """The width and height at which a picture is shown, in CSS pixels."""
    width, height = Image.open(io.BytesIO(content)).size
    return round(width * 100 / DPI), round(height * 100 / DPI)


def _drawn(draw: Callable[..., Figure], arguments: Sequence[Any], options: Mapping[str, Any]) -> bytes:
    with mpl.rc_context(), warnings.catch_warnings():
        # A name in a script that the font lacks is right in the text, and must not stop the book.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        mpl.rcdefaults()  # Whatever the user's matplotlibrc or Jupyter's backend has set.
        mpl.rcParams.update(style.RC)
        figure = draw(*arguments, **options)
        figure.set_dpi(DPI)
        renderer = _Renderer(*FigureCanvasAgg(figure).get_width_height(), DPI)
        figure.draw(renderer)
    picture = Image.fromarray(np.asarray(renderer.buffer_rgba())).convert("RGB")
    # A palette makes the file a third of the size. Its near-white averages the background with faint edges.
    picture = picture.quantize(128, Image.Quantize.FASTOCTREE)
    colours = picture.getpalette() or []
    for start in range(0, len(colours), 3):
        if min(colours[start : start + 3]) >= 250:
            colours[start : start + 3] = [255] * 3
    picture.putpalette(colours)
    file = io.BytesIO()
    picture.save(file, "PNG")
    return file.getvalue()


class _Renderer(RendererAgg):
    """Stamps plain text from earlier figures. Setting the labels anew would be a quarter of the work."""

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if ismath or angle not in (0, 90):
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        elif (stamp := _stamp(s, prop.copy(), angle, tuple(gc.get_rgb()))) is not None:
            left, bottom, pixels = stamp
            plain = self.new_gc()
            plain.copy_properties(gc)
            plain.set_alpha(1)  # It is in the stamp's colour.
            self.draw_image(plain, round(x) + left, int(self.height) - round(y) + bottom, pixels)


@functools.lru_cache(maxsize=2048)
def _stamp(text: str, font: FontProperties, angle: float, colour: Any) -> tuple[int, int, Any] | None:
    """A text's pixels from the bottom up, after their corner's distance from where the text starts."""
    margin = 2 * round(font.get_size_in_points() * DPI / 72) + 2
    extent = 2 * margin + margin * len(text), 2 * margin
    width, height = extent[::-1] if angle else extent
    scratch = RendererAgg(width, height, DPI)
    pen = scratch.new_gc()
    pen.set_foreground(colour, isRGBA=True)
    scratch.draw_text(pen, margin, height - margin, text, font, angle)
    pixels = np.asarray(scratch.buffer_rgba())[::-1]
    rows, columns = (np.flatnonzero(pixels[..., 3].any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        return None
    inked = pixels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy()
    return int(columns[0]) - margin, int(rows[0]) - margin, inked
