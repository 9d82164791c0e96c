# %% [markdown]
# # 3.1.1 Incidence from prevalence surveys
#
# A national survey finds how many people have TB at one time, including those whom no clinic has seen. How
# many new cases a year does it take to keep up that number? This is method 1, in section 3.1.1 and Table 1 of
# the appendix {cite:p}`who2025`.
#
# To work through a country of your choice, put its name in `iso3`, such as `"Kenya"` in a run of WHO's data,
# and run all cells. Each *Try it* below then has a value to change.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"incidence.survey.duration.untreated": [2, 5]}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import agreement_table, labels, selection, steps
from tbcore.publish.page import Page, Tex, country_page
from tbcore.sections.incidence import views

page = Page.open(
    run_dir,
    iso3,
    year,
    # Every term of the equations matters most where many cases have HIV.
    prefer=lambda run: run.burden.groupby("iso3")["e_inc_tbhiv_num"].sum().nlargest(10).index,
    overrides=overrides,
)
run, settings = page.run, page.run.edition.section("incidence.survey")
inherits = run.edition["history.inherit"] == "round"
if inherits:
    page.say(
        "**This book's estimates do not come from the calculation below.** Like WHO, its edition keeps the "
        "previous round's series for the survey countries ({doc}`/24_published`). This chapter shows what their "
        "surveys give, and the trend that the default edition would draw through them."
    )

# %%
import numpy as np

from tbcore.methods import survey_cases, surveys
from tbcore.uncertainty import MISSING, Uncertain, Z, beta_bounds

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
tested = selection.cells(run, "survey_log_hiv_ratio", "tbhiv")
if len(tested):
    log_ratios = Uncertain(tested["survey_log_hiv_ratio"], tested["survey_log_hiv_ratio_sd"])
    shares = tested["tbhiv"].to_numpy()
    pooled, _ = survey_cases.predicted_log_ratio(log_ratios, shares, shares[:1], regress=False)

# %% tags=["hide-input"]
if len(tested):
    mean, sd = np.append(log_ratios.mean, pooled.mean), np.append(log_ratios.sd, pooled.sd)
    ratios = {
        "Survey": [*(tested["country"] + " " + tested["year"].astype(str)), "Pooled, for a further survey"],
        "Ratio": np.exp(mean),
        "95% interval": list(map("{:.2f}–{:.2f}".format, np.exp(mean - Z * sd), np.exp(mean + Z * sd))),
    }
    page.table(
        pd.DataFrame(ratios),
        "The HIV share of a survey's cases over that of notified cases.",
        "survey-hiv-ratios",
        formats={"Ratio": ".2f"},
    )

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
# The `trend` called `floored` replaces steps 2 to 4: it divides $I^-$ by $1 - H(t)$, and raises single years to
# the least ratio.

# %% tags=["hide-input"]
spans = {
    "duration.treated": "$d_1$, years of treated TB without HIV",
    "duration.untreated": "$d_2$, years of untreated TB without HIV",
    "duration.treated_hiv": "$d_3$, years of treated TB with HIV",
    "duration.untreated_hiv": "$d_4$, years of untreated TB with HIV",
}
caption = "The duration of disease, by treatment and HIV status. Each is uniform over its range."
page.parameters(
    "incidence.survey.duration", names=spans, caption=caption, name="survey-duration-table", in_appendix=1
)
names = {
    "adjust_adult_values": "Always compute $P$ from $P_a$",
    "adjust_as_other_survey": "Take $P/P_a$ from another survey of the area",
    "hiv_ratio": "$r$, HIV share of prevalent over incident cases",
    "hiv_ratio_model": "How $r$ is found",
    "trend": "Rule for the other years",
    "annual_decline": "Annual decline from which $b$ starts, with the sd that gives $\\sigma_b$",
    "use_repeat_surveys": "Earlier surveys move $b$; otherwise $w = 0$",
    "molecular_since": "First year of surveys with molecular tests",
    "follow_hiv": "Take step 2",
    "course.last_year": "Last year that shapes the lasting course $G$",
    "course.noise_ratio": "Smoothness of $G$",
    "follow_lasting_fall": "Take step 3",
    "least_ratio": "Least ratio of $I$ to $N$, in step 4",
}
page.parameters(
    *(f"incidence.survey.{key}" for key in names),
    names=names,
    caption="The other parameters of the survey method.",
    name="survey-parameters",
)
if settings["hiv_ratio_model"] != "fixed":
    page.say(
        "This edition estimates $r$ from the surveys that tested their cases for HIV, if the inputs hold any."
    )
if settings["treatment_ratio.ensemble"]:
    page.say(
        "Where enough of a survey's cases were on treatment and HIV is rare, this edition combines "
        "{eq}`survey-incidence` with a second estimate, which {doc}`/20_earlier_methods` describes."
    )

# %% [markdown]
# ## A worked survey
#
# The survey's prevalence, that year's notification rate and the HIV share go into {eq}`survey-incidence`.

# %% tags=["hide-input"]
has_survey = selection.measured(run, "inc_survey_year")
case = selection.worked_area(page, "method_inc", "survey", suits=has_survey, introduce=True)

# %%
if case:
    area, year = case.area, case.year
    given = {
        "prevalence": area.value("prevalence", year),  # P, per 100 000
        "notified": area.value("notified", year),  # N, per 100 000 a year
        "hiv_share": area.value("tbhiv_or_none", year),  # H
        "hiv_ratio": area.arguments("inc_by_durations", year)["hiv_ratio"],  # r
        "treated": area.uncertain("incidence.survey.duration.treated"),  # d1, years
        "untreated": area.uncertain("incidence.survey.duration.untreated"),  # d2
        "treated_hiv": area.uncertain("incidence.survey.duration.treated_hiv"),  # d3
        "untreated_hiv": area.uncertain("incidence.survey.duration.untreated_hiv"),  # d4
    }
    incidence, _ = surveys.incidence_from_prevalence(**given)
    case.compare("Incidence per 100 000", incidence, "inc_by_durations")

# %% tags=["hide-input"]
if case:
    page.say(
        "The survey gives $P$ = {prevalence} per 100 000. In its year $N$ was {notified} per 100 000 and $H$ "
        "was {share}.",
        prevalence=steps.value_text(given["prevalence"]),
        notified=float(given["notified"].mean),
        share=numbers.percent(float(given["hiv_share"].mean)),
    )

# %% [markdown]
# The durations are ranges, not measurements. To see how much each assumption matters here, fix one at a time
# at each end of its range.

# %%
if case:
    ranges = {"hiv_ratio": (0.1, 1.0)} | run.edition.section("incidence.survey.duration")
    at_ends = {
        (key, end): surveys.incidence_from_prevalence(**given | {key: Uncertain(end)})[0]
        for key, ends in ranges.items()
        for end in ends
    }

# %% tags=["hide-input"]
if case:
    rows = [
        (
            Tex(spans.get(f"duration.{key}") or names[key]),
            f"{lo:g} to {hi:g}",
            *(float(at_ends[key, end].mean) for end in (lo, hi)),
        )
        for key, (lo, hi) in ranges.items()
    ]
    page.table(
        pd.DataFrame(rows, columns=["Assumption", "Range", "Incidence, low end", "Incidence, high end"]),
        f"Incidence per 100 000 in {case.name}, {case.year}, with one assumption at a time fixed at each end "
        "of its range.",
        "survey-sensitivity",
    )

# %% [markdown]
# ### Try it: a longer untreated disease
#
# What if untreated TB lasted 2 to 5 years? The same prevalence then needs fewer new cases to keep it up. Edit
# the range and run the cell. To carry a change through every area, year and figure of the chapter, put it in
# `overrides` at the top and run all cells: the whole run is then computed again, which takes longer.

# %%
untreated = Uncertain.uniform(2, 5)  # d2, years

if case:
    changed, _ = surveys.incidence_from_prevalence(**given | {"untreated": untreated})
    case.beside(f"Incidence per 100 000 in {case.name}", changed, "inc_by_durations")

# %% [markdown]
# ## A worked trend
#
# The four steps, {eq}`survey-trend` to {eq}`survey-clear`, carry the same area's latest survey to the other
# years.

# %% tags=["hide-input"]
now = case and page.at(case.iso3, page.year)
smooth = case and "inc_survey_assumed" in area
if smooth:
    years, in_series = area.years, area.value("population").mean > 0
    surveyed, prevalence, notified = map(area.value, ["survey_comparable", "prevalence", "notified"])
    share, course, course_hiv = map(area.value, ["survey_hiv_share", "survey_course", "survey_course_hiv"])
elif case:
    page.say("This run has the `floored` trend, so only the table of steps follows.")


# %%
def trend(decline, least_ratio):
    """The series after each step, from the surveys I(s), the share H and the courses G."""
    decline = decline.where(in_series, MISSING)
    repeats, falls = settings["use_repeat_surveys"], settings["follow_lasting_fall"]
    one, _ = surveys.hiv_negative_trend(years, surveyed, prevalence, share, decline, repeats)
    one = one.where(in_series, MISSING)
    two = surveys.add_cases_with_hiv(years, one, surveyed, share, course_hiv)
    three = surveys.follow_lasting_fall(years, two, surveyed, course) if falls else two
    four, _ = surveys.clear_notifications(years, three, surveyed, notified, least_ratio)
    return one, two, three, four.where(in_series, MISSING)


if smooth:
    least_ratio = area.uncertain("incidence.survey.least_ratio")
    series = trend(area.uncertain("incidence.survey.annual_decline"), least_ratio)
    case.compare("Incidence per 100 000 by year", series[-1], "inc_surveys")


# %% tags=["hide-input"]
def draw_steps(table):
    figure, axes = style.new_figure()
    years = table.index
    style.band(axes, years, table["four"], table["lo"], table["hi"], label="4. Above notifications")
    axes.plot(years, table["three"], "--", color=style.PURPLE, label="3. With any lasting fall")
    axes.plot(years, table["two"], ":", color=style.TBHIV, label="2. With the cases with HIV")
    axes.plot(years, table["one"], "-.", color=style.GREY, linewidth=1, label="1. Without HIV")
    axes.plot(years, table["notified"], ".-", color=style.NOTIFIED, linewidth=0.9, label="Notified")
    axes.plot(years, table["surveyed"], "D", color=style.OBSERVED, label="From a survey")
    if "stored" in table:
        axes.plot(years, table["stored"], color=style.ORANGE, label="Step 4 without the change")
    style.by_year(axes, labels.RATE)
    style.legend(figure, 3)
    return figure


if smooth:
    lines = dict(zip(["one", "two", "three", "four"], series, strict=True))
    lines |= {"notified": notified, "surveyed": surveyed}
    if overrides:
        lines["stored"] = page.stored.area(case.iso3).value("inc_surveys")
    table = pd.DataFrame({name: line.mean for name, line in lines.items()}, years)
    table["lo"], table["hi"] = beta_bounds(series[-1])
    page.figure(
        draw_steps,
        table,
        caption=f"Incidence in {case.name} after each step of the trend, with the 95% interval of the last, "
        "before any transmission model or inheritance. A step that changes nothing repeats the line before.",
        alt="Four lines of incidence by year, with the surveys as points and the notification rate.",
        name="survey-trend-steps",
    )
if case and (latest := selection.worked_area(now, "method_inc", "survey")):
    steps.show_result(latest, "e_inc_100k", "incidence", "survey-steps")

# %% [markdown]
# ### Try it: a faster decline
#
# What if incidence without HIV fell by 5% a year? Steps 3 and 4 can take back much of such a change.

# %%
decline = Uncertain(0.05, sd=0.025)

if smooth:
    faster = trend(decline, least_ratio)[-1][years == now.year]
    now.beside(f"Incidence per 100 000 in {now.year}", faster, "inc_surveys")

# %% [markdown]
# ## Results
#
# The table has every survey in the inputs, including those of areas whose own method is another. The figure
# shows the whole series of the areas that use this one.

# %% tags=["hide-input"]
found = selection.cells(run, "inc_survey_year", "prevalence", "notified")
found = found.rename(columns=lambda name: name.replace("inc_survey_year", "incidence"))
found = found.sort_values(["country", "year"], ignore_index=True)
if len(found):
    for key in ("prevalence", "incidence"):
        found[f"{key}_lo"], found[f"{key}_hi"] = beta_bounds(Uncertain(found[key], found[f"{key}_sd"]))
    table = {
        "Area": found["country"],
        "Year": found["year"],
        "Prevalence": found.apply(numbers.estimate, column="prevalence", axis=1),
        "Notified": found["notified"],
        "Incidence": found.apply(numbers.estimate, column="incidence", axis=1),
        "Treatment coverage": found["notified"] / found["incidence"],
    }
    page.table(
        pd.DataFrame(table),
        "Each survey's prevalence of all forms at all ages, the notifications of its year, and the incidence "
        "that they imply, per 100 000. The intervals are computed from the sds, so that of a prevalence may "
        "differ a little from the survey's report.",
        "survey-results",
        formats={"Notified": numbers.rounded, "Treatment coverage": numbers.percent},
        links={"Area": [country_page(code) for code in found["iso3"]]},
        searchable=len(found) > 15,
        download=found,
    )
views.show_series(page, ["survey"], "survey-series")

# %% tags=["hide-input"]
moved = set(views.flagged(page, "inc_surveys", surveys.CLEARED.code)["iso3"])
cleared = [run.area(code) for code in selection.areas_using(run, "method_inc", "survey") if code in moved]
if cleared and not inherits:
    table = {
        "Area": [own.name for own in cleared],
        "Before": [own.arguments("inc_surveys")["trend"].mean[own.years == page.year][0] for own in cleared],
        "After": [float(own.value("inc_surveys", page.year).mean) for own in cleared],
    }
    page.table(
        pd.DataFrame(table),
        "Areas where the least ratio, and not the survey alone, sets the trend: incidence per 100 000 in "
        f"{page.year} before and after step 4, without any transmission model.",
        "survey-cleared",
        formats=dict.fromkeys(["Before", "After"], numbers.rounded),
        links={"Area": [country_page(own.iso3) for own in cleared]},
    )

# %% [markdown]
# ## What repeat surveys say of the rule
#
# A repeat survey is the only measurement against which a trend can be tested. Here each is predicted from the
# survey before it and the notifications up to its own year, by the smooth trend and by three simpler rules.
# The error is $\log(\text{predicted}/\text{observed})$ of incidence. A pair that is not comparable should
# show a negative error, since its later survey found more of the cases.

# %% tags=["hide-input"]
errors = pd.DataFrame()
if len(found) and selection.cells(run, "survey_hiv_share").empty:
    page.say("This run was made before the smooth trend, and has no back-test.")
elif (errors := views.back_test(run)).empty:
    page.say("No area of this run has two surveys.")
else:
    table = {
        "Area": [run.area(code).name for code in errors["iso3"]],
        "Surveys": errors["earlier"].astype(str) + ", " + errors["year"].astype(str),
        "Comparable": np.where(errors["comparable"], "Yes", "No"),
        **{label: errors[rule].map("{:+.2f}".format) for rule, label in views.RULES.items()},
    }
    caption = "The error in predicting each repeat survey, by rule."
    page.table(pd.DataFrame(table), caption, "survey-back-test", download=errors)

# %% [markdown]
# The 95% interval of a prediction comes from the sampling error of both surveys and from $\sigma_b$. The next
# table counts the surveys inside it, for several values of $\sigma_b$. So few surveys cannot fix that value,
# or rank rules whose errors are close. They can show that a value is too small.

# %% tags=["hide-input"]
if len(errors):
    table = {
        "Rule": list(views.RULES.values()),
        "Mean absolute error": [f"{errors[rule].abs().mean():.2f}" for rule in views.RULES],
    }
    for sd in np.unique([0, 0.01, run.edition.uncertain("incidence.survey.annual_decline").sd]):
        table[f"Inside, sd {sd:g}"] = [views.covered(errors, rule, sd).sum() for rule in views.RULES]
    caption = f"How well each rule predicts the {len(errors)} repeat surveys."
    page.table(pd.DataFrame(table), caption, "survey-back-test-coverage")

# %% [markdown]
# ## Agreement with WHO
#
# The trend rule and the least ratio were chosen after comparison with WHO's series, so this table is not an
# independent test of them.

# %% tags=["hide-input"]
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
