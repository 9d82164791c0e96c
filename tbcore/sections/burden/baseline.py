"""Incidence and mortality by HIV status, from the earlier stages (appendix sections 3.2, 4.3, 4.4).

The transmission models calibrate to these. `burden` then calls `run` again, so that what they replaced
carries through to everything that follows from it.
"""

from tbcore.engine.context import SUPPLIED, Context
from tbcore.engine.series import Series
from tbcore.engine.stage import Stage
from tbcore.engine.steps import remainder, unless_modelled
from tbcore.errors import InputError
from tbcore.methods import aggregation, tbhiv
from tbcore.sections.dynamics import model_results
from tbcore.sections.mortality import deaths


def run(ctx: Context) -> None:
    trace = ctx.trace
    trace["inc"] = unless_modelled(ctx, "inc", trace["inc_method"])
    with_hiv = trace.formula("TB incidence with HIV", aggregation.product, x=trace["inc"], y=trace["tbhiv"])
    trace["inc_tbhiv"] = unless_modelled(ctx, "inc_tbhiv", with_hiv)
    excess = ctx.overridden("inc_tbhiv", SUPPLIED) & (trace["inc_tbhiv"].mean > trace["inc"].mean)
    if above := ", ".join(ctx.areas.index[excess.any(axis=1)]):
        raise InputError(f"model_results: inc_tbhiv exceeds all incidence in {above}")
    share = trace["hiv_share"] = _hiv_share(ctx)
    trace["hiv_share_or_none"] = trace.formula(f"{share.label}, or none", tbhiv.none_if_unknown, value=share)
    label = "TB incidence without HIV"
    without = trace.formula(
        label, tbhiv.without_hiv, incidence=trace["inc"], share=trace["hiv_share_or_none"]
    )
    if (supplied := ctx.overridden("inc_tbhiv", SUPPLIED)).any():
        rest = remainder(ctx, label, trace["inc"], trace["inc_tbhiv"])
        without = trace.choose(
            label, [("a model gives both incidences", rest, supplied), ("", without, True)]
        )
    trace["inc_exc_tbhiv"] = without
    deaths.run(ctx)


def _hiv_share(ctx: Context) -> Series:
    trace, supplied = ctx.trace, ctx.overridden("inc_tbhiv", SUPPLIED)
    options = [("", trace["tbhiv"], ctx.grid.exists)]
    if (fitted := ctx.overridden("inc_tbhiv") & ~supplied).any():
        options.insert(0, ("a model gives both incidences", model_results.hiv_share(ctx, fitted), fitted))
    if supplied.any():
        divide = aggregation.expected_ratio if ctx.edition["run.second_order_ratios"] else aggregation.ratio
        share = trace.formula("HIV share in the model", divide, x=trace["inc_tbhiv"], y=trace["inc"])
        options.insert(0, ("the supplied model gives both incidences", share, supplied))
    return trace.choose(trace["tbhiv"].label, options)


STAGE = Stage(
    "baseline",
    run,
    inputs="hiv notifications previous",
    reads="inc_method mort_direct notified tbhiv treated_ratio",
    gives="hiv_share hiv_share_or_none inc inc_exc_tbhiv inc_tbhiv mort mort_exc_tbhiv mort_tbhiv",
    required=True,
)
