"""deaths_averted.csv, with its regional and global totals (appendix section 10)."""

from __future__ import annotations

from typing import Any

from tbcore.editions import Edition
from tbcore.engine.context import Context
from tbcore.engine.groups import table_of_sums, with_bounds
from tbcore.engine.series import Series
from tbcore.engine.stage import Stage
from tbcore.flags import Flag
from tbcore.methods import aggregation
from tbcore.methods import deaths_averted as methods
from tbcore.uncertainty import Uncertain, normal_bounds

PARTS = {"exc_tbhiv": ("without HIV", "untreated"), "tbhiv": ("with HIV", "untreated_hiv")}
COLUMNS = (
    "e_averted_num",
    *(f"e_averted_{part}_num" for part in PARTS),
    "e_averted_cum_num",
    *(f"e_averted_{part}_cum_num" for part in PARTS),
    "e_averted_cum_shared_num",
)


def fatality(edition: Edition, part: str) -> Uncertain:
    """The untreated fatality ratio of one HIV group."""
    untreated = edition.uncertain(f"mortality.cfr.{PARTS[part][1]}")
    return methods.narrowed(untreated, edition["deaths_averted.sds_in_interval"])


def run(ctx: Context) -> None:
    trace, since = ctx.trace, int(ctx.edition["deaths_averted.since"])
    # By the infix of their columns: yearly, cumulative, and cumulative with a shared fatality ratio.
    steps: dict[str, dict[str, Series]] = {"": {}, "_cum": {}, "_cum_shared": {}}
    for part, (who, key) in PARTS.items():
        cases = trace[f"averted_cases_{part}"] = trace.formula(
            f"Incident cases {who}",
            aggregation.count,
            rate=trace[f"inc_{part}"],
            population=trace["population"],
        )
        ratio = trace.formula(
            f"Untreated case fatality {who}",
            methods.narrowed,
            fatality=trace.parameter(f"Untreated case fatality {who}, as printed", f"mortality.cfr.{key}"),
            sds_in_interval=ctx.edition["deaths_averted.sds_in_interval"],
        )
        deaths = trace[f"e_mort_{part}_num"]
        yearly = steps[""][part] = trace.formula(
            f"Deaths averted {who}", methods.averted, cases=cases, deaths=deaths, fatality=ratio
        )
        label = f"{yearly.label} since {since}"
        steps["_cum"][part] = trace.along_years(label, methods.cumulative, yearly=yearly, since=since)
        steps["_cum_shared"][part] = trace.along_years(
            f"{label}, with one fatality ratio for all years",
            methods.cumulative_shared,
            yearly=yearly,
            cases=cases,
            fatality=ratio,
            since=since,
        )
    for kind, parts in steps.items():
        negative, positive = parts.values()
        label = negative.label.replace(" without HIV", "")
        both = trace.formula(label, methods.both_groups, negative=negative, positive=positive)
        trace.publish(f"e_averted{kind}_num", both, normal_bounds)
        for part, series in parts.items():
            if (name := f"e_averted_{part}{kind}_num") in COLUMNS:
                trace.publish(name, series, normal_bounds)
    trace["e_averted_num"].flag(Flag("no_burden"), ~trace["e_averted_num"].known)
    ctx.tables["deaths_averted"] = trace.frame(COLUMNS)
    ctx.tables["deaths_averted_groups"] = table_of_sums(ctx, _groups(ctx, since), trace["e_averted_num"])


def _groups(ctx: Context, since: int) -> dict[str, Any]:
    """Sums over areas, with the sd of the group's total cases and deaths, since areas share the ratios."""
    found: dict[str, Uncertain] = {}
    for part in PARTS:
        known = ctx.trace[f"e_averted_{part}_num"].known
        cases, deaths = (
            ctx.totals(ctx.trace[name].value, known)
            for name in (f"averted_cases_{part}", f"e_mort_{part}_num")
        )
        ratio = fatality(ctx.edition, part)
        summed = ctx.totals(ctx.trace[f"e_averted_{part}_num"].value).mean
        yearly = found[f"e_averted_{part}_num"] = Uncertain(
            summed, methods.averted(cases, deaths, ratio)[0].sd
        )
        found[f"e_averted_{part}_cum_num"] = methods.cumulative(ctx.years, yearly, since)
        found[f"e_averted_{part}_cum_shared_num"] = methods.cumulative_shared(
            ctx.years, yearly, cases, ratio, since
        )
    for kind in ("", "_cum", "_cum_shared"):
        negative, positive = (found[f"e_averted_{part}{kind}_num"] for part in PARTS)
        found[f"e_averted{kind}_num"] = methods.both_groups(negative, positive)[0]
    return with_bounds({name: found[name] for name in COLUMNS}, normal_bounds)


STAGE = Stage(
    "deaths_averted",
    run,
    reads="e_mort_exc_tbhiv_num e_mort_tbhiv_num inc_exc_tbhiv inc_tbhiv",
    gives="deaths_averted.csv deaths_averted_groups.csv",
)
