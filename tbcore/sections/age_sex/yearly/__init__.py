"""The split that WHO published in 2025: cases and deaths in 20 cells, in every year."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tbcore.engine import groups
from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.flags import Flag, rows_with
from tbcore.methods.age_sex import cells, fine_cells
from tbcore.sections.age_sex import explained
from tbcore.sections.age_sex.inputs import MEASURES, Flags
from tbcore.sections.age_sex.yearly import deaths, incidence, inputs
from tbcore.uncertainty import Array

_HOW = {
    incidence.MODEL: "Its share is the posterior mean of the yearly model of notifications by age and sex.",
    incidence.NOTIFICATIONS: "Its share is that of the notifications by age and sex.",
    incidence.REGIONAL: "Its share is that of the cases in the rest of the region.",
    deaths.REGISTRATION: "Its share is that of the registered deaths (the table deaths_age_sex).",
    deaths.CASE_FATALITY: "Its share is that of the cells' treated and untreated cases times their fatality.",
    deaths.HIV_WEIGHTED: "Its share is that of deaths without HIV, weighted by the people with HIV.",
}


def run(ctx: Context) -> None:
    notified = inputs.notified(ctx)
    cases = incidence.split(ctx, notified)
    negative, positive = deaths.split(ctx, notified, cases)
    prior = _inherited(ctx, "inc", cases, "prior", "inherited_prior")
    children = _inherited(ctx, "mort_exc_tbhiv", negative, "children's share", "inherited_child_share")
    areas, totals = [], []
    for measure, split, sources in zip(
        MEASURES, (cases, negative, positive), (prior, children, children), strict=True
    ):
        table, summed = _tables(ctx, measure, split)
        notes = {iso3: _HOW[method] for iso3, method in zip(ctx.grid.areas, split.methods, strict=True)}
        explained.record(ctx, measure, table, notes, sources, split.flags)
        areas.append(table)
        totals.append(summed)
    ctx.tables["age_sex"] = pd.concat(areas).sort_values(["iso3", "year"], kind="stable", ignore_index=True)
    ctx.tables["age_sex_groups"] = pd.concat(totals, ignore_index=True)
    _record_notified(ctx, notified)


def _tables(ctx: Context, measure: str, split: inputs.Shares) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A measure's rows for areas and for groups, which add up their areas' cells and squared half-widths."""
    total, estimated = ctx.trace[f"e_{measure}_num"], ctx.trace["e_inc_num"].known
    lo, hi = total.scaled_bounds(1)
    counts = split.shares * total.mean[..., None, None]
    best, squares = (fine_cells.parts(x) for x in (counts, fine_cells.variances(counts, (hi - lo) / 2)))
    flags = Flags({**total.flags, **split.flags}).within(total.known)
    flags.add(Flag("no_total"), ~total.known & estimated)

    rows, columns = np.nonzero(estimated)
    keys = pd.DataFrame(
        {"iso3": np.array(ctx.grid.areas)[rows], "year": ctx.years[columns], "measure": measure}
    )
    table = _rows(keys, *(x[estimated] for x in (best, squares, lo, hi)))
    table["method"] = pd.Series(split.methods[rows], dtype=str).repeat(len(fine_cells.PARTS)).array
    # The same long text on 45 rows of every year would be most of the file.
    flagged = (table["year"] == ctx.years[-1]) | (table["age_group"] == cells.ALL_AGES) & (
        table["sex"] == "a"
    )
    texts = _texts({text: where[estimated] for text, where in flags.items()})
    table["flags"] = texts.repeat(len(fine_cells.PARTS)).where(flagged.to_numpy(), "").array

    whole = ctx.group_frame({}).merge(ctx.tables["burden_groups"], how="left")
    members = np.array(list(ctx.groups.values()), dtype=float)
    sums = [np.tensordot(members, np.nan_to_num(x), 1).reshape(len(whole), -1) for x in (best, squares)]
    sums[0][(members @ total.known == 0).ravel()] = np.nan
    ends = (whole[f"e_{measure}_num_{end}"].to_numpy() for end in ("lo", "hi"))
    summed = _rows(whole[["group", "year"]].assign(measure=measure), *sums, *ends)
    caveats = {groups.ENDED: rows_with(whole, groups.ENDED.code).to_numpy()}
    for text, wanted in {groups.UNESTIMATED: ("no_total",), **groups.CAVEATS}.items():
        raised = flags.matching(*wanted)
        caveats[text] = (members @ sum(raised, np.zeros(estimated.shape)) > 0).ravel()
    return table, summed.assign(flags=_texts(caveats).repeat(len(fine_cells.PARTS)).array)


def _rows(keys: pd.DataFrame, best: Array, squares: Array, lo: Array, hi: Array) -> pd.DataFrame:
    """A row for each key and each of `fine_cells.PARTS`. The total keeps its own bounds."""
    lower, upper = np.maximum(best - np.sqrt(squares), 0), best + np.sqrt(squares)
    lower[:, -1], upper[:, -1] = np.minimum(lo, best[:, -1]), np.maximum(hi, best[:, -1])
    rows = keys.merge(pd.DataFrame(fine_cells.PARTS, columns=["age_group", "sex"]), how="cross")
    return rows.assign(best=best.ravel(), lo=lower.ravel(), hi=upper.ravel())


def _texts(flags: Mapping[Flag, Mask]) -> pd.Series:
    names = np.array(sorted(flags))
    return pd.Series(["; ".join(names[raised]) for raised in np.column_stack([flags[x] for x in names])])


def _record_notified(ctx: Context, notified: inputs.Notified) -> None:
    """The last year's notifications in the cells and merged groups: as reported, and with gaps filled."""
    shares = np.where(np.isnan(notified.shares), notified.pattern, notified.shares)[:, -1]
    filled = fine_cells.with_merged(shares * notified.cases[:, -1, None, None])
    columns = {"reported": notified.reports[:, -1].ravel(), "notified": filled.ravel()}
    keys = inputs.cell_keys(ctx.grid.areas, list(fine_cells.SPANS))
    table = pd.DataFrame(columns, keys).reset_index()
    ctx.details["age_sex_notified"] = table[np.repeat(ctx.grid.exists[:, -1], filled[0].size)]


def _inherited(ctx: Context, measure: str, split: inputs.Shares, role: str, code: str) -> dict[str, Series]:
    """The previous round's cells as a step of the trace, in the areas whose split starts from them."""
    used = split.flags.matching(code)
    if not np.any(used):
        return {}
    what = MEASURES[measure]
    parts = {
        f"{sex} {age}": ctx.trace.column(
            f"{what}, {sex} {age}, as WHO's previous round published them",
            "previous_age_sex",
            "best",
            where={"measure": measure, "age_group": age, "sex": sex},
        )
        for sex in cells.SEXES
        for age in cells.AGES
    }
    label = f"{what} by age and sex, {inputs.INHERITED}"
    total = ctx.trace.formula(label, fine_cells.added, **parts)
    return {role: ctx.trace.choose(label, [("", total, used[0])])}
