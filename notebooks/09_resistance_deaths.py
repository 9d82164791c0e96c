# %% [markdown]
# # 9 Deaths from drug-resistant TB
#
# How many of all TB deaths are from rifampicin-resistant TB (RR-TB)? Death registers rarely say, so the total is shared out,
# for the last year and for all areas together. This chapter covers section 9 of the appendix {cite:p}`who2025`, which has no
# numbered table or figure.
#
# $$
# m = M\,\frac{p R}{1 - p + p R}
# $$ (resistance-deaths)
#
# $m$ is the deaths from RR-TB, $M$ all TB deaths, with or without HIV, and $p$ the proportion of cases with RR-TB. $R$ compares the
# chance of dying from RR-TB with that of dying from other TB. The appendix calls it $r$, a letter that it also uses for relapses.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"resistance.deaths.ratio": 1.5}

# %% tags=["hide-input"]
import numpy as np
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import estimates
from tbcore.publish.page import Page
from tbcore.sections.resistance import views as resistance

page = Page.open(run_dir, iso3, year, overrides=overrides)
run, edition = page.run, page.run.edition
ran = page.has("resistance")

# %%
from tbcore.methods.resistance import burden
from tbcore.uncertainty import Uncertain, normal_bounds

# %% [markdown]
# ## Parameters
#
# The appendix takes $R$ as an odds ratio, and $p$ as a weighted average of the proportions among new and previously treated
# patients. Here that is the share of RR-TB in incidence ({doc}`/08_resistance`). WHO's calculation {cite:p}`gtbreport2024`
# instead holds $p$ at a constant from earlier reports. Both results are given below.
#
# The methods of 2016 {cite:p}`who2016` weight the two proportions by notifications, and take $R$ as a relative risk. They give
# no value for it, so that edition uses the later one.

# %% tags=["hide-input"]
if ran:
    page.parameters(
        "resistance.deaths",
        caption="Parameters of the deaths from RR-TB.",
        names={
            "proportion": "Which $p$ gives the estimate",
            "ratio": "$R$, odds ratio of death from RR-TB",
            "fixed_proportion": "WHO's fixed value of $p$",
        },
    )

# %% [markdown]
# ## The calculation
#
# The world's deaths and each choice of $p$ go into {eq}`resistance-deaths`. There is no estimate for single areas.

# %% tags=["nbval-ignore-output"]
if ran:
    world = run.table("resistance_groups").query("group == 'global'").iloc[-1]
    total = run.table("burden_groups").query("group == 'global'").iloc[-1]
    deaths = Uncertain(total["e_mort_num"], total["e_mort_num_sd"])  # M
    ratio = edition.uncertain("resistance.deaths.ratio")  # R
    percent = Uncertain(world["e_rr_pct_prevalent"], world["e_rr_pct_prevalent_sd"])
    p = {
        "current": percent.scaled(0.01),
        "fixed": edition.uncertain("resistance.deaths.fixed_proportion"),
    }
    found = {name: burden.resistant_deaths(deaths, p[name], ratio) for name in p}

# %% tags=["hide-input", "nbval-ignore-output"]
if ran:
    page.say(
        "In {year} there were {deaths} TB deaths in all.",
        year=int(world["year"]),
        deaths=numbers.estimate(total, "e_mort_num", numbers.count),
    )
    choices = {"current": "The current proportion, as in the appendix", "fixed": "WHO's fixed proportion"}
    marks = pd.DataFrame(
        {
            "label": choices[name],
            "percent": 100 * float(p[name].mean),
            "deaths": float(m.mean),
            "text": numbers.interval(*map(float, (m.mean, *normal_bounds(m))), numbers.count),
        }
        for name, m in found.items()
    )
    raised = [
        x for x in estimates.flags_of(world) if not x.matches("total_isoniazid", "total_isoniazid_imputed")
    ]
    headings = {"label": "Choice of p", "percent": "p (%)", "text": "Deaths from RR-TB"}
    page.table(
        marks[list(headings)].rename(columns=headings),
        f"Deaths from RR-TB in {world['year']}, with 95% intervals. Flags: {'; '.join(raised) or 'none'}.",
        "resistance-deaths-table",
        download=marks,
    )

    stored = dict.fromkeys(choices, np.nan)
    if "resistance" not in page.stored.left_out:
        row = page.stored.table("resistance_groups").query("group == 'global'").iloc[-1]
        for name in choices:
            chosen = name == page.stored.edition["resistance.deaths.proportion"]
            column = "e_mort_rr_num" if chosen else f"e_mort_rr_{name}_num"
            stored[name] = Uncertain(row[column], row[f"{column}_sd"])
    for name in choices:
        page.compare(f"Deaths at the {name} proportion", found[name], stored[name])

# %% [markdown]
# ### Try it
#
# What if RR-TB were only one and a half times as deadly as other TB? Edit the cell. To carry a change through the whole
# chapter, put it in `overrides` at the top.

# %% tags=["nbval-ignore-output"]
if ran:
    milder = burden.resistant_deaths(deaths, p["current"], ratio=Uncertain(1.5, 0.2))
    page.beside("Deaths at the current proportion", milder, stored["current"])

# %% [markdown]
# ## How much the choice of proportion matters
#
# The figure applies the same equation over a range of $p$.

# %% tags=["nbval-ignore-output"]
if ran:
    percents = np.linspace(0, 1.5 * marks["percent"].max(), 40)
    curve = burden.resistant_deaths(deaths, Uncertain(percents / 100), ratio)


# %% tags=["hide-input", "nbval-ignore-output"]
def deaths_by_proportion(percents, curve, marks):
    figure, axes = style.new_figure()
    style.band(axes, percents, curve.mean, *normal_bounds(curve), colour=style.MORTALITY)
    for mark, colour, marker in zip(marks.itertuples(), (style.ESTIMATE, style.PUBLISHED), "os", strict=True):
        axes.plot(mark.percent, mark.deaths, marker, color=colour, markersize=8, label=mark.label)
    axes.set(
        xlabel="Percent of cases with RR-TB, p", ylabel="Deaths from RR-TB", xlim=(0, None), ylim=(0, None)
    )
    style.spaced_thousands(axes.yaxis)
    style.legend(figure)
    return figure


if ran:
    page.figure(
        deaths_by_proportion,
        percents,
        curve,
        marks,
        caption="Deaths from RR-TB are nearly proportional to p. The band is the uncertainty of M and R alone.",
        alt="A rising curve of deaths against the proportion with RR-TB, with the two choices of p marked on it.",
        name="resistance-deaths-curve",
    )

# %% [markdown]
# ## Agreement with WHO
#
# WHO uses the fixed proportion, so its figure differs from the second row above only as far as total deaths do. In the
# result files, `e_mort_rr_current_num` is the first row and `e_mort_rr_fixed_num` the second. The estimate, `e_mort_rr_num`,
# is the one that `resistance.deaths.proportion` names.

# %% tags=["hide-input", "nbval-ignore-output"]
if ran:
    resistance.show_world(page, "resistance-deaths-world", {"e_mort_rr_num": "Deaths from RR-TB"})

# %% [markdown]
# ## Limits
#
# - Equation {eq}`resistance-deaths` is exact if $R$ is a ratio of risks. An odds ratio above 1 is larger than the risk ratio, so using
#   one overstates the deaths.
# - $R$ comes from studies of multidrug-resistant TB, and is applied to all RR-TB, treated or not.
# - $p$ should be the proportion among prevalent cases. If RR-TB lasts longer than other TB, that is higher than the proportion
#   among incident or notified cases.
