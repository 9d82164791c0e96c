# %% [markdown]
# # Do the intervals hold?
#
# A 95% interval should hold the truth 95 times in 100. Nobody knows the true burden of a real country, so this chapter
# simulates countries where it is known. It then checks the approximation behind the intervals, and the assumption
# that countries err independently. Poor results are reported as found: the methods are WHO's, and were not adjusted.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.publish.kit import intervals as shown
from tbcore.publish.page import Page
from tbcore.review import intervals

page = Page.open(run_dir, iso3, year, overrides=overrides)
edition, seed = page.run.edition, page.run.manifest["seed"]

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
results = intervals.coverage(edition, seed)
shown.show_designs(page, results)

# %%
shown.show_coverage(page, results)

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
# ## Taylor expansion against Monte Carlo
#
# A run takes the mean and sd from an expansion, {eq}`uncertainty-variance`, and the bounds from a beta distribution with
# those moments. Below, the same functions are given draws of their inputs instead.

# %%
shown.show_expansion(page, intervals.taylor_against_monte_carlo(edition, seed))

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

# %%
first_year = page.run.manifest["years"][0]
shown.show_shared(page, sorted({max(min(edition["run.trend_years"][1], page.year), first_year), page.year}))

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
