# %% [markdown]
# # Estimating the burden of tuberculosis
#
# WHO's methods for estimating how many people fall ill with TB and die from it, written out as code that
# runs. Every number in this book is computed from the data by the method described beside it.
#
# **This is independent work, not a WHO publication.** WHO has not reviewed it, and these are not WHO's
# estimates.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0

# %%
from tbcore.publish import numbers
from tbcore.publish.page import Markup, Page
from tbcore.publish.topics import closeness, overview, plausibility, world
from tbcore.run.context import WORLD

page = Page.open(run_dir, iso3, year)

# %%
total = overview.total(page, WORLD)
page.say(
    "## The estimates for {year}\n\n"
    "In the {areas} countries and areas of the data set *{data}*, an estimated **{cases} people fell ill** "
    "with TB in "
    "{year} and **{deaths} died** from it. The book applies the {edition}. {history}",
    year=page.year,
    areas=int(total["areas"]),
    data=page.run.manifest["data"],
    cases=numbers.count(total["e_inc_num"]),
    deaths=numbers.count(total["e_mort_num"]),
    edition=page.run.edition.title,
    history=Markup(
        "Some estimates up to 2019 are taken from WHO's previous report (the inherited {term}`history`)."
        if page.run.manifest["history"] == "inherited"
        else "Every year is estimated afresh, not taken from WHO's earlier reports (the derived {term}`history`)."
    ),
)
overview.show_total(page, WORLD, "front-headline")
if "covid" in page.run.left_out and page.year >= 2020:
    page.say("This run has no model of the pandemic's effect on TB: see {doc}`/06_covid`.")

# %% [markdown]
# ## Progress towards ending TB
#
# The End TB Strategy sets milestones for the incidence rate and for the number of deaths. {doc}`/13_totals`
# gives the progress of each region. Read the changes with care: in countries that rest on a prevalence
# survey, much of the trend is {doc}`assumed </03a_surveys>`, not measured. Two sets of estimates can agree on
# the burden and differ on its trend: {doc}`/30_agreement` shows where.

# %%
overview.show_milestones(page, WORLD, "front-milestones")
plausibility.show_notice(page)

# %% [markdown]
# ## How close to WHO's figures
#
# Even on WHO's own inputs, these estimates differ from WHO's, because some of its data and its decisions for
# single countries are unpublished. {doc}`/30_agreement` shows where, and lists the choices that were made
# with WHO's figures in view.
#
# Tables like this one close most chapters. They give the median and the 90th percentile of the areas'
# differences, whatever their sign; the share of areas for which one estimate lies within the other's
# interval; and this book's total divided by the one it is compared with.

# %%
closeness.show_by_measure(page, "front-agreement")

# %% [markdown]
# ## Where the burden is
#
# The circles show where the most people fall ill, and the tiles where the risk to each person is highest.
# Each area has its own page in the {doc}`index of countries and areas </countries>`.

# %%
world.show_cases(page, "front-cases")
world.show_rates(page, "inc", "front-rates")
overview.show_regions(page, "front-regions")

# %% [markdown]
# ## What each estimate rests on
#
# The method depends on the data that an area has. {doc}`/03_incidence` explains the choice, and
# {doc}`/preface` says how to read the book.

# %%
world.show_methods(page, "method_inc", "front-methods")
