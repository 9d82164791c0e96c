# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import shlex

import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.kit import charts, country, labels, overview, selection, steps, trends
from tbcore.publish.kit.calculation import Calculation
from tbcore.publish.page import Page, link, region_page
from tbcore.sections.joint import views as joint
from tbcore.sections.plausibility import views as plausibility

page = Page.for_country(run_dir, iso3, year, overrides=overrides)
calculation = Calculation(page, globals())
this_year = country.estimates(page)
region = this_year["g_whoregion"]
page.say(
    "# {name}, {year}\n\n{code} · {region} · {edition} · {history}",
    name=page.name,
    year=page.year,
    code=page.iso3,
    region=region if region == labels.NO_REGION else link(labels.group(region), region_page(region)),
    edition=page.run.edition.title,
    history=link(f"{page.run.manifest['history']} history", "definitions"),
)

# Contacts and the checks of consistency follow from reported data alone, so WHO's withholding spares them.
withheld = page.iso3 in selection.withheld(page.run, "e_inc_100k")
parts = {
    "e_tbhiv_prct": "the HIV share",
    "e_inc_tbhiv_100k": "incidence with HIV",
    "e_mort_tbhiv_100k": "the split of deaths by HIV status",
    "cfr": "the case fatality ratio",
}
if hidden := [part for column, part in parts.items() if page.iso3 in selection.withheld(page.run, column)]:
    page.say(
        "**WHO withholds {what} for this area**, and so does this edition. They count in the totals.",
        what="all its estimates" if withheld else labels.listed(hidden),
    )

# %% tags=["hide-input"]
trends.show_area(page, "changes")
overview.show_headline(page, this_year, page.name, "estimates")
joint.show_levels(page)
severe, lesser = country.flags_of_year(page)
if severe or lesser:
    sentence = "**Severe flags for {year}:** {severe}." if severe else "No flag for {year} is severe."
    if lesser:
        sentence += " Lesser flags: {lesser}, listed under *Flags and warnings* below."
    page.say(sentence, year=page.year, severe="; ".join(severe), lesser=len(lesser))

frames, units = country.series(page)
caption = f"{page.name}: estimates by year."
if any(frame["published"].notna().any() for frame in frames.values()):
    caption = f"{page.name}: estimates by year, beside WHO's published ones."
if any(frame["observed"].notna().any() for frame in frames.values() if "observed" in frame):
    caption += " Diamonds are single years' measurements, adjusted, whether or not the method uses them."
page.figure(
    charts.panels,
    frames,
    units=units,
    observed="From that year's survey, tests or register",
    columns=2,
    caption=caption,
    alt=f"Time series of incidence, HIV share, and deaths without and with HIV in {page.name}, with "
    "uncertainty bands.",
    name="series",
)

if not withheld:
    if (bases := country.bases(page)) is None:
        page.say("Every estimate for this area is derived from rows of the input data.")
    elif len(bases):
        page.table(bases, f"{page.name}: what each estimate rests on.", "basis")
plausibility.show_area(page)

# %% [markdown]
# ## The calculation
#
# The code in this section is the area's own, written out from the steps that the run recorded. It goes from the
# input tables to the estimates of all years, and each part ends by comparing its outcome with the run's. Every
# variable is an `Uncertain`: a `.mean` and an `.sd` for each of `years`. Rates are per 100 000.
#
# `area.column` reads an input, and `area.uncertain` a parameter. `area.from_run` takes a value that is not
# computed here, because it comes from a fit or from other areas. The tables follow the same steps for the page's
# year, with their values and equations; the method's chapter explains the symbols.
#
# A cell that begins with `is_as_written` runs only while it is this area's calculation. If the notebook is given
# another area, or `overrides` that change the steps, the right code appears below the cell and runs instead.

# %% tags=["hide-input"]
calculation.show("imports")

# %% [markdown]
# ### Notifications

# %% tags=["hide-input"]
calculation.show("notifications")

# %% [markdown]
# ### HIV share
#
# The share of people falling ill with TB who have HIV, before any transmission model: see
# <a data-page="03f_tbhiv">the chapter on TB and HIV</a>.

# %% tags=["hide-input"]
calculation.show("HIV share")

# %% [markdown]
# ### Incidence

# %% tags=["hide-input"]
if not withheld:
    page.say("{method}", method=country.method(page, "method_inc"))

# %% tags=["hide-input"]
calculation.show("incidence")

# %% tags=["hide-input"]
tabled = set()  # No table of steps repeats the rows of one above it.
see_share = dict.fromkeys(["tbhiv", "hiv_share"], "See the steps to the HIV share")
if not withheld:
    stored = {column: this_year[column] for column in ["e_inc_100k", "e_inc_num"]}
    steps.show(page, stored, "incidence", "steps-incidence", see_share, tabled)

# %% [markdown]
# ### Incidence with HIV

# %% tags=["hide-input"]
calculation.show("incidence with HIV")

# %% tags=["hide-input"]
if parts["e_tbhiv_prct"] not in hidden:
    stored = {column: this_year[column] for column in ["e_tbhiv_prct", "e_inc_tbhiv_100k"]}
    steps.show(page, stored, "the HIV share", "steps-tbhiv", {"inc": "See Incidence"}, tabled)

# %% [markdown]
# ### Mortality

# %% tags=["hide-input"]
if not withheld:
    if pd.isna(this_year["e_mort_tbhiv_100k"]) and parts["e_mort_tbhiv_100k"] not in hidden:
        sentence = "Deaths with HIV are not estimated, for lack of data on HIV."
    elif this_year["method_mort"] in labels.MODELS:
        sentence = (
            "Deaths with HIV come from incidence and case fatality, or from the model if it has HIV strata."
        )
    else:
        sentence = "Deaths with HIV come from incidence and case fatality."
    page.say("{method}\n\n{with_hiv}", method=country.method(page, "method_mort"), with_hiv=sentence)

# %% tags=["hide-input"]
calculation.show("mortality")

# %% tags=["hide-input"]
if parts["e_tbhiv_prct"] not in hidden:
    stored = {column: this_year[column] for column in ["e_mort_100k", "e_mort_num"]}
    given = {"inc": "See Incidence", **see_share, "notified": "The notified cases: see Inputs"}
    steps.show(page, stored, "mortality", "steps-mortality", given, tabled)

# %% [markdown]
# ### Numbers of people

# %% tags=["hide-input"]
calculation.show("counts")

# %% [markdown]
# ### Try it
#
# `calculation.again` repeats the code above with any of its variables replaced. Or edit that code itself: put
# `Uncertain(0.5, 0.05)`, say, in place of an `area.uncertain(…)`, and run the cells from there on.
#
# Either way the fits stay as they are, the choices by year stay too, and a rule that was left out stays out. For
# a change large enough to alter those choices and rules, use `overrides` at the top.

# %% tags=["hide-input"]
calculation.show("experiment")

# %% tags=["hide-input"]
budget = [
    (name, *row)
    for column, name in {"e_inc_100k": "Incidence", "e_mort_100k": "Mortality"}.items()
    for row in country.variance_shares(page, column)
]
if budget:
    page.say(
        "## Sources of uncertainty\n\nA better value for the first entry of each estimate would narrow its "
        "interval most. For any other result, {command} prints its derivation and these shares; "
        "`incidence_change` and `deaths_change` serve as columns too.",
        command=link(f"tbcore explain {shlex.quote(page.iso3)} {page.year} COLUMN", "manual/reviewing"),
    )
    page.table(
        pd.DataFrame(budget, columns=["Estimate", "Source", "Share of variance"]),
        f"Where the uncertainty comes from: {page.name}, {page.year}.",
        "uncertainty-budget",
        formats={"Share of variance": ".0%"},
    )
if "joint_studies" in page.run.details:
    joint.show_studies(page, page.area.results("detail/joint_studies"), page.name, "studies")

# %% tags=["hide-input"]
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

# %% tags=["hide-input"]
import numpy as np

from tbcore.methods.age_sex import fine_cells
from tbcore.publish.kit import estimates, flags
from tbcore.sections.age_sex import figures as age_sex_figures
from tbcore.sections.age_sex import views as age_sex

divided_by = None
if not withheld and "age_sex" not in page.run.left_out:
    every_year = page.area.results("age_sex")
    split = every_year[every_year["year"] == page.year]
    wholes = split[(split["age_group"] == "all") & (split["sex"] == "a") & (split["best"] > 0)]
    divided = dict(zip(wholes["measure"], wholes["method"], strict=True))
    if divided:
        divided_by = page.run.edition["age_sex.method"]
        how = " ".join(f"{age_sex.MEASURES[x]} are divided {age_sex.METHODS[divided[x]]}." for x in divided)
        page.say("## Age and sex\n\n{how} See {chapter}.", how=how, chapter=link("the methods", "07_age_sex"))
        caption = f"Men, women and children under 15: {page.name}, {page.year}, with 95% intervals."
        age_sex.show_counts(page, split, caption, "country-age-sex")
    elif len(split):
        page.say("## Age and sex\n\nThere are no cases or deaths to divide in {year}.", year=page.year)

if divided_by == "sampler":
    route = page.area.results("detail/age_sex_routes").iloc[0]
    if route["kept"] > 0:
        text = (
            "The sampler accepted {accepted} of {draws} simulated patterns: those in which every group has "
        )
        text += "at least as many cases as were notified."
        if route["accepted"] == 0:
            text += " The nearest {kept} were used instead: treat the split with caution."
        drawn = {**route[["accepted", "kept"]], "draws": page.run.edition["age_sex.sampler.draws"]}
        page.say(text, **{name: numbers.fixed(number) for name, number in drawn.items()})
elif divided_by == "yearly":
    route = page.area.results("detail/age_sex_yearly_routes").iloc[0]
    if route["route"] == "yearly_model":
        text = "The model is fitted to the notifications since {first:.0f}. "
        if route["prior"] == "previous round":
            text += "Its prior is **inherited**: it is the split that WHO's previous round published."
        else:
            text += "No earlier split is inherited, so the latest notified pattern stands in as its prior."
        if not route["converged"]:
            text += " **The fit did not converge: treat the split with caution.**"
        page.say(text, first=route["first_year"])
    if "inc" in divided:
        incident = split[split["measure"] == "inc"]
        ends = np.dstack([age_sex.as_cells(incident, end, fine_cells.AGES) for end in ("best", "lo", "hi")])
        by_age = {"Age": [age_sex_figures.age_label(age) for age in fine_cells.AGES]}
        for sex, of_sex in zip(("Male", "Female"), ends, strict=True):
            by_age[sex] = [numbers.interval(*cell, numbers.count) for cell in of_sex]
        caption = f"Incident cases by age and sex: {page.name}, {page.year}, with 95% intervals."
        page.table(pd.DataFrame(by_age), caption, "country-age-sex-cells")
        age_sex.show_trend(page, {"This run": every_year}, page.name, "country-age-sex-years")

if divided_by in ("sampler", "yearly") and "inc" in divided:
    reported = age_sex.as_cells(page.area.results("detail/age_sex_notified"), "reported")
    outlined = page.year == estimates.last_year(page.run) and not np.isnan(reported).all()
    page.figure(
        age_sex_figures.pyramids,
        {
            title: (
                age_sex.as_cells(split[split["measure"] == x]),
                reported if outlined and x == "inc" else None,
            )
            for x, title in age_sex.MEASURES.items()
            if x in divided
        },
        caption=f"{page.name}, {page.year}: by age and sex. Each panel has its own scale.",
        alt="Age-sex pyramids, with males to the left and females to the right.",
        name="country-pyramids",
    )

# %% tags=["hide-input"]
from tbcore.sections.resistance import views as resistance

if not withheld and "resistance" not in page.run.left_out:
    of_year = page.area.results("resistance")
    of_year = of_year[of_year["year"] == page.year]
    text = "RR-TB is TB that resists rifampicin, and includes multidrug-resistant TB. See {chapter}."
    if of_year.empty:
        text = "There is no estimate of drug resistance for {year}. " + text
    page.say("## Drug-resistant TB\n\n" + text, year=page.year, chapter=link("the methods", "08_resistance"))
    for row in of_year.to_dict("records"):
        rests_on = {"e_inc_rr_num": "These percentages and TB incidence", "e_fqr_pct": "Similar areas' data"}
        for patients in resistance.PATIENTS:
            kinds = row[f"source_rr_{patients}"].replace("&", "and").capitalize()
            rests_on[f"e_rr_pct_{patients}"] = kinds.replace("Model", "Other areas' data")
        if "fluoroquinolone_observations" in page.run.details:
            tested_in = page.area.results("detail/fluoroquinolone_observations")["year"]
            if len(tested_in):
                rests_on["e_fqr_pct"] = f"Tests in {selection.year_ranges(tested_in)}"
        if "isoniazid_observations" in page.run.details:
            tests = page.area.results("detail/isoniazid_observations").itertuples()
            latest = {test.patients: f"{test.kind} of {test.year}" for test in tests}
            rests_on["e_inc_hr_num"] = ". ".join(
                f"{words}: {latest.get(key, 'similar areas')}" for key, words in resistance.PATIENTS.items()
            )
        titles = {column: title for column, title in resistance.MEASURES.items() if pd.notna(row.get(column))}
        measures = {
            "Measure": list(titles.values()),
            "Estimate": list(estimates.with_intervals(of_year, titles).iloc[0]),
            "Based on": [rests_on[column] for column in titles],
        }
        caption = f"Drug resistance: {page.name}, {page.year}, with 95% intervals."
        page.table(pd.DataFrame(measures), caption, "resistance")
    if len(page.area.results("detail/resistance_curves")):
        resistance.show_fit(page, "resistance-fit")
    for drug, detail, label in (
        ("rifampicin", "resistance_excluded", "resistance-excluded"),
        ("isoniazid", "isoniazid_excluded", "resistance-hr-excluded"),
    ):
        unused = {}
        for test in page.area.results(f"detail/{detail}").itertuples() if detail in page.run.details else ():
            unused.setdefault(flags.sentence(test.reason), {"new": [], "ret": []})[test.patients].append(
                test.year
            )
        if reasons := [(why, *map(selection.year_ranges, when.values())) for why, when in unused.items()]:
            caption = f"The years whose data on {drug} resistance are not used."
            page.table(
                pd.DataFrame(reasons, columns=["Reason", *resistance.PATIENTS.values()]), caption, label
            )

# %% tags=["hide-input"]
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

# %% tags=["hide-input"]
if not withheld and "deaths_averted" not in page.run.left_out:
    averted = page.area.results("deaths_averted")
    for row in averted[(averted["year"] == page.year) & averted["e_averted_num"].notna()].to_dict("records"):
        text = "## Deaths averted\n\nTreatment averted an estimated {num} deaths in {year}"
        text += (
            ", of which {tbhiv_num} were among people with HIV." if row["e_averted_tbhiv_num"] > 0 else "."
        )
        if pd.notna(row["e_averted_cum_num"]):
            text += " The total since {since} is {cum_num}."
        if row["e_averted_cum_num"] >= 10:
            text += " That interval takes the years as independent, as WHO does. With one fatality ratio for "
            text += "all years it is {lo} to {hi}."
        page.say(
            text + " See {chapter}.",
            **{
                x: numbers.estimate(row, f"e_averted_{x}", numbers.count)
                for x in ("num", "tbhiv_num", "cum_num")
            },
            **{end: numbers.count(row[f"e_averted_cum_shared_num_{end}"]) for end in ("lo", "hi")},
            year=page.year,
            since=page.run.edition["deaths_averted.since"],
            chapter=link("the method", "10_deaths_averted"),
        )

# %% tags=["hide-input"]
if "contacts" not in page.run.left_out:
    contacts = page.area.results("contacts")
    sentences = {
        "e_hh_contacts": "People notified with confirmed pulmonary TB in {year} had an estimated "
        "{e_hh_contacts} household contacts.",
        "e_prevtx_eligible": "The contacts under 5 who were eligible for preventive therapy numbered "
        "{e_prevtx_eligible}.",
    }
    for row in contacts[contacts["year"] == page.year].to_dict("records"):
        text = " ".join(sentence for column, sentence in sentences.items() if pd.notna(row[column]))
        page.say(
            f"## Household contacts\n\n{text or 'There is no estimate for {year} ({why}).'} See {{chapter}}.",
            **{column: numbers.estimate(row, column, numbers.count) for column in sentences},
            year=page.year,
            why="; ".join(f"no {x.of}" if x.code == "no_input" else x for x in estimates.flags_of(row)),
            chapter=link("the method", "11_contacts"),
        )

# %% tags=["hide-input"]
from tbcore.sections.risk_factors import views as risk_factors

if not withheld and "risk_factors" not in page.run.left_out and page.year == estimates.last_year(page.run):
    chapter = link("the method", "12_risk_factors")
    if page.area.results("risk_factors")["best"].notna().any():
        text = "The population attributable fraction (PAF) is the share of cases that would not occur without the risk factor."
        page.say(f"## Risk factors\n\n{text} See {{chapter}}.", chapter=chapter)
        risk_factors.show_area(page, "country-risk-factors")
    else:
        text = "The inputs allow no estimate of the cases due to any risk factor."
        page.say(f"## Risk factors\n\n{text} See {{chapter}}.", chapter=chapter)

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

# %% [markdown]
# ## Inputs

# %% tags=["hide-input"]
inputs, in_words = country.inputs(page)
if in_words:
    page.say("{surveys}", surveys=in_words)
page.table(
    inputs,
    f"{page.name}: the main inputs as reported. A dash is a value that was not reported, which is not zero.",
    "inputs",
    formats=dict.fromkeys(inputs.columns[1:], numbers.fixed),
)

# %% [markdown]
# ## Flags and warnings
#
# A flag marks an estimate that rests on a filled gap, a stand-in or a doubtful fit. Whatever is computed from that
# estimate carries the flag too.

# %% tags=["hide-input"]
if warnings := country.warnings(page):
    page.say("{warnings}", warnings=warnings)
if len(flagged := country.flags_table(page)):
    page.table(flagged, f"{page.name}: every flag, with the years that carry it.", "flags")
else:
    page.say("No estimate for this area is flagged.")
