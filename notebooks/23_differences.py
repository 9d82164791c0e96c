# %% [markdown]
# # Differences from WHO's text and calculation
#
# WHO's methods have two public sources: the appendix {cite:p}`who2025`, and the code behind a report
# {cite:p}`gtbreport2024`. They do not always agree, each has errors, and both leave things unsaid. This
# chapter lists the places that were found, the reading used here, and what the other reading would do.
#
# The entries come from reading those sources, and WHO has not confirmed them. Most statements about its code
# concern the 2024 report, and may not hold for later ones.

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
# Misprints are corrected in every edition, and so are slips unless their entry says otherwise. For a
# departure, "here" is the `2025` edition, which mostly follows WHO's calculation; `2025-printed` follows the
# text.
#
# ## What matters most
#
# Each effect comes from estimating the burden twice on this book's data, with only that entry's settings
# changed. These runs leave out the transmission models and the other fitted models, so the effects on a whole
# run will differ, and the differences that concern those models are missing from the table. The effects do
# not add up. Each entry below gives the options of `tbcore estimate` with which to try it.

# %%
outcomes = [shown.outcome(page.run, difference) for difference in differences]
shown.show_effects(page, differences, outcomes)

# %%
shown.show_entries(page, differences, outcomes)
