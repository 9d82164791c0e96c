# %% [markdown]
# # Incidence from prevalence surveys
#
# A national survey finds how many people have TB at one time, including those whom no clinic has seen. How
# many new cases a year does it take to keep up that number? This is method 1, in section 3.1.1 of the
# appendix {cite:p}`who2025`.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0

# %%
from tbcore.methods import adjustment, surveys
from tbcore.publish import numbers
from tbcore.publish.page import Page
from tbcore.publish.topics import closeness, incidence, labels, selection, steps

page = Page.open(run_dir, iso3, year, prefer=incidence.by_cases_with_hiv)
edition = page.run.edition

# %% [markdown]
# ## From the survey to all forms of TB
#
# A survey measures bacteriologically confirmed pulmonary TB in adults. Children and extrapulmonary disease
# are added as in the 2015 appendix {cite:p}`who2015`:
#
# $$
# P = P_a\,\frac{1 - c + c\,q}{1 - e}
# $$ (survey-all-forms)
#
# $P_a$ is the measured prevalence and $P$ that of all forms at all ages, per 100 000. $c$ is the share of the
# population under 15, $q$ the ratio of prevalence in children to that in adults, and $e$ the extrapulmonary
# share of cases. No survey measures $q$ or $e$, so the area's notifications in the survey year stand in for
# both.

# %%
page.say(
    "This edition applies {eq}`survey-all-forms` to every survey that has an adult value."
    if edition["incidence.survey.adjust_adult_values"]
    else "This edition applies {eq}`survey-all-forms` only where the inputs do not already give a value for "
    "all forms."
)

# %% [markdown]
# ## From prevalence to incidence
#
# In a steady state, prevalence is incidence times the mean duration of disease $d$, and the appendix gives
# only $I \approx P/d$. Duration depends on treatment and on HIV, and its Table 1 has a range for each of the
# four combinations, without saying how they are put together. The calculation here follows WHO's code
# {cite:p}`gtbreport2024`. Notified cases account for part of the prevalence, and the rest is taken to be
# untreated:
#
# $$
# P = N\,[(1 - H)\,d_1 + H\,d_3] + (I - N)\,[(1 - rH)\,d_2 + rH\,d_4]
# $$ (survey-balance)
#
# $N$ is the notification rate and $I$ incidence. $H$ is the {term}`HIV share` of incident cases. $r$ is the
# HIV share of prevalent cases relative to $H$, and is below 1 because TB runs a shorter course with HIV. The
# durations in years are $d_1$ (treated) and $d_2$ (untreated) without HIV, and $d_3$ (treated) and $d_4$
# (untreated) with it. Solving for $I$:
#
# $$
# I = N + \frac{P - N\,[(1 - H)\,d_1 + H\,d_3]}{(1 - rH)\,d_2 + rH\,d_4}
# $$ (survey-incidence)
#
# The mean and sd of $I$ come from the survey's sampling error and the four uniform durations, by the
# expansion in {doc}`/05_uncertainty`. If the notified cases explain more than the whole prevalence, $I = N$
# and the estimate is flagged. Earlier appendices also estimate duration from the survey itself: see
# {doc}`/20_earlier_methods`.
#
# ## From the survey year to other years
#
# WHO set each country's trend separately, and has not published how. The rule here is this book's own.
# Incidence without HIV declines at a steady rate, and the HIV share adds the rest:
#
# $$
# I(t) = I(s)\,e^{-b\,(t - s)}\,\frac{1 - H(s)}{1 - H(t)}
# $$ (survey-trend)
#
# $s$ is the year of the latest survey, $b$ the rate of decline, and $H(t)$ the HIV share smoothed over time.
# Where HIV is common, the series therefore rises and falls with that epidemic. $b$ starts from the edition's
# annual decline. Each earlier survey of the area then moves it a share $w$ of the way to the decline observed
# between that survey and the latest:
#
# $$
# w = \frac{\sigma_b^2}{\sigma_b^2 + (v_1^2 + v_2^2)/\Delta^2}
# $$ (survey-weight)
#
# $\sigma_b$ is the sd of $b$, $v_1$ and $v_2$ are the sds of the two prevalences as shares of them, and
# $\Delta$ is the number of years between the surveys. The series therefore passes through the latest survey,
# but not through the earlier ones. The uncertainty that remains in $b$ widens the interval with distance from
# the survey.
#
# An assumed decline sooner or later meets rising notifications. Incidence is therefore kept at or above a
# fixed multiple of the notification rate, the *least ratio*, and flagged where that applies.
#
# ## Parameters
#
# The four durations are $d_1$ to $d_4$, `hiv_ratio` is $r$, and `annual_decline` sets the starting value of
# $b$. Turning off `follow_hiv` drops the last factor of {eq}`survey-trend`, and turning off
# `use_repeat_surveys` sets $w$ to zero.

# %%
keys = [
    "duration",
    "hiv_ratio",
    "hiv_ratio_model",
    "annual_decline",
    "follow_hiv",
    "use_repeat_surveys",
    "least_ratio",
]
page.parameters(*(f"incidence.survey.{key}" for key in keys), name="survey-parameters")
if edition["incidence.survey.hiv_ratio_model"] != "fixed":
    page.say(
        "This edition estimates $r$ from the surveys that tested their cases for HIV, if the inputs hold any."
    )
if edition["incidence.survey.treatment_ratio.ensemble"]:
    page.say(
        "Where enough of a survey's cases were on treatment and HIV is rare, this edition combines "
        "{eq}`survey-incidence` "
        "with a second estimate, which {doc}`/20_earlier_methods` describes."
    )

# %% [markdown]
# ## A worked survey

# %%
if survey := selection.worked_area(
    page, "method_inc", "survey", suits=selection.measured(page.run, "inc_survey_year")
):
    estimate, _ = surveys.incidence_from_prevalence(
        prevalence=selection.value(survey, "prevalence"),
        notified=selection.value(survey, "notified"),
        hiv_share=selection.value(survey, "tbhiv_or_none"),
        hiv_ratio=incidence.survey_arguments(survey)["hiv_ratio"],
        treated=edition.uncertain("incidence.survey.duration.treated"),
        untreated=edition.uncertain("incidence.survey.duration.untreated"),
        treated_hiv=edition.uncertain("incidence.survey.duration.treated_hiv"),
        untreated_hiv=edition.uncertain("incidence.survey.duration.untreated_hiv"),
    )
    page.say(
        "The survey of {name} in {year} gives $P$ = {prevalence} per 100 000. In that year $N$ was "
        "{notified} per 100 000 and $H$ was {share}. These go into {eq}`survey-incidence`.",
        name=survey.name,
        year=survey.year,
        prevalence=steps.value_text(selection.value(survey, "prevalence")),
        notified=float(selection.value(survey, "notified").mean),
        share=numbers.percent(float(selection.value(survey, "tbhiv_or_none").mean)),
    )
    steps.check(survey, "Incidence per 100 000", estimate, "inc_by_durations")
    page.say(
        "The durations are ranges, not measurements. The next table shows how much each assumption matters "
        "here."
    )
    incidence.show_survey_sensitivity(survey, "survey-sensitivity")
    if latest := selection.worked_area(Page(page.run, survey.iso3, page.year), "method_inc", "survey"):
        page.say("From the survey, the trend leads to the estimate for {year}.", year=latest.year)
        steps.show_result(latest, "e_inc_100k", "incidence", "survey-steps")

# %% [markdown]
# ## Results
#
# The table has every survey in the inputs, including those of areas whose own method is another. The figure
# shows the whole series of the areas that use this one.

# %%
incidence.show_surveys(page, "survey-results")
incidence.show_series(page, ["survey"], "survey-series")
if len(raised := incidence.flagged(page, adjustment.RAISED)):
    page.say(
        "**In {year} the least ratio, not the survey, sets the level of incidence in {areas}**, with {cases} "
        "cases in all.",
        year=page.year,
        areas=labels.listed(raised["country"]),
        cases=numbers.count(raised["e_inc_num"].sum()),
    )

# %% [markdown]
# ## Agreement with WHO
#
# The trend rule, the least ratio and $r$ were chosen after comparison with WHO's series, so this table is not
# an independent test of them.

# %%
closeness.show_by_method(page, "inc", "survey-agreement", ["survey"])

# %% [markdown]
# ## Limits
#
# - The durations cannot be measured today. Those of untreated TB come from before chemotherapy, and the same
#   ranges are used for every country, so an error in them moves all these estimates the same way.
# - Equation {eq}`survey-balance` assumes a steady state. Where incidence is falling, prevalence reflects the
#   higher incidence of earlier years, and the estimate is too high.
# - Everyone who is not notified counts as untreated. Where many are treated privately and not reported, their
#   disease is shorter than assumed, and the estimate is too low.
# - Away from the survey year the trend is mostly an assumption. It cannot show that a programme has succeeded
#   or failed, and it should not be used to judge progress towards a milestone.
# - Where notifications have caught up with the assumed trend, incidence follows them at the least ratio, and
#   is flagged. Better detection then shows as rising incidence, and the deaths that {doc}`/04_mortality`
#   infers rest on that ratio, not on the survey.
# - The interval treats $H$ and $r$ as exact in the survey year.
