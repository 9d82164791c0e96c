# %% [markdown]
# # Incidence from inventory studies
#
# An inventory study links the notification register with other lists of people with TB, such as those of
# laboratories and hospitals. The cases found only on the other lists show under-reporting. With three lists
# or more, the overlaps also suggest how many cases are on none. This is method 3, in section 3.1.3 of the
# appendix {cite:p}`who2025`.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0

# %%
import pandas as pd

from tbcore.methods.capture_recapture import capture_recapture
from tbcore.publish import numbers
from tbcore.publish.page import Page
from tbcore.publish.topics import closeness, incidence, selection, steps

page = Page.open(run_dir, iso3, year, prefer=selection.by_size)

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
#    range over 3.92. WHO's inputs hold no counts, so this is the route for its countries.
#
# Either way, the relative sd is at least `least_sd`. Where WHO has published neither counts nor a ratio, as
# for China and Indonesia, the method of {doc}`/03a_surveys` stands in and the estimates are flagged.

# %%
page.parameters("incidence.inventory", name="inventory-parameters")

# %% [markdown]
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
# \hat n_0 = e^{\beta_0}, \qquad \operatorname{Var}(\hat n_0) = \hat n_0^2 \operatorname{Var}(\beta_0) + \hat n_0,
# \qquad R = \frac{n_{\text{seen}} + \hat n_0}{n_{\text{notified}}}
# $$ (inventory-unseen)
#
# $n_{\text{seen}}$ counts the cases on any list, and $n_{\text{notified}}$ those on the register. A model is
# fitted for every set of pairwise terms, and the one with the least Akaike information criterion (AIC) is
# used. The interval is log-normal in $\hat n_0$, so that it cannot fall below the cases seen.
#
# ## A worked study

# %%
if "inventory_studies" in page.run.details:
    studies = page.run.detail("inventory_studies")
    study = studies.sort_values("iso3", key=lambda codes: codes != page.iso3, kind="stable").iloc[0]
    area = Page(page.run, study["iso3"], int(study["year"]))
    cases = incidence.list_counts(page.run, area.iso3, area.year)
    fit = capture_recapture(cases)

    counts = pd.DataFrame(
        {"On exactly these lists": [" + ".join(sorted(lists)) for lists in cases], "Cases": cases.values()}
    )
    caption = f"The study of {area.name} in {area.year}. The list ntp is the notification register."
    page.table(counts, caption, "inventory-counts", formats={"Cases": numbers.fixed})
    headings = {
        "dependence": "Dependent lists",
        "aic": "AIC",
        "deviance": "Deviance",
        "unseen": "Unseen",
        "total": "Total",
    }
    page.table(
        fit.models.head(8)[list(headings)].rename(columns=headings),
        "The models with the least AIC, best first. Models that fit about equally well can differ in the "
        "unseen cases.",
        "inventory-models",
        formats={"AIC": ".1f", "Deviance": ".1f", "Unseen": numbers.fixed, "Total": numbers.fixed},
    )
    page.say(
        "The lists hold {seen} cases, of which {notified} were notified. The best model puts the total at "
        "{total}.",
        seen=numbers.fixed(fit.observed),
        notified=numbers.fixed(study["notified"]),
        total=numbers.interval(float(fit.total.mean), fit.lo, fit.hi, numbers.count),
    )
    page.check(
        "The ratio of all cases to notified ones",
        fit.total.mean / study["notified"],
        study["ratio"],
        rtol=1e-6,
    )
else:
    page.say(
        "This data set holds no counts by list, so no model is fitted. The example data set has such a study."
    )

# %% [markdown]
# ## From the ratio to incidence

# %%
if area := selection.worked_area(
    page, "method_inc", "inventory", suits=selection.measured(page.run, "inventory_ratio")
):
    steps.show_result(area, "e_inc_100k", "incidence", "inventory-steps")
incidence.show_series(page, ["inventory"], "inventory-series")

# %% [markdown]
# ## Agreement with WHO
#
# The declared ranges are WHO's own, so agreement there only confirms the arithmetic. Large differences belong
# to the areas where the survey method stands in.

# %%
closeness.show_by_method(page, "inc", "inventory-agreement", ["inventory"])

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
#
