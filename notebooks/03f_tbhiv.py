# %% [markdown]
# # TB incidence in people with HIV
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
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
import numpy as np
import pandas as pd

from tbcore.methods import aggregation, tbhiv
from tbcore.publish import numbers
from tbcore.publish.kit import agreement_table, charts, labels, selection, steps
from tbcore.publish.page import Page
from tbcore.sections.incidence import views as incidence
from tbcore.uncertainty import Uncertain

page = Page.open(run_dir, iso3, year, prefer=selection.by_size, overrides=overrides)
run, edition = page.run, page.run.edition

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
# \sum_i w_i\,K\!\left(\frac{t_i - t}{\lambda}\right)\bigl[H_i - a - b\,(t_i - t)\bigr]^2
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

# %%
annual = edition["tbhiv.method"] == "annual"
page.say(
    "This edition uses **{method}**, and accepts routine testing from a coverage of {threshold:.0%}."
    + " For the appendix's version, set `tbhiv.method=local_regression` and `tbhiv.testing_threshold=0.5`."
    * annual,
    method="each year's best source" if annual else "the local regression",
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

# %%
page.parameters(
    "tbhiv.method",
    "tbhiv.testing_threshold",
    "tbhiv.partial_threshold",
    "tbhiv.partial_least_tested",
    "tbhiv.lone_sentinel_factor",
    "tbhiv.assumed_margin",
    "tbhiv.least_sd",
    "tbhiv.routine_sd_from",
    "tbhiv.regression",
    "tbhiv.discard.routine",
    name="tbhiv-parameters",
)

# %% [markdown]
# ## A worked area

# %%
if area := selection.worked_area(
    page, "method_inc", *labels.INCIDENCE, suits=selection.measured(run, "tbhiv")
):
    steps.show_result(area, "e_tbhiv_prct", "the HIV share", "tbhiv-steps")
    with_hiv = aggregation.product(selection.value(area, "inc"), selection.value(area, "tbhiv"))
    area.check("Incidence with HIV per 100 000", with_hiv.mean, selection.result(area)["e_inc_tbhiv_100k"])

# %% [markdown]
# ## Results

# %%
page.figure(
    incidence.stacked_areas,
    incidence.hiv_sources(run),
    caption="The number of areas by the evidence behind their HIV share in each year.",
    alt="Stacked bars of the number of areas whose HIV share is observed, filled from other years or areas, "
    "or missing.",
    name="tbhiv-sources",
)

observed = incidence.hiv_observations(run, page.year)
if len(observed) > 1:
    pooled = tbhiv.pooled_log_ratio(run.trace["log_rate_ratio"].value)[page.year - run.trace.grid.years[0]]
    prevalence = np.geomspace(observed["prevalence"].min(), observed["prevalence"].max())
    share = tbhiv.share_from_rate_ratio(pooled, Uncertain(prevalence / 100))
    page.say(
        "In {year}, over the areas with an observation, TB is typically $\\rho$ = {ratio} times as frequent in people "
        "with HIV as in people without. One sd between areas is a factor of {spread} either way.",
        year=page.year,
        ratio=numbers.rounded(float(np.exp(pooled.mean))),
        spread=numbers.rounded(float(np.exp(pooled.sd))),
    )
    page.figure(
        incidence.hiv_relation,
        observed,
        pd.DataFrame({"prevalence": prevalence, "share": 100 * share.mean}),
        caption=f"The observed HIV share of TB against the prevalence of HIV in {page.year}, on logarithmic "
        "scales.",
        alt="Scatter plot of areas, with the curve that a single rate ratio gives.",
        name="tbhiv-relation",
    )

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
# WHO keeps its earlier series for the years before routine testing, where this book uses {eq}`tbhiv-ratio`,
# so the share can differ much more in early years than in recent ones. The differences in incidence with HIV
# also include those in incidence itself, and are therefore given by the method of incidence.

# %%
incidence.show_share_agreement(page, "tbhiv-share-agreement")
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
