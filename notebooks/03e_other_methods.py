# %% [markdown]
# # 3 (i–iv) Other methods for incidence
#
# Four further approaches serve the countries that the five main methods do not suit. Section 3 of the
# appendix {cite:p}`who2025` names them, as items i to iv, without giving a formula for any. The formulas are
# those of WHO's code {cite:p}`gtbreport2024,gtbreport2025`.
#
# Throughout, $I$ is incidence and $N$ the notification rate, per 100 000 a year.
#
# Each *Try it* has a value to
# edit. To carry a change through the whole chapter, put it in `overrides`.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"incidence.standard_factor.default": [1, 1.5]}

# %% tags=["hide-input"]
from tbcore.publish.kit import agreement_table, selection, steps
from tbcore.publish.page import Page
from tbcore.sections.incidence import views

page = Page.open(
    run_dir,
    iso3,
    year,
    prefer=lambda run: selection.areas_using(run, "method_inc", "standard_adjustment"),
    overrides=overrides,
)

# %%
from tbcore.methods import adjustment
from tbcore.uncertainty import Uncertain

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
# Until the 2024 report this was the method of most countries. In 2025 WHO kept it for a few (item iv), by
# agreement with their programmes. Here it also serves any area that has nothing but notifications.

# %% tags=["hide-input"]
page.parameters(
    "incidence.standard_factor",
    names={"standard_factor": "Range of the factor $F$, by area"},
    caption="The range of the factor, by area. It matters only where the area takes this method.",
    name="other-factors",
)
standard = selection.worked_area(page, "method_inc", "standard_adjustment", introduce=True)

# %%
if standard:
    notified = standard.area.value("notified", standard.year)
    lo, hi = standard.area.parameter("incidence.standard_factor")
    incidence = adjustment.standard_adjustment(notified, Uncertain(lo), Uncertain(hi))
    standard.compare("Incidence per 100 000", incidence, "inc_standard_adjustment")

# %% tags=["hide-input"]
if standard:
    steps.show_result(standard, "e_inc_100k", "incidence by the standard adjustment", "other-standard-steps")

# %% [markdown]
# ### Try it: a wider range
#
# The top of the range sets both the estimate and its sd. What if the factor could be as high as 2?

# %%
if standard:
    changed = adjustment.standard_adjustment(notified, lo=Uncertain(1), hi=Uncertain(2))
    standard.beside("Incidence per 100 000", changed, "inc_standard_adjustment")

# %% [markdown]
# ## No adjustment
#
# $$
# I = N
# $$ (other-none)
#
# This (item iii) applies where there are too few cases for an adjustment to mean anything, and where screening
# is so wide that over-diagnosis may offset the missed cases. The sd is a fixed share of $I$. In two countries
# WHO still adds 1% (`unadjusted_factor`).

# %% tags=["hide-input"]
names = {
    "incidence.least_cases_to_adjust": "Fewest notified cases that are adjusted",
    "incidence.few_cases_in": "Years in which those cases are counted",
    "incidence.unadjusted_sd": "Sd, as a share of $I$",
    "incidence.unadjusted_factor": "$I/N$, where it is not 1",
}
caption = "Parameters of incidence without adjustment."
page.parameters(*names, names=names, caption=caption, name="other-unadjusted-parameters")
plain = selection.worked_area(page, "method_inc", "no_adjustment", introduce=True)

# %%
relative_sd = page.area.uncertain("incidence.unadjusted_sd")
if plain:
    factor = Uncertain(plain.area.parameter("incidence.unadjusted_factor") or 1)
    reported = plain.area.value("notified", plain.year)
    incidence = adjustment.by_factor(reported, factor, relative_sd)
    plain.compare("Incidence per 100 000", incidence, "inc_no_adjustment")

# %% tags=["hide-input"]
if plain:
    steps.show_result(plain, "e_inc_100k", "incidence without adjustment", "other-unadjusted-steps")

# %% [markdown]
# ## Notifications and deaths
#
# For Brazil (item ii), WHO divides notifications by a treatment coverage that a study derived from notifications
# and deaths {cite:p}`chitwood2021`. Its inverse is the entry `deaths_factor`.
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

# %% tags=["hide-input"]
names = {
    "incidence.deaths_factor": "$I/N$, from a study of the area",
    "mortality.cfr.treated": "$f_t$, case fatality of treated TB without HIV",
    "mortality.cfr.untreated": "$f_u$, case fatality of untreated TB without HIV",
}
caption = "Parameters of incidence from notifications and deaths."
page.parameters(*names, names=names, caption=caption, name="other-deaths-parameters")
case = selection.worked_area(page, "method_inc", "notifications_and_deaths", introduce=True)

# %%
if case:
    area, year = case.area, case.year
    given = {
        "notified": area.value("notified", year),  # N
        "deaths": area.value("mort_direct", year),  # M⁻, per 100 000 a year
        "hiv_share": area.value("tbhiv_or_none", year),  # H
        "untreated": area.uncertain("mortality.cfr.untreated"),  # f_u
        "treated": area.uncertain("mortality.cfr.treated"),  # f_t
    }
    if factor := area.parameter("incidence.deaths_factor"):
        incidence = adjustment.by_factor(given["notified"], Uncertain(factor), relative_sd)
    else:
        incidence = adjustment.incidence_from_deaths(**given)
    case.compare("Incidence per 100 000", incidence, "inc_notifications_and_deaths")

# %% tags=["hide-input"]
if case:
    steps.show_result(case, "e_inc_100k", "incidence from notifications and deaths", "other-deaths-steps")

# %% [markdown]
# ### Try it: fewer deaths on treatment
#
# What does {eq}`other-deaths` give if only 1% of treated cases die of TB?

# %%
treated = Uncertain(0.01)  # f_t

if case:
    changed = adjustment.incidence_from_deaths(**given | {"treated": treated})
    case.beside("Incidence per 100 000", changed, "inc_notifications_and_deaths")

# %% [markdown]
# ## The customised method
#
# The appendix says (item i) that the UHC methods did not work well in six African countries, and that each got
# an approach of its own. Their notifications have risen quickly, which method 4 reads as a rise in incidence.
# WHO's code keeps method 4 for the last year $T$ only, and reaches it by a steady decline:
#
# $$
# I(t) = \frac{I(T)}{(1 - k\,\bar g)^{\,T - t}}
# $$ (other-customised)
#
# $\bar g$ is the mean of the yearly rises in these countries' notification rates, weighted by their notified cases,
# and $k$ is the share of that rise by which incidence is taken to fall.

# %% tags=["hide-input"]
names = {
    "rise": "How a country's rise is averaged over the years",
    "since": "Year from which $\\bar g$ is measured",
    "share_of_rise": "$k$, the decline as a share of $\\bar g$",
}
caption = "Parameters of the customised method."
page.parameters("incidence.customised", names=names, caption=caption, name="other-customised-parameters")
# The last year is plain method 4, so an earlier one is needed to show the decline.
last = page.area.years[-1]
custom = selection.worked_area(
    page, "method_inc", "customised", suits=lambda _, year: year < last, introduce=True
)

# %%
if custom:
    years, arguments = custom.area.years, custom.area.arguments("inc_customised")
    anchor, decline = arguments["anchor"], arguments["decline"]  # Method 4's I, and k·ḡ
    series = adjustment.decline_to_last_year(years, anchor, decline)
    custom.compare("Incidence per 100 000", series[years == custom.year], "inc_customised")

# %% tags=["hide-input"]
if custom:
    steps.show_result(custom, "e_inc_100k", "incidence by the customised method", "other-customised-steps")

# %% [markdown]
# ### Try it: no decline
#
# No data fix $k$. What if it were zero, so that incidence had been level? A factor of 2 doubles it instead.

# %%
if custom:
    changed = adjustment.decline_to_last_year(years, anchor, decline.scaled(0))
    custom.beside("Incidence per 100 000", changed, "inc_customised")

# %% [markdown]
# ## Results
#
# The notifications are drawn as reported, including any that the edition discards as errors.

# %% tags=["hide-input"]
methods = ["standard_adjustment", "no_adjustment", "notifications_and_deaths", "customised"]
views.show_series(page, methods[:2], "other-notified-series", most=6)
views.show_series(page, methods[2:], "other-reconstructed-series", most=9)

# %% [markdown]
# ## Agreement with WHO
#
# Close agreement shows that these formulas are WHO's. It is no evidence that they are right.

# %% tags=["hide-input"]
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
