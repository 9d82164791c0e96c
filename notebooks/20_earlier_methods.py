# %% [markdown]
# # Methods of the earlier editions
#
# WHO's appendices of 2015, 2016 and 2022 {cite:p}`who2015,who2016,who2022` hold methods that the current one
# has dropped. Each is stated here and, where the data allow, worked through, whether or not this book's
# edition uses it. {doc}`/22_editions` compares what the editions give, and the earlier methods for age and
# sex and for drug resistance are in {doc}`/07_age_sex` and {doc}`/08_resistance`.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
import numpy as np

from tbcore.editions import load_edition
from tbcore.methods import expert_opinion, smoothing, styblo, survey_cases
from tbcore.publish.kit import selection, steps
from tbcore.publish.page import Page
from tbcore.sections.incidence import earlier_views as earlier
from tbcore.uncertainty import Uncertain

page = Page.open(run_dir, iso3, year, prefer=selection.by_size, overrides=overrides)
edition, trace = page.run.edition, page.run.trace

# %% [markdown]
# ## Incidence from expert opinion
#
# Until 2024, where there was no study, experts met to judge the detection gap $g$: the share of incident
# cases that is not diagnosed or not reported. They gave a plausible range for a few reference years. Then
#
# $$
# I = \frac{f(N)}{1 - g}, \qquad g \sim \text{Beta}(a, b)
# $$ (expert-incidence)
#
# $I$ is incidence and $N$ the notification rate. $f$ is a cubic smoothing spline if notifications fluctuate
# widely, and otherwise changes nothing. The shapes $a$ and $b$ of the beta distribution come from the gap's
# mean $E$ and variance $V$:
#
# $$
# a = E\,k, \qquad b = (1 - E)\,k, \qquad k = \frac{E(1 - E)}{V} - 1
# $$ (expert-moments)
#
# The mean of $1/(1 - g)$ is $(a + b - 1)/(b - 1)$, which is above $1/(1 - E)$: doubt about the gap raises the
# estimate.
#
# One of five rules gives the other years. Unless the edition names one, an area takes the first that suits
# its data.
#
# | Rule | For an area with | Incidence in the other years |
# |---|---|---|
# | `hiv` | a generalised HIV epidemic | by {eq}`expert-hiv` |
# | `tuberculin` | two tuberculin surveys | changes as fast as the risk of infection |
# | `spline` | two or more reference years | by {eq}`expert-incidence`, with cubic splines through $E$ and $V$ |
# | `mortality` | registered deaths | changes as fast as they do |
# | `exponential` | none of these | is exponential between reference years, and level outside them |
#
# Where HIV drives the epidemic, the part of incidence that is not attributable to it stays level:
#
# $$
# I(t) = I(r)\,\frac{1 - F(r)}{1 - F(t)}, \qquad F = \frac{H - h}{1 - h}
# $$ (expert-hiv)
#
# $r$ is a reference year, $F$ the fraction of incidence attributable to HIV, $H$ the HIV share of incident
# cases and $h$ the prevalence of HIV. The 2015 edition applies this before the first reference year, and
# later ones to all years, from the last reference year.
#
# Finally, better care lowers deaths sooner than cases, so incidence may not change faster than registered
# mortality $M$:
#
# $$
# \left|\frac{\Delta \log I}{\Delta t}\right| \le \left|\frac{\Delta \log M}{\Delta t}\right|
# $$ (expert-check)
#
# Both slopes are fitted over the years with registered deaths. A series that changes faster is slowed to that
# limit, keeping its value in the last reference year, and is flagged.

# %%
page.parameters("incidence.expert", "incidence.generalised_hiv", name="earlier-expert-parameters")
page.say(
    "This edition uses the gaps of the table `detection_gaps`. An area that relied on experts and has no gaps there "
    "takes method 4 of {doc}`/03d_uhc`, flagged as a stand-in."
    if edition["incidence.expert.apply"]
    else "This edition does not use expert opinion."
)
if area := earlier.worked(page, "elicited_gap"):
    gap, notified = selection.value(area, "elicited_gap"), selection.value(area, "notified_smooth")
    page.say(
        "For {name} in {year}, the experts' gap is {gap} and $f(N)$ is {notified} per 100 000.",
        name=area.name,
        year=area.year,
        gap=steps.value_text(gap),
        notified=steps.value_text(notified),
    )
    steps.check(
        area, "Incidence per 100 000", expert_opinion.incidence_from_gap(notified, gap)[0], "inc_from_gap"
    )
    earlier.show_experts(page)
else:
    gap = Uncertain.from_interval(0.3, 0.2, 0.4)
    page.say(
        "These data hold no detection gaps, and WHO never published its own. As an invented example, a gap "
        "of 30% (20–40%) and 100 notified cases per 100 000 give an incidence of {incidence}.",
        incidence=steps.value_text(expert_opinion.incidence_from_gap(Uncertain(100), gap)[0]),
    )

# %% [markdown]
# ## Incidence from the untreated/treated ratio
#
# A prevalence survey finds $U$ people with untreated TB and $T$ on treatment. In a steady state, those who
# leave the first group alive and ill enter the second, so the sizes of the groups give the duration of
# untreated disease:
#
# $$
# d_U = (1 - \pi)\,\frac{U}{T}\,d_T, \qquad I = \frac{P}{d_U}
# $$ (treatment-ratio)
#
# $\pi$ is the share that dies or heals before treatment, $d_T$ the years on treatment and $P$ the prevalence.
# The appendices work through four real surveys. They do not state $d_T$ (`treated_years` below), and its
# value here was found by fitting their results. So {numref}`earlier-table-2` tests the formula, with one
# fitted number, against the printed ones.

# %%
page.parameters("incidence.survey.treatment_ratio", name="earlier-ratio-parameters")
first, key = load_edition("2015"), "incidence.survey.treatment_ratio.lost"
page.say(
    "`lost` is the range of $\\pi$. The next table uses that of 2015, {lo:g} to {hi:g}, as the printed one did.",
    lo=first[key][0],
    hi=first[key][1],
)
earlier.show_table_2(page, first.uncertain(key))

# %% [markdown]
# ## The ensemble of two estimates
#
# A survey thus gives two estimates of incidence: this one, and that from assumed durations in
# {doc}`/03a_surveys`. Each is matched to a beta distribution with shapes $a_i$ and $b_i$, and the two
# densities are multiplied:
#
# $$
# I \sim \text{Beta}(a_1 + a_2 - 1,\; b_1 + b_2 - 1)
# $$ (beta-ensemble)
#
# The editions up to 2022 do this where the survey found enough cases on treatment (`least_treated` above) and
# the HIV epidemic is not generalised.

# %%
if area := earlier.worked(page, "inc_by_both"):
    both = survey_cases.combined_incidence(
        selection.value(area, "inc_by_durations"), selection.value(area, "inc_by_treatment")
    )
    steps.check(area, "Combined incidence per 100 000", both, "inc_by_both")
    columns = {
        "Assumed durations": "inc_by_durations",
        "Untreated/treated": "inc_by_treatment",
        "Ensemble": "inc_by_both",
        "Used in this edition": "inc_survey_year",
    }
    earlier.show_steps(
        page, "inc_by_both", columns, "Incidence per 100 000 in survey years.", "earlier-ensemble"
    )
else:
    page.say(
        "These data do not count the survey cases on treatment (the table `survey_cases`), so nothing is combined."
    )

# %% [markdown]
# ## HIV among prevalent cases
#
# TB runs a short course in people with HIV, so a smaller share of a survey's cases have HIV than of notified
# cases. The ratio of the two shares is $r$ in {eq}`survey-incidence`. Its values $r_i$ in the surveys that
# tested their cases predict it for those that did not:
#
# $$
# \log r_i \sim \text{Normal}(b_0 + b_1 H_i,\; s_i^2 + \tau^2)
# $$ (hiv-ratio-model)
#
# $H_i$ is the HIV share of notified cases, $s_i$ the standard error of $\log r_i$ and $\tau^2$ the variance
# between countries, fitted by restricted maximum likelihood. The editions of 2015 and 2016 fit both the
# intercept $b_0$ and the slope $b_1$. That of 2022 pools the surveys, with $b_1 = 0$.

# %%
measured = trace["survey_log_hiv_ratio"]
if measured.known.any():
    shares = trace["tbhiv"].mean[measured.known]
    ends = np.array([shares.min(), shares.max()])
    pooled, sloped = (
        survey_cases.predicted_log_ratio(measured.value[measured.known], shares, ends, regress=regress)[0]
        for regress in (False, True)
    )
    columns = {"HIV share of notified cases": "tbhiv", "Log ratio": "survey_log_hiv_ratio"}
    earlier.show_steps(
        page, "survey_log_hiv_ratio", columns, "Surveys that tested for HIV.", "earlier-hiv-ratios"
    )
    page.say(
        "Pooled, the ratio is {pooled:.2f}. The meta-regression gives {low:.2f} at the lowest HIV share and {high:.2f} at "
        "the highest. This edition uses {model}.",
        pooled=np.exp(pooled.mean[0]),
        low=np.exp(sloped.mean[0]),
        high=np.exp(sloped.mean[1]),
        model={"fixed": "a fixed ratio", "pooled": "the first", "regression": "the second"}[
            edition["incidence.survey.hiv_ratio_model"]
        ],
    )
else:
    page.say(
        "No survey in these data has HIV results, so the ratio is assumed to be {ratio:g} in every edition.",
        ratio=edition["incidence.survey.hiv_ratio"],
    )

# %% [markdown]
# ## The HIV share from one rate ratio
#
# In 2015 WHO took incidence with HIV from Spectrum, an external program that needs UNAIDS country files.
# **The 2015 edition here uses that appendix's Annex 2 instead**, and flags every value. Each country has one
# incidence rate ratio $\rho$, from the years in which its HIV share $H$ was observed. With $h$ the prevalence
# of HIV in the population,
#
# $$
# \log\rho = \operatorname{mean}(\operatorname{logit} H - \operatorname{logit} h), \qquad H = \frac{h\rho}{1 + h(\rho - 1)}
# $$ (annex-2)
#
# Antiretroviral therapy has lowered the true ratio, so a constant one gives too much TB with HIV in recent
# years and too little in early ones. The 2016 edition smooths the observations as in {doc}`/03f_tbhiv`, with
# weights of its own.
#
# ## The Styblo rule
#
# Incidence was once read from the annual risk of infection $\lambda$ in tuberculin surveys. If a
# smear-positive case infects $c$ people a year for $d$ years, smear-positive incidence is
#
# $$
# I_{s+} = \frac{\lambda}{c\,d}
# $$ (styblo-rule)
#
# Treatment and HIV have both shortened $d$, so no edition takes the level of incidence from this rule.

# %%
rule = edition.uncertain("incidence.styblo.contacts"), edition.uncertain("incidence.styblo.years")
page.say(
    "With $c$ = {c:g} and $d$ = {d:g}, a risk of 1% a year gives {rate:g} smear-positive cases per 100 000.",
    c=float(rule[0].mean),
    d=float(rule[1].mean),
    rate=float(styblo.smear_positive_incidence(Uncertain(0.01), *rule).mean),
)
if trace["inc_styblo"].known.any():
    columns = {
        "Risk of infection": "infection_risk",
        "Smear-positive, by the rule": "inc_styblo",
        "All forms, by the area's method": "inc_method",
    }
    earlier.show_steps(
        page, "inc_styblo", columns, "Tuberculin surveys, and incidence per 100 000.", "earlier-styblo"
    )

# %% [markdown]
# ## Exponential smoothing
#
# The editions of 2015 and 2016 predict registered mortality $y$ before its first year and after its last from
# a level $\ell$ and a slope $b$, which each year's error $\varepsilon$ corrects:
#
# $$
# \begin{aligned}
# \log y_t &= \ell_{t-1} + \phi\,b_{t-1} + \varepsilon_t \\
# \ell_t &= \ell_{t-1} + \phi\,b_{t-1} + \alpha\,\varepsilon_t \\
# b_t &= \phi\,b_{t-1} + \beta\,\varepsilon_t
# \end{aligned}
# $$ (exponential-smoothing)
#
# $\alpha$ and $\beta$ are the smoothing weights, and $\phi$ damps the slope. Three models are fitted: a level
# with no slope, a trend ($\phi = 1$) and a damped trend ($\phi < 1$). The one with the least Akaike
# information criterion, corrected for small samples, is used. A series with zeros is smoothed without the
# log. The 2015 edition also projects incidence, prevalence and mortality a year ahead in this way.

# %%
page.parameters("mortality.registration.smoothing_horizon", "projection", name="earlier-smoothing-parameters")
recent = trace["inc_method"].row(page.iso3)[-int(edition["projection.years_fitted"]) :]
if np.isfinite(recent.mean).all():
    ahead, model = smoothing.forecast(recent, 1)
    page.say(
        "As an example, take the last {n} years of incidence in {name}, as they stand before any transmission "
        "model. The model chosen is *{model}*, and it projects {value} per 100 000 for {year}.",
        n=len(recent.mean),
        name=page.name,
        model=model,
        value=steps.value_text(ahead[0]),
        year=int(trace.grid.years[-1]) + 1,
    )
if "projections_groups" in page.run.tables:
    earlier.show_projections(page)

# %% [markdown]
# ## Consistency of surveillance data
#
# TB changes slowly, so a jump in its figures more often reflects a change in reporting or in access to care.
# The appendices look for jumps in the notification rate, and in registered TB deaths over notified cases.
# They give no thresholds. Here a change in either ratio $x$ is a finding if it is both large and beyond
# chance:
#
# $$
# \left|\log\frac{x_t}{x_{t-1}}\right| > \max\left(\log(1 + c),\; z\sqrt{\textstyle\sum 1/n}\right)
# $$ (consistency-rule)
#
# $c$ is the least relative change that counts. The square root is the standard error of the change, from the
# counts $n$ of cases or deaths in the two years, and $z$ is how many standard errors it must exceed. A year
# with clearly more deaths than notified cases is a finding too. The checks run in every edition, on the data
# as reported, and change no estimate. Their findings are in the result file `consistency.csv`.

# %%
if page.has("consistency"):
    page.parameters("consistency", name="earlier-consistency-parameters")
    earlier.show_findings(page)

# %% [markdown]
# ## Agreement with WHO, and limits
#
# Only {numref}`earlier-table-2` can be checked against WHO's figures. The inputs of the other methods, and
# the results of those rounds, are not among WHO's files, so they are tested on cases worked by hand.
#
# - Experts tend to give narrow ranges, and may have an interest in the answer. The interval of
#   {eq}`expert-incidence` is only as honest as theirs, and a trend rule carries it to other years without
#   widening it.
# - The appendices describe the trend rules in words. Equation {eq}`expert-hiv`, the order of the rules and
#   every threshold are this book's reading.
# - Both estimates in the ensemble divide the same prevalence, but it treats them as independent. Its interval
#   is too narrow, most of all where they disagree.
# - A survey finds few people on treatment, and their TB was seldom confirmed by the same tests as that of the
#   untreated cases.
