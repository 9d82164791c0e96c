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
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
import numpy as np

from tbcore.methods import survey_cases, surveys
from tbcore.publish import numbers
from tbcore.publish.kit import agreement_table, selection, steps
from tbcore.publish.page import Page
from tbcore.sections.incidence import back_test
from tbcore.sections.incidence import survey_views as survey_trends
from tbcore.sections.incidence import views as incidence

page = Page.open(run_dir, iso3, year, prefer=incidence.by_cases_with_hiv, overrides=overrides)
edition, trace = page.run.edition, page.run.trace
inherits = edition["history.inherit"] == "round"
if inherits:
    page.say(
        "**This book's estimates do not come from the calculation below.** Like WHO, its edition keeps the "
        "previous round's series for the survey countries ({doc}`/24_published`). This chapter shows what their "
        "surveys give, and the trend that the default edition would draw through them."
    )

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
# both. Unless `adjust_adult_values` is set, {eq}`survey-all-forms` is the last resort. A value for all forms in
# the inputs comes first, and then the ratio $P/P_a$ of another survey of the same area.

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
# ### The HIV ratio
#
# Some surveys tested their cases for HIV. Each gives $r$ as the HIV share among those cases over that among
# the year's notified cases. Their random-effects mean on the log scale is the source of the edition's
# `hiv_ratio`; on other data than WHO's the two need not agree.

# %%
measured = trace["survey_log_hiv_ratio"]
if (tested := measured.known).any():
    shares = trace["tbhiv"].mean[tested]
    pooled, _ = survey_cases.predicted_log_ratio(measured.value[tested], shares, shares[:1], regress=False)
    survey_trends.show_hiv_ratios(page, pooled[0], "survey-hiv-ratios")

# %% [markdown]
# ## From the survey year to other years
#
# WHO set each country's trend separately, and has not published how. The rule here is this book's own, and is
# the same for every area. It starts from the latest survey, in year $s$, and has four steps.
#
# **1. Incidence without HIV declines steadily**, at the rate $b$:
#
# $$
# I^-(t) = I(s)\,[1 - H(s)]\,e^{-b\,(t - s)}
# $$ (survey-trend)
#
# $b$ starts from the edition's annual decline. Each earlier survey of the area then moves it a share $w$ of
# the way to the decline observed between that survey and the latest:
#
# $$
# w = \frac{\sigma_b^2}{\sigma_b^2 + (v_1^2 + v_2^2)/\Delta^2}
# $$ (survey-weight)
#
# $\sigma_b$ is the sd of $b$, $v_1$ and $v_2$ are the sds of the two prevalences as shares of them, and
# $\Delta$ is the number of years between the surveys. Only comparable surveys are paired. Molecular tests find
# cases that culture misses, so a survey from before their introduction says nothing of the change up to one
# after it.
#
# **2. Incidence with HIV moves as its notifications do:**
#
# $$
# I(t) = I^-(t) + I(s)\,H(s)\,\frac{G^+(t)}{G^+(s)}
# $$ (survey-hiv)
#
# $G^+$ is the *lasting course* of the notification rate with HIV: its logarithm, smoothed over about eight
# years. The course uses no year after `course.last_year`, since the pandemic and the campaigns that followed it
# moved notifications more than they moved incidence. From then on a fall continues at its pace, and a rise
# stops. Where HIV is common, the series therefore rises and falls with that epidemic.
#
# **3. A lasting fall in notifications is a fall in incidence.** With $G$ the lasting course of all
# notifications, each year's change becomes
#
# $$
# \min\left[\Delta \log I(t),\ \Delta \log G(t)\right]
# $$ (survey-fall)
#
# so treatment coverage never worsens for long. A rise in notifications is read as better detection.
#
# **4. The whole series stays above notifications**, by a margin called the *least ratio*. An assumed decline
# sooner or later meets rising notifications. Cutting it off there would turn case finding into an epidemic, so
# the decline since the survey is flattened instead, at most until it is level. If that is not enough, every
# year is raised by one factor:
#
# $$
# I(t)\,e^{a + c\,u(t)} \ge \text{least ratio} \times N(t) \quad \text{for every } t
# $$ (survey-clear)
#
# $u(t)$ counts the years since the survey, with its corner rounded so that the series has no kink. The lift
# $a$ is the least that will do, and so then is the flattening $c$. A series moved in this way is flagged.
#
# The sd of every year, as a share of its estimate, is $\sqrt{v^2 + \sigma_b^2\,(t - s)^2}$, where $v$ is that
# of the survey year. Steps 2 to 4 do not narrow it.
#
# ## Parameters
#
# The four durations are $d_1$ to $d_4$, `hiv_ratio` is $r$, and `annual_decline` sets the starting value of
# $b$. Turning off `use_repeat_surveys` sets $w$ to zero, `follow_hiv` drops step 2, and `follow_lasting_fall`
# step 3. The `trend` called `floored` replaces steps 2 to 4: it divides $I^-$ by $1 - H(t)$, and raises single
# years to the least ratio.

# %%
keys = ["duration", "adjust_adult_values", "adjust_as_other_survey", "hiv_ratio", "hiv_ratio_model", "trend"]
keys += ["annual_decline", "use_repeat_surveys", "molecular_since", "follow_hiv", "course"]
keys += ["follow_lasting_fall", "least_ratio"]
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
        if selection.rests_on_data(latest, "inc"):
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
if not inherits:
    survey_trends.show_cleared(page, "survey-cleared")

# %% [markdown]
# ## What repeat surveys say of the rule
#
# A repeat survey is the only measurement against which a trend can be tested. Here each is predicted from the
# survey before it and the notifications up to its own year, by the smooth trend and by three simpler rules.
# The error is $\log(\text{predicted}/\text{observed})$ of incidence. A pair that is not comparable should
# show a negative error, since its later survey found more of the cases.

# %%
errors = back_test.back_test(page.run)
survey_trends.show_back_test(page, errors, "survey-back-test")

# %% [markdown]
# The 95% interval of a prediction comes from the sampling error of both surveys and from $\sigma_b$. The next
# table counts the surveys inside it, for several values of $\sigma_b$. So few surveys cannot fix that value,
# or rank rules whose errors are close. They can show that a value is too small.

# %%
decline_sds = np.unique([0, 0.01, edition.uncertain("incidence.survey.annual_decline").sd])
survey_trends.show_coverage(page, errors, decline_sds, "survey-back-test-coverage")

# %% [markdown]
# ## Agreement with WHO
#
# The trend rule and the least ratio were chosen after comparison with WHO's series, so this table is not an
# independent test of them.

# %%
agreement_table.show_by_method(page, "inc", "survey-agreement", ["survey"])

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
# - A programme that really declines for years is read as a fall in incidence, and a real rise in incidence
#   without HIV as better detection. Nothing after `course.last_year` can steepen the trend, so a war or a
#   collapse of services since then shows only as lower treatment coverage.
# - Where notifications have caught up with the assumed trend, the least ratio sets treatment coverage in the
#   year when they come closest. The deaths that {doc}`/04_mortality` infers then rest on that ratio, not on
#   the survey. A new year of notifications can revise the whole series.
# - Whether two surveys are comparable is judged by their years alone, unless `molecular_since` names the area.
# - The interval treats $H$ and $r$ as exact in the survey year.
