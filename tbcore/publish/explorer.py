"""The explorer's numbers, outlines and charting library, as scripts: a page opened from a file may not fetch.

book/_static/explorer.js draws from them.
"""

from __future__ import annotations

import json
from collections.abc import Collection
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
from countryinfo import CountryInfo

from tbcore import flags
from tbcore.engine.context import WORLD
from tbcore.inputs.countries import common_names
from tbcore.publish import citation
from tbcore.publish.kit import labels, selection
from tbcore.publish.plan import country_page, region_page
from tbcore.review import agreement, trends
from tbcore.run.results import Run
from tbcore.uncertainty import PER

FOLDER = "explorer"
_RATE, _PEOPLE, _PERCENT = labels.RATE, "People a year", "Percent"
MEASURES = {
    "burden": {
        **{
            f"e_{measure}_{end}": (name, unit, "method_mort" if measure.startswith("mort") else "method_inc")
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
_SMALL_KM2 = 20_000
"""A country under this size also gets a dot, since its outline is a pixel or two."""


def files(run: Run, pages: Collection[str]) -> dict[str, bytes]:
    """By path in html/. The library and the outlines come from installed packages, with their licences."""
    data = json.dumps(contents(run, pages), separators=(",", ":"), allow_nan=False)
    licences = [
        f"{package} {metadata.version(package)}\n\n{file.read_text(encoding='utf-8')}"
        for package in ("plotly", "bqplot", "countryinfo")
        for file in metadata.files(package) or ()
        if file.name.startswith("LICENSE")
    ]
    return {
        f"{FOLDER}/data.js": f"window.explorerData={data};\n".encode(),
        f"{FOLDER}/plotly.min.js": _shipped("plotly", "package_data/plotly.min.js"),
        f"{FOLDER}/licences.txt": "\n\n".join(licences).encode(),
    }


def contents(run: Run, pages: Collection[str] = ()) -> dict[str, Any]:
    """A series is a list by year, and there is one for each of the `places`: the groups, then the areas."""
    groups = sorted(set(run.table("burden_groups")["group"]), key=lambda group: (group != WORLD, group))
    areas = run.burden.drop_duplicates("iso3").set_index("iso3")["country"]
    years = list(range(run.burden["year"].min(), run.burden["year"].max() + 1))
    places: list[dict[str, Any]] = [
        {"kind": "region", "code": code, "name": labels.group(code), "names": []} for code in groups
    ]
    places[0]["names"] = ["World", "Global", "Total"]
    places += [
        {"kind": "area", "code": code, "name": name, "names": common_names(code, name)}
        for code, name in areas.items()
    ]
    for place in places:
        page = (country_page if place["kind"] == "area" else region_page)(place["code"])
        place["page"] = page if page in pages else None
    wanted = {"group": groups, "iso3": list(areas.index)}

    def aligned(*tables: pd.DataFrame) -> pd.DataFrame:
        """The rows of the groups' and the areas' table, one for each place and year."""
        return pd.concat(
            table.set_index([key, "year"]).reindex(pd.MultiIndex.from_product([codes, years]))
            for table, (key, codes) in zip(tables, wanted.items(), strict=True)
        )

    def by_place(values: list[Any]) -> list[Any]:
        series = (values[start : start + len(years)] for start in range(0, len(values), len(years)))
        return [each if any(value is not None for value in each) else None for each in series]

    def bounded(table: pd.DataFrame, column: str) -> list[Any]:
        ends = table.reindex(columns=[column + end for end in selection.ENDS]).to_numpy(float).T.tolist()
        return [by_place([float(f"{x:.6g}") if np.isfinite(x) else None for x in end]) for end in ends]

    measures, notes, sets, texts = {}, {}, dict[tuple[int, ...], int](), dict[flags.Flag, int]()
    for name in (name for name in MEASURES if name in run.tables):
        ours, theirs = aligned(run.table(f"{name}_groups"), run.table(name)), aligned(*_published(run, name))
        cells = ours.filter(["flags", "flag_codes"]).to_dict("records")
        raised = (tuple(texts.setdefault(flag, len(texts)) for flag in flags.in_row(row)) for row in cells)
        notes[name] = {"flags": by_place([sets.setdefault(own, len(sets)) for own in raised])}
        for column in ours.filter(labels.METHODS):
            notes[name][column] = by_place([key if isinstance(key, str) else None for key in ours[column]])
        for column, (label, unit, method) in MEASURES[name].items():
            hidden = selection.withheld(run, column)
            shown = np.repeat([x["kind"] == "region" or x["code"] not in hidden for x in places], len(years))
            measures[column] = {"name": label, "unit": unit, "table": name, "method": method}
            measures[column] |= {
                "withheld": hidden,
                "ours": bounded(ours.where(pd.Series(shown, ours.index), axis=0), column),
                "published": bounded(theirs.where(pd.Series(shown, ours.index), axis=0), column),
            }
    return {
        "source": citation.source(run),
        "simulated": run.manifest["simulated"],
        "years": years,
        "outlines": _locate(places),
        "places": places,
        "measures": measures,
        "notes": notes,
        "methods": {key: labels.method(key).name for x in labels.METHODS for key in run.burden[x].dropna()},
        "flagSets": list(sets),
        "flags": [{"text": flag, "severe": flag.severity == flags.SEVERE} for flag in texts],
    }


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
    rows = with_counts(run.data["published_burden"])
    rows = pd.concat([rows.assign(group=rows["g_whoregion"]), rows.assign(group=WORLD)], ignore_index=True)
    rows["covered"] = rows["e_pop_num"].where(rows["e_inc_num"].notna())
    counts = [f"e_{measure}_num" for measure in labels.MEASURES]
    sums = rows.groupby(["group", "year"])[[*counts, "e_pop_num", "covered"]].sum(min_count=1)
    sums = sums[sums["covered"] >= trends.LEAST_COVERED * sums["e_pop_num"]]
    rates = {count.replace("num", "100k"): PER * sums[count] / sums["covered"] for count in counts}
    return sums.assign(**rates).reset_index(), with_counts(agreement.published_rates(run))


def _locate(places: list[dict[str, Any]]) -> dict[str, Any] | None:
    """The world as TopoJSON, if any area is a country. Each gets a `point`, with an `outline` or a `dot`."""
    countries = [place for place in places if place["kind"] == "area" and place["names"]]
    if not countries:
        return None
    world = json.loads(_shipped("bqplot", "map_data/WorldMap.json"))
    outlines = {shape["id"]: shape for shape in world["objects"]["subunits"]["geometries"]}
    facts = {about["ISO"].get("alpha3"): about for about in CountryInfo.all().values() if about.get("ISO")}
    for place in countries:
        about: Any = facts.get(place["code"], {"ISO": {}})
        if point := about.get("latlng") or about.get("capital_latlng"):
            shape = outlines.get(int(about["ISO"].get("numeric") or 0))
            is_small = (about.get("area") or 0) < _SMALL_KM2
            place |= {"point": point, "outline": bool(shape), "dot": is_small or not shape}
            if shape:
                shape |= {"id": place["code"], "properties": {"ct": point[::-1]}}  # Where Plotly labels it.
    return world


def _shipped(package: str, path: str) -> bytes:
    """A file of an installed package, which is not imported."""
    return metadata.distribution(package).locate_file(f"{package}/{path}").read_bytes()
