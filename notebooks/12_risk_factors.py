# %% [markdown]
# # 12 Risk factors
#
# How many of the last year's cases would not have occurred without undernutrition, HIV, alcohol use disorders, smoking or diabetes?
# This is section 12 of the appendix {cite:p}`who2025`.
#
# One method serves all five, so that they can be compared. The appendix numbers the parts of this section 13.1 to 13.4,
# although it has no section 13, and they keep those numbers here.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"risk_factors.wasting_needed": True}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import estimates, labels
from tbcore.publish.page import Page
from tbcore.sections.risk_factors import views as risk_factors

page = Page.open(run_dir, iso3, year, prefer=["KEN", "XAB"], overrides=overrides)
run, edition = page.run, page.run.edition
ran, last = page.has("risk_factors"), estimates.last_year(run)

# %%
from tbcore.methods import attributable
from tbcore.uncertainty import MISSING, Uncertain

# %% [markdown]
# ## 13.1 Risk ratios
#
# Four relative risks come from meta-analyses {cite:p}`imtiaz2017,franco2024diabetes,jayes2016,franco2024undernutrition`.
# That of HIV is computed for each area:
#
# $$
# RR_{\text{HIV}} = \frac{I^+ / P}{I^- / (1 - P)}
# $$ (risk-hiv)
#
# $I^+$ and $I^-$ are the incident cases with and without HIV, and $P$ is HIV prevalence. Dividing by $P$ and $1 - P$ makes them rates
# among people with and without HIV, which the appendix's formula leaves unsaid. Where these inputs are very uncertain, the
# second-order mean of the PAF can exceed the share of cases that have HIV. `hiv_within_cases` then holds it at that share, with a flag.
#
# ### Parameters

# %% tags=["hide-input"]
page.parameters(
    "risk_factors",
    caption="Parameters of the risk factors.",
    names={
        "undernutrition": "The measure of undernutrition",
        "wasting_spread": "Relative half-width given to a survey of wasting without bounds",
        "wasting_needed": "Whether undernutrition needs a figure for ages under 5",
        "hiv_within_cases": "Whether the PAF of HIV is held at the share of cases with HIV",
        "least_tbhiv": "Least share of cases with HIV for which $RR$ is computed",
        "alc": "$RR$ with an alcohol use disorder",
        "dia": "$RR$ with diabetes",
        "smk": "$RR$ with smoking",
        "und": "$RR$ with undernutrition",
    },
)

# %% [markdown]
# ## 13.2 Exposure
#
# The appendix takes four of the exposures from these indicators of WHO's Global Health Observatory. HIV prevalence
# is UNAIDS' estimate.
#
# | Risk factor | Who counts as exposed |
# |---|---|
# | Alcohol use disorders | People aged 15 or more with harmful use of alcohol or dependence on it during the year (ICD-10 F10.1 and F10.2) |
# | Diabetes | People aged 18 or more who take a drug to lower their glucose, or whose fasting plasma glucose is at least 7 mmol/l (126 mg/dl), or whose HbA1c is at least 6.5% (48 mmol/mol) |
# | Smoking | Current smokers of tobacco, with the prevalence standardised for age |
# | Undernutrition | Adults with a body mass index below 18.5 kg/m². Children whose index, or under age 5 whose weight for height, is more than 2 sd below the median |
#
# Each area's latest figure for exposure is used, however old. An area without one has no estimate, and is left out of that
# factor's totals. `undernutrition` chooses between two measures.
#
# - **`body_mass`** is wasting under 5, thinness at ages 5–19, and a body mass index below 18.5 in adults. The three prevalences are
#   averaged with their populations as weights. (The appendix gives ages 5–17 for thinness; the input covers 5–19.) Many countries
#   with little undernutrition have no survey of wasting: unless `wasting_needed` is set, the older ages then stand for all, with a flag.
# - **`undernourishment`**, which earlier editions use, is a lack of dietary energy. Where the inputs have no such figure, as in WHO's
#   data sets, low body mass stands in and the estimate is flagged: the edition's relative risk was not measured for that exposure.

# %% tags=["hide-input"]
if ran:
    estimated = run.table("risk_factors").dropna(subset="best")
    table = pd.DataFrame(
        {
            "Risk factor": risk_factors.TITLES[code],
            "Areas with an estimate": len(rows),
            "Most common year": f"{rows['exposure_year'].mode().iloc[0]:.0f}",
            "Range of years": risk_factors.span(
                rows["exposure_first_year"].min(), rows["exposure_year"].max()
            ),
        }
        for code, rows in estimated.dropna(subset="exposure_year").groupby("risk_factor")
    )
    page.table(table, f"The years of the exposure figures that are applied to {last}.", "risk-exposure-years")

# %% [markdown]
# ## 13.3 The population attributable fraction
#
# $$
# \text{PAF} = \frac{P\,(RR - 1)}{1 + P\,(RR - 1)}
# $$ (risk-paf)
#
# PAF is the share of cases that the factor causes, $P$ the proportion of people exposed and $RR$ their relative risk of TB.
#
# ## 13.4 Attributable cases
#
# The attributable cases are $\text{PAF} \times I$, where $I$ is the incident cases: of adults ({doc}`/07_age_sex`) for alcohol,
# diabetes and smoking, and of all ages otherwise. Means and variances come from the second-order expansion
# ({doc}`/05_uncertainty`), and the bounds of a count from a gamma distribution.
#
# ### Where WHO's calculation departs from its text
#
# WHO's figures of 2025 follow from three further steps, each a switch. The edition `2025-published` repeats them.
#
# | Switch under `slips` | What it does |
# |---|---|
# | `diabetes_at_all_ages` | Applies the PAF of diabetes, which is measured in adults, to children's cases too. The count rises by the ratio of all cases to adults' |
# | `undernutrition_weights` | Weights adults from age 15 and school age up to 19, so that ages 15–19 count twice |
# | `adult_risk_intervals` | Multiplies the sd of adults' attributable rate by the whole population, which widens the interval |

# %% tags=["hide-input"]
slips = {
    "slips.diabetes_at_all_ages": "Diabetes applied to children's cases",
    "slips.undernutrition_weights": "Ages 15–19 counted twice",
    "slips.adult_risk_intervals": "Adults' intervals widened",
}
page.parameters(*slips, caption="The three switches in this run.", name="risk-slips", names=slips)

# %% [markdown]
# ## A worked area
#
# The table has each factor's exposure and result. The four fixed relative risks go into {eq}`risk-paf`.

# %% tags=["hide-input"]
case = None
if ran:
    case = estimates.worked_case(page, estimated.sort_values("best", ascending=False), "attributable cases")
if case:
    risk_factors.show_area(case, "risk-worked")

# %% tags=["screen-only"]
if case:
    area, year = case.area, case.year
    rows = area.results("risk_factors").set_index("risk_factor")
    exposed = {x.Index: Uncertain(x.exposed, x.exposed_sd) for x in rows.itertuples()}  # P
    cases = {x.Index: Uncertain(x.cases, x.cases_sd) for x in rows.itertuples()}  # I
    for code in ("alc", "dia", "smk", "und"):
        risk = area.uncertain(f"risk_factors.relative_risk.{code}")  # RR
        paf, _ = attributable.fraction(exposed[code], risk)
        due = attributable.attributable_cases(paf, cases[code])
        case.compare(risk_factors.TITLES[code], due.mean, f"e_inc_{code}_num")

# %% [markdown]
# The relative risk with HIV comes first from {eq}`risk-hiv`. It is not computed where almost no case has HIV.

# %% tags=["screen-only"]
if case and "hiv" in exposed:
    positive, negative = area.value("inc_tbhiv", year), area.value("inc_exc_tbhiv", year)
    risk = attributable.hiv_relative_risk(positive, negative, exposed["hiv"])
    least = area.parameter("risk_factors.least_tbhiv") * area.value("inc", year).mean
    paf, _ = attributable.fraction(exposed["hiv"], risk.where(positive.mean >= least, MISSING))
    if area.parameter("risk_factors.hiv_within_cases"):
        paf, _ = attributable.within_exposed(paf, area.value("hiv_share", year))
    case.compare("HIV", attributable.attributable_cases(paf, cases["hiv"]), "e_inc_hiv_num")

# %% [markdown]
# ### Try it
#
# What if undernutrition tripled the risk of TB? Edit the cell, to try another risk or another factor. To carry a change through
# the whole chapter, put it in `overrides` at the top.

# %%
if case:
    code, risk = "und", Uncertain(3.0, 0.2)
    paf, _ = attributable.fraction(exposed[code], risk)
    changed = attributable.attributable_cases(paf, cases[code])
    case.beside(risk_factors.TITLES[code], changed, f"e_inc_{code}_num")

# %% [markdown]
# ## Results
#
# The table's PAF is the sum of the areas' attributable cases over the sum of
# their incident cases. That is not what {eq}`risk-paf` gives for the total exposure, because people exposed in areas with little TB
# add few cases.


# %% tags=["hide-input"]
def fractions(rows):
    groups = list(dict.fromkeys(rows["group"]))
    figure, panels = style.new_figure(1, 5, height=1.1 + 0.27 * len(groups), sharey=True, sharex=True)
    for axes, (code, title) in zip(panels, risk_factors.TITLES.items(), strict=True):
        own = rows[rows["risk_factor"] == code].set_index("group").reindex(groups)
        axes.hlines(range(len(groups)), 100 * own["paf_lo"], 100 * own["paf_hi"], color=style.ESTIMATE)
        axes.plot(100 * own["paf"], range(len(groups)), "o", color=style.ESTIMATE)
        axes.set_title(title.partition(" ")[0], fontsize=9)
        axes.set_xlabel("PAF (%)")
    panels[0].set_yticks(range(len(groups)), [style.literal(labels.group(group)) for group in groups])
    panels[0].locator_params(axis="x", nbins=3, steps=[1, 2, 5, 10])
    panels[0].set(xlim=(0, None), ylim=(len(groups) - 0.5, -0.5))
    return figure


if ran:
    groups = run.table("risk_factors_groups")
    world = groups[groups["group"] == "global"]
    table = pd.DataFrame(
        {
            "Risk factor": risk_factors.TITLES[row["risk_factor"]],
            "Relative risk": numbers.estimate(row, "rr"),
            "People exposed": numbers.count(row["exposed_num"]),
            "PAF": numbers.percent(row["paf"]),
            "Attributable cases": numbers.interval(row["best"], row["lo"], row["hi"], numbers.count),
        }
        for row in world.to_dict("records")
    )
    of_adults = [
        risk_factors.TITLES[code].lower() for code in world.query("age_group != 'all'")["risk_factor"]
    ]
    caption = (
        f"Cases attributable to five risk factors in {last}, with 95% intervals, in the areas that have an "
        f"estimate. For {labels.listed(of_adults)} the PAF is a share of adults' cases."
    )
    page.table(table, caption, "risk-table-9", download=world, in_appendix=9)
    page.figure(
        fractions,
        groups,
        caption=f"Attributable fractions by region in {last}, with 95% intervals.",
        alt="Points with intervals for each region, in a panel for each risk factor.",
        name="risk-regions",
    )

# %% [markdown]
# ## Agreement with WHO
#
# An area's attributable cases are proportional to its incidence, so they inherit any difference there. Those of alcohol and
# smoking also depend on the split by age. WHO cuts some counts down to whole cases, which matters in small areas. Figures that
# WHO's files hold but that it does not publish are not compared.

# %% tags=["hide-input"]
if ran:
    both = estimates.paired(run, "risk_factors", "best", "risk_factor")
    pairs = {title: both[both["risk_factor"] == code] for code, title in risk_factors.TITLES.items()}
    estimates.show_agreement(
        page, pairs, f"Attributable cases in {last} against WHO's figures.", "risk-agreement"
    )

# %% [markdown]
# ## Limits
#
# - One person can have several risk factors, so the five counts cannot be added.
# - Each relative risk is taken to be causal, and the same everywhere and at every age.
# - Totals add the areas' variances, as WHO does. The areas share one relative risk, so the totals' intervals are too narrow.
# - Removing a risk factor would also cut transmission. The further cases that this would prevent are not counted.
