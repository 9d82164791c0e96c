# %% [markdown]
# # Other methods for incidence
#
# Four further approaches serve the countries that the five main methods do not suit. Section 3 of the
# appendix {cite:p}`who2025` names them without giving a formula for any. The formulas are those of WHO's code
# {cite:p}`gtbreport2024,gtbreport2025`.
#
# Throughout, $I$ is incidence and $N$ the notification rate, per 100 000 a year.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.publish.kit import agreement_table, selection, steps
from tbcore.publish.page import Page
from tbcore.sections.incidence import views as incidence

page = Page.open(run_dir, iso3, year, prefer=selection.by_size, overrides=overrides)

# %% [markdown]
# ## Standard adjustment
#
# Notifications are raised by a factor $F$, to allow for a modest amount of under-reporting and
# under-diagnosis. The factor is known only as a range, from $F_{\text{lo}}$ to $F_{\text{hi}}$:
#
# $$
# I = N\,\frac{F_{\text{lo}} + F_{\text{hi}}}{2}, \qquad \operatorname{sd}(I) = I\,\frac{F_{\text{hi}} - 1}{3.92}
# $$ (other-standard)
#
# Until the 2024 report this was the method of most countries. In 2025 WHO kept it for a few, by agreement
# with their programmes. Here it also serves any area that has nothing but notifications.

# %%
page.parameters(
    "incidence.standard_factor",
    caption="The range of the factor, by area. It matters only where the area takes this method.",
    name="other-factors",
)
if area := selection.worked_area(page, "method_inc", "standard_adjustment"):
    steps.show_result(area, "e_inc_100k", "incidence", "other-standard-steps")

# %% [markdown]
# ## No adjustment
#
# $$
# I = N
# $$ (other-none)
#
# This applies where there are too few cases for an adjustment to mean anything, and where screening is so
# wide that over-diagnosis may offset the missed cases. The sd is a fixed share of $I$. In two countries
# WHO still adds 1% (`unadjusted_factor`).

# %%
page.parameters(
    "incidence.least_cases_to_adjust",
    "incidence.few_cases_in",
    "incidence.unadjusted_sd",
    "incidence.unadjusted_factor",
    name="other-unadjusted-parameters",
)
if area := selection.worked_area(page, "method_inc", "no_adjustment"):
    steps.show_result(area, "e_inc_100k", "incidence", "other-unadjusted-steps")

# %% [markdown]
# ## Notifications and deaths
#
# For Brazil, WHO divides notifications by a treatment coverage that a study derived from notifications and
# deaths (Chitwood et al. 2021, as cited in WHO's code). Its inverse is the entry `deaths_factor`.
#
# An area that takes this method without such a factor gets a flagged stand-in, which
# solves the case-fatality equation of {doc}`/04_mortality` for incidence. Deaths beyond those expected among
# notified cases are taken to come from cases that were never treated:
#
# $$
# I = N + \frac{\max\bigl(0,\; M^-/(1 - H) - f_t\,N\bigr)}{f_u}
# $$ (other-deaths)
#
# $M^-$ is registered TB mortality without HIV, and $H$ the {term}`HIV share`. $f_t$ and $f_u$ are the case
# fatality ratios of treated and untreated TB without HIV.

# %%
page.parameters("incidence.deaths_factor", name="other-deaths-parameters")
if area := selection.worked_area(page, "method_inc", "notifications_and_deaths"):
    steps.show_result(area, "e_inc_100k", "incidence", "other-deaths-steps")

# %% [markdown]
# ## The customised method
#
# The appendix says that the UHC methods did not work well in six African countries, and that each got an
# approach of its own. Their notifications have risen quickly, which method 4 reads as a rise in incidence.
# WHO's code keeps method 4 for the last year
# $T$ only, and reaches it by a steady decline:
#
# $$
# I(t) = \frac{I(T)}{(1 - k\,\bar g)^{\,T - t}}
# $$ (other-customised)
#
# $\bar g$ is the mean of the yearly rises in these countries' notification rates, weighted by their notified cases,
# and $k$ is the share of that rise by which incidence is taken to fall. {numref}`other-customised-parameters`
# gives $k$ (`share_of_rise`) and the year from which the rise is measured (`since`).

# %%
page.parameters("incidence.customised", name="other-customised-parameters")
# The last year is plain method 4, so an earlier one is needed to show the decline.
last = page.run.trace.grid.years[-1]
if area := selection.worked_area(page, "method_inc", "customised", suits=lambda iso3, year: year < last):
    steps.show_result(area, "e_inc_100k", "incidence", "other-customised-steps")

# %% [markdown]
# ## Results
#
# The notifications are drawn as reported, including any that the edition discards as errors.

# %%
methods = ["standard_adjustment", "no_adjustment", "notifications_and_deaths", "customised"]
incidence.show_series(page, methods[:2], "other-notified-series", most=6)
incidence.show_series(page, methods[2:], "other-reconstructed-series", most=9)

# %% [markdown]
# ## Agreement with WHO
#
# Close agreement shows that these formulas are WHO's. It is no evidence that they are right.

# %%
agreement_table.show_by_method(page, "inc", "other-agreement", methods)

# %% [markdown]
# ## Limits
#
# - The standard factors are expert judgement, and constant. The trend in incidence is simply that of
#   notifications.
# - Without adjustment, a year with no notified case has an incidence of zero and no interval. With a handful
#   of cases, chance moves the rate far more than the fixed sd allows.
# - Equation {eq}`other-deaths` is sensitive to $f_t$. If treated patients die more often than assumed, their
#   deaths are read as evidence of untreated cases.
# - The customised decline is an assumption. No data show that incidence fell in these countries, or how fast.
