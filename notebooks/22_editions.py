# %% [markdown]
# # E. How the methods changed
#
# WHO revises its whole time series every year, so two reports differ by their data and by their methods at
# once. This chapter holds the data still. It runs each {term}`edition` on the same inputs, so what differs is
# due to the methods alone.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import math

import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import flags, labels, selection
from tbcore.publish.page import Page, country_page

page = Page.open(run_dir, iso3, year, overrides=overrides)
page.say("The rest of this book follows the {title}.", title=page.run.edition.title)

# %% [markdown]
# ## The editions
#
# 2015
# : Most countries rely on expert opinion. Incidence, prevalence and mortality are estimated, and projected a
#   year ahead, to judge the targets for 2015 {cite:p}`who2015`.
#
# 2016
# : Many upper-middle-income countries move to the standard adjustment, and India to a survey. The HIV share
#   comes from surveillance data instead of the Spectrum program. Rifampicin resistance and deaths averted are
#   added {cite:p}`who2016`.
#
# 2022
# : More surveys and inventory studies replace expert opinion. Transmission models cover the pandemic, and
#   age, sex and drug resistance have statistical models {cite:p}`who2022`.
#
# 2024
# : The calculation in WHO's repository for that report {cite:p}`gtbreport2024`. India has a model of its own,
#   and its deaths come from sample registration.
#
# 2025
# : Two methods built on the UHC index replace expert opinion and the standard adjustment {cite:p}`who2025`.
#   Where WHO's calculation departs from its text, this edition follows the calculation.
#
# 2025-printed
# : The same, following the text, with its misprints corrected. {doc}`/23_differences` takes the departures
#   one at a time.
#
# 2025-published
# : WHO's own calculation, with its inherited values, hand edits, supplied model results and slips:
#   {doc}`/24_published`.
#
# An edition is a set of files, which give every constant and decision with its source ({doc}`/manual/editions`).

# %%
from tbcore.editions import edition_names, load_edition

editions = {name: load_edition(name) for name in edition_names()}

# %% tags=["hide-input"]
WORDS = {
    "standard_adjustment": "standard factor",
    "uhc_direct": "UHC index",
    "fixed": "assumed",
    "regression": "modelled",
    "kalman": "Kalman smoother",
    "carry_forward": "held level",
    "exponential_smoothing": "smoothed forecast",
    "sampler": "sampled",
    "ratios": "by ratios",
    "yearly": "yearly model",
    "spatial": "spatial model",
    "latest": "latest data",
}


def in_words(choice):
    if isinstance(choice, bool):
        return "yes" if choice else "no"
    return WORDS.get(choice, choice.replace("_", " "))


features = {}
for name, edition in editions.items():
    lacks, register = edition["run.lacks"], edition.section("mortality.registration")
    if edition["tbhiv.one_rate_ratio"]:
        hiv_share = "one rate ratio"
    elif edition["tbhiv.method"] == "annual":
        hiv_share = "best source"
    else:
        weights = edition.section("tbhiv.regression")
        hiv_share = f"smoothed, weights {weights['survey_weight']:g} and {weights['sentinel_weight']:g}"
    accepted = (
        "quality grade" if register["rule"] == "grade" else f"{register['least_coverage']:.0%} coverage"
    )
    features[name] = {
        "Default for incidence": edition["incidence.default_method"],
        "Expert opinion": edition["incidence.expert.apply"],
        "Duration from cases on treatment": edition["incidence.survey.treatment_ratio.ensemble"],
        "HIV among survey cases": edition["incidence.survey.hiv_ratio_model"],
        "India's own model": "india" not in lacks,
        "COVID-19 models": "covid" not in lacks,
        "HIV share": hiv_share,
        "HIV testing needed": f"{edition['tbhiv.testing_threshold']:.0%}",
        "Registered deaths accepted by": accepted,
        "Deaths after the last registered year": register["trailing"],
        "Case fatality depends on ART": edition["mortality.art.strata"],
        "Split by age and sex": edition["age_sex.method"],
        "Drug resistance": edition["resistance.method"],
        "Deaths averted": "deaths_averted" not in lacks,
        "Contacts, risk factors": "contacts" not in lacks,
    }
table = pd.DataFrame(features).map(in_words).rename_axis("Choice")
page.table(table, "What each edition does, read from its files.", "editions-features")

# %% [markdown]
# ## Which countries use which method
#
# The earlier appendices count the countries under each method and name few of them. They are assigned here by
# each text's stated criteria: a survey by the edition's last year, a named inventory study, or the income
# group, for which the World Bank's classification of 2023 stands in. The counts therefore come close to the
# printed ones without equalling them.
#
# Where a country relied on experts and the data hold no gaps for it, the UHC regression of 2025 stands in. On
# WHO's data that is every such country, since WHO never published the gaps. So for the editions up to 2024,
# read the row *UHC regression* as expert opinion.
#
# One call estimates incidence and deaths under every edition. It gives `burden.csv` and its totals with a column
# `edition`, and the reason for any edition that the data cannot serve. The results are cached.

# %%
from tbcore.review import variants

tables, refused = variants.by_edition(page.stored)

# %% tags=["hide-input"]
for name, reason in refused.items():
    page.say("**The edition {name} is left out:** {reason}.", name=name, reason=reason)
if tables:
    totals, last = tables["burden_groups"], tables["burden"]["year"].max()
    latest = tables["burden"].query("year == @last")
    counts = pd.crosstab(latest["method_inc"], latest["edition"])
    order = [key for key in dict.fromkeys([*labels.INCIDENCE, *counts.index]) if key in counts.index]
    counts = counts.loc[order].rename(index=lambda key: labels.method(key).name)
    counts.loc["Flagged as using a stand-in"] = (
        flags.carrying(latest, "stand-in").groupby(latest["edition"]).sum()
    )
    page.table(
        counts.rename_axis(index="Incidence method", columns=None),
        "The number of areas by incidence method under each edition. The last row counts those with a stand-in at "
        "any step, including the HIV share and deaths.",
        "editions-methods",
    )

# %% [markdown]
# ## All areas together
#
# **No transmission model is fitted** for this comparison. India therefore takes the survey method, and it and
# the years from 2020 differ from the rest of this book, even under the same edition. Each edition is run as
# it is shipped, without any changes that were made for this book, but with this book's {term}`history`.
# The exception is `2025-published`, which always inherits and reads its models' results from a table.

# %% tags=["hide-input"]
MEASURES = ["inc", "inc_tbhiv", "mort_exc_tbhiv", "mort_tbhiv"]
LINES = {
    "2025-printed": (style.BLUE, ":", 1.6),
    "2025": (style.BLUE, "-", 2.6),
    "2024": (style.GREEN, "-", 1.1),
    "2022": (style.ORANGE, "-", 1.1),
    "2016": (style.PURPLE, "--", 1.3),
    "2015": (style.VERMILION, "-.", 1.3),
}


def lines(panels, columns):
    """A panel for each titled frame, which has a row for each year and a column for each edition."""
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure, grid = style.new_figure(rows, columns, height=0.5 + 2.1 * rows, squeeze=False)
    for axes, (title, rates) in zip(grid.flat, panels.items(), strict=False):
        for name in reversed(rates.columns):
            colour, dashes, width = LINES.get(name, (style.GREY, "-", 1.2))
            marker = "o" if len(rates) == 1 else ""
            axes.plot(rates.index, rates[name], dashes + marker, color=colour, linewidth=width, label=name)
        axes.set_title(title, fontsize=9, parse_math=False)
        style.by_year(axes, labels.RATE if axes in grid[:, 0] else "")
        axes.locator_params(axis="x", nbins=9 // columns)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    style.legend(figure, 6)
    return figure


if tables:
    world = totals[totals["group"] == "global"]
    by_year = world.pivot(index="year", columns="edition")
    page.figure(
        lines,
        {labels.MEASURES[measure]: by_year[f"e_{measure}_100k"] for measure in MEASURES},
        columns=2,
        caption="All areas under each edition, on the same data and with no transmission model fitted.",
        alt="Four panels, for incidence and deaths with and without HIV, each with a line for every edition.",
        name="editions-world",
    )
    headings = {f"e_{measure}_num": labels.MEASURES[measure] for measure in MEASURES}
    people = world[world["year"] == last].set_index("edition")[list(headings)].map(numbers.count)
    page.table(
        people.rename(columns=headings).rename_axis("Edition"),
        f"Cases and deaths in all areas in {last}, with no transmission model fitted. The download has their "
        "intervals, for every region and year.",
        "editions-totals",
        download=totals[
            ["edition", "group", "year", *(x + end for x in headings for end in ("", "_lo", "_hi"))]
        ],
    )

# %% [markdown]
# ### Try it: one choice at a time
#
# Two editions differ in many choices at once. To see what one of them does, lend it to another edition. Here that of
# 2025 lets case fatality with HIV depend on antiretroviral therapy (ART), as that of 2015 did. The
# chapters' tables of parameters give the other keys.

# %%
from tbcore import InputError

name, key = "2025", "mortality.art.strata"
mixed = load_edition(name, {key: editions["2015"][key]})

try:
    changed = variants.rerun(page.stored, mixed)
except InputError as error:
    changed = None
    page.say("These data cannot serve that edition: {error}.", error=str(error))

# %% tags=["hide-input"]
if changed and name not in refused:
    before = world.set_index(["edition", "year"]).loc[name, last]
    after = changed["burden_groups"].set_index(["group", "year"]).loc["global", last]
    page.say(
        "That changes the cases of {last} by **{cases}** and the deaths by **{deaths}**, from the row *{name}* above.",
        last=last,
        name=name,
        cases=numbers.change(after["e_inc_num"] / before["e_inc_num"] - 1),
        deaths=numbers.change(after["e_mort_num"] / before["e_mort_num"] - 1),
    )

# %% [markdown]
# ## By region
#
# Where editions give the same result, their lines lie on top of each other.

# %% tags=["hide-input"]
if tables and len(regions := totals[totals["group"] != "global"]):
    for measure in ("inc", "mort"):
        panels = {
            labels.group(code): rows.pivot(index="year", columns="edition", values=f"e_{measure}_100k")
            for code, rows in regions.groupby("group")
        }
        page.figure(
            lines,
            panels,
            columns=3,
            caption=f"{labels.MEASURES[measure]} by region under each edition. Each panel has its own scale.",
            alt=f"{labels.MEASURES[measure]} by year: a panel for each region, a line for each edition.",
            name=f"editions-regions-{measure}",
        )

# %% [markdown]
# ## Where the edition matters most

# %% tags=["hide-input"]
if tables:
    public = latest[~latest["iso3"].isin(selection.withheld(page.run, "e_inc_100k"))]
    cases, rates = (
        public.pivot(index=["iso3", "country"], columns="edition", values=column)
        for column in ("e_inc_num", "e_inc_100k")
    )
    most = (cases.max(axis=1) - cases.min(axis=1)).nlargest(10).index
    page.table(
        rates.loc[most].droplevel("iso3").rename_axis(index="Area", columns=None),
        f"Incidence per 100 000 in {last}, in the areas whose number of cases differs most between editions. The "
        "download has every area.",
        "editions-areas",
        formats=dict.fromkeys(rates.columns, numbers.rounded),
        links={"Area": [country_page(code) for code, _ in most]},
        download=rates.reset_index(),
    )

# %% [markdown]
# To compare two whole runs, with their models, give both the same data:
#
# ```text
# tbcore estimate --data who-2025 --edition 2016 --out old
# tbcore estimate --data who-2025 --edition 2025 --out new
# tbcore compare old new
# ```
#
# ## Limits
#
# - But for `2025-published`, these are not the figures that WHO published. Those rested on the data of the
#   time, and on judgements that were not published.
# - An early edition is given later data, including later surveys of its survey countries. Those of 2015 and
#   2016 know nothing of the pandemic: where incidence follows notifications, they read a disruption as a fall
#   in TB.
# - Those two editions take deaths from the Institute for Health Metrics and Evaluation (IHME) for very few
#   countries. Other countries without registration are estimated by case fatality, so their deaths follow the
#   gap between incidence and notifications. Where deaths are registered, exponential smoothing carries any
#   rise during the pandemic onwards.
# - Every edition shares this book's stand-ins, above all the trend of the survey countries. The editions
#   therefore agree more closely here than WHO's reports did.
