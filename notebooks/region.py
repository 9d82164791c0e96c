# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
region = ""  # A region's code, such as "AFR", or "global"
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]

from tbcore import InputError
from tbcore.publish import numbers
from tbcore.publish.kit import agreement_table, basis, labels, overview, selection
from tbcore.publish.kit.trends import MEASURES, show_group
from tbcore.publish.page import Page, country_page
from tbcore.review import agreement
from tbcore.sections.incidence import views as incidence
from tbcore.sections.joint import views as joint
from tbcore.sections.plausibility import views as plausibility

page = Page.open(run_dir, iso3, year, overrides=overrides)
groups = [*overview.regions(page.run), "global"]
region = region or groups[0]
if region not in groups:
    raise InputError(f"the run has no region {region!r}; it has {', '.join(groups)}")
# A region's series may end before another's.
totals = page.run.table("burden_groups")
page = page.at(page.iso3, year or int(totals.loc[totals["group"] == region, "year"].max()))
name = labels.group(region)
areas = selection.in_year(page.run, page.year)
if region != "global":
    areas = areas[areas["g_whoregion"] == region]

page.say(
    "# {name}\n\nThe totals of {areas} countries and areas, summed as {doc}`/13_totals` describes.",
    name=name,
    areas=len(areas),
)
show_group(page, region, "milestones-changes")
overview.show_total(page, region, "estimates")
joint.show_levels(page, region)

# %% [markdown]
# ## Trends and milestones
#
# The changes at the top of this page have their intervals from {doc}`joint draws </05a_joint>`. The bands here are the
# appendix's. Where an area rests on a prevalence survey, much of its trend is {doc}`assumed </03a_surveys>`.

# %% tags=["hide-input"]
overview.show_milestones(page, region, "milestones")
plausibility.show_notice(page, set(areas["iso3"]))

# %% [markdown]
# ## What the totals rest on

# %% tags=["hide-input"]
basis.show_group(page, region, "basis")

# %% [markdown]
# ## Countries and areas

# %% tags=["hide-input"]
caption = (
    f"{name}: estimates for {page.year}, the most cases first. Cases and deaths include people with HIV."
)
selection.show_areas(page, areas, caption, "areas")

# %% [markdown]
# Progress is measured in the rate for incidence, and in the number for deaths. `changes` has a row for each area
# and measure, with this book's change as `ours`, and as `theirs` any that it can be compared with.

# %%
from tbcore.review import trends

changes = trends.by_area(page.run, page.year)
changes = changes[changes["iso3"].isin(areas["iso3"])]

# %% tags=["hide-input"]
baseline = page.run.edition["milestones.baseline"]
if len(changes) and page.year != baseline:
    table = areas[areas["iso3"].isin(changes["iso3"])].set_index("iso3")["country"].to_frame("Area")
    other = "Truth" if agreement.reference(page.run) == "truth" else "WHO"
    compared = changes["theirs"].notna().any()
    for measure, title in MEASURES.items():
        own = changes[changes["measure"] == measure].set_index("iso3").reindex(table.index)
        table[title] = own["ours"].map(numbers.change)
        if compared:
            table[f"{other}, {measure}"] = own["theirs"].map(numbers.change)
    if compared:
        differing = changes[changes["differs"]].groupby("iso3")["measure"].agg(labels.listed)
        table["Milestone differs for"] = [differing.get(code, "") for code in table.index]
    page.table(
        table.reset_index(drop=True),
        f"{name}: each area's change from {baseline} to {page.year}, the most cases first.",
        "changes",
        links={"Area": [country_page(code) for code in table.index]},
        searchable=len(table) > 12,
        download=changes.drop(columns=["people", "start"]),
    )
incidence.show_panels(page, list(areas["iso3"]), "of the region", "largest", most=6)

# %% [markdown]
# ## Agreement with WHO
#
# The table compares this region's areas. {doc}`/30_agreement` explains the largest differences.

# %% tags=["hide-input"]
agreement_table.show_by_measure(page, "agreement", areas["iso3"], f"{name}: the estimates")
