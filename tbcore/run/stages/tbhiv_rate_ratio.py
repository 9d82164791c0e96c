"""The HIV share of incident TB by Annex 2 of the 2015 appendix, in place of the Spectrum program."""

from tbcore.methods import rate_ratio, tbhiv
from tbcore.run.context import Context
from tbcore.run.series import Series


def by_rate_ratio(ctx: Context, otherwise: Series) -> Series:
    """One rate ratio for each area that observed any. The others keep the share they have."""
    trace = ctx.trace
    seen = trace["log_rate_ratio"]
    constant = trace.along_years(
        "Log rate ratio, over all years", rate_ratio.constant_log_ratio, areas=seen.known, observed=seen
    )
    share = trace.formula(
        f"{otherwise.label}, through one rate ratio",
        tbhiv.share_from_rate_ratio,
        log_ratio=constant,
        prevalence=trace["hiv_prevalence"],
    )
    options = [("the area has a rate ratio of its own", share, True), ("it has none", otherwise, True)]
    series = trace.choose(otherwise.label, options)
    return series.flag("Annex 2 stands in for the Spectrum program", series.known)
