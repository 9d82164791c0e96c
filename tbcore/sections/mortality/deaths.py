"""TB mortality without HIV, with HIV and in all (appendix sections 4, 4.3 and 4.4)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from tbcore.engine import edits
from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.engine.steps import as_rate, filled, remainder, unless_modelled
from tbcore.engine.trace import Options
from tbcore.flag_catalogue import MORTALITY
from tbcore.flags import Flag
from tbcore.methods import case_fatality, registration, tbhiv, time_series
from tbcore.sections.history.inheritance import as_the_round, inherit, previous
from tbcore.sections.mortality import case_fatality as by_case_fatality

NEGATIVE, POSITIVE, TOTAL = "HIV-negative TB mortality", "HIV-positive TB mortality", "TB mortality"


@dataclass
class _Deaths:
    """The two parts, and the cells whose total is not their sum but was set: by a model, edit or limit."""

    ctx: Context
    negative: Series
    positive: Series
    set_total: Series | None = None

    def or_none(self) -> Series:
        return self.ctx.trace.formula(f"{POSITIVE}, or none", tbhiv.none_if_unknown, value=self.positive)

    def sum(self) -> Series:
        return self.ctx.trace.formula(
            TOTAL, case_fatality.all_deaths, without_hiv=self.negative, with_hiv=self.or_none()
        )

    def total(self) -> Series:
        if self.set_total is None:
            return self.sum()
        options: Options = [
            ("the total is set before its parts", self.set_total, True),
            ("", self.sum(), True),
        ]
        return self.ctx.trace.choose(TOTAL, options)

    def remainder(self) -> Series:
        return remainder(self.ctx, NEGATIVE, self.total(), self.or_none())

    def keep_total(self, total: Series, cells: Mask) -> None:
        """Set the total in these cells, beside those where it is set already."""
        already = self.set_total is not None and self.set_total.known
        self.set_total = self.ctx.trace.choose(TOTAL, [("", total, cells | already)])

    def take_remainder(self, reason: str, cells: Mask) -> None:
        options: Options = [(reason, self.remainder(), cells), ("", self.negative, True)]
        self.negative = self.ctx.trace.choose(NEGATIVE, options)


def run(ctx: Context) -> None:
    trace = ctx.trace
    deaths = _Deaths(ctx, _without_hiv(ctx), _with_hiv(ctx))
    for _, total in ctx.overrides["mort"]:
        deaths.set_total = total
        given = ctx.overridden("mort_exc_tbhiv")
        if (both := total.known & given & ~ctx.overridden("mort_tbhiv")).any():
            rest = remainder(ctx, POSITIVE, total, deaths.negative)
            options: Options = [("the model gives the other deaths", rest, both), ("", deaths.positive, True)]
            deaths.positive = trace.choose(POSITIVE, options)
        deaths.take_remainder("the model gives all deaths", total.known & ~given)
    _edit(deaths, "mort_exc_tbhiv", "mort_tbhiv", "mort")
    _limit_to_aids_deaths(deaths)
    _edit(deaths, "final_mort_exc_tbhiv", "final_mort")
    trace["mort"] = deaths.total()
    for iso3 in ctx.areas.index[(deaths.positive.mean > trace["mort"].mean).any(axis=1)]:
        ctx.warn("Deaths with HIV exceed the total that a supplied model or a hand edit sets", iso3)
    trace["mort_exc_tbhiv"], trace["mort_tbhiv"] = (
        _with_an_sd(ctx, x) for x in (deaths.negative, deaths.positive)
    )


def _without_hiv(ctx: Context) -> Series:
    trace, column = ctx.trace, "e_mort_exc_tbhiv_100k"
    indirect = trace["mort_cfr"] = by_case_fatality.deaths(ctx, with_hiv=False)
    if as_the_round(ctx):
        options: Options = [
            (
                "the round keeps the previous one's deaths",
                previous(ctx, NEGATIVE, column, MORTALITY),
                _kept(ctx),
            ),
            ("", indirect, True),
        ]
        indirect = trace.choose(indirect.label, options)
    # Deaths by case fatality can be derived wherever incidence can.
    indirect = inherit(ctx, indirect, column, MORTALITY, _incidence_inherited(ctx), linked=False)
    assigned = ctx.grid.among(
        iso3 for iso3, name in ctx.edition["mortality.method"].items() if name != "case_fatality"
    )
    options = [
        ("causes of death are counted", trace["mort_direct"], True),
        ("the area has no usable data on causes of death", indirect, True),
    ]
    negative = trace.choose(NEGATIVE, options)
    negative.flag(Flag("fatality_for_deaths"), assigned & ~trace["mort_direct"].known)
    return unless_modelled(ctx, "mort_exc_tbhiv", negative)


def _incidence_inherited(ctx: Context) -> Mask:
    return ctx.trace["inc"].mean == ctx.grid.spread(ctx.data["previous"], "e_inc_100k")


def _kept(ctx: Context) -> Mask:
    """The cells whose deaths by case fatality the round does not compute again."""
    cells = _incidence_inherited(ctx) | ctx.grid.among(ctx.edition["history.round.mortality_of"])
    if ctx.edition["slips.stale_deaths"]:
        cells |= ctx.methods["inc"].isin(["survey", "survey_model", "inventory"]).to_numpy()[:, None]
    return cells


def _with_hiv(ctx: Context) -> Series:
    trace = ctx.trace
    positive = trace["mort_cfr_tbhiv"] = by_case_fatality.deaths(ctx, with_hiv=True)
    if ctx.edition["mortality.unknown_hiv_as_none"]:
        positive = trace.formula(POSITIVE, tbhiv.none_if_unknown, value=positive)
    positive = trace.choose(POSITIVE, [("", positive, trace["inc"].known)])
    inherited = _incidence_inherited(ctx)
    positive = inherit(ctx, positive, "e_mort_tbhiv_100k", "HIV-positive mortality", inherited, linked=False)
    return unless_modelled(ctx, "mort_tbhiv", positive)


def _limit_to_aids_deaths(deaths: _Deaths) -> None:
    ctx, trace = deaths.ctx, deaths.ctx.trace
    aids = as_rate(ctx, "AIDS mortality as estimated", trace.column("AIDS deaths", "hiv", "aids_deaths"))
    aids = filled(ctx, "AIDS mortality", aids, "AIDS deaths")
    reached = (aids.mean > 0) & (deaths.positive.mean >= aids.mean)
    if not ctx.edition["mortality.limit_to_aids_deaths"]:
        deaths.positive.flag(Flag("above_aids_deaths"), reached)
        return
    routes = ctx.methods["mort"].isin(ctx.edition["mortality.aids_limit_keeps_total"]).to_numpy()[:, None]
    moved = reached & (routes | (deaths.set_total is not None and deaths.set_total.known))
    if moved.any():
        deaths.keep_total(deaths.total(), moved)
    limited = trace.formula(
        f"{POSITIVE}, limited",
        case_fatality.share_of_aids_deaths,
        aids=aids,
        share=trace.parameter("Share of AIDS deaths at the limit", "mortality.aids_limit_share"),
        relative_sd=trace.parameter("Relative sd at the limit", "mortality.aids_limit_sd"),
    )
    options: Options = [
        ("the estimate reached all AIDS deaths", limited, reached),
        ("", deaths.positive, True),
    ]
    deaths.positive = trace.choose(POSITIVE, options)
    if moved.any():
        deaths.take_remainder("deaths with HIV were limited, and the total kept", moved)


def _edit(deaths: _Deaths, *targets: str) -> None:
    """The edits in their order, since each may use what the others left."""
    ctx = deaths.ctx
    for edit in edits.planned(ctx.edition, *targets):
        measure = edit.of.removeprefix("final_")
        series = {"mort_exc_tbhiv": deaths.negative, "mort_tbhiv": deaths.positive}.get(
            measure
        ) or deaths.total()
        sources: edits.Sources = {
            "inherited": partial(previous, ctx, series.label, f"e_{measure}_100k", MORTALITY),
            "registered": partial(_registered, ctx),
            "sum": deaths.sum,
            "remainder": deaths.remainder,
            "total": deaths.total,
        }
        edited = edits.apply_one(ctx, edit, series, sources)
        if measure == "mort_exc_tbhiv":
            deaths.negative = edited
        elif measure == "mort_tbhiv":
            deaths.positive = edited
        elif edited is not series:
            deaths.keep_total(edited, np.asarray(edited.chosen == 0))


def _registered(ctx: Context) -> Series:
    accepted = ctx.trace["mort_accepted"]
    return ctx.trace.along_years(
        f"{NEGATIVE}, registered",
        time_series.carry_gaps,
        areas=accepted.known,
        observed=accepted,
        name=MORTALITY,
    )


def _with_an_sd(ctx: Context, series: Series) -> Series:
    """A step of its own, since `burden` adds bounds to it. A positive rate is never published as exact."""
    trace, exact = ctx.trace, (series.mean > 0) & (series.sd == 0)
    options = [("", series, ctx.grid.exists)]
    if exact.any() and ctx.edition["mortality.sd_if_exact"] > 0:
        share = trace.parameter("Relative sd where none results", "mortality.sd_if_exact")
        assumed = trace.formula(series.label, registration.with_assumed_sd, value=series, relative_sd=share)
        options.insert(0, ("the method gives no sd", assumed, exact))
    return trace.choose(series.label, options)
