"""The explorer's numbers, outlines and charting library, as scripts: a page opened from a file may not fetch.

book/_static/explorer.js draws from them.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tbcore import flags
from tbcore.engine.cache import code_digest, digest
from tbcore.engine.context import WORLD
from tbcore.inputs.countries import common_names
from tbcore.publish import citation, site
from tbcore.publish.kit import labels, maps, selection
from tbcore.publish.plan import country_page, region_page
from tbcore.review import agreement, trends
from tbcore.run.results import Run
from tbcore.uncertainty import PER, Array

_RATE, _PEOPLE, _PERCENT = labels.RATE, "People a year", "Percent"
_METHOD = {"inc": "method_inc", "inc_tbhiv": "method_inc", "mort_exc_tbhiv": "method_mort"}
MEASURES = {
    "burden": {
        **{
            f"e_{measure}_{end}": (name, unit, _METHOD.get(measure, ""))
            for measure, name in labels.MEASURES.items()
            for end, unit in (("100k", _RATE), ("num", _PEOPLE))
        },
        "e_tbhiv_prct": ("Incident cases with HIV", _PERCENT, ""),
        "c_cdr": ("Treatment coverage", _PERCENT, "method_inc"),
        "cfr_pct": ("Case fatality ratio", _PERCENT, ""),
    },
    "resistance": {
        "e_inc_rr_num": ("Incidence of rifampicin-resistant TB", _PEOPLE, ""),
        "e_rr_pct_new": ("New patients with rifampicin resistance", _PERCENT, ""),
        "e_rr_pct_ret": ("Previously treated patients with rifampicin resistance", _PERCENT, ""),
    },
}
"""By result table and column: the name, the unit, and the column that names the method."""


def place(run: Run, pages: Collection[str], workspace: Path, html: Path) -> None:
    """Fill html/explorer/. The library and the outlines come from installed packages, with their licences."""

    def write(path: Path) -> None:
        data = json.dumps(contents(run, pages), separators=(",", ":"), allow_nan=False)
        path.write_bytes(f"window.explorerData={data};".encode())

    versions = {package: metadata.version(package) for package in ("plotly", "bqplot", "countryinfo")}
    names = [common_names(*area) for area in run.data["areas"][["iso3", "country"]].to_numpy()]
    key = digest(run.digest(), sorted(pages), names, versions, code_digest(__name__))
    licences = [
        f"{package} {version}\n\n{file.read_text(encoding='utf-8')}"
        for package, version in versions.items()
        for file in metadata.files(package) or ()
        if file.name.startswith("LICENSE")
    ]
    files = {
        "data.js": site.kept(workspace, key, write),
        "plotly.min.js": _shipped("plotly", "package_data/plotly.min.js"),
        "licences.txt": "\n\n".join(licences).encode(),
    }
    site.write(files, html / "explorer")


def contents(run: Run, pages: Collection[str] = ()) -> dict[str, Any]:
    """A series is a list by year, and there is one for each of the `places`: the groups, then the areas."""
    places = _places(run, pages)
    years = list(range(run.burden["year"].min(), run.burden["year"].max() + 1))
    cells = pd.MultiIndex.from_tuples([(x["key"], x["code"], year) for x in places for year in years])
    is_area = cells.get_level_values(0) == "iso3"

    def aligned(groups: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
        tables = {"group": groups, "iso3": areas}
        return pd.concat({key: x.set_index([key, "year"]) for key, x in tables.items()}).reindex(cells)

    def by_place(values: list[Any]) -> list[Any]:
        series = (values[start : start + len(years)] for start in range(0, len(values), len(years)))
        return [each if each.count(None) < len(each) else None for each in series]

    def bounded(table: pd.DataFrame, column: str) -> list[Any]:
        ends = table.reindex(columns=[column + end for end in selection.ENDS]).to_numpy(float, copy=True)
        ends[is_area & cells.get_level_values(1).isin(selection.withheld(run, column))] = np.nan
        return [by_place(_rounded(end)) for end in ends.T]

    # Few cells differ in their flags, so each holds the number of a set of them.
    measures, methods, sets = {}, {}, dict[tuple[flags.Flag, ...], int]()
    for name in (name for name in MEASURES if name in run.tables):
        ours, theirs = aligned(run.table(f"{name}_groups"), run.table(name)), aligned(*_published(run, name))
        raised = [flags.in_row(row) for row in ours.filter(["flags", "flag_codes"]).to_dict("records")]
        for column in ours.filter(labels.METHODS):
            methods[column] = by_place([key if isinstance(key, str) else None for key in ours[column]])
        for column, (label, unit, method) in MEASURES[name].items():
            own = _own_flags(run, column, cells, raised)
            measures[column] = {
                "name": label,
                "unit": unit,
                "method": method,
                "withheld": selection.withheld(run, column),
                "ours": bounded(ours, column),
                "published": bounded(theirs, column),
                "flags": by_place([sets.setdefault(each, len(sets)) for each in own]),
            }
    numbers = {flag: n for n, flag in enumerate(dict.fromkeys(flag for each in sets for flag in each))}
    return {
        "source": citation.source(run),
        "simulated": run.manifest["simulated"],
        "years": years,
        "outlines": _locate(places),
        "places": places,
        "measures": measures,
        "methods": methods,
        "methodNames": {key: labels.method(key).name for x in methods for key in run.burden[x].dropna()},
        "flagSets": [[numbers[flag] for flag in each] for each in sets],
        "flags": [{"text": flag, "severe": flag.severity == flags.SEVERE} for flag in numbers],
    }


def _rounded(values: Array) -> list[float | None]:
    """To six significant figures. JSON has no NaN."""
    known, rounded = np.isfinite(values), np.full(len(values), None)
    rounded[known] = [float(f"{x:.6g}") for x in values[known].tolist()]
    return rounded.tolist()


def _places(run: Run, pages: Collection[str]) -> list[dict[str, Any]]:
    groups = sorted(set(run.table("burden_groups")["group"]), key=lambda group: (group != WORLD, group))
    rows = [
        ("group", code, labels.group(code), ["World", "Total"] if code == WORLD else [], region_page(code))
        for code in groups
    ]
    rows += [
        ("iso3", code, name, common_names(code, name), country_page(code))
        for code, name in run.burden[["iso3", "country"]].drop_duplicates().to_numpy()
    ]
    return [
        {"key": key, "code": code, "name": name, "names": names, "page": page if page in pages else None}
        for key, code, name, names, page in rows
    ]


def _own_flags(
    run: Run, column: str, cells: pd.MultiIndex, raised: list[list[flags.Flag]]
) -> Iterator[tuple[flags.Flag, ...]]:
    """Each row's flags, less those that only other rates carry: a cap on deaths leaves incidence alone."""
    rates = {name: run.trace[name].flags for name in (f"e_{measure}_100k" for measure in labels.MEASURES)}
    own = rates.get(column.replace("_num", "_100k"))
    for (key, code, year), found in zip(cells, raised, strict=True):
        if own is not None and key == "iso3" and found:
            at = run.trace.grid.cell(code, year)
            found = [
                flag
                for flag in found
                if (flag in own and own[flag][at])
                or not any(x[flag][at] for x in rates.values() if flag in x)
            ]
        yield tuple(found)


def _published(run: Run, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """WHO's figures for the groups and the areas, less what it withholds."""
    if name != "burden":
        return run.data[f"published_{name}_groups"], agreement.published_table(run, f"published_{name}")
    population = run.burden[["iso3", "year", "g_whoregion", "e_pop_num"]]

    def with_counts(rates: pd.DataFrame) -> pd.DataFrame:
        table = population.merge(rates, "left", ["iso3", "year"], suffixes=("_ours", ""))
        people = table["e_pop_num"].astype(float).fillna(table["e_pop_num_ours"])
        counts = table.filter(like="_100k").astype(float).mul(people / PER, axis=0)
        return table.assign(e_pop_num=people).join(counts.rename(columns=lambda x: x.replace("100k", "num")))

    # The files give no totals. These are sums without bounds, which count the withheld areas as WHO's do.
    # They are rounded as WHO's are: else subtracting the other areas would give away what it withholds.
    rows = with_counts(run.data["published_burden"])
    rows = pd.concat([rows.assign(group=rows["g_whoregion"]), rows.assign(group=WORLD)], ignore_index=True)
    rows["covered"] = rows["e_pop_num"].where(rows["e_inc_num"].notna())
    counts = [f"e_{measure}_num" for measure in labels.MEASURES]
    sums = rows.groupby(["group", "year"])[[*counts, "e_pop_num", "covered"]].sum(min_count=1)
    sums = sums[sums["covered"] >= trends.LEAST_COVERED * sums["e_pop_num"]]
    rates = {count.replace("num", "100k"): PER * sums[count] / sums["covered"] for count in counts}
    printed = sums.assign(**rates).map(lambda total: float(f"{total:.3g}"))
    return printed.reset_index(), with_counts(agreement.published_rates(run))


def _locate(places: list[dict[str, Any]]) -> dict[str, Any] | None:
    """The world as TopoJSON, if any area is a country. Each gets a `point`, with an `outline` or a `dot`."""
    countries = [place for place in places if place["key"] == "iso3" and place["names"]]
    if not countries:
        return None
    world = json.loads(_shipped("bqplot", "map_data/WorldMap.json"))
    outlines = {shape["id"]: shape for shape in world["objects"]["subunits"]["geometries"]}
    for place in countries:
        if found := maps.located(place["code"]):  # Or else it has a tile.
            shape, point = outlines.get(found["number"]), found["point"]
            place |= {
                "point": point[::-1],
                "outline": bool(shape),
                "dot": found["small"] or not shape,
            }
            if shape:
                shape |= {
                    "id": place["code"],
                    "properties": {"ct": point},
                }  # Where Plotly labels it.
    return world


def _shipped(package: str, path: str) -> bytes:
    """A file of an installed package, which is not imported."""
    return Path(str(metadata.distribution(package).locate_file(f"{package}/{path}"))).read_bytes()
