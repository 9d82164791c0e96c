# %% [markdown]
# # A. Totals and milestones
#
# What do the areas add up to, and is the burden falling as fast as was agreed? This chapter sums the
# estimates by region, derives two indicators from them, and measures progress against the End TB Strategy, as
# cited in section 14 of the appendix {cite:p}`who2025`. The appendix has no table or figure of totals; their sds
# follow its section 5.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"milestones.baseline": 2010}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import charts, labels, overview, selection, trends
from tbcore.publish.page import Page
from tbcore.review import agreement

page = Page.open(run_dir, iso3, year, overrides=overrides)
run = page.run

# %%
from tbcore.methods import aggregation, indicators
from tbcore.uncertainty import Uncertain, beta_bounds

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
#
# The region is that of `iso3`, or else the one with the fewest estimates from a transmission model, whose total is
# the easiest to follow. A region that holds a withheld estimate cannot be added up here.

# %% tags=["hide-input"]
areas = selection.in_year(run, page.year)
groups = {region: areas[areas["g_whoregion"] == region] for region in sorted(overview.regions(run))}
hidden = selection.withheld(run, "e_inc_num")
groups = {
    group: rows.dropna(subset="e_inc_num")
    for group, rows in (groups or {"global": areas}).items()
    if rows["e_inc_num"].notna().any() and not rows["iso3"].isin(hidden).any()
}
group = min(groups, key=lambda group: selection.modelled(groups[group]["method_inc"]).sum(), default=None)
if iso3:
    group = next((own for own, rows in groups.items() if page.iso3 in set(rows["iso3"])), group)
if not group:
    page.say("No region of this run can be added up from the estimates that it shows.")
elif iso3 and page.iso3 not in set(groups[group]["iso3"]):
    page.say("The total of {name} cannot be added up, so another is worked instead.", name=page.name)

# %%
if group:
    members = groups[group]  # Its rows of burden.csv, the most cases first.
    people = Uncertain(members["e_pop_num"].sum())
    cases = aggregation.total(Uncertain(members["e_inc_num"], members["e_inc_num_sd"]))
    rate = aggregation.rate(cases, people)

    stored = overview.totals(page.stored, group).set_index("year").loc[page.year]
    page.compare(f"Cases, {labels.group(group)}", cases.mean, stored["e_inc_num"])
    page.compare("Incidence per 100 000", rate.mean, stored["e_inc_100k"])
    page.compare("Its bounds", beta_bounds(rate), stored[["e_inc_100k_lo", "e_inc_100k_hi"]])

    notified = Uncertain(overview.total(page, group)["c_newinc_100k"])
    coverage = indicators.treatment_coverage(notified, rate)
    page.compare("Treatment coverage (%)", coverage.mean, stored["c_cdr"])

# %% tags=["hide-input"]
if group:
    page.say(
        "{group}, {year}: the cases of {areas} areas add up to {total}, in a population of {people}. Adding up "
        "the areas' own bounds would give {lo} to {hi}, which supposes that all of them err in the same "
        "direction.",
        group=labels.group(group),
        year=page.year,
        areas=len(members),
        total=numbers.estimate(overview.total(page, group), "e_inc_num", numbers.count),
        people=numbers.count(float(people.mean)),
        lo=numbers.count(members["e_inc_num_lo"].sum()),
        hi=numbers.count(members["e_inc_num_hi"].sum()),
    )

# %% [markdown]
# ### Try it
#
# How much does the total owe to one area? Here the one with most cases has a quarter more. Edit the cell. To carry a
# change of a parameter through the whole chapter, put it in `overrides` at the top.

# %%
if group:
    largest = members["country"].iloc[0]
    factors = [1.25 if name == largest else 1 for name in members["country"]]
    changed = Uncertain(members["e_inc_num"], members["e_inc_num_sd"]).scaled(factors)
    higher = aggregation.rate(aggregation.total(changed), people)
    page.beside(f"Incidence per 100 000, with more in {largest}", higher, stored["e_inc_100k"])
    coverage = indicators.treatment_coverage(notified, higher)
    page.beside("Treatment coverage (%)", coverage, stored["c_cdr"])

# %% [markdown]
# ## Results

# %% tags=["hide-input"]
overview.show_regions(page, "totals-regions", "The sums of each region's cases and deaths")
regions = {labels.group(group): overview.totals(run, group) for group in overview.regions(run) or ["global"]}
for column, title, colour, name in (
    ("e_inc_100k", "Incidence", style.ESTIMATE, "totals-incidence"),
    ("e_mort_100k", "TB mortality, with and without HIV,", style.MORTALITY, "totals-mortality"),
):
    page.figure(
        charts.panels,
        {region: selection.series(totals, column) for region, totals in regions.items()},
        colours=colour,
        caption=f"{title} by region. The vertical scales differ.",
        alt=f"{title} by year with its uncertainty band, a panel for each of {', '.join(regions)}.",
        name=name,
    )

# %% [markdown]
# ## Progress against the milestones
#
# $$
# \Delta(t) = 100 \times \left(\frac{x(t)}{x(t_0)} - 1\right)
# $$ (totals-change)
#
# $\Delta$ is the percentage change from the baseline year $t_0$. For incidence, $x$ is the rate. For deaths
# it is the number, with and without HIV, so a growing population makes that milestone harder to reach.

# %% tags=["hide-input"]
page.parameters(
    "milestones",
    names={
        "baseline": "$t_0$, the baseline year",
        "incidence": r"$-\Delta$ of the incidence rate, by the year in which it is due",
        "deaths": r"$-\Delta$ of the number of deaths, likewise",
    },
    caption="The milestones and targets of the End TB Strategy.",
    name="totals-parameters",
)
trends.show_groups(page, "totals-progress-regions", "Progress of the world and each region")

# %% tags=["hide-input"]
baseline = run.edition["milestones.baseline"]
changes = run.table("milestones").query("year == @page.year").dropna(subset="change_pct")
if len(changes) and page.year != baseline:
    counts = pd.crosstab(changes["milestone_reached"], changes["measure"].map(trends.MEASURES))
    counts = counts.sort_index(key=lambda years: years != "none", kind="stable")
    counts = counts.rename(index=lambda due: "No milestone" if due == "none" else f"That for {due}")
    page.table(
        counts.rename_axis(index="Milestone met", columns=None),
        f"The number of areas by the most ambitious milestone that their central estimate for {page.year} "
        f"meets. Areas with an estimate of zero in {baseline} are left out.",
        "totals-progress-areas",
    )

# %% [markdown]
# ## Agreement with WHO
#
# A total can agree well while its parts do not, since their differences cancel. The table shows this for the
# regions. Each region's page, and {doc}`/30_agreement`, compare single areas.

# %% tags=["hide-input"]
pairs = agreement.paired(run).query("year == @page.year").sort_values("g_whoregion", kind="stable")
scores = agreement.scores(pd.concat([pairs, pairs.assign(g_whoregion="global")]), ["g_whoregion", "measure"])
if scores.empty:
    page.say("This data set holds no published estimates to compare these with.")
else:
    table = scores.pivot(index="g_whoregion", columns="measure", values="total_ratio")
    table = table.reindex(index=scores["g_whoregion"].unique(), columns=list(agreement.MEASURES))
    table = table.rename(index=labels.group, columns=labels.MEASURES)
    page.table(
        table.rename_axis(index="Region", columns=None),
        f"This book's totals for {page.year} divided by {labels.other_side(run)}, over the areas that both "
        "estimate. A ratio above 1 means that this book's is higher.",
        "totals-agreement",
        formats=dict.fromkeys(table.columns, ".2f"),
    )

# %% [markdown]
# ## Limits
#
# - Equation {eq}`totals-sum` treats areas as independent, so the intervals of totals are too narrow.
#   {doc}`/05a_joint` gives wider ones.
# - The interval of a change rests on assumptions about how errors persist, which that chapter states.
# - Where a trend is assumed, as between surveys, progress towards a milestone repeats the assumption. In an
#   area with few cases it is mostly chance.
# - An area enters the totals in its first year with a population, which can make a small step in a regional
#   series. A step in the width of an interval marks a year in which a large area changes method.
