# %% [markdown]
# # 5 Uncertainty
#
# How sure is an estimate? Each quantity in this book is carried as a mean and a standard deviation (sd). The
# sds pass through every formula by the expansion in section 5 of the appendix {cite:p}`who2025`, a section without
# tables or figures, and become 95% bounds only at the end. Results of the transmission models and of the model of
# drug resistance also draw on posterior samples, as their chapters explain.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"incidence.survey.duration.untreated": [2, 3]}

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from scipy import stats

from tbcore.publish import numbers, style
from tbcore.publish.kit import labels, selection
from tbcore.publish.page import Page

page = Page.open(run_dir, iso3, year, prefer=selection.by_size, overrides=overrides)
run = page.run

# %%
from tbcore.methods import aggregation, surveys
from tbcore.methods.bounds import guarded_bounds
from tbcore.uncertainty import PER, TAILS, Uncertain, Z, beta_bounds, beta_shapes, propagate

# %% [markdown]
# ## The sd of an input
#
# An input with a 95% interval has an sd of the interval's width over 3.92. A parameter that is uniform over a
# range has the width over $\sqrt{12}$. Populations and notifications are taken as exact.
#
# ## Propagation
#
# The appendix takes its formulas from {cite:t}`ku1966`.
#
# For a function $h$ of inputs $X$ with means $\mu$ and covariance matrix $\Sigma$, a second-order Taylor
# expansion gives
#
# $$
# \operatorname{E}[h(X)] \approx h(\mu) + \tfrac12 \operatorname{tr}(\mathbf{H}\Sigma)
# $$ (uncertainty-mean)
#
# $$
# \operatorname{Var}[h(X)] \approx \nabla^{\mathsf T}\,\Sigma\,\nabla + \tfrac12 \operatorname{tr}\bigl[(\mathbf{H}\Sigma)^2\bigr]
# $$ (uncertainty-variance)
#
# $\nabla$ is the gradient of $h$ at $\mu$, $\mathbf{H}$ its matrix of second derivatives, and
# $\operatorname{tr}$ the trace. The derivatives are exact, by automatic differentiation. Inputs are
# independent unless a method supplies their covariance.
#
# The last term of the appendix's variance is printed so that it can be read as the square of the trace. It
# must be the trace of the square. To see this, take the product of two independent values $X$ and $Y$, whose
# variance is known exactly:
#
# $$
# \operatorname{Var}(XY) = \mu_X^2\,\sigma_Y^2 + \mu_Y^2\,\sigma_X^2 + \sigma_X^2\,\sigma_Y^2
# $$ (uncertainty-product)
#
# Here $\mu$ is a mean and $\sigma$ an sd. The gradient gives the first two terms, and the trace of the square
# gives the third. The trace itself is zero for a product, so its square would lose that term.

# %%
x, y = Uncertain(2, sd=1), Uncertain(3, sd=1.5)
first_order = propagate(lambda x, y: x * y, x, y, order=1)
second_order = propagate(lambda x, y: x * y, x, y, order=2)

# %% tags=["hide-input"]
page.say(
    "With means of {mean_x:g} and {mean_y:g} and sds of {sd_x:g} and {sd_y:g}, the variance of the product is "
    "{first:.2f} without the last term, and {second:.2f} with it.",
    mean_x=float(x.mean),
    mean_y=float(y.mean),
    sd_x=float(x.sd),
    sd_y=float(y.sd),
    first=float(first_order.variance),
    second=float(second_order.variance),
)

# %% [markdown]
# Ratios that a reader can check by division, such as treatment coverage and the case fatality ratio, use the
# first-order terms only. Their central value is then the plain ratio.
#
# ## From an sd to bounds
#
# The appendix defines the bounds as the 2.5th and 97.5th percentiles, without naming a distribution. WHO's
# code {cite:p}`gtbreport2024` uses the beta distribution with the same mean $m$ and sd $s$, on the scale from
# 0 to 1:
#
# $$
# k = \frac{m\,(1 - m)}{s^2} - 1, \qquad \text{Beta}\bigl(k\,m,\; k\,(1 - m)\bigr)
# $$ (uncertainty-beta)
#
# Its bounds are never negative, and they lean upwards as the sd grows ({numref}`uncertainty-densities`). For
# an estimate of zero, or one with no sd, both bounds equal the estimate. If $s$ is so large that no beta
# distribution has it, WHO's code resets $s$ to a fifth of the mean, which gives the least certain estimates
# narrow intervals. Here the interval stays at its widest.
#
# With `run.guard_bounds`, an area's estimates in `burden.csv` have two exceptions, both for very few events. An
# estimate of zero with an sd, such as no HIV among five patients tested, gets the interval from 0 to 3.92 sd, and
# one of 100% its mirror image. And no lower bound is under 2.53% of its estimate, the exact bound of a single event.


# %% tags=["hide-input"]
def beta_densities(mean, relative_sds):
    figure, row = style.new_figure(1, len(relative_sds), height=2.4, sharex=True)
    rates = np.linspace(0, 3.5 * mean, 400)[1:]
    for axes, relative_sd in zip(row, relative_sds, strict=True):
        rate = Uncertain.relative(mean, relative_sd)
        density = stats.beta.pdf(rates / PER, *beta_shapes(rate.mean / PER, rate.sd / PER))
        lo, hi = beta_bounds(rate)
        axes.plot(rates, density, color=style.ESTIMATE)
        inside = (rates >= lo) & (rates <= hi)
        axes.fill_between(
            rates, density, where=inside, color=style.ESTIMATE, alpha=0.2, lw=0, label="Beta: 95% interval"
        )
        ends, level = [mean - Z * rate.sd, mean + Z * rate.sd], [-0.08 * density.max()] * 2
        axes.plot(ends, level, "|-", color=style.VERMILION, markersize=7, label="Mean ± 1.96 sd")
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        axes.set(title=f"Sd {relative_sd:.0%} of the mean", xlabel="Rate per 100 000", yticks=[])
        axes.spines["left"].set_visible(False)
    style.legend(figure)
    return figure


page.figure(
    beta_densities,
    100,
    [0.1, 0.35, 0.7],
    caption="The beta distribution of a rate of 100 per 100 000, at three sds.",
    alt="Three densities. As the sd grows, the beta interval skews to the right, while mean minus 1.96 sd "
    "falls below zero.",
    name="uncertainty-densities",
)

# %% [markdown]
# ## A worked area
#
# Incidence with HIV is the product of incidence and the HIV share, so its sd comes from
# {eq}`uncertainty-product` and its bounds from {eq}`uncertainty-beta`.

# %% tags=["hide-input"]
has_hiv, hidden = selection.measured(run, "inc_tbhiv"), selection.withheld(run, "e_inc_tbhiv_100k")
case = selection.worked_area(
    page, "method_inc", *labels.INCIDENCE, suits=lambda iso3, year: iso3 not in hidden and has_hiv(iso3, year)
)

# %%
bounds = guarded_bounds if run.edition["run.guard_bounds"] else beta_bounds
if case:
    incidence = case.area.value("inc", case.year)  # per 100 000
    share = case.area.value("tbhiv", case.year)
    with_hiv = propagate(lambda i, h: i * h, incidence, share)
    case.compare("Incidence with HIV per 100 000", with_hiv, "e_inc_tbhiv_100k")

    stored = page.stored.burden.set_index(["iso3", "year"]).loc[case.iso3, case.year]
    stored_bounds = stored[["e_inc_tbhiv_100k_lo", "e_inc_tbhiv_100k_hi"]]
    case.compare("Its bounds", bounds(with_hiv), stored_bounds)

# %% tags=["hide-input"]
if case:
    rows = [
        ("Incidence per 100 000", incidence.mean, incidence.sd, *bounds(incidence)),
        ("HIV share", share.mean, share.sd, *bounds(share, scale=1)),
        ("Incidence with HIV per 100 000", with_hiv.mean, with_hiv.sd, *bounds(with_hiv)),
    ]
    table = pd.DataFrame(rows, columns=["Quantity", "Mean", "Sd", "Lower bound", "Upper bound"])
    caption = f"A product and its bounds: {case.name}, {case.year}."
    page.table(table.set_index("Quantity").astype(float), caption, "uncertainty-worked")

# %% [markdown]
# ### Try it
#
# What if the sd of the HIV share were half the share? The estimate stays, and its interval leans upwards. Edit the
# cell. To carry a change of a parameter through the whole chapter, put it in `overrides` at the top.

# %%
if case:
    vague = propagate(lambda i, h: i * h, incidence, Uncertain.relative(share.mean, 0.5))
    lower, upper = bounds(vague)
    case.beside("Incidence with HIV per 100 000", vague, "e_inc_tbhiv_100k")
    case.beside("Its lower bound", lower, stored["e_inc_tbhiv_100k_lo"])
    case.beside("Its upper bound", upper, stored["e_inc_tbhiv_100k_hi"])

# %% [markdown]
# ## How good is the approximation?
#
# The expansion is exact for a sum, and for the product of two independent values. Its hardest test in these
# chapters is {eq}`survey-incidence`, which divides by a duration that is known only within a wide range.
# Drawing the prevalence and the durations at random, and applying the formula to each draw, shows what the
# expansion misses.

# %% tags=["hide-input"]
survey = selection.worked_area(page, "method_inc", "survey", suits=selection.measured(run, "inc_survey_year"))

# %%
if survey:
    given = survey.area.arguments("inc_by_durations", survey.year)
    expanded, _ = surveys.incidence_from_prevalence(**given)

    means = {name: Uncertain(value.mean) for name, value in given.items()}
    plain, _ = surveys.incidence_from_prevalence(**means)

    rng, size = np.random.default_rng(run.manifest["seed"]), 200_000
    ranges = run.edition.section("incidence.survey.duration")
    drawn = {name: Uncertain(rng.uniform(lo, hi, size)) for name, (lo, hi) in ranges.items()}
    prevalence = given["prevalence"]
    drawn["prevalence"] = Uncertain(rng.normal(prevalence.mean, prevalence.sd, size))
    draws = surveys.incidence_from_prevalence(**given | drawn)[0].mean

# %% tags=["hide-input"]
if survey:
    rows = [
        ("The formula at the inputs' means", plain.mean, np.nan, np.nan, np.nan),
        ("Second-order expansion, beta bounds", expanded.mean, expanded.sd, *beta_bounds(expanded)),
        (f"Simulation, {numbers.fixed(size)} draws", draws.mean(), draws.std(), *np.quantile(draws, TAILS)),
    ]
    table = pd.DataFrame(rows, columns=["Calculation", "Mean", "Sd", "2.5th percentile", "97.5th percentile"])
    page.table(
        table.set_index("Calculation").astype(float),
        f"Incidence per 100 000 from the survey of {survey.name} in {survey.year}, by expansion and by "
        "simulation.",
        "uncertainty-simulation",
    )
    page.say(
        "The expansion gives {mean:.0%} of the simulated mean and {sd:.0%} of the simulated sd. It cannot "
        "follow the long upper tail that comes from short durations.",
        mean=float(expanded.mean / draws.mean()),
        sd=float(expanded.sd / draws.std()),
    )

# %% [markdown]
# ## Results
#
# The width of an interval depends largely on the method. The sds of the UHC index, of the standard adjustment
# and of no adjustment are conventions, so their narrowness says nothing about their accuracy.

# %% tags=["hide-input"]
estimates = selection.in_year(run, page.year)
rows = []
for measure, column in {"inc": "method_inc", "mort_exc_tbhiv": "method_mort"}.items():
    positive = estimates[estimates[f"e_{measure}_100k"] > 0]
    relative_sd = positive[f"e_{measure}_100k_sd"] / positive[f"e_{measure}_100k"]
    for key in dict.fromkeys([*labels.METHODS[column], *positive[column]]):
        if len(own := relative_sd[positive[column] == key]):
            quartiles = own.quantile([0.5, 0.25, 0.75])
            rows.append((labels.MEASURES[measure], labels.method(key).name, len(own), *quartiles))
columns = ["Median", "Lower quartile", "Upper quartile"]
page.table(
    pd.DataFrame(rows, columns=["Measure", "Method", "Areas", *columns]),
    f"The sd as a percentage of the estimate in {page.year}, over the areas of each method. Estimates of zero "
    "are left out.",
    "uncertainty-widths",
    formats=dict.fromkeys(columns, numbers.percent),
)

# %% [markdown]
# The sd of a total treats areas as independent, as WHO's does, so their errors largely cancel. But areas with
# the same method share its assumptions, and an error in a duration or a case fatality ratio would move them
# all together. The last column below supposes that errors are fully shared within each method. Errors shared
# between methods would widen the intervals further.

# %%
estimates, totals = selection.in_year(run, page.year), {}
for measure, method in {"inc": "method_inc", "mort_exc_tbhiv": "method_mort"}.items():
    by_area = estimates[[f"e_{measure}_num", f"e_{measure}_num_sd"]].fillna(0)
    by_method = by_area.groupby(estimates[method]).sum()  # Shared errors add as sds.
    independent = aggregation.total(Uncertain(*by_area.to_numpy().T))
    shared = aggregation.total(Uncertain(*by_method.to_numpy().T))
    totals[measure] = independent, shared

# %% tags=["hide-input"]
rows = [
    (labels.MEASURES[measure], float(independent.relative_sd), float(shared.relative_sd))
    for measure, (independent, shared) in totals.items()
    if independent.mean > 0
]
columns = ["Areas independent", "Areas of a method fully correlated"]
page.table(
    pd.DataFrame(rows, columns=["Total", *columns]),
    f"The sd of each total for {page.year} as a percentage of that total, under two assumptions. The results "
    "use the first.",
    "uncertainty-shared",
    formats=dict.fromkeys(columns, numbers.percent),
)

# %% [markdown]
# The chapter {doc}`/31_intervals` takes this further.
#
# ## Limits
#
# - An interval covers the errors that were given an sd. It leaves out errors in populations and
#   notifications, in filling gaps, and in the choice of method.
# - Several sds are conventions, and are not estimated from data.
# - Most formulas treat their inputs as independent, even when they share a source. Where deaths with and
#   without HIV are both computed from incidence, the interval of their sum is too narrow, and that of deaths
#   over incidence too wide.
# - An area's errors are much the same from year to year. The intervals of two years therefore say little
#   about the change between them: {doc}`/05a_joint` gives that an interval.
