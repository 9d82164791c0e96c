# %% [markdown]
# # Estimating the burden of tuberculosis
#
# WHO's methods for estimating how many people fall ill with TB and die from it, written out as code that
# runs. Every number in this book is computed from its inputs by the steps described beside it.
#
# Compare countries in the {doc}`explorer </explorer>`, or {doc}`download and cite </downloads>` the results.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
from tbcore.publish import numbers
from tbcore.publish.kit import agreement_table, basis, labels, overview, selection, tiles, trends
from tbcore.publish.page import Page
from tbcore.review import agreement
from tbcore.sections.joint import views as joint
from tbcore.sections.plausibility import views as plausibility

page = Page.open(run_dir, iso3, year, overrides=overrides)
if agreement.repeats_who(page.run):
    page.say(
        "**{notice}** It follows {doc}`WHO's own calculation </24_published>`, with its inherited values, hand "
        "edits and supplied model results. The default edition says what the primary data alone support. This is "
        "not a WHO publication, and WHO has not reviewed it.",
        notice=agreement.repetition(page.run),
    )
else:
    page.say(
        "**This is independent work, not a WHO publication.** WHO has not reviewed it, and these are not WHO's "
        "estimates."
    )

# %% [markdown]
# ## Progress towards ending TB
#
# The End TB Strategy sets milestones for the incidence rate and for the number of deaths. {doc}`/13_totals`
# gives the progress of each region, and {doc}`/05a_joint` the intervals and probabilities.
# Read the changes with care: in countries that rest on a prevalence
# survey, much of the trend is {doc}`assumed </03a_surveys>`, not measured. Two sets of estimates can agree on
# the burden and differ on its trend: {doc}`/30_agreement` shows where.

# %% tags=["hide-input"]
trends.show_group(page, "global", "front-milestones-changes")
overview.show_milestones(page, "global", "front-milestones")
plausibility.show_notice(page)

# %% tags=["hide-input"]
world = overview.total(page, "global")
if page.run.manifest["history"] == "inherited":
    history = "Some estimates are taken from WHO's previous report (the inherited {term}`history`)."
else:
    history = (
        "Every year is estimated afresh, not taken from WHO's earlier reports (the derived {term}`history`)."
    )
page.say(
    "## The estimates for {year}\n\n"
    "In the {areas} countries and areas of the data set *{data}*, an estimated **{cases} people fell ill** with TB "
    "in {year} and **{deaths} died** from it. The book applies the {edition}. " + history,
    year=page.year,
    areas=int(world["areas"]),
    data=page.run.manifest["data"],
    cases=numbers.count(world["e_inc_num"]),
    deaths=numbers.count(world["e_mort_num"]),
    edition=page.run.edition.title,
)
overview.show_total(page, "global", "front-headline")
joint.show_levels(page, "global")
if "covid" in page.run.left_out and page.year >= 2020 and not page.run.edition["models.supplied"]:
    page.say("This run has no model of the pandemic's effect on TB: see {doc}`/06_covid`.")

# %% [markdown]
# **WHO's intervals are too narrow, and so are those of the table.** A total takes its
# areas to err independently, although they share the same durations and fatality ratios. And in simulated
# countries some methods' intervals miss the truth far more often than one time in twenty.
# {doc}`/31_intervals` measures both. The joint draws allow for both.

# %% [markdown]
# ## How close to WHO's figures
#
# Estimates from primary data differ from WHO's even on its own inputs, because WHO also inherits values,
# edits some by hand and reads others from models. Only the edition `2025-published` repeats all that.
# {doc}`/30_agreement` shows where this book differs, and lists the choices made with WHO's figures in view.
#
# Tables like this one close most chapters. They give the median and the 90th percentile of the areas'
# differences, whatever their sign; the share of areas for which one estimate lies within the other's
# interval; and this book's total divided by the one it is compared with.

# %% tags=["hide-input"]
agreement_table.show_by_measure(page, "front-agreement")

# %% [markdown]
# ## Where the burden is
#
# The circles show where the most people fall ill, and the tiles where the risk to each person is highest.
# Each area has its own page in the {doc}`index of countries and areas </countries>`. The figures draw on two
# result files, which a notebook or a script of your own reads like this:

# %%
areas = page.run.burden.query("year == @page.year")  # burden.csv
totals = page.run.table("burden_groups").query("year == @page.year")  # burden_groups.csv

# %% tags=["hide-input"]
drawn = areas[areas["e_inc_num"] > 0].sort_values("e_inc_num", ascending=False, kind="stable")
caption = (
    f"Incident cases in {page.year}. Each circle is a country or area, and covers a surface in proportion to "
    "its cases."
)
if hidden := labels.listed(areas["country"][areas["iso3"].isin(selection.withheld(page.run, "e_inc_num"))]):
    caption += f" There is none for {hidden}, which WHO withholds and counts in the totals."
if len(drawn):
    page.figure(
        tiles.circles,
        drawn[["iso3", "g_whoregion", "e_inc_num"]].reset_index(drop=True),
        totals.set_index("group")["e_inc_num"].to_dict(),
        caption=caption,
        alt=f"Circles grouped by region. The largest are {', '.join(drawn['country'].head(5))}.",
        name="front-cases",
    )
tiles.show_rates(page, "inc", "front-rates")
overview.show_regions(page, "front-regions")

# %% [markdown]
# ## What each estimate rests on

# %% tags=["hide-input"]
basis.show_group(page, "global", "front-basis")

# %% [markdown]
# The method depends on the data that an area has. {doc}`/03_incidence` explains the choice, and
# {doc}`/preface` says how to read the book.

# %% tags=["hide-input"]
tiles.show_methods(page, "method_inc", "front-methods")
