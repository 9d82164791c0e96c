# %% [markdown]
# # H. How WHO computed its figures of 2025
#
# The appendix describes methods. WHO's published figures also depend on four things that it does not
# describe: values kept from the previous report, edits made by hand, the results of models that were run
# elsewhere, and a few slips. The edition `2025-published` repeats all of them, as read from a third party's
# copy of WHO's repository {cite:p}`gtbreport2025`. It **reproduces WHO's figures, and is no independent
# evidence for them.** This chapter describes that edition, whichever one the book was built with.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.page import Page

page = Page.open(run_dir, iso3, year, overrides=overrides)
names = page.run.data["areas"].set_index("iso3")["country"]

# %%
from tbcore.editions import load_edition

is_own = "2025-published" in page.run.edition.lineage
edition = page.run.edition if is_own else load_edition("2025-published")

# %% [markdown]
# ## The order of work
#
# Later steps overwrite earlier ones.
#
# 1. Gaps in notifications are filled ({doc}`/03_incidence`).
# 2. The countries on a UHC method are computed again in every year ({doc}`/03d_uhc`), and so are those with
#    the ratio of an inventory study. Method 4 is trained on the previous round's incidence.
# 3. The other countries keep the previous round's incidence.
# 4. The transmission models' results replace the years from 2020 in the countries that have one.
# 5. Incidence is split by HIV status, and deaths come from a register, the previous round or case fatality.
# 6. Deaths with HIV are limited by all AIDS deaths ({doc}`/04_mortality`).
#
# Hand edits enter after most of these steps.
#
# ## What is inherited
#
# | Quantity | Keeps the previous round's years in | The new year |
# |---|---|---|
# | Incidence | Survey countries, China, Indonesia, Russia and Saudi Arabia | Continues the trend of the last three, as in {eq}`incidence-trend`, with the last relative sd. In many, a model or a hand edit then replaces it |
# | HIV share | Every country, whatever has been reported since | The year's observation, or else the last value |
# | Deaths without HIV, from a register | Every year without an accepted return | An accepted return, or else the last value |
# | Deaths without HIV, from IHME | Every such country | A Kalman smoother's prediction |
# | Deaths without HIV, by case fatality | Survey and inventory countries | Case fatality |
#
# The previous round had inherited most of these values in its turn, and their first derivation is not public.
# Two former countries, the Netherlands Antilles and Serbia and Montenegro, take theirs from the round of 2023,
# and count in the totals of their years.
#
# ## Supplied model results
#
# WHO's scripts read the results of the transmission models from a file, and so does this edition, as the
# input table `model_results`. The chapters on {doc}`India </03b_india>` and {doc}`COVID-19 </06_covid>` still
# fit the models, for comparison. A model gives all deaths, $M$, and in some countries those with HIV, $M^+$.
# The rest is the remainder:
#
# $$
# M^- = M - M^+, \qquad \operatorname{var}(M^-) = s^2 + s_+^2 - 2\,r\,s\,s_+
# $$ (published-remainder)
#
# $s$ and $s_+$ are the sds of $M$ and $M^+$, each a 95% interval's width over 3.92, and $r$ is their assumed
# correlation (`models.correlation`).
#
# WHO read most countries from model runs of July 2025, which the copy lacks. Its file of August has the same
# values except in **Peru and the Philippines**. Their years from 2020 are flagged, and are the only countries'
# estimates that this edition misses by more than a twentieth of a percent. They move the totals of the
# Americas by up to 1.6%, and the world's by under 0.05%.

# %% tags=["hide-input"]
# The page's area if its model gives both kinds of death, or else the one with the highest rate with HIV.
supplied = page.run.data["model_results"]
supplied = supplied[
    (supplied["year"] <= page.year) & ~supplied["iso3"].isin(list(edition["publication.withheld"]))
]
supplied = supplied[
    supplied["measure"].isin(["mort", "mort_tbhiv"]) & (supplied["year"] == supplied["year"].max())
]
both = supplied[supplied.duplicated("iso3", keep=False)].query("measure == 'mort_tbhiv'")
results = None
if len(both):
    code = page.iso3 if page.iso3 in set(both["iso3"]) else both.loc[both["best"].idxmax(), "iso3"]
    results = supplied[supplied["iso3"] == code].set_index("measure")[["best", "lo", "hi"]]
    page.say(
        "In {name} in {year}, the supplied rates per 100 000 are {whole} for all deaths, and {part} for those with HIV.",
        name=names[code],
        year=supplied["year"].max(),
        whole=numbers.interval(*results.loc["mort"]),
        part=numbers.interval(*results.loc["mort_tbhiv"]),
    )
else:
    page.say("These data hold no supplied deaths with HIV, so there is no remainder to work out.")

# %% [markdown]
# ### Try it: another correlation
#
# No model reports $r$. It leaves the remainder as it is, but not its sd. Edit the second value.

# %%
from tbcore.methods import aggregation
from tbcore.uncertainty import Uncertain

correlations = [edition["models.correlation"], 0.9]

if results is not None:
    whole = Uncertain.from_interval(*results.loc["mort"])  # M
    part = Uncertain.from_interval(*results.loc["mort_tbhiv"])  # M+
    for r in correlations:
        rest = aggregation.remainder(whole, part, Uncertain(r))
        text = "With $r$ = {r:g}, the remainder is {mean} per 100 000 (sd **{sd}**)."
        page.say(text, r=r, mean=float(rest.mean), sd=float(rest.sd))

# %% [markdown]
# ## Hand edits
#
# Each edit is a list of a few {doc}`general operations </manual/published>`. A value that one of them sets is
# flagged, and its derivation names the edit.

# %%
edits = edition.section("edits.by_hand") if edition["edits.apply"] else {}

# %% tags=["hide-input"]
rows = []
for name, operations in edits.items():
    concerned = dict.fromkeys(code for step in operations for code in step["areas"] if code in names)
    if concerned:
        rows.append((name, ", ".join(concerned), edition.source(f"edits.by_hand.{name}")))
if rows:
    table = pd.DataFrame(rows, columns=["Edit", "Areas", "What is done"])
    page.table(table, "The hand edits that concern this book's areas.", "published-edits")
else:
    page.say("No hand edit concerns this book's areas.")

# %% [markdown]
# ## What a number rests on
#
# `basis.csv`, `explain` and the country pages assign each estimate to a data row, an inherited value, a hand
# edit or a supplied model result. They follow each method's main input: the notifications that a factor
# raises, or the incidence that a fatality ratio multiplies. So a number that rests on a data row may still use
# an inherited HIV share, or a regression trained on inherited values, and its flags say so. The last hand edit
# to set a value counts as its basis, whatever it started from.
#
# ## Slips
#
# Each slip that reaches a published figure is a switch, which `--set` turns off. The default edition has them
# all off. {doc}`/23_differences` has an entry for each, and says where it may rather be a choice.

# %%
slips = [name for name, repeated in edition.section("slips").items() if repeated]

# %% tags=["hide-input"]
table = pd.DataFrame({"Switch, under slips": slips, "Repeats": [edition.source(f"slips.{x}") for x in slips]})
page.table(table, "WHO's slips.", "published-slips")

# %% [markdown]
# ## What WHO withholds
#
# WHO counts some estimates in its totals and does not publish them by country, and this edition does the same.
#
# | Area | Left out of its rows and pages |
# |---|---|
# | Democratic People's Republic of Korea | All estimates of incidence and deaths, and what follows from them |
# | Republic of Korea | The HIV share and incidence with HIV |
# | The small areas, with under 10 cases in some year | Those two, the split of deaths by HIV status, and the fatality ratio |
#
# ## Limits
#
# - The copy of WHO's repository is a third party's, and WHO's own commit is unknown. Its results agree with
#   WHO's public files to their rounding.
# - The UHC index without its TB tracer, the death registers and UNAIDS' series are read as WHO's scripts left
#   them. Their own sources are not in the copy.
# - Agreement with WHO shows that the calculation is understood. It says nothing of the inherited values or of
#   the models, on which most of the burden rests.
# - The operations hold WHO's years. With later data they do not move on, so a new round needs its own edition.
