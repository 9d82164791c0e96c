# %% [markdown]
# # Uncertainty
#
# How sure is an estimate? Each quantity in this book is carried as a mean and a standard deviation (sd). The
# sds pass through every formula by the expansion in section 5 of the appendix {cite:p}`who2025`, and become
# 95% bounds only at the end. Results of the transmission models and of the model of drug resistance also draw
# on posterior samples, as their chapters explain.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
import pandas as pd

from tbcore.methods.bounds import guarded_bounds
from tbcore.publish.kit import labels, selection, uncertainty
from tbcore.publish.page import Page
from tbcore.uncertainty import Uncertain, beta_bounds, propagate

page = Page.open(run_dir, iso3, year, prefer=selection.by_size, overrides=overrides)

# %% [markdown]
# ## The sd of an input
#
# An input with a 95% interval has an sd of the interval's width over 3.92. A parameter that is uniform over a
# range has the width over $\sqrt{12}$. Populations and notifications are taken as exact.
#
# ## Propagation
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
x, y = Uncertain(2, 1), Uncertain(3, 1.5)
first, second = (propagate(lambda a, b: a * b, x, y, order=order) for order in (1, 2))
page.say(
    "With $X$ = {x} and $Y$ = {y}, the variance of the product is {first:.2f} without the last term and "
    "{second:.2f} with it.",
    x=repr(x),
    y=repr(y),
    first=float(first.variance),
    second=float(second.variance),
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

# %%
page.figure(
    uncertainty.beta_densities,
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

# %%
if area := selection.worked_area(
    page, "method_inc", *labels.INCIDENCE, suits=selection.measured(page.run, "inc_tbhiv")
):
    incidence, share = selection.value(area, "inc"), selection.value(area, "tbhiv")
    with_hiv = propagate(lambda i, h: i * h, incidence, share)
    values = {
        "Incidence per 100 000": (incidence, 1e5),
        "HIV share": (share, 1),
        "Incidence with HIV per 100 000": (with_hiv, 1e5),
    }
    bounds = guarded_bounds if page.run.edition["run.guard_bounds"] else beta_bounds
    rows = {
        label: [float(v) for v in (x.mean, x.sd, *bounds(x, scale))] for label, (x, scale) in values.items()
    }
    page.table(
        pd.DataFrame.from_dict(
            rows, orient="index", columns=["Mean", "Sd", "Lower bound", "Upper bound"]
        ).rename_axis("Quantity"),
        f"A product and its bounds: {area.name}, {area.year}.",
        "uncertainty-worked",
    )
    stored = selection.result(area)[[f"e_inc_tbhiv_100k{end}" for end in ("", "_sd", "_lo", "_hi")]]
    page.check("The last row", rows["Incidence with HIV per 100 000"], stored)

# %% [markdown]
# ## How good is the approximation?
#
# The expansion is exact for a sum, and for the product of two independent values. Its hardest test in these
# chapters is {eq}`survey-incidence`, which divides by a duration that is known only within a wide range.
# Drawing the prevalence and the durations at random, and applying the formula to each draw, shows what the
# expansion misses.

# %%
if survey := selection.worked_area(
    page, "method_inc", "survey", suits=selection.measured(page.run, "inc_survey_year")
):
    uncertainty.show_against_simulation(survey, "uncertainty-simulation")

# %% [markdown]
# ## Results
#
# The width of an interval depends largely on the method. The sds of the UHC index, of the standard adjustment
# and of no adjustment are conventions, so their narrowness says nothing about their accuracy.

# %%
uncertainty.show_widths(page, "uncertainty-widths")

# %% [markdown]
# The sd of a total treats areas as independent, as WHO's does, so their errors largely cancel. But areas with
# the same method share its assumptions, and an error in a duration or a case fatality ratio would move them
# all together. The last column below supposes that errors are fully shared within each method. Errors shared
# between methods would widen the intervals further.

# %%
uncertainty.show_shared_errors(page, "uncertainty-shared")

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
#   about the change between them.
