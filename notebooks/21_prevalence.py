# %% [markdown]
# # D. Prevalence
#
# How many people have TB at one time? Halving that share between 1990 and 2015 was a global target, and the
# 2015 appendix {cite:p}`who2015` is the last to estimate it for every country, in its section “Prevalence” and
# with the durations of its Table 1. Its method is applied here to the incidence of this run's edition, and the
# results are in `prevalence.csv`. They are this book's own under every edition.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"prevalence.drift": 0.05}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.kit import charts, labels, selection, steps
from tbcore.publish.page import Page

page = Page.open(
    run_dir,
    iso3,
    year,
    prefer=lambda run: selection.areas_using(run, "method_inc", "inventory"),
    overrides=overrides,
)
run, area, year = page.run, page.area, page.year
ran = page.has("prevalence")

# %%
from tbcore.methods import prevalence
from tbcore.uncertainty import Uncertain, beta_bounds

# %% [markdown]
# ## From incidence and duration
#
# In a steady state, prevalence is incidence times duration, summed over cases with and without treatment and
# HIV:
#
# $$
# P = I\,\{c\,[(1 - H)\,d_1 + H\,d_3] + (1 - c)\,[(1 - H)\,d_2 + H\,d_4]\}
# $$ (prevalence-indirect)
#
# $P$ is prevalence and $I$ incidence, per 100 000. $c$ is the share of cases that is treated, taken as
# notifications over incidence, and $H$ is the {term}`HIV share` of incident cases. The durations in years are
# $d_1$ (treated) and $d_2$ (untreated) without HIV, and $d_3$ and $d_4$ with it.
#
# ## From surveys
#
# A survey gives prevalence directly, once children and extrapulmonary TB are added as in {doc}`/03a_surveys`.
# The appendix does not say how to reach the other years. Here they move with the indirect estimate:
#
# $$
# P(t) = k(t)\,P_\text{indirect}(t)
# $$ (prevalence-surveys)
#
# In a survey year, $k$ is the measured prevalence over the indirect one. Its log is linear between surveys
# and level outside them. The sd, as a share of the estimate, is the survey's. It widens with the years from
# the nearest survey, at the rate `drift` in {numref}`prevalence-parameters`.
#
# ## Parameters

# %% tags=["hide-input"]
names = {
    "duration.treated": "$d_1$, years of treated TB without HIV",
    "duration.untreated": "$d_2$, years of untreated TB without HIV",
    "duration.treated_hiv": "$d_3$, years of treated TB with HIV",
    "duration.untreated_hiv": "$d_4$, years of untreated TB with HIV",
    "drift": "Relative sd added by each year from a survey",
    "propagation": "Where the bounds come from",
    "draws": "Draws of the simulation",
}
caption = "Parameters of prevalence. The durations are those of the survey method."
page.parameters(
    "incidence.survey.duration", "prevalence", names=names, caption=caption, name="prevalence-parameters"
)

# %% [markdown]
# ## A worked area
#
# The area's incidence, notification rate and HIV share go into {eq}`prevalence-indirect`.

# %% tags=["hide-input"]
hidden = any(page.iso3 in selection.withheld(run, column) for column in ("e_inc_100k", "e_tbhiv_prct"))
if worked := ran and not hidden and area.value("inc", year).mean > 0:
    page.say(
        "In **{name}** in {year}, incidence is {inc} and the notification rate {notified} per 100 000, and the "
        "HIV share is {tbhiv_or_none}.",
        name=page.name,
        year=year,
        **{step: steps.value_text(area.value(step, year)) for step in ("inc", "notified", "tbhiv_or_none")},
    )
elif ran:
    why = "WHO withholds its estimates" if hidden else "it has no incidence in that year"
    page.say("{name} cannot be worked for {year}: {why}.", name=page.name, year=year, why=why)

# %%
if worked:
    given = {
        "incidence": area.value("inc", year),  # I, per 100 000 a year
        "notified": area.value("notified", year),  # c·I
        "hiv_share": area.value("tbhiv_or_none", year),  # H
        "treated": area.uncertain("incidence.survey.duration.treated"),  # d1, years
        "untreated": area.uncertain("incidence.survey.duration.untreated"),  # d2
        "treated_hiv": area.uncertain("incidence.survey.duration.treated_hiv"),  # d3
        "untreated_hiv": area.uncertain("incidence.survey.duration.untreated_hiv"),  # d4
    }
    indirect = prevalence.indirect_prevalence(**given)
    page.compare("Indirect prevalence per 100 000", indirect, "prev_indirect")

# %% [markdown]
# The appendices of 2015 and 2016 propagate uncertainty either by the expansion in {doc}`/05_uncertainty` or
# by Monte Carlo simulation: drawing every input from its distribution, many times. Both are shown. The mean
# always comes from the expansion, which is exact for a sum of products; the edition's `propagation` says
# whether the bounds come from it too (`taylor`) or from the simulation (`monte_carlo`).

# %%
if worked:
    draws = int(area.parameter("prevalence.draws"))
    simulated = prevalence.simulated_prevalence(**given, draws=draws, seed=1)

# %% tags=["hide-input"]
if worked:
    rows = [
        ("Expansion, with beta bounds", indirect.mean, indirect.sd, *beta_bounds(indirect)),
        ("Monte Carlo", simulated.value.mean, simulated.value.sd, simulated.lo, simulated.hi),
    ]
    page.table(
        pd.DataFrame(rows, columns=["Propagation", "Mean", "Sd", "Lower bound", "Upper bound"])
        .set_index("Propagation")
        .astype(float),
        f"Indirect prevalence per 100 000 in {page.name}, by both ways of propagating uncertainty.",
        "prevalence-propagation",
    )

# %% [markdown]
# If the area has a survey, {eq}`prevalence-surveys` takes the indirect series through it. Otherwise $k = 1$.

# %%
if worked:
    final = indirect
    if "prevalence" in area:
        series, _ = prevalence.through_surveys(
            area.years,
            measured=area.value("prevalence"),
            indirect=area.value("prev_indirect"),
            drift=area.uncertain("prevalence.drift"),
        )
        final = series[area.years == year]
        page.say("Here $k$ = {k:.3f}.", k=(final.mean / indirect.mean).item())
    page.compare("The area's prevalence per 100 000", final, "e_prev_100k")

# %% [markdown]
# ### Try it: earlier treatment
#
# What if treated cases without HIV were ill for only 0.2 to 1 year? Incidence is held as it is. To carry a
# change through the whole chapter, put it in `overrides` at the top; a duration there also moves the incidence
# that surveys give.

# %%
treated = Uncertain.uniform(0.2, 1)  # d1, years

if worked:
    changed = prevalence.indirect_prevalence(**given | {"treated": treated})
    page.beside("Indirect prevalence per 100 000", changed, "prev_indirect")

# %% [markdown]
# ## Results

# %% tags=["hide-input"]
if ran:
    groups = run.table("prevalence_groups")
    page.figure(
        charts.panels,
        {labels.group(code): selection.series(rows, "e_prev_100k") for code, rows in groups.groupby("group")},
        units="Per 100 000",
        caption="Prevalence by region. Each panel has its own scale.",
        alt="A panel for each region and for all areas, with prevalence and its interval over the years.",
        name="prevalence-regions",
    )
    latest = groups[groups["year"] == groups["year"].max()].reset_index(drop=True)
    table = {
        "Region": latest["group"].map(labels.group),
        "People with TB": latest.apply(numbers.estimate, column="e_prev_num", form=numbers.count, axis=1),
        "Per 100 000": latest.apply(numbers.estimate, column="e_prev_100k", axis=1),
    }
    caption = f"Prevalence in {latest['year'].max()}."
    page.table(pd.DataFrame(table), caption, "prevalence-totals", download=latest)

# %% tags=["hide-input"]
if ran:
    surveyed, frames = run.table("prevalence").query("method_prev == 'survey'"), {}
    for own in map(run.area, surveyed.groupby("iso3")["e_prev_num"].last().nlargest(9).index):
        frame = selection.series(own.results("prevalence"), "e_prev_100k")
        frames[own.name] = frame.assign(observed=frame["year"].map(own.values("prevalence")["prevalence"]))
    if frames:
        page.figure(
            charts.panels,
            frames,
            units="Per 100 000",
            observed="Survey",
            caption="Prevalence in the surveyed areas with most cases. Each panel has its own scale.",
            alt="A panel for each area, with prevalence and its interval passing through the survey results.",
            name="prevalence-surveyed",
        )
    else:
        page.say("No area of this run has a prevalence survey.")

# %% [markdown]
# ## Agreement with surveys
#
# WHO's prevalence estimates of 2015 are not among its files. The surveys are the only other yardstick, and a
# weak one: where incidence was derived from the same survey with the same durations,
# {eq}`prevalence-indirect` mostly gives it back. It departs from a survey where HIV is common, because
# {eq}`survey-incidence` gives untreated cases a lower HIV share and this formula does not, and at an area's
# earlier surveys, through which incidence does not pass.

# %% tags=["hide-input"]
if ran and len(both := run.values("prevalence", "prev_indirect").dropna()):
    gaps = (both["prev_indirect"] / both["prevalence"] - 1).abs()
    page.say(
        "Over {n} surveys, the indirect estimate differs from the measured prevalence by a median of "
        "{median}, and by at most {most}.",
        n=len(gaps),
        median=numbers.percent(gaps.median()),
        most=numbers.percent(gaps.max()),
    )

# %% [markdown]
# ## Limits
#
# - Without a survey, prevalence is the least certain of the three measures of burden: it multiplies an
#   uncertain incidence by durations that cannot be measured.
# - With a survey, the interval leaves out the uncertainty of the trend in incidence, apart from the assumed
#   drift. It can therefore be narrower than that of incidence.
# - The durations are the same in every country and year. The totals treat countries as independent all the
#   same, so their intervals are too narrow.
# - Prevalence responds here at once to a change in detection, as in 2020. In truth the pool of cases takes
#   years to fill and to drain.
