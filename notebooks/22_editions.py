# %% [markdown]
# # How the methods changed
#
# WHO revises its whole time series every year, so two reports differ by their data and by their methods at
# once. This chapter holds the data still. It runs each {term}`edition` on the same inputs, so what differs is
# due to the methods alone.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.publish.kit import editions, selection
from tbcore.publish.page import Page
from tbcore.review import variants

page = Page.open(run_dir, iso3, year, overrides=overrides)
page.say("The rest of this book follows the {title}.", title=page.run.edition.title)

# %% [markdown]
# ## The editions
#
# 2015
# : Most countries rely on expert opinion. Incidence, prevalence and mortality are estimated, and projected a
#   year ahead, to judge the targets for 2015 {cite:p}`who2015`.
#
# 2016
# : Many upper-middle-income countries move to the standard adjustment, and India to a survey. The HIV share
#   comes from surveillance data instead of the Spectrum program. Rifampicin resistance and deaths averted are
#   added {cite:p}`who2016`.
#
# 2022
# : More surveys and inventory studies replace expert opinion. Transmission models cover the pandemic, and
#   age, sex and drug resistance have statistical models {cite:p}`who2022`.
#
# 2024
# : The calculation in WHO's repository for that report {cite:p}`gtbreport2024`. India has a model of its own,
#   and its deaths come from sample registration.
#
# 2025
# : Two methods built on the UHC index replace expert opinion and the standard adjustment {cite:p}`who2025`.
#   Where WHO's calculation departs from its text, this edition follows the calculation.
#
# 2025-printed
# : The same, following the text, with its misprints corrected. {doc}`/23_differences` takes the departures
#   one at a time.
#
# 2025-published
# : WHO's own calculation, with its inherited values, hand edits, supplied model results and slips:
#   {doc}`/24_published`.

# %%
editions.show_features(page)

# %% [markdown]
# ## Which countries use which method
#
# The earlier appendices count the countries under each method and name few of them. They are assigned here by
# each text's stated criteria: a survey by the edition's last year, a named inventory study, or the income
# group, for which the World Bank's classification of 2023 stands in. The counts therefore come close to the
# printed ones without equalling them.
#
# Where a country relied on experts and the data hold no gaps for it, the UHC regression of 2025 stands in. On
# WHO's data that is every such country, since WHO never published the gaps. So for the editions up to 2024,
# read the row *UHC regression* as expert opinion.

# %%
tables, refused = variants.by_edition(page.run)
for name, reason in refused.items():
    page.say("**The edition {name} is left out:** {reason}.", name=name, reason=reason)
if tables:
    editions.show_methods(page, tables["burden"])

# %% [markdown]
# ## All areas together
#
# **No transmission model is fitted** for this comparison. India therefore takes the survey method, and it and
# the years from 2020 differ from the rest of this book, even under the same edition. Each edition is run as
# it is shipped, without any changes that were made for this book, but with this book's {term}`history`.
# The exception is `2025-published`, which always inherits and reads its models' results from a table.

# %%
if tables:
    editions.show_world(page, tables["burden_groups"])

# %% [markdown]
# ## By region
#
# Where editions give the same result, their lines lie on top of each other.

# %%
if tables:
    editions.show_regions(page, tables["burden_groups"], "inc")
    editions.show_regions(page, tables["burden_groups"], "mort")

# %% [markdown]
# ## Where the edition matters most

# %%
if tables:
    public = ~tables["burden"]["iso3"].isin(selection.withheld(page.run, "e_inc_100k"))
    editions.show_areas(page, tables["burden"][public])

# %% [markdown]
# To compare two whole runs, with their models, give both the same data:
#
# ```text
# tbcore estimate --data who-2025 --edition 2016 --out old
# tbcore estimate --data who-2025 --edition 2025 --out new
# tbcore compare old new
# ```
#
# ## Limits
#
# - But for `2025-published`, these are not the figures that WHO published. Those rested on the data of the
#   time, and on judgements that were not published.
# - An early edition is given later data, including later surveys of its survey countries. Those of 2015 and
#   2016 know nothing of the pandemic: where incidence follows notifications, they read a disruption as a fall
#   in TB.
# - Those two editions take deaths from the Institute for Health Metrics and Evaluation (IHME) for very few
#   countries. Other countries without registration are estimated by case fatality, so their deaths follow the
#   gap between incidence and notifications. Where deaths are registered, exponential smoothing carries any
#   rise during the pandemic onwards.
# - Every edition shares this book's stand-ins, above all the trend of the survey countries. The editions
#   therefore agree more closely here than WHO's reports did.
