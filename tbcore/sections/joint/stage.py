"""joint.csv, the bounds and probabilities of milestones.csv, their twins, and the ranking of studies."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tbcore.engine.context import WORLD, Context
from tbcore.engine.series import Mask, Series
from tbcore.engine.stage import Stage
from tbcore.flags import Flag
from tbcore.methods import indicators, joint
from tbcore.sections.joint import rules
from tbcore.sections.joint.draws import MEASURES, Joint, Total
from tbcore.sections.joint.studies import Ranking
from tbcore.uncertainty import PER, Array

FAILED = Flag("draws_failed")
_COLUMNS = [*(f"e_{name}_{unit}" for name in MEASURES for unit in ("100k", "num")), "c_cdr"]
_PARTS = {"incidence": ("inc",), "deaths": ("mort_exc_tbhiv", "mort_tbhiv")}
_NOTABLE = 0.25
"""The share of a burden that must rest on something for the whole to be marked."""
Summary = dict[str, Array]
"""Columns by year. Those of milestones.csv start with the measure."""


def run(ctx: Context) -> None:
    draws = Joint(ctx.trace, ctx.edition, ctx.seed, ctx.fitted, ctx.details.get("dynamics_fits"))
    totals, ranking, areas = {group: Total(draws) for group in ctx.groups}, Ranking(draws), {}
    failed: set[str] = set()
    # One area at a time, so that memory does not grow with their number.
    for row, iso3 in enumerate(ctx.grid.areas):
        area = draws.area(iso3)
        areas[iso3] = _summary(ctx, area.counts, dict.fromkeys(MEASURES, area.people))
        ranking.add(area)
        for label, count in area.failed.items():
            failed.add(iso3)
            ctx.warn(
                f"In {count} of {draws.count} joint draws the step '{label}' has no value, and keeps its "
                "estimate. The joint intervals and probabilities may be too narrow and too sure.",
                iso3,
            )
        for group in (group for group, members in ctx.groups.items() if members[row]):
            totals[group].add(area)
    groups = {group: _summary(ctx, total.counts, total.people) for group, total in totals.items()}

    alone = dict(zip(ctx.grid.areas, ([row] for row in range(len(areas))), strict=True))
    marked = _marked_counts(ctx)
    for suffix, key, summaries, rows in (
        ("", "iso3", areas, alone),
        ("_groups", "group", groups, ctx.groups),
    ):
        index = pd.MultiIndex.from_product([list(summaries), ctx.years], names=[key, "year"])
        for name, own in summaries.items():
            own |= _rests_on(ctx, marked, rows[name])
        table = pd.DataFrame({c: np.concatenate([x[c] for x in summaries.values()]) for c in own}, index)
        ctx.tables[f"joint{suffix}"] = _levels(ctx.tables[f"burden{suffix}"], table, key)
        ctx.tables[f"milestones{suffix}"] = _changes(ctx.tables[f"milestones{suffix}"], table, key)
    levels = ctx.tables["joint"]
    flagged = levels["iso3"].isin(failed)
    levels.loc[flagged, "flags"] = (levels["flags"][flagged] + f"; {FAILED}").str.removeprefix("; ")
    ctx.details["joint_studies"] = ranking.by_area()
    ctx.details["joint_studies_world"] = ranking.for_the_world(totals[WORLD].counts)


def _summary(ctx: Context, counts: Mapping[str, Array], people: Mapping[str, Array]) -> Summary:
    summary: Summary = {}
    for name in MEASURES:
        for end, bound in zip(("lo", "hi"), joint.percentiles(counts[name]), strict=True):
            summary |= {f"e_{name}_num_{end}": bound, f"e_{name}_100k_{end}": PER * bound / people[name]}
    baseline = np.argmax(ctx.years == ctx.edition["milestones.baseline"])
    for measure, values in (("incidence", counts["inc"] / people["inc"]), ("deaths", counts["mort"])):
        change = joint.change_pct(values, int(baseline))
        summary[f"{measure} change_pct_lo"], summary[f"{measure} change_pct_hi"] = joint.percentiles(change)
        for year, fall in ctx.edition[f"milestones.{measure}"].items():
            summary[f"{measure} p_{year}"] = (change <= -fall).mean(axis=0)
    return summary


def _levels(burden: pd.DataFrame, drawn: pd.DataFrame, key: str) -> pd.DataFrame:
    """The estimates of burden.csv with the bounds of the draws."""
    table = burden[[key, "year", *_COLUMNS, "c_newinc_100k", "flags"]].join(drawn, on=[key, "year"])
    incidence = table[["c_newinc_100k", "e_inc_100k_lo", "e_inc_100k_hi"]].to_numpy().T
    table["c_cdr_lo"], table["c_cdr_hi"] = indicators.coverage_bounds(*incidence)
    columns = [name + end for name in _COLUMNS for end in ("", "_lo", "_hi")]
    return _holding(table, _COLUMNS)[[key, "year", *columns, "flags"]]


def _changes(milestones: pd.DataFrame, drawn: pd.DataFrame, key: str) -> pd.DataFrame:
    parts = {m: drawn.filter(regex=f"^{m} ").rename(columns=lambda c: c.partition(" ")[2]) for m in _PARTS}
    table = milestones.join(pd.concat(parts, names=["measure"]), on=["measure", key, "year"])
    return _holding(table.replace({"change_pct_hi": np.inf}, np.nan), ["change_pct"])


def _holding(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Bounds widened to hold their estimate, which can lie at a limit that no draw reaches, such as zero."""
    ends = (("_lo", np.minimum), ("_hi", np.maximum))
    return table.assign(**{x + end: widest(table[x + end], table[x]) for x in names for end, widest in ends})


def _marked_counts(ctx: Context) -> dict[str, dict[str, Array]]:
    """For each measure, the people who rest on each mark, as area x year; all of them under ""."""
    found: dict[Series, dict[str, Mask]] = {}
    marked: dict[str, dict[str, Array]] = {measure: {} for measure in _PARTS}
    for measure, parts in _PARTS.items():
        for step in (ctx.trace[f"e_{part}_num"] for part in parts):
            for mark, cells in {"": step.known, **rules.marks(step, ctx.edition, found)}.items():
                marked[measure][mark] = marked[measure].get(mark, 0) + np.where(cells, step.mean, 0)
    return marked


def _rests_on(ctx: Context, marked: Mapping[str, Mapping[str, Array]], rows: Mask | list[int]) -> Summary:
    """What either end of each year's change rests on, in words."""
    baseline, summary = ctx.years == ctx.edition["milestones.baseline"], {}
    for measure, counts in marked.items():
        whole = counts[""][rows].sum(axis=0)
        holds = {m: counts[m][rows].sum(axis=0) > _NOTABLE * whole for m in rules.MARKS if m in counts}
        holds = {mark: years | years[baseline].any() for mark, years in holds.items()}
        holds[rules.FEW] = np.full(len(whole), (whole[baseline] < ctx.edition["joint.few_events"]).any())
        texts = [
            "; ".join(m for m, years in holds.items() if years[i] and not baseline[i])
            for i in range(len(whole))
        ]
        summary[f"{measure} rests_on"] = np.array(texts, dtype=object)
    return summary


STAGE = Stage(
    "joint",
    run,
    reads="burden.csv burden_groups.csv milestones.csv milestones_groups.csv notified reported tbhiv "
    "hiv_share hiv_share_or_none inc inc_tbhiv mort_exc_tbhiv mort_tbhiv mort e_inc_num "
    "e_mort_exc_tbhiv_num e_mort_tbhiv_num",
    gives="joint.csv joint_groups.csv milestones.csv milestones_groups.csv",
)
