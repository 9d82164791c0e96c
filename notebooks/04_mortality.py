# %% [markdown]
# # Mortality
#
# How many people die from TB? Where causes of death are registered well, the deaths are counted and adjusted.
# Elsewhere they are inferred from incidence and the risk of dying. This is section 4 of the appendix
# {cite:p}`who2025`.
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

# %%
import numpy as np
import pandas as pd

from tbcore.methods import case_fatality, registration
from tbcore.publish.kit import agreement_table, selection, steps, tiles
from tbcore.publish.page import Page
from tbcore.sections.mortality import views as mortality
from tbcore.uncertainty import Uncertain, beta_bounds

page = Page.open(run_dir, iso3, year, prefer=selection.by_size, overrides=overrides)
run, edition = page.run, page.run.edition

# %% [markdown]
# ## Which method an area gets
#
# The edition lists the areas that use IHME's estimates, national rates, sample registration, or registration
# whatever its quality. Any other area uses its register if some year meets the quality rule, then a sample
# register, then national rates, and otherwise case fatality. From 2020 a transmission model ({doc}`/06_covid`),
# or the earlier trend as in {eq}`incidence-trend`, replaces the method in some areas.

# %%
page.parameters(
    "mortality.method", "mortality.ihme_stand_in", "mortality.after_2019", name="mortality-assignment"
)

# %%
selection.show_methods(page, "method_mort", "mortality-methods")
tiles.show_methods(page, "method_mort", "mortality-method-tiles")

# %% [markdown]
# ## Vital registration
#
# A register misses some deaths, and gives others no usable cause. TB is assumed to cause the same share of
# both as of the deaths with a known cause:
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

# %%
settings = edition.section("mortality.registration")
rules = {
    "grade": "A year is accepted if its cause-of-death data are graded {grades}, as in WHO's code. The "
    "appendix's rule, "
    "a coverage of at least {least:.0%}, applies to years without a grade.",
    "coverage": "A year is accepted if coverage is at least {least:.0%}, as the appendix says. WHO's code "
    "goes by a grade of quality instead.",
}
ends = {
    "kalman": "The first value is carried back. The years after the last are predicted by a Kalman smoother "
    "of the log rate, for up to {horizon} years, if the series has at least {years} values and no zero; "
    "otherwise the last value is carried forward.",
    "exponential_smoothing": "At either end of the series, exponential smoothing predicts the missing years.",
    "carry_forward": "The first value is carried back, and the last forward.",
}
page.say(
    rules[settings["rule"]]
    + " A year is refused if more than {most:.0%} of its causes are ill-defined."
    * (settings["most_ill_defined"] < 1)
    + " A year with under {usual:.0%} of the deaths of the area's median year is discarded as a fragment."
    * (settings["least_of_usual"] > 0)
    + (
        " Other years keep the previous round's value, and a new year without a return repeats the last."
        if edition["history.inherit"] == "round"
        else " Gaps between accepted years are interpolated. " + ends[settings["trailing"]]
    ),
    most=settings["most_ill_defined"],
    usual=settings["least_of_usual"],
    grades=" or ".join(settings["grades"]),
    least=settings["least_coverage"],
    horizon=settings["kalman.horizon"],
    years=settings["kalman.least_years"],
)
page.parameters("mortality.registration", name="mortality-registration-parameters")

# %%
registers = ["vital_registration", "registration_any_quality"]
if area := selection.worked_area(
    page, "method_mort", registers[0], suits=selection.measured(run, "mort_accepted")
):
    adjusted = registration.adjusted_deaths(
        deaths=run.trace["vr_adjusted"].parents["deaths"].at(area.iso3, area.year),
        coverage=selection.value(area, "vr_coverage"),
        ill_defined=selection.value(area, "vr_ill_defined"),
        cap_coverage=settings["cap_coverage"],
    )
    steps.check(area, "Adjusted TB deaths", adjusted, "vr_adjusted")
    steps.show_result(area, "e_mort_exc_tbhiv_100k", "deaths without HIV", "mortality-registration-steps")
mortality.show_series(page, registers, "mortality-registration-series")

# %% [markdown]
# ### The years after the last
#
# Registers reach WHO a few years late, so the latest estimates are mostly predictions. The appendix allows a
# Kalman smoother or the last value carried forward, and does not say which a country gets. To compare them, each
# register is cut after each of its years in turn, and its later years are predicted from what remains.

# %%
mortality.show_back_test(page, "mortality-back-test")

# %% [markdown]
# ## National rates
#
# China sends WHO no register, but has published rates of death without HIV. An edition can cite such
# rates for any area, and they are used as they stand, with an assumed sd. Gaps are interpolated, and the Kalman
# smoother predicts the later years in every edition. In the areas of `backcast_with_ihme`, the years before the
# first follow IHME's trend.

# %%
page.parameters("mortality.national", name="mortality-national-parameters")
mortality.show_series(page, ["national_rates"], "mortality-national-series")

# %% [markdown]
# ## IHME's estimates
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

# %%
if area := selection.worked_area(page, "method_mort", "ihme", suits=selection.measured(run, "ihme_rescaled")):
    steps.show_result(area, "e_mort_exc_tbhiv_100k", "deaths without HIV", "mortality-ihme-steps")

# %% [markdown]
# ## Sample registration in India
#
# India's sample registration system reports the share of deaths due to TB, by verbal autopsy, for periods of
# a few years. Each report is placed at its middle year, and a quasi-binomial regression gives the share $p$
# in every year $t$:
#
# $$
# \operatorname{logit} p(t) = a + b\,t, \qquad \kappa_a(t) = \frac{p(t)\,D(t)}{\theta}
# $$ (mortality-sample)
#
# $a$ and $b$ are fitted, and $D$ is the deaths from all causes. $\theta$ is the share of TB deaths that
# verbal autopsy recognises, known only as a range. The appendix calls it uniform. WHO's code averages the
# results at the two ends of the range, with a wider interval; `reading` chooses between them.

# %%
page.parameters("mortality.sample_registration", name="mortality-sample-parameters")

sample = edition.section("mortality.sample_registration")
years = np.arange(2000, 2020)
reported = Uncertain([sample["printed_shares"].get(str(year), np.nan) for year in years])
fitted = registration.fitted_death_share(years, reported)
per_100 = registration.sample_deaths(
    fitted, Uncertain(100), *map(Uncertain, sample["theta"]), sample["reading"]
)
lo, hi = beta_bounds(per_100, scale=100)
shares = {"reported": 100 * reported.mean, "fitted": 100 * fitted.mean, "adjusted": per_100.mean}

page.say(
    "The appendix prints {reports} of India's reports, which are real whatever this book's data. From those "
    "alone, TB's share of "
    "deaths falls from {start:.1f}% in {first} to {end:.1f}% in {last} after adjustment. WHO's own fit has "
    "later reports as well, and "
    "slightly different values for these, so its series is not exactly this one.",
    reports=len(sample["printed_shares"]),
    start=per_100.mean[0],
    end=per_100.mean[-1],
    first=years[0],
    last=years[-1],
)
page.figure(
    mortality.death_shares,
    pd.DataFrame({"year": years, **shares, "adjusted_lo": lo, "adjusted_hi": hi}),
    caption="India: TB's share of all deaths, from the reports printed in Table 2 of the 2025 appendix.",
    alt="The reported shares, the declining curve fitted through them, and the higher adjusted curve with "
    "its band.",
    name="mortality-india",
)

# %%
if area := selection.worked_area(page, "method_mort", "sample_registration"):
    if selection.rests_on_data(area, "mort_exc_tbhiv"):
        page.say("In the run itself, the reports and the deaths from all causes come from the input tables.")
    steps.show_result(area, "e_mort_exc_tbhiv_100k", "deaths without HIV", "mortality-sample-steps")

# %% [markdown]
# ## Case fatality
#
# Without usable death data, the treated and the untreated cases are each multiplied by their risk of dying:
#
# $$
# \begin{aligned}
# M^- &= \bigl[(I - T)\,f_u^- + T\,f_t^-\bigr]\,(1 - H) \\
# M^+ &= \bigl[(I - T)\,f_u^+ + T\,f_t^+\bigr]\,H
# \end{aligned}
# $$ (mortality-fatality)
#
# $I$ is incidence, $T$ the treated cases per 100 000, and $H$ the {term}`HIV share`, taken to be the same in
# both groups. $f_u$ and $f_t$ are the case fatality ratios of untreated and treated TB, without ($-$) and
# with ($+$) HIV. With `limit_to_aids_deaths`, an $M^+$ that reaches the estimated deaths from AIDS, of which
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

# %%
page.say(
    (
        "This edition raises notifications for under-reporting to give $T$, where a study measured it, as "
        "the appendix says."
        if edition["mortality.cfr.adjust_for_underreporting"]
        else "This edition takes $T$ to be the notified cases, as WHO's code does; the appendix adds those "
        "treated but not reported."
    )
    + (
        " It applies the ART strata, as the appendix describes."
        if edition["mortality.art.strata"]
        else " **It does not apply the ART strata**: the appendix describes them, but WHO's code sets ART "
        "coverage to zero."
    )
)
page.parameters(
    "mortality.cfr",
    "mortality.art",
    "mortality.limit_to_aids_deaths",
    "mortality.aids_limit_share",
    "mortality.aids_limit_keeps_total",
    "mortality.aids_limit_sd",
    name="mortality-fatality-parameters",
)

# %%
if area := selection.worked_area(page, "method_mort", "case_fatality"):
    without_hiv = case_fatality.deaths(
        incidence=selection.value(area, "inc"),
        treated=run.trace["mort_cfr"].parents["treated"].at(area.iso3, area.year),
        hiv_share=run.trace["mort_cfr"].parents["hiv_share"].at(area.iso3, area.year),
        cfr_untreated=edition.uncertain("mortality.cfr.untreated"),
        cfr_treated=edition.uncertain("mortality.cfr.treated"),
        with_hiv=False,
        treated_known=edition["mortality.cfr.treated_known"],
    )
    steps.check(area, "Deaths without HIV per 100 000", without_hiv, "mort_cfr")
    steps.show_result(area, "e_mort_100k", "all TB deaths", "mortality-fatality-steps")
mortality.show_series(page, ["case_fatality"], "mortality-fatality-series")

# %% [markdown]
# ## Do the two routes agree?
#
# Where a register is accepted, {eq}`mortality-fatality` can be computed too, and the register tests it. Such
# areas are mostly richer, with older patients, than those that depend on case fatality, so the test is only a
# rough guide.

# %%
mortality.show_both_routes(page, "mortality-routes")

# %% [markdown]
# ## Results

# %%
tiles.show_rates(page, "mort_exc_tbhiv", "mortality-rates")

# %% [markdown]
# ## Agreement with WHO
#
# From primary data, a year with registration can be repeated almost exactly, but many of WHO's registers
# end some years before the report year, and the predicted years agree much less well. Case fatality inherits
# every difference in incidence and enlarges it, since deaths come mostly from the gap $I - T$. WHO's figures
# from IHME rest on an earlier release of IHME's work than the one used here.
#
# With WHO's data, the change in deaths since 2015 agrees less well than that in incidence, for three reasons:
#
# - **Case fatality magnifies the assumed trend.** Where coverage is high, a few percent on $I$ are a large part of
#   $I - T$. Where WHO holds incidence level while notifications fall, its deaths rise much faster than
#   these; that makes the largest single gap. In Tanzania and Sudan its decline is the steeper.
# - **The transmission models are fitted afresh.** WHO's fits for Indonesia, the Philippines and Zimbabwe leave a
#   larger and longer rise after the pandemic, and their inputs are not public.
# - **IHME's years end in 2019.** The trend continued from them falls in South Africa, where WHO's series does not.

# %%
mortality.say_held(page)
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
#
