"""resistance_groups.csv: RR-TB in the regions and the world, and the world's deaths (sections 8 and 9)."""

import math

import numpy as np
import pandas as pd

from tbcore.engine import groups
from tbcore.engine.context import WORLD, Context
from tbcore.engine.series import Mask
from tbcore.engine.steps import percent_bounds
from tbcore.flags import Flag
from tbcore.methods import aggregation
from tbcore.methods.resistance import burden
from tbcore.sections.resistance.isoniazid import IMPUTED
from tbcore.sections.resistance.observations import PATIENTS
from tbcore.uncertainty import MISSING, Array, Uncertain, normal_bounds, propagate


def table(ctx: Context, reported: Mask) -> pd.DataFrame:
    cases, fluoroquinolone = ctx.trace["e_inc_rr_num"], ctx.trace["e_fqr_pct"]
    isoniazid = ctx.trace["e_inc_hr_num"]
    shares, proportion = _shares(ctx)
    percents = {f"e_rr_pct_{name}": share.scaled(100) for name, share in shares.items()}
    pre_xdr = _means(ctx, fluoroquinolone.value, Uncertain(cases.mean))
    bounds = _symmetric if ctx.edition["resistance.total_bounds"] == "normal" else percent_bounds
    columns = {
        **groups.with_bounds(percents, bounds),
        **groups.with_bounds({"e_inc_rr_num": ctx.totals(cases.value)}, normal_bounds),
        **groups.with_bounds({"e_fqr_pct": pre_xdr}, bounds),
        **groups.with_bounds({"e_inc_hr_num": ctx.totals(isoniazid.value)}, normal_bounds),
        **_deaths(ctx, proportion),
    }
    without_fluoroquinolone = cases.known & ~fluoroquinolone.known & fluoroquinolone.known.any(axis=0)
    flags = {
        groups.UNESTIMATED: reported & ~cases.known,
        groups.ENDED: ctx.lost,
        Flag("total_without_rr_data"): cases.carries("rr_predicted", "rr_imputed"),
        **groups.caveats(cases),
        Flag("total_fluoroquinolone"): without_fluoroquinolone,
        Flag("total_isoniazid_imputed"): isoniazid.carries("imputed_from_peers", of=IMPUTED.values()),
        Flag("total_isoniazid"): cases.known & ~isoniazid.known & isoniazid.known.any(axis=0),
    }
    return groups.flagged_table(ctx, columns, flags, reported)


def _symmetric(percent: Uncertain) -> tuple[Array, Array]:
    lo, hi = normal_bounds(percent)
    return lo, np.minimum(hi, 100)


def _deaths(ctx: Context, proportion: Uncertain) -> dict[str, Array]:
    """Deaths from RR-TB, which the appendix estimates only for the world in the last year."""
    world_now = (np.array(list(ctx.groups)) == WORLD)[:, None] & (ctx.years == ctx.years[-1])
    deaths = ctx.totals(ctx.trace["e_mort_num"].value).where(world_now, MISSING)
    ratio, fixed = (
        ctx.edition.uncertain(f"resistance.deaths.{key}") for key in ("ratio", "fixed_proportion")
    )
    prevalent = {"e_rr_pct_prevalent": proportion.where(world_now, MISSING).scaled(100)}
    both = {
        f"e_mort_rr_{name}_num": burden.resistant_deaths(deaths, p, ratio)
        for name, p in (("fixed", fixed), ("current", proportion))
    }
    counts = {"e_mort_rr_num": both[f"e_mort_rr_{ctx.edition['resistance.deaths.proportion']}_num"], **both}
    return groups.with_bounds(prevalent, percent_bounds) | groups.with_bounds(counts, normal_bounds)


def _means(ctx: Context, values: Uncertain, weights: Uncertain) -> Uncertain:
    means = [burden.weighted_mean(values[rows], weights[rows]) for rows in ctx.groups.values()]
    return Uncertain([x.mean for x in means], [x.sd for x in means])


def _shares(ctx: Context) -> tuple[dict[str, Uncertain], Uncertain]:
    """The groups' proportions with RR-TB by column, and the proportion p of the formula for deaths."""
    new, ret, f, r, rho, share = (
        ctx.trace[f"rr_{name}"].value for name in (*PATIENTS, "f", "r", "rho", "share")
    )
    cases = ctx.trace["e_inc_num"].value
    overall = _means(ctx, share, cases)
    if ctx.edition["resistance.method"] == "spatial":
        with_relapses = burden.new_and_relapse_proportion(new, r, rho)
        if ctx.edition["slips.resistance_intervals"]:
            return _slipped(ctx, with_relapses, ret, f), overall
        of_new = _means(ctx, with_relapses, propagate(lambda i, f: i * (1 - f), cases, f, order=1))
        of_ret = _means(ctx, ret, aggregation.product(cases, f))
        return {"new": of_new, "ret": of_ret, "inc": overall}, overall

    notified = aggregation.count(ctx.trace["notified"].value, ctx.trace["population"].value).mean
    relapses = r.mean * (1 - f.mean)
    counts = Uncertain(np.stack([(1 - relapses) * notified, (relapses + f.mean) * notified]))
    pooled = [_means(ctx, values, counts[i]) for i, values in enumerate((new, ret))]
    both = Uncertain([x.mean for x in pooled], [x.sd for x in pooled])
    weights = Uncertain([ctx.totals(counts[i]).mean for i in range(2)])
    return {"new": pooled[0], "ret": pooled[1], "inc": overall}, burden.weighted_mean(both, weights)


def _slipped(ctx: Context, new: Uncertain, ret: Uncertain, f: Uncertain) -> dict[str, Uncertain]:
    """The same proportions with WHO's sds: each is a ratio of two sums that are taken as independent."""
    cases, resistant = ctx.trace["e_inc_num"].value, ctx.trace["e_inc_rr_num"].value
    first = Uncertain(1 - f.mean, f.sd)
    with_error_of_f = Uncertain(first.mean, first.mean * np.nan_to_num(f.relative_sd))

    def product(*factors: Uncertain) -> Uncertain:
        return propagate(lambda *x: math.prod(x), *factors, order=1)

    sums = {
        "new": (product(cases, first, new), product(cases, with_error_of_f)),
        "ret": (product(cases, f, ret), product(cases, f)),
        "inc": (resistant, cases),
    }
    known = ~np.isnan(resistant.mean)
    return {name: aggregation.ratio(*(ctx.totals(x, known) for x in pair)) for name, pair in sums.items()}
