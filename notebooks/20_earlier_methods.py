# %% [markdown]
# # C. Methods of the earlier editions
#
# WHO's appendices of 2015, 2016 and 2022 {cite:p}`who2015,who2016,who2022` hold methods that the current one
# has dropped. Each is stated here and, where the data allow, worked through, whether or not this book's
# edition uses it. {doc}`/22_editions` compares what the editions give, and the earlier methods for age and
# sex and for drug resistance are in {doc}`/07_age_sex` and {doc}`/08_resistance`.
#
# | Here | In the appendix of 2015 | In that of 2022 |
# |---|---|---|
# | Expert opinion | Method 1 and Fig. 2 | Section 3, method 1 |
# | The untreated/treated ratio, the ensemble and HIV among prevalent cases | Method 2, Tables 2 and 3 | Section 3, method 2, Tables 2 and 3 |
# | One rate ratio | Annex 2 | |
# | The Styblo rule | Historical background | Section 2 |
# | Exponential smoothing | Mortality; Projections up to 2015 | |
# | Consistency of surveillance data | Estimation of uncertainty | Section 5 |
#
# Each *Try it* has a value to edit. To carry a change through the whole chapter, put it in `overrides`.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"incidence.expert.apply": True}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.kit import labels, selection, steps
from tbcore.publish.page import Page, country_page
from tbcore.sections.incidence import figures, views

page = Page.open(run_dir, iso3, year, prefer=selection.by_size, overrides=overrides)
run, edition = page.run, page.run.edition


def worked(step):
    """The page turned to the latest value of a step, in its own area if that has one."""
    found = selection.cells(run, step)
    cells = sorted(zip(found["iso3"] != page.iso3, found["iso3"], -found["year"], strict=True))
    return page.at(cells[0][1], -cells[0][2]) if cells else None


def by_area_and_year(lead, columns):
    """Steps under headings, wherever the step `lead` has a value."""
    found = selection.cells(run, lead, *columns.values())
    table = pd.DataFrame({"Area": found["country"], "Year": found["year"]})
    for heading, step in columns.items():
        values = map(Uncertain, found[step], found[f"{step}_sd"])
        table[heading] = [numbers.MISSING if np.isnan(x.mean) else steps.value_text(x) for x in values]
    return table


# %%
import numpy as np

from tbcore.editions import load_edition
from tbcore.methods import expert_opinion, smoothing, styblo, survey_cases
from tbcore.uncertainty import Uncertain, beta_bounds, normal_bounds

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

# %% tags=["hide-input"]
names = {
    "incidence.expert.apply": "Use the gaps where an area has them",
    "incidence.expert.hiv_in_all_years": "Apply the rule “hiv” to all years",
    "incidence.expert.trend": "Rule for the other years, by area",
    "incidence.expert.smoothing.threshold": "Fluctuation from which $f$ smooths",
    "incidence.expert.smoothing.penalty": "Stiffness of $f$",
    "incidence.generalised_hiv": "Least $h$ of a generalised epidemic",
}
caption = "Parameters of incidence from expert opinion."
page.parameters(*names, names=names, caption=caption, name="earlier-expert-parameters")
if edition["incidence.expert.apply"]:
    page.say(
        "This edition uses the gaps of the table `detection_gaps`. An area that relied on experts and has no "
        "gaps there takes method 4 of {doc}`/03d_uhc`, flagged as a stand-in."
    )
else:
    page.say("This edition does not use expert opinion.")
expert = worked("elicited_gap")

# %%
if expert:
    notified = expert.area.value("notified_smooth", expert.year)  # f(N), per 100 000 a year
    gap = expert.area.value("elicited_gap", expert.year)  # g
else:  # An invented example
    notified, gap = Uncertain(100), Uncertain.from_interval(0.3, 0.2, 0.4)
by_experts, _ = expert_opinion.incidence_from_gap(notified, gap)
if expert:
    expert.compare("Incidence per 100 000", by_experts, "inc_from_gap")

# %% tags=["hide-input"]
texts = {"gap": gap, "notified": notified, "incidence": by_experts}
texts = {name: steps.value_text(value) for name, value in texts.items()}
if expert:
    page.say(
        "That is for {name} in {year}, where the experts' gap is {gap} and $f(N)$ is {notified} per 100 000.",
        name=expert.name,
        year=expert.year,
        **texts,
    )
else:
    page.say(
        "These data hold no detection gaps, and WHO never published its own. As an invented example, a gap "
        "of {gap} and {notified} notified cases per 100 000 give an incidence of {incidence}.",
        **texts,
    )
frames = {}
for code in selection.cells(run, "inc_expert_opinion")["iso3"].unique()[:12]:
    own = run.area(code)
    # inc_method is before any transmission model, so that the figure does not depend on a sampler's draws.
    frame = own.values("inc_expert_opinion", "notified", "elicited_gap", "inc_method").reset_index()
    frame = frame.rename(columns={"inc_expert_opinion": "best", "inc_method": "used"})
    frame["lo"], frame["hi"] = beta_bounds(own.value("inc_expert_opinion"))
    frame["elicited"] = frame["best"].where(frame["elicited_gap"].notna())
    frames[f"{own.name} ({views.expert_trend(run, code)})"] = frame
if frames:
    page.figure(
        figures.expert_series,
        frames,
        caption="Incidence by expert opinion in up to twelve areas, with the trend rule in brackets.",
        alt="A panel for each area: incidence and its interval, above the notification rate.",
        name="earlier-expert-series",
    )

# %% [markdown]
# ### Try it: less certain experts
#
# Keep the mean of the gap, and double its sd. The estimate rises.

# %%
less_certain = Uncertain(gap.mean, 2 * gap.sd)

changed, _ = expert_opinion.incidence_from_gap(notified, less_certain)
new, old = steps.value_text(changed), steps.value_text(by_experts)
page.say("Incidence per 100 000: **{new}**, against {old}.", new=new, old=old)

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
# fitted number, against the printed ones. It takes $\pi$ from the 2015 edition, as the printed table did.

# %% tags=["hide-input"]
names = {
    "ensemble": "Combine this estimate with that from assumed durations",
    "lost": "$\\pi$, share that dies or heals before treatment",
    "treated_years": "$d_T$, years on treatment",
    "least_treated": "Least $T$ for the ensemble",
}
caption = "Parameters of the untreated/treated ratio."
page.parameters(
    "incidence.survey.treatment_ratio", names=names, caption=caption, name="earlier-ratio-parameters"
)
triples = [f"{name}{end}" for name in ("P", "duration", "incidence") for end in ("", "_lo", "_hi")]
printed = pd.DataFrame(edition["incidence.survey.printed"], index=["U", "T", *triples]).T

# %%
given = {
    "untreated": Uncertain(printed["U"]),
    "treated": Uncertain(printed["T"]),
    "lost": load_edition("2015").uncertain("incidence.survey.treatment_ratio.lost"),  # π
    "treated_years": edition.uncertain("incidence.survey.treatment_ratio.treated_years"),
}
prevalence = Uncertain.from_interval(printed["P"], printed["P_lo"], printed["P_hi"])
duration = survey_cases.untreated_duration(**given)
incidence = survey_cases.incidence_from_duration(prevalence, duration)

# %% tags=["hide-input"]
table = printed[["U", "T"]].astype(int).rename_axis("Survey")
for name, ours in {"duration": duration, "incidence": incidence}.items():
    table[f"{name.capitalize()}, printed"] = printed.apply(numbers.estimate, column=name, axis=1)
    table[f"{name.capitalize()}, here"] = list(map(numbers.interval, ours.mean, *normal_bounds(ours)))
lo, hi = load_edition("2015")["incidence.survey.treatment_ratio.lost"]
page.table(
    table,
    "The four surveys of the 2015 appendix, as printed in its Table 2 and as computed here, with π from "
    f"{lo:g} to {hi:g}. U and T are people, durations are in years, and incidence is per 1000 a year. "
    "Myanmar's printed interval for the duration does not hold its own estimate.",
    "earlier-table-2",
)

# %% [markdown]
# ### Try it: a longer treatment
#
# What if people stayed on treatment for eight months?

# %%
longer = survey_cases.untreated_duration(**given | {"treated_years": Uncertain(8 / 12)})
changed = survey_cases.incidence_from_duration(prevalence, longer)
page.table(
    pd.DataFrame({"Changed": changed.mean, "Before": incidence.mean}, table.index),
    "Incidence per 1000 a year with another length of treatment.",
    "earlier-longer-treatment",
)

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
if case := worked("inc_by_both"):
    both = survey_cases.combined_incidence(
        by_durations=case.area.value("inc_by_durations", case.year),
        by_treatment=case.area.value("inc_by_treatment", case.year),
    )
    case.compare(f"Incidence per 100 000 in {case.name}, {case.year}", both, "inc_by_both")

# %% tags=["hide-input"]
if case:
    columns = {
        "Assumed durations": "inc_by_durations",
        "Untreated/treated": "inc_by_treatment",
        "Ensemble": "inc_by_both",
        "Used in this edition": "inc_survey_year",
    }
    table = by_area_and_year("inc_by_both", columns)
    page.table(table, "Incidence per 100 000 in survey years.", "earlier-ensemble")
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
tested = selection.cells(run, "survey_log_hiv_ratio", "tbhiv")
if len(tested):
    log_ratios = Uncertain(tested["survey_log_hiv_ratio"], tested["survey_log_hiv_ratio_sd"])
    shares = tested["tbhiv"].to_numpy()  # H
    ends = np.array([shares.min(), shares.max()])
    pooled, _ = survey_cases.predicted_log_ratio(log_ratios, shares, ends, regress=False)
    sloped, _ = survey_cases.predicted_log_ratio(log_ratios, shares, ends, regress=True)

# %% tags=["hide-input"]
if len(tested):
    columns = {"HIV share of notified cases": "tbhiv", "Log ratio": "survey_log_hiv_ratio"}
    table = by_area_and_year("survey_log_hiv_ratio", columns)
    page.table(table, "Surveys that tested for HIV.", "earlier-hiv-ratios")
    models = {"fixed": "a fixed ratio", "pooled": "the first", "regression": "the second"}
    page.say(
        "Pooled, the ratio is {pooled:.2f}. The meta-regression gives {low:.2f} at the lowest HIV share and "
        "{high:.2f} at the highest. This edition uses {model}.",
        pooled=np.exp(pooled.mean[0]),
        low=np.exp(sloped.mean[0]),
        high=np.exp(sloped.mean[1]),
        model=models[edition["incidence.survey.hiv_ratio_model"]],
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
risk = Uncertain(0.01)  # λ, a year
contacts = edition.uncertain("incidence.styblo.contacts")  # c
infectious_years = edition.uncertain("incidence.styblo.years")  # d
smear_positive = styblo.smear_positive_incidence(risk, contacts, infectious_years)

# %% tags=["hide-input"]
page.say(
    "With $c$ = {c:g} and $d$ = {d:g}, a risk of {risk} a year gives {rate:g} smear-positive cases per 100 000.",
    c=float(contacts.mean),
    d=float(infectious_years.mean),
    risk=numbers.percent(float(risk.mean)),
    rate=float(smear_positive.mean),
)
columns = {
    "Risk of infection": "infection_risk",
    "Smear-positive, by the rule": "inc_styblo",
    "All forms, by the area's method": "inc_method",
}
if len(table := by_area_and_year("inc_styblo", columns)):
    page.table(table, "Tuberculin surveys, and incidence per 100 000.", "earlier-styblo")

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

# %% tags=["hide-input"]
names = {
    "mortality.registration.smoothing_horizon": "Most years for which mortality is predicted",
    "projection.years_ahead": "Years projected",
    "projection.years_fitted": "Last years to which a projection is fitted",
}
caption = "Parameters of exponential smoothing."
page.parameters(*names, names=names, caption=caption, name="earlier-smoothing-parameters")
withheld = page.iso3 in selection.withheld(run, "e_inc_100k")

# %%
recent = page.area.value("inc_method")[-int(edition["projection.years_fitted"]) :]
if projected := np.isfinite(recent.mean).all() and not withheld:
    ahead, model = smoothing.forecast(recent, horizon=1)

# %% tags=["hide-input"]
if projected:
    page.say(
        "As an example, take the last {n} years of incidence in {name}, as they stand before any transmission "
        "model. The model chosen is *{model}*, and it projects {value} per 100 000 for {year}.",
        n=len(recent.mean),
        name=page.name,
        model=model,
        value=steps.value_text(ahead[-1]),
        year=int(page.area.years[-1]) + len(ahead.mean),
    )
if "projections_groups" in run.tables:
    projections = run.table("projections_groups")
    first = projections[projections["year"] == projections["year"].min()]
    first = first.assign(text=list(map(numbers.interval, first["best"], first["lo"], first["hi"])))
    wide = first.pivot(index="group", columns="measure", values="text")
    wide = wide.rename(index=labels.group, columns={**labels.MEASURES, "prev": "Prevalence"})
    page.table(
        wide.rename_axis(index="Region", columns=None),
        f"Rates per 100 000 projected for {first['year'].min()}. projections.csv has each area's.",
        "earlier-projections",
        download=projections,
    )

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

# %% tags=["hide-input"]
if page.has("consistency"):
    names = {
        "notifications": "$c$, least change in the notification rate",
        "deaths_over_notifications": "$c$, least change in deaths over notifications",
        "least_z": "$z$, standard errors to exceed",
    }
    caption = "Thresholds of the checks of consistency."
    page.parameters("consistency", names=names, caption=caption, name="earlier-consistency-parameters")
    findings = run.table("consistency")
    if findings.empty:
        page.say("The checks found nothing in this run.")
    else:
        page.say(
            "The checks made {n} findings in {areas} areas. Each area's page lists its own.",
            n=len(findings),
            areas=findings["iso3"].nunique(),
        )
        ranked = findings.sort_values("z", key=abs, ascending=False, kind="stable")
        top = ranked.groupby("check").head(5).sort_values("check", ascending=False, kind="stable")
        table = views.findings(top).reset_index(drop=True)
        table.insert(0, "Area", [run.area(code).name for code in top["iso3"]])
        page.table(
            table,
            "The five findings of each kind that lie furthest beyond chance. Notification rates are per "
            "100 000, and the other values are deaths per notified case. The download has every finding.",
            "earlier-findings",
            links={"Area": [country_page(code) for code in top["iso3"]]},
            download=findings,
        )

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
