# %% [markdown]
# # Prevalence
#
# How many people have TB at one time? Halving that share between 1990 and 2015 was a global target, and the
# 2015 appendix {cite:p}`who2015` is the last to estimate it for every country. Its method is applied here to
# the incidence of this run's edition, and the results are in `prevalence.csv`. They are this book's own
# under every edition.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
import pandas as pd

from tbcore.methods import prevalence
from tbcore.publish import numbers
from tbcore.publish.kit import selection, steps
from tbcore.publish.page import Page
from tbcore.sections.incidence import earlier_views as earlier
from tbcore.sections.prevalence import views as shown
from tbcore.uncertainty import beta_bounds

page = Page.open(
    run_dir,
    iso3,
    year,
    prefer=lambda run: selection.areas_using(run, "method_inc", "inventory"),
    overrides=overrides,
)
edition, trace = page.run.edition, page.run.trace
ran = page.has("prevalence")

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

# %%
page.parameters("incidence.survey.duration", "prevalence", name="prevalence-parameters")

# %% [markdown]
# ## A worked area
#
# The appendices of 2015 and 2016 propagate uncertainty either by the expansion in {doc}`/05_uncertainty` or
# by Monte Carlo simulation: drawing every input from its distribution, many times. Both are shown. The mean
# always comes from the expansion, which is exact for a sum of products; the edition's `propagation` says
# whether the bounds come from it too (`taylor`) or from the simulation (`monte_carlo`).

# %%
if ran and selection.value(page, "inc").mean > 0:
    inputs = {
        "incidence": selection.value(page, "inc"),
        "notified": selection.value(page, "notified"),
        "hiv_share": selection.value(page, "tbhiv_or_none"),
        **{
            name: edition.uncertain(f"incidence.survey.duration.{name}")
            for name in edition.section("incidence.survey.duration")
        },
    }
    page.say(
        "In {name} in {year}, incidence is {incidence} and the notification rate {notified} per 100 000, and the HIV "
        "share is {hiv_share}.",
        name=page.name,
        year=page.year,
        **{name: steps.value_text(value) for name, value in inputs.items()},
    )
    indirect = prevalence.indirect_prevalence(**inputs)
    steps.check(page, "Indirect prevalence per 100 000", indirect, "prev_indirect")
    simulated = prevalence.simulated_prevalence(**inputs, draws=int(edition["prevalence.draws"]), seed=1)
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
    result = shown.result(page)
    final = indirect.mean
    if result["method_prev"] == "survey":
        final = prevalence.through_surveys(
            trace.grid.years,
            trace["prevalence"].row(page.iso3),
            trace["prev_indirect"].row(page.iso3),
            edition.uncertain("prevalence.drift"),
        )[0].mean[trace.grid.years == page.year]
        page.say(
            "{name} has a survey, so {eq}`prevalence-surveys` multiplies the indirect estimate by $k$ = {k:.3f}.",
            name=page.name,
            k=(final / indirect.mean).item(),
        )
    page.check("The area's prevalence per 100 000", final, result["e_prev_100k"])

# %% [markdown]
# ## Results

# %%
if ran:
    shown.show_regions(page)
    shown.show_surveyed(page)

# %% [markdown]
# ## Agreement with surveys
#
# WHO's prevalence estimates of 2015 are not among its files. The surveys are the only other yardstick, and a
# weak one: where incidence was derived from the same survey with the same durations,
# {eq}`prevalence-indirect` mostly gives it back. It departs from a survey where HIV is common, because
# {eq}`survey-incidence` gives untreated cases a lower HIV share and this formula does not, and at an area's
# earlier surveys, through which incidence does not pass.

# %%
if ran and (surveys := earlier.cells(page.run, "prevalence")):
    ratios = pd.Series(
        [
            float(trace["prev_indirect"].at(*cell).mean / trace["prevalence"].at(*cell).mean)
            for cell in surveys
        ]
    )
    page.say(
        "Over {n} surveys, the indirect estimate differs from the measured prevalence by a median of {median}, and by at most {most}.",
        n=len(ratios),
        median=numbers.percent((ratios - 1).abs().median()),
        most=numbers.percent((ratios - 1).abs().max()),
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
