# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
region = ""
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.engine.context import WORLD
from tbcore.errors import InputError
from tbcore.publish.kit import agreement_table, basis, labels, overview, selection, trends
from tbcore.publish.page import Page
from tbcore.sections.incidence import views as incidence
from tbcore.sections.plausibility import views as plausibility

page = Page.open(run_dir, iso3, year, overrides=overrides)
groups = [*overview.regions(page.run), WORLD]
region = region or groups[0]
if region not in groups:
    raise InputError(f"the run has no region {region!r}; it has {', '.join(groups)}")
# A region's series may end before another's.
totals = page.run.table("burden_groups")
page = page.at(page.iso3, year or int(totals.loc[totals["group"] == region, "year"].max()))
areas = selection.in_year(page.run, page.year)
areas = areas if region == WORLD else areas[areas["g_whoregion"] == region]

page.say(
    "# {name}\n\nThe totals of {areas} countries and areas, summed as {doc}`/13_totals` describes.",
    name=labels.group(region),
    areas=len(areas),
)
overview.show_total(page, region, "estimates")

# %% [markdown]
# ## Trends and milestones
#
# The changes have no interval, and where an area rests on a prevalence survey much of its trend is
# {doc}`assumed </03a_surveys>`.

# %%
overview.show_milestones(page, region, "milestones")
plausibility.show_notice(page, set(areas["iso3"]))

# %% [markdown]
# ## What the totals rest on

# %%
basis.show_group(page, region, "basis")

# %% [markdown]
# ## Countries and areas

# %%
selection.show_areas(
    page,
    areas,
    f"Estimates for {page.year}, the most cases first. Cases and deaths include people with HIV.",
    "areas",
)
trends.show_members(page, list(areas["iso3"]), "changes")
incidence.show_panels(page, list(areas["iso3"]), "of the region", "largest", most=6)

# %% [markdown]
# ## Agreement with WHO
#
# The table compares this region's areas. {doc}`/30_agreement` explains the largest differences.

# %%
agreement_table.show_by_measure(page, "agreement", areas["iso3"])
