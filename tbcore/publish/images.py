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
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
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
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    picture = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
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
