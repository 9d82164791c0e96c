# %% [markdown]
# # Differences from WHO's text and calculation
#
# WHO's methods have two public sources: the appendix {cite:p}`who2025`, and the code behind a report
# {cite:p}`gtbreport2024`. They do not always agree, both leave things unsaid, and like any work of their size
# they have slips. This chapter lists the places that were found, our reading of each, and what the other
# reading would do. It is possible only because WHO publishes its code.
#
# **WHO has not confirmed these entries.** Each choice and slip links to its lines at a fixed commit, so that
# you can judge it. Those places, and the figures quoted in the entries' own words, come from a second reading
# of the code, by a language model like the first; the code was not opened again to write this chapter. The
# links for 2025 lead to a third party's copy of WHO's repository, whose own commit is unknown. A statement about
# one report's code may not hold for another's. WHO's fits of the transmission models are not public, so what is
# said of their code could not be traced to a published figure.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.publish.kit import differences as shown
from tbcore.publish.page import Page
from tbcore.review.differences import load_differences

page = Page.open(run_dir, iso3, year, overrides=overrides)
differences = load_differences()
shown.show_counts(page, differences)

# %% [markdown]
# "Our reading" is that of the default edition, `2025`, whichever edition this book was built with. It corrects
# misprints, and slips unless their entry says otherwise. In a departure it mostly follows WHO's calculation,
# where `2025-printed` follows the text. **`2025-published` follows WHO instead of our reading** wherever that is needed
# to give WHO's incidence and deaths of 2025, and with the values that it inherits or is supplied it also takes
# over whatever shaped them.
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
