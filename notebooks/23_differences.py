# %% [markdown]
# # Differences from WHO's text and calculation
#
# WHO's methods have two public sources: the appendix {cite:p}`who2025`, and the code behind a report
# {cite:p}`gtbreport2024`. They do not always agree, each has a few errors, and both leave things unsaid. This chapter lists
# every such place that is known, the reading used here, and what the other reading would do.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0

# %%
from tbcore.publish.page import Page
from tbcore.publish.topics import differences as shown
from tbcore.review.differences import load_differences

page = Page.open(run_dir, iso3, year)
differences = load_differences()
shown.show_counts(page, differences)

# %% [markdown]
# Misprints are corrected in every edition, and so are slips unless their entry says otherwise. For a departure, "here" is
# the `2025` edition, which mostly follows WHO's calculation; `2025-printed` follows the text.
#
# ## What matters most
#
# Each effect comes from running this run's data twice, with only that entry's settings changed. The runs leave out the
# transmission models and the other fits, so the effects on a whole run will differ, and they do not add up. Each entry
# below gives the options with which to try it.

# %%
outcomes = [shown.outcome(page.run, difference) for difference in differences]
shown.show_effects(page, differences, outcomes)

# %%
shown.show_entries(page, differences, outcomes)
