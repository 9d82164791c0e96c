# %% [markdown]
# # From WHO's figures to primary data
#
# The {term}`edition` `2025-published` repeats the calculation behind WHO's report of 2025
# ({doc}`/24_published`). The default edition applies the appendix's methods {cite:p}`who2025` to the primary data
# alone. The two differ in the burden and in how fast it falls. This chapter goes from the first to the second,
# changing one kind of decision at a time.
#
# Slips
# : Where WHO's code for incidence and deaths appears not to do what was meant, or leaves an inconsistency open, it
#   is corrected. {doc}`/23_differences` has each case, with its place in that code.
#
# Hand edits
# : WHO's changes to single countries' series are no longer made, so that each country follows its general method.
#
# Supplied models
# : WHO reads the results of its transmission models from a file. Our own fits ({doc}`/03b_india`,
#   {doc}`/06_covid`) take their place.
#
# Inherited history
# : WHO keeps much of its previous report's series. Those years are now derived from surveys, notifications and
#   death registers.
#
# Rules and scope
# : All that still differs, such as the rule for the last years of a death register, and what becomes of TB deaths
#   that exceed all AIDS deaths. Where the default edition has a general rule in place of a hand edit, as for the pandemic's
#   dip in notifications, this step gives back some of what the second took away.
#
# **A step is not a measure of WHO's error.** Hand edits, models and earlier reports carry knowledge of countries
# that the primary data lack, and what replaces them here has faults of its own. A large step shows that a
# figure depends on that kind of decision, and not which side is nearer the truth.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.publish.kit import waterfall
from tbcore.publish.page import Page

page = Page.open(run_dir, iso3, year, overrides=overrides)
steps = waterfall.compute(page)

# %% [markdown]
# ## How the steps are computed
#
# Each step is a whole run of incidence and deaths, with the decisions so far changed and the others still WHO's. Its
# size is its result less that of the run before, so the steps add up to the difference between the two ends.
#
# The transmission models are calibrated only once, for the run at the end. The earlier steps that use our
# models hold those fits, and apply their ratios to 2019 to the step's own estimate for 2019. Calibrating to each
# step's estimates would move some of the effect between that step and the later ones, and leave both ends as they are.
# Until the supplied results are taken away no fit of ours is used, so an area that has none of those results keeps
# its ordinary method. In WHO's data every modelled country has them.
#
# ## All areas together
#
# Changes are measured as the End TB Strategy measures them: in the rate for incidence, and in the number for deaths.

# %%
if steps:
    waterfall.show_world(page, steps)

# %% [markdown]
# ## By region
#
# A step that is small for the world can be large in its regions, if they move in opposite directions.

# %%
if steps:
    waterfall.show_regions(page, steps, "inc")
    waterfall.show_regions(page, steps, "mort")

# %% [markdown]
# ## The countries that move most
#
# A figure that WHO withholds is counted in the totals above, but is left out of these tables and their downloads.

# %%
if steps:
    waterfall.show_areas(page, steps, "inc")
    waterfall.show_areas(page, steps, "mort")

# %% [markdown]
# ## The order matters
#
# The decisions act on each other, so the difference has no single division among them. A model's results are tied to
# an estimate for 2019, which may be inherited. A hand edit may mend an inherited series, and have nothing to mend
# once that is gone. A step is therefore credited with whatever it shares with the steps before it. Here the
# steps are taken again in the opposite order, with rules and scope still last. Where the two orders agree, the size
# of a step says something about that kind of decision alone.

# %%
if steps:
    waterfall.show_orders(page, steps)

# %% [markdown]
# ## Limits
#
# - Only the two ends are estimates. The runs between them mix two sets of decisions, and can have breaks that neither has:
#   in the opposite order, for example, supplied results from 2020 follow a derived history that they were not fitted to.
# - The steps are differences between best estimates, and have no intervals. A slip that changes only an interval
#   does not show here.
# - What WHO's earlier reports decided, their own edits and models included, counts as inherited history.
# - The start repeats WHO's calculation, and is no independent evidence for its figures. {doc}`/30_agreement`
#   compares this book's run with the published figures themselves.
