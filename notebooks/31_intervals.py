# %% [markdown]
# # L. Do the intervals hold?
#
# A 95% interval should hold the truth 95 times in 100. Nobody knows the true burden of a real country, so this chapter
# simulates countries where it is known. It then checks the approximation behind the intervals, and the assumption
# that countries err independently. Poor results are reported as found: the methods are WHO's, and were not adjusted.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import numpy as np
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import labels
from tbcore.publish.page import Page
from tbcore.uncertainty import Z

page = Page.open(run_dir, iso3, year, overrides=overrides)

# %% [markdown]
# ## Coverage in simulated countries
#
# **Everything in this section is simulated**, whatever the book's data. Each experiment draws countries, observes them
# with sampling error, and calls the function that a run calls, with this edition's parameters.
#
# $$
# \text{bias} = \frac{\sum_k \hat\theta_k}{\sum_k \theta_k} - 1, \qquad
# \text{coverage} = \frac{1}{n} \sum_k \mathbf{1}\left[L_k \le \theta_k \le U_k\right]
# $$ (intervals-scores)
#
# $\theta_k$ is the true value in country $k$ of $n$, $\hat\theta_k$ its estimate, and $L_k$ and $U_k$ its bounds.
#
# Each experiment runs twice. With the **assumptions true**, the countries behave as the method supposes, and each has its
# own durations, fatality ratios or factor, drawn from the distributions that the edition states. With them **broken**, one
# assumption fails in a plausible way. The size of that failure is our choice, so the second result shows how sensitive a
# method is, not how wrong it is in practice.

# %%
from tbcore.review import intervals

edition, seed = page.run.edition, page.run.manifest["seed"]
results = intervals.coverage(edition, seed)  # Two rows for each method

# %% tags=["hide-input"]
true, broken = (results[results["broken"] == side].reset_index(drop=True) for side in (False, True))
design = true["design"].str.partition("Broken: ")
table = {
    "Method": true["method"],
    "Countries": true["countries"],
    "Setting": design[0].str.strip(),
    "How it is broken": [text[:1].upper() + text[1:] for text in design[2]],
}
page.table(pd.DataFrame(table), "The experiments.", "intervals-designs")

# %% tags=["hide-input"]
POOR, AMPLE = 0.9, 0.98  # Coverage outside these is named in the text


def coverage_and_bias(true, broken):
    figure, (left, right) = style.new_figure(1, 2, height=5.2, sharey=True)
    places = np.arange(len(true))
    for rows, label, colour, marker in (
        (true, "Assumptions true", style.BLUE, "o"),
        (broken, "Assumptions broken", style.VERMILION, "s"),
    ):
        look = {"color": colour, "marker": marker, "linestyle": "", "markersize": 5}
        left.errorbar(100 * rows["coverage"], places, xerr=100 * Z * rows["error"], elinewidth=1, **look)
        right.plot(100 * rows["bias"], places, label=label, **look)
    left.set_yticks(places, true["method"])
    left.invert_yaxis()
    left.set(xlim=(-3, 103), xlabel="Intervals that hold the truth (%)")
    right.set_xlabel("Excess over the truth (%)")
    for axes, title, ideal in ((left, "Coverage", 95), (right, "Bias", 0)):
        axes.set_title(title)
        axes.axvline(ideal, color=style.GREY, linewidth=0.8, zorder=0)
    style.legend(figure)
    return figure


def named(rows):
    return "; ".join(f"{row.method} ({row.coverage:.0%})" for row in rows.itertuples()) or "none"


page.figure(
    coverage_and_bias,
    true,
    broken,
    caption="Coverage of the 95% interval, and bias, in simulated countries. The vertical lines are the ideal. Bars "
    "show the simulation's own error in coverage, where it is wider than the mark.",
    alt="For each method, dots show coverage and bias with its assumptions true and with them broken.",
    name="intervals-coverage",
)
table = {"Method": true["method"]}
for rows, side in ((true, "Assumptions true"), (broken, "Broken")):
    table[f"{side}: coverage"] = rows["coverage"].map("{:.0%}".format)
    table[f"{side}: bias"] = [numbers.change(bias, 0) for bias in rows["bias"]]
caption = "Coverage and bias with each method's assumptions true, and broken."
page.table(pd.DataFrame(table), caption, "intervals-results", download=results)
page.say(
    "**Too narrow even when the assumptions hold**, with coverage under {poor:.0%}: {narrow}.\n\n"
    "**Wider than they need be**, with coverage over {ample:.0%}: {wide}.\n\n"
    "With the assumptions broken, coverage is under {poor:.0%} for {failed} of the {all} methods.",
    poor=POOR,
    ample=AMPLE,
    narrow=named(true[true["coverage"] < POOR]),
    wide=named(true[true["coverage"] > AMPLE]),
    failed=int((broken["coverage"] < POOR).sum()),
    all=len(broken),
)

# %% [markdown]
# Three features of the methods help in reading these results.
#
# - **Case fatality.** By a stated convention, WHO divides the sd of incidence between treated and untreated cases, and takes the two
#   as independent. But the treated cases are known from notifications, so all the uncertainty of incidence arguably belongs to the untreated,
#   among whom most deaths occur. The last experiment puts it there, as `--set mortality.cfr.treated_known=true` does in a run.
# - **Vital registration.** Its sd reflects the size of the adjustment, and leaves out chance variation in the number of deaths.
#   Its interval is therefore least reliable for a nearly complete system with few deaths.
# - **An assumed sd** is right by construction when the assumptions are true. For the UHC index and for no adjustment, only
#   the broken result is informative.
#
# ### Try it: one experiment again
#
# Do the intervals of deaths hold better if the risk of dying untreated is taken as less certain? The simulated countries
# then vary more in that risk too. Any method of {numref}`intervals-results` can take this one's place, and another seed
# shows how much is chance.

# %%
method = "Case fatality, without HIV"
changed = edition.with_overrides({"mortality.cfr.untreated.sd": 0.15})

again = intervals.coverage(changed, seed, [method]).set_index("broken")["coverage"]
before = results[results["method"] == method].set_index("broken")["coverage"]
page.beside("Coverage (%), assumptions true", 100 * again[False], 100 * before[False])

# %% [markdown]
# ## Taylor expansion against Monte Carlo
#
# A run takes the mean and sd from an expansion, {eq}`uncertainty-variance`, and the bounds from a beta distribution with
# those moments. Below, the same functions are given draws of their inputs instead.

# %%
expansion = intervals.taylor_against_monte_carlo(edition, seed)

# %% tags=["hide-input"]
taylor, drawn = (expansion[expansion["by"] == by].reset_index(drop=True) for by in ("Taylor", "Monte Carlo"))
table = {"Case": taylor["case"]}
for name, rows in (("Taylor and beta", taylor), ("Monte Carlo", drawn)):
    table[name] = [numbers.interval(row.mean, row.lo, row.hi) for row in rows.itertuples()]
table["Ratio of sds"] = taylor["sd"] / drawn["sd"]
page.table(
    pd.DataFrame(table),
    "Rates per 100 000 with 95% intervals, where 150 per 100 000 are notified. A ratio of sds below 1 means that the "
    "run's interval is the narrower.",
    "intervals-expansion",
    formats={"Ratio of sds": ".2f"},
    download=expansion,
)

# %% [markdown]
# Dividing by an uncertain duration or coverage gives a long upper tail, which a mean and sd cannot describe, so the
# upper bound is the furthest off. In the last row any gap comes from how the sd of incidence is divided, not from the expansion.
#
# ## When countries share their errors
#
# A total adds the variances of its countries, so their errors largely cancel. But all the survey countries use the same
# durations, and all the indirect estimates of deaths the same fatality ratios. If one of those is wrong, it is wrong
# everywhere:
#
# $$
# \operatorname{Var}\Big(\sum_c X_c\Big) = \sum_c \operatorname{Var}(X_c) + \sum_p \Big[\Big(\sum_c d_{cp}\Big)^2 - \sum_c d_{cp}^2\Big]
# $$ (intervals-shared-variance)
#
# $X_c$ is the count in area $c$, and $d_{cp}$ is how far it moves when parameter $p$ rises by one sd. Each $d_{cp}$ comes
# from running the area's recorded derivation again with that parameter changed. This section uses the book's own data.

# %% tags=["hide-input"]
# The last year before the pandemic, as far as the run has it, and the page's year.
early = max(min(edition["run.trend_years"][1], page.year), page.run.manifest["years"][0])
years = sorted({early, page.year})

# %%
moves, totals = {}, {}
for one in years:
    for quantity in ("e_inc_num", "e_mort_num"):
        shared = intervals.shared_parameters(page.run, quantity, one)  # A row for each p
        moves[quantity, one] = shared
        totals[quantity, one] = intervals.shared_total(page.run, quantity, one, shared)

# %% tags=["hide-input"]
TOTALS = {"e_inc_num": "Incident cases", "e_mort_num": "Deaths"}
rows = [
    {
        "Total": TOTALS[quantity],
        "Year": str(one),
        "Areas independent": numbers.interval(total["best"], total["lo"], total["hi"], numbers.count),
        "Parameters shared": numbers.interval(
            total["best"], total["shared_lo"], total["shared_hi"], numbers.count
        ),
        "Times as wide": total["shared_sd"] / total["sd"] if total["sd"] > 0 else np.nan,
    }
    for (quantity, one), total in totals.items()
]
caption = "The total of all areas with its 95% interval, as in the result files and with shared parameters."
page.table(pd.DataFrame(rows), caption, "intervals-shared", formats={"Times as wide": ".1f"})

names = labels.parameters(page.run)
rows = [
    (name, names[row.parameter], row.areas, row.sd / totals[quantity, early]["best"])
    for quantity, name in TOTALS.items()
    for row in moves[quantity, early].itertuples()
]
if rows:
    page.table(
        pd.DataFrame(rows, columns=["Total", "Parameter", "Areas", "One sd moves it by"]),
        f"How far each shared parameter moves the totals of {early}, and in how many areas.",
        "intervals-shared-parameters",
        formats={"One sd moves it by": numbers.percent},
    )

# %% [markdown]
# ## Limits
#
# - The two intervals of a total are extremes. Part of a parameter's range is real variation between countries, which does
#   cancel, so for these parameters the truth lies between them.
# - Other shared errors are still left out. The transmission models and the UHC regression stay as fitted, although they
#   rest on the same durations, so the widening is understated in the years and areas that they cover.
# - The experiments test one method at a time. They leave out gap filling, the rules for the years after 2019, and the
#   methods of earlier editions. The sampled models are tested in their own chapters.
# - Countries predicted by one UHC regression share its error, so the Monte Carlo error of that coverage is larger than its bar shows.
