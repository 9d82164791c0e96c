"""prevalence.csv, by the methods of the 2015 appendix, which was the last to estimate prevalence."""

import numpy as np

from tbcore.engine import groups
from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.engine.stage import Stage
from tbcore.engine.steps import as_count, having
from tbcore.methods import prevalence
from tbcore.sections.incidence.surveys import durations
from tbcore.uncertainty import Array

LABEL = "TB prevalence"


def run(ctx: Context) -> None:
    trace = ctx.trace
    trace["prev_indirect"] = indirect = trace.formula(
        f"{LABEL}, from incidence and duration",
        prevalence.indirect_prevalence,
        incidence=trace["inc"],
        notified=trace["notified"],
        hiv_share=trace["tbhiv_or_none"],
        **durations(ctx),
    )
    surveyed = having(trace["prevalence"])
    if ctx.edition["prevalence.propagation"] == "monte_carlo":
        indirect.bounds = _simulated_bounds(ctx, indirect, ~surveyed)
    anchored = trace.along_years(
        f"{LABEL}, through its surveys",
        prevalence.through_surveys,
        areas=surveyed,
        measured=trace["prevalence"],
        indirect=indirect,
        drift=trace.parameter("Relative sd added by a year from the survey", "prevalence.drift"),
    )
    options = [("the area has a survey", anchored, True), ("it has none", indirect, True)]
    trace["e_prev_num"] = as_count(ctx, trace.publish("e_prev_100k", trace.choose(LABEL, options)))

    table = trace.frame(["e_prev_100k", "e_prev_num"])
    table.insert(
        len(table.columns) - 1, "method_prev", np.where(anchored.known, "survey", "indirect")[ctx.grid.exists]
    )
    ctx.tables["prevalence"] = table
    # Prevalence rests on incidence, so its totals have the same caveats.
    flags = ctx.tables["burden_groups"][["group", "year", "flags"]]
    _, columns = groups.rate_and_count(ctx, "prev")
    ctx.tables["prevalence_groups"] = ctx.group_frame(columns).merge(flags, on=["group", "year"])


def _simulated_bounds(ctx: Context, indirect: Series, areas: Mask) -> tuple[Array, Array]:
    """Percentiles only: the expansion gives the mean of a sum of products exactly, and without noise."""
    lo, hi = np.full((2, *ctx.grid.exists.shape), np.nan)
    for row in np.flatnonzero(areas):
        simulation = prevalence.simulated_prevalence(
            **{name: parent.value[row] for name, parent in indirect.parents.items()},
            draws=int(ctx.edition["prevalence.draws"]),
            seed=ctx.seed_for("prevalence", ctx.grid.areas[row]),
        )
        lo[row], hi[row] = simulation.lo, simulation.hi
    return np.minimum(lo, indirect.mean), np.maximum(hi, indirect.mean)


STAGE = Stage(
    "prevalence",
    run,
    reads="burden_groups.csv inc notified prevalence tbhiv_or_none",
    gives="prevalence.csv prevalence_groups.csv",
)
