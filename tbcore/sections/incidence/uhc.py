"""Incidence through the UHC index (appendix sections 3.1.4 and 3.1.5, and the customised method)."""

import numpy as np
import pandas as pd

from tbcore.engine import edits
from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.engine.steps import having
from tbcore.engine.trace import Options
from tbcore.flags import Flag
from tbcore.methods import adjustment, aggregation, uhc
from tbcore.methods.edits import with_sd_of
from tbcore.uncertainty import MISSING, Uncertain, beta_bounds


def direct(ctx: Context, areas: Mask) -> Series:
    """Method 5: the index taken as treatment coverage."""
    series = _by_index(ctx)
    if not ctx.edition["incidence.uhc.bridge.apply"]:
        return series
    settings = ctx.edition.section("incidence.uhc.bridge")
    incomes = ctx.data["income_groups"]
    areas = areas & ~ctx.grid.among(incomes["iso3"][incomes["g_income"].isin(settings.pop("except_incomes"))])
    del settings["apply"]
    label = f"{series.label}, bridged"
    notified = ctx.trace["notified"]
    bridged = ctx.trace.along_years(
        label, uhc.bridge_disruption, areas=areas, incidence=series, notified=notified, **settings
    )
    changed = bridged.mean != series.mean
    options = [
        ("notifications fell and came back", bridged, changed),
        ("", series, True),
    ]
    return ctx.trace.choose(series.label, options)


def regression(ctx: Context, areas: Mask) -> Series:
    """Method 4: treatment coverage predicted from the index."""
    raw = _by_regression(ctx)
    series = _smoothed(ctx, raw, areas)
    if ctx.edition["incidence.uhc.level_if_rising"]:
        first, last = ctx.edition["run.trend_years"]
        level = ctx.trace.along_years(
            f"{series.label}, level",
            uhc.level_if_rising,
            areas=areas,
            incidence=series,
            first=first,
            last=last,
        )
        options: Options = [("method 4 rises", level, level.mean != series.mean), ("", series, True)]
        series = ctx.trace.choose(series.label, options)
    return edits.apply(ctx, "incidence_by_regression", series, {"unsmoothed": lambda: raw})


def _smoothed(ctx: Context, raw: Series, areas: Mask) -> Series:
    settings, label = ctx.edition.section("incidence.uhc"), "TB incidence, by method 4, smoothed"
    if not settings["smooth"]:
        return raw
    if settings["smoother"] == "spline":
        joined = settings["joined_years"]
        return ctx.trace.along_years(label, uhc.stiff_smooth, areas=areas, incidence=raw, joined=joined)
    series = ctx.trace.along_years(label, uhc.loess_smooth, areas=areas, incidence=raw)
    if raw.bounds is not None:
        lo, hi = series.bounds = np.full_like(raw.mean, np.nan), np.full_like(raw.mean, np.nan)
        for row in np.flatnonzero(having(series)):
            lo[row], hi[row] = uhc.loess_bounds(
                ctx.years, raw.mean[row], raw.bounds[0][row], raw.bounds[1][row]
            )
    return series


def customised(ctx: Context, areas: Mask) -> Series:
    """Method 4's last year, reached by one annual decline that these areas share."""
    trace, key = ctx.trace, "incidence.customised"
    notified, rows = trace["notified"].value[areas[:, 0]], ctx.areas.index[areas[:, 0]]
    cases = aggregation.count(notified, trace["population"].value[areas[:, 0]])
    yearly = ctx.edition[f"{key}.rise"] == "mean_of_years"
    mean_rise = adjustment.mean_yearly_change if yearly else adjustment.mean_annual_rise
    rise = trace.fitted(
        "Mean annual rise in notification rates",
        Uncertain(mean_rise(ctx.years, notified, cases, ctx.edition[f"{key}.since"])),
        f"Since {ctx.edition[f'{key}.since']}, over {', '.join(rows)}, weighted by latest notifications",
    )
    share = trace.parameter("Decline as a share of that rise", f"{key}.share_of_rise")
    anchor = _by_regression(ctx)
    if anchor.bounds is not None:
        smoothed = _smoothed(ctx, anchor, areas)
        lo, hi = smoothed.bounds or anchor.bounds
        note = "The width of the smoothed bounds of method 4, over 3.92"
        spread = trace.fitted("Interval of method 4", Uncertain.from_interval(anchor.mean, lo, hi), note)
        anchor = trace.formula(anchor.label, with_sd_of, value=anchor, other=spread)
        anchor.bounds = lo, hi
    series = trace.along_years(
        "TB incidence, declining to the last year's estimate",
        adjustment.decline_to_last_year,
        areas=areas,
        anchor=anchor,
        decline=trace.formula("Annual decline", aggregation.product, x=rise, y=share),
    )
    if anchor.bounds is not None:
        last = ctx.grid.exists & (ctx.grid.exists[:, ::-1].cumsum(axis=1)[:, ::-1] == 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            lo, hi = (series.mean * (bound / anchor.mean)[last][:, None] for bound in anchor.bounds)
        series.bounds = lo, hi
    return series if yearly else series.flag(Flag("reconstructed_method"))


def _by_index(ctx: Context) -> Series:
    series = ctx.trace.formula(
        "TB incidence, by method 5",
        uhc.direct_adjustment,
        notified=ctx.trace["notified"],
        index=ctx.trace["uhc_index"],
        relative_sd=ctx.trace.parameter("Relative sd", "incidence.uhc.direct_sd"),
    )
    return edits.apply(ctx, "incidence_by_index", series)


def _by_regression(ctx: Context) -> Series:
    trace = ctx.trace
    if "inc_regression" not in trace:
        trace["uhc_coverage"] = _predicted_coverage(ctx)
        modelled = trace.formula(
            "TB incidence, by method 4",
            uhc.modelled_adjustment,
            notified=trace["notified"],
            coverage=trace["uhc_coverage"],
            least=trace.parameter("Least coverage", "incidence.uhc.least_coverage"),
        )
        if ctx.edition["slips.coverage_sd_as_incidence_sd"]:
            label = f"{modelled.label}, with the sd of coverage as WHO stores it"
            modelled = trace.formula(label, with_sd_of, value=modelled, other=trace["uhc_coverage"])
        unsurveyed = _by_index(ctx).flag(Flag("method_5_for_4"))
        if ctx.edition["incidence.uhc.bounds"] == "inverted":
            least = ctx.edition["incidence.uhc.least_coverage"]
            modelled.bounds = uhc.inverted_bounds(trace["notified"].mean, trace["uhc_coverage"].value, least)
            unsurveyed.bounds = beta_bounds(unsurveyed.value)
        options: Options = [
            ("", modelled, True),
            ("the area's region has too few surveys", unsurveyed, ~having(modelled)),
        ]
        trace["inc_regression"] = trace.choose("TB incidence, by method 4", options)
    return trace["inc_regression"]


def _predicted_coverage(ctx: Context) -> Series:
    trace, shape = ctx.trace, ctx.grid.exists.shape
    cells, training = _regression_rows(ctx)
    errors = uhc.leave_one_out_errors(training)
    label = "Treatment coverage (%), predicted"
    on_logit, scaled = ctx.edition["incidence.uhc.error_scale"] == "logit", errors
    if on_logit:
        observed = training["coverage"].to_numpy()
        scaled = pd.Series(uhc.logit_errors(observed, observed - errors.to_numpy()), errors.index)
    by_year = scaled.groupby(training["year"]).std().dropna()
    if by_year.empty:
        return trace.fitted(label, MISSING, "Too few surveys to fit and cross-validate the regression")

    model = uhc.CoverageModel.fit(training)
    training = training.assign(fitted=model.predict(training), loo_error=errors)
    r_squared = 1 - (training["coverage"] - training["fitted"]).var() / training["coverage"].var()
    ctx.details["uhc_training"] = training.reset_index(drop=True)
    ctx.details["uhc_coefficients"] = pd.DataFrame({"term": model.terms, "coefficient": model.coefficients})
    ctx.diagnostics["uhc_regression"] = {
        "countries": training["iso3"].nunique(),
        "country_years": len(training),
        "r_squared": float(r_squared),
        "leave_one_out_sd": float(errors.std()),
    }
    note = (
        f"Least squares on {len(training)} country-years of {training['iso3'].nunique()} survey countries "
        f"(detail/uhc_training.csv), R² {r_squared:.2f}; "
        "the sd is that of the year's leave-one-country-out errors"
        + (" on the logit scale" if on_logit else "")
    )
    predicted, sd = model.predict(cells).reshape(shape), np.interp(ctx.years, by_year.index, by_year)
    value = uhc.coverage_with_logit_error(predicted, sd) if on_logit else Uncertain(predicted, sd)
    series = trace.fitted(label, value, note, targets={"index": trace["uhc_index"]})
    for text, flagged in trace["uhc_index"].flags.items():
        series.flag(text, flagged)
    series.flag(Flag("method_4_for_experts"), ctx.edition["incidence.uhc.stands_in"])
    inherited = ctx.history == "inherited"
    return series.flag(Flag("inherited_training"), inherited)


def _regression_rows(ctx: Context) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for every area and year, and those of the survey countries that train the regression."""
    trace, shape = ctx.trace, ctx.grid.exists.shape
    inherited = ctx.history == "inherited"
    incidence = trace.column("Incidence", "previous", "e_inc_100k") if inherited else trace["inc_surveys"]
    region = pd.Series(ctx.edition["incidence.uhc.training_region"], dtype=object).reindex(ctx.areas.index)
    with np.errstate(divide="ignore", invalid="ignore"):
        coverage = np.where(
            having(trace["prevalence"]), 100 * trace["notified"].mean / incidence.mean, np.nan
        )
    cells = pd.DataFrame(
        {
            "iso3": np.repeat(ctx.grid.areas, shape[1]),
            "year": np.tile(ctx.years, shape[0]),
            "region": np.repeat(region.fillna(ctx.areas["g_whoregion"]).fillna("none").to_numpy(), shape[1]),
            "uhc_index": trace["uhc_index"].mean.ravel(),
            "coverage": coverage.ravel(),
        }
    )
    usable = cells["coverage"] < 100 + 1e-9
    if adjustment.RAISED in incidence.flags and not ctx.edition["incidence.uhc.train_on_raised_years"]:
        usable &= ~incidence.flags[adjustment.RAISED].ravel()
    return cells, cells[usable].dropna()
