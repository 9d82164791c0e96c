"""The proportions of new and of previously treated patients with RR-TB, by the edition's method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.errors import InputError
from tbcore.flags import Flag, rows_with, split
from tbcore.methods.binomial import exact_interval
from tbcore.methods.resistance import fit, proportions
from tbcore.methods.resistance.observations import COLUMNS
from tbcore.methods.resistance.spatial import Graph, Priors
from tbcore.sections.resistance.observations import PATIENTS
from tbcore.sections.resistance.peers import borrowing, grouping
from tbcore.uncertainty import Uncertain

_SUMMARY = ["mean", "sd", "lo", "hi"]


def estimate(ctx: Context, observations: Mapping[str, pd.DataFrame], reported: Mask) -> dict[str, Series]:
    """Each patient group's proportion in the reported cells. `resistance_curves` has earlier years too."""
    method = _spatial if ctx.edition["resistance.method"] == "spatial" else _latest
    curves, notes = method(ctx, observations, reported)
    ctx.details["resistance_curves"] = curves = _with_borrowed(ctx, curves)
    series = {}
    for patients, words in PATIENTS.items():
        own = curves[curves["patients"] == patients]
        mean, sd, lo, hi = (np.where(reported, ctx.grid.spread(own, name), np.nan) for name in _SUMMARY)
        ways = dict(zip(own["iso3"], own["method"], strict=True))
        counts = observations[patients]["iso3"].value_counts()
        told = {
            area: f"{way.capitalize()}; {counts.get(area, 0)} observations from this area."
            + notes[patients].get(way, "")
            for area, way in ways.items()
        }
        label = f"Proportion of {words} patients with RR-TB"
        series[patients] = result = ctx.trace.fitted(label, Uncertain(mean, sd), told, bounds=(lo, hi))
        for flags, areas in own.groupby("flags")["iso3"]:
            for flag in split(str(flags)):
                result.flag(flag.within("patients", group=words), ctx.grid.among(areas) & reported)
    return series


def graph_of(ctx: Context, reported: Mask) -> Graph:
    pairs = list(zip(ctx.data["neighbours"]["iso3"], ctx.data["neighbours"]["neighbour"], strict=True))
    replaced = {
        a: others for a, others in ctx.edition["resistance.model.neighbours"].items() if a in ctx.grid.rows
    }
    if not all(isinstance(others, list) for others in replaced.values()):
        raise InputError("resistance.model.neighbours needs a list of area codes for each area")
    pairs = [pair for pair in pairs if not replaced.keys() & pair]
    pairs += [(area, other) for area, others in replaced.items() for other in others]
    for area, other in pairs:
        if area in ctx.grid.rows and other not in ctx.grid.rows:
            ctx.warn(f"The neighbour {other} is not among the areas, and is ignored", area)
    regions = grouping(ctx, "resistance.model.regions")[reported.any(axis=1)]
    regions = regions.drop(list(borrowing(ctx)), errors="ignore")
    if ctx.edition["slips.resistance_regions"]:
        regions = _misplaced(ctx, regions)
    return Graph.of(regions.to_dict(), pairs)


def _misplaced(ctx: Context, regions: pd.Series) -> pd.Series:
    """The n-th area of WHO's graph gets the region of the n-th in alphabetical order."""
    order = ctx.data["graph_order"].sort_values("graph_row")["iso3"]
    order = list(order[order.isin(regions.index)])
    if not order:
        ctx.warn("slips.resistance_regions changes nothing, because the table graph_order is empty")
    slipped = regions.copy()
    slipped[order] = regions[sorted(order)].to_numpy()
    return slipped


def model_arguments(ctx: Context, observations: Mapping[str, pd.DataFrame], graph: Graph) -> dict[str, Any]:
    """All that a fit depends on, and so its key in the cache: runs that differ in anything else share it."""
    model, effort = ctx.edition.section("resistance.model"), ctx.edition.section("resistance.sampling")
    priors = Priors(model["level_sd"], model["trend_sd"], model["spread_scale"])
    if ctx.edition["slips.resistance_prior"]:
        level = ctx.edition.uncertain("resistance.model.slipped_level")
        priors = replace(priors, level_mean=float(level.mean), level_sd=float(level.sd))
    first = min(ctx.years[0], *(rows["year"].min() for rows in observations.values()))
    return {
        "observations": {patients: rows[COLUMNS] for patients, rows in observations.items()},
        "graph": graph,
        "years": list(range(first, ctx.years[-1] + 1)),
        "priors": priors,
        "sampling": fit.Sampling(
            **effort | {name: int(effort[name]) for name in ("chains", "tune", "draws")}
        ),
    }


def begin(ctx: Context, observations: Mapping[str, pd.DataFrame], reported: Mask) -> None:
    """Begin the spatial model's fit, which `estimate` will ask for."""
    arguments = model_arguments(ctx, observations, graph_of(ctx, reported))
    ctx.begin_fits("resistance", fit.fit, _tasks(ctx, arguments))


def _tasks(ctx: Context, arguments: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {"both groups": arguments | {"first_reported": ctx.edition["resistance.first_year"]}}


def _spatial(
    ctx: Context, observations: Mapping[str, pd.DataFrame], reported: Mask
) -> tuple[pd.DataFrame, dict[str, dict[str, str]]]:
    graph = graph_of(ctx, reported)
    arguments = model_arguments(ctx, observations, graph)
    (tables,) = ctx.fits("resistance", fit.fit, _tasks(ctx, arguments)).values()
    if ctx.edition["resistance.model.compare"]:
        tables |= ctx.fits("resistance", fit.compare, {"variants": arguments})["variants"]
    ctx.details |= {f"resistance_{name}": table for name, table in tables.items() if name != "proportions"}
    names = ["; ".join(np.array(graph.areas)[row < 0]) for row in graph.laplacian]
    ctx.details["resistance_graph"] = pd.DataFrame(
        {"iso3": graph.areas, "region": graph.regions, "neighbours": names}
    )
    verdicts = tables["diagnostics"].set_index("patients").to_dict("index")
    ctx.diagnostics["resistance"] = verdicts

    curves, notes = [], {}
    regions = pd.Series(graph.regions, graph.areas)
    for patients, rows in observations.items():
        verdict = verdicts[patients]
        mixing = "R-hat {rhat:.3f}, effective sample size {ess:.0f}, {divergences} divergences".format(
            **verdict
        )
        notes[patients] = {"spatial model": f" Fitted to {len(rows)} observations in all; at worst {mixing}."}
        flags = pd.Series("", regions.index)
        flags[~flags.index.isin(rows["iso3"])] = Flag("rr_predicted")
        flags[~regions.isin(regions[rows["iso3"]])] += "; " + Flag("rr_from_prior")
        flags[regions != grouping(ctx, "resistance.model.regions")[regions.index]] += "; " + Flag(
            "rr_other_region"
        )
        if not verdict["converged"]:
            flags += "; " + Flag("rr_unconverged")
            ctx.warn(f"The fit of RR-TB in {PATIENTS[patients]} patients did not converge: {mixing}")
        own = tables["proportions"][tables["proportions"]["patients"] == patients]
        quadratics = _quadratics(ctx, rows, patients, arguments["years"])
        own = own[~own["iso3"].isin(quadratics)]
        curves += [own.assign(method="spatial model", flags=own["iso3"].map(flags)), *quadratics.values()]
    return pd.concat(curves, ignore_index=True), notes


def _quadratics(ctx: Context, rows: pd.DataFrame, patients: str, years: list[int]) -> dict[str, pd.DataFrame]:
    settings = ctx.edition.section("resistance.replace")
    if len(settings["quadratic_precisions"]) != 3:
        raise InputError("resistance.replace.quadratic_precisions needs three numbers")
    curves = {}
    for area in settings[f"quadratic_{patients}"]:
        own = rows[rows["iso3"] == area]
        if own["year"].nunique() >= 3:
            curve = proportions.quadratic(
                own, years, settings["quadratic_origin"], settings["quadratic_precisions"]
            )
            flags = Flag("rr_quadratic")
            curves[area] = curve.assign(iso3=area, patients=patients, method="own quadratic", flags=flags)
        elif area in ctx.grid.rows:
            ctx.warn(
                f"RR-TB in {PATIENTS[patients]} patients: too few years for a quadratic; the model is kept",
                area,
            )
    return curves


def _latest(
    ctx: Context, observations: Mapping[str, pd.DataFrame], reported: Mask
) -> tuple[pd.DataFrame, dict[str, dict[str, str]]]:
    groups = grouping(ctx, "resistance.similar")[reported.any(axis=1)].drop(
        list(borrowing(ctx)), errors="ignore"
    )
    year, curves = int(ctx.years[-1]), []
    for patients, rows in observations.items():
        found = proportions.latest(rows)
        lo, hi = exact_interval(found["resistant"], found["tested"])
        value = Uncertain.from_interval(found["resistant"] / found["tested"], lo, hi)
        flags = [Flag("held_at_measurement", year=last) if last < year else "" for last in found["year"]]
        measured = pd.DataFrame({"mean": value.mean, "sd": value.sd, "lo": lo, "hi": hi}, found.index)
        imputed = proportions.impute(found, groups)
        both = [
            measured.assign(method="latest measurement", flags=flags),
            imputed.assign(method="imputed from similar areas", flags=Flag("rr_imputed")),
        ]
        curves.append(pd.concat(both).rename_axis("iso3").reset_index().assign(year=year, patients=patients))
    return pd.concat(curves, ignore_index=True), {patients: {} for patients in observations}


def _with_borrowed(ctx: Context, curves: pd.DataFrame) -> pd.DataFrame:
    parts = [curves]
    for area, others in borrowing(ctx).items():
        lenders = curves[curves["iso3"].isin(others)]
        way = f"copied from {others[0]}" if len(others) == 1 else "the mean of its region"
        flag = Flag("rr_copied", area=others[0]) if len(others) == 1 else Flag("rr_regional_mean")
        mean = lenders.groupby(["patients", "year"], as_index=False)[_SUMMARY].mean()
        doubtful = mean["patients"].isin(lenders["patients"][rows_with(lenders, "unconverged")])
        flags = np.where(doubtful, f"{flag}; " + Flag("rr_unconverged"), flag)
        parts.append(mean.assign(iso3=area, method=way, flags=flags))
    columns = ["iso3", "patients", "year", *_SUMMARY, "method", "flags"]
    return pd.concat(parts)[columns].sort_values(columns[:3], ignore_index=True)
