"""The results of a transmission model run elsewhere, in place of our own fits (appendix section 6)."""

import numpy as np

from tbcore.engine import edits
from tbcore.engine.context import SUPPLIED, Context
from tbcore.engine.series import Mask, Series
from tbcore.engine.stage import Stage
from tbcore.engine.steps import having
from tbcore.errors import InputError
from tbcore.flags import Flag
from tbcore.sections.dynamics.model_inputs import supplied_areas
from tbcore.sections.dynamics.tables import MODELLED

_PARTS = {"inc_tbhiv": "inc", "mort_tbhiv": "mort", "mort_exc_tbhiv": "mort"}
_EDITED_AS = {"inc": "supplied_incidence", "mort": "supplied_mortality"}


def run(ctx: Context) -> None:
    edition, rows = ctx.edition, ctx.data["model_results"]
    if not edition["models.supplied"]:
        if _users_own(ctx).any():
            ctx.warn("Your table model_results is not used: add --set models.supplied=true")
        return
    if rows.empty:
        raise InputError(
            f"edition {edition.name} takes the transmission models' results from the table model_results, "
            f"which {ctx.data.name} lacks; add it with --input, or fit them with --set models.supplied=false"
        )
    areas = ctx.grid.among(supplied_areas(ctx.data, edition))
    if absent := [iso3 for iso3 in edition["models.areas"] if iso3 not in set(rows["iso3"])]:
        raise InputError(f"models.areas: the table model_results has no area {absent[0]!r}")
    _warn_of_mixed_rows(ctx, areas)
    supplied = {measure: _measure(ctx, measure, areas) for measure in MODELLED}
    for part, whole in _PARTS.items():
        if above := list(ctx.areas.index[(supplied[part].mean > supplied[whole].mean).any(axis=1)]):
            raise InputError(f"model_results: {part} exceeds {whole} in {', '.join(above)}")
    _withdraw_fits(ctx, areas & (ctx.years >= edition["models.first_year"]))
    for measure, series in supplied.items():
        if series.known.any():
            ctx.override(measure, series, SUPPLIED)


def _users_own(ctx: Context) -> Mask:
    """The rows of the table that a user's file gave or changed."""
    rows, changes = ctx.data["model_results"], ctx.data.changes
    changes = changes[changes["table"] == "model_results"]
    changed = set(zip(changes["iso3"], changes["year"], changes["key"], strict=True))
    files = [file["name"] for file in ctx.data.files if file["origin"] == "user"]
    keys = zip(rows["iso3"], rows["year"], rows["measure"], strict=True)
    return rows["source_file"].isin(files).to_numpy() | np.array([key in changed for key in keys], dtype=bool)


def _warn_of_mixed_rows(ctx: Context, areas: Mask) -> None:
    rows, own = ctx.data["model_results"], _users_own(ctx)
    others = rows[~own & (rows["year"] >= ctx.edition["models.first_year"])]
    for iso3 in sorted(set(rows["iso3"][own]) & set(others["iso3"]) & set(ctx.areas.index[areas[:, 0]])):
        ctx.warn(f"Your model_results stand beside other years or measures from {ctx.data.name}", iso3)


def _measure(ctx: Context, measure: str, areas: Mask) -> Series:
    trace, edition, label = ctx.trace, ctx.edition, ctx.trace[measure].label
    model = trace.column(
        f"{label} in the supplied model", "model_results", "best", interval=True, where={"measure": measure}
    )
    if lacking := list(ctx.areas.index[(areas & model.known & np.isnan(model.sd)).any(axis=1)]):
        raise InputError(f"model_results: {measure} of {', '.join(lacking)} needs both bounds, lo and hi")
    model.bounds = trace.stated_bounds(model)
    model.flag(Flag("supplied_model"), model.known)
    later = ctx.years >= edition["models.first_year"]
    for iso3, caveat in edition["models.caveats"].items():
        model.flag(Flag("model_caveat", text=caveat), ctx.grid.among([iso3]) & model.known & later)

    kept = edition["models.keep_incidence" if measure.startswith("inc") else "models.keep_mortality"]
    used = areas & ~ctx.grid.among(kept) & having(model)
    for iso3 in ctx.areas.index[(used & later & ctx.grid.exists & ~model.known).any(axis=1)]:
        ctx.warn(f"model_results lacks {measure} for some years, which keep the area's own method", iso3)
    series = trace.choose(label, [("", model, used & later)])
    if measure in _EDITED_AS:
        sources = {"model": lambda: model, "own": lambda: trace[measure]}
        edited = edits.apply(ctx, _EDITED_AS[measure], series, sources)
        series = trace.choose(label, [("", edited, used)])
    return series


def _withdraw_fits(ctx: Context, areas: Mask) -> None:
    """In these cells our fits stay in the run for comparison, and replace nothing."""
    for measure, fitted in ctx.overrides.items():
        others = [
            (method, ctx.trace.choose(series.label, [("", series, ~areas)])) for method, series in fitted
        ]
        ctx.overrides[measure] = [(method, series) for method, series in others if series.known.any()]


STAGE = Stage(
    "supplied",
    run,
    inputs="model_results",
    reads="inc inc_tbhiv models mort mort_exc_tbhiv mort_tbhiv",
    gives="models",
    required=True,
)
