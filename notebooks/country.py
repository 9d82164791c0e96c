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

# %% tags=["hide-input"]
from tbcore.publish.page import link
from tbcore.sections.dynamics.views import Fit, fits, show_supplied, source_names

model_fit = Fit(page) if not withheld and page.iso3 in fits(page.run).index else None
if model_fit or (not withheld and any("supplied" in name for name in source_names(page.run, page.iso3))):
    page.say("## Transmission model")
    if model_fit and model_fit.summary["model"] == "india":
        chapter = link("a model fitted to its prevalence survey", "03b_india")
        page.say("{name} has {model}.", name=page.name, model=chapter)
    elif model_fit:
        page.say(
            "A {model}, with {structure}, is fitted to {subject}.",
            model=link("model of the COVID-19 disruption", "06_covid"),
            structure=model_fit.summary["structure_name"],
            subject=model_fit.subject,
        )
    show_supplied(page, "model-supplied")

# %% tags=["hide-input"]
if model_fit:
    model_fit.say_convergence()
    model_fit.show_targets("model-targets")
    if len(model_fit.table("periods")):
        model_fit.show_disruption("model-disruption")
        model_fit.show_projections("model-projections")

# %%
from tbcore.sections.age_sex import views as age_sex

if not withheld:
    age_sex.country_section(page)

# %%
from tbcore.sections.resistance import views as resistance

if not withheld:
    resistance.country_section(page)

# %% tags=["hide-input"]
from tbcore.publish import numbers

if not withheld and "e_prev_100k" in page.area:
    prevalent = page.area.results("prevalence").set_index("year").loc[page.year]
    origins = {"survey": "its prevalence survey", "indirect": "incidence and the duration of disease"}
    if not numbers.is_missing(prevalent["e_prev_100k"]):
        page.say(
            "## Prevalence\n\nIn {year}, {count} people had TB at any one time, or {rate} per 100 000, "
            "estimated from {origin}. The method is that of 2015, after which WHO stopped estimating "
            "prevalence: see {doc}`/21_prevalence`.",
            year=page.year,
            count=numbers.estimate(prevalent, "e_prev_num", numbers.count),
            rate=numbers.estimate(prevalent, "e_prev_100k"),
            origin=origins[prevalent["method_prev"]],
        )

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

# %% tags=["hide-input"]
from tbcore.sections.incidence.views import findings

if "consistency" in page.run.tables:
    page.say("## Consistency of surveillance data")
    if (found := page.area.results("consistency")).empty:
        page.say("The checks of {doc}`/20_earlier_methods` found nothing.")
    else:
        page.say(
            "The checks of {doc}`/20_earlier_methods` point to these years. A finding may be a real event or "
            "an error of reporting, and changes no estimate."
        )
        page.table(
            findings(found),
            "Findings. Notification rates are per 100 000, and the other values are deaths per notified case.",
            "consistency-findings",
        )

# %%
area.show_record(page)
