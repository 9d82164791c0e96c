# %% [markdown]
# # 11 Household contacts
#
# How many people share a home with someone who has infectious TB, and how many young children among them should be offered
# preventive therapy? These are the denominators of the coverage of preventive therapy. This chapter covers section 11 of the
# appendix {cite:p}`who2025`, and its Table 8.
#
# $$
# n = \frac{b}{c}\,(H - c), \qquad n_{u5} = \frac{b}{c}\,H\,p\,L\,(1 - t)
# $$ (contacts)
#
# $n$ is the number of contacts of all ages, and $n_{u5}$ the number of those under 5 who are eligible.
#
# - $b$ is the number of notified cases of bacteriologically confirmed pulmonary TB, new and relapse.
# - $c$ is the mean number of cases in an affected household, so $b/c$ counts the households.
# - $H$ is the mean household size. $H - c$ counts every member without TB, with no test of eligibility.
# - $p$ is the share of the population that is under 5.
# - $t$ is the share of contacts under 5 who already have TB, and so need treatment instead.
# - $L$ is the prevalence of TB infection among them in a low-burden area, where only those with a positive test are eligible.
#   Elsewhere no test is required, and $L = 1$.
#
# The errors of $c$, $t$ and $L$ are propagated by {eq}`uncertainty-variance`; $b$, $H$ and $p$ are taken as exact. All areas share the
# three parameters, so their errors do not average out in a region's total.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"contacts.cluster": 1.2}

# %% tags=["hide-input"]
from tbcore.publish.kit import charts, estimates, labels, selection, steps
from tbcore.publish.page import Page


def estimated(run):
    """The areas and years with an estimate, the latest and largest first."""
    rows = run.table("contacts").dropna(subset="e_prevtx_eligible")
    return rows.sort_values(["year", "e_prevtx_eligible"], ascending=False)


def largest(run):
    return [] if "contacts" in run.left_out else estimated(run)["iso3"]


page = Page.open(run_dir, iso3, year, prefer=largest, overrides=overrides)
run, edition = page.run, page.run.edition
ran = page.has("contacts")

# %%
from tbcore.methods import contacts
from tbcore.uncertainty import Uncertain

# %% [markdown]
# ## Parameters
#
# {numref}`parameters-contacts` gives $c$ and $L$, from unpublished reviews, and $t$ {cite:p}`dodd2014`.
# The other three, $b$, $H$ and $p$, are each area's own inputs: its
# notifications, its censuses or household surveys, and its population by age.

# %% tags=["hide-input"]
page.parameters(
    "contacts",
    caption="Parameters of the household contacts.",
    in_appendix=8,
    names={
        "since": "First year estimated",
        "all_ages": "Whether $n$ is estimated",
        "cluster": "$c$, TB cases in an affected household",
        "diseased": "$t$, share of contacts under 5 who have TB",
        "infected": "$L$, share of them who are infected, in a low-burden area",
        "low_burden_below": "Incidence below which an unclassified area is low-burden",
    },
)
titles = {"e_hh_contacts": "Contacts of all ages", "e_prevtx_eligible": "Eligible contacts under 5"}
if not edition["contacts.all_ages"]:
    del titles["e_hh_contacts"]
    page.say("The {title} estimate only the children under 5, so $n$ is left empty.", title=edition.title)

# %% [markdown]
# ## A worked area
#
# The table leads from the area's notifications to both results of {eq}`contacts`.

# %% tags=["hide-input"]
case = estimates.worked_case(page, estimated(run), "an estimate of contacts") if ran else None
if case:
    row = case.area.results("contacts").set_index("year").loc[case.year]
    steps.show(case, row[list(titles)].to_dict(), "household contacts", "contacts-steps")

# %%
if case:
    area, year = case.area, case.year
    used = area.arguments("e_prevtx_eligible", year)
    households = {
        "confirmed": used["confirmed"],  # b
        "household": used["household"],  # H
        "cluster": area.uncertain("contacts.cluster"),  # c
    }
    children = {
        "young": used["young"],  # p
        "diseased": area.uncertain("contacts.diseased"),  # t
        "infected": used["infected"],  # L, which is 1 unless the area is low-burden
    }

# %%
if case:
    eligible = contacts.under_five(**households, **children)
    case.compare("Eligible contacts under 5", eligible, "e_prevtx_eligible")
    if area.parameter("contacts.all_ages"):
        case.compare("Contacts of all ages", contacts.all_ages(**households), "e_hh_contacts")

# %% [markdown]
# ### Try it
#
# What if households with TB had one member more than the national mean, give or take a half? Edit the cell, and note the sd.
# To carry a change of a parameter through the whole chapter, put it in `overrides` at the top.

# %%
if case:
    larger = households | {"household": Uncertain(used["household"].mean + 1, 0.5)}
    changed = contacts.under_five(**larger, **children)
    case.beside("Eligible contacts under 5", changed, "e_prevtx_eligible")

# %% [markdown]
# ## Results

# %% tags=["hide-input"]
if ran:
    groups = run.table("contacts_groups")
    world = groups[groups["group"] == "global"]
    page.figure(
        charts.panels,
        {title: selection.series(world, column) for column, title in titles.items()},
        units="People",
        caption="Household contacts in the areas with an estimate, with 95% intervals.",
        alt="Yearly totals of household contacts.",
        name="contacts-world",
    )
    regions = groups[groups["year"] == max(page.year, groups["year"].min())]
    table = estimates.with_intervals(regions, titles)
    table.insert(0, "Region", regions["group"].map(labels.group))
    table.insert(1, "Areas counted", regions["areas"])
    caption = f"Household contacts in {regions['year'].iloc[0]}, with 95% intervals."
    page.table(table, caption, "contacts-regions", download=regions)

# %% [markdown]
# ## Agreement with WHO
#
# These estimates rest on notifications, so they should match WHO's but for its rounding and later revisions of the data. The
# intervals differ slightly ({doc}`/23_differences`).

# %% tags=["hide-input"]
if ran:
    pairs = {title: estimates.paired(run, "contacts", column) for column, title in titles.items()}
    pairs = {title: both[both["year"] == page.year] for title, both in pairs.items()}
    caption = f"Household contacts in {page.year} against WHO's figures."
    estimates.show_agreement(page, pairs, caption, "contacts-agreement")

# %% [markdown]
# ## Limits
#
# - Only the households of notified, confirmed cases are counted. An area that reports none in a year has no estimate, and the
#   totals leave it out.
# - Households with TB are assumed to have the national size and age structure, and the size is held constant over the years. The
#   intervals leave out this uncertainty, which is probably the largest.
# - On WHO's data the low-burden countries are WHO's fixed list. An area that the inputs do not classify is judged by its incidence,
#   and flagged.
