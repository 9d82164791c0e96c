# %% [markdown]
# # 4 Mortality
#
# How many people die from TB? Where causes of death are registered well, the deaths are counted and adjusted.
# Elsewhere they are inferred from incidence and the risk of dying. This is section 4 of the appendix
# {cite:p}`who2025`, with its Tables 2 to 4.
#
# The death of a person with TB and HIV is registered as due to HIV, so registers show only TB deaths without
# HIV, $M^-$. Deaths with HIV, $M^+$, are inferred everywhere. The total is their sum:
#
# $$
# M = M^- + M^+
# $$ (mortality-total)

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import numpy as np
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import agreement_table, concordance, labels, selection, steps, tiles
from tbcore.publish.page import Page
from tbcore.sections.mortality import views

page = Page.open(run_dir, iso3, year, prefer=selection.by_size, overrides=overrides)
run, edition = page.run, page.run.edition

# %%
from tbcore.methods import case_fatality, register_forecasts, registration
from tbcore.uncertainty import Uncertain, beta_bounds

# %% [markdown]
# ## Which method an area gets
#
# The edition lists the areas that use IHME's estimates, national rates, sample registration, or registration
# whatever its quality. Any other area uses its register if some year meets the quality rule, then a sample
# register, then national rates, and otherwise case fatality. From 2020 a transmission model ({doc}`/06_covid`),
# or the earlier trend as in {eq}`incidence-trend`, replaces the method in some areas.

# %% tags=["hide-input"]
page.parameters(
    "mortality.method",
    "mortality.ihme_stand_in",
    "mortality.after_2019",
    names={
        "method": "Areas with a listed method",
        "ihme_stand_in": "Areas where IHME stands in for national figures",
        "after_2019": "Areas with another rule from 2020",
    },
    caption="The edition's choice of method for mortality.",
    name="mortality-assignment",
)
selection.show_methods(page, "method_mort", "mortality-methods")
tiles.show_methods(page, "method_mort", "mortality-method-tiles")

# %% [markdown]
# ## 4.1 Vital registration
#
# A register misses some deaths, and gives others no usable cause. The adjustment assumes that TB causes the same
# share of both as of the deaths with a known cause:
#
# $$
# \kappa_a = \frac{\kappa}{v\,(1 - g)}, \qquad \operatorname{sd}(\kappa_a) = \frac{\kappa_a}{4}\left[\frac{1}{v\,(1 - g)} - 1\right]
# $$ (mortality-registration)
#
# $\kappa$ is the registered deaths from TB and its late effects (ICD-10 A15–A19, and B90 unless `sequelae` is
# off), and $\kappa_a$ the adjusted number. $v$ is coverage: all registered deaths over the {term}`envelope`.
# $g$ is the share of registered deaths with an ill-defined cause. In the sd, $v$ is at most 1.
#
# The appendix prints the sd with the "− 1" inside the denominator, which makes it negative, and with $\kappa$
# in place of $\kappa_a$. The form above is the one in WHO's code {cite:p}`gtbreport2024`.
#
# Not every year of a register is used. The appendix accepts a year by its coverage. WHO's code goes by a grade
# of the quality of its cause-of-death data, which leaves coverage to judge the years without a grade; `rule`
# chooses between them. A year is refused if more than `most_ill_defined` of its causes are ill-defined. A return
# with under `least_of_usual` of the deaths of the area's median year is discarded as a fragment.

# %% tags=["hide-input"]
page.say(
    "In {year}, there are data on deaths for {areas} of the areas, which have {share:.0f}% of the deaths without HIV. That "
    "counts each area under its own method, whether or not a model replaces it, and includes the {ihme} with IHME's "
    "estimates and any with national rates or a sample register. The registers hold {rows} country-years, of which "
    "the quality rule accepts {accepted}.",
    year=run.manifest["years"][-1],
    **concordance.direct_deaths(run),
    **{name: numbers.fixed(count) for name, count in concordance.registers(run).items()},
)
settings = edition.section("mortality.registration")
if settings["rule"] == "grade":
    page.say("This edition accepts the years graded {grades}.", grades=" or ".join(settings["grades"]))
else:
    page.say(
        "This edition accepts the years with a coverage of at least {v:.0%}.", v=settings["least_coverage"]
    )
page.parameters(
    "mortality.registration",
    names={
        "sequelae": r"Whether $\kappa$ includes the late effects of TB",
        "rule": "What a year is judged by",
        "grades": "Grades that are accepted",
        "least_coverage": "Least $v$ that is accepted",
        "most_ill_defined": "Greatest $g$ that is accepted",
        "least_of_usual": "Least size of a return, relative to the median year's",
        "cap_coverage": r"Whether $v$ is at most 1 in $\kappa_a$ too",
        "after_envelope": "What is held after the envelope's last year",
        "interpolate_counts": r"Whether a return without $\kappa$ gets an interpolated one",
        "complete_coverage": "$v$ of a complete register",
        "complete_since": "First year in which a register is taken as complete",
        "unreported_ill_defined": "$g$ if it was never reported",
        "assumed_sd": "Relative sd in a year without $g$",
        "backcast_with_ihme": "Areas whose early years follow IHME's trend",
        "trailing": "Rule for the years after the last",
        "smoothing_horizon": "Exponential smoothing: most years predicted",
        "kalman.noise_ratio": "Kalman smoother: variance of the noise over that of the slope's change",
        "kalman.least_years": "Kalman smoother: fewest values needed",
        "kalman.horizon": "Kalman smoother: most years predicted",
    },
    caption="How death registers are accepted, adjusted and continued.",
    name="mortality-registration-parameters",
)

# %% [markdown]
# ### A worked register
#
# One accepted year's deaths, coverage and ill-defined share go into {eq}`mortality-registration`. The table then
# follows the estimate from the rows of the input files.

# %% tags=["hide-input"]
register = selection.worked_area(
    page, "method_mort", "vital_registration", suits=selection.measured(run, "mort_accepted")
)

# %%
if register:
    area, when = register.area, register.year
    returned = {
        "deaths": area.arguments("vr_adjusted", when)["deaths"],  # κ
        "coverage": area.value("vr_coverage", when),  # v
        "ill_defined": area.value("vr_ill_defined", when),  # g
        "cap_coverage": area.parameter("mortality.registration.cap_coverage"),
    }
    adjusted = registration.adjusted_deaths(**returned)
    register.compare(f"Adjusted TB deaths in {area.name}, {when}", adjusted, "vr_adjusted")

# %% tags=["hide-input"]
if register:
    steps.show_result(register, "e_mort_exc_tbhiv_100k", "deaths without HIV", "mortality-registration-steps")

# %% [markdown]
# ### Try it
#
# What if the register held only 60% of all deaths? The sd grows much faster than the estimate. Edit the cell. To
# carry a change of a parameter through the whole chapter, put it in `overrides` at the top.

# %%
if register:
    poorer = registration.adjusted_deaths(**returned | {"coverage": Uncertain(0.6)})
    register.beside("Adjusted TB deaths", poorer, "vr_adjusted")

# %% [markdown]
# ### The years without a return
#
# Registers reach WHO a few years late, so the latest estimates are mostly predictions. The appendix allows a
# Kalman smoother of the log rate or the last value carried forward, and does not say which a country gets. The
# smoother needs a series of at least `least_years` values and no zero, and predicts up to `horizon` years; beyond
# those limits the last value is carried forward.

# %% tags=["hide-input"]
ends = {
    "kalman": "carries the first value back, and predicts the last years by the smoother",
    "exponential_smoothing": "predicts the years at either end by exponential smoothing",
    "carry_forward": "carries the first value back, and the last forward",
}
if edition["history.inherit"] == "round":
    page.say(
        "In this edition, a year without an accepted return keeps the previous round's value, and a new year "
        "repeats the last."
    )
else:
    page.say("This edition interpolates between accepted years. It {ends}.", ends=ends[settings["trailing"]])
views.show_series(page, ["vital_registration", "registration_any_quality"], "mortality-registration-series")

# %% [markdown]
# To compare the appendix's two rules, each register is cut after each of its years in turn, and its later years
# are predicted from what remains.

# %%
accepted = run.values("mort_accepted")
rates = accepted.pivot(index="iso3", columns="year", values="mort_accepted")
smoother = edition.section("mortality.registration.kalman")
errors = register_forecasts.back_test(rates.columns.to_numpy(), rates.to_numpy(), **smoother)

# %% tags=["hide-input"]
if errors.empty:
    page.say("No register of this run is long enough to test the predictions.")
else:
    by_rule = errors[list(register_forecasts.RULES)].rename(columns=register_forecasts.RULES)
    table = pd.DataFrame({"Median size of the error": by_rule.abs().median(), "Mean error": by_rule.mean()})
    page.table(
        table.rename_axis("Rule"),
        f"Errors of {numbers.fixed(len(errors))} predictions of registered mortality, up to "
        f"{errors['ahead'].max():.0f} years ahead, as log(predicted/registered). An error of +0.10 is a "
        "prediction about 10% too high.",
        "mortality-back-test",
        formats={"Median size of the error": ".2f", "Mean error": lambda x: f"{x:+.2f}".replace("-", "−")},
    )

# %% [markdown]
# ### National rates
#
# China sends WHO no register, but has published rates of death without HIV. An edition can cite such
# rates for any area, and they are used as they stand, with an assumed sd. Gaps are interpolated, and the Kalman
# smoother predicts the later years in every edition. In the areas of `backcast_with_ihme`, the years before the
# first follow IHME's trend.

# %% tags=["hide-input"]
page.parameters(
    "mortality.national",
    names={"sd": "Relative sd of a national rate", "rates": "$M^-$ per 100 000, as published"},
    caption="Rates of death that countries have published.",
    name="mortality-national-parameters",
)
views.show_series(page, ["national_rates"], "mortality-national-series")

# %% [markdown]
# ### IHME's estimates
#
# For some countries WHO takes TB deaths from the Institute of Health Metrics and Evaluation (IHME), and
# rescales them to its own total of deaths:
#
# $$
# \kappa_a = \kappa_{\text{IHME}}\,\frac{D}{D_{\text{IHME}}}
# $$ (mortality-ihme)
#
# $\kappa_{\text{IHME}}$ is IHME's estimate of TB deaths, and $D$ and $D_{\text{IHME}}$ are WHO's and IHME's
# deaths from all causes. IHME's interval is scaled by the same factor, and the rate is held constant after
# IHME's last year unless the edition continues its trend.
#
# With WHO's data, one release serves every country and edition: the Global Burden of Disease of 2019. It is the
# release that section 4.2 of the appendix names, and in most of these countries it is nearer than that of 2021 to
# the older one behind WHO's figures. The later release would add only the pandemic's years, in which
# {eq}`mortality-ihme` scales TB deaths by two differing counts of deaths from COVID-19.

# %% tags=["hide-input"]
ihme = selection.worked_area(page, "method_mort", "ihme", suits=selection.measured(run, "ihme_rescaled"))

# %%
if ihme:
    counts = ihme.area.arguments("ihme_rescaled", ihme.year)
    rescaled, _ = registration.rescaled_to_envelope(
        tb=counts["tb"],  # IHME's κ
        own_envelope=counts["own_envelope"],  # IHME's D
        envelope=counts["envelope"],  # D
    )
    ihme.compare(f"TB deaths in {ihme.name}, {ihme.year}", rescaled, "ihme_rescaled")

# %% tags=["hide-input"]
if ihme:
    steps.show_result(ihme, "e_mort_exc_tbhiv_100k", "deaths without HIV", "mortality-ihme-steps")

# %% [markdown]
# ## 4.2 Sample registration in India
#
# India's sample registration system reports the share of deaths due to TB, by verbal autopsy, for periods of
# a few years. Each report is placed at its middle year, and a quasi-binomial regression gives the
# share $p$ in every year $t$:
#
# $$
# \operatorname{logit} p(t) = a + b\,t, \qquad \kappa_a(t) = \frac{p(t)\,D(t)}{\theta}
# $$ (mortality-sample)
#
# $a$ and $b$ are fitted, and $D$ is the deaths from all causes. $\theta$ is the share of TB deaths that
# verbal autopsy recognises, known only as a range. The appendix calls it uniform. WHO's code averages the
# results at the two ends of the range, with a wider interval; `reading` chooses between them.

# %% tags=["hide-input"]
page.parameters(
    "mortality.sample_registration",
    names={
        "theta": r"$\theta$, share of TB deaths that verbal autopsy recognises",
        "reading": r"How the range of $\theta$ is used",
        "printed_shares": "$p$, India's reports as printed",
    },
    caption="The parameters of sample registration.",
    name="mortality-sample-parameters",
)

# %% [markdown]
# The range of $\theta$ comes from three years for which IHME had the system's detailed records: it spans the ratios
# of the reported share to IHME's.

# %% tags=["hide-input"]
shares = concordance.india_shares(run)
caption = "TB's share of all deaths in India, as reported and as IHME estimates it."
if shares.isna().any(axis=None):
    as_printed = edition["mortality.sample_registration.printed_shares"]
    shares["reported"] = [100 * as_printed[str(t)] for t in shares.index]
    shares["theta"] = shares["reported"] / shares["ihme"]
    caption += " These data lack some of India's figures, so the reported shares are those that WHO prints."
columns = {"reported": "Sample registration, %", "ihme": "IHME, %", "theta": "θ"}
table = shares.rename(columns=columns).rename_axis("Year").reset_index()
page.table(table, caption, "mortality-theta", formats=dict.fromkeys(columns.values(), ".2f"), in_appendix=2)

# %% [markdown]
# WHO's own Table 2 prints some of India's reports, which are real whatever this book's data. Here they go
# into {eq}`mortality-sample` with $D = 100$. WHO's own fit has later reports as well, and slightly different
# values for these, so its series is not exactly this one.

# %%
sample = edition.section("mortality.sample_registration")
years = np.arange(2000, 2020)
reported = Uncertain([sample["printed_shares"].get(str(t), np.nan) for t in years])
fitted = registration.fitted_death_share(years, reported)  # p(t)
least, most = map(Uncertain, sample["theta"])
per_100 = registration.sample_deaths(fitted, Uncertain(100), least, most, sample["reading"])
lower, upper = beta_bounds(per_100, scale=100)


# %% tags=["hide-input"]
def death_shares():
    figure, axes = style.new_figure(height=3)
    label = "Adjusted, with its 95% interval"
    style.band(axes, years, per_100.mean, lower, upper, colour=style.MORTALITY, label=label)
    axes.plot(years, 100 * fitted.mean, "--", color=style.GREY, label="Fitted")
    axes.plot(years, 100 * reported.mean, "D", color=style.OBSERVED, label="Reported")
    style.by_year(axes, "TB deaths per 100 deaths")
    style.legend(figure)
    return figure


page.say(
    "From those reports alone, TB's adjusted share of deaths goes from {start:.1f}% in {first} to {end:.1f}% "
    "in {last}.",
    start=per_100.mean[0],
    end=per_100.mean[-1],
    first=years[0],
    last=years[-1],
)
page.figure(
    death_shares,
    caption="India: TB's share of all deaths, from the reports printed in Table 2 of the 2025 appendix.",
    alt="The reported shares, the declining curve fitted through them, and the higher adjusted curve with "
    "its band.",
    name="mortality-india",
)

# %% tags=["hide-input"]
if sampled := selection.worked_area(page, "method_mort", "sample_registration"):
    if selection.rests_on_data(sampled, "mort_exc_tbhiv"):
        page.say("In the run itself, the reports and the deaths from all causes come from the input tables.")
    steps.show_result(sampled, "e_mort_exc_tbhiv_100k", "deaths without HIV", "mortality-sample-steps")

# %% [markdown]
# ## 4.3 Case fatality
#
# Without usable death data, the treated and the untreated cases are each multiplied by their risk of dying. This is
# the appendix's equation (1):
#
# $$
# M^- = \bigl[(I - T)\,f_u^- + T\,f_t^-\bigr]\,(1 - H)
# $$ (mortality-fatality)
#
# $I$ is incidence, $T$ the treated cases per 100 000, and $H$ the {term}`HIV share`, taken to be the same in
# both groups. $f_u^-$ and $f_t^-$ are the case fatality ratios of untreated and treated TB without HIV
# ({numref}`mortality-cfr`), from two reviews {cite:p}`tiemersma2011,straetemans2011`.
# WHO's code takes $T$ to be the notified cases, where the appendix adds those that a study
# found to be treated but not reported.

# %% tags=["hide-input"]
adjusts = edition["mortality.cfr.adjust_for_underreporting"]
page.say("This edition follows {source} for $T$.", source="the appendix" if adjusts else "WHO's code")
ratios = {"mortality.cfr.untreated": "$f_u^-$, untreated", "mortality.cfr.treated": "$f_t^-$, treated"}
page.parameters(
    *ratios, names=ratios, caption="Case fatality ratios without HIV.", name="mortality-cfr", in_appendix=3
)

# %% [markdown]
# ## 4.4 Deaths with HIV
#
# In every area, with or without a register, deaths with HIV come from the same equation with the ratios of
# {numref}`mortality-cfr-hiv`. Those without ART come from reviews {cite:p}`corbett2003,mukadi2001,straetemans2011`, and
# the others partly or wholly from assumptions:
#
# $$
# M^+ = \bigl[(I - T)\,f_u^+ + T\,f_t^+\bigr]\,H
# $$ (mortality-fatality-hiv)
#
# With `limit_to_aids_deaths`, an $M^+$ that reaches the estimated deaths from AIDS, of which
# it is a part, is reset to `aids_limit_share` of them. On the routes in `aids_limit_keeps_total`, the deaths
# taken off are counted in $M^-$. WHO has changed the share from round to round, and each edition has its own.
#
# Antiretroviral treatment (ART) lowers the risk. With `art.strata`, each ratio with HIV becomes an average
# over ART status:
#
# $$
# f^+ = (1 - a)\,f_{\text{off}} + a\,\bigl[w\,f_{<1} + (1 - w)\,f_{\ge 1}\bigr]
# $$ (mortality-art)
#
# $a$ is the coverage of ART and $w$ the share of those on it who began within a year. The three ratios are
# for no ART, under a year of it, and a year or more.
#
# WHO's code sets $a$ to zero, so that the strata have no effect.

# %% tags=["hide-input"]
applies = "applies" if edition["mortality.art.strata"] else "does not apply"
page.say("This edition **{applies} the ART strata**.", applies=applies)
ratios = {
    "mortality.cfr.untreated_hiv": r"$f_{\text{off}}$, untreated, no ART",
    "mortality.cfr.treated_hiv": r"$f_{\text{off}}$, treated, no ART",
    "mortality.art.untreated_first_year": "$f_{<1}$, untreated, under a year on ART",
    "mortality.art.treated_first_year": "$f_{<1}$, treated, under a year on ART",
    "mortality.art.untreated_later": r"$f_{\ge 1}$, untreated, a year or more on ART",
    "mortality.art.treated_later": r"$f_{\ge 1}$, treated, a year or more on ART",
}
caption = "Case fatality ratios with HIV, by TB treatment and ART."
page.parameters(*ratios, names=ratios, caption=caption, name="mortality-cfr-hiv", in_appendix=4)
names = {
    "mortality.cfr.adjust_for_underreporting": "Whether $T$ includes unreported treatment",
    "mortality.cfr.treated_known": "Whether $T$ is exact",
    "mortality.art.strata": "Whether the ART strata apply",
    "mortality.art.recent_share": "$w$, share who began ART within a year",
    "mortality.art.untreated_reach": "$a$ of the untreated, relative to that of patients",
    "mortality.art.start_year": "Last year without ART, if none was reported",
    "mortality.limit_to_aids_deaths": "Whether AIDS deaths limit $M^+$",
    "mortality.aids_limit_share": "$M^+$ at that limit, as a share of AIDS deaths",
    "mortality.aids_limit_keeps_total": "Methods under which the excess counts in $M^-$",
    "mortality.aids_limit_sd": "Relative sd of $M^+$ at that limit",
}
caption = "How the case fatality ratios are applied, and the limit on deaths with HIV."
page.parameters(*names, names=names, caption=caption, name="mortality-fatality-parameters")

# %% [markdown]
# ### A worked area
#
# Equation {eq}`mortality-fatality` takes the incidence and the HIV share of the earlier chapters.

# %% tags=["hide-input"]
case = selection.worked_area(page, "method_mort", "case_fatality")

# %%
if case:
    area, used = case.area, case.area.arguments("mort_cfr", case.year)
    given = {
        "incidence": area.value("inc", case.year),  # I, per 100 000
        "treated": used["treated"],  # T
        "hiv_share": used["hiv_share"],  # H, or 0 if nothing is known of HIV
        "cfr_untreated": area.uncertain("mortality.cfr.untreated"),
        "cfr_treated": area.uncertain("mortality.cfr.treated"),
        "treated_known": area.parameter("mortality.cfr.treated_known"),
    }
    without_hiv = case_fatality.deaths(**given, with_hiv=False)
    label = f"Deaths without HIV per 100 000 in {area.name}, {case.year}"
    case.compare(label, without_hiv, "mort_cfr")

# %% [markdown]
# Equation {eq}`mortality-fatality-hiv` is the same function with the ratios for HIV, after
# {eq}`mortality-art` if the edition applies it.
# The table adds any limit, and the sum {eq}`mortality-total`.

# %%
if case:
    given_hiv = case.area.arguments("mort_cfr_tbhiv", case.year)
    with_hiv = case_fatality.deaths(**given_hiv)
    case.compare("Deaths with HIV per 100 000", with_hiv, "mort_cfr_tbhiv")

# %% tags=["hide-input"]
if case:
    steps.show_result(case, "e_mort_100k", "all TB deaths", "mortality-fatality-steps")
views.show_series(page, ["case_fatality"], "mortality-fatality-series")

# %% [markdown]
# ### Try it
#
# What if untreated TB killed 30% (20–40%) of people without HIV? And what if 90% of the untreated with HIV were on
# ART?

# %%
if case:
    milder = {"cfr_untreated": Uncertain.from_interval(0.3, 0.2, 0.4)}
    fewer = case_fatality.deaths(**given | milder, with_hiv=False)
    case.beside("Deaths without HIV per 100 000", fewer, "mort_cfr")

    on_art = case_fatality.cfr_with_art(
        coverage=Uncertain(0.9),  # a
        recent=case.area.uncertain("mortality.art.recent_share"),  # w
        no_art=case.area.uncertain("mortality.cfr.untreated_hiv"),
        first_year=case.area.uncertain("mortality.art.untreated_first_year"),
        later=case.area.uncertain("mortality.art.untreated_later"),
    )
    fewer = case_fatality.deaths(**given_hiv | {"cfr_untreated": on_art})
    case.beside("Deaths with HIV per 100 000", fewer, "mort_cfr_tbhiv")

# %% [markdown]
# ## Do the two routes agree?
#
# Where a register is accepted, {eq}`mortality-fatality` can be computed too, and the register tests it. Such
# areas are mostly richer, with older patients, than those that depend on case fatality, so the test is only a
# rough guide.
#
# The test uses the last year before the pandemic. It leaves out the areas whose incidence comes from a model, or
# from the deaths themselves, which would agree by construction.

# %%
tested = max(min(edition["run.trend_years"][1], page.year), run.manifest["years"][0])
both = run.burden[["iso3", "year", "method_inc"]]
both = both.merge(run.values("mort_accepted", "mort_cfr"))
independent = both["method_inc"].isin(set(labels.INCIDENCE) - {"notifications_and_deaths"})
both = both[independent].query("year == @tested and mort_accepted > 0 and mort_cfr > 0")
ratio = both["mort_cfr"] / both["mort_accepted"]


# %% tags=["hide-input"]
def routes(registered, indirect):
    figure, axes = style.new_figure()
    ends = [min(*registered, *indirect) / 1.3, max(*registered, *indirect) * 1.3]
    axes.loglog(ends, ends, "--", color=style.GREY, linewidth=1, label="Equality")
    axes.plot(registered, indirect, "o", color=style.MORTALITY, label="An area")
    axes.set(xlabel="From registration, per 100 000", ylabel="From case fatality, per 100 000")
    style.spaced_thousands(axes.xaxis)
    style.spaced_thousands(axes.yaxis)
    style.legend(figure)
    return figure


if len(both) < 3:
    page.say("Too few areas of this run have both routes for a comparison.")
else:
    low, median, high = map(numbers.rounded, ratio.quantile([0.25, 0.5, 0.75]))
    page.say(
        "In {year}, {areas} areas have both. Case fatality gives a median of {median} times the registered "
        "rate, and the middle half of the areas lie between {low} and {high} times.",
        year=tested,
        areas=len(both),
        low=low,
        median=median,
        high=high,
    )
    page.figure(
        routes,
        both["mort_accepted"],
        both["mort_cfr"],
        caption=f"Deaths without HIV per 100 000 in {tested} by the two routes. Each point is an area; the "
        "scales are logarithmic.",
        alt="Scatter plot of mortality by case fatality against mortality by registration, with the line of "
        "equality.",
        name="mortality-routes",
    )

# %% [markdown]
# ## Results

# %% tags=["hide-input"]
tiles.show_rates(page, "mort_exc_tbhiv", "mortality-rates")

# %% [markdown]
# ## Agreement with WHO
#
# From primary data, a year with registration can be repeated almost exactly, but many of WHO's registers
# end some years before the report year, and the predicted years agree much less well. Case fatality inherits
# every difference in incidence and enlarges it, since deaths come mostly from the gap $I - T$. WHO's figures
# from IHME rest on an earlier release of IHME's work than the one used here.
#
# From WHO's primary data, the change in deaths since 2015 agrees less well than that in incidence, for three reasons:
#
# - **Case fatality magnifies the assumed trend.** Where coverage is high, a few percent on $I$ are a large part of
#   $I - T$. Where WHO holds incidence level while notifications fall, its deaths rise much faster than
#   these; that makes the largest single gap. In Tanzania and Sudan its decline is the steeper.
# - **The transmission models are fitted afresh.** WHO's fits for Indonesia, the Philippines and Zimbabwe leave a
#   larger and longer rise after the pandemic, and their inputs are not public.
# - **IHME's years end in 2019.** The trend continued from them falls in South Africa, where WHO's series does not.

# %% tags=["hide-input"]
last = run.manifest["years"][-1]
published = run.data["published_burden"].pivot(index="iso3", columns="year", values="e_mort_exc_tbhiv_100k")
published = published.reindex(index=views.predicted_registers(run, last), columns=[last - 1, last]).dropna()
if len(published):
    page.say(
        "The smoother predicts {year} for {areas} registers. In {held} of them, WHO's rate for {year} is "
        "within 1% of its rate for the year before, so WHO seems mostly to carry the last value forward. "
        "`--set mortality.registration.trailing=carry_forward` does the same here.",
        year=last,
        areas=len(published),
        held=int(np.isclose(published[last], published[last - 1], rtol=0.01, atol=0).sum()),
    )
agreement_table.show_by_method(page, "mort_exc_tbhiv", "mortality-agreement")
agreement_table.show_by_method(page, "mort_tbhiv", "mortality-agreement-hiv")

# %% [markdown]
# ## Limits
#
# - The sd in {eq}`mortality-registration` reflects only the size of the adjustment. It has no term for chance
#   or for miscoding, such as HIV deaths certified as TB, so a complete register has almost no interval even
#   with a handful of deaths.
# - A year with no registered TB death has an estimate of zero, without an interval.
# - IHME's series and China's end before the pandemic. Their later years continue a trend, and use no data.
# - The sample-registration interval reflects $\theta$ alone, and not the error of the fitted trend.
# - The case fatality ratios are the same for every country, age and year. Those of untreated TB come from
#   before chemotherapy.
# - Deaths come mostly from the gap $I - T$, a small difference between large numbers. Where an assumed trend
#   in incidence meets rising notifications, the gap narrows and the estimate of deaths falls, for no
#   reason in the data.
# - Anyone treated but not notified counts as untreated, which overstates deaths where private care is common.
# - Unless `treated_known` is set, the sd of $I$ is shared between $T$ and $I - T$ as if they were
#   independent, as in WHO's code. Notifications are in fact known, so this understates the uncertainty of
#   deaths.
# - Deaths with HIV are never measured. Without the ART strata they are overstated wherever ART is widespread.
