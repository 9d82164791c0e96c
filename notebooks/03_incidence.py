# %% [markdown]
# # 3 Incidence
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
overrides = {}  # Such as {"incidence.default_method": "standard_adjustment"}

# %% tags=["hide-input"]
from tbcore.publish.kit import agreement_table, concordance, labels, selection, steps, tiles
from tbcore.publish.page import Page


def simplest_first(run):
    """Areas without the many steps of a survey, and first those with a rule for the years from 2020."""
    rules, surveyed = run.edition["incidence.after_2019"], set(run.data["prevalence_surveys"]["iso3"])
    return sorted(selection.by_size(run), key=lambda code: (code in surveyed, code not in rules))


page = Page.open(run_dir, iso3, year, prefer=simplest_first, overrides=overrides)

# %%
from tbcore.methods import aggregation, time_series

# %% [markdown]
# ## 3.1 The five main methods
#
# | Method | Evidence on the missed cases | Appendix | Chapter |
# |---|---|---|---|
# | 1. Prevalence survey | A national survey, and assumed durations of disease | 3.1.1 | {doc}`/03a_surveys` |
# | 2. Survey and model | The same, with other data, through a transmission model | 3.1.2 | {doc}`/03b_india` |
# | 3. Inventory study | Linked lists of cases | 3.1.3 | {doc}`/03c_inventory` |
# | 4. UHC regression | Coverage in the countries with surveys, related to the UHC index | 3.1.4 | {doc}`/03d_uhc` |
# | 5. UHC index | None on TB: the index is taken as coverage | 3.1.5 | {doc}`/03d_uhc` |
# | Four minor methods | Registered deaths, a fixed factor, or none | 3, i–iv | {doc}`/03e_other_methods` |
# | Expert opinion, until 2024 | Estimates made in workshops | Earlier editions | {doc}`/20_earlier_methods` |
#
# The {term}`UHC index` measures how far a population is covered by essential health services.
#
# ### Which method an area gets
#
# The {term}`edition` lists a method for many areas. The appendices give only the number of countries for most
# methods, so the lists are those of WHO's code {cite:p}`gtbreport2024,gtbreport2025`. Counts
# from an inventory study, when the inputs hold them, take precedence over the list.
#
# An area that the edition does not list gets the first of these that applies, with the values of
# {numref}`incidence-parameters`:
#
# 1. an inventory study, if it has one;
# 2. a prevalence survey, if it has one;
# 3. no adjustment, if it notified fewer cases than `least_cases_to_adjust`;
# 4. the `default_method`. Where that needs a UHC index and neither the area nor its region has one, the standard
#    adjustment stands in, with a flag.
#
# From 2020 a transmission model replaces the method of some areas. {numref}`incidence-counts` and
# {numref}`incidence-method-tiles` count each area under its own method, as the appendix does, and
# {numref}`incidence-methods` under the one that gave the year's estimate. Where a method lacks its data and another
# stands in, the area counts under the one that was used: an inventory study with an unpublished result gives way to the
# area's prevalence survey. The exception is an area listed for method 4, which the first two count there even where
# method 5 stands in.

# %% tags=["hide-input"]
run, last = page.run, page.run.manifest["years"][-1]
counts = concordance.by_method(run)
methods = [labels.method(key) for key in counts.index]
table = counts.set_axis([method.name for method in methods]).rename_axis("Method").reset_index()
caption = f"The areas that use each method, and their share of incident cases in {last}."
if selection.withheld(run, "e_inc_num"):
    caption += " The shares leave out what WHO withholds."
page.table(
    table.rename(columns={"areas": "Areas", "share": "Share of cases"}),
    caption,
    "incidence-counts",
    formats={"Share of cases": "{:.1f}%".format},
    links={"Method": [method.page for method in methods]},
)
if "no_adjustment" in counts.index:
    page.say(
        "Areas without an adjustment: {few} with too few cases to adjust, and {more} for other reasons.",
        **concordance.unadjusted(run),
    )
tiles.show_method_map(page, "incidence-method-tiles")
selection.show_methods(page, "method_inc", "incidence-methods")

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

# %% tags=["hide-input"]
names = {
    "incidence.default_method": "Method of an unlisted area without a study",
    "incidence.least_cases_to_adjust": "Fewest notified cases that are adjusted",
    "incidence.few_cases_in": "Years in which those cases are counted",
    "incidence.raise_to_notifications": "Raise $I$ to $N$ where it falls below",
    "notifications.fill": "How a year without a report is filled",
    "notifications.discard": "Reports that are discarded as errors",
    "run.trend_years": "Years to which $a$ and $b$ are fitted",
    "run.rejoin_year": "Year in which the straight line ends",
    "incidence.after_2019": "Rule from 2020, by area",
    "incidence.follow_notifications": "Year whose coverage $c$ is kept, by area",
}
caption = "Parameters that choose an area's method, complete its notifications and continue its series."
page.parameters(*names, names=names, caption=caption, name="incidence-parameters")

# %% [markdown]
# ## A worked area
#
# The notified cases and the population go into {eq}`incidence-notified`.

# %% tags=["hide-input"]
reported = selection.measured(page.run, "reported")
case = selection.worked_area(page, "method_inc", *labels.INCIDENCE, suits=reported, introduce=True)

# %%
if case:
    area, year = case.area, case.year
    cases, population = area.value("notified_count", year), area.value("population", year)
    notified = aggregation.rate(cases, population)
    case.compare("Notification rate per 100 000", notified.mean, "c_newinc_100k")

# %% [markdown]
# The table follows the estimate from the input files to the result file. Each row is an input, a parameter,
# or a value computed from the rows above it. Every area's page has such a table.

# %% tags=["hide-input"]
if case:
    steps.show_result(case, "e_inc_100k", "TB incidence", "incidence-steps")

# %% [markdown]
# ### Try it: the earlier trend
#
# What would the area's incidence be if the trend of some earlier years had simply gone on, by
# {eq}`incidence-trend`? Edit the years. To carry a change through the whole chapter, put it in `overrides` at
# the top: `{"incidence.method.KEN": "uhc_direct"}`, for instance, gives Kenya another method.

# %%
first, last = 2015, 2019

if case:
    own = area.value("inc_method")
    continued, _ = time_series.continue_trend(area.years, own, first, last, "incidence")
    case.beside("Incidence per 100 000", continued[area.years == year], "inc_method")

# %% [markdown]
# ## Results

# %% tags=["hide-input"]
largest = selection.in_year(page.run, page.year).head(10)
selection.show_areas(page, largest, f"The areas with most cases in {page.year}.", "incidence-largest")

# %% [markdown]
# ## Agreement with WHO
#
# A method that multiplies notifications leaves little room for a difference from WHO. One that rests on a
# survey leaves much, unless its series is inherited: WHO set those trends country by country and has not
# published how.

# %% tags=["hide-input"]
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
# - A transmission model's estimate can fall below notifications, unless {eq}`covid-tilt` raises it. It is then
#   flagged.
