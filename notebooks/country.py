# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.publish.kit import area, budget
from tbcore.publish.page import Page
from tbcore.sections.plausibility import views as plausibility

page = Page.for_country(run_dir, iso3, year, overrides=overrides)
area.show_estimates(page)
plausibility.show_area(page)

# %%
# Each step calls the function that the run called, and the notebook stops if a value differs from the result files.
area.show_steps(page)
budget.show_budget(page)

# %%
# Contacts and the checks of consistency follow from reported data alone, so WHO's withholding spares them.
withheld = area.is_withheld(page)

# %%
from tbcore.sections.dynamics import views as dynamics

if not withheld:
    dynamics.country_section(page)

# %%
from tbcore.sections.age_sex import views as age_sex

if not withheld:
    age_sex.country_section(page)

# %%
from tbcore.sections.resistance import views as resistance

if not withheld:
    resistance.country_section(page)

# %%
from tbcore.sections.prevalence import views as prevalence

if not withheld:
    prevalence.country_section(page)

# %%
from tbcore.sections.deaths_averted import views as deaths_averted

if not withheld:
    deaths_averted.country_section(page)

# %%
from tbcore.sections.contacts import views as contacts

contacts.country_section(page)

# %%
from tbcore.sections.risk_factors import views as risk_factors

if not withheld:
    risk_factors.country_section(page)

# %%
from tbcore.sections.incidence import earlier_views as incidence

incidence.country_section(page)

# %%
area.show_record(page)
