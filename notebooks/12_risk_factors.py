# %% [markdown]
# # Risk factors
#
# How many of the last year's cases would not have occurred without undernutrition, HIV, alcohol use disorders, smoking or diabetes?
# This follows sections 12 and 13 of the appendix {cite:p}`who2025`.
#
# $$
# \text{PAF} = \frac{P\,(RR - 1)}{1 + P\,(RR - 1)}, \qquad \text{attributable cases} = \text{PAF} \times I
# $$ (risk-paf)
#
# PAF is the population attributable fraction, $P$ the proportion of people exposed and $RR$ their relative risk of TB. $I$ is the
# incident cases: of adults ({doc}`/07_age_sex`) for alcohol, diabetes and smoking, and of all ages otherwise. Means and variances
# come from the second-order expansion ({doc}`/05_uncertainty`), and the bounds of a count from a gamma distribution.
#
# Four relative risks come from meta-analyses. That of HIV is computed for each area:
#
# $$
# RR_{\text{HIV}} = \frac{I^+ / P}{I^- / (1 - P)}
# $$ (risk-hiv)
#
# $I^+$ and $I^-$ are the incident cases with and without HIV, and $P$ is HIV prevalence. Dividing by $P$ and $1 - P$ makes them rates
# among people with and without HIV, which the appendix's formula leaves unsaid. Where these inputs are very uncertain, the
# second-order mean of the PAF can exceed the share of cases that have HIV. `hiv_within_cases` then holds it at that share, with a flag.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.methods import attributable
from tbcore.publish.kit import estimates
from tbcore.publish.page import Page
from tbcore.sections.risk_factors import views as risk_factors
from tbcore.uncertainty import MISSING, Uncertain

page = Page.open(run_dir, iso3, year, prefer=["KEN", "XAB"], overrides=overrides)
run, edition = page.run, page.run.edition
ran, last = page.has("risk_factors"), estimates.last_year(run)

# %%
page.parameters(
    "risk_factors",
    caption="Parameters of the risk factors: alcohol use disorders (alc), diabetes (dia), smoking (smk) and undernutrition (und).",
)

# %% [markdown]
# ## Exposure
#
# Each area's latest figure for exposure is used, however old. An area without one has no estimate, and is left out of that
# factor's totals. Many countries with little undernutrition have no survey of wasting under 5: unless `wasting_needed` is set, the
# older ages then stand for all, with a flag.

# %%
definitions = {
    "body_mass": "Undernutrition is wasting under 5, thinness at ages 5–19, and a body mass index below 18.5 in adults. The three "
    "prevalences are averaged with their populations as weights. (The appendix gives ages 5–17 for thinness; the input covers 5–19.)",
    "undernourishment": "The {title} use undernourishment, a lack of dietary energy. Where the inputs have no such figure, as in WHO's "
    "data sets, low body mass stands in and the estimate is flagged: the edition's relative risk was not measured for that exposure.",
}
page.say(definitions[edition["risk_factors.undernutrition"]], title=edition.title)
if ran:
    risk_factors.show_exposure_years(page)

# %% [markdown]
# ## Where WHO's calculation departs from its text
#
# WHO's figures of 2025 follow from three further steps, each a switch. The edition `2025-published` repeats them.
#
# | Switch under `slips` | What it does |
# |---|---|
# | `diabetes_at_all_ages` | Applies the PAF of diabetes, which is measured in adults, to children's cases too. The count rises by the ratio of all cases to adults' |
# | `undernutrition_weights` | Weights adults from age 15 and school age up to 19, so that ages 15–19 count twice |
# | `adult_risk_intervals` | Multiplies the sd of adults' attributable rate by the whole population, which widens the interval |

# %%
page.parameters(
    "slips.diabetes_at_all_ages",
    "slips.undernutrition_weights",
    "slips.adult_risk_intervals",
    caption="The three switches in this run.",
    name="risk-slips",
)

# %% [markdown]
# ## A worked area

# %%
if ran and len(rows := estimates.own_rows(page, "risk_factors")):
    risk_factors.show_area(page, "risk-worked")

    def recorded(name):
        return run.trace[name].at(page.iso3, last)

    computed = []
    for row in rows.to_dict("records"):
        exposed, cases = (Uncertain(row[name], row[f"{name}_sd"]) for name in ("exposed", "cases"))
        if row["risk_factor"] != "hiv":
            paf, _ = attributable.fraction(
                exposed, edition.uncertain(f"risk_factors.relative_risk.{row['risk_factor']}")
            )
        else:
            risk = attributable.hiv_relative_risk(recorded("inc_tbhiv"), recorded("inc_exc_tbhiv"), exposed)
            enough = recorded("inc_tbhiv").mean >= edition["risk_factors.least_tbhiv"] * recorded("inc").mean
            paf, _ = attributable.fraction(exposed, risk.where(enough, MISSING))
            if edition["risk_factors.hiv_within_cases"]:
                paf, _ = attributable.within_exposed(paf, recorded("hiv_share"))
        computed.append(attributable.attributable_cases(paf, cases).mean)
    page.check(f"Attributable cases in {page.name}", computed, rows["best"])

# %% [markdown]
# ## Results
#
# The table is this run's version of the appendix's Table 9. Its PAF is the sum of the areas' attributable cases over the sum of
# their incident cases. That is not what {eq}`risk-paf` gives for the total exposure, because people exposed in areas with little TB
# add few cases.

# %%
if ran:
    risk_factors.show_totals(page)

# %% [markdown]
# ## Agreement with WHO

# %%
if ran:
    both = estimates.paired(
        run.table("risk_factors"), run.data["published_risk_factors"], "best", "risk_factor"
    )
    pairs = {title: both[both["risk_factor"] == code] for code, title in risk_factors.TITLES.items()}
    estimates.show_agreement(
        page,
        pairs,
        f"Attributable cases in {last} against WHO's figures.",
        "risk-agreement",
        "An area's attributable cases are proportional to its incidence, so they inherit any difference there. Those of "
        "alcohol and smoking also depend on the split by age. WHO cuts some counts down to whole cases, which matters in small areas.",
    )

# %% [markdown]
# ## Limits
#
# - One person can have several risk factors, so the five counts cannot be added.
# - Each relative risk is taken to be causal, and the same everywhere and at every age.
# - Totals add the areas' variances, as WHO does. The areas share one relative risk, so the totals' intervals are too narrow.
# - Removing a risk factor would also cut transmission. The further cases that this would prevent are not counted.
