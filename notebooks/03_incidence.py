# %% [markdown]
# # Incidence
#
# How many people fall ill with TB in a year? No country has measured it: that would mean following hundreds
# of thousands of people for years. What is counted is the cases that are diagnosed and notified. Every method
# in section 3 of the appendix {cite:p}`who2025` is a way to estimate the rest.
#
# $$
# I = N + U, \qquad c = \frac{N}{I}
# $$ (incidence-gap)
#
# $I$ is incidence, $N$ the notified new and relapse cases, and $U$ the cases that were never diagnosed or
# never reported, all per 100 000 people a year. $c$ is {term}`treatment coverage`. A prevalence survey gives
# evidence about $U$; the other methods estimate or assume $c$.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.methods import aggregation
from tbcore.publish.kit import agreement_table, labels, selection, steps, tiles
from tbcore.publish.page import Markup, Page
from tbcore.sections.incidence import views as incidence

page = Page.open(run_dir, iso3, year, prefer=incidence.short_trend_first, overrides=overrides)
edition = page.run.edition
least = edition["incidence.least_cases_to_adjust"]
when = {"any_year": "any year", "last_year": "its last year"}[edition["incidence.few_cases_in"]]

# %% [markdown]
# ## Which method an area gets
#
# | Method | Evidence on the missed cases | Chapter |
# |---|---|---|
# | 1. Prevalence survey | A national survey, and assumed durations of disease | {doc}`/03a_surveys` |
# | 2. Survey and model | The same, with other data, through a transmission model | {doc}`/03b_india` |
# | 3. Inventory study | Linked lists of cases | {doc}`/03c_inventory` |
# | 4. UHC regression | Coverage in the countries with surveys, related to the UHC index | {doc}`/03d_uhc` |
# | 5. UHC index | None on TB: the index is taken as coverage | {doc}`/03d_uhc` |
# | Expert opinion, until 2024 | Estimates made in workshops | {doc}`/20_earlier_methods` |
# | Four minor methods | Registered deaths, a fixed factor, or none | {doc}`/03e_other_methods` |
#
# The {term}`UHC index` measures how far a population is covered by essential health services.
#
# The {term}`edition` lists a method for many areas. The appendices give only the number of countries for most
# methods, so the lists are those of WHO's code {cite:p}`gtbreport2024,gtbreport2025`. Counts
# from an inventory study, when the inputs hold them, take precedence over the list.

# %%
page.say(
    "An area that the edition does not list gets the first of these that applies:\n\n"
    "1. an inventory study, if it has one;\n"
    "2. a prevalence survey, if it has one;\n"
    "{few}"
    "{last}. the default, which is *{default}*. Where that needs a UHC index and neither the area nor its "
    "region has "
    "one, the standard adjustment stands in, with a flag.",
    few=Markup(f"3. no adjustment, if it notified fewer than {least:g} cases in {when};\n" if least else ""),
    last=4 if least else 3,
    default=labels.method(edition["incidence.default_method"]).name,
)

# %% [markdown]
# From 2020 a transmission model replaces the method of some areas. {numref}`incidence-methods` counts those
# areas under their model, so its numbers are not the appendix's. {numref}`incidence-method-tiles` shows every
# area's own method. Where a method lacks its data and another stands in, the area counts under the one that was
# used: an inventory study with an unpublished result gives way to the area's prevalence survey.

# %%
selection.show_methods(page, "method_inc", "incidence-methods")
tiles.show_methods(page, "method_inc", "incidence-method-tiles")

# %% [markdown]
# ## Notifications
#
# Every method starts from the notification rate:
#
# $$
# N = 100\,000 \times \frac{n}{\text{population}}
# $$ (incidence-notified)
#
# $n$ is the number of new and relapse cases notified. Reported values are not smoothed, but the edition
# discards a few as errors. A missing report is never read as zero. Such a year is flagged, and filled as WHO
# fills it, by the Kalman smoother of a local linear trend:
#
# $$
# N_t = \mu_t + \varepsilon_t, \qquad \mu_{t+1} = \mu_t + \nu_t + \eta_t, \qquad \nu_{t+1} = \nu_t + \zeta_t
# $$ (incidence-kalman)
#
# $\mu$ is the level and $\nu$ its slope. The variances of the three errors are fitted to the area's series by
# maximum likelihood. If the series has under three reports, or the trend would fall below zero, the gaps are
# interpolated on straight lines instead.
#
# ## The years from 2020
#
# In 2020 and 2021 notifications fell in many countries because services were disrupted, not because there was
# less TB. A method that multiplies notifications would turn that into a fall in incidence. An area's series
# therefore continues in one of six ways:
#
# - **Its own method**, where notifications were not disturbed, or the method does not follow them, as a
#   survey's trend does not.
# - **A transmission model**, where they fell steeply: see {doc}`/06_covid`.
# - **A straight line** from 2019 to `run.rejoin_year`, where they fell and have since recovered.
# - **Held** at its last value before the pandemic.
# - **Following notifications** from a given year, at that year's treatment coverage.
# - **The earlier trend**, continued as a straight line on the logit scale:
#
# $$
# \operatorname{logit}\frac{I(t)}{100\,000} = a + b\,t
# $$ (incidence-trend)
#
# $t$ is the year, and $a$ and $b$ are fitted by quasi-binomial regression to the estimates for the last years
# before the pandemic, whose first and last are `run.trend_years` in {numref}`incidence-parameters`. If
# incidence is zero in any of those years, their mean is continued instead. The {term}`standard deviation`
# (sd) stays at its last value.
#
# Outside the transmission models, an estimate that falls below notifications is raised to them, and flagged.
# The edition `2025-published` does not raise it, and inherits or edits some series: see {doc}`/24_published`.
#
# ## Parameters

# %%
page.parameters(
    "incidence.default_method",
    "incidence.least_cases_to_adjust",
    "incidence.few_cases_in",
    "incidence.raise_to_notifications",
    "notifications",
    "run.trend_years",
    "run.rejoin_year",
    "incidence.after_2019",
    "incidence.follow_notifications",
    name="incidence-parameters",
)

# %% [markdown]
# ## A worked area
#
# The table follows one estimate from the input files to the result file. Each row is an input, a parameter,
# or a value computed from the rows above it. Every area's page has such a table.

# %%
if area := selection.worked_area(
    page, "method_inc", *labels.INCIDENCE, suits=selection.measured(page.run, "reported")
):
    notified = aggregation.rate(selection.value(area, "notified_count"), selection.value(area, "population"))
    area.check(
        f"Notification rate in {area.name}, {area.year}",
        notified.mean,
        selection.result(area)["c_newinc_100k"],
    )
    steps.show_result(area, "e_inc_100k", "incidence", "incidence-steps")

# %% [markdown]
# ## Results

# %%
selection.show_areas(
    page,
    selection.in_year(page.run, page.year).head(10),
    f"The areas with most cases in {page.year}.",
    "incidence-largest",
)

# %% [markdown]
# ## Agreement with WHO
#
# A method that multiplies notifications leaves little room for a difference from WHO. One that rests on a
# survey leaves much, unless its series is inherited: WHO set those trends country by country and has not
# published how.

# %%
agreement_table.show_by_method(page, "inc", "incidence-agreement")

# %% [markdown]
# ## Limits
#
# - Every method takes notifications as exact. Duplicates and false diagnoses inflate them, and a change in
#   reporting rules looks like a change in incidence.
# - The methods differ in how much they assume, and their intervals are not comparable. The narrowest belong
#   to methods whose sd is a convention.
# - A trend continued from before the pandemic uses no later data, and its interval does not widen as it
#   should.
# - A filled year of notifications is treated as exact, like a reported one.
# - A transmission model's estimate is not raised to notifications, and can fall below them. It is then
#   flagged.
