# %% [markdown]
# # Plausibility review
#
# Which estimates should be looked at before this book is published? A method can be computed correctly and
# still give a series that no epidemiologist would accept. So every run checks its estimates against their own
# data, and never against WHO's results. **A finding is a question, not a verdict, and it changes no estimate.**

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.publish.page import Page
from tbcore.review.plausibility import EARLIER, PREDICTED, RECENT
from tbcore.sections.plausibility import views as shown

page = Page.open(run_dir, iso3, year, overrides=overrides)

# %% [markdown]
# ## Look at these first
#
# These findings concern the years from which progress is measured. Each list is in order of burden: the
# estimate's share of all cases, or of all deaths, in that year. An area's page has its series and every step.

# %%
shown.show_part(page, RECENT, "plausibility-recent")
shown.show_series(page, RECENT, "plausibility-recent-series")

# %% [markdown]
# ## Changes that rest on predicted years
#
# After the last survey, register or report, a series continues by assumption. Its progress towards the End TB
# milestones then repeats that assumption, and should not be quoted as a measurement.

# %%
shown.show_part(page, PREDICTED, "plausibility-predicted")

# %% [markdown]
# ## Earlier years
#
# These do not bear on the milestones, but they do on the long trends and on the deaths averted.

# %%
shown.show_part(page, EARLIER, "plausibility-earlier")

# %% [markdown]
# ## The checks
#
# | Check | What it finds |
# |---|---|
# | Jump | A rate that moves in one year much further than its data |
# | Turn | A rate that reverses its course over a few years, and goes much further than its data |
# | Floor or cap | A series that a limit sets, in place of its method |
# | Treatment coverage | More cases notified than estimated, almost all in a survey country, or hardly any |
# | Case fatality | Fewer deaths than if every case were treated, or as many as if none were |
# | Interval | A bound that equals its estimate, or bounds that are orders of magnitude apart |
# | Predicted years | A change whose milestone they decide, or which has many of them |
#
# Jumps and turns are judged by the part of a change that the data leave unsupported:
#
# $$
# u = |\Delta x| - \max_e \Delta e, \qquad \Delta x = \log \frac{x(t)}{x(s)}
# $$ (plausibility-support)
#
# $x$ is the rate, $s$ and $t$ are the years at the ends of the move, and $e$ is each series that $x$ may follow,
# with its change counted in the direction of $x$.
#
# - **Incidence** may follow notifications, and the UHC index where its method uses that. An area with a prevalence
#   survey is the exception. Many cases are missed there, so notifications measure case finding as much as
#   incidence.
# - **Deaths** may follow a count of deaths, or incidence. They may follow the untreated cases only so far,
#   because that small difference of two large numbers magnifies any error in either.
# - **A model of the pandemic** may move an estimate either way by as much as notifications have fallen.

# %%
shown.show_counts(page, "plausibility-counts")
page.parameters("plausibility", name="plausibility-parameters")

# %% [markdown]
# ## Findings in smaller burdens

# %%
shown.show_others(page, "plausibility-others")

# %% [markdown]
# ## Limits
#
# - The thresholds are judgements. They were set so that faults known from earlier runs are found and the lists
#   stay short. Change them with `--set`.
# - A series can pass every check and be wrong: a level that is too high in every year, or a slow drift, is not seen.
# - An estimate that follows a faulty report is supported by its data. Sudden changes in the reports themselves
#   are found by the consistency checks of {doc}`/20_earlier_methods`.
# - An area has one finding for each check and estimate. It describes the worst case, or a move into the last
#   year, and lists the years of all.
# - Only incidence, the HIV share and deaths are reviewed.
