# %% [markdown]
# # Totals and milestones
#
# What do the areas add up to, and is the burden falling as fast as was agreed? This chapter sums the
# estimates by region, derives two indicators from them, and measures progress against the End TB Strategy, as
# cited in section 14 of the appendix {cite:p}`who2025`.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.engine.context import WORLD
from tbcore.methods import aggregation, indicators
from tbcore.publish import numbers
from tbcore.publish.kit import labels, overview, selection
from tbcore.publish.page import Page
from tbcore.uncertainty import Uncertain, beta_bounds

page = Page.open(run_dir, iso3, year, overrides=overrides)

# %% [markdown]
# ## Summing areas
#
# $$
# r = \frac{\sum_i n_i\,r_i}{\sum_i n_i}, \qquad \operatorname{sd}(r) = \frac{\sqrt{\sum_i n_i^2\,s_i^2}}{\sum_i n_i}
# $$ (totals-sum)
#
# $r_i$ is the rate in area $i$, $s_i$ its sd, and $n_i$ its population. The bounds of the total rate $r$ come
# from {eq}`uncertainty-beta`; they are not the sums of the areas' bounds. An area without an estimate is left
# out of the denominator too. So where some areas have no HIV data, the rates with and without HIV refer to
# slightly different populations, and only the numbers add up exactly.
#
# ## Two indicators
#
# $$
# \text{treatment coverage} = \frac{N}{I}, \qquad \text{case fatality ratio} = \min\left(1, \frac{M}{I}\right)
# $$ (totals-indicators)
#
# $N$ is notifications, $I$ incidence, and $M$ TB deaths with and without HIV. $N$ is exact, so the bounds of
# coverage come from those of $I$: the upper bound of incidence gives the lower bound of coverage. Coverage is
# not capped, so it exceeds 100% where incidence, or its lower bound, is below notifications. An area that did
# not report has no coverage for the year, while a total uses its filled notifications and is flagged.
#
# ## A worked total

# %%
# The group with the fewest estimates from a transmission model, whose total is the easiest to follow.
# One that holds a withheld estimate cannot be added up here.
rows = selection.in_year(page.run, page.year)
partial = rows["g_whoregion"][rows["iso3"].isin(selection.withheld(page.run, "e_inc_num"))]
rows = rows[~rows["g_whoregion"].isin(partial)].dropna(subset="e_inc_num")
group = selection.modelled(rows["method_inc"]).groupby(rows["g_whoregion"]).sum().idxmin()
group = group if group in overview.regions(page.run) else WORLD
members = rows if group == WORLD else rows[rows["g_whoregion"] == group]

cases = aggregation.total(Uncertain(members["e_inc_num"], members["e_inc_num_sd"]))
rate = aggregation.rate(cases, Uncertain(members["e_pop_num"].sum()))
stored = overview.total(page, group)
page.say(
    "{group}, {year}: the cases of {areas} areas add up to {total}, in a population of {people}. Adding up "
    "the areas' own bounds would give {lo} to {hi}, which supposes that all of them err in the same direction.",
    group=labels.group(group),
    year=page.year,
    areas=len(members),
    total=numbers.estimate(stored, "e_inc_num", numbers.count),
    people=numbers.count(members["e_pop_num"].sum()),
    lo=numbers.count(members["e_inc_num_lo"].sum()),
    hi=numbers.count(members["e_inc_num_hi"].sum()),
)
page.check("Incident cases", cases.mean, stored["e_inc_num"])
page.check("Incidence per 100 000", rate.mean, stored["e_inc_100k"])
page.check("Its bounds", beta_bounds(rate), stored[["e_inc_100k_lo", "e_inc_100k_hi"]])
coverage = indicators.treatment_coverage(Uncertain(stored["c_newinc_100k"]), rate)
page.check("Treatment coverage (%)", coverage.mean, stored["c_cdr"])

# %% [markdown]
# ## Results

# %%
overview.show_regions(page, "totals-regions")
overview.show_regional_series(page, "e_inc_100k", "Incidence", "totals-incidence")
overview.show_regional_series(page, "e_mort_100k", "TB mortality, with and without HIV,", "totals-mortality")

# %% [markdown]
# ## Progress against the milestones
#
# $$
# \Delta(t) = 100 \times \left(\frac{x(t)}{x(t_0)} - 1\right)
# $$ (totals-change)
#
# $\Delta$ is the percentage change from the baseline year $t_0$. For incidence, $x$ is the rate. For deaths
# it is the number, with and without HIV, so a growing population makes that milestone harder to reach.

# %%
page.parameters("milestones", name="totals-parameters")

# %%
overview.show_progress(page, "totals-progress")

# %% [markdown]
# ## Agreement with WHO
#
# A total can agree well while its parts do not, since their differences cancel. The table shows this for the
# regions. Each region's page, and {doc}`/30_agreement`, compare single areas.

# %%
overview.show_regional_ratios(page, "totals-agreement")

# %% [markdown]
# ## Limits
#
# - Equation {eq}`totals-sum` treats areas as independent, so the intervals of totals are too narrow.
#   {doc}`/05_uncertainty` shows how much wider they could be.
# - A change is given without an interval, because the correlation between the errors of two years is unknown.
# - Where a trend is assumed, as between surveys, progress towards a milestone repeats the assumption. In an
#   area with few cases it is mostly chance.
# - An area enters the totals in its first year with a population, which can make a small step in a regional
#   series. A step in the width of an interval marks a year in which a large area changes method.
