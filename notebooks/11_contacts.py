# %% [markdown]
# # Household contacts
#
# How many people share a home with someone who has infectious TB, and how many young children among them should be offered
# preventive therapy? These are the denominators of the coverage of preventive therapy, from section 11 of the appendix
# {cite:p}`who2025`.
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
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.methods import contacts as methods
from tbcore.publish.kit import estimates, steps
from tbcore.publish.page import Page
from tbcore.sections.contacts import views as contacts

page = Page.open(run_dir, iso3, year, prefer=contacts.estimated_first, overrides=overrides)
run, edition = page.run, page.run.edition
ran = page.has("contacts")

# %%
if not edition["contacts.all_ages"]:
    page.say("The {title} estimate only the children under 5, so $n$ is left empty.", title=edition.title)
page.parameters(
    "contacts", caption="Parameters of the contacts: c is cluster, t is diseased and L is infected."
)

# %% [markdown]
# ## A worked area
#
# The rows lead from the area's notifications to both results of {eq}`contacts`.

# %%
stored = estimates.own_row(page, "contacts") if ran else None
if stored is not None:
    columns = contacts.titles(run)
    steps.show(page, stored[list(columns)].to_dict(), "household contacts", "contacts-steps")
    given = {
        name: step.at(page.iso3, page.year) for name, step in run.trace["e_prevtx_eligible"].parents.items()
    }
    eligible = methods.under_five(**given)
    page.check(
        f"Eligible contacts under 5 in {page.name}, {page.year}", eligible.mean, stored["e_prevtx_eligible"]
    )
    page.check("Their sd", eligible.sd, stored["e_prevtx_eligible_sd"])
    if edition["contacts.all_ages"]:
        everyone = methods.all_ages(given["confirmed"], given["household"], given["cluster"])
        page.check("Contacts of all ages", everyone.mean, stored["e_hh_contacts"])
elif ran:
    page.say("The estimates begin in {since}.", since=edition["contacts.since"])

# %% [markdown]
# ## Results

# %%
if ran:
    contacts.show_totals(page)

# %% [markdown]
# ## Agreement with WHO

# %%
if ran:
    ours = run.table("contacts").query(f"year == {page.year}")
    pairs = {
        title: estimates.paired(ours, run.data["published_contacts"], name)
        for name, title in contacts.titles(run).items()
    }
    estimates.show_agreement(
        page,
        pairs,
        f"Household contacts in {page.year} against WHO's figures.",
        "contacts-agreement",
        "These estimates rest on notifications, so they should match WHO's but for its rounding and later revisions "
        "of the data. The intervals differ slightly ({doc}`/23_differences`).",
    )

# %% [markdown]
# ## Limits
#
# - Only the households of notified, confirmed cases are counted. An area that reports none in a year has no estimate, and the
#   totals leave it out.
# - Households with TB are assumed to have the national size and age structure, and the size is held constant over the years. The
#   intervals leave out this uncertainty, which is probably the largest.
# - On WHO's data the low-burden countries are WHO's fixed list. An area that the inputs do not classify is judged by its incidence,
#   and flagged.
