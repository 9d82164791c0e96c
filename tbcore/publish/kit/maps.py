"""A map of the world, from Natural Earth's outlines as bqplot ships them, and countryinfo's points."""

from __future__ import annotations

import functools
import json
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from countryinfo import CountryInfo, CountryNotFoundError
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from tbcore import safe
from tbcore.publish import style
from tbcore.uncertainty import Array

__all__ = ["BOUNDARIES", "located", "world"]

BOUNDARIES = (
    "The boundaries shown imply no opinion on the legal status of any country, territory or area or of its "
    "authorities, or on the delimitation of its frontiers. The outlines are Natural Earth's, not WHO's."
)
"""The note that goes with any map."""
_SMALL_KM2 = 20_000
"""A country under this size also gets a dot, since its outline is a pixel or two."""
_MARKS = {"Country model": "^", "Regional model": "s"}


def located(code: str) -> dict[str, Any]:
    """A country's `point` (longitude, latitude), its ISO `number` and whether it is `small`; or nothing."""
    with suppress(CountryNotFoundError):
        about: Any = CountryInfo(code).info()
        point = about.get("latlng") or about.get("capital_latlng")
        if point and about["ISO"].get("alpha3") == code:
            number, small = int(about["ISO"].get("numeric") or 0), (about.get("area") or 0) < _SMALL_KM2
            return {"point": point[::-1], "number": number, "small": small}
    return {}


def world(areas: pd.DataFrame, colours: Mapping[str, str]) -> Figure:
    """A map from rows of iso3, kind (in `colours`) and model ("Country model", "Regional model" or neither).

    A small area is a dot, and one that cannot be located is a tile under the map.
    """
    figure, axes = style.new_figure(height=4.1)
    outlines, fills, tiles = _outlines(), {}, 0
    for code, kind, model in areas[["iso3", "kind", "model"]].to_numpy():
        if not (place := located(code)):
            x, y = -170 + 22 * (tiles % 16), -66 - 11 * (tiles // 16)
            box = {"facecolor": colours[kind], "edgecolor": "none", "pad": 2}
            axes.text(x, y, safe.label(code), fontsize=6.5, bbox=box, color=style.ink(colours[kind]))
            tiles += 1
            continue
        fills[place["number"]] = colours[kind]
        if place["small"] or place["number"] not in outlines:
            axes.plot(*place["point"], "o", color=colours[kind], ms=3.6, mec=style.GREY, mew=0.3)
        if model in _MARKS:
            axes.plot(*place["point"], _MARKS[model], color="white", ms=3, mec=style.BLACK, mew=0.5, zorder=3)
    rings = [(ring, fills.get(number, "white")) for number, each in outlines.items() for ring in each]
    shapes, faces = zip(*rings, strict=True)
    axes.add_collection(PolyCollection(shapes, facecolors=faces, edgecolors=style.GREY, linewidths=0.2))
    axes.set(xlim=(-180, 192), ylim=(-58 - 11 * -(-tiles // 16), 84), aspect=1.15)
    axes.set_axis_off()
    keys: list[Any] = [Patch(facecolor=colour, label=kind) for kind, colour in colours.items()]
    for model in (model for model in _MARKS if model in set(areas["model"])):
        keys += axes.plot([], [], _MARKS[model], color="white", mec=style.BLACK, label=model)
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


@functools.cache
def _outlines() -> dict[int, list[Array]]:
    """Each country's outer rings by its ISO number, the largest first, so that an enclave is drawn on top."""
    path = metadata.distribution("bqplot").locate_file("bqplot/map_data/WorldMap.json")
    topology = json.loads(Path(str(path)).read_bytes())
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]]

    def ring(numbers: list[int]) -> Array:
        points = np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in numbers])
        points[:, 0] = np.unwrap(points[:, 0], period=360)  # Russia and Fiji cross the date line.
        points[:, 0] += 360 * (points[:, 0].min() < -180.1)
        return points

    found: dict[int, list[Array]] = {}
    for shape in topology["objects"]["subunits"]["geometries"]:
        polygons = shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]
        found.setdefault(shape["id"], []).extend(ring(polygon[0]) for polygon in polygons)
    found.pop(10, None)  # Antarctica
    return dict(sorted(found.items(), key=lambda item: -max(np.ptp(x, axis=0).prod() for x in item[1])))
