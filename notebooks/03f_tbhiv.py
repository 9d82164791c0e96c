# %% [markdown]
# # 3.2 TB incidence in people with HIV
#
# What share of the people who fall ill with TB have HIV? Section 3.2 of the appendix {cite:p}`who2025`
# estimates that share, $H$, from tests of TB patients, and applies it to incidence $I$:
#
# $$
# I^+ = I\,H, \qquad I^- = I\,(1 - H)
# $$ (tbhiv-split)
#
# $I^+$ and $I^-$ are the cases with and without HIV. Both are per 100 000 of the whole population, so they
# add up to $I$.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"tbhiv.method": "local_regression"}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import agreement_table, charts, labels, selection, steps
from tbcore.publish.page import Page
from tbcore.sections.tbhiv import views

page = Page.open(
    run_dir,
    iso3,
    year,
    prefer=lambda run: run.burden.groupby("iso3")["e_inc_tbhiv_num"].sum().nlargest(10).index,
    overrides=overrides,
)
run, edition = page.run, page.run.edition

# %%
import numpy as np

from tbcore.methods import aggregation, tbhiv
from tbcore.uncertainty import Uncertain

# %% [markdown]
# ## Three sources
#
# | Source | The share | Its sd |
# |---|---|---|
# | A national survey of TB patients | As reported | From the reported bounds |
# | Routine testing | Positive results over patients tested, if enough were tested | From the exact binomial interval |
# | Sentinel sites | As reported | From the reported bounds |
#
# Where bounds are missing, they are put a fixed share of the value above and below it (`assumed_margin` in
# {numref}`tbhiv-parameters`). A survey or sentinel value of 0% or 100% is taken as a reporting error.
#
# The sources can be combined in two ways. WHO's code {cite:p}`gtbreport2024` takes **each year's best
# source**, in the order of the table, without smoothing. The appendix describes a **weighted local
# regression**, in which $H(t)$ is the intercept $a$ that minimises
#
# $$
# \sum_i w_i\,K\left(\frac{t_i - t}{\lambda}\right)\bigl[H_i - a - b\,(t_i - t)\bigr]^2
# $$ (tbhiv-regression)
#
# $H_i$ is an observation in year $t_i$, and $b$ the local slope. The weight $w_i$ is fixed for surveys and
# sentinel sites, and equals the coverage of testing for routine data. The appendix names no kernel $K$ or
# bandwidth $\lambda$; here $K$ is Gaussian.
#
# Sentinel sites are the weakest source, and taking each year's best would let one of their values decide a year
# or a whole series. This book adds two guards to that reading:
#
# - A sentinel value is discarded, with a warning, if it is `lone_sentinel_factor` times above the observations on
#   both sides of it, or as far below them.
# - In an area with only sentinel data, routine testing counts from the lower coverage `partial_threshold`, with a
#   flag. A minority is tested because it is at risk, so only a share below the highest sentinel value is used.
#
# For the appendix's version, set `tbhiv.method` to `local_regression` and `tbhiv.testing_threshold` to 0.5.

# %% tags=["hide-input"]
page.say(
    "This edition uses **{method}**, and accepts routine testing from a coverage of {threshold:.0%}.",
    method="each year's best source" if edition["tbhiv.method"] == "annual" else "the local regression",
    threshold=edition["tbhiv.testing_threshold"],
)
if edition["tbhiv.one_rate_ratio"]:
    page.say(
        "The observations then give one rate ratio for each area, and {eq}`tbhiv-ratio` gives every year's "
        "share from it. This is Annex 2 of the 2015 appendix, and it **stands in for the Spectrum program** "
        "that WHO used: see {doc}`/20_earlier_methods`."
    )

# %% [markdown]
# ## Years without an observation
#
# If TB is $\rho$ times as frequent in people with HIV as in people without, and $h$ is the prevalence of HIV
# in the population, then
#
# $$
# H = \frac{h\,\rho}{1 + h\,(\rho - 1)}, \qquad \text{or} \qquad \log\rho = \operatorname{logit} H - \operatorname{logit} h
# $$ (tbhiv-ratio)
#
# The second form gives $\rho$ in every year with an observation. Its log is interpolated between those years
# and held constant outside them. The first form then gives $H$, which therefore rises and falls with the HIV
# epidemic. An area with no observation at all takes the year's mean of $\log\rho$ over the areas that have
# one, with the sd between those areas as its uncertainty. That mean is the appendix's regression with its
# slope fixed at 1.
#
# Without $h$, the share itself is interpolated. With neither, $H$ and $I^+$ are missing, and formulas that
# need a share count all cases as HIV-negative and say so in a flag. Last, the sd is raised to at least
# `least_sd` of the share, since a binomial interval allows for chance alone.
#
# If none of the patients tested has HIV, or all have, the estimate is 0 or 100% and its interval is one-sided, with
# the width of the exact binomial interval ({doc}`/05_uncertainty`).
#
# The edition `2025-published` does not use {eq}`tbhiv-ratio`. Like WHO, it keeps the previous round's shares
# and carries the last one forward ({doc}`/24_published`).
#
# ## Parameters
#
# The edition discards some reported values as errors, and each is named in a warning on its area's page. The
# table lists those from routine testing. Like those from surveys and sentinel sites, under `tbhiv.discard`,
# they are WHO's choice.

# %% tags=["hide-input"]
names = {
    "tbhiv.method": "How the sources are combined",
    "tbhiv.testing_threshold": "Least coverage of routine testing",
    "tbhiv.partial_threshold": "The same, in an area with only sentinel data",
    "tbhiv.partial_least_tested": "Fewest patients that such testing must reach",
    "tbhiv.lone_sentinel_factor": "Factor by which a lone sentinel value is discarded",
    "tbhiv.assumed_margin": "Margin of a value without bounds, as a share of it",
    "tbhiv.least_sd": "Least sd of $H$, as a share of it",
    "tbhiv.routine_sd_from": "Patients whose number gives the sd of routine testing",
    "tbhiv.regression.survey_weight": "$w_i$, weight of a survey",
    "tbhiv.regression.sentinel_weight": "$w_i$, weight of a sentinel value",
    "tbhiv.regression.bandwidth": "$\\lambda$, bandwidth in years",
    "tbhiv.discard.routine": "Routine results that are discarded as errors",
}
page.parameters(*names, names=names, caption="Parameters of the HIV share.", name="tbhiv-parameters")

# %% [markdown]
# ## A worked area
#
# The latest report in which routine testing reached enough patients, if there is one, gives a share.


# %% tags=["hide-input"]
def shown(code, year):
    return code not in selection.withheld(run, "e_tbhiv_prct") and selection.measured(run, "tbhiv")(
        code, year
    )


if case := selection.worked_area(page, "method_inc", *labels.INCIDENCE, suits=shown, introduce=True):
    area, year = case.area, case.year
tested_in = case and area.values("tbhiv_routine").loc[:year, "tbhiv_routine"].last_valid_index()

# %%
if tested_in:
    report = area.inputs("notifications").set_index("year").loc[tested_in]
    routine = tbhiv.routine_share(
        positive=Uncertain(report["hiv_positive"]),
        tested=Uncertain(report["hiv_tested"]),
        coverage=area.value("hiv_testing", tested_in),
        threshold=area.uncertain("tbhiv.testing_threshold"),
    )
    label = f"HIV share by routine testing in {tested_in}"
    case.at(case.iso3, int(tested_in)).compare(label, routine.mean, "tbhiv_routine")

# %% [markdown]
# The table shows which source gave $H$, or how the year was filled.

# %% tags=["hide-input"]
if case:
    steps.show_result(case, "e_tbhiv_prct", "the HIV share", "tbhiv-steps")

# %% [markdown]
# That share and the area's incidence go into {eq}`tbhiv-split`.

# %%
if case:
    incidence, share = area.value("inc", year), area.value("tbhiv", year)  # I, H
    with_hiv = aggregation.product(incidence, share)
    case.compare("Incidence with HIV per 100 000", with_hiv.mean, "e_inc_tbhiv_100k")

# %% [markdown]
# ### Try it: a lower rate ratio
#
# {eq}`tbhiv-ratio` turns the share into $\rho$, and back. What if antiretroviral treatment halved $\rho$? To
# carry a change through the whole chapter, put it in `overrides` at the top.

# %%
factor = 0.5

if case:
    prevalence = area.value("hiv_prevalence", year)  # h
    log_ratio = tbhiv.log_rate_ratio(share, prevalence)
    lower = Uncertain(log_ratio.mean + np.log(factor), log_ratio.sd)
    changed = tbhiv.share_from_rate_ratio(lower, prevalence)
    case.beside("HIV share", changed.mean, "tbhiv")

# %% [markdown]
# ## Results


# %% tags=["hide-input"]
def draw_sources(counts):
    figure, axes = style.new_figure(height=2.8)
    below = counts.cumsum(axis=1) - counts
    for kind, colour in zip(counts, (style.OBSERVED, style.SKY, style.ORANGE, style.LIGHT_GREY), strict=True):
        axes.bar(counts.index, counts[kind], bottom=below[kind], color=colour, label=kind)
    style.by_year(axes, "Areas")
    axes.locator_params(axis="y", integer=True)
    style.legend(figure)
    return figure


values = run.values("tbhiv_observed", "tbhiv", "hiv_prevalence", "log_rate_ratio")
observed, estimated = values["tbhiv_observed"].notna(), values["tbhiv"].notna()
ever = observed.groupby(values["iso3"]).transform("any")
kinds = {
    "Observed in the year": observed,
    "From the area's other years": ~observed & estimated & ever,
    "From other areas": ~observed & estimated & ~ever,
    "Not estimated": ~estimated,
}
page.figure(
    draw_sources,
    pd.DataFrame(kinds).groupby(values["year"]).sum(),
    caption="The number of areas by the evidence behind their HIV share in each year.",
    alt="Stacked bars of the number of areas whose HIV share is observed, filled from other years or areas, "
    "or missing.",
    name="tbhiv-sources",
)

# %% [markdown]
# An area without any observation borrows the year's mean of $\log\rho$. Equation {eq}`tbhiv-ratio` makes that a curve,
# which the observed shares should follow.

# %%
latest = values[values["year"] == page.year]
seen = latest[(latest["tbhiv_observed"] > 0) & (latest["hiv_prevalence"] > 0)]
if len(seen) > 1:
    log_ratios = Uncertain(latest[["log_rate_ratio"]], latest[["log_rate_ratio_sd"]])
    pooled = tbhiv.pooled_log_ratio(log_ratios)[0]
    prevalences = np.geomspace(seen["hiv_prevalence"].min(), seen["hiv_prevalence"].max())
    curve = tbhiv.share_from_rate_ratio(pooled, Uncertain(prevalences))


# %% tags=["hide-input"]
def draw_relation(points, line):
    figure, axes = style.new_figure()
    axes.loglog(points["h"], points["H"], "o", color=style.OBSERVED, alpha=0.7, label="An area")
    axes.plot(line["h"], line["H"], color=style.TBHIV, label="At the pooled rate ratio")
    axes.set(xlabel="HIV prevalence in the population (%)", ylabel="HIV share of incident TB (%)")
    style.spaced_thousands(axes.xaxis)
    style.spaced_thousands(axes.yaxis)
    style.legend(figure)
    return figure


if len(seen) > 1:
    page.say(
        "In {year}, over the areas with an observation, TB is typically $\\rho$ = {ratio} times as frequent "
        "in people with HIV as in people without. One sd between areas is a factor of {spread} either way.",
        year=page.year,
        ratio=numbers.rounded(float(np.exp(pooled.mean))),
        spread=numbers.rounded(float(np.exp(pooled.sd))),
    )
    page.figure(
        draw_relation,
        100 * pd.DataFrame({"h": seen["hiv_prevalence"], "H": seen["tbhiv_observed"]}),
        100 * pd.DataFrame({"h": prevalences, "H": curve.mean}),
        caption=f"The observed HIV share of TB against the prevalence of HIV in {page.year}, on logarithmic "
        "scales.",
        alt="Scatter plot of areas, with the curve that a single rate ratio gives.",
        name="tbhiv-relation",
    )

# %% tags=["hide-input"]
largest = selection.in_year(run, page.year).dropna(subset="e_inc_tbhiv_num").nlargest(6, "e_inc_tbhiv_num")
if len(largest):
    page.figure(
        charts.panels,
        selection.series_by_area(run, largest["iso3"], "e_tbhiv_prct", "tbhiv_observed", 100),
        units="Percent",
        caption=f"The HIV share of incident TB in the areas with most such cases in {page.year}. Each "
        "panel has its own scale. Where a transmission model includes HIV, it gives the share from 2020.",
        alt="Time series of the HIV share with uncertainty bands and the observed values.",
        name="tbhiv-series",
    )

# %% [markdown]
# ## Agreement with WHO
#
# WHO keeps its earlier series for the years before routine testing, where the default edition uses {eq}`tbhiv-ratio`,
# so the share can differ much more in early years than in recent ones. The differences in incidence with HIV
# also include those in incidence itself, and are therefore given by the method of incidence.

# %% tags=["hide-input"]
pairs = views.comparable_shares(run)
pairs = pairs[pairs["year"].isin(range(page.year, 0, -5))]
if len(pairs):
    gaps = (pairs["e_tbhiv_prct"] / pairs["published_e_tbhiv_prct"] - 1).abs().groupby(pairs["year"])
    scores = {"Areas": gaps.size(), "Median difference": gaps.median(), "90th percentile": gaps.quantile(0.9)}
    page.table(
        pd.DataFrame(scores).rename_axis("Year"),
        f"The HIV share against {labels.publisher(run)}. A difference is taken without its sign, as a "
        "percentage of the published share.",
        "tbhiv-share-agreement",
        formats=dict.fromkeys(["Median difference", "90th percentile"], numbers.percent),
    )
agreement_table.show_by_method(page, "inc_tbhiv", "tbhiv-agreement")

# %% [markdown]
# ## Limits
#
# - The share is measured in notified patients and applied to all cases. People with HIV may be more likely to
#   be diagnosed, through their HIV care, or less, because they die sooner.
# - Where testing is incomplete, those tested are not a random sample. The least sd allows for that
#   only by convention.
# - Where testing never reaches the threshold, one old survey can set $\rho$ for the whole series,
#   whatever the later tests show.
# - Antiretroviral treatment lowers $\rho$. Holding it constant before the first observation may understate
#   the early share.
# - A year with no positive result gives no $\rho$. In areas with few cases, the years that remain overstate
#   it.
