# %% [markdown]
# # 3.1.3 Incidence from inventory studies
#
# An inventory study links the notification register with other lists of people with TB, such as those of
# laboratories and hospitals. The cases found only on the other lists show under-reporting. With three lists
# or more, the overlaps also suggest how many cases are on none. This is method 3, in section 3.1.3 of the
# appendix {cite:p}`who2025`.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"incidence.inventory.least_sd": 0.1}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.kit import agreement_table, concordance, labels, selection, steps
from tbcore.publish.page import Page
from tbcore.sections.incidence import views

page = Page.open(
    run_dir,
    iso3,
    year,
    prefer=lambda run: selection.areas_using(run, "method_inc", "inventory"),
    overrides=overrides,
)
methods = concordance.counted_methods(page.run)
names = page.run.data["areas"].set_index("iso3")["country"][methods.index[methods == "inventory"]]
if len(names):
    page.say("Areas that use it here ({n}): {names}.", n=len(names), names=labels.listed(sorted(names)))

# %%
from tbcore.methods import adjustment
from tbcore.methods.capture_recapture import capture_recapture
from tbcore.uncertainty import Uncertain

# %% [markdown]
# ## The adjustment
#
# $$
# I(t) = R\,N(t)
# $$ (inventory-adjustment)
#
# $N(t)$ is the notification rate in year $t$ and $R$ the ratio of all cases to notified ones. $R$ comes from
# the first of these that an area has:
#
# 1. **Counts of cases by list**, through capture–recapture. With several studies, $R$ is interpolated between
#    them.
# 2. **A range declared in the edition.** $R$ is its midpoint, and the relative sd of $I$ is the width of the
#    range over 3.92, as for a 95% interval. WHO's inputs hold no counts, so this is the route for its
#    countries.
#
# Either way, the sd is never less than a fixed share of $I$, `least_sd` in {numref}`inventory-parameters`.
# Where WHO has published neither counts nor a ratio, as for China and Indonesia, the method of
# {doc}`/03a_surveys` stands in and the estimates are flagged. The edition `2025-published` inherits their
# series instead.
#
# ## Capture–recapture
#
# Write $x_i = 1$ if a case is on list $i$ and $x_i = 0$ if not, and $n(x)$ for the number of cases with the
# pattern $x$. The counts are modelled as Poisson, with
#
# $$
# \log \operatorname{E}[n(x)] = \beta_0 + \sum_i \beta_i x_i + \sum_{i<j} \beta_{ij} x_i x_j
# $$ (inventory-loglinear)
#
# $\beta_i$ reflects how complete list $i$ is. $\beta_{ij}$ is the dependence between two lists: it is
# positive if, say, a laboratory's cases are passed on to the register. The pattern of all zeros cannot be
# observed, and the model predicts it:
#
# $$
# \hat n_0 = e^{\hat\beta_0}, \qquad \operatorname{Var}(\hat n_0) = \hat n_0^2 \operatorname{Var}(\hat\beta_0) + \hat n_0,
# \qquad R = \frac{n_{\text{seen}} + \hat n_0}{n_{\text{notified}}}
# $$ (inventory-unseen)
#
# $\hat n_0$ is the estimated number of cases on no list, $n_{\text{seen}}$ counts the cases on any list, and
# $n_{\text{notified}}$ those on the register. A model is fitted for every set of pairwise terms, and the one
# with the least Akaike information criterion (AIC) is used. The interval is log-normal in $\hat n_0$, so that
# it cannot fall below the cases seen.
#
# ## Parameters

# %% tags=["hide-input"]
names = {"least_sd": "Least sd of $I$, as a share of it", "ratio": "Declared range of $R$, by area"}
caption = "Parameters of the adjustment by inventory study."
page.parameters("incidence.inventory", names=names, caption=caption, name="inventory-parameters")

# %% [markdown]
# ## A worked study
#
# The counts by list go into {eq}`inventory-loglinear` and {eq}`inventory-unseen`.

# %% tags=["hide-input"]
study, cases = views.inventory_study(page)
if not study:
    page.say(
        "This data set holds no counts by list. To show the calculation, **the study below is a simulated "
        "one**, from the example data. No estimate in this book uses it."
    )
title = f"The study of {study.name} in {study.year}" if study else "A simulated study"
counts = {"On exactly these lists": [" + ".join(sorted(lists)) for lists in cases], "Cases": cases.values()}
page.table(
    pd.DataFrame(counts),
    f"{title}. The list “ntp” is the national TB programme's register of notifications.",
    "inventory-counts",
    formats={"Cases": numbers.fixed},
)

# %%
fit = capture_recapture(cases)
on_register = sum(count for lists, count in cases.items() if "ntp" in lists)
ratio = float(fit.total.mean) / on_register  # R
if study:
    stored = page.stored.detail("inventory_studies").set_index(["iso3", "year"])["ratio"]
    study.compare("The ratio R", ratio, stored[study.iso3, study.year], rtol=1e-6)

# %% tags=["hide-input"]
headings = {
    "dependence": "Dependent lists",
    "aic": "AIC",
    "deviance": "Deviance",
    "unseen": "Cases on no list",
    "total": "All cases",
}
page.table(
    fit.models.head(8)[list(headings)].rename(columns=headings),
    "The models with the least AIC, best first. Models that fit about equally well can differ in the cases "
    "on no list.",
    "inventory-models",
    formats={"AIC": ".1f", "Deviance": ".1f", "Cases on no list": numbers.fixed, "All cases": numbers.fixed},
)
page.say(
    "The lists hold {seen} cases, of which {notified} were notified. The best model puts the total at "
    "{total}, so $R$ = {ratio:.2f}.",
    seen=numbers.fixed(fit.observed),
    notified=numbers.fixed(on_register),
    total=numbers.interval(float(fit.total.mean), fit.lo, fit.hi, numbers.count),
    ratio=ratio,
)

# %% [markdown]
# ### Try it: false diagnoses
#
# The lists should share one case definition. What if a fifth of the cases that the register lacks did not have
# TB?

# %%
false_share = 0.2

missed = {lists: count for lists, count in cases.items() if "ntp" not in lists}
true_cases = cases | {lists: round(n * (1 - false_share)) for lists, n in missed.items()}
try:
    changed = float(capture_recapture(true_cases).total.mean) / on_register
    page.say("$R$ is then **{new:.2f}**, against {old:.2f}.", new=changed, old=ratio)
except ValueError as error:
    page.say("These counts give no estimate: {error}.", error=error)

# %% [markdown]
# ## From the ratio to incidence
#
# One area's ratio and notification rate go into {eq}`inventory-adjustment`. From 2020 some areas continue their
# earlier trend instead, as {doc}`/03_incidence` describes.

# %% tags=["hide-input"]
has_ratio = selection.measured(page.run, "inventory_ratio")
case = selection.worked_area(page, "method_inc", "inventory", suits=has_ratio, introduce=True)

# %%
if case:
    area, year = case.area, case.year
    given = {
        "notified": area.value("notified", year),  # N, per 100 000 a year
        "ratio": area.value("inventory_ratio", year),  # R
        "least_sd": area.uncertain("incidence.inventory.least_sd"),
    }
    incidence = adjustment.inventory_adjustment(**given)
    case.compare("Incidence per 100 000", incidence, "inc_inventory")

# %% tags=["hide-input"]
if case:
    steps.show_result(case, "e_inc_100k", "incidence", "inventory-steps")

# %% [markdown]
# ### Try it: another range
#
# What if a study put the ratio between 1.2 and 1.8? To carry a change through the whole chapter, put it in
# `overrides` at the top.

# %%
declared = adjustment.declared_ratio(lo=Uncertain(1.2), hi=Uncertain(1.8))

if case:
    changed = adjustment.inventory_adjustment(**given | {"ratio": declared})
    case.beside("Incidence per 100 000", changed, "inc_inventory")

# %% [markdown]
# ## Results

# %% tags=["hide-input"]
views.show_series(page, ["inventory"], "inventory-series")

# %% [markdown]
# ## Agreement with WHO
#
# The declared ranges are WHO's own, so agreement there only confirms the arithmetic. Differences can arise
# where the survey method stands in, where notifications are missing, and from 2020 where an area continues
# its earlier trend.

# %% tags=["hide-input"]
agreement_table.show_by_method(page, "inc", "inventory-agreement", ["inventory"])

# %% [markdown]
# ## Limits
#
# - Capture–recapture needs conditions that are hard to meet: correct linkage, one case definition, a closed
#   population, and the same chance of being listed for every case. People who never seek care have no such
#   chance, and are missed.
# - The dependence among all the lists at once cannot be estimated, and is taken as zero. A chain of referrals
#   from clinic to laboratory to register can break that assumption.
# - The interval is that of the chosen model. It leaves out the doubt about which model is right.
# - A single study's ratio is applied to every year, though a study often prompts better reporting. The
#   appendix takes the trends of Egypt, Indonesia, Iraq and Yemen from other evidence, which is not in WHO's
#   published inputs.
